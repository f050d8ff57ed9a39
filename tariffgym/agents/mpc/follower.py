"""Following a plan at one top meter while the load and the cars turn out otherwise than forecast.

A plan knows one future, and so leaves no room for error. At each step the follower tries the stores on many sampled
futures. From those it takes a level that the grid should not pass, and a reserve with which that level and the
connection limit can still be kept later on. Between the two, the stores keep the meter on the plan.
"""

from dataclasses import dataclass

import numpy as np

from tariffgym.agents.mpc.levels import Windows, best_levels_kw, ceilings_kw
from tariffgym.control.futures import predicted
from tariffgym.control.planning.later import LaterLevels
from tariffgym.control.planning.planner import Plan
from tariffgym.control.view import View
from tariffgym.core.state.snapshot import Snapshot
from tariffgym.devices.storage import Storage, stays_within
from tariffgym.forecasting.flexibility import Flexibility, flexibility, needs_kwh
from tariffgym.forecasting.forecaster import Forecaster
from tariffgym.simulation.simulator import compiled
from tariffgym.tariffs.capacity_steps import CapacitySteps
from tariffgym.tariffs.on_peaks import MAX_LATER_PEAKS
from tariffgym.tariffs.peak import PeakCharge

_PATHS = 40
_DAYS_OF_CARS = 10
"""How many different days of arrivals the paths have among them."""


@dataclass(frozen=True)
class Margins:
    """How careful MPC is.

    Attributes:
        hours_ahead: How far the follower's futures reach.
        level_errors: Levels are tried on this share of each sampled error of the load, as later steps can correct them.
        reserve_errors: The reserve is for errors this many times as large: it costs little to keep, and much to lack.
        reserve_share: The share of the futures for which the reserve is enough.
        tank_margin_k: How much hotter than needed a tank of water is planned to be, in kelvin.
    """

    hours_ahead: float = 14.0
    level_errors: float = 0.6
    reserve_errors: float = 2.0
    reserve_share: float = 0.95
    tank_margin_k: float = 0.6


class Follower:
    """`levels_kw` has the level that it last chose for each period of a demand charge."""

    def __init__(self, view: View, place: int, forecaster: Forecaster, margins: Margins) -> None:
        now = view._state
        frame = view._journal.frame
        self._place = place
        self._root = int(now.roots[place])
        self._forecaster = forecaster
        self._margins = margins
        self._is_own = now.meters["root"][now.of(Storage)["meter_index"]] == self._root
        self._names = {source.row: source for source in frame.sources}
        self.levels_kw: dict[int, float] = {}

    def _sampled(self, view: View, row: int, steps: int) -> np.ndarray:
        """A series from the present step on, by step and future; or in a single column, if it is known."""
        now = view._state
        values = now.series[row, now.t : now.t + steps, None]
        known = self._names[row].known_until(now.t) - now.t if row in self._names else steps
        if known >= steps:
            return values
        later = predicted(view, self._forecaster, self._names[row].name, steps - 1, _PATHS)
        return np.vstack([values[:known].repeat(_PATHS, axis=1), later.T[known - 1 :]])

    def _store(self, view: View, steps: int) -> Flexibility:
        now = view._state
        present = stays_within(now, now.t + 1)
        has_cars = now.of(Storage)["is_car"][self._is_own].any()
        coming = self._forecaster._stays(view, now.t + steps, _DAYS_OF_CARS) if has_cars else [present[:0]]
        own = [stays[self._is_own[stays["unit"]]] for stays in (present, *coming)]
        store = flexibility(now, now.t, steps, own[0], own[1:])
        day = np.arange(_PATHS) % len(coming)
        return Flexibility(*(curve.take(day, axis=1) for curve in store[:4]), *store[4:])  # type: ignore[arg-type,union-attr]

    def _windows(self, now: Snapshot, steps: np.ndarray, later: LaterLevels) -> tuple[np.ndarray, Windows]:
        """The places of the periods of demand charges, and their windows. A capacity step's aim is a limit."""

        def metered(periods: np.ndarray) -> np.ndarray:
            inside = (steps >= periods["start"][:, None]) & (steps < periods["stop"][:, None])
            own = periods["meter_index"][:, None] == self._root
            return own & inside & (now.series[periods["metering"][:, None], steps] > 0)

        limit_kw = np.full(len(steps), np.inf)
        for (model, place), aim_kw in later.items():
            if model is CapacitySteps:
                (window,) = metered(now.of(model)[place : place + 1])
                limit_kw[window] = np.minimum(limit_kw[window], aim_kw[0])
        periods = now.of(PeakCharge)
        windows = metered(periods)
        places = np.flatnonzero(windows.any(axis=1) & periods["prices"].any(axis=1))
        periods = periods[places]
        paid_kw = np.maximum(periods["peak_kw"], periods["floor_kw"])
        later_kw = np.zeros((len(places), MAX_LATER_PEAKS))
        for own_kw, place in zip(later_kw, places.tolist(), strict=True):
            peaks_kw = later.get((PeakCharge, place), np.zeros(1))
            own_kw[:] = peaks_kw[np.arange(MAX_LATER_PEAKS) * len(peaks_kw) // MAX_LATER_PEAKS]
        return places, Windows(periods, windows[places], paid_kw, np.maximum(later_kw, paid_kw[:, None]), limit_kw)

    def bounds_kw(self, view: View, plan: Plan | None, later: LaterLevels) -> tuple[float, float]:
        """The power of the stores below which the reserve would be too small, and the grid level not to be passed."""
        now = view._state
        meter = now.meters[self._root]
        if not self._is_own.any() or not (meter["peaked"] or meter["import_limit_kw"] < np.inf):
            return -np.inf, np.inf
        margins = self._margins
        steps = np.arange(now.t, min(now.t + round(margins.hours_ahead / now.dt) + 1, now.steps))
        net_kw = np.zeros((len(steps), _PATHS))
        for row, weight in view._journal.frame.net_terms[self._root]:
            net_kw += weight * self._sampled(view, row, len(steps))
        expected_kw = net_kw.mean(axis=1, keepdims=True)
        errors_kw = net_kw - expected_kw
        if plan is not None:
            others_kw = (plan.grid_kw - plan.net_kw - plan.stores_kw)[self._place, now.t - plan.start :][: len(steps)]
            expected_kw[: len(others_kw), 0] += others_kw
        store = self._store(view, len(steps))

        places, windows = self._windows(now, steps, later)
        start_kw = np.maximum([self.levels_kw.get(place, 0.0) for place in places.tolist()], windows.later_kw[:, 0])
        likely_kw = expected_kw + margins.level_errors * errors_kw
        levels_kw = compiled(best_levels_kw)(store, windows, likely_kw, start_kw, float(meter["span_kw"]))
        self.levels_kw.update(zip(places.tolist(), levels_kw.tolist(), strict=True))
        ceiling_kw = compiled(ceilings_kw)(windows, levels_kw)

        limit_kw = (
            self._sampled(view, meter["import_limits"], len(steps))
            if meter["import_limits"]
            else meter["import_limit_kw"]
        )
        room_kw = np.minimum(ceiling_kw[:, None], limit_kw) - expected_kw - margins.reserve_errors * errors_kw
        needed_kwh = np.sort(compiled(needs_kwh)(store, room_kw))[int(margins.reserve_share * (_PATHS - 1))]
        if needed_kwh <= store.least_kwh[0, 0] + 1e-6:
            return -np.inf, ceiling_kw[0]
        return max(needed_kwh / store.efficiency, needed_kwh * store.efficiency) / now.dt, ceiling_kw[0]

    def target_kw(self, now: Snapshot, plan: Plan, least_kw: float, level_kw: float) -> float:
        """The grid power for the stores to hold, within `bounds_kw`. The level counts for more than the reserve."""
        planned_kw, forecast_kw, stores_kw = (each[self._place, now.t - plan.start] for each in plan[2:])
        shifted_kw = planned_kw + now.series[now.meters["net"][self._root], now.t] - forecast_kw
        # A meter that was planned to stand still does so, and the stores sell no more than was planned.
        wanted_kw = 0.0 if abs(planned_kw) < 1e-6 else max(shifted_kw, min(planned_kw, 0.0))
        # A plan that charges above the level has found that prices repay the higher peak.
        if stores_kw > 1e-6:
            level_kw = max(level_kw, planned_kw)
        return min(max(wanted_kw, shifted_kw - stores_kw + least_kw), level_kw)
