"""Seasonal charges in a billing month that spans two seasons."""

import numpy as np

from tariffgym.core.parts.charge import TimedCharge
from tariffgym.data.billing_cycle import CALENDAR
from tariffgym.data.clock import Clock


def share_in_season(charge: TimedCharge, clock: Clock, first: int, end: int) -> float:
    """The share of a billing month's steps, from `first` up to `end`, that lie in the charge's `months`.

    It scales the month's sums and limits, so that two seasons' charges make up one month between them. A calendar
    month is never split, so it counts in full wherever the charge applies.
    """
    if clock.cycle == CALENDAR:
        return 1.0
    months = [month for when in (charge, *charge.also) for month in when.months]
    return float(np.isin(clock.month[first:end], months).mean())


def months_in_season(charge: TimedCharge, clock: Clock) -> list[tuple[int, int, float]]:
    """The first step and the end of each billing month, and the share of it that is both covered and in season."""
    months = clock.periods("month")
    return [(first, end, share * share_in_season(charge, clock, first, end)) for first, end, share in months]
