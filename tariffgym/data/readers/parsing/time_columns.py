"""Which columns of a table say when."""

import re
from dataclasses import dataclass, field
from datetime import tzinfo

from tariffgym.data.readers.parsing import words
from tariffgym.data.readers.parsing.stamps import stamp_kind
from tariffgym.data.readers.parsing.table import Table
from tariffgym.data.readers.units import find_unit
from tariffgym.data.readers.zones import stated_zone


@dataclass
class TimeColumns:
    date: str | None = None  # with or without the time of day
    calendar: list[str] = field(default_factory=list)  # or year, month and day
    time: str | None = None
    number: str | None = None  # or the hour or period as a number
    minute: str | None = None
    end_date: str | None = None  # where the file gives each interval's end too
    end_time: str | None = None
    marks: str | None = None  # "start" or "end", where the header says so
    zone: tzinfo | None = None  # of the stamps, where the file says so
    used: set[str] = field(default_factory=set)  # every column that is about time, and so is not data


def find_time_columns(table: Table) -> TimeColumns:
    kinds = {name: kind for name in table.columns if (kind := stamp_kind(table, name))}
    found = TimeColumns(used=set(kinds))
    counts = [name for name in table.columns if name not in kinds and _is_count(table, name)]

    def named(vocabulary: frozenset[str]) -> str | None:
        fits = [name for name in counts if words.mentions(name, vocabulary) and name not in found.used]
        name = min(fits, key=lambda name: (_is_end(name), len(words.words(name))), default=None)
        found.used.update([name] if name else [])
        return name

    def best(*wanted: str) -> str | None:
        """Of such columns: one that varies, a start before an end, and UTC before a clock that repeats itself."""
        names = [name for name, kind in kinds.items() if kind in wanted]
        names = [name for name in names if not words.mentions(name, words.REVISION)] or names
        names = [name for name in names if not _ends_another(table, name, names)]
        return min(
            names, key=lambda name: (-_variety(table, name), _is_end(name), not _is_aware(table, name)), default=None
        )

    found.date = best("datetime", "date")
    if found.date is None:
        calendar = [named(words.YEAR), named(words.MONTH), named(words.DAY)]
        if None in calendar:
            named(words.HOUR)
            return found
        found.calendar = [name for name in calendar if name]
    # Spreadsheets give a date the time 00:00.
    if found.date is None or kinds[found.date] == "date" or _repeats_midnight(table, found.date):
        found.time = best("time") or next((name for name in table.columns if _is_dotted_time(table, name)), None)
        found.number = None if found.time else named(words.HOUR) or named(words.PERIOD) or named(words.CLOCK)
        found.minute = named(words.MINUTE) if found.number else None
        found.used.update([found.time] if found.time else [])
    for vocabulary in (words.YEAR, words.MONTH, words.DAY, words.HOUR):
        found.used.update(name for name in counts if set(words.words(name)) <= vocabulary)

    label = found.time or found.number or found.date or ""
    found.marks = "end" if _is_end(label) else "start" if words.mentions(label, words.START) else None
    if found.marks != "end" and not found.number:
        ends = [name for name in kinds if _is_end(name) and name not in (found.date, found.time)]
        found.end_date = next((name for name in ends if kinds[name] != "time" and _variety(table, name)), None)
        found.end_time = next((name for name in ends if kinds[name] == "time"), None)
    found.zone = stated_zone(label) or stated_zone(found.date or "") or file_zone(table)
    return found


def file_zone(table: Table) -> tzinfo | None:
    """The zone named in a column of its own, or on a line above the header."""
    labels = [" ".join(cells) for cells in table.preamble if about_zone(" ".join(cells))]
    for name in table.columns:
        if about_zone(name) and len(values := set(table.sample(name))) == 1:
            labels.append(values.pop())
    return next(filter(None, map(stated_zone, labels)), None)


def about_zone(label: str) -> bool:
    return words.mentions(label, words.ZONE) or re.search(r"time[ _]?zone|times (?:are |in )", label, re.I) is not None


def _is_end(name: str) -> bool:
    return words.mentions(name, words.END) and not words.mentions(name, words.START)


def _ends_another(table: Table, name: str, others: list[str]) -> bool:
    """Whether a column of end dates mostly repeats one of start dates. In one day's file, only the end date varies."""
    if not _is_end(name):
        return False
    rows = range(min(len(table.lines), 24))
    starts = [other for other in others if not _is_end(other)]
    return any(2 * sum(table.cell(name, row) == table.cell(other, row) for row in rows) > len(rows) for other in starts)


def _is_aware(table: Table, name: str) -> bool:
    return stated_zone(name) is not None or bool(
        re.search(r":\d\d ?(?:Z|[+-]\d\d:?\d\d)$", "".join(table.sample(name)[:1]))
    )


def _variety(table: Table, name: str) -> int:
    """2 if nearly every row has its own value, 1 if some do, 0 if none (the date of the export, say)."""
    sample = table.sample(name)
    return 2 if len(set(sample)) > max(1, 0.6 * len(sample)) else int(len(set(sample)) > 1)


def _is_count(table: Table, name: str) -> bool:
    sample = table.sample(name)
    plain = [cell.replace(",", ".") for cell in sample if re.fullmatch(r"\d{1,4}(?:[.,]\d+)?(?:[eE]\+?\d\d?)?", cell)]
    whole = sum(float(cell).is_integer() for cell in plain)
    return 2 * whole > len(sample) and find_unit(name) is None


def _repeats_midnight(table: Table, name: str) -> bool:
    times = [match[0] for cell in table.sample(name) if (match := re.search(r"\d\d?:\d\d.*", cell))]
    return all(re.fullmatch(r"0?0:00[0:.]*|12:00[0:]* ?AM", time) for time in times) and (
        bool(times) or all(cell.isdigit() and len(cell) == 5 for cell in table.sample(name))
    )


def _is_dotted_time(table: Table, name: str) -> bool:
    """Nordic and Italian times, 13.45, are numbers under any other name."""
    sample = table.sample(name) if words.mentions(name, words.CLOCK) and find_unit(name) is None else []
    return bool(sample) and all(re.fullmatch(r"[012]?\d\.[0-5]\d(?:\.\d\d)?", cell) for cell in sample)
