"""Seasonal charges in a billing month that spans two seasons."""

import numpy as np

from tariffgym.core.parts.charge import TimedCharge
from tariffgym.data.billing_cycle import CALENDAR
from tariffgym.data.clock import Clock


def share_in_season(charge: TimedCharge, clock: Clock, first: int, end: int) -> float:
    """The share of a billing month's steps, from `first` up to `end`, that lie in the charge's season.

    It scales the month's sums and limits, so that two seasons' charges make up one month between them. Only `dates`
    can split a calendar month, which otherwise counts in full wherever the charge applies.
    """
    times = charge, *charge.also
    if clock.cycle == CALENDAR and not any(when._seasons() for when in times):
        return 1.0
    return float(np.any([when._in_season(clock)[first:end] for when in times], axis=0).mean())


def months_in_season(charge: TimedCharge, clock: Clock) -> list[tuple[int, int, float]]:
    """The first step and the end of each billing month, and the share of it that is both covered and in season."""
    months = clock.periods("month")
    return [(first, end, share * share_in_season(charge, clock, first, end)) for first, end, share in months]
