"""Tables with a row for each day and a column for each time of day."""

import re
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tariffgym.data.readers.parsing import words
from tariffgym.data.readers.parsing.dates import classify
from tariffgym.data.readers.parsing.numbers import is_numeric
from tariffgym.data.readers.parsing.stamps import stamp_kind
from tariffgym.data.readers.parsing.table import Table, is_text
from tariffgym.data.readers.report import quote_all

_NUMBERED = re.compile(r"(?:h|he|hr|hour|hora|heure|p|period)?[ _]?(\d{1,3})", re.I)
_PASSING = re.compile(r"(?<=[\dm])[ _-]?(?:\(?(?:[abx*]|bis|dst)\)?|#\d+)$", re.I)
"""What sets apart the two columns of the hour that the clock repeats, as in "H2DST", "3B" or "02:00*"."""


def unfold_days(table: Table) -> Table:
    """Such a table with a row for each interval; any other as it is."""
    bare = {name: _PASSING.sub("", name) for name in table.columns}
    slots = {name: label for name, label in bare.items() if classify(label) == "time"}
    heading = "time"
    if len(slots) < 23:
        slots = {name: str(int(match[1])) for name, label in bare.items() if (match := _NUMBERED.fullmatch(label))}
        heading = "period"
        if len(set(slots.values())) not in (24, 25, 48, 50, 96, 100):
            return table
    others = [name for name in table.columns if name not in slots]
    dates = [name for name in others if stamp_kind(table, name).startswith("date")]
    # Numbered columns against stamps within the day are meters, not hours.
    if not dates or any(re.search(r"[ T](?!0?0:00)\d\d?:\d\d", cell) for cell in table.sample(dates[0])):
        return table

    labels, size = list(slots.values()), len(table.lines)
    if heading == "time" and re.fullmatch(r"0?0:00(?::00)?", labels[-1]):
        labels[-1] = "24:00"
    day, slot = np.divmod(np.arange(size * len(slots)), len(slots))
    cells = [table.columns[name] for name in slots]
    cells = [column if is_text(column) else pc.fill_null(column.cast(pa.string()), "") for column in cells]
    values = pa.chunked_array([chunk for column in cells for chunk in column.chunks], pa.string())
    columns = {name: table.columns[name].take(day) for name in others if name in dates or _is_label(table, name)}
    columns |= {heading: pa.chunked_array([pa.array(labels).take(slot)]), "value": values.take(slot * size + day)}
    table.report.note(f"each row is a day, with {len(slots)} columns for its times")
    if unread := [name for name in others if name not in columns]:
        sparse = any(table.blank(name).mean() >= 0.5 for name in unread)  # as a column for the repeated hour is
        table.report.leave_out(f"columns that are no time of day: {quote_all(unread)}", warn=sparse)
    overflow = None if table.overflow is None else table.overflow[day]
    unfolded = replace(table, columns=columns, lines=table.lines[day], overflow=overflow)
    again = np.array([label in labels[:place] for place, label in enumerate(labels)])
    if again.any():  # on other days, such a column is empty or holds 0
        unused = unfolded.blank("value") | unfolded.matches("value", r"^0+(?:[.,]0*)?$")
        return unfolded.keep(~(again[slot] & unused))
    if len(slots) % 25 == 0 and heading == "period":  # the last hour is there for the day that the clock goes back
        unfolded = unfolded.keep(
            ~unfolded.blank("value") | (slot < np.where(_short(unfolded, len(slots))[day], 23, 24) * len(slots) // 25)
        )
    return unfolded


def _short(table: Table, width: int) -> np.ndarray:
    """Which days end an hour early."""
    return np.asarray(table.blank("value").reshape(-1, width)[:, width * 23 // 25 :].all(axis=1))


def _is_label(table: Table, name: str) -> bool:
    """Whether a column holds words, such as the unit, or names a meter, rather than holding a daily total."""
    return not is_numeric(table, name) or words.mentions(name, words.IDENTIFIER)
