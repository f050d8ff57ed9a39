"""One total power shared among the stores that are present, with the slopes that a gradient needs. It is compiled.

Each store has five powers, called its *anchors*. All stores go the same share of the way from one anchor to the next.
So cars slow down before anything discharges, each by the same share.
"""

from typing import Any, NamedTuple

import numpy as np

from tariffgym.core.state.records import Record, floats
from tariffgym.devices.storage.physics import floor_kwh, power_to

FORCED, SAFE, IDLE, STEADY, MOST = range(5)
"""The least that a store's promise allows; the least that is safe under the import limit; no power; for a car, the one
power that ends at its promise; and the most that is worth having. None is lower than the one before."""


class Slot(Record):
    """One store in one step."""

    store: int  # its place among the stores
    safe_kwh: float  # the least that it should hold after the step
    anchors_kw: np.ndarray = floats(MOST + 1)
    slopes: np.ndarray = floats(MOST + 1)  # how each anchor changes with the store's energy, in kW for a kWh
    power_kw: float


class Totals(Record):
    """Sums over the stores that are present."""

    anchors_kw: np.ndarray = floats(MOST + 1)
    stored_kwh: float  # what they can give
    room_kwh: float
    missing_kwh: float  # of their promises
    cars_missing_kwh: float
    charge_kw: float
    battery_charge_kw: float


class Moment(NamedTuple):
    """What the stores' physics needs to know of the present step."""

    t: int
    dt: float


def _aim(slot: Any, anchor: int, store: Any, energy_kwh: float, dt: float) -> None:
    """Set an anchor to the power that brings a store to that energy."""
    power_kw = power_to(store, min(energy_kwh, store.high_kwh), dt)
    is_free = -store.discharge_kw < power_kw < store.charge_kw
    slot.anchors_kw[anchor] = power_kw
    slot.slopes[anchor] = -store.retention / kwh_per_kw(store, power_kw, dt) if is_free else 0.0


def _fix(slot: Any, anchor: int, power_kw: float) -> None:
    slot.anchors_kw[anchor] = power_kw
    slot.slopes[anchor] = 0.0


def find_anchors(slot: Any, store: Any, now: Any, load_kw: float, worthwhile_kw: float) -> None:
    """`worthwhile_kw` is the most that the store should draw to go beyond its promise."""
    _aim(slot, FORCED, store, floor_kwh(store, now), now.dt)
    if not store.exports and slot.anchors_kw[FORCED] < min(-load_kw, 0.0):
        _fix(slot, FORCED, min(-load_kw, 0.0))
    _aim(slot, SAFE, store, slot.safe_kwh, now.dt)
    _fix(slot, IDLE, 0.0)
    _fix(slot, STEADY, 0.0)
    if store.is_car:
        steps_left = store.present_until - now.t
        _aim(slot, STEADY, store, store.energy_kwh + (store.promised_kwh - store.energy_kwh) / steps_left, now.dt)
        slot.slopes[STEADY] /= steps_left
    _aim(slot, MOST, store, store.high_kwh, now.dt)
    if slot.anchors_kw[MOST] > worthwhile_kw:
        _aim(slot, MOST, store, store.promised_kwh, now.dt)
        if slot.anchors_kw[MOST] < worthwhile_kw:
            _fix(slot, MOST, worthwhile_kw)
    for anchor in range(SAFE, MOST + 1):
        if not store.charges_from_grid and slot.anchors_kw[anchor] > max(-load_kw, 0.0):
            _fix(slot, anchor, max(-load_kw, 0.0))
        if slot.anchors_kw[anchor] <= slot.anchors_kw[anchor - 1]:
            slot.anchors_kw[anchor], slot.slopes[anchor] = slot.anchors_kw[anchor - 1], slot.slopes[anchor - 1]


def add_up(slots: np.ndarray, stores: np.ndarray, totals: Any) -> None:
    """`totals` must begin at zero."""
    for slot in slots:
        store = stores[slot.store]
        for anchor in range(MOST + 1):
            totals.anchors_kw[anchor] += slot.anchors_kw[anchor]
        missing_kwh = max(store.promised_kwh - store.energy_kwh, 0.0)
        totals.stored_kwh += (store.energy_kwh - store.low_kwh) * (store.discharge_kw > 0)
        totals.room_kwh += store.high_kwh - store.energy_kwh
        totals.missing_kwh += missing_kwh
        totals.cars_missing_kwh += missing_kwh * store.is_car
        totals.charge_kw += store.charge_kw
        totals.battery_charge_kw += store.charge_kw * (not store.is_car)


def place_between(totals_kw: np.ndarray, power_kw: float) -> tuple[int, float, bool]:
    """The anchor below a total power, the share of the way to the next, and whether the stores can give that power."""
    if power_kw <= totals_kw[FORCED]:
        return FORCED, 0.0, False
    for anchor in range(MOST):
        if power_kw < totals_kw[anchor + 1]:
            return anchor, (power_kw - totals_kw[anchor]) / (totals_kw[anchor + 1] - totals_kw[anchor]), True
    return STEADY, 1.0, False


def between(by_anchor: np.ndarray, anchor: int, share: float) -> float:
    return by_anchor[anchor] + share * (by_anchor[anchor + 1] - by_anchor[anchor])


def kwh_per_kw(store: Any, power_kw: float, dt: float) -> float:
    """The slope of `stored_kw`, over a step."""
    return dt * (store.charge_efficiency if power_kw >= 0 else 1 / store.discharge_efficiency)


def cost_per_kw(store: Any, power_kw: float, dt: float) -> float:
    """The slope of the sum of `costs_of`."""
    return dt * (store.wear_in - store.value_in if power_kw >= 0 else -store.wear_out - store.value_out)
