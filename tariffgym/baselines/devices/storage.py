"""Cars and batteries."""

import numpy as np

from tariffgym.baselines.horizon import Horizon
from tariffgym.baselines.program import keys
from tariffgym.model.devices.storage import STAY
from tariffgym.model.records import State


def stays_within(state: State, start: int, stop: int) -> np.ndarray:
    """Those under way, from their present charge, and those that begin before `stop`."""
    present = np.flatnonzero(state.stores["end"] > start)
    now = np.zeros(len(present), STAY)
    now["store"], now["start"] = present, start
    for name in (STAY.names or ())[2:]:
        now[name] = state.stores[name][present]
    later = state.stays[(state.stays["start"] > start) & (state.stays["start"] < stop)]
    return np.concatenate([now, later], dtype=STAY)


def each_step(stays: np.ndarray, stop: int) -> tuple[np.ndarray, np.ndarray]:
    """(stay, step) for every step of every stay before `stop`."""
    lengths = np.minimum(stays["end"], stop) - stays["start"]
    stay = np.repeat(np.arange(len(stays)), lengths)
    return stay, np.arange(len(stay)) + (stays["start"] - (np.cumsum(lengths) - lengths))[stay]


def costs_per_kwh(stores: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Of charging and of discharging, on the grid side and without the bill."""
    return stores["wear_in"] - stores["value_in"], stores["wear_out"] + stores["value_out"]


def formulate(horizon: Horizon) -> None:
    program, dt = horizon.program, horizon.dt
    stays = stays_within(horizon.state, horizon.start, horizon.stop)
    if not len(stays):
        return
    stores = horizon.state.stores[stays["store"]]
    stay, step = each_step(stays, horizon.stop)
    key = keys(stays["store"][stay], step)
    first, last = step == stays["start"][stay], np.r_[stay[1:] != stay[:-1], True]
    charge_kw, discharge_kw = stays["charge_kw"][stay], stays["discharge_kw"][stay]
    efficiency, keep = stores["efficiency"][stay], stores["keep"][stay]

    # After the horizon, a stay must still be able to reach its promise at full power.
    left, leak = np.maximum(stays["end"] - horizon.stop, 0), 1 - stores["keep"]
    kept = np.maximum(stores["keep"] ** left, 1e-200)
    steps_worth = np.divide(1 - kept, leak, out=left.astype(float), where=leak > 0)
    low = stays["low"][stay]
    low[last] = np.maximum(
        low[last], (stays["need"] - stays["charge_kw"] * stores["efficiency"] * dt * steps_worth) / kept
    )

    charge = program.variables("charge", key, 0, charge_kw)
    discharge = program.variables("discharge", key, 0, discharge_kw)
    energy = program.variables("energy", key, np.minimum(low, stays["high"][stay]), stays["high"][stay])
    initial = first * keep * stays["energy"][stay]
    terms = (energy, 1), (charge, -efficiency * dt), (discharge, dt / efficiency)
    rows = program.rows("store", key, initial, initial, *terms)
    program.put(rows[~first], energy[~last], -keep[~first])
    program.exclusive("store", key, charge, discharge)
    for columns, sign, most, cost in zip(
        (charge, discharge), (1, -1), (charge_kw, discharge_kw), costs_per_kwh(stores), strict=True
    ):
        program.pay(columns, dt * cost[stay])
        horizon.flow(stores["meter"][stay], step, columns, sign, most)
        horizon.act(stores["action"][stay], step, columns, sign / np.maximum(most, 1e-12))
    horizon.stored["stores"] = stays["store"][stay], step, energy
