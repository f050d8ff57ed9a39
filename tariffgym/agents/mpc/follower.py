"""Following a plan at one top meter while the load and the cars turn out otherwise than forecast.

A plan knows one future, and so leaves no room for error. The follower tries the stores on many sampled futures. From
those it takes a level that the grid should not pass, and a reserve with which that level and the connection limit can
still be kept later on. Between the two, the stores keep the meter on the plan.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from tariffgym.agents.mpc.levels import best_levels_kw, ceilings_kw, windows_of
from tariffgym.agents.mpc.margins import Margins
from tariffgym.agents.mpc.wanted import wanted
from tariffgym.control.futures import predicted
from tariffgym.control.planning.later import LaterLevels
from tariffgym.control.planning.planner import Plan
from tariffgym.control.view import View
from tariffgym.core.state.snapshot import Snapshot
from tariffgym.devices.storage import Storage, stays_within
from tariffgym.episodes.frame import Source
from tariffgym.forecasting.flexibility import Flexibility, flexibility, needs_kwh
from tariffgym.forecasting.forecaster import Forecaster
from tariffgym.forecasting.peaks import quietest_peak_kw
from tariffgym.simulation.simulator import compiled
from tariffgym.tariffs.capacity_steps import CapacitySteps
from tariffgym.tariffs.peak import PeakCharge

_PATHS = 40
_DAYS_OF_CARS = 10
"""How many different days of arrivals the paths have among them."""
_VALID_HOURS = 1.0
_ROUNDING = 1e-6


class _Bounds(NamedTuple):
    """By step from `start` on. Energy is counted from what the stores held then."""

    start: int
    cars: int  # how many had come by then
    reserve_kwh: np.ndarray
    urgent_kwh: np.ndarray  # the part of the reserve that a middling future needs
    level_kw: np.ndarray
    charging_kw: np.ndarray  # the level up to which the stores may charge what is not urgent
    charge_efficiency: float
    discharge_efficiency: float


class Follower:
    """`place` is among the top meters. `levels_kw` has the level last chosen for each period of a demand charge."""

    def __init__(self, view: View, place: int, forecaster: Forecaster, margins: Margins) -> None:
        now = view._state
        self._place = place
        self._root = root = int(now.roots[place])
        self._forecaster = forecaster
        self._margins = margins
        self._sources: dict[int, Source] = {source.row: source for source in view._journal.frame.sources}
        self._is_own = now.meters["root"][now.of(Storage)["meter_index"]] == root
        self._is_car = self._is_own & now.of(Storage)["is_car"]
        has_ceiling = now.meters["peaked"][root] or now.meters["import_limit_kw"][root] < np.inf
        self._is_guarded = has_ceiling and self._is_own.any()
        others = [model for model in now.charges.keys() - {PeakCharge, CapacitySteps} if model.defines("paid_level")]
        self._has_other_peaks = any((now.of(model)["meter_index"] == root).any() for model in others)
        self._bounds: _Bounds | None = None
        self._stored_kwh = 0.0
        self._is_repaid = np.zeros(0, bool)
        self.levels_kw: dict[int, float] = {}

    def _sampled(self, view: View, row: int, steps: int) -> np.ndarray:
        """A series from the present step on, by step and future; or in a single column, if it is known."""
        now = view._state
        values = now.series[row, now.t : now.t + steps, None]
        known = self._sources[row].known_until(now.t) - now.t if row in self._sources else steps
        if known >= steps:
            return values
        later = predicted(view, self._forecaster, self._sources[row].name, steps - 1, _PATHS)
        return np.vstack([values[:known].repeat(_PATHS, axis=1), later.T[known - 1 :]])

    def _load_kw(self, view: View, plan: Plan | None, steps: int) -> tuple[np.ndarray, np.ndarray]:
        """All that the stores do not draw: what is expected in a column, and the errors by step and future."""
        net_kw = np.zeros((steps, _PATHS))
        for row, weight in view._journal.frame.net_terms[self._root]:
            net_kw += weight * self._sampled(view, row, steps)
        expected_kw = net_kw.mean(axis=1, keepdims=True)
        errors_kw = net_kw - expected_kw
        if plan is not None:
            others_kw = (plan.grid_kw - plan.net_kw - plan.stores_kw)[self._place, view._state.t - plan.start :][:steps]
            expected_kw[: len(others_kw), 0] += others_kw
        return expected_kw, errors_kw

    def _store(self, view: View, steps: int) -> Flexibility:
        now = view._state
        present = stays_within(now, now.t + 1)
        coming = self._forecaster._stays(view, now.t + steps, _DAYS_OF_CARS) if self._is_car.any() else [present[:0]]
        own = [stays[self._is_own[stays["unit"]]] for stays in (present, *coming)]
        store = flexibility(now, now.t, steps, own[0], own[1:])
        least_kwh, most_kwh, charge_kw, discharge_kw = np.take(store[:4], np.arange(_PATHS) % len(coming), axis=2)
        return store._replace(least_kwh=least_kwh, most_kwh=most_kwh, charge_kw=charge_kw, discharge_kw=discharge_kw)

    def _try_futures(self, view: View, plan: Plan | None, later: LaterLevels) -> _Bounds:
        now = view._state
        meter = now.meters[self._root]
        margins = self._margins
        steps = min(round(margins.hours_ahead / now.dt) + 1, now.steps - now.t)
        expected_kw, errors_kw = self._load_kw(view, plan, steps)
        store = self._store(view, steps)

        places, windows = windows_of(now, self._root, steps, later)
        start_kw = np.maximum([self.levels_kw.get(place, 0.0) for place in places], windows.later_kw[:, 0])
        likely_kw = expected_kw + margins.level_errors * errors_kw
        likely = store.narrowed(margins.level_errors)
        levels_kw = compiled(best_levels_kw)(likely, windows, likely_kw, start_kw, float(meter["span_kw"]))
        self.levels_kw.update(zip(places, levels_kw.tolist(), strict=True))
        ceiling_kw = compiled(ceilings_kw)(windows, levels_kw)

        limit_kw = (
            self._sampled(view, meter["import_limits"], steps) if meter["import_limits"] else meter["import_limit_kw"]
        )
        room_kw = np.minimum(ceiling_kw[:, None], limit_kw) - expected_kw - margins.reserve_errors * errors_kw
        soon = slice(max(round(_VALID_HOURS / now.dt), 1))
        reserve_kwh = np.sort(compiled(needs_kwh)(store, room_kw)[soon])[:, int(margins.reserve_share * (_PATHS - 1))]
        # What the promises alone call for, the stores see to themselves.
        reserve_kwh[reserve_kwh <= store.least_kwh[soon].max(axis=1) + _ROUNDING] = -np.inf

        # Batteries raise a peak only as far as it is all but sure to go. An outlook may miss a month of holidays.
        sure_kw = np.maximum(windows.paid_kw, quietest_peak_kw(view._journal, now.t, self._root))
        stores = now.of(Storage)
        cars_kw = stores["charge_kw"] @ (self._is_car & (stores["present_until"] > now.t))
        charging_kw = np.maximum(compiled(ceilings_kw)(windows, sure_kw), expected_kw[:, 0] + cars_kw)
        urgent_kwh = np.median(compiled(needs_kwh)(likely, ceiling_kw[:, None] - likely_kw)[soon], axis=1)
        cars = len(now.visits_of(Storage))
        efficiencies = store.charge_efficiency, store.discharge_efficiency
        return _Bounds(now.t, cars, reserve_kwh, urgent_kwh, ceiling_kw[soon], charging_kw[soon], *efficiencies)

    def look_ahead(self, view: View, plan: Plan | None, later: Callable[[], LaterLevels], drawn_kw: float) -> None:
        """Try the futures again if an hour has passed, a car has come, or the load is at the level.

        `drawn_kw` is what the stores drew in the last step.
        """
        now = view._state
        if not self._is_guarded:
            return
        bounds = self._bounds
        if bounds and now.t - bounds.start < len(bounds.level_kw) and bounds.cars == len(now.visits_of(Storage)):
            self._stored_kwh += now.dt * min(
                drawn_kw * bounds.charge_efficiency, drawn_kw / bounds.discharge_efficiency
            )
            if now.series[now.meters["net"][self._root], now.t] < bounds.level_kw[now.t - bounds.start]:
                return
        self._bounds = self._try_futures(view, plan, later())
        self._stored_kwh = 0.0

    def adopt(self, now: Snapshot, plan: Plan, later: LaterLevels) -> None:
        """Find where a new plan raises a peak because prices repay it, and not because it expects a high load."""
        if self._is_guarded:
            grid_kw, stores_kw = plan.grid_kw[self._place], plan.stores_kw[self._place]
            _, windows = windows_of(now, self._root, len(grid_kw), later)
            free_kw = compiled(ceilings_kw)(windows, windows.later_kw[:, 0].copy())
            charges = stores_kw > _ROUNDING
            is_highest = grid_kw > np.maximum(free_kw, grid_kw[~charges].max(initial=0)) + _ROUNDING
            self._is_repaid = charges & is_highest & np.isinf(windows.limit_kw)

    def target_kw(self, now: Snapshot, plan: Plan) -> float:
        """The grid power for the stores to hold. The level counts for more than the reserve."""
        planned_kw, idle_kw, wanted_kw = wanted(now, plan, self._place, self._is_own)
        if (bounds := self._bounds) is None:
            return wanted_kw
        age = now.t - bounds.start
        lacking_kwh = np.array([bounds.reserve_kwh[age], bounds.urgent_kwh[age]]) - self._stored_kwh
        least_kw, urgent_kw = (
            idle_kw
            + np.maximum(lacking_kwh / bounds.charge_efficiency, lacking_kwh * bounds.discharge_efficiency) / now.dt
        )
        most_kw = min(bounds.level_kw[age], max(bounds.charging_kw[age], idle_kw, urgent_kw))
        if self._is_repaid[now.t - plan.start]:
            most_kw = max(most_kw, planned_kw)
        if self._has_other_peaks:  # Only the plan knows what passing their paid level costs.
            most_kw = min(most_kw, max(now.meters["paid_kw"][self._root], planned_kw))
        return min(max(wanted_kw, least_kw), most_kw)
