"""Choosing a sensible one of equally cheap schedules.

A solver returns any of the cheapest schedules, and that one may cycle a battery or curtail the sun for no gain. So a
second linear program looks among them for the least effort: the energy that devices move or curtail, plus a little for
each change of a unit's power. Whole numbers stay as they are.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from tariffgym.core.linear.horizon import Horizon
from tariffgym.core.linear.program import Matrix
from tariffgym.optimisation.solvers import Answer, with_highs, with_whole_numbers_held

CHANGE_WEIGHT = 0.1
"""The effort of changing a unit's power by 1 kW, in kW for a step. From 0.5 on, it would pay to fill a dip."""
_NO_PRICE = 1e-7
"""A dual value up to this, in the program's unit of money, is within the solver's tolerance of 0."""


def _cheapest_only(matrix: Matrix, answer: Answer) -> Matrix | None:
    """The program whose solutions cost the same as the answer: whatever has a dual value stays where it is."""
    assert answer.x is not None
    matrix = with_whole_numbers_held(matrix, answer.x)
    if answer.duals is None:
        answer = with_highs(matrix, 0.0, np.inf)
    if answer.x is None or answer.duals is None:
        return None
    column_held, row_held = (np.abs(duals) > _NO_PRICE for duals in answer.duals)
    x = answer.x.clip(matrix.low, matrix.high)
    sums = (matrix.a @ x).clip(matrix.row_low, matrix.row_high)
    return replace(
        matrix,
        low=np.where(column_held, x, matrix.low),
        high=np.where(column_held, x, matrix.high),
        row_low=np.where(row_held, sums, matrix.row_low),
        row_high=np.where(row_held, sums, matrix.row_high),
    )


def _changes(horizon: Horizon, drawn_kw: np.ndarray) -> sparse.csr_array:
    """A row for each action and step but the first, which gives the change of that unit's power."""
    action, step, column = horizon.decisions()
    steps = len(horizon.steps)
    shape = int(horizon.snapshot.head["actions"]) * steps, len(drawn_kw)
    power_kw = sparse.csr_array((drawn_kw[column], (action * steps + step - horizon.start, column)), shape)
    later = np.flatnonzero(np.arange(shape[0]) % steps)
    return power_kw[later] - power_kw[later - 1]


def _with_sizes_paid(matrix: Matrix, sums: sparse.csr_array) -> Matrix:
    """The program with the absolute value of each sum added to its cost. Each is split into a rise and a fall."""
    sums = sums[np.flatnonzero(abs(sums) @ (matrix.low < matrix.high))]
    count = sums.shape[0]
    each = sparse.eye_array(count)
    return replace(
        matrix,
        cost=np.r_[matrix.cost, np.ones(2 * count)],
        low=np.r_[matrix.low, np.zeros(2 * count)],
        high=np.r_[matrix.high, np.full(2 * count, np.inf)],
        integer=np.r_[matrix.integer, np.zeros(2 * count, bool)],
        row_low=np.r_[matrix.row_low, np.zeros(count)],
        row_high=np.r_[matrix.row_high, np.zeros(count)],
        a=sparse.csc_array(sparse.block_array([[matrix.a, None, None], [sums, -each, each]])),
    )


def least_effort(
    horizon: Horizon, matrix: Matrix, answer: Answer, other_effort: np.ndarray | float = 0.0
) -> np.ndarray | None:
    """Of the solutions that cost what `answer` does, the one of least effort. None if the solver fails.

    `other_effort` is that of columns which the horizon does not know of, by column.
    """
    cheapest = _cheapest_only(matrix, answer)
    if cheapest is None:
        return None
    size = len(matrix.cost)
    drawn_kw, moved_kw = np.zeros((2, size))
    for _, _, columns, kw in horizon.flows:
        np.add.at(drawn_kw, columns, kw)
        np.add.at(moved_kw, columns, np.abs(kw))
    either_way = np.flatnonzero((matrix.low < 0) & (moved_kw > 0))
    sizes = [CHANGE_WEIGHT * _changes(horizon, drawn_kw), sparse.diags_array(moved_kw, format="csr")[either_way]]
    effort = replace(cheapest, cost=moved_kw * (matrix.low >= 0) + other_effort, money_unit=1.0)
    x = with_highs(_with_sizes_paid(effort, sparse.csr_array(sparse.vstack(sizes))), 0.0, np.inf).x
    return None if x is None else x[:size]
