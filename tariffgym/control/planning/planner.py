"""One plan after another, each from the basis of the last."""

from typing import NamedTuple

import numpy as np

from tariffgym.control.planning.later import LaterLevels, with_later_levels
from tariffgym.control.planning.preferences import Preferences, planned_energy
from tariffgym.control.planning.rounding import RoundingSolver
from tariffgym.core.linear.horizon import Horizon
from tariffgym.core.linear.program import Program
from tariffgym.core.state.snapshot import Snapshot
from tariffgym.devices.storage import Storage
from tariffgym.optimisation.formulation import formulate
from tariffgym.tariffs.peak import PeakCharge

_COMMIT_HOURS = 2.0
"""For how long several futures share the grid level under a charge on peaks."""


class Plan(NamedTuple):
    """From step `start` on. Powers are by top meter and step."""

    start: int
    actions: np.ndarray  # by step and device
    grid_kw: np.ndarray
    net_kw: np.ndarray  # the forecast of the load less the generation
    stores_kw: np.ndarray
    cars_kw: np.ndarray  # the part of that which is for cars


def _tie(horizons: list[Horizon]) -> None:
    """Make several futures share the present: its decisions, and the grid level under each peak charge for some hours.

    With the first step alone shared, every future would count on knowing itself a step later, and so would put off
    raising the level until the stores were empty.
    """
    first = horizons[0]
    program = first.program
    program.scope = ""
    now = first.present()[1]
    for number, other in enumerate(horizons[1:]):
        program.rows(f"same present {number}", np.arange(len(now)), 0, 0, (now, 1), (other.present()[1], -1))
    for index, period in enumerate(first.snapshot.of(PeakCharge)):
        if (PeakCharge, index, "peak") not in first.named:
            continue
        soon = first.steps[: max(round(_COMMIT_HOURS / first.dt), 1)]
        metered = first.snapshot.series[period["metering"], soon] > 0
        soon = soon[(soon >= period["start"]) & (soon < period["stop"]) & metered]
        level = program.variables("level", index)
        for number, horizon in enumerate(horizons):
            imports = horizon.metered[int(period["meter_index"])][0][soon - first.start]
            peak = horizon.named[PeakCharge, index, "peak"].columns
            program.rows(f"under level {index} {number}", soon, -np.inf, 0, (imports, 1), (level, -1))
            program.rows(f"level paid {index}", number, -np.inf, 0, (level, 1), (peak, -1))


def _plan_of(horizon: Horizon, x: np.ndarray) -> Plan:
    snapshot = horizon.snapshot
    roots = snapshot.roots
    grid_kw = np.array([x[horizon.metered[root][0]] - x[horizon.metered[root][1]] for root in roots.tolist()])
    batteries_kw, cars_kw = by_kind = np.zeros((2, *horizon.fixed_kw.shape))
    if energy := planned_energy(horizon):
        stores = snapshot.of(Storage)[["is_car", "meter_index"]][energy.store]
        cell = stores["is_car"].astype(int), snapshot.meters["root"][stores["meter_index"]], energy.step - horizon.start
        np.add.at(by_kind, cell, x[energy.charge] - x[energy.discharge])
    net_kw = horizon.series[snapshot.meters["net"][roots]]
    return Plan(horizon.start, horizon.actions(x), grid_kw, net_kw, (batteries_kw + cars_kw)[roots], cars_kw[roots])


class Planner:
    def __init__(self, preferences: Preferences | None = None) -> None:
        self.preferences = preferences or Preferences()
        self.solver = RoundingSolver()

    def plan(self, futures: list[Snapshot], stop: int, later: LaterLevels) -> Plan | None:
        """The schedule of the first of some equally likely futures, or None if the solver fails."""
        program = Program()
        horizons = []
        for number, future in enumerate(futures):
            program.scope = f"{number} "
            program.weight = 1 / len(futures)
            horizons.append(formulate(with_later_levels(future, later), stop, program))
            self.preferences.add_to(horizons[-1])
        if len(horizons) > 1:
            _tie(horizons)
        x = self.solver.solve(horizons[0])
        return None if x is None else _plan_of(horizons[0], x)
