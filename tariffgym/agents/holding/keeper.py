"""The feedback between MPC's plans at one top meter with batteries and charges on peaks."""

import numpy as np

from tariffgym.agents.forecast.belief import Belief
from tariffgym.agents.forecast.peaks import LaterLevels
from tariffgym.agents.holding.futures import LaterDays, LoadFutures
from tariffgym.agents.holding.trials import Store, Windows, best_levels_kw, ceilings_kw, needs_kwh
from tariffgym.core.state.snapshot import Snapshot
from tariffgym.devices.pv import Photovoltaic
from tariffgym.devices.storage import Storage
from tariffgym.simulation.simulator import compiled
from tariffgym.tariffs.peak import PeakCharge

# These were chosen on the training dates of the measured suite's training sites.
_HOURS_AHEAD = 14
_LEVEL_ERRORS = 0.6
"""Levels are tried on this share of each sampled error, as later steps can still correct them."""
_RESERVE_ERRORS = 2.0
"""The reserve is for errors this many times as large: it costs little to keep, and much to lack."""
_RESERVE_QUANTILE = 0.95


def can_hold(snapshot: Snapshot) -> bool:
    """Whether batteries are all that is planned, each under demand charges or a maximeter at its top meter alone."""
    stores = snapshot.of(Storage)
    tops = snapshot.meters["parent"] < 0
    on_peaks = {model for model in snapshot.charges if model.defines("paid_level")}
    return bool(
        len(stores)
        and snapshot.devices.keys() <= {Storage, Photovoltaic}
        and on_peaks == {PeakCharge}
        and (~stores["is_car"] & ~stores["revises"] & (stores["discharge_kw"] > 0)).all()
        and (snapshot.meters["peaked"] == tops).all()
        and set(snapshot.meters["root"][stores["meter_index"]]) == set(snapshot.roots)
        and np.isinf([snapshot.meters["import_limit_kw"], snapshot.meters["export_limit_kw"]]).all()
    )


class Keeper:
    def __init__(self, belief: Belief, root: int) -> None:
        snapshot = belief.episode.snapshot
        self._clock = belief.episode.clock
        self._root = root
        self.batteries = np.flatnonzero(snapshot.meters["root"][snapshot.of(Storage)["meter_index"]] == root)
        self._store = self._as_one(snapshot)
        leads = min(round(_HOURS_AHEAD / snapshot.dt), belief.forecaster.leads)
        self._futures = LoadFutures(belief, root, leads)
        self._later_days = LaterDays(belief.episode, root, self._store)
        self._later_kw: dict[tuple[int, int], np.ndarray] = {}
        self._levels_kw = np.zeros(len(snapshot.of(PeakCharge)))

    def _as_one(self, snapshot: Snapshot) -> Store:
        stores = snapshot.of(Storage)[self.batteries]
        low_kwh, high_kwh, promised_kwh, charge_kw, discharge_kw = (
            float(stores[name].sum()) for name in ("low_kwh", "high_kwh", "promised_kwh", "charge_kw", "discharge_kw")
        )
        efficiency = float(np.average(stores["efficiency"], weights=stores["charge_kw"]))
        steps_left = np.arange(snapshot.steps)[::-1]
        least_kwh = (promised_kwh - low_kwh - steps_left * charge_kw * efficiency * snapshot.dt).clip(0)
        return Store(0.0, high_kwh - low_kwh, charge_kw, discharge_kw, efficiency, snapshot.dt, least_kwh)

    def _periods_until(self, snapshot: Snapshot, stop: int) -> np.ndarray:
        periods = snapshot.of(PeakCharge)
        touched = (periods["start"] < stop) & (periods["stop"] > snapshot.t)
        return np.flatnonzero(touched & (periods["meter_index"] == self._root) & periods["prices"].any(axis=1))

    def _later(self, snapshot: Snapshot, place: int) -> np.ndarray:
        key = place, self._clock.day[snapshot.t]
        if key not in self._later_kw:
            self._later_kw[key] = self._later_days.peaks_kw(snapshot.of(PeakCharge)[place], snapshot.t)
        return self._later_kw[key]

    def later_levels(self, snapshot: Snapshot, stop: int) -> LaterLevels:
        """For a plan: what each period will cost at least. One value keeps the program small."""
        return {
            (PeakCharge, place): np.maximum(self._later(snapshot, place)[:1], self._levels_kw[place])
            for place in self._periods_until(snapshot, stop).tolist()
        }

    def limits_kw(self, snapshot: Snapshot) -> tuple[float, float]:
        """The grid power below which the reserve would be too small, and the level that is not to be passed."""
        t = snapshot.t
        expected_kw, errors_kw = self._futures.at(t)
        steps = np.arange(t, t + len(expected_kw))
        places = self._periods_until(snapshot, steps[-1] + 1)
        if not len(places):
            return -np.inf, np.inf
        periods = snapshot.of(PeakCharge)[places]
        inside = (steps >= periods["start"][:, None]) & (steps < periods["stop"][:, None])
        paid_kw = np.maximum(periods["peak_kw"], periods["floor_kw"])
        later_kw = np.maximum([self._later(snapshot, place) for place in places], paid_kw[:, None])
        windows = Windows(periods, inside & (snapshot.series[periods["metering"], t : steps[-1] + 1] > 0), later_kw)
        stores = snapshot.of(Storage)[self.batteries]
        energy_kwh = float((stores["energy_kwh"] - stores["low_kwh"]).sum())
        store = self._store._replace(energy_kwh=energy_kwh, least_kwh=self._store.least_kwh[t:])

        likely_kw = expected_kw[:, None] + _LEVEL_ERRORS * errors_kw
        start_kw = np.maximum(self._levels_kw[places], later_kw[:, 0])
        self._levels_kw[places] = levels_kw = compiled(best_levels_kw)(store, windows, likely_kw, paid_kw, start_kw)
        ceiling_kw = compiled(ceilings_kw)(windows, levels_kw)
        needed_kwh = compiled(needs_kwh)(store, expected_kw[:, None] + _RESERVE_ERRORS * errors_kw, ceiling_kw)
        lacking_kwh = np.sort(needed_kwh)[int(_RESERVE_QUANTILE * len(needed_kwh))] - energy_kwh
        least_kw = max(lacking_kwh / store.efficiency, lacking_kwh * store.efficiency) / store.dt
        return expected_kw[0] + least_kw, ceiling_kw[0]
