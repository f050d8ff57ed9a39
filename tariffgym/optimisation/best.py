"""The cheapest schedule from a snapshot on, by the method that suits it."""

import time

from tariffgym.core.state.snapshot import Snapshot
from tariffgym.optimisation import decomposition
from tariffgym.optimisation.certificate import Schedule
from tariffgym.optimisation.formulation import formulate
from tariffgym.optimisation.plain import seconds_left, solve_horizon
from tariffgym.optimisation.solvers import with_cvxpy


def best_plan(
    snapshot: Snapshot,
    method: str = "auto",
    gap: float | None = None,
    seconds: float | None = None,
    *,
    breaks_ties: bool = False,
) -> tuple[Schedule, str]:
    """From a started snapshot to its end. Also returns the method that was used.

    `seconds` is for all the methods that are tried together.
    """
    began = time.monotonic()
    if method == "reference":
        return solve_horizon(formulate(snapshot), gap, seconds, with_cvxpy, breaks_ties=breaks_ties), method
    if decomposition.applies(snapshot) and (
        plan := decomposition.solve_fleet(snapshot, seconds, breaks_ties=breaks_ties)
    ):
        return plan, "decomposition"
    if seconds is not None:
        seconds = seconds_left(seconds, began)
    return solve_horizon(formulate(snapshot), gap, seconds, breaks_ties=breaks_ties), "plain"


def cost_and_bound(plan: Schedule) -> tuple[float, float]:
    """They are one number if they agree to rounding, as long as the actions still cost that to a part in a million."""
    apart = abs(plan.cost - plan.bound)
    if apart <= plan.rounding and (apart <= 5e-7 * abs(plan.cost) or abs(plan.cost) <= plan.rounding):
        return float(plan.bound), float(plan.bound)
    return float(plan.cost), float(min(plan.bound, plan.cost))
