"""How built-in charges give their `TERMS` for the observation, free of size and currency. All of it is compiled."""

from typing import Any, NamedTuple

import numpy as np

from tariffgym.core.parts.charge import in_days_of_use, time_left
from tariffgym.core.state.ahead import READINGS, expected_kw, outlook_error_kw, reading_step
from tariffgym.core.state.now import Now, squash
from tariffgym.core.state.records import Series

_USUAL_HOURS = 100
"""A kW of a month's peak costs about as much as a kW that is drawn for so many hours."""


class _Window(NamedTuple):
    """A charge's hours in the next 24: whether it applies now, when that changes, and their share."""

    terms: tuple[float, float, float]
    highest_kw: float  # of the load that is expected in them, or else the present load


def _window(applies: Series, now: Now) -> _Window:
    is_top = now.meter.parent < 0
    error_kw = outlook_error_kw(now)
    is_on = now.value(applies) > 0
    changes_in, count, highest_kw = READINGS, 0, -np.inf
    for reading in range(READINGS):
        will_be_on = now.value_at(applies, reading_step(now, reading)) > 0
        if will_be_on != is_on:
            changes_in = min(changes_in, reading)
        if will_be_on and is_top:
            highest_kw = max(highest_kw, expected_kw(now, reading, error_kw))
        count += will_be_on
    if highest_kw == -np.inf:
        highest_kw = now.value(now.root.net if is_top else now.meter.load)
    return _Window((1.0 if is_on else -1.0, 2 * squash(changes_in / 4) - 1, count / READINGS), highest_kw)


def _per_usual_price(period: Any, now: Now) -> float:
    return (1 + now.meter.tax * period.taxed) / ((1 + now.root.tax) * now.root.price_scale)


def peak_terms(
    period: Any, now: Now, paid_kw: float, price: float, next_kw: float, next_price: float
) -> tuple[float, ...]:
    """Of a charge on peaks, whose kW costs `price` above `paid_kw`, and `next_price` above `next_kw`."""
    window = _window(period.metering, now)
    per_price = _per_usual_price(period, now) / _USUAL_HOURS
    per_kw = 2 / now.root.span_kw
    levels = (
        squash(price * per_price),
        squash(next_price * per_price),
        squash((paid_kw - window.highest_kw) * per_kw),
        squash(min((next_kw - paid_kw) * per_kw, 1e300)),
        squash((period.peak_kw - paid_kw) * per_kw),
    )
    return levels + window.terms + (time_left(period, now),)


def tier_terms(month: Any, now: Now) -> tuple[float, ...]:
    """Of energy in tiers: what this tier and the next add to the price, and the kWh up to the end of each."""
    last = month.tiers - 1
    tier = 0
    while tier < last and month.counted_kwh >= month.edges[tier + 1]:
        tier += 1
    per_price = _per_usual_price(month, now)
    per_kwh = 1 / (24 * now.root.span_kw)
    levels = (
        squash(month.prices[tier] * per_price),
        squash(month.prices[min(tier + 1, last)] * per_price),
        squash((month.edges[tier + 1] - month.counted_kwh) * per_kwh) if tier < last else 1.0,
        squash((month.edges[tier + 2] - month.counted_kwh) * per_kwh) if tier + 1 < last else 1.0,
        in_days_of_use(month.paid, now),
    )
    return levels + _window(month.applies, now).terms + (time_left(month, now),)


def surplus_terms(year: Any, now: Now) -> tuple[float, ...]:
    """Of the payout for surplus energy: its price, and the kWh that are left over so far."""
    price, surplus = year.price * _per_usual_price(year, now), year.surplus_kwh / (24 * now.root.span_kw)
    return squash(price), 0.0, squash(surplus), 0.0, 0.0, 1.0, 1.0, 1.0, time_left(year, now)
