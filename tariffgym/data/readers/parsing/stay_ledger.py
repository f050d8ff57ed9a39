"""The account of a log's stays that were dropped, altered or doubted."""

import numpy as np

from tariffgym.data.readers.parsing.table import Table
from tariffgym.data.readers.report import count, quote


class Ledger:
    """Which stays are kept, and what happened to the others."""

    def __init__(self, table: Table, own: np.ndarray, doubts: bool) -> None:
        self.table, self.own = table, own
        self.doubts = doubts  # whether to name stays that are usable but unlikely
        self.kept = np.ones(len(own), bool)
        self.changes: list[tuple[np.ndarray, str]] = []

    def refuse(self, rows: np.ndarray, names: list[str], problem: str, mend: str = "correct it") -> None:
        """An error in our own format, which its author can mend. A log's stay is dropped."""
        rows = rows & self.kept
        if (wrong := rows & self.own).any():
            row = wrong.argmax()
            cells = quote(" ".join(self.table.cell(name, row) for name in names))
            raise self.table.report.error(f"{problem} ({cells}); {mend}", self.table.lines[row])
        self.kept &= ~rows
        self.tell("dropped", rows, problem)

    def tell(self, verb: str, rows: np.ndarray, reason: str) -> None:
        if rows.any():
            lines = self.table.lines[rows]
            runs = np.split(lines, np.flatnonzero(np.diff(lines) != 1) + 1)
            places = [f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs]
            text = f"{verb} {count(len(lines), 'stay')}: {reason} ({self.table.report.row_word}{'s' * (len(lines) > 1)}"
            brief = ", ".join(places[:5]) + ", ..." * (len(places) > 5)
            self.table.report.warn(f"{text} {brief})", f"{text} {', '.join(places)})")
