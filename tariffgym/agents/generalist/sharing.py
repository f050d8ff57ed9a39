"""One total power shared among the stores that are present, with the slopes that a gradient needs. It is compiled.

Each store has four anchors: its least power, idle, steady charging towards its promise, and its most. All stores go the
same share of the way between two anchors. So cars slow down before anything discharges, each by the same share.
"""

from typing import Any, NamedTuple

import numpy as np

from tariffgym.core.state.now import clip
from tariffgym.devices.storage.physics import floor_kwh, power_to

LEAST, IDLE, STEADY, MOST = range(4)


class Moment(NamedTuple):
    """What the stores' physics needs to know of the present step."""

    t: int
    dt: float


def _slope(store: Any, power_kw: float, dt: float) -> float:
    """How a power from `power_to` changes with the store's energy."""
    if power_kw >= store.charge_kw or power_kw <= -store.discharge_kw:
        return 0.0
    return -store.retention / dt * (1 / store.efficiency if power_kw >= 0 else store.efficiency)


def find_anchors(store: Any, now: Any, anchors_kw: np.ndarray, slopes: np.ndarray) -> None:
    anchors_kw[MOST] = power_to(store, store.high_kwh, now.dt)
    anchors_kw[LEAST] = min(power_to(store, floor_kwh(store, now), now.dt), anchors_kw[MOST])
    slopes[MOST] = _slope(store, anchors_kw[MOST], now.dt)
    slopes[LEAST] = _slope(store, anchors_kw[LEAST], now.dt)
    anchors_kw[IDLE] = clip(0.0, anchors_kw[LEAST], anchors_kw[MOST])
    slopes[IDLE] = slopes[LEAST] if anchors_kw[LEAST] > 0 else 0.0

    steps_left = store.present_until - now.t
    steady_kw = power_to(store, store.energy_kwh + (store.promised_kwh - store.energy_kwh) / steps_left, now.dt)
    if store.is_car and steady_kw > anchors_kw[IDLE]:
        anchors_kw[STEADY] = min(steady_kw, anchors_kw[MOST])
        slopes[STEADY] = _slope(store, steady_kw, now.dt) / steps_left
    else:
        anchors_kw[STEADY] = anchors_kw[IDLE]
        slopes[STEADY] = slopes[IDLE]


def place_between(totals_kw: np.ndarray, power_kw: float) -> tuple[int, float, bool]:
    """The anchor below a total power, the share of the way to the next, and whether the stores can give that power."""
    if power_kw <= totals_kw[LEAST]:
        return LEAST, 0.0, False
    for anchor in range(MOST):
        if power_kw < totals_kw[anchor + 1]:
            return anchor, (power_kw - totals_kw[anchor]) / (totals_kw[anchor + 1] - totals_kw[anchor]), True
    return STEADY, 1.0, False


def kwh_per_kw(store: Any, power_kw: float, dt: float) -> float:
    """What reaches a store's cells for each kW on the grid side."""
    return dt * (store.efficiency if power_kw >= 0 else 1 / store.efficiency)


def cost_per_kw(store: Any, power_kw: float, dt: float) -> float:
    """Wear, and the worth of the energy to a driver."""
    return dt * (store.wear_in - store.value_in if power_kw >= 0 else -store.wear_out - store.value_out)
