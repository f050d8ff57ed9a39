"""All the batteries and cars behind a meter as one store, and what it can do to hold the grid at a level.

The store's energy is counted from what it holds now. In each step it lies between two curves: `most_kwh`, if everything
charged as soon as it could, and `least_kwh`, if everything waited as long as its promise allows. That is a little more
than the single units can do, and far quicker to try on many futures than a linear program. The loops are compiled.
"""

from typing import NamedTuple

import numpy as np

from tariffgym.core.state.snapshot import Snapshot
from tariffgym.devices.storage import Storage
from tariffgym.simulation.simulator import compiled

_LEAST, _MOST, _CHARGE, _DISCHARGE = range(4)
_HALVINGS = 14


class Flexibility(NamedTuple):
    """The arrays are by step and future."""

    least_kwh: np.ndarray
    most_kwh: np.ndarray
    charge_kw: np.ndarray
    discharge_kw: np.ndarray
    charge_efficiency: float
    discharge_efficiency: float
    dt: float

    def narrowed(self, share: float) -> Flexibility:
        """With each future only that share as far from the mean of all."""
        curves = np.array(self[:4])
        mean = curves.mean(axis=2, keepdims=True)
        least_kwh, most_kwh, charge_kw, discharge_kw = mean + share * (curves - mean)
        return self._replace(least_kwh=least_kwh, most_kwh=most_kwh, charge_kw=charge_kw, discharge_kw=discharge_kw)


def _add_from(changes: np.ndarray, step: float, amount: float) -> None:
    """Raise a curve's slope from a time on, which may lie within a step. `changes` are differences of the slope."""
    whole = int(step)
    if whole < len(changes) - 1:
        changes[whole] += amount * (whole + 1 - step)
        changes[whole + 1] += amount * (step - whole)


def _add_stays(changes: np.ndarray, stays: np.ndarray, stores: np.ndarray, t: int, dt: float) -> None:
    """`changes` is by quantity and step. It has first differences of the powers, and second ones of the energies."""
    for stay in stays:
        store = stores[stay.unit]
        start = stay.start - t
        end = stay.end - t
        charge_kw = stay.charge_kw * store.charges_from_grid
        for row, power_kw in ((_CHARGE, charge_kw), (_DISCHARGE, stay.discharge_kw)):
            _add_from(changes[row], start, power_kw)
            _add_from(changes[row], end, -power_kw)
        lowest_kwh = min(stay.low_kwh - stay.energy_kwh, 0.0) if stay.discharge_kw > 0 else 0.0
        regained_kwh = 0.0
        gain_kwh = charge_kw * store.charge_efficiency * dt
        if gain_kwh > 0:
            needed_kwh = (stay.low_kwh if store.may_end_lower else stay.promised_kwh) - stay.energy_kwh
            highest_kwh = max(needed_kwh if store.is_car else stay.high_kwh - stay.energy_kwh, 0.0)
            _add_from(changes[_MOST], start, gain_kwh)
            _add_from(changes[_MOST], min(start + highest_kwh / gain_kwh, end), -gain_kwh)
            last_moment = end - max(needed_kwh - lowest_kwh, 0.0) / gain_kwh
            regained_kwh = gain_kwh * max(start - last_moment, 0.0)
            _add_from(changes[_LEAST], max(last_moment, start), gain_kwh)
            _add_from(changes[_LEAST], end, -gain_kwh)
        _add_from(changes[_LEAST], start, min(lowest_kwh + regained_kwh, 0.0))
        _add_from(changes[_LEAST], start + 1, -min(lowest_kwh + regained_kwh, 0.0))


def flexibility(now: Snapshot, t: int, steps: int, sure: np.ndarray, possible: list[np.ndarray]) -> Flexibility:
    """From step `t` on, of the stays that are `sure`, with one of the `possible` sets of stays in each future."""
    stores = now.of(Storage)
    changes = np.zeros((len(possible), 4, steps + 1))
    add_stays = compiled(_add_stays)
    add_stays(changes[0], sure, stores, t, now.dt)
    changes[1:] = changes[0]
    for own, stays in zip(changes, possible, strict=True):
        if len(stays):
            add_stays(own, stays, stores, t, now.dt)
    curves = changes[..., :steps].cumsum(axis=-1)
    curves[:, :_CHARGE] = curves[:, :_CHARGE].cumsum(axis=-1)
    least_kwh, most_kwh, charge_kw, discharge_kw = np.ascontiguousarray(curves.transpose(1, 2, 0))
    counted = stores[sure["unit"]] if len(sure) else stores
    into, out_of = float(counted["charge_efficiency"].mean()), float(counted["discharge_efficiency"].mean())
    return Flexibility(least_kwh, most_kwh, charge_kw, discharge_kw, into, out_of, now.dt)


def _change_kwh(store: Flexibility, step: int, path: int, room_kw: float) -> float:
    """What a step adds to the store if it fills the room under a level, or makes up for the lack of it."""
    power_kw = min(max(room_kw, -store.discharge_kw[step, path]), store.charge_kw[step, path])
    return store.dt * min(power_kw * store.charge_efficiency, power_kw * (1 / store.discharge_efficiency))


def hold(store: Flexibility, load_kw: np.ndarray, ceiling_kw: np.ndarray, grid_kw: np.ndarray) -> None:
    """Write the grid power by step and future, if the store charges up to each step's ceiling and discharges to it."""
    into = 1 / (store.charge_efficiency * store.dt)
    out_of = store.discharge_efficiency / store.dt
    energy_kwh = np.zeros(load_kw.shape[1])
    for step in range(len(load_kw)):
        for path in range(len(energy_kwh)):
            after_kwh = energy_kwh[path] + _change_kwh(store, step, path, ceiling_kw[step] - load_kw[step, path])
            after_kwh = min(max(after_kwh, store.least_kwh[step, path]), store.most_kwh[step, path])
            change_kwh = after_kwh - energy_kwh[path]
            grid_kw[step, path] = load_kw[step, path] + max(change_kwh * into, change_kwh * out_of)
            energy_kwh[path] = after_kwh


def needs_kwh(store: Flexibility, room_kw: np.ndarray) -> np.ndarray:
    """By step and future, the energy after that step with which all later steps can keep within their room."""
    needed_kwh = store.least_kwh.copy()
    for step in range(len(room_kw) - 1, 0, -1):
        for path in range(room_kw.shape[1]):
            before_kwh = needed_kwh[step, path] - _change_kwh(store, step, path, room_kw[step, path])
            needed_kwh[step - 1, path] = min(
                max(before_kwh, store.least_kwh[step - 1, path]), store.most_kwh[step - 1, path]
            )
    return needed_kwh


def holdable_kw(store: Flexibility, load_kw: np.ndarray, metered: np.ndarray) -> float:
    """With hindsight, the lowest level that the store can hold in the metered steps of a single future."""
    high_kw = (load_kw + store.charge_kw[:, 0])[metered].max()
    low_kw = (load_kw - store.discharge_kw[:, 0])[metered].max()
    grid_kw = np.empty((len(load_kw), 1))
    for _ in range(_HALVINGS):
        level_kw = (low_kw + high_kw) / 2
        ceiling_kw = np.where(metered, level_kw, np.inf)
        hold(store, load_kw.reshape(-1, 1), ceiling_kw, grid_kw)
        if (grid_kw[:, 0] <= ceiling_kw + 1e-9).all():
            high_kw = level_kw
        else:
            low_kw = level_kw
    return high_kw
