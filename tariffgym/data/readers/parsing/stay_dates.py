"""Dates in a charging log that are not what they seem. They are days since 1970, in a row for each end of the stays."""

import numpy as np

from tariffgym.data.readers.clock import NO_TIME

LONG_DAYS = 14
"""Few cars stay longer."""


def _calendar(days: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """January of the year, and the month and the day counted from 0."""
    dates = np.where(days == NO_TIME, 0, days).astype("datetime64[D]")
    january, month = dates.astype("datetime64[Y]").astype("datetime64[M]"), dates.astype("datetime64[M]")
    return january, (month - january).astype(np.int64), (dates - month).astype(np.int64)


def without_placeholders(days: np.ndarray) -> np.ndarray:
    """Programs write "no time" as a New Year far from all other dates: 0001-01-01, 1899-12-30 or 1970-01-01."""
    _, month, day = _calendar(days)
    new_year = ((month == 0) & (day == 0)) | ((month == 11) & (day >= 29))
    known = days[days != NO_TIME]
    if not len(known):
        return days
    others = days[~new_year] if not new_year.all() else np.sort(known)[[len(known) // 2]]
    return np.where(new_year & ((days < others.min() - 2 * 366) | (days > others.max() + 2 * 366)), NO_TIME, days)


def find_swaps(days: np.ndarray) -> tuple[np.ndarray, np.ndarray | None]:
    """Stays that show day and month to be swapped, and the right dates if all that can be swapped are.

    A spreadsheet in another language swaps the dates that it can, which are those of days up to 12. Stays over
    midnight then last a month or end before they begin, and the rows leap about in the year.
    """
    january, month, day = _calendar(days)
    known = (days != NO_TIME).all(axis=0)
    swapped = np.where(known & (day < 12), (january + day).astype("datetime64[D]").astype(np.int64) + month, days)
    odd, still_odd = (known & ((ends[1] < ends[0]) | (ends[1] > ends[0] + LONG_DAYS)) for ends in (days, swapped))
    leaps, leaps_left = (np.abs(np.diff(ends[0, known])) for ends in (days, swapped))
    mended, joined = odd & ~still_odd, (leaps > LONG_DAYS) & (2 * leaps_left <= LONG_DAYS)
    harmed = (still_odd & ~odd).sum() + ((leaps_left > LONG_DAYS) & (2 * leaps <= LONG_DAYS)).sum()
    if mended.sum() >= max(2, 100 * harmed) and 2 * leaps_left.sum() < leaps.sum():
        return (swapped != days).any(axis=0), swapped
    mended &= 4 * mended.sum() > odd.sum()
    if (day >= 12).any() and 2 * joined.sum() > max(2, (leaps > LONG_DAYS).sum()):
        mended[np.flatnonzero(known)[1:][joined]] = True
    return mended, None
