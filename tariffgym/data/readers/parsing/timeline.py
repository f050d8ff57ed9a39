"""When each row of a series is."""

from dataclasses import dataclass, replace
from datetime import UTC, date, datetime, tzinfo
from zoneinfo import ZoneInfo

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tariffgym.data.readers.clock import NO_TIME, localise, needs_zone, usual_step
from tariffgym.data.readers.grid import check_span
from tariffgym.data.readers.parsing import ends
from tariffgym.data.readers.parsing.extra_rows import drop_extra_rows, drop_untimed_extras
from tariffgym.data.readers.parsing.numbers import parse_numbers
from tariffgym.data.readers.parsing.stamps import NONE, Stamps, read_stamps, short_years, to_days
from tariffgym.data.readers.parsing.table import Table
from tariffgym.data.readers.parsing.time_columns import TimeColumns
from tariffgym.data.readers.report import Report, count, quote
from tariffgym.data.readers.zones import COMMON_ZONES, DAY, HOUR, Changes, matching_zone
from tariffgym.typed import plain


@dataclass
class Clock:
    """The rows' times as the file gives them, in seconds."""

    wall: np.ndarray
    offsets: np.ndarray | None = None
    zone: tzinfo | None = None  # of `wall`, where the file states it
    ending: bool = False
    days: np.ndarray | None = None  # where periods are numbered from 1, the day that each is counted in
    period: int = 0

    def keep(self, rows: np.ndarray) -> Clock:
        offsets = None if self.offsets is None else self.offsets[rows]
        return replace(self, wall=self.wall[rows], offsets=offsets, days=None if self.days is None else self.days[rows])


def read_clock(
    table: Table,
    columns: TimeColumns,
    data: list[str],
    start: str | date | None,
    step: int | None,
    marks: str | None,
    dayfirst: bool | None,
    zone: tzinfo | None,
) -> tuple[Table, Clock]:
    """The rows that hold data, and their times."""
    report = table.report
    if columns.date is None and not columns.calendar:
        if start is None or step is None:
            raise report.error(
                "has no column of dates that can be read (such as 2024-01-31 13:00); if its rows simply follow one "
                "another, give start= and step=, such as start='2024-01-01', step='1h'"
            )
        table = drop_untimed_extras(table, data)
        return table, _counted(start, step, len(table.lines), zone, dayfirst, report)
    label = columns.date or columns.calendar[0]
    if start is not None:
        raise report.error(f"has its own stamps, in column {quote(label)}; start= is only for files that have none")

    stamps = read_stamps(table, label, zone) if columns.date else _from_calendar(table, columns.calendar)
    numbers = None
    if columns.time:
        times = read_stamps(_with_colons(table, columns.time), columns.time, zone)
        stamps = replace(times, dates=_fill_down(stamps.dates, table.blank(label)))
    elif columns.number:
        numbers = parse_numbers(table, columns.number, None, strict=False)
        stamps.dates = _fill_down(stamps.dates, table.blank(label))
        stamps.seconds = np.where((numbers >= 0) & (numbers <= 2400) & (numbers % 1 == 0), 0, NONE)
    else:
        stamps.seconds = np.maximum(stamps.seconds, 0)  # spreadsheets leave out the time at midnight
    (days,) = to_days(table, {label: stamps.dates}, dayfirst)
    if short_years(stamps.dates).any():
        report.note("years with two digits were read as 1970 to 2069")

    stamped = (days != NO_TIME) & (stamps.seconds != NONE)
    shown = [name for name in (columns.date, *columns.calendar, columns.time, columns.number) if name]
    durations = ends.row_durations(table, columns, stamps, dayfirst)
    table = drop_extra_rows(table, stamped, shown, data)
    rows = slice(None) if stamped.all() else stamped
    days, seconds, offsets = days[rows], stamps.seconds[rows], stamps.offsets[rows]
    clock = Clock(days * DAY + seconds, zone=columns.zone)
    check_span(clock.wall, table.lines, report)
    clock.offsets = _offsets(table, clock.wall, offsets, columns.zone or zone)

    said = marks or ("start" if stamps.ranges else columns.marks)
    if numbers is not None:
        _add_numbers(clock, table, columns, numbers[rows].astype(np.int64), step, marks or columns.marks)
    elif said or (seconds == DAY).any():
        clock.ending = (said or "end") == "end"
        if not said and (days[seconds == 0] <= days.min()).any():
            clock.ending = False  # 00:00 to 24:00 are instants, not the ends of a day's intervals
    if clock.ending and (seconds % 60 == 59).all():  # the last second or minute that belongs to the interval
        clock.wall += 1
    elif clock.ending and (seconds % 300 == 240).all():
        clock.wall += 60
    if not said and not clock.ending and not clock.period:
        clock.ending = _runs_to_midnight(clock, table.zone, report)
    elif clock.ending:
        report.note("stamps mark the end of each interval")
    return (table, clock) if durations is None or clock.ending else _by_durations(table, clock, durations[rows])


def _by_durations(table: Table, clock: Clock, durations: np.ndarray) -> tuple[Table, Clock]:
    if clock.offsets is None:
        clock.wall = ends.in_new_time(clock.wall, durations)
    totals = ends.totals(clock.wall, durations)
    if not totals.any():
        return table, clock
    first = f"{table.report.row_word} {table.lines[totals.argmax()]}"
    table.report.leave_out(f"{count(int(totals.sum()), 'total')} of a day or more (the first is {first})", warn=True)
    return table.keep(~totals), clock.keep(~totals)


def _offsets(table: Table, wall: np.ndarray, offsets: np.ndarray, zone: tzinfo | None) -> np.ndarray | None:
    """The stamps' offsets from UTC, or None if they are clock times."""
    aware = offsets != NONE
    if aware.all():
        return offsets
    # Some files name the zone only around a clock change.
    utc = wall[aware] - offsets[aware]
    if aware.any() and (zone is None or (Changes.of(zone, utc).offset(utc) != offsets[aware]).any()):
        problem = "some stamps have an offset from UTC and others have none; write all alike, or give their timezone="
        raise table.report.error(problem, table.lines[(aware != aware[0]).argmax()])
    return None


def _runs_to_midnight(clock: Clock, home: tzinfo | None, report: Report) -> bool:
    """Whole days of stamps that end their interval run from one step past midnight to midnight."""
    wall = clock.wall
    if home is not None and clock.offsets is not None:
        wall = wall + Changes.of(home, wall).offset(wall)
    first, last = int(wall.min()), int(wall.max())
    if last % DAY or not first % DAY or first % DAY != usual_step(np.sort(wall[wall <= first + DAY])):
        return False
    report.warn("the stamps run from one step past midnight to midnight, so were read as the ends of their "
                "intervals (stamps= settles this)")  # fmt: skip
    return True


def _from_calendar(table: Table, names: list[str]) -> Stamps:
    year, month, day = (parse_numbers(table, name, None, strict=False) for name in names)
    known = (year >= 0) & (year < 10_000) & (month >= 0) & (month < 100) & (day >= 0) & (day < 100)
    dates = np.where(known, year * 10_000 + month * 100 + day, NONE).astype(np.int32)
    return Stamps(dates, np.zeros_like(dates), np.full_like(dates, NONE))


def _with_colons(table: Table, name: str) -> Table:
    column = pc.replace_substring_regex(table.columns[name], r"^(\d\d?)\.(\d\d)", r"\1:\2")
    return replace(table, columns={name: column})


def _fill_down(dates: np.ndarray, blank: np.ndarray) -> np.ndarray:
    """Reports write the date on a day's first row only."""
    return dates[np.maximum.accumulate(np.where(blank, 0, np.arange(len(dates))))] if blank.any() else dates


def _add_numbers(
    clock: Clock, table: Table, columns: TimeColumns, numbers: np.ndarray, step: int | None, marks: str | None
) -> None:
    """Add the time of day from hours 0-23 or 1-24, periods such as 1-48 and 1-96, or times written 1345."""
    report, top, low = table.report, int(numbers.max()), int(numbers.min())
    if columns.minute or (top > 100 and (numbers % 100 < 60).all()):
        if columns.minute:
            hours, minutes = numbers, parse_numbers(table, columns.minute, None)
        else:
            hours, minutes = np.divmod(numbers, 100)
        if (bad := ~((minutes >= 0) & (minutes <= 60)) | (hours > 24)).any():
            raise report.error("the hour or the minute is missing or too large; correct it", table.lines[bad.argmax()])
        hours = hours - bool(columns.minute and hours.max() == 24 and low == 1)
        clock.wall = clock.wall + hours * HOUR + minutes.astype(np.int64) * 60
        clock.ending = marks == "end"
        return
    period = step or next(
        (DAY // n for n in (24, 48, 96, 144, 288) if top <= n + n // 24 and (n == 24 or top >= n - n // 24)), 0
    )
    if not period or top * period > DAY + HOUR:
        problem = (
            f"{top} in column {quote(columns.number)} is no hour of the day; correct it, or give step= for periods"
        )
        raise report.error(problem, table.lines[numbers.argmax()])
    from_one = low > 0 and (top * period >= DAY or numbers[clock.wall == clock.wall.min()].min() == 1)
    if marks == "end" or from_one:
        report.note(f"column {quote(columns.number)} counts from 1: the first starts at midnight")
        clock.days, clock.period = clock.wall // DAY, period
        numbers = numbers - 1
    clock.wall = clock.wall + numbers * period


def _counted(
    start: str | date, step: int, rows: int, zone: tzinfo | None, dayfirst: bool | None, report: Report
) -> Clock:
    """Rows that follow one another in elapsed time, whatever the clock does."""
    text = start.isoformat() if isinstance(start, date) else plain(str(start)).strip()
    argument = Report(report.source, "argument")
    table = Table({"start": pa.chunked_array([[text]])}, np.array(["start"]), argument)
    stamps = read_stamps(table, "start", zone)
    (days,) = to_days(table, {"start": stamps.dates}, dayfirst)
    if days[0] == NO_TIME:
        raise report.error(f"start={start!r} is not a date; write it like '2024-01-31' or '2024-01-31 13:00'")
    first = days * DAY + max(int(stamps.seconds[0]), 0)
    check_span(np.append(first, first), np.array(["start"] * 2), argument)
    if rows * step > 100 * 366 * DAY:
        raise report.error(f"{rows:,} rows of this step= last more than a century; correct it")
    if stamps.offsets[0] != NONE:
        own = start.tzinfo if isinstance(start, datetime) else matching_zone(first, stamps.offsets)
        first, zone = first - stamps.offsets, zone or own
    elif zone is None:
        report.warn("start has no time zone and was read as UTC (give timezone= for local time)")
    else:
        first = Changes.of(zone, first).to_utc(first)
    return Clock(first + step * np.arange(rows), np.zeros(rows, np.int8), zone or UTC)


def to_utc(
    clock: Clock, sizes: np.ndarray, table: Table, zone: tzinfo | None, summer_time: bool | None
) -> tuple[np.ndarray, tzinfo, bool]:
    """UTC for each row (NO_TIME where the clock skipped it), the zone to show it in, and whether it is an end."""
    report, home, has_value = table.report, table.zone, ~np.isnan(sizes)
    if clock.offsets is not None:
        utc = clock.wall - clock.offsets
        shown = zone or home or clock.zone
        if shown is None:
            shown = matching_zone(utc, clock.offsets)
            report.note(f"the stamps carry offsets from UTC, and are shown in {shown}")
        return utc, shown, clock.ending
    source = clock.zone or zone or home
    if clock.zone is not None:
        report.note(f"the file says that its stamps are in {clock.zone}")
    if clock.days is not None and _counts_elapsed_time(clock, clock.days, source):
        if source is None:
            raise needs_zone(report)
        changes, midnight = Changes.of(source, clock.wall), clock.days * DAY
        utc = changes.to_utc(midnight) + (clock.wall - midnight)
        beyond = utc >= changes.to_utc(midnight + DAY)
        if (beyond & has_value).any():
            problem = f"its day in {source} does not have that many hours; correct it, or check timezone="
            raise report.error(problem, table.lines[(beyond & has_value).argmax()])
        return np.where(beyond, NO_TIME, utc), zone or source, False
    ending = clock.ending or clock.days is not None  # hour 1 is the hour that ends at 01:00
    utc, source = localise(clock.wall + clock.period, sizes, source, ending, report, summer_time)
    return utc, zone or source, ending


def _counts_elapsed_time(clock: Clock, days: np.ndarray, zone: tzinfo | None) -> bool:
    """Whether the days of clock changes have hours 1-23 and 1-25, rather than a skipped and a repeated number."""
    since_midnight = clock.wall - days * DAY
    if since_midnight.max() >= DAY:
        return True
    for name in [zone] if zone else map(ZoneInfo, COMMON_ZONES):
        for low, high, skipped in Changes.of(name, clock.wall).windows():
            that_day = since_midnight[days == low // DAY]
            if (
                skipped
                and len(that_day)
                and that_day.max() + clock.period == DAY - (high - low) == len(that_day) * clock.period
            ):
                return True
    return False
