"""The one shape that every file format is brought to."""

from dataclasses import dataclass, field, replace
from datetime import tzinfo

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tariffgym.data.readers import limits
from tariffgym.data.readers.report import Report, count

MISSING = (
    *("", "-", "--", "---", "–", "—", ".", "?", "na", "n/a", "n.a.", "n/e", "n/d", "nd", "nan", "nat", "null", "none"),
    *("nil", "missing", "no data", "#n/a", "#nv", "#n/d", "<na>", "\\n", "k.a."),
)


@dataclass
class Table:
    """Named columns of trimmed text (or of numbers and stamps, where the format has types)."""

    columns: dict[str, pa.ChunkedArray]
    lines: np.ndarray  # where each row is in the file
    report: Report
    preamble: list[list[str]] = field(default_factory=list)
    separator: str = ""
    overflow: np.ndarray | None = None  # rows that have more cells than the header, and not just a remark
    zone: tzinfo | None = None  # where the data is from, if the format records it
    step: int | None = None
    running_totals: frozenset[str] = frozenset()  # columns that the format says hold a register at each stamp
    direction: str = ""  # "imports" or "exports", if the format records it
    _samples: dict[str, list[str]] = field(default_factory=dict, init=False)

    def sample(self, name: str) -> list[str]:
        """Up to a hundred cells that are not empty, from all over a column."""
        if name not in self._samples:
            rows = np.flatnonzero(~self.blank(name))
            rows = rows[np.linspace(0, len(rows) - 1, min(len(rows), 100)).astype(int)]
            self._samples[name] = [self.cell(name, row) for row in rows]
        return self._samples[name]

    def sampled(self, name: str) -> Table:
        """The sample of a column, as a table."""
        cells = self.sample(name)
        return Table({name: pa.chunked_array([cells], pa.string())}, np.zeros(len(cells), int), self.report)

    def blank(self, name: str) -> np.ndarray:
        column = self.columns[name]
        if not is_text(column):
            return pc.is_null(column, nan_is_null=True).to_numpy()
        markers = pa.array(MISSING)
        flags = [pc.is_in(pc.ascii_lower(chunk), markers) for chunk in column.chunks]
        return pa.chunked_array(flags, pa.bool_()).to_numpy()

    def matches(self, name: str, pattern: str) -> np.ndarray:
        column = self.columns[name]
        return pc.match_substring_regex(column, pattern).to_numpy() if is_text(column) else np.zeros(len(column), bool)

    def cell(self, name: str, row: int | np.integer) -> str:
        scalar = self.columns[name][int(row)]
        return str(scalar.cast(pa.string()).as_py() or "")

    def keep(self, rows: np.ndarray) -> Table:
        """The table with only the rows that a mask marks."""
        if rows.all():
            return self
        low, size = int(rows.argmax()), int(rows.sum())
        unbroken = rows[low : low + size].all()  # a footer is cut off without copying the text
        columns = {
            name: cells.slice(low, size) if unbroken else cells.filter(rows) for name, cells in self.columns.items()
        }
        overflow = None if self.overflow is None else self.overflow[rows]
        return replace(self, columns=columns, lines=self.lines[rows], overflow=overflow)

    def skip_others(self, kept: np.ndarray, lacking: str) -> Table:
        """The rows in `kept`. The others are reported as having no `lacking`."""
        if not kept.all():
            first = f"{self.report.row_word} {self.lines[kept.argmin()]}"
            self.report.note(f"skipped {count(int((~kept).sum()), 'row')} with no {lacking} (the first is {first})")
            self.report.skipped_rows += int((~kept).sum())
        table = self.keep(kept)
        table.refuse_overflow()
        return table

    def refuse_overflow(self) -> None:
        if self.overflow is not None and self.overflow.any():
            raise self.report.error(
                f"has more cells than the {len(self.columns)} of the header; if numbers have commas in them, put "
                "them in quotes or separate the columns with ';'",
                self.lines[self.overflow.argmax()],
            )


def is_text(column: pa.ChunkedArray) -> bool:
    return bool(pa.types.is_string(column.type))


def release_memory() -> None:
    """Arrow keeps what it has freed for itself, where NumPy cannot use it."""
    pa.default_memory_pool().release_unused()


def check_size(rows: int, columns: int, report: Report) -> None:
    for size, limit, what in (
        (rows, limits.MAX_ROWS, "rows"),
        (columns, limits.MAX_COLUMNS, "columns"),
        (rows * columns, limits.MAX_CELLS, "cells"),
    ):
        if size > limit:
            raise report.error(f"has more than the limit of {limit:,} {what}; split it")


def unique_names(names: list[str]) -> list[str]:
    """Column names with nameless and repeated ones told apart."""
    result: dict[str, None] = {}
    for position, raw in enumerate(names, 1):
        name = " ".join(raw.replace("\ufeff", "").replace("\u200b", "").split()) or f"column {position}"
        while name in result:
            name = f"{name} #{position}"
        result[name] = None
    return list(result)


def typed_column(column: pa.ChunkedArray) -> pa.ChunkedArray:
    """A column of any Arrow type as stamps, floats or text."""
    if pa.types.is_timestamp(column.type):
        return column
    if pa.types.is_floating(column.type) or pa.types.is_decimal(column.type):
        return column.cast(pa.float64())
    try:
        return pc.utf8_trim_whitespace(column.cast(pa.string()).fill_null(""))
    except pa.ArrowException:  # lists and the like hold nothing that a reader wants
        return pa.chunked_array([pa.repeat("", len(column))])
