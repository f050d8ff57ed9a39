"""What the policy is told that no action changes: forecasts, past peaks, and the shape of the coming prices.

Every array here begins with `PAST_DAYS` before the episode, which are NaN where nothing is known.
"""

import numpy as np
import pandas as pd

from tariffgym.agents.forecast.past import PAST_DAYS
from tariffgym.agents.generalist.problem import HOURS_TO_CHANGE, LAST_DAY, MONTH_MOST, USUAL, WEEK_MOST
from tariffgym.core.inputs.profiles import like_days
from tariffgym.data.clock import Clock

_PRICE_HOURS = (1, 2, 4, 8)
_SPANS_HOURS = (3, 8, 23)


def _trailing_mean(values: np.ndarray, steps: float) -> np.ndarray:
    return pd.Series(values).rolling(max(round(steps), 1), min_periods=1).mean().to_numpy()


def forecasts(plain_kw: np.ndarray, day_off: np.ndarray, clock: Clock) -> tuple[np.ndarray, np.ndarray]:
    """For the episode's steps: the mean of like days before, and how far those days were from their own forecasts."""
    recent = clock.steps + 14 * clock.per_day
    known_kw = plain_kw.copy()
    # Where no earlier day is known, `like_days` takes the value at the first step that it forecasts.
    known_kw[-recent] = plain_kw[-clock.steps] if np.isnan(plain_kw[-recent]) else plain_kw[-recent]
    expected_kw = like_days(known_kw, day_off, clock.per_day, recent)
    missed_kw = np.abs(plain_kw[-recent:] - expected_kw)
    return expected_kw[-clock.steps :], like_days(missed_kw, day_off[-recent:], clock.per_day, clock.steps)


def past_peaks(plain_kw: np.ndarray, day_off: np.ndarray, metered: np.ndarray, clock: Clock) -> np.ndarray:
    """The columns of `Problem.peaks` for a charge that is `metered` in those steps of the episode."""
    longer = clock.with_past(PAST_DAYS)
    slots = day_off * clock.per_day + longer.minute // clock.minutes
    # Before the episode, the window is taken to have been as in its first week.
    first_week = np.flatnonzero(metered)[: 7 * clock.per_day]
    first_week = first_week[first_week < first_week[0] + 7 * clock.per_day]
    window = np.r_[np.isin(slots[: -clock.steps], slots[-clock.steps :][first_week]), metered]
    daily = pd.Series(np.where(window, plain_kw, np.nan)).groupby(longer.day).max()
    by_day = pd.DataFrame(
        {
            USUAL: daily.rolling(14, min_periods=1).quantile(0.8),
            WEEK_MOST: daily.rolling(7, min_periods=1).max(),
            MONTH_MOST: daily.rolling(PAST_DAYS, min_periods=1).max(),
            LAST_DAY: daily,
        }
    )
    by_step = by_day.ffill().shift().to_numpy()[longer.day[-clock.steps :]]
    # With no earlier day, the highest load so far stands in.
    by_step = np.where(np.isnan(by_step), np.maximum.accumulate(plain_kw[-clock.steps :])[:, None], by_step)

    changes = np.r_[np.flatnonzero(np.diff(metered)) + 1, clock.steps + clock.per_day]
    now = np.arange(clock.steps)
    hours_to_change = (changes[np.searchsorted(changes, now, "right")] - now) * clock.dt
    return np.insert(by_step, HOURS_TO_CHANGE, hours_to_change, axis=1)


def hours_ahead(clock: Clock) -> np.ndarray:
    """By step, the steps that lie 1 to 23 hours later, or the last one."""
    later = np.arange(clock.steps)[:, None] + np.arange(1, 24) * clock.per_day // 24
    return later.clip(max=clock.steps - 1)


def prices_ahead(prices: np.ndarray, known: np.ndarray, clock: Clock) -> np.ndarray:
    """By step, those of `hours_ahead`. One that is not published yet is taken to be as the day before, or as now."""
    later = hours_ahead(clock)
    own = prices[-clock.steps :]
    day_before = prices[len(prices) - clock.steps - clock.per_day + later]
    return np.where(later < known[:, None], own[later], np.where(np.isnan(day_before), own[:, None], day_before))


def price_context(
    buy: np.ndarray, sell: np.ndarray, buy_ahead: np.ndarray, sell_ahead: np.ndarray, round_trip: float, wear: float
) -> list[np.ndarray]:
    """Differences of price, in money for a kWh. Most say what a kWh that is stored or used now would gain."""
    columns = [buy_ahead[:, hours - 1] - buy for hours in _PRICE_HOURS]
    for hours in _SPANS_HOURS:
        cheapest = buy_ahead[:, :hours].min(axis=1)
        dearest = buy_ahead[:, :hours].max(axis=1)
        columns += [buy - cheapest, dearest - buy, round_trip * (dearest - wear) - buy]
    refill = buy_ahead.min(axis=1) / round_trip + wear
    return [
        *columns,
        buy - refill,
        sell - refill,
        (sell - buy) / 4,
        sell_ahead.max(axis=1) - sell,
        sell - sell_ahead[:, :6].min(axis=1),
        sell - sell_ahead[:, :12].min(axis=1),
        (round_trip * (buy_ahead.max(axis=1) - wear) - sell) / 4,
    ]


def hours_in_order(buy: np.ndarray, buy_ahead: np.ndarray, worth_it: np.ndarray) -> list[np.ndarray]:
    """How many hours are cheaper before the next that is `worth_it` to store for, and dearer before a cheap one."""
    cheaper = buy_ahead < buy[:, None] - 1e-12
    dearer = buy_ahead > buy[:, None] + 1e-12
    before_use = ~np.logical_or.accumulate(worth_it, axis=1)
    before_refill = ~np.logical_or.accumulate(buy_ahead < 0.9 * buy[:, None], axis=1)
    return [(cheaper & before_use).sum(axis=1), before_use.sum(axis=1), (dearer & before_refill).sum(axis=1)]


def load_context(
    plain_kw: np.ndarray, expected_kw: np.ndarray, worth_it: np.ndarray, clock: Clock
) -> tuple[np.ndarray, list[np.ndarray]]:
    """The forecast's recent error, and the observations in kW, or in kWh over some hours."""
    now_kw = plain_kw[-clock.steps :]
    error_kw = now_kw - expected_kw
    lasting_kw = _trailing_mean(error_kw, 1.5 / clock.dt)
    changes_kw = np.nan_to_num(np.diff(plain_kw, prepend=np.nan))
    ahead_kw = expected_kw[hours_ahead(clock)]
    return lasting_kw, [
        now_kw / 2,
        error_kw,
        lasting_kw,
        _trailing_mean(error_kw, 8 / clock.dt),
        changes_kw[-clock.steps :],
        4 * _trailing_mean(np.abs(changes_kw), 7 * clock.per_day)[-clock.steps :],
        4 * _trailing_mean(np.abs(changes_kw), 3 / clock.dt)[-clock.steps :],
        *((-ahead_kw[:, :hours]).clip(0).sum(axis=1) / 2 for hours in (6, 14, 23)),
        *((ahead_kw.clip(0) * worth_it)[:, :hours].sum(axis=1) / 4 for hours in (6, 14, 23)),
    ]
