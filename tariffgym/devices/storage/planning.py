"""The stores' constraints. Stays differ in length, so they work on arrays, with no loop over cars or steps."""

from typing import Any, NamedTuple

import numpy as np

from tariffgym.core.linear.plan import Plan
from tariffgym.core.linear.program import Program, keys
from tariffgym.devices.storage.minimum import constrain_minimum
from tariffgym.devices.storage.physics import STAY_SIZES, StoreState, tapered_floor_kwh


class PlannedEnergy(NamedTuple):
    """The columns of a store's energy after each step of each stay, and of its charging and discharging power."""

    store: np.ndarray
    step: np.ndarray
    columns: np.ndarray
    charge: np.ndarray
    discharge: np.ndarray


def each_step(stays: np.ndarray, stop: int) -> tuple[np.ndarray, np.ndarray]:
    """(stay, step) for every step of every stay before `stop`."""
    lengths = np.minimum(stays["end"], stop) - stays["start"]
    stay = np.repeat(np.arange(len(stays)), lengths)
    return stay, np.arange(len(stay)) + (stays["start"] - (np.cumsum(lengths) - lengths))[stay]


def costs_per_kwh(stores: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Of charging and of discharging, on the grid side and without the bill."""
    return stores["wear_in"] - stores["value_in"], stores["wear_out"] + stores["value_out"]


def least_at_stop(stays: np.ndarray, stores: np.ndarray, stop: int | np.ndarray, dt: float) -> np.ndarray:
    """The energy from which each stay can still reach its promise at full power, when it or the plan ends."""
    steps_left = np.maximum(stays["end"] - stop, 0)
    leak = 1 - stores["retention"]
    kept = np.maximum(stores["retention"] ** steps_left, 1e-200)
    steps_worth = np.divide(1 - kept, leak, out=steps_left.astype(float), where=leak > 0)
    sure_kw = np.minimum(stays["charge_kw"], stores["refill_kw"])
    least_kwh = (stays["promised_kwh"] - sure_kw * stores["charge_efficiency"] * dt * steps_worth) / kept
    for place in np.flatnonzero((stores["taper_to"] < 1) & (steps_left > 0)):
        store = StoreState.view(stores[place])
        vars(store).update({name: float(stays[name][place]) for name in STAY_SIZES})
        least_kwh[place] = tapered_floor_kwh(store, int(steps_left[place]), dt)
    return np.where(stores["charges_from_grid"] & ~stores["may_end_lower"], least_kwh, 0.0)


def tapered_reach_kwh(stays: np.ndarray, stores: Any, dt: float) -> np.ndarray:
    """The most that each stay can end with. `stores` gives the charging efficiency, the retention and the taper."""
    energy_kwh = stays["energy_kwh"].copy()
    steps = stays["end"] - stays["start"]
    for step in range(steps.max(initial=0)):
        into_taper = (energy_kwh / stays["capacity_kwh"] - stores["taper_from"]) / (1 - stores["taper_from"])
        power_kw = stays["charge_kw"] * (1 - (1 - stores["taper_to"]) * into_taper.clip(0))
        after_kwh = np.minimum(
            energy_kwh * stores["retention"] + power_kw * stores["charge_efficiency"] * dt, stays["high_kwh"]
        )
        energy_kwh = np.where(step < steps, after_kwh, energy_kwh)
    return energy_kwh


def within_taper(stays: np.ndarray, stores: np.ndarray, dt: float) -> np.ndarray:
    """For stays that are made up, and all the stores: promises that each one's taper lets it keep."""
    promised_kwh = stays["promised_kwh"].copy()
    if (at := stores["taper_to"][stays["unit"]] < 1).any():
        promised_kwh[at] = np.minimum(promised_kwh[at], tapered_reach_kwh(stays[at], stores[stays["unit"][at]], dt))
    return promised_kwh


def _constrain_taper(
    program: Program, key: np.ndarray, stores: np.ndarray, stays: np.ndarray, columns: np.ndarray, first: np.ndarray
) -> None:
    """The charging power is under a line that falls with the energy before the step."""
    charge, _, energy = columns
    knee_kwh = stores["taper_from"] * stays["capacity_kwh"]
    slope = stays["charge_kw"] * (1 - stores["taper_to"]) / (stays["capacity_kwh"] - knee_kwh)
    most_kw = stays["charge_kw"] + slope * (knee_kwh - first * stays["energy_kwh"])
    rows = program.rows("taper", key, -np.inf, most_kw, (charge, 1))
    program.put(rows[~first], np.roll(energy, 1)[~first], slope[~first])


def _constrain_to_ceiling(
    program: Program, key: np.ndarray, stores: np.ndarray, stays: np.ndarray, energy: np.ndarray, first: np.ndarray
) -> None:
    """The energy does not rise until it has fallen to the ceiling, and from then on it stays under that."""
    above = program.variables("above ceiling", key, 0, 1, integer=True)
    program.rows("stays under ceiling", key[~first], -np.inf, 0, (above[~first], 1), (np.roll(above, 1)[~first], -1))
    excess_kwh = stays["high_kwh"] - stores["ceiling_kwh"]
    program.rows("under ceiling", key, -np.inf, stores["ceiling_kwh"], (energy, 1), (above, -excess_kwh))
    most_rise_kwh = stores["ceiling_kwh"]
    limit_kwh = most_rise_kwh + first * stays["energy_kwh"]
    rows = program.rows("no rise", key, -np.inf, limit_kwh, (energy, 1), (above, most_rise_kwh))
    program.put(rows[~first], np.roll(energy, 1)[~first], -1)


def constrain_stays(plan: Plan, stays: np.ndarray, stores: np.ndarray) -> PlannedEnergy:
    """`stores` has the record of each stay's store."""
    horizon = plan.horizon
    program = plan.program
    dt = plan.dt
    stay, step = each_step(stays, horizon.stop)
    key = keys(stays["unit"][stay], step)
    first = step == stays["start"][stay]
    last = np.r_[stay[1:] != stay[:-1], True]
    charge_efficiency = stores["charge_efficiency"][stay]
    discharge_efficiency = stores["discharge_efficiency"][stay]
    retention = stores["retention"][stay]
    charge_kw = stays["charge_kw"][stay]
    discharge_kw = stays["discharge_kw"][stay]
    high_kwh = stays["high_kwh"][stay]
    low_kwh = stays["low_kwh"][stay]
    leaks_on = ~stores["charges_from_grid"][stay]
    low_kwh[leaks_on] *= retention[leaks_on] ** (step[leaks_on] + 1 - horizon.start)
    if (at := (stores["refill_kw"] < stays["charge_kw"])[stay]).any():  # the step does not count on sun to refill it
        low_kwh[at] = np.maximum(low_kwh[at], least_at_stop(stays[stay[at]], stores[stay[at]], step[at] + 1, dt))
    low_kwh[last] = np.maximum(low_kwh[last], least_at_stop(stays, stores, horizon.stop, dt))

    charge = program.variables("charge", key, 0, charge_kw)
    discharge = program.variables("discharge", key, 0, discharge_kw)
    energy = program.variables("energy", key, np.minimum(low_kwh, high_kwh), high_kwh)
    initial = first * retention * stays["energy_kwh"][stay]
    terms = (energy, 1), (charge, -charge_efficiency * dt), (discharge, dt / discharge_efficiency)
    rows = program.rows("store", key, initial, initial, *terms)
    program.put(rows[~first], energy[~last], -retention[~first])
    program.exclusive("store", key, charge, discharge)

    all_columns = np.array([charge, discharge, energy])
    if (at := (stores["taper_to"] < 1)[stay]).any():
        _constrain_taper(program, key[at], stores[stay[at]], stays[stay[at]], all_columns[:, at], first[at])
    if (at := (stores["min_kw"] > 0)[stay]).any():
        constrain_minimum(program, key[at], stores[stay[at]], stays[stay[at]], all_columns[:, at], dt)
    if (at := (stays["high_kwh"] > stores["ceiling_kwh"])[stay]).any():
        _constrain_to_ceiling(program, key[at], stores[stay[at]], stays[stay[at]], energy[at], first[at])

    cost_in, cost_out = costs_per_kwh(stores)
    for columns, sign, most_kw, cost in ((charge, 1, charge_kw, cost_in), (discharge, -1, discharge_kw, cost_out)):
        program.pay(columns, dt * cost[stay])
        horizon.flow(stores["meter_index"][stay], step, columns, sign, most_kw)
        horizon.act(stores["action_index"][stay], step, columns, sign / np.maximum(most_kw, 1e-12))
    return PlannedEnergy(stays["unit"][stay], step, energy, charge, discharge)
