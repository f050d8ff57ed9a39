"""Columns that say how long something lasted."""

import re
from functools import cache

import numpy as np

from tariffgym.data.readers.parsing import words
from tariffgym.data.readers.parsing.numbers import is_numeric, parse_numbers
from tariffgym.data.readers.parsing.table import Table
from tariffgym.data.readers.report import quote
from tariffgym.data.readers.zones import DAY, HOUR

_UNITS = {
    r"d|days?": DAY,
    r"h|hrs?|hours?|std|stunden|heures?|horas?": HOUR,
    r"m|mins?|minut(?:es?|en|os)": 60,
    r"s|secs?|seconds?|sek|sekunden": 1,
    r"ms|millis(?:econds)?": 0.001,
}
_CLOCK = re.compile(
    r"(?:(\d+)(?: ?d(?:ays?)?,? ?|[.:](?=\d+:\d\d:)))?(\d+):([0-5]?\d)(?::([0-5]?\d(?:\.\d+)?))?(?: ?h)?"
)
_PART = re.compile(r"(\d+(?:[.,]\d+)?) ?([a-z]+?)[t:, ]*(?=\d|$)")


def read_durations(table: Table, name: str, decimal: str | None) -> np.ndarray:
    """Seconds, or NaN, for cells like 26:30:00, "1 day, 2:30:00", "1h 30min" and PT1H30M, or numbers of a unit."""
    spelt = words.words(name)
    if is_numeric(table, name):
        if len(units := {_seconds_in(word) for word in spelt} - {0}) != 1:
            raise table.report.error(f"column {quote(name)} states no unit of time; add (h), (min) or (s) to its name")
        return parse_numbers(table, name, decimal, strict=False) * units.pop()
    parse = cache(lambda text: _parse(text, in_minutes="ss" in spelt and not {"h", "hh"} & set(spelt)))
    return np.array([parse(table.cell(name, row)[:60].lower()) for row in range(len(table.lines))], float)


def _seconds_in(unit: str) -> float:
    return next((seconds for pattern, seconds in _UNITS.items() if re.fullmatch(pattern, unit)), 0)


def _parse(text: str, in_minutes: bool) -> float:
    if match := _CLOCK.fullmatch(text):
        days, hours, minutes, seconds = (float(part or 0) for part in match.groups())
        return (days * DAY + hours * HOUR + minutes * 60 + seconds) / (60 if in_minutes and not match[4] else 1)
    parts = [float(number.replace(",", ".")) * (_seconds_in(unit) or np.nan) for number, unit in _PART.findall(text)]
    return sum(parts) if parts and _PART.sub("", text) in ("", "p", "pt") else np.nan
