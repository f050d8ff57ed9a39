"""Putting stamped rows on a regular grid, and filling its short gaps."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta, tzinfo

import numpy as np
import pandas as pd

from tariffgym.data.readers import limits
from tariffgym.data.readers.clock import clock_slips, usual_step
from tariffgym.data.readers.report import Report, count
from tariffgym.data.readers.zones import DAY, HOUR, offset_at, show
from tariffgym.errors import InputError
from tariffgym.typed import plain

Duration = str | timedelta

_ROUND_STEPS = np.array([1, 2, 5, 10, 15, 20, 30, 60, 120, 180, 300, 360, 600, 900, 1200, 1800, HOUR, 2 * HOUR, DAY])
_SETTLED_RUN = 6  # this many equal distances in a row are a step of their own, not gaps


@dataclass
class Grid:
    """`values` has a row for each step and a column for each series."""

    index: pd.DatetimeIndex
    values: np.ndarray
    step: int
    filled: int
    missing: int


def seconds(duration: Duration, name: str, least: int = 1) -> int:
    """An argument such as "15min" or "2h"."""
    try:
        if isinstance(duration, str) and re.search(r"[a-zA-Z:]", plain(duration)):
            text = re.sub(r"(?<![a-z])d$", "D", plain(duration).strip().lower())
            length = pd.Timedelta(text if text[0] in "0123456789-." else "1" + text).total_seconds()
        elif isinstance(duration, timedelta | np.timedelta64):
            length = pd.Timedelta(duration).total_seconds()
        else:  # a bare number would be nanoseconds to pandas
            length = 0 if duration in (0, "0") else -1
        if length >= least and length == int(length):
            return int(length)
    except ValueError, OverflowError:
        pass
    raise InputError(f"{name}={duration!r} is not a usable length of time; write it like '15min' or '2h'")


def step_text(step: int) -> str:
    return f"{step // HOUR}h" if step % HOUR == 0 else f"{step // 60}min" if step % 60 == 0 else f"{step}s"


def round_step(times: np.ndarray) -> int:
    """The usual distance between sorted times. A logger's stamps wander around a round step."""
    step = usual_step(times)
    if not step or not (np.diff(times) % step).any():
        return step
    nearest = int(_ROUND_STEPS[np.abs(_ROUND_STEPS - step).argmin()])
    return nearest if abs(nearest - step) <= nearest / 10 else step


def check_span(times: np.ndarray, lines: np.ndarray, report: Report) -> None:
    """Refuse a stamp that lies far from the rest, before anything is sized by the span."""
    low, high = (np.datetime64(str(year), "s").astype(np.int64) for year in (limits.FIRST_YEAR, limits.LAST_YEAR + 1))
    if (outside := (times < low) | (times >= high)).any():
        row = outside.argmax()
        problem = f"{show(times[row])} is outside the years {limits.FIRST_YEAR} to {limits.LAST_YEAR}; correct it"
        raise report.error(problem, lines[row])
    ordered = np.sort(times)
    gaps = np.diff(ordered)
    if len(gaps) and gaps.max() > limits.MAX_GAP_YEARS * 366 * DAY:
        before = int(gaps.argmax())
        stray = ordered[before] if before < len(gaps) / 2 - 0.5 else ordered[before + 1]
        problem = f"{show(stray)} is more than {limits.MAX_GAP_YEARS} years from the other stamps; correct or delete it"
        raise report.error(problem, lines[(times == stray).argmax()])


def make_grid(
    utc: np.ndarray,
    values: np.ndarray,
    lines: np.ndarray,
    zone: tzinfo,
    report: Report,
    *,
    max_gap: int,
    step: int | None = None,
    ending: bool = False,
    per_interval: Sequence[bool] = (),
) -> Grid:
    """Sort rows, spread them over a regular grid and fill short gaps. Columns `per_interval` become rates per hour."""
    if np.isnan(values).all():
        raise report.error("holds no values")
    utc, values, lines = in_order(utc, values, lines, zone, report)
    lengths = _local_lengths(utc, step, ending, zone, report)
    if lengths is None:
        lengths = _row_lengths(utc, step, ending, report)
    step = int(np.gcd.reduce(lengths))
    if step > 7 * DAY:
        raise report.error(f"its rows are {step / DAY:.0f} days apart; interval data (hourly, say) is needed")
    for column in np.flatnonzero(per_interval):
        values[:, column] *= HOUR / lengths
    first, slots = _slots(utc - lengths if ending else utc, step, lines, report)
    spans = lengths // step
    size = int(slots[-1] + spans[-1])
    if size > limits.MAX_ROWS or size * values.shape[1] > limits.MAX_CELLS:
        raise report.error(
            f"from {show(first)} to {show(first + size * step)} UTC are {size:,} steps of {step_text(step)}, beyond "
            f"the limit of {limits.MAX_ROWS:,} steps and {limits.MAX_CELLS:,} values; look for a stray stamp"
        )
    if size > len(values):
        if len(spans) > 1:
            slots = np.repeat(slots - np.cumsum(spans) + spans, spans) + np.arange(spans.sum())
            values = np.repeat(values, spans, axis=0)
        rows, values = values, np.full((size, values.shape[1]), np.nan)
        values[slots] = rows

    known = ~np.isnan(values).all(axis=1)
    low, high = int(known.argmax()), size - int(known[::-1].argmax())
    if high - low < size:
        report.warn(f"left out {count(size - high + low, 'empty step')} at the start or the end")
    values = values[low:high]
    begin = datetime(1970, 1, 1, tzinfo=UTC) + timedelta(seconds=first + low * step)
    index = pd.date_range(begin, periods=len(values), freq=step_text(step)).tz_convert(zone)
    return Grid(index, values, step, *_fill(values, index, max_gap // step, report))


def in_order(
    utc: np.ndarray, values: np.ndarray, lines: np.ndarray, zone: tzinfo, report: Report
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Rows sorted by time, with one for each time."""
    if (utc[1:] < utc[:-1]).any():
        report.note("rows are newest first" if (utc[1:] <= utc[:-1]).all() else "rows were sorted by time")
        order = np.argsort(utc, kind="stable")
        utc, values, lines = utc[order], values[order], lines[order]
    new = np.concatenate([[True], utc[1:] != utc[:-1]])
    if new.all():
        return utc, values, lines
    heads = np.flatnonzero(new)
    merged = np.fmax.reduceat(values, heads)
    if (clash := (merged > np.fmin.reduceat(values, heads)).any(axis=1)).any():
        row = heads[clash.argmax()]
        when = show(utc[row] + offset_at(zone, int(utc[row])))
        mend = "if the clock went back then, check timezone=, or else correct one of the two"
        if clash.sum() > max(12, len(heads) / 4):
            mend = f"so are {clash.sum() - 1:,} other times, and no column tells the series apart; give each a file"
        problem = f"{when} is also on {report.row_word} {lines[row]}, with another value; {mend}"
        raise report.error(problem, lines[row + 1])
    repeats = count(len(utc) - len(heads), "repeated row")
    report.warn(f"left out {repeats} (the first on {report.row_word} {lines[new.argmin()]})")
    return utc[heads], merged, lines[heads]


def _local_lengths(utc: np.ndarray, step: int | None, ending: bool, zone: tzinfo, report: Report) -> np.ndarray | None:
    """How long each row lasts, if they are days (or other long steps) that a clock change stretches and shortens."""
    gaps = np.diff(utc)
    step = step or (DAY if len(gaps) and abs(np.median(gaps) - DAY) <= HOUR else usual_step(utc))
    if (slips := clock_slips(gaps, step)) is None:
        return None
    report.warn(f"rows of {step_text(step)} follow a clock that changes, so each was split evenly into shorter steps")
    lengths = np.minimum(gaps, step + slips * (gaps < 1.5 * step))
    outer = int(utc[0]) - step if ending else int(utc[-1])  # the start of the row that no other stamp bounds
    length = step + offset_at(zone, outer) - offset_at(zone, outer + step)
    return np.insert(lengths, 0, length) if ending else np.append(lengths, length)


def _row_lengths(utc: np.ndarray, step: int | None, ending: bool, report: Report) -> np.ndarray:
    """How long each row lasts; a single length if they all last the same."""
    if step is not None:
        if len(utc) > 2 and (shortest := int(np.diff(utc).min())) > 1.1 * step:
            raise report.error(
                f"its stamps are {step_text(shortest)} apart or more, not step={step_text(step)!r}; leave out step="
            )
        return np.array([step])
    if len(utc) < 2:
        raise report.error("has a single stamp, which does not show how long it lasts; give step=, such as '1h'")
    step, gaps = usual_step(utc), np.diff(utc)
    if (gaps == step).all():
        return np.array([step])
    heads = np.flatnonzero(np.diff(gaps, prepend=0))
    runs = np.diff(heads, append=len(gaps))
    settled = (runs >= _SETTLED_RUN) | (gaps[heads] == step)
    steps = np.unique(gaps[heads[settled]])
    if len(steps) > 1 and not (steps % 60).any():
        # Meters and markets change their resolution. A row takes the step of the run before it.
        run = np.maximum(np.searchsorted(heads[settled], np.arange(len(gaps)), side="right") - 1, 0)
        lengths = np.minimum(gaps[heads[settled]][run], gaps)
        if not (gaps % np.gcd.reduce(steps)).any():
            report.warn(f"the step varies ({', '.join(step_text(int(s)) for s in steps)}); longer rows were split")
            return np.insert(lengths, 0, lengths[0]) if ending else np.append(lengths, lengths[-1])
    step = round_step(utc)
    if not (gaps % gaps.min()).any() and gaps.min() in _ROUND_STEPS and step // gaps.min() <= 4 and len(gaps) < 12:
        step = int(gaps.min())  # in a handful of rows, gaps can outnumber steps
    return np.array([step])


def _slots(starts: np.ndarray, step: int, lines: np.ndarray, report: Report) -> tuple[int, np.ndarray]:
    """The grid's first time, and each row's place on the grid."""
    first = int(starts[0])
    slots, off = np.divmod(starts - first, step)
    if not off.any():
        return first, slots
    drift = int(np.median((off + step // 2) % step - step // 2))
    grain = min(step, 900)  # every zone is a whole number of quarter hours from UTC
    rounded = round((first + drift) / grain) * grain
    first = rounded if abs(rounded - first - drift) <= step / 10 else first + drift
    slots = (starts - first + step // 2) // step
    error = np.abs(starts - first - slots * step)
    bad = (error > step / 10) | (np.diff(slots, prepend=slots[0] - 1) == 0)
    if bad.any():
        raise report.error(
            f"this stamp is off the {step_text(step)} steps of the others; correct or delete the row, give step=, "
            "or average irregular readings over a fixed step first",
            lines[bad.argmax()],
        )
    report.warn(f"moved {count(int((error > 0).sum()), 'stamp')} by up to {error.max()} s onto even steps")
    return first + int(slots[0]) * step, slots - slots[0]


def _fill(values: np.ndarray, index: pd.DatetimeIndex, longest: int, report: Report) -> tuple[int, int]:
    """Hold the last value through gaps of up to `longest` steps. Interpolating would leak the future into them."""
    filled, missing, first_filled, first_missing = 0, 0, len(index), len(index)
    for column in values.T:
        empty = np.flatnonzero(np.isnan(column))
        heads = np.flatnonzero(np.diff(empty, prepend=-2) > 1)
        sizes = np.diff(heads, append=len(empty))
        begins = empty[heads]
        short = np.repeat((sizes <= longest) & (begins > 0) & (begins + sizes < len(column)), sizes)
        column[empty[short]] = column[np.repeat(begins - 1, sizes)[short]]
        filled, first_filled = filled + int(short.sum()), int(empty[short].min(initial=first_filled))
        missing, first_missing = missing + int((~short).sum()), int(empty[~short].min(initial=first_missing))
    if filled:
        when = f"{index[first_filled]:%Y-%m-%d %H:%M}"
        report.warn(f"filled {count(filled, 'missing value')} with the value before (the first at {when})")
    if missing:
        when = f"{index[first_missing]:%Y-%m-%d %H:%M}"
        report.warn(f"left {count(missing, 'value')} missing, in gaps longer than max_gap (the first at {when})")
    return filled, missing
