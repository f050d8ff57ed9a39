"""When MPC makes a new plan."""

import numpy as np

from tariffgym.control.planning.planner import Plan
from tariffgym.core.state.snapshot import Snapshot
from tariffgym.devices.pv import Photovoltaic
from tariffgym.devices.storage import Storage

_SHORTEST_HOURS = 1.0
"""The follower copes with cars that come, and with drift, for this long."""


class Schedule:
    """Ask it at every step in which something can be controlled."""

    def __init__(self, now: Snapshot, longest_hours: float, drift_hours: float) -> None:
        # The follower steers the stores by the top meter, and the dispatcher curtails. All else needs a new plan.
        is_followed = all(model in (Storage, Photovoltaic) for model in now.devices if model.actions)
        is_followed = is_followed and not now.meters["peaked"][now.meters["parent"] >= 0].any()
        self._longest = max(round(longest_hours / now.dt), 1) if is_followed else 1
        self._tolerated_kwh = drift_hours * now.meters["span_kw"][now.roots]
        self._drift_kwh = np.zeros(len(now.roots))
        self._cars = 0
        self._published: list[int] = []

    def is_due(self, now: Snapshot, plan: Plan | None, drawn_kw: np.ndarray) -> bool:
        """`drawn_kw` is what the stores behind each top meter drew in the last step."""
        known = now.series[now.meters["known"][now.roots], now.t]
        published = known[known > now.t + 1].tolist()
        cars = len(now.visits_of(Storage))
        if plan is not None and published == self._published:
            age = now.t - plan.start
            if age < min(self._longest, len(plan.actions)):
                self._drift_kwh += now.dt * (drawn_kw - plan.stores_kw[:, age - 1])
                has_changed = cars != self._cars or (np.abs(self._drift_kwh) > self._tolerated_kwh).any()
                if not has_changed or age * now.dt < _SHORTEST_HOURS:
                    return False
        self._drift_kwh[:] = 0
        self._cars = cars
        self._published = published
        return True
