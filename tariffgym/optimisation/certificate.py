"""When a schedule counts as the optimum. Neither the unit of money nor money that no action moves has a say."""

from typing import NamedTuple

import numpy as np

from tariffgym.core.linear.horizon import Horizon
from tariffgym.core.linear.program import Matrix

OPTIMAL = "optimal"
TIME_LIMIT = "time limit"
LOOSE_BOUND = "loose bound"


class Schedule(NamedTuple):
    """Device actions, what they cost in the simulator, and a cost that no actions can beat."""

    actions: np.ndarray
    cost: float
    bound: float
    uncontrolled: float
    rounding: float
    """Two costs that are no further apart than this are the same."""
    status: str = OPTIMAL
    reason: str | None = None

    def is_within(self, gap: float) -> bool:
        """Whether the cost exceeds the bound by no more than that share of the saving at stake."""
        at_stake = max(self.uncontrolled - self.bound, 0.0)
        return bool(np.isfinite(self.bound)) and self.cost - self.bound <= gap * at_stake + self.rounding


def rounding(horizon: Horizon, matrix: Matrix, x: np.ndarray, saving: float) -> float:
    """What float32 actions, the solver's tolerances and long sums can add to the cost of the solution `x`."""
    prices = np.abs(matrix.cost[1:])
    amounts = np.abs(x[1 : len(matrix.cost)])
    # Of a meter's power or its peak, actions move no more than the devices' reach, however large the load is.
    reach_kw = np.abs(horizon.reach_kw).sum(axis=(0, 1)).max(initial=0.0)
    moved = prices @ np.minimum(amounts, reach_kw) + min(max(saving, 0.0), prices @ amounts)
    summed = abs(matrix.cost[0]) + prices @ amounts
    return float(4e-7 * moved + 1e-4 * matrix.money_unit + np.finfo(float).eps * (len(horizon.steps) + 16) * summed)


def share_of_saving(cost: float, bound: float, uncontrolled: float, rounding: float) -> float:
    """(cost − bound) / (uncontrolled − bound). It is 0 where the two agree, and 1 where there is no bound."""
    if not np.isfinite(bound):
        return 1.0
    if cost - bound <= rounding:
        return 0.0
    return (cost - bound) / (max(uncontrolled, cost) - bound)


def in_words(share: float) -> str:
    """A gap that is a share of the saving."""
    return f"{100 * share:.3g}% of the saving at stake"
