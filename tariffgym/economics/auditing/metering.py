"""An episode in which some units draw what was logged, and all others are uncontrolled.

The logged units are taken out of the simulator, and their power joins their site's load. So nothing can clip it.
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from tariffgym.core.parts.layout import Unit
from tariffgym.core.state.accounts import CARRY_OVER
from tariffgym.core.state.records import copied
from tariffgym.core.state.snapshot import Snapshot
from tariffgym.devices.fleet import Fleet
from tariffgym.devices.pv import Photovoltaic
from tariffgym.devices.storage import Storage
from tariffgym.devices.storage.physics import StoreState
from tariffgym.episodes.episode import Episode
from tariffgym.errors import InputError
from tariffgym.params import check_choice
from tariffgym.simulation import modes
from tariffgym.simulation.trace import as_table, trace_columns

_COMFORT = ("discomfort", "cold_water")


@dataclass(frozen=True, eq=False)
class Log:
    """The kW in each step of an episode of one unit, or of all the chargers of a fleet together."""

    name: str
    units: list[Unit]
    kw: np.ndarray

    @property
    def site(self) -> str:
        return self.name.partition("/")[0]

    @property
    def store(self) -> StoreState | None:
        state = self.units[0].state
        return state if isinstance(state, StoreState) else None

    @property
    def battery(self) -> StoreState | None:
        return self.store if self.store and not self.store.is_car else None

    @property
    def is_pv(self) -> bool:
        return isinstance(self.units[0].device, Photovoltaic)

    def stored_kwh(self, dt: float) -> np.ndarray:
        """What each step adds to a store's cells at the declared efficiencies."""
        store = self.store
        into, out_of = (store.charge_efficiency, store.discharge_efficiency) if store else (1.0, 1.0)
        return dt * (self.kw.clip(min=0) * into + self.kw.clip(max=0) / out_of)

    def own_costs(self, dt: float) -> dict[str, np.ndarray]:
        """By account and step, what a store costs besides the bill."""
        if (store := self.store) is None:
            return {}
        in_kwh, out_kwh = dt * self.kw.clip(min=0), -dt * self.kw.clip(max=0)
        return {
            "wear": store.wear_in * in_kwh + store.wear_out * out_kwh,
            "car_energy": store.value_out * out_kwh - store.value_in * in_kwh,
        }


def units_named(episode: Episode, names: list[str]) -> dict[str, list[Unit]]:
    """The units that each name stands for. Those whose costs do not follow from their power are refused."""
    known: dict[str, list[Unit]] = {}
    for unit in episode.template.units:
        if isinstance(unit.device, Fleet):
            known.setdefault(f"{unit.name.partition('/')[0]}/fleet", []).append(unit)
        known[unit.name] = [unit]
    if not known:
        raise InputError("the scenario has no device to audit; declare it, as in [sites.NAME.battery]")
    logged_in: dict[str, str] = {}
    for name in names:
        check_choice("unit", name, known)
        for unit in known[name]:
            if logged_in.setdefault(unit.name, name) != name:
                raise InputError(f"{logged_in[unit.name]} and {name} both hold {unit.name}; give only one of them")
            unknown = [account for account in unit.device.accounts if account not in _COMFORT]
            if unknown and not isinstance(unit.device, Storage):
                raise InputError(
                    f"{name} cannot be audited, as its costs ({', '.join(unknown)}) do not follow from its power; "
                    "leave it out, and it counts as uncontrolled"
                )
    return {name: known[name] for name in names}


def as_logged(snapshot: Snapshot, logs: list[Log]) -> Snapshot:
    """The snapshot with the logged units away, and their power in the load of their sites."""
    meters, rows = copied(snapshot.meters), list(snapshot.series)
    for log in logs:
        index, model = log.units[0].state.meter_index, log.units[0].device.model()
        rows.append(rows[meters["load"][index]] + log.kw)
        meters["load"][index] = len(rows) - 1
        places = [unit.index for unit in log.units]
        records = copied(snapshot.of(model))
        records["present_until"][places] = 0
        snapshot = snapshot.with_records(model, records)
        if model.Visit:
            visits = snapshot.visits_of(model)
            snapshot = snapshot.with_visits(model, visits[~np.isin(visits["unit"], places)])
    return replace(snapshot, meters=meters, series=np.array(rows))


def logged_trace(episode: Episode, logs: list[Log], carry_over: dict[str, float]) -> pd.DataFrame:
    """The table of `trace`, without the levels of logged units. `carry_over` is what each site owes at the end."""
    frame, snapshot = episode.frame, episode.snapshot

    def played(given: list[Log]) -> dict[str, np.ndarray]:
        return trace_columns(frame, as_logged(snapshot, given), np.zeros((episode.steps, 0)), modes.UNCONTROLLED)

    def book(site: str, account: str, money: np.ndarray) -> None:
        for column in ("cost", f"cost/{account}", f"{site}/cost"):
            columns[column] = columns[column] + money

    columns = played(logs)
    # Power does not show how warm a house or a tank was, so it is taken to have served as it does when uncontrolled.
    for log in (log for log in logs if not (log.store or log.is_pv)):
        left_alone, without = played([]), played([log])
        for account in {*_COMFORT, CARRY_OVER} & {*snapshot.accounts}:
            book(log.site, account, left_alone[f"cost/{account}"] - without[f"cost/{account}"])
    for log in logs:
        for account, money in log.own_costs(snapshot.dt).items():
            book(log.site, account, money)
        for unit in log.units:
            for field in ("kw", *(level.field for level in unit.device.levels)):
                del columns[f"{unit.name}/{field}"]
        columns[f"{log.name}/kw"] = log.kw
        columns[f"{log.site}/load_kw"] = snapshot.series[snapshot.meters["load"][log.units[0].state.meter_index]]
    for site, owed in carry_over.items():
        book(site, CARRY_OVER, np.r_[np.zeros(episode.steps - 1), owed])
    return as_table(frame, columns, episode.clock.index)
