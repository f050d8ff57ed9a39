"""Two ways to hand a program to HiGHS: directly, and through cvxpy as a reference."""

import warnings
from dataclasses import dataclass, replace
from typing import Any

import highspy
import numpy as np

from tariffgym.core.linear.program import Matrix
from tariffgym.optimisation.solver_thread import run, run_apart

_INTERIOR_POINT_COLUMNS = 100_000
"""Above this, a month of cars takes the simplex method many times longer than the interior-point one."""
_FEASIBLE = 2
_SUBSTITUTIONS = 1 << 8 | 1 << 9 | 1 << 12
"""The rules by which HiGHS's presolve replaces a column with a sum: free column, doubleton equation and aggregator."""


@dataclass(frozen=True)
class Answer:
    """`x` is None if the solver found no solution in time. `finished` is False if it ran out of time or gave up."""

    x: np.ndarray | None
    objective: float
    bound: float
    finished: bool
    timed_out: bool = False
    duals: tuple[np.ndarray, np.ndarray] | None = None
    """Of the columns and of the rows with any whole numbers held, in the program's unit of money, if they are known."""


def solver_costs(matrix: Matrix, relaxed: bool = False) -> np.ndarray:
    """The costs as HiGHS gets them: in the program's unit of money, and without what no decision moves.

    A MILP's are counted from the baseline, which makes HiGHS's relative gap a share of the saving.
    """
    costs = matrix.cost / matrix.money_unit
    # Without their last bits, the costs are the same numbers in any currency, and so ties are broken alike.
    fraction, exponent = np.frexp(costs)
    costs = np.ldexp(np.round(fraction * 2.0**44), exponent - 44)
    whole_numbers = matrix.integer.any() and not relaxed
    costs[0] = (matrix.cost[0] - matrix.baseline) / matrix.money_unit if whole_numbers else 0.0
    return costs


def with_whole_numbers_held(matrix: Matrix, x: np.ndarray) -> Matrix:
    """The linear program that is left when the whole numbers keep their values in `x`."""
    low, high = (np.where(matrix.integer, x, side) for side in (matrix.low, matrix.high))
    return replace(matrix, low=low, high=high, integer=np.zeros_like(matrix.integer), has_counts=False)


def _options(matrix: Matrix, gap: float, seconds: float) -> dict[str, Any]:
    options: dict[str, Any] = {"mip_rel_gap": gap, "mip_abs_gap": 1e-6, "time_limit": float(seconds)}
    if len(matrix.cost) > _INTERIOR_POINT_COLUMNS:
        options["mip_lp_solver" if matrix.integer.any() else "solver"] = "ipm"
    if matrix.has_counts:
        options["presolve_rule_off"] = _SUBSTITUTIONS
    return options


def _answer(matrix: Matrix, x: Any, info: Any, finished: bool, timed_out: bool) -> Answer:
    found = x is not None and info.primal_solution_status == _FEASIBLE
    objective = float(matrix.cost @ x) if found else np.inf
    if not matrix.integer.any():
        bound = objective if finished and found else -np.inf
    elif finished or timed_out:
        bound = matrix.baseline + matrix.money_unit * info.mip_dual_bound
    else:
        bound = -np.inf
    solution = np.where(matrix.integer, np.round(x), x) if found else None
    return Answer(solution, objective, bound, finished and found, timed_out)


def load(highs: highspy.Highs, matrix: Matrix, relaxed: bool = False) -> None:
    """Replace a solver's model."""
    a, integer = matrix.a, (matrix.integer & (not relaxed)).astype(np.int32)
    bounds = matrix.low, matrix.high, matrix.row_low, matrix.row_high
    costs = solver_costs(matrix, relaxed)
    highs.passModel(a.shape[1], a.shape[0], a.nnz, 1, 1, 0.0, costs, *bounds, a.indptr, a.indices, a.data, integer)


def new_highs(**options: Any) -> highspy.Highs:
    highs = highspy.Highs()
    for name, value in ({"output_flag": False} | options).items():
        if highs.setOptionValue(name, value) == highspy.HighsStatus.kError:
            raise RuntimeError(f"HiGHS {highs.version()} refuses the option {name} = {value!r}; upgrade highspy")
    return highs


def is_optimal(highs: highspy.Highs) -> bool:
    return highs.getModelStatus() == highspy.HighsModelStatus.kOptimal


def duals_of(highs: highspy.Highs) -> tuple[np.ndarray, np.ndarray]:
    solution = highs.getSolution()
    return np.array(solution.col_dual), np.array(solution.row_dual)


def with_highs(matrix: Matrix, gap: float, seconds: float) -> Answer:
    highs = new_highs(**_options(matrix, gap, seconds))
    load(highs, matrix)
    run(highs)
    timed_out = highs.getModelStatus() == highspy.HighsModelStatus.kTimeLimit
    answer = _answer(matrix, np.array(highs.getSolution().col_value), highs.getInfo(), is_optimal(highs), timed_out)
    if answer.finished and not matrix.integer.any():
        return replace(answer, duals=duals_of(highs))
    return answer


def with_cvxpy(matrix: Matrix, gap: float, seconds: float) -> Answer:
    import cvxpy as cp

    integer = (np.flatnonzero(matrix.integer),) if matrix.integer.any() else False
    x = cp.Variable(len(matrix.cost), integer=integer, bounds=[matrix.low, matrix.high])
    a, low, high = matrix.a.tocsr(), matrix.row_low, matrix.row_high
    equal, above, below = low == high, (low < high) & (low > -np.inf), (low < high) & (high < np.inf)
    constraints = [a[equal] @ x == low[equal]]
    constraints += [a[above] @ x >= low[above]] if above.any() else []
    constraints += [a[below] @ x <= high[below]] if below.any() else []
    problem = cp.Problem(cp.Minimize(solver_costs(matrix) @ x), constraints)
    with warnings.catch_warnings():
        # cvxpy words a time limit as "may be inaccurate"; the caller reports it as what it is.
        warnings.filterwarnings("ignore", "Solution may be inaccurate")
        try:
            run_apart(lambda: problem.solve(solver=cp.HIGHS, highs_options=_options(matrix, gap, seconds)))
        except cp.SolverError:
            return Answer(None, np.inf, -np.inf, False)
    info = problem.solver_stats.extra_stats
    return _answer(matrix, x.value, info, problem.status == cp.OPTIMAL, problem.status == cp.USER_LIMIT)
