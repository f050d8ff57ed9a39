"""How stores keep to connection limits, whatever they were asked to do.

They first give up power that nothing needs. Other devices then give way. Stores take the rest last.
"""

from typing import Any

from tariffgym.core.state.limits import note_clipping, relief_kw
from tariffgym.core.state.now import Now, clip
from tariffgym.devices.storage.minimum import allowed_kw, rounded_kw
from tariffgym.devices.storage.moves import DOWN, RANKS, UP, urgency_rank
from tariffgym.devices.storage.on_site import range_on_site
from tariffgym.devices.storage.physics import StoreState, action_for, is_breached
from tariffgym.devices.storage.promises import note_dues


def _plan(store: StoreState, now: Now, power_kw: float, actions: Any) -> None:
    """Give a store the nearest power that it can run at, and tell the meters."""
    there = now.at(store.meter_index)
    power_kw = clip(power_kw, store.least_kw, store.most_kw)
    if store.min_kw > 0:
        power_kw = allowed_kw(store, power_kw, store.least_kw, store.most_kw, now.dt)
    if store.revises:
        least_kw, most_kw = range_on_site(store, there, store.planned_kw + there.meter.clipped_kw)
        power_kw = clip(power_kw, least_kw, most_kw)
        there.meter.battery_kw = power_kw
    there.add_power(power_kw - store.planned_kw)
    note_clipping(there)
    store.planned_kw = power_kw
    actions[store.action_index] = action_for(store, power_kw)


def _relieve(stores: Any, now: Now, direction: float, actions: Any) -> None:
    """Move each store against `direction`, by up to its `room_kw`. The most urgent car is the last to get less."""
    if not is_breached(now):
        return
    for store in stores:
        store.rank = urgency_rank(store, now)
    for position in range(RANKS):
        rank = RANKS - 1 - position if direction == UP else position
        for store in stores:
            if store.rank == rank and store.room_kw > 0 and store.present_until > now.t:
                change_kw = min(relief_kw(now.at(store.meter_index), direction), store.room_kw)
                if change_kw > 0:
                    _plan(store, now, rounded_kw(store, store.planned_kw - direction * change_kw, -direction), actions)


def give_way_first(stores: Any, now: Now, actions: Any) -> None:
    """Cars take what is due. Beyond that, no store charges past an import limit or discharges past an export limit."""
    for store in stores:
        if store.present_until > now.t:
            note_clipping(now.at(store.meter_index))
            _plan(store, now, store.planned_kw, actions)
    note_dues(stores, now)
    for store in stores:
        if store.present_until > now.t:
            store.due_kw = rounded_kw(store, store.due_kw, UP)
            if store.is_car and store.due_kw > store.planned_kw:
                _plan(store, now, store.due_kw, actions)
            store.room_kw = store.planned_kw - max(store.due_kw, 0.0)
    _relieve(stores, now, UP, actions)
    for store in stores:
        store.room_kw = -store.planned_kw
    _relieve(stores, now, DOWN, actions)


def give_way_last(stores: Any, now: Now, actions: Any) -> None:
    """Cars take only what their own promises force, and then stores discharge; or at an export limit, they charge."""
    for store in stores:
        if store.present_until > now.t and store.revises:
            _plan(store, now, store.planned_kw, actions)
        store.room_kw = store.planned_kw - max(store.least_kw, 0.0)
    _relieve(stores, now, UP, actions)
    for are_cars in (False, True):
        for store in stores:
            store.room_kw = (store.planned_kw - store.least_kw) * (store.is_car == are_cars)
        _relieve(stores, now, UP, actions)
    for store in stores:
        store.room_kw = store.most_kw - store.planned_kw
    _relieve(stores, now, DOWN, actions)
