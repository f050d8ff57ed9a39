"""Whole columns of dates and times as arrays of seconds."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import tzinfo
from functools import lru_cache

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tariffgym.data.readers.clock import NO_TIME
from tariffgym.data.readers.parsing import words
from tariffgym.data.readers.parsing.dates import HOUR_RANGE, RANGE_END, classify, is_hour_range, parse_cell
from tariffgym.data.readers.parsing.numbers import is_number, parse_numbers
from tariffgym.data.readers.parsing.table import Table
from tariffgym.data.readers.report import quote
from tariffgym.data.readers.units import find_unit
from tariffgym.data.readers.zones import DAY, HOUR, abbreviation_offset

NONE = np.iinfo(np.int32).min
_OPEN, _DOTTED = 10**8, 2 * 10**8  # added to a date packed as the digits YYYYMMDD
_EXCEL_EPOCH = 25569
_BATCH = 200_000


@dataclass
class Stamps:
    """A column as written. NONE marks a part that a cell lacks."""

    dates: np.ndarray  # packed; see `to_days`
    seconds: np.ndarray  # since midnight
    offsets: np.ndarray  # ahead of UTC
    ranges: bool = False  # cells were "start - end"


def stamp_kind(table: Table, name: str, *, timely: bool = False) -> str:
    """Whether a column holds a "datetime", "date" or "time", or "". Numbers count under a name that speaks of time."""
    if pa.types.is_timestamp(table.columns[name].type):
        return "datetime"
    sample = table.sample(name)
    if not sample:
        return ""
    numbers = 2 * sum(map(is_number, sample)) > len(sample)
    timely = timely or words.mentions(name, words.TIME) or set(words.words(name) or [""]) <= words.START | words.END
    if numbers and (not timely or find_unit(name)):
        # Twelve digits that spell a minute are no reading.
        return "datetime" if all(len(cell) >= 12 and classify(cell) for cell in sample) else ""
    kinds = [kind for kind in map(classify, sample) if kind]
    if numbers and (len(kinds) < 0.9 * len(sample) or _serial_scale(sample)):
        return "datetime" if _serial_scale(sample) else ""
    if 2 * len(kinds) < len(sample) and len(kinds) < 3:
        return ""
    return "datetime" if "datetime" in kinds else max(kinds, key=kinds.count, default="")


def _serial_scale(sample: list[str]) -> float:
    """Seconds in one unit of a spreadsheet's day number or of Unix time, or 0 if the numbers are neither."""
    plain = [cell.replace(",", ".") for cell in sample if re.fullmatch(r"\d+(?:[.,]\d+)?(?:[eE][-+]?\d+)?", cell)]
    middle = float(np.median([float(cell) for cell in plain])) if 2 * len(plain) > len(sample) else 0
    if 30_000 < middle < 60_000:
        return DAY
    return next((scale for scale in (1, 1e-3, 1e-6, 1e-9) if 6e8 < middle * scale < 1.9e9), 0)


def read_stamps(table: Table, name: str, zone: tzinfo | None) -> Stamps:
    column = table.columns[name]
    if pa.types.is_timestamp(column.type):
        ticks = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}[column.type.unit]
        times = (column.cast(pa.int64()).fill_null(0).to_numpy() + ticks // 2) // ticks
        return _from_seconds(times, ~table.blank(name), aware=column.type.tz is not None)
    sample = table.sample(name)
    if scale := _serial_scale(sample):
        numbers = parse_numbers(table, name, "," if any("," in cell for cell in sample) else ".", strict=False)
        numbers = (numbers - _EXCEL_EPOCH if scale == DAY else numbers) * scale
        # A day number with five decimals is good to a second or so.
        numbers = np.round(numbers / 60) * 60 if scale == DAY and _near_minutes(numbers) else np.round(numbers)
        known = np.abs(numbers) < 1e11
        return _from_seconds(np.where(known, numbers, 0).astype(np.int64), known, aware=scale != DAY)

    hours = 2 * sum(map(is_hour_range, sample)) > len(sample)
    if hours:
        column = pc.replace_substring_regex(column, HOUR_RANGE, r"\1\2:00 - \3:00")
    tail = RANGE_END if hours or any(re.search(RANGE_END, cell) for cell in sample) else _bare_range(sample)
    fields = np.empty((3, len(column)), np.int32)

    @lru_cache(maxsize=100_000)
    def parse(text: str) -> tuple[int, int, int, bool]:
        date, time = parse_cell(text)
        offset = abbreviation_offset(time.zone, zone) if time and isinstance(time.zone, str) else time and time.zone
        if time and time.zone is not None and (not isinstance(offset, int) or abs(offset) > 15 * HOUR):
            return NONE, NONE, NONE, False
        packed = (
            date and date.year * 10_000 + date.first * 100 + date.second + date.open * _OPEN + date.dotted * _DOTTED
        )
        understood = bool(date or time or not text)
        return packed or NONE, time.seconds if time else NONE, offset if isinstance(offset, int) else NONE, understood

    for at, cells in _batches(column.cast(pa.string()).fill_null("") if column.type != pa.string() else column):
        halves = _cut(pc.replace_substring_regex(cells, tail, "") if tail else cells).dictionary_encode()
        parsed = np.array([parse(text) for text in halves.dictionary.to_pylist()], np.int32)[halves.indices.to_numpy()]
        left, right = parsed[0::2], parsed[1::2]
        fields[:, at : at + len(cells)] = np.where(left[:, 3] & right[:, 3], np.maximum(left, right)[:, :3].T, NONE)
    return Stamps(fields[0], fields[1], fields[2], ranges=bool(tail))


def _near_minutes(times: np.ndarray) -> bool:
    return not (np.abs((times + 30) % 60 - 30) > 5).any()


def _bare_range(sample: list[str]) -> str:
    """The pattern of the end in "00:00-00:15", unless that is an offset from UTC, which would hardly vary."""
    pairs = [match for cell in sample if (match := re.search(r"(\d\d?):(\d\d)(?::00)?-(\d\d?):(\d\d)(?::00)?$", cell))]
    ends = {(match[3], match[4]) for match in pairs}
    lengths = {(int(m[3]) * 60 + int(m[4]) - int(m[1]) * 60 - int(m[2])) % 1440 for m in pairs}
    return (
        r"-\d\d?:\d\d(?::00)?$"
        if len(ends) > 2 or (len(ends) == 2 and len(lengths) == 1 and max(lengths) <= 60)
        else ""
    )


def _batches(column: pa.ChunkedArray) -> Iterator[tuple[int, pa.Array]]:
    for at in range(0, len(column), _BATCH):
        yield at, pa.concat_arrays(column.slice(at, _BATCH).chunks)


def _cut(cells: pa.Array) -> pa.Array:
    """Each cell as two: its date and its time. Millions of stamps have only thousands of either to parse."""
    bounds = np.frombuffer(cells.buffers()[1], np.int32, len(cells) + 1, cells.offset * 4)
    found = pc.find_substring_regex(cells, r"[ T]\d\d?:\d\d").to_numpy()
    both = np.repeat(bounds, 2)[:-1]
    both[1::2] = np.where(found < 0, bounds[1:], bounds[:-1] + found + 1)
    return pa.StringArray.from_buffers(2 * len(cells), pa.py_buffer(both), cells.buffers()[2])


def _from_seconds(times: np.ndarray, known: np.ndarray, aware: bool) -> Stamps:
    days, seconds = np.divmod(times, DAY)
    distinct, rows = np.unique(days, return_inverse=True)
    months = distinct.astype("datetime64[D]").astype("datetime64[M]")
    year, month = np.divmod(months.astype(np.int64), 12)
    day = distinct - months.astype("datetime64[D]").astype(np.int64) + 1
    packed = np.clip(year + 1970, 0, 9999) * 10_000 + (month + 1) * 100 + day
    parts = (packed[rows], seconds, 0 if aware else NONE)
    dates, seconds, offsets = (np.where(known, part, NONE).astype(np.int32) for part in parts)
    return Stamps(dates, seconds, offsets)


def short_years(dates: np.ndarray) -> np.ndarray:
    """Which dates have a year below 100."""
    return (dates != NONE) & (dates % _OPEN < 100 * 10_000)


def to_days(table: Table, columns: dict[str, np.ndarray], dayfirst: bool | None) -> list[np.ndarray]:
    """Days since 1970 for columns of packed dates, which share one order of day and month. NO_TIME if no such day."""
    distinct = np.unique(np.concatenate([np.unique(dates) for dates in columns.values()])).astype(np.int64)
    known = distinct != NONE
    year, first, second = distinct % _OPEN // 10_000, distinct % 10_000 // 100, distinct % 100
    open_order = known & (distinct >= _OPEN)

    def refuse(which: np.ndarray, problem: str) -> Exception:
        name, rows = next((n, rows) for n, dates in columns.items() if (rows := np.isin(dates, distinct[which])).any())
        return table.report.error(f"{quote(table.cell(name, rows.argmax()))} {problem}", table.lines[rows.argmax()])

    if dayfirst is None and (doubtful := open_order & (first != second)).any():
        votes = int((open_order & (first > 12)).sum()), int((open_order & (second > 12)).sum())
        if votes[0] == votes[1] and not (distinct[open_order] >= _DOTTED).all():  # nobody writes month.day.year
            raise refuse(doubtful, "may have the day or the month first; give dayfirst=True or dayfirst=False")
        if min(votes):
            table.report.warn("some dates have the day first and others the month, so days up to 12 may be misread")
        dayfirst = votes[0] >= votes[1]
        table.report.note(f"dates have the {'day' if dayfirst else 'month'} first")
    swap = open_order & bool(dayfirst)
    days = _days(year, np.where(swap, second, first), np.where(swap, first, second), known)
    if (short := open_order & (year < 100)).sum() > 1:
        other = _days(first, second, year, known)[short]
        if (other != NO_TIME).all() and (days[short] != NO_TIME).all() and 20 * np.ptp(other) < np.ptp(days[short]):
            raise refuse(short, "seems to have a two-digit year first; write years with four digits")
    return [days[np.searchsorted(distinct.astype(np.int32), dates)] for dates in columns.values()]


def _days(year: np.ndarray, month: np.ndarray, day: np.ndarray, known: np.ndarray) -> np.ndarray:
    year = np.where(year < 70, year + 2000, np.where(year < 100, year + 1900, year))
    months = ((year - 1970) * 12 + month - 1).astype("datetime64[M]")
    days = months.astype("datetime64[D]") + (day - 1).astype("timedelta64[D]")
    real = known & (month >= 1) & (month <= 12) & (days.astype("datetime64[M]") == months)
    return np.where(real, days.astype(np.int64), NO_TIME)
