"""Cutting a long program into periods that can be solved one after another.

The simplex method takes far more than ten times as long for ten times the steps. But periods touch only at their ends,
so their solutions together are a good place for the whole program to start from.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from tariffgym.core.linear.program import Matrix, step_of

_COLUMNS_A_PERIOD = 12_000
_LEAST_DAYS = 7
"""In shorter periods, too much of the solution lies near an end."""


class Piece(NamedTuple):
    """The part of a program in one period. Its rows hold no column of a later period.

    As in any program, its first column is the constant.
    """

    columns: np.ndarray
    rows: np.ndarray

    def program(self, whole: Matrix, x: np.ndarray) -> Matrix:
        """Its part of the whole, where the earlier periods' columns have the values in `x`."""
        columns, rows = self
        a = whole.a[rows]
        of_columns = {name: getattr(whole, name)[columns] for name in ("cost", "low", "high", "integer", "column_keys")}
        given = a @ x - a[:, columns] @ x[columns]
        row_low, row_high = (side[rows] - given for side in (whole.row_low, whole.row_high))
        return replace(
            whole, **of_columns, row_low=row_low, row_high=row_high, row_keys=whole.row_keys[rows], a=a[:, columns]
        )


def periods_of(matrix: Matrix) -> list[Piece]:
    """In their order, and cut at midnight, when little is under way. A short program has none."""
    day = step_of(matrix.column_keys) // matrix.per_day
    days = day.max() + 1
    count = min(len(day) // _COLUMNS_A_PERIOD, days // _LEAST_DAYS)
    if count < 2:
        return []
    entries = matrix.a.tocoo()
    of_row = np.zeros(len(matrix.row_low), int)
    np.maximum.at(of_row, entries.row, day[entries.col] * count // days)
    # Not every column's key is a step, so each goes with the first row that needs it.
    of_column = np.full(len(day), of_row.max())
    np.minimum.at(of_column, entries.col, of_row[entries.row])
    is_constant = np.arange(len(day)) == 0
    return [
        Piece(np.flatnonzero((of_column == each) | is_constant), np.flatnonzero(of_row == each))
        for each in np.unique(of_row)
    ]
