"""The lowest grid level that the stores behind a top meter could hold, if the load came as expected.

They are taken together as one store. Its energy is counted at the meter, from what they hold now. Cars that have yet
to arrive are left out. All of it is compiled.
"""

from typing import Any, NamedTuple

import numpy as np

from tariffgym.core.state.ahead import READINGS, expected_kw, outlook_error_kw
from tariffgym.core.state.now import Now, clip
from tariffgym.devices.storage.physics import StoreState

_MOST_ROUNDS = 8


class Window(NamedTuple):
    """The readings for which the present charges on peaks go on, and some store stays."""

    hours: np.ndarray  # the length of each
    load_kw: np.ndarray
    discharge_kw: np.ndarray  # the most that the stores can give
    needed_kwh: np.ndarray  # the least that they must have gained by its end; negative while they have some to spare
    room_kwh: float  # the most that they can gain


def _add_store(store: StoreState, now: Now, needed_kwh: np.ndarray, discharge_kw: np.ndarray) -> float:
    """Add to the changes of those two from reading to reading. Returns the store's room."""
    is_two_way = store.discharge_kw > 0
    spare_kwh = (store.energy_kwh - store.low_kwh) * store.discharge_efficiency * is_two_way
    needed_kwh[0] -= spare_kwh
    discharge_kw[0] += store.discharge_kw
    if not store.is_car:
        return (store.high_kwh - store.energy_kwh) * store.discharge_efficiency
    missing_kwh = max((store.promised_kwh - store.energy_kwh) / store.charge_efficiency, -spare_kwh)
    hours_left = (store.present_until - now.t) * now.dt
    last = int(hours_left - now.dt + 1e-9)
    if last < READINGS:
        # It leaves within the reading after `last`, so a part of its need is due by the end of each.
        share = (now.dt + last) / hours_left
        needed_kwh[last] += share * (missing_kwh + spare_kwh)
        needed_kwh[last + 1] += (1 - share) * (missing_kwh + spare_kwh)
        discharge_kw[last + 1] -= store.discharge_kw
    return (store.high_kwh - store.energy_kwh) / store.charge_efficiency if is_two_way else missing_kwh


def window_ahead(stores: Any, now: Now) -> Window:
    needed_kwh, discharge_kw = np.zeros(READINGS + 1), np.zeros(READINGS + 1)
    room_kwh = 0.0
    last_departure = now.t
    for store in stores:
        if store.present_until > now.t:
            room_kwh += _add_store(store, now, needed_kwh, discharge_kw)
            last_departure = max(last_departure, store.present_until)
    later_hours = (min(last_departure, now.value(now.root.window_end)) - now.t - 1) * now.dt
    count = 1 + int(clip(np.ceil(later_hours - 1e-9), 0.0, READINGS - 1.0))

    hours, load_kw = np.empty(count), np.empty(count)
    error_kw = outlook_error_kw(now)
    hours[0], load_kw[0] = now.dt, expected_kw(now, 0, error_kw)
    for reading in range(1, count):
        hours[reading] = min(later_hours - reading + 1, 1.0)
        load_kw[reading] = expected_kw(now, reading, error_kw)
        needed_kwh[reading] += needed_kwh[reading - 1]
        discharge_kw[reading] += discharge_kw[reading - 1]
    return Window(hours, load_kw, discharge_kw, needed_kwh, room_kwh)


def highest_load_kw(window: Window) -> float:
    highest_kw = -np.inf
    for load_kw in window.load_kw:
        highest_kw = max(highest_kw, load_kw)
    return highest_kw


def holdable_kw(window: Window) -> float:
    """Each round raises the level by the worst lack of energy, spread over the hours since the stores were full."""
    level_kw = -np.inf
    for reading in range(len(window.hours)):
        level_kw = max(level_kw, window.load_kw[reading] - window.discharge_kw[reading])
    for _ in range(_MOST_ROUNDS):
        gained_kwh = hours = rise_kw = 0.0
        for reading in range(len(window.hours)):
            gained_kwh += (level_kw - window.load_kw[reading]) * window.hours[reading]
            hours += window.hours[reading]
            if gained_kwh >= window.room_kwh:
                gained_kwh, hours = window.room_kwh, 0.0
            else:
                rise_kw = max(rise_kw, (window.needed_kwh[reading] - gained_kwh) / hours)
        if rise_kw <= 1e-9 * abs(level_kw):
            break
        level_kw += rise_kw
    return level_kw


def needed_now_kw(window: Window, level_kw: float) -> float:
    """The least that the stores must draw in this step, so that they can hold a level afterwards."""
    needed_kwh = window.needed_kwh[len(window.hours) - 1]
    for reading in range(len(window.hours) - 1, 0, -1):
        needed_kwh -= (level_kw - window.load_kw[reading]) * window.hours[reading]
        needed_kwh = clip(needed_kwh, window.needed_kwh[reading - 1], window.room_kwh)
    return needed_kwh / window.hours[0]
