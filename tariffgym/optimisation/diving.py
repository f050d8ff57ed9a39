"""A quick way through a large scheduling program: solve its relaxation, and round a few whole numbers at a time.

With many homes or weeks, the relaxation leaves few starts split, and its cost is a bound that is already within the
gap. Each rounding starts from the last basis, so all of them take about as long as the relaxation.
"""

import time

import highspy
import numpy as np

from tariffgym.core.linear.program import Matrix
from tariffgym.optimisation.solver_thread import run
from tariffgym.optimisation.solvers import Answer, is_optimal, load, new_highs, with_highs

_LEAST_WHOLE_NUMBERS = 1000
"""Below this, branching is quick enough, and it proves a closer bound."""
_SHARES = (0.3, 0.1, 0.5)
"""For each dive, the share of the split values that it rounds at a time."""
_MOST_ROUNDINGS = 400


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


def _by_diving(matrix: Matrix, gap: float, seconds: float) -> Answer | None:
    """The best of a few dives, which is `finished` if it is within the gap. None if there is not even a bound."""
    highs = new_highs(threads=1, solver="simplex", time_limit=float(seconds))
    load(highs, matrix, relaxed=True)
    relaxed = _solution(highs)
    if relaxed is None:
        return None
    columns = np.flatnonzero(matrix.integer).astype(np.int32)
    best = Answer(None, np.inf, float(matrix.cost @ relaxed), False)
    for share in _SHARES:
        x = _dive(highs, columns, share)
        if x is None:
            break
        if (cost := float(matrix.cost @ x)) < best.objective:
            is_close = cost - best.bound <= gap * (matrix.baseline - best.bound)
            best = Answer(np.where(matrix.integer, x.round(), x), cost, best.bound, is_close)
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
    return Answer(better.x, better.objective, max(answer.bound, dived.bound), answer.finished, answer.timed_out)
