"""The least that each car must charge now, so that the cars behind an import limit can all keep their promises.

For each departure, the energy that the cars must have taken by then is compared with the room that the connection is
expected to have until then. What does not fit is due now. With a steady load and no `min_kw`, that is exactly what the
promises need. Cars that have yet to arrive are not counted, as nothing is known of them.
"""

from typing import Any

import numpy as np

from tariffgym.core.state.limits import beyond_kw
from tariffgym.core.state.now import Now, clip
from tariffgym.core.state.records import FOREVER
from tariffgym.core.state.snapshot import ZERO
from tariffgym.devices.storage.in_turns import Queue, serves_all, shares_kw
from tariffgym.devices.storage.minimum import ROUNDING_KW, least_charge_kw, rounded_kw
from tariffgym.devices.storage.physics import StoreState, floor_before_kwh, power_to, round_trip, stored_kw, taper_slope

_ROUNDING_KWH = 1e-5


def _is_behind(now: Now, meter_index: int) -> bool:
    """Whether a meter is `now.meter`, or one behind it."""
    while meter_index >= 0 and meter_index != now.meter_index:
        meter_index = now.meters[meter_index].parent
    return meter_index >= 0


def _shares(store: StoreState, now: Now) -> bool:
    """Whether it is a car behind `now.meter` that stays beyond this step."""
    return store.is_car and store.present_until > now.t + 1 and _is_behind(now, store.meter_index)


def _expected_room_kw(now: Now, step: int) -> float:
    """What the limit will leave to the cars in a step, from what is known now.

    A top meter expects its outlook, raised by as much as that is too low now, which halves every hour. Others expect
    their present load.
    """
    meter = now.meter
    is_known = meter.knows_limits and meter.import_limits != ZERO
    limit_kw = now.value_at(meter.import_limits, step) if is_known else meter.import_limit_kw
    if meter.parent < 0 and step == now.t:
        return limit_kw - now.value(meter.net)
    if meter.parent < 0:
        surprise_kw = max(now.value(meter.net) - now.value(meter.outlook), 0.0) * 0.5 ** ((step - now.t) * now.dt)
        return limit_kw - now.value_at(meter.outlook, now.t + (step - now.t) % now.per_day) - surprise_kw
    for index, member in enumerate(now.meters):
        if _is_behind(now, index):
            limit_kw -= now.value(member.load)
    return limit_kw


def _needed_kw(store: StoreState, now: Now, departure: int) -> float:
    """The power in this one step that would give a car all that it must have by a `departure`, its own or another's."""
    until = min(departure, store.present_until)
    needed_kwh = floor_before_kwh(store, store.present_until - until, now.dt)
    rise_kw = (needed_kwh / store.retention ** float(until - now.t - 1) - store.energy_kwh * store.retention) / now.dt
    return rise_kw / store.charge_efficiency if rise_kw > 0 else rise_kw * store.discharge_efficiency


def _lacking_kw(store: StoreState, needed_kw: float) -> float:
    """What is left of a need after the car's `due_kw`, as a charging power for one step."""
    return max(stored_kw(store, needed_kw) - stored_kw(store, store.due_kw), 0.0) / store.charge_efficiency


def _bring_forward(stores: Any, now: Now, departure: int, room_kw: float) -> None:
    """Raise the cars' `due_kw` until the rest of their needs by `departure` fits `room_kw`, a sum over later steps."""
    excess_kw = -room_kw
    for store in stores:
        if _shares(store, now):
            excess_kw += _lacking_kw(store, _needed_kw(store, now, departure))
    if excess_kw * now.dt <= _ROUNDING_KWH:
        return
    # First count what the cars were asked to take anyway, so that an action which is early enough stays as it is.
    for is_asked in (True, False):
        for store in stores:
            if _shares(store, now) and excess_kw > 0:
                level_kw = store.planned_kw if is_asked else store.most_kw
                useful_kw = min(level_kw, _needed_kw(store, now, departure))
                taken_kw = min(_lacking_kw(store, useful_kw), excess_kw)
                gain_kw = stored_kw(store, store.due_kw) + taken_kw * store.charge_efficiency
                store.due_kw = power_to(store, store.energy_kwh * store.retention + gain_kw * now.dt, now.dt)
                excess_kw -= taken_kw


def _share_limit(stores: Any, now: Now) -> int:
    """For the cars behind `now.meter`, a departure at a time. Returns the last, or 0 if they always have room."""
    room_kw = 0.0
    is_tight = False
    step = now.t + 1
    while True:
        departure = FOREVER
        total_kw = 0.0
        for store in stores:
            if _shares(store, now) and store.present_until > step:
                departure = min(departure, store.present_until)
                total_kw += store.charge_kw
        if departure == FOREVER:
            return step * is_tight
        for later in range(step, departure):
            expected_kw = _expected_room_kw(now, later)
            room_kw += clip(expected_kw, 0.0, total_kw)
            is_tight = is_tight or expected_kw < total_kw
        if is_tight:
            _bring_forward(stores, now, departure, room_kw)
        step = departure


def _enqueue(queue: Queue, car: int, store: StoreState, now: Now, need_kw: float) -> None:
    queue.least_kw[car] = least_charge_kw(store)
    queue.full_kw[car] = queue.last_kw[car] = store.charge_kw
    queue.steps[car] = store.present_until - now.t - 1
    queue.round_trip[car] = round_trip(store)
    if store.taper_to < 1:
        kwh_per_kw = store.charge_efficiency * now.dt
        final_kwh = min(store.energy_kwh + need_kw * kwh_per_kw, store.capacity_kwh)
        queue.last_kw[car] -= taper_slope(store) * (final_kwh - store.taper_from * store.capacity_kwh)
        queue.taper[car] = taper_slope(store) * kwh_per_kw


def _allow_for_least_powers(stores: Any, now: Now, stop: int) -> None:
    """With `min_kw`, room may go unused. Unless taking turns later serves all the cars, they begin to now."""
    count = len(stores)
    queue = Queue(np.zeros(count), np.ones(count), np.ones(count), np.zeros(count), np.zeros(count), np.ones(count))
    needs_kw, due_kw, asked_kw = np.zeros(count), np.zeros(count), np.zeros(count)
    rooms_kw = np.zeros(stop - now.t)
    for step in range(now.t, stop):
        rooms_kw[step - now.t] = _expected_room_kw(now, step)
    for car, store in enumerate(stores):
        if store.is_car and store.present_until > now.t and _is_behind(now, store.meter_index):
            needs_kw[car] = stored_kw(store, _needed_kw(store, now, store.present_until)) / store.charge_efficiency
            _enqueue(queue, car, store, now, needs_kw[car])
            due_kw[car] = rounded_kw(store, store.due_kw, 1.0)
            asked_kw[car] = max(due_kw[car], store.planned_kw)
            if due_kw[car] < 0:
                due_kw[car] = min(asked_kw[car], 0.0)
    if not serves_all(queue, needs_kw, due_kw, rooms_kw):
        is_enough = serves_all(queue, needs_kw, asked_kw, rooms_kw)
        due_kw = asked_kw if is_enough else shares_kw(queue, needs_kw, rooms_kw[0], 0)
    for car, store in enumerate(stores):
        if _shares(store, now):
            store.due_kw = clip(due_kw[car], store.least_kw, store.most_kw)


def _raise_dues(stores: Any, now: Now) -> None:
    """Raise each car's `due_kw` to its part of what cannot wait, under every import limit behind the top meter."""
    has_least_powers = False
    for store in stores:
        has_least_powers = has_least_powers or store.min_kw > 0
    for index, meter in enumerate(now.meters):
        if meter.root == now.meter_index and meter.import_limit_kw < np.inf:
            stop = _share_limit(stores, now.at(index))
            if stop and has_least_powers:
                _allow_for_least_powers(stores, now.at(index), stop)


def note_dues(stores: Any, now: Now) -> None:
    """Set each store's `due_kw`. Where the action has to change, no car gives energy that it must then take back."""
    for may_discharge in (True, False):
        for store in stores:
            store.due_kw = store.least_kw
            if _shares(store, now) and not may_discharge:
                store.due_kw = max(store.least_kw, min(_needed_kw(store, now, store.present_until), 0.0))
        _raise_dues(stores, now)
        is_overruled = discharges = False
        for store in stores:
            if _shares(store, now):
                is_cut = store.due_kw > max(store.least_kw, 0.0) and beyond_kw(now.at(store.meter_index), 1.0) > 0
                is_overruled = is_overruled or is_cut or store.due_kw > store.planned_kw + ROUNDING_KW
                discharges = discharges or store.planned_kw < 0
        if not (is_overruled and discharges):
            return
