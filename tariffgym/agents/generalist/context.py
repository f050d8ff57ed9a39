"""What the policy is told that no action changes: forecasts, past peaks, and the shape of the coming prices.

`take_in` works it out a step at a time, from that step and earlier ones, for acting and for training alike. All of it
is compiled.
"""

from typing import Any, NamedTuple

import numpy as np

from tariffgym.agents.generalist.features import LOAD, LOAD_AT, PRICES
from tariffgym.agents.generalist.problem import DURATION_SHARES, prices_at
from tariffgym.core.state.snapshot import DAY_COS, DAY_SIN, MIDNIGHT, ZERO

PAST_DAYS = 28
_HOURS_AHEAD = 23
_LIKE_DAYS = 14
_KEPT_EACH_DAY = 0.8
"""An earlier day counts by this share less for each day of its age, as in the outlooks of measured series."""
_OTHER_KIND_OF_DAY = 0.01
_USUAL_QUANTILE = 0.8


class History(NamedTuple):
    """A problem's arrays, with `PAST_DAYS` before the episode in front of `steps` and `windows`. Unknowns are NaN."""

    per_day: int
    steps: np.ndarray
    windows: np.ndarray
    context: np.ndarray
    price_scale: float
    knows_limits: bool
    spare_share: float
    # The means of the stores: the efficiency of a round trip, and the wear and the worth to a driver of a kWh.
    round_trip: float
    wear: float
    driver_value: float


class Source(NamedTuple):
    """Where a top meter's data lies in the series of a stretch of dates."""

    series: np.ndarray
    meter: Any
    load_rows: np.ndarray
    load_weights: np.ndarray
    others_kw: np.ndarray  # by step, the power of the units that are not steered


def _limit_kw(source: Source, row: int, fixed_kw: float, t: int) -> float:
    return fixed_kw if row == ZERO else max(source.series[row, t], 0.0)


def _measure(source: Source, t: int, step: Any) -> None:
    meter = source.meter
    step.load_kw = source.others_kw[t]
    for number, row in enumerate(source.load_rows):
        step.load_kw += source.load_weights[number] * source.series[row, t]
    step.plain_kw = step.load_kw + step.cars_kw
    step.import_limit_kw = _limit_kw(source, meter.import_limits, meter.import_limit_kw, t)
    step.export_limit_kw = _limit_kw(source, meter.export_limits, meter.export_limit_kw, t)


def _on_like_days(steps: np.ndarray, values: np.ndarray, row: int, per_day: int, otherwise: float) -> float:
    """The mean at a row's time of day, weighted to recent days of its kind. It is `like_days`, for a single step."""
    total = weights = 0.0
    age_weight = 1.0
    for earlier in range(row - per_day, max(row - _LIKE_DAYS * per_day, 0) - 1, -per_day):
        age_weight *= _KEPT_EACH_DAY
        if not np.isnan(values[earlier]):
            weight = age_weight * (1.0 if steps[earlier].day_off == steps[row].day_off else _OTHER_KIND_OF_DAY)
            total += weight * values[earlier]
            weights += weight
    return total / weights if weights else otherwise


def _foresee(history: History, row: int, now: Any) -> None:
    """Fill in what is known of a row a day before it. Without earlier days, it is taken to be as `now`."""
    steps, per_day = history.steps, history.per_day
    step = steps[row]
    step.expected_kw = _on_like_days(steps, steps["plain_kw"], row, per_day, now.plain_kw)
    step.spread_kw = _on_like_days(steps, steps["missed_kw"], row, per_day, 0.0)
    priced = now if row < per_day or np.isnan(steps[row - per_day].buy) else steps[row - per_day]
    step.expected_buy, step.expected_sell = priced.buy, priced.sell
    step.least_room_kw = step.least_plain_room_kw = np.inf
    if now.import_limit_kw == np.inf:
        return
    for earlier in range(row - per_day, max(row - PAST_DAYS * per_day, 0) - 1, -per_day):
        then = steps[earlier]
        if np.isnan(then.plain_kw):
            if step.least_room_kw < np.inf:
                continue
            then = now
        limit_kw = (1 - history.spare_share) * (step.import_limit_kw if history.knows_limits else then.import_limit_kw)
        step.least_room_kw = min(step.least_room_kw, limit_kw - then.load_kw)
        step.least_plain_room_kw = min(step.least_plain_room_kw, limit_kw - then.plain_kw)


def _quantile(rising: np.ndarray, share: float) -> float:
    """As `np.quantile` of sorted values, which takes Numba many seconds to compile."""
    place = share * (len(rising) - 1)
    below = int(place)
    return rising[below] + (place - below) * (rising[min(below + 1, len(rising) - 1)] - rising[below])


def _review_peaks(history: History, row: int, charge: int) -> None:
    """At midnight. A figure for which the last days have no peak stays as it was."""
    window = history.windows[row, charge]
    daily_kw = np.full(PAST_DAYS, -np.inf)
    for earlier in range(row - PAST_DAYS * history.per_day, row):
        day = (row - 1 - earlier) // history.per_day
        if history.windows[earlier, charge].metering and history.steps[earlier].plain_kw > daily_kw[day]:
            daily_kw[day] = history.steps[earlier].plain_kw
    week = slice(row - 7 * history.per_day, row + 1)
    week_kw = history.steps["plain_kw"][week][history.windows["metering"][week, charge] > 0]
    week_kw = np.sort(week_kw[~np.isnan(week_kw)])
    window.week_hours = len(week_kw) * 24 / history.per_day
    for place, share in enumerate(DURATION_SHARES):
        window.duration_kw[place] = _quantile(week_kw, 1 - share) if len(week_kw) else 0.0
    days = np.flatnonzero(daily_kw > -np.inf)
    if len(days):
        window.last_day_kw = daily_kw[days[0]]
        window.month_most_kw = daily_kw.max()
        window.week_most_kw = daily_kw[: max(7, days[0] + 1)].max()
        window.usual_kw = _quantile(np.sort(daily_kw[days[days < max(14, days[0] + 1)]]), _USUAL_QUANTILE)


def _review_week(history: History, row: int) -> None:
    """At midnight."""
    steps, per_day = history.steps, history.per_day
    step = steps[row]
    costs = np.zeros(7)
    for number, then in enumerate(steps[row - 7 * per_day : row]):
        costs[number // per_day] += then.plain_kw * (then.buy if then.plain_kw > 0 else then.sell) * 24 / per_day
    is_known = not np.isnan(costs).all()
    step.daily_cost = np.nanmean(costs) if is_known else 24 * step.plain_kw * step.buy
    step.daily_cost_spread = np.nanstd(costs) if is_known else 0.0
    step.needs_backup = False
    for then in steps[row - PAST_DAYS * per_day : row]:
        step.needs_backup |= then.load_kw > then.import_limit_kw


def _review(history: History, row: int, is_midnight: bool) -> None:
    step, last = history.steps[row], history.steps[row - 1]
    if is_midnight:
        _review_week(history, row)
    else:
        step.daily_cost, step.daily_cost_spread = last.daily_cost, last.daily_cost_spread
        step.needs_backup = last.needs_backup
    for charge, window in enumerate(history.windows[row]):
        before = history.windows[row - 1, charge]
        window.usual_kw, window.week_most_kw = before.usual_kw, before.week_most_kw
        window.month_most_kw, window.last_day_kw = before.month_most_kw, before.last_day_kw
        window.week_hours = before.week_hours
        for place in range(len(DURATION_SHARES)):
            window.duration_kw[place] = before.duration_kw[place]
        if is_midnight:
            _review_peaks(history, row, charge)
        # With no earlier day, the highest load so far stands in.
        is_first_day = np.isnan(history.steps[row - history.per_day].plain_kw)
        if np.isnan(window.usual_kw) or (is_first_day and step.plain_kw > window.month_most_kw):
            window.usual_kw = window.week_most_kw = window.month_most_kw = window.last_day_kw = step.plain_kw


def _hours_ahead(history: History, row: int) -> np.ndarray:
    """The two prices and the expected load, by later hour."""
    steps = history.steps
    ahead = np.empty((3, _HOURS_AHEAD))
    for hour in range(_HOURS_AHEAD):
        later = min(row + (hour + 1) * history.per_day // 24, len(steps) - 1)
        ahead[0, hour], ahead[1, hour] = prices_at(steps, row, later)
        ahead[2, hour] = steps[later].expected_kw
    return ahead


def _surplus_price(step: Any, sell: float, load_kw: float) -> float:
    """What storing a kWh of surplus forgoes."""
    if not load_kw < 0:
        return np.inf
    return min(sell, 0.0) if -load_kw > step.export_limit_kw else sell


def _note_trades(history: History, row: int, ahead: np.ndarray) -> None:
    step = history.steps[row]
    step.refill_price, step.use_price, step.surplus_price = ahead[0].min(), ahead[:2].max(), np.inf
    for hour in range(_HOURS_AHEAD):
        step.surplus_price = min(step.surplus_price, _surplus_price(step, ahead[1, hour], ahead[2, hour]))
    for then in history.steps[row - history.per_day : row + 1]:
        if not np.isnan(then.buy + then.sell):
            step.refill_price = min(step.refill_price, then.buy)
            step.use_price = max(step.use_price, then.buy, then.sell)
            step.surplus_price = min(step.surplus_price, _surplus_price(then, then.sell, then.load_kw))
    step.refill_price = min(step.refill_price, step.surplus_price)


def _against(history: History, buy: float, later: np.ndarray) -> tuple[float, float, float]:
    """A price over the cheapest later one, under the dearest, and the gain of storing for that."""
    scale = 5 / history.price_scale
    gain = history.round_trip * (later.max() - history.wear) - buy
    return scale * (buy - later.min()), scale * (later.max() - buy), scale * gain


def _price_features(history: History, step: Any, ahead: np.ndarray, features: Any) -> None:
    buy, sell = step.buy, step.sell
    buys, sells = ahead[0], ahead[1]
    scale = 5 / history.price_scale
    features.worth_to_driver = max(history.driver_value - buy, 0.0) / history.price_scale
    features.rise_in_1h, features.rise_in_2h = scale * (buys[0] - buy), scale * (buys[1] - buy)
    features.rise_in_4h, features.rise_in_8h = scale * (buys[3] - buy), scale * (buys[7] - buy)
    features.above_cheapest_3h, features.below_dearest_3h, features.storing_gain_3h = _against(history, buy, buys[:3])
    features.above_cheapest_8h, features.below_dearest_8h, features.storing_gain_8h = _against(history, buy, buys[:8])
    features.above_cheapest_23h, features.below_dearest_23h, features.storing_gain_23h = _against(history, buy, buys)
    refill = buys.min() / history.round_trip + history.wear
    features.using_gain = scale * (buy - refill)
    features.selling_gain = scale * (sell - refill)
    features.sell_less_buy = scale * (sell - buy) / 4
    features.below_best_sale = scale * (sells.max() - sell)
    features.above_worst_sale_6h = scale * (sell - sells[:6].min())
    features.above_worst_sale_12h = scale * (sell - sells[:12].min())
    features.surplus_gain = scale * (history.round_trip * (buys.max() - history.wear) - sell) / 4

    before_use = before_refill = True
    for later in buys:
        before_use &= history.round_trip * (later - history.wear) <= buy
        before_refill &= later >= 0.9 * buy
        features.cheaper_hours_before_use += (before_use and later < buy - 1e-12) / 4
        features.hours_before_use += before_use / 4
        features.dearer_hours_before_refill += (before_refill and later > buy + 1e-12) / 4


def _recent(history: History, values: np.ndarray, row: int, hours: float) -> float:
    return np.nanmean(values[row + 1 - max(round(hours * history.per_day / 24), 1) : row + 1])


def _expected(history: History, buy: float, ahead: np.ndarray, hours: int) -> tuple[float, float]:
    """The surplus in so many hours, and the load in those of them that are worth storing for."""
    surplus_kwh = dear_kwh = 0.0
    for hour in range(hours):
        surplus_kwh += max(-ahead[2, hour], 0.0)
        dear_kwh += max(ahead[2, hour], 0.0) * (history.round_trip * (ahead[0, hour] - history.wear) > buy)
    return surplus_kwh / 2, dear_kwh / 4


def _load_features(history: History, row: int, ahead: np.ndarray, features: Any) -> None:
    steps = history.steps
    step = steps[row]
    step.lasting_error_kw = _recent(history, steps["error_kw"], row, 1.5)
    features.load = step.plain_kw / 2
    features.error = step.error_kw
    features.error_90min = step.lasting_error_kw
    features.error_8h = _recent(history, steps["error_kw"], row, 8.0)
    features.change = step.plain_kw - steps[row - 1].plain_kw if step.jump_kw else 0.0
    features.jumpiness_week = 4 * _recent(history, steps["jump_kw"], row, 7 * 24.0)
    features.jumpiness_3h = 4 * _recent(history, steps["jump_kw"], row, 3.0)
    features.surplus_6h, features.dear_load_6h = _expected(history, step.buy, ahead, 6)
    features.surplus_14h, features.dear_load_14h = _expected(history, step.buy, ahead, 14)
    features.surplus_23h, features.dear_load_23h = _expected(history, step.buy, ahead, _HOURS_AHEAD)


def _describe(history: History, source: Source, t: int, row: int) -> None:
    """The part that only the episode's own steps need."""
    steps = history.steps
    _review(history, row, source.series[MIDNIGHT, t] == t)
    steps[row].priced_steps = max(source.series[source.meter.known, t] - t, 1)
    ahead = _hours_ahead(history, row)
    features = history.context[t, :LOAD_AT].view(PRICES)[0]
    features.day_sin, features.day_cos = source.series[DAY_SIN, t], source.series[DAY_COS, t]
    features.day_off = steps[row].day_off
    features.day_off_tomorrow = steps[min(row + history.per_day, len(steps) - 1)].day_off
    features.step_hours = max(24 / history.per_day, 0.25)
    _price_features(history, steps[row], ahead, features)
    _load_features(history, row, ahead, history.context[t, LOAD_AT:].view(LOAD)[0])
    _note_trades(history, row, ahead)


def take_in(history: History, source: Source, first: int, stop: int, first_row: int) -> None:
    """Work out the source's steps from `first` up to `stop`, which are the history's rows from `first_row` on."""
    steps, per_day = history.steps, history.per_day
    for t in range(first, stop):
        row = first_row + t - first
        step = steps[row]
        _measure(source, t, step)
        if np.isnan(step.plain_kw):
            continue
        # After a gap in the data, the whole of the next day has yet to be foreseen.
        follows_gap = row == 0 or np.isnan(steps[row - 1].plain_kw)
        if follows_gap:
            _foresee(history, row, step)
        step.error_kw = step.plain_kw - step.expected_kw
        step.missed_kw = abs(step.error_kw)
        step.jump_kw = 0.0 if follows_gap else abs(step.plain_kw - steps[row - 1].plain_kw)
        for later in range(row + (1 if follows_gap else per_day), min(row + per_day + 1, len(steps))):
            _foresee(history, later, step)
        if row >= PAST_DAYS * per_day:
            _describe(history, source, t, row)
