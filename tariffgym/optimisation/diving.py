"""A quick way through a large scheduling program: solve its relaxation, and round a few whole numbers at a time.

With many homes or weeks, the relaxation leaves few starts split, and its cost is a bound that is already within the
gap. Each rounding starts from the last basis, so all of them take about as long as the relaxation.
"""

import time
from dataclasses import replace

import highspy
import numpy as np

from tariffgym.core.linear.program import Matrix
from tariffgym.optimisation.periods import periods_of
from tariffgym.optimisation.solver_thread import run
from tariffgym.optimisation.solvers import Answer, duals_of, is_optimal, load, new_highs, with_highs

_LEAST_WHOLE_NUMBERS = 1000
"""Below this, branching is quick enough, and it proves a closer bound."""
_SHARES = (0.3, 0.1, 0.5)
"""For each dive, the share of the split values that it rounds at a time."""
_MOST_ROUNDINGS = 400
_DEVEX = 1
"""HiGHS's default, the steepest edge, saves few iterations here, and each costs more the longer the episode is."""


def _solution(highs: highspy.Highs) -> np.ndarray | None:
    run(highs)
    return np.array(highs.getSolution().col_value) if is_optimal(highs) else None


def _dive(highs: highspy.Highs, columns: np.ndarray, share: float) -> np.ndarray | None:
    """Round up those that are nearest to it, until none is split. None if that leads nowhere."""
    for _ in range(_MOST_ROUNDINGS):
        x = _solution(highs)
        if x is None:
            return None
        split = columns[np.abs(x[columns] - x[columns].round()) > 1e-6]
        if not len(split):
            return x
        nearest = split[np.argsort(-(x[split] % 1), kind="stable")[: max(int(share * len(split)), 1)]]
        rounded = np.r_[nearest[:1], nearest[1:][x[nearest[1:]] % 1 > 0.5]]
        highs.changeColsBounds(len(rounded), rounded, np.ceil(x[rounded]), np.ceil(x[rounded]))
    return None


def _release_costly(highs: highspy.Highs, matrix: Matrix, columns: np.ndarray) -> None:
    """Undo the roundings that the duals blame for most of the loss, so that the next dive can choose again."""
    solution = highs.getSolution()
    blame = np.array(solution.col_dual)[columns] * (np.array(solution.col_value)[columns] > matrix.low[columns] + 0.5)
    costly = columns[blame > 0.02 * blame.max(initial=0)]
    highs.changeColsBounds(len(costly), costly, matrix.low[costly], matrix.high[costly])


def _relaxation(matrix: Matrix, deadline: float) -> highspy.Highs:
    seconds = max(deadline - time.monotonic(), 0.0)
    highs = new_highs(threads=1, solver="simplex", simplex_dual_edge_weight_strategy=_DEVEX, time_limit=seconds)
    load(highs, matrix, relaxed=True)
    return highs


def _period_by_period(matrix: Matrix, deadline: float) -> tuple[highspy.HighsBasis, np.ndarray] | None:
    """A basis for the relaxation, and the values after a dive in each period. None if the periods give no such start.

    Each period takes the earlier ones as given and ignores the later ones, so it may leave the next with no solution.
    """
    if not (periods := periods_of(matrix)):
        return None
    relaxed, dived = np.zeros((2, len(matrix.cost)))
    column_status, row_status = np.empty(len(matrix.cost), object), np.empty(len(matrix.row_low), object)
    for period in periods:
        part = period.program(matrix, relaxed)
        highs = _relaxation(part, deadline)
        if (x := _solution(highs)) is None:
            return None
        basis = highs.getBasis()
        column_status[period.columns], row_status[period.rows] = basis.col_status, basis.row_status
        if (rounded := _dive(highs, np.flatnonzero(part.integer).astype(np.int32), _SHARES[0])) is None:
            return None
        relaxed[period.columns], dived[period.columns] = x, rounded
    basis = highspy.HighsBasis()
    basis.col_status, basis.row_status, basis.alien = column_status.tolist(), row_status.tolist(), False
    return basis, dived


def _by_diving(matrix: Matrix, gap: float, seconds: float) -> Answer | None:
    """The best of a few dives, which is `finished` if it is within the gap. None if there is not even a bound."""
    deadline = time.monotonic() + seconds
    start = _period_by_period(matrix, deadline)
    highs = _relaxation(matrix, deadline)
    if start:
        highs.setBasis(start[0])
    relaxed = _solution(highs)
    if relaxed is None:
        return None
    columns = np.flatnonzero(matrix.integer).astype(np.int32)
    if start:
        # Holding only what the periods rounded up leaves a later dive free to choose again.
        least = start[1][columns].round()
        highs.changeColsBounds(len(columns), columns, least, matrix.high[columns])
        if _solution(highs) is None:
            highs.changeColsBounds(len(columns), columns, matrix.low[columns], matrix.high[columns])
    best = Answer(None, np.inf, float(matrix.cost @ relaxed), False)
    for share in _SHARES:
        x = _dive(highs, columns, share)
        if x is None:
            break
        if (cost := float(matrix.cost @ x)) < best.objective:
            is_close = cost - best.bound <= gap * (matrix.baseline - best.bound)
            best = Answer(np.where(matrix.integer, x.round(), x), cost, best.bound, is_close, duals=duals_of(highs))
        if best.finished:
            break
        _release_costly(highs, matrix, columns)
    return best


def with_diving(matrix: Matrix, gap: float, seconds: float) -> Answer:
    """As `with_highs`, to which it leaves small programs, tight gaps, and whatever diving does not settle."""
    if matrix.integer.sum() < _LEAST_WHOLE_NUMBERS or matrix.has_counts or gap < 1e-4:
        return with_highs(matrix, gap, seconds)
    began = time.monotonic()
    dived = _by_diving(matrix, gap, seconds)
    if dived and dived.finished:
        return dived
    answer = with_highs(matrix, gap, max(seconds - (time.monotonic() - began), 1.0))
    if dived is None:
        return answer
    better = min(answer, dived, key=lambda each: each.objective)
    return replace(better, bound=max(answer.bound, dived.bound), finished=answer.finished, timed_out=answer.timed_out)
