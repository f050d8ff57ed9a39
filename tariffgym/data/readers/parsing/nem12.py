"""NEM12, the format of Australian interval meters (AEMO's Meter Data File Format).

A 200 record opens a channel of a connection point (an NMI). Each 300 record after it holds one day of readings, and
400 records give the quality of parts of that day.
"""

import re
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from tariffgym.data.readers.parsing.layout import Row
from tariffgym.data.readers.parsing.numbers import is_number, parse_numbers
from tariffgym.data.readers.parsing.table import Table, check_size
from tariffgym.data.readers.report import Report, count, quote
from tariffgym.data.readers.zones import DAY, HOUR, fixed_zone
from tariffgym.typed import plain

MARKET_TIME = fixed_zone(10 * HOUR)
"""Every state's files are in Australian Eastern Standard Time, all year."""
_KWH_IN = {"wh": 1e-3, "kwh": 1.0, "mwh": 1e3}
_DIRECTIONS = {"E": "imports", "B": "exports"}  # by the first letter of a channel
_NULL, _ACTUAL, _VARIABLE = "NAV"


class _Channel(NamedTuple):
    nmi: str
    suffix: str
    unit: str
    readings_a_day: int


@dataclass
class _Day:
    channel: _Channel
    line: int
    midnight: int
    readings: pa.Array
    quality: np.ndarray
    updated: str


def is_nem(head: list[Row]) -> bool:
    """Whether these first rows are NEM12 or NEM13. Some networks leave out the 100 record that says so."""
    starts = "\n".join(",".join(cell.strip() for cell in cells[:2]) for _, cells in head)
    return re.search(r"^100,NEM1[23]$|^200,\w{10,11}\n300,\d{8}$", starts, re.I | re.M) is not None


def read_nem12(rows: Iterable[Row], report: Report, separator: str) -> list[Table]:
    """A table for each channel, such as E1 (import) and B1 (export)."""
    by_name = defaultdict(list)
    for day in _newest(_days(rows, report), report):
        unit = "kWh" if day.channel.unit.lower() in _KWH_IN else day.channel.unit
        by_name[f"{day.channel.suffix} ({unit})"].append(day)
    if not by_name:
        raise report.error("is NEM12 with no 300 record, so holds no readings; download it again")
    report.note("NEM12: times are the market's, UTC+10:00")
    tables = [_table(name, days, report, separator) for name, days in by_name.items()]
    if {table.direction for table in tables} - {""} == {"exports"}:
        report.warn("holds only exports (B channels), which are read as positive, and no imports (E channels)")
    return tables


def _days(rows: Iterable[Row], report: Report) -> list[_Day]:
    days: list[_Day] = []
    channel = None
    readings = 0
    for line, raw in rows:
        cells = [plain(cell).strip() for cell in raw] + [""] * 9
        cells[0] = str(_whole(cells[0]) or cells[0])
        if cells[0] == "250":
            raise report.error("is NEM13, which holds a reading every few months; ask for NEM12 (interval data)", line)
        if cells[0] == "200":
            channel = _channel(cells, line, report)
        elif cells[0] == "300" and channel:
            days.append(_day(channel, cells, line, report))
            readings += channel.readings_a_day
            check_size(readings, 1, report)
        elif cells[0] == "400" and days:
            _mark_quality(days[-1], cells, line, report)
        elif cells[0] not in ("100", "500", "900") and (cells[0].isdecimal() or sum(map(is_number, cells)) > 9):
            raise report.error(f"NEM12 has no place for a {quote(cells[0])} record here; download it again", line)
    return days


def _whole(cell: str) -> int:
    """A small whole number as a spreadsheet may have saved it, or 0."""
    return int(float(cell)) if re.fullmatch(r"[0-9]{1,4}(?:\.0+)?|[0-9]\.[0-9]+[eE]\+?0?[0-3]", cell) else 0


def _channel(cells: list[str], line: int, report: Report) -> _Channel:
    minutes = _whole(cells[8])
    if not minutes or 1440 % minutes:
        raise report.error(f"the interval, {quote(cells[8])}, is no number of minutes that divides a day", line)
    return _Channel(cells[1], cells[4] or cells[3], cells[7], 1440 // minutes)


def _day(channel: _Channel, cells: list[str], line: int, report: Report) -> _Day:
    size = channel.readings_a_day
    try:
        midnight = datetime.strptime(re.sub(r"\.0$|[ ,.]", "", cells[1]), "%Y%m%d").replace(tzinfo=MARKET_TIME)
    except ValueError:
        raise report.error(f"{quote(cells[1])} is not a date like 20240131; correct it", line) from None
    readings = cells[2 : 2 + size]
    quality, _, _, updated, *_ = cells[2 + size :] + [""] * 4
    if is_number(quality) or len(readings) < size or (not quality and not is_number(readings[-1])):
        raise report.error(f"should hold {size} readings, as its 200 record says; download it again", line)
    flags = np.full(size, quality[:1].upper() or _ACTUAL)
    return _Day(channel, line, int(midnight.timestamp()), pa.array(readings, pa.string()), flags, updated)


def _mark_quality(day: _Day, cells: list[str], line: int, report: Report) -> None:
    first, last = map(_whole, cells[1:3])
    if not 1 <= first <= last <= len(day.quality):
        raise report.error(f"names intervals that are not among the day's {len(day.quality)}; correct it", line)
    day.quality[first - 1 : last] = cells[3][:1].upper() or _ACTUAL


def _newest(days: list[_Day], report: Report) -> list[_Day]:
    """A day is sent again when its estimates are replaced."""
    by_update = sorted(days, key=lambda day: day.updated)
    newest = {(day.channel.nmi, day.channel.suffix, day.midnight): day for day in by_update}
    if len(newest) < len(days):
        report.leave_out(f"{count(len(days) - len(newest), 'day')} that a later record replaces", warn=True)
    return sorted(newest.values(), key=lambda day: day.line)


def _table(name: str, days: list[_Day], report: Report, separator: str) -> Table:
    sizes = [day.channel.readings_a_day for day in days]
    lines = np.repeat([day.line for day in days], sizes)
    text = pa.chunked_array([pa.concat_arrays([day.readings for day in days])])
    values = parse_numbers(Table({name: text}, lines, report, separator=separator), name, None)
    values *= np.repeat([_KWH_IN.get(day.channel.unit.lower(), 1.0) for day in days], sizes)
    quality = np.concatenate([day.quality for day in days])
    values[quality == _NULL] = np.nan
    if estimated := np.count_nonzero(~np.isin(quality, [_NULL, _ACTUAL, _VARIABLE])):
        report.note(f"{name} has {count(estimated, 'estimated or substituted reading')}")
    starts = np.concatenate([day.midnight + np.arange(0, DAY, DAY // len(day.quality)) for day in days])
    columns = {
        "start": pa.array(starts, pa.timestamp("s", "UTC")),
        "NMI": pa.array([day.channel.nmi for day in days]).take(np.repeat(np.arange(len(days)), sizes)),
        name: pa.array(values),
    }
    columns = {key: pa.chunked_array([cells]) for key, cells in columns.items()}
    return Table(columns, lines, report, zone=MARKET_TIME, direction=_DIRECTIONS.get(name[0].upper(), ""))
