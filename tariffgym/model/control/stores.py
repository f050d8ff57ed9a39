"""Splitting a change of grid power among stores, the most urgent first.

Stores are ranked by slack in quarter hours, and equals share pro rata, so no sort is needed.
"""

import numpy as np

from tariffgym.model.control.grid import headroom, push
from tariffgym.model.devices.storage import floor_kwh, power_to
from tariffgym.model.records import RANKS, Record, clip, compiled

IDLE, PROMISE, LIMIT = range(3)
"""How far `move` may take a store: to no power, to its promised charge, or to the end of its range."""


@compiled
def _plan(store: Record, t: int, dt: float, action: float, pace: float) -> None:
    """Note a store's range and rank, and start its plan from `action`.

    A car may fall behind only so far that `pace` of its charger's power catches up; further behind, it charges
    steadily. With a pace of 1, cars that leave together would all charge at once in their last step.
    """
    least_kwh = floor_kwh(store, store.end - t - 1, dt)
    if pace < 1 and store.car:
        paced_kwh = store.need - (store.end - t - 1) * pace * store.charge_kw * store.efficiency * dt
        if paced_kwh > store.energy:
            paced_kwh = min(paced_kwh, store.energy + (store.need - store.energy) / (store.end - t))
        least_kwh = max(least_kwh, paced_kwh)
    store.least = power_to(store, least_kwh, dt)
    store.most = power_to(store, store.high, dt)
    store.power = clip(action * (store.charge_kw if action > 0 else store.discharge_kw), store.least, store.most)
    slack_hours = (store.end - t) * dt - (store.need - store.energy) / (store.charge_kw * store.efficiency)
    store.rank = int(clip(4 * slack_hours, 0, RANKS - 2)) if store.car else RANKS - 1


@compiled
def plan_stores(head: Record, stores: np.ndarray, actions: np.ndarray, pace: float) -> float:
    """Returns their planned power."""
    t, dt, total = head.t, head.dt, 0.0
    for index in range(len(stores)):
        store = stores[index]
        if store.end > t:
            _plan(store, t, dt, actions[store.action], pace)
            total += store.power
    return total


@compiled
def _room(store: Record, dt: float, sign: float, goal: int, price: float, refill: float) -> float:
    """How far a store may move. Going beyond the promise, or discharging, must be worth `price`."""
    if store.power == (store.most if sign > 0 else store.least):
        return 0.0
    if goal == IDLE:
        target = 0.0
    elif sign > 0:
        tops_up = goal == LIMIT and (not store.car or store.value_in - store.wear_in >= price)
        target = store.most if tops_up else store.car * power_to(store, store.need, dt)
    elif price <= store.wear_out + (refill + store.wear_in) / store.efficiency**2:
        return 0.0
    else:
        target = min(power_to(store, store.need, dt), 0.0) if goal == PROMISE and store.car else store.least
    return max(sign * (clip(target, store.least, store.most) - store.power), 0.0)


@compiled
def move(
    head: Record,
    root: Record,
    meters: np.ndarray,
    stores: np.ndarray,
    level_kw: float,
    sign: float,
    goal: int,
    price: float,
    refill: float,
) -> None:
    """Raise (`sign` 1) or lower (-1) the root's power to a level. `refill` is the price of replacing a discharge."""
    wanted = sign * (level_kw - root.power)
    if not wanted > 1e-9 or head.in_use == 0:
        return
    share, total = head.ranks, 0.0
    for rank in range(RANKS):
        share[rank] = 0.0
    for store in stores:
        store.room = _room(store, head.dt, sign, goal, price, refill) if store.end > head.t else 0.0
        if store.room > 0:
            share[store.rank] += store.room
            total += store.room
    if total == 0:
        return
    for position in range(RANKS):
        rank = position if sign > 0 else RANKS - 1 - position
        if share[rank] > 0:
            taken = min(wanted, share[rank])
            share[rank], wanted = taken / share[rank], wanted - taken
    for store in stores:
        if store.room > 0:
            change = sign * min(store.room * share[store.rank], max(headroom(meters, store.meter, sign), 0.0))
            store.power += change
            push(meters, store.meter, change)


@compiled
def relieve(store: Record, meters: np.ndarray) -> None:
    """Take over what exceeds a connection limit above the store."""
    over, under = max(-headroom(meters, store.meter, 1.0), 0.0), max(-headroom(meters, store.meter, -1.0), 0.0)
    change = clip(store.power - over + under, store.least, store.most) - store.power
    store.power += change
    push(meters, store.meter, change)


@compiled
def store_action(store: Record, power_kw: float) -> float:
    if power_kw == 0:
        return 0.0
    return power_kw / (store.charge_kw if power_kw > 0 else store.discharge_kw)
