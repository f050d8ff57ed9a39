"""Solving one program after another, each from the basis of the last."""

import highspy
import numpy as np

from tariffgym.core.linear.program import Matrix
from tariffgym.optimisation.solver_thread import run
from tariffgym.optimisation.solvers import is_optimal, load, new_highs

_STATUS = np.array([highspy.HighsBasisStatus.kNonbasic, highspy.HighsBasisStatus.kBasic], dtype=object)
_NODES = 30
_GAP = 0.05
"""In the program's unit of money. A share of the cost would grow with fixed charges and with the load."""
_BRIEF_SEARCH = {
    "mip_allow_restart": False,
    "mip_pscost_minreliable": 0,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_root_reduced_cost": False,
}
"""Restarts, strong branching and these searches pay off in a large tree. In a few nodes they take most of the time."""


class WarmSolver:
    """Columns and rows are matched by key, so the horizon may move and cars may come and go between solves."""

    def __init__(self) -> None:
        self.highs = new_highs(
            threads=1,
            mip_max_nodes=_NODES,
            mip_rel_gap=0.0,
            mip_abs_gap=_GAP,
            simplex_dual_edge_weight_strategy=1,
            **_BRIEF_SEARCH,
        )
        self._basic_columns = self._tight_rows = np.zeros(0, np.int64)
        self.iterations = 0

    def solve(self, matrix: Matrix, relaxed: bool = True) -> np.ndarray | None:
        """The solution, or None if there is none. A MILP stops after a few nodes, which repeats exactly."""
        self.matrix, self.relaxed = matrix, relaxed
        load(self.highs, matrix, relaxed)
        if relaxed and len(self._basic_columns):
            basis = highspy.HighsBasis()
            basis.col_status = _STATUS[np.isin(matrix.column_keys, self._basic_columns).astype(int)].tolist()
            basis.row_status = _STATUS[1 - np.isin(matrix.row_keys, self._tight_rows)].tolist()
            # An alien basis is one that HiGHS completes or trims to the right size.
            basis.alien = True
            self.highs.setBasis(basis)
        return self._run()

    def hold(self, columns: np.ndarray, values: np.ndarray) -> None:
        """Fix some columns of the last program."""
        self.highs.changeColsBounds(len(columns), columns.astype(np.int32), values, values)

    def release(self, columns: np.ndarray) -> None:
        low, high = self.matrix.low[columns], self.matrix.high[columns]
        self.highs.changeColsBounds(len(columns), columns.astype(np.int32), low, high)

    def fix(self, columns: np.ndarray, values: np.ndarray) -> np.ndarray | None:
        """Solve the last program again with some columns fixed."""
        self.hold(columns, values)
        return self._run()

    def _run(self) -> np.ndarray | None:
        highs, matrix = self.highs, self.matrix
        run(highs)
        if self.relaxed and not is_optimal(highs):
            # Rarely, a basis from another program leads the simplex method astray.
            highs.clearSolver()
            run(highs)
        info = highs.getInfo()
        self.iterations += info.simplex_iteration_count
        if not (
            is_optimal(highs) or (not self.relaxed and info.primal_solution_status == highspy.kSolutionStatusFeasible)
        ):
            self._basic_columns = self._basic_columns[:0]
            return None
        if self.relaxed:
            basic = highs.getBasicVariables()[1]  # type: ignore[attr-defined]
            self._basic_columns = matrix.column_keys[basic[basic >= 0]]
            self._tight_rows = np.delete(matrix.row_keys, -1 - basic[basic < 0])
        return np.array(highs.getSolution().col_value)
