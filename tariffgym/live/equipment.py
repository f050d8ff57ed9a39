"""The state of a site's units now, from what was measured of them."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from tariffgym.control.stretch import Stretch
from tariffgym.control.units import declared_fields
from tariffgym.core.state.records import State, copied
from tariffgym.core.state.snapshot import Snapshot
from tariffgym.data.generators.generator import ChargingSessions
from tariffgym.devices.fleet import Fleet
from tariffgym.devices.storage import STAY_SIZES, Storage
from tariffgym.episodes.frame import NamedUnit
from tariffgym.episodes.template import Template
from tariffgym.errors import InputError
from tariffgym.live.bill_so_far import after
from tariffgym.live.dates import local_time
from tariffgym.params import check_choice

Given = Mapping[str, Any]
_SOC_TOLERANCE = 0.02
"""By so much, a charge level may lie outside 0 to 1 and still be believed."""
_CAR_KEYS = ("departure", "energy_kwh", "capacity_kwh", "soc", "soc_required", "charge_kw", "discharge_kw")


def _number(given: Given, unit: str, key: str) -> float:
    if given.get(key) is None:
        raise InputError(f'the state lacks {key} of {unit}; give it as in {{"{unit}": {{"{key}": ...}}}}')
    try:
        return float(given[key])
    except TypeError, ValueError:
        raise InputError(f"{key} of {unit} must be a number, not {given[key]!r}") from None


def _size(given: Given, unit: str, key: str, default: float | None = None) -> float:
    if default is not None and key not in given:
        return default
    value = _number(given, unit, key)
    if not 0 <= value < np.inf:
        raise InputError(f"{key} of {unit} must be a finite number that is not negative, not {value}")
    return value


def _is_soc(soc: float) -> bool:
    return -_SOC_TOLERANCE <= soc <= 1 + _SOC_TOLERANCE


def _set_battery(battery: np.void, unit: str, given: Given, notes: list[str]) -> None:
    """Outside its band, it goes no further out and is not forced back. A level that cannot be leaves it standing by."""
    for key in given:
        check_choice(f"state of {unit}", key, ("soc",))
    soc = _number(given, unit, "soc")
    if not _is_soc(soc):
        notes.append(f"{unit} reports a soc of {soc:g}, which must be a share from 0 to 1, so it stands by")
        battery["low_kwh"] = battery["high_kwh"] = battery["energy_kwh"] = battery["promised_kwh"]
        battery["retention"] = 1.0
        return
    battery["high_kwh"] = min(battery["high_kwh"], battery["ceiling_kwh"])
    low, high = battery["low_kwh"] / battery["capacity_kwh"], battery["high_kwh"] / battery["capacity_kwh"]
    if not low - 1e-6 <= soc <= high + 1e-6:
        notes.append(
            f"{unit} reports a soc of {soc:g}, outside its range of {low:g} to {high:g}; it goes no further out"
        )
    battery["soc"] = np.clip(soc, 0, 1)
    battery["energy_kwh"] = energy_kwh = battery["soc"] * battery["capacity_kwh"]
    battery["low_kwh"], battery["high_kwh"] = min(battery["low_kwh"], energy_kwh), max(battery["high_kwh"], energy_kwh)


def _set_fields(record: np.void, unit: NamedUnit, given: Given) -> None:
    """Its levels must be given. Any other number of its state may be, and is otherwise as if it had been left alone."""
    fields = declared_fields(unit.model.State, State)
    numbers = [name for name, is_series in fields.items() if not is_series and not np.ndim(record[name])]
    for key in dict.fromkeys([*(level.field for level in unit.levels), *given]):
        check_choice(f"state of {unit.name}", key, numbers)
        if not np.isfinite(value := _number(given, unit.name, key)):
            raise InputError(f"{key} of {unit.name} must be a finite number, not {value}")
        record[key] = value


def _charges(fleet: Fleet, unit: str, given: Given, notes: list[str]) -> tuple[float, float, float]:
    """A car's capacity, its charge now and the charge that it needs. As in a log, `energy_kwh` is on the grid side."""
    if "energy_kwh" in given or not given.keys() & {"soc", "capacity_kwh", "soc_required"}:
        return max(_size(given, unit, "energy_kwh") * fleet.efficiency_in, 1e-12) / fleet.soc_max, 0.0, fleet.soc_max
    soc, required = _number(given, unit, "soc"), _size(given, unit, "soc_required")
    if not _is_soc(soc):
        notes.append(f"{unit} reports a soc of {soc:g}, which must be a share from 0 to 1, so it is taken to be empty")
        soc = 0.0
    return max(_size(given, unit, "capacity_kwh"), 1e-12), min(max(soc, 0.0), 1.0), required


def _stay(template: Template, t: int, unit: NamedUnit, given: Given, notes: list[str]) -> np.ndarray:
    """One record. As in an episode, a stay that goes past the end is owed its share of the charge by then."""
    clock = template.clock
    for key in given:
        check_choice(f"state of {unit.name}", key, _CAR_KEYS)
    if given.get("departure") is None:
        raise InputError(f"the state lacks departure of {unit.name}; give the time, or leave out a charger with no car")
    departure = local_time(given["departure"], template.scenario.timezone, f"departure of {unit.name}")
    leaves = (departure - clock.index[0]) / clock.step
    if leaves <= t:
        notes.append(f"the car at {unit.name} was due to leave at {departure:%H:%M}, so it charges at once")
    fleet = template.units_of(Storage)[unit.place].device
    capacity_kwh, soc, required = _charges(fleet, unit.name, given, notes)
    if leaves > clock.steps and required > soc:
        required = soc + (required - soc) * (clock.steps - t) / (leaves - t)
    powers_kw = (_size(given, unit.name, key, np.nan) for key in ("charge_kw", "discharge_kw"))
    end = int(np.clip(leaves, t + 1, clock.steps))
    session = ChargingSessions(
        *(np.array([each]) for each in (unit.place, t, end, capacity_kwh, soc, required, *powers_kw))
    )
    stay, short_kwh = fleet.stays(session, clock.dt, unit.name)
    if short_kwh.sum() > 1e-3:
        notes.append(f"the car at {unit.name} will lack {short_kwh.sum():.1f} kWh as it leaves, even at full power")
    return stay


def _visits(logged: np.ndarray, present: np.ndarray, t: int) -> np.ndarray:
    """The stays so far. A car that the log has too keeps its arrival there; other stays that go on are dropped."""
    here = {(stay["unit"], stay["end"]) for stay in present}
    is_here = np.array([(stay["unit"], stay["end"]) in here for stay in logged], bool)
    kept = logged[(logged["start"] < t) & ((logged["end"] <= t) | is_here)]
    new = present[~np.isin(present["unit"], kept["unit"][kept["end"] > t])]
    return np.concatenate([kept, new], dtype=logged.dtype)


def equipment_now(
    episode: Stretch, template: Template, t: int, state: Mapping[str, Given], notes: list[str]
) -> Snapshot:
    """The units as step `t` is about to begin, and the visits that have begun by then."""
    units = {unit.name: unit for unit in episode.frame.units}
    for name, given in state.items():
        check_choice("unit", name, units)
        if not isinstance(given, Mapping):
            raise InputError(f'the state of {name} must be a table such as {{"soc": 0.4}}, not {given!r}')
    now = after(episode.snapshot, t)
    devices = {model: copied(records) for model, records in now.devices.items()}
    if Storage in devices:
        devices[Storage] = copied(episode.snapshot.of(Storage))
    present = []
    for unit in units.values():
        record, given = devices[unit.model][unit.place], state.get(unit.name, {})
        if unit.model is not Storage:
            if given or record["present_until"] > t:
                _set_fields(record, unit, given)
        elif not record["is_car"]:
            _set_battery(record, unit.name, given, notes)
        elif given:
            present.append(stay := _stay(template, t, unit, given, notes))
            record["present_until"], record["soc"] = stay["end"][0], (stay["energy_kwh"] / stay["capacity_kwh"])[0]
            for size in STAY_SIZES:
                record[size] = stay[size][0]
    now = replace(now, devices=devices, visits={model: each[each["start"] <= t] for model, each in now.visits.items()})
    logged = now.visits_of(Storage)
    return now.with_visits(Storage, _visits(logged, np.concatenate([logged[:0], *present], dtype=logged.dtype), t))
