"""Netting: imports and exports cancel within each interval of the clock.

What is left is billed at the mean of the interval's prices. Charges on peaks still see every step.
"""

import numpy as np

from tariffgym.data.clock import Clock
from tariffgym.errors import InputError
from tariffgym.params import minutes_in


def interval_firsts(netting: str | None, clock: Clock) -> np.ndarray | None:
    """For each step, the first step of its interval. None if the steps are long enough to be netted already."""
    if netting is None or clock.minutes % minutes_in(netting) == 0:
        return None
    minutes = minutes_in(netting)
    if minutes % clock.minutes:
        raise InputError(f"netting = {netting!r} is no whole number of steps of {clock.minutes} minutes; change step")
    label = (clock.day * 1440 + clock.minute) // minutes
    # An hour that the clock repeats is an interval of its own.
    begins = np.r_[True, label[1:] != label[:-1]] | ((clock.minute % minutes == 0) & (minutes <= 60))
    return np.maximum.accumulate(np.where(begins, np.arange(clock.steps), 0))


def interval_means(values: np.ndarray, firsts: np.ndarray) -> np.ndarray:
    """Each value replaced by the mean of its interval."""
    _, interval, sizes = np.unique(firsts, return_inverse=True, return_counts=True)
    return (np.bincount(interval, values) / sizes)[interval]
