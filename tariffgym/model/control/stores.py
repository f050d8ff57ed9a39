"""Splitting a change of grid power among stores, the most urgent first.

Stores are ranked by slack in quarter hours, and equals share pro rata, so no sort is needed.
"""

import numpy as np

from tariffgym.model.control.grid import headroom, push
from tariffgym.model.devices.storage import floor_kwh, pack_at, power_to, present, store_at
from tariffgym.model.lanes import Lanes, add_up, bits, choose, read, spread, write
from tariffgym.model.packs import Pack, Packed, firsts
from tariffgym.model.records import RANKS, Record, clip, compiled

IDLE, PROMISE, LIMIT = range(3)
"""How far `move` may take a store: to no power, to its promised charge, or to the end of its range."""
_ROUNDING = 1 + 1e-9
"""A sum times this is above the same sum in any other order."""


@compiled
def _plan(pack: Pack, here: Lanes, t: int, dt: float, action: Lanes, pace: float) -> None:
    """Note each store's range, and start its plan from `action`.

    A car may fall behind only so far that `pace` of its charger's power catches up; further behind, it charges
    steadily. With a pace of 1, cars that leave together would all charge at once in their last step.
    """
    steps = pack.end - t
    least_kwh = floor_kwh(pack, steps - 1, dt)
    if pace < 1:
        paced_kwh = pack.need - (steps - 1) * pace * pack.charge_kw * pack.efficiency * dt
        behind = here & (paced_kwh > pack.energy)
        if bits(behind):
            paced_kwh = choose(behind, min(paced_kwh, pack.energy + (pack.need - pack.energy) / steps), paced_kwh)
        least_kwh = choose(pack.car > 0, max(least_kwh, paced_kwh), least_kwh)
    least, most = power_to(pack, least_kwh, dt), power_to(pack, pack.high, dt)
    power = clip(action * choose(action > 0, pack.charge_kw, pack.discharge_kw), least, most)
    pack.least, pack.most = choose(here, least, pack.least), choose(here, most, pack.most)
    pack.power = choose(here, power, pack.power)


@compiled
def plan_stores(head: Record, stores: Packed, meter: Record, actions: np.ndarray, pace: float) -> float:
    """Returns the planned power of the meter's own."""
    t, dt, start, stop, total = head.t, head.dt, meter.own_store, meter.own_store + meter.own_stores, 0.0
    for first in firsts(start, stop):
        pack = pack_at(stores, first)
        here = present(pack, t, first, start, stop)
        if bits(here):
            _plan(pack, here, t, dt, read(actions, first), pace)
            total = add_up(total, choose(here, pack.power, 0))
    return total


@compiled
def _room(pack: Pack, dt: float, sign: float, goal: int, price: float, refill: float) -> Lanes:
    """How far each store may move. Going beyond the promise, or discharging, must be worth `price`."""
    if goal == IDLE:
        target = spread(0)
    elif sign > 0:
        target = pack.car * power_to(pack, pack.need, dt)
        if goal == LIMIT:
            target = choose((pack.car == 0) | (pack.value_in - pack.wear_in >= price), pack.most, target)
    else:
        target = pack.least
        if goal == PROMISE:
            target = choose(pack.car > 0, min(power_to(pack, pack.need, dt), 0.0), target)
        if price < np.inf:
            cost = pack.wear_out + (refill + pack.wear_in) / (pack.efficiency * pack.efficiency)
            target = choose(cost >= price, pack.power, target)
    return max(sign * (clip(target, pack.least, pack.most) - pack.power), 0.0)


@compiled
def _ration(head: Record, stores: Packed, root: Record, sign: float, wanted: float) -> None:
    """Cut the stores' room down to `wanted` in all."""
    for first in firsts(root.first_store, root.end_store):
        pack = pack_at(stores, first)
        slack_hours = (pack.end - head.t) * head.dt - (pack.need - pack.energy) / (pack.charge_kw * pack.efficiency)
        pack.rank = choose((pack.car > 0) & (pack.room > 0), clip(4 * slack_hours, 0, RANKS - 2), RANKS - 1)
    share = head.ranks
    for rank in range(RANKS):
        share[rank] = 0.0
    for index in range(root.first_store, root.end_store):
        store = store_at(stores, index)
        share[store.rank] += store.room
    for position in range(RANKS):
        rank = position if sign > 0 else RANKS - 1 - position
        if share[rank] > 0:
            taken = min(wanted, share[rank])
            share[rank], wanted = taken / share[rank], wanted - taken
    for index in range(root.first_store, root.end_store):
        store = store_at(stores, index)
        store.room *= share[store.rank]


@compiled
def move(
    head: Record,
    root: Record,
    meters: np.ndarray,
    stores: Packed,
    level_kw: float,
    sign: float,
    goal: int,
    price: float,
    refill: float,
) -> None:
    """Raise (`sign` 1) or lower (-1) the root's power to a level. `refill` is the price of replacing a discharge."""
    wanted, start, stop, rooms = sign * (level_kw - root.power), root.first_store, root.end_store, spread(0)
    if not wanted > 1e-9 or head.in_use == 0:
        return
    for first in firsts(start, stop):
        pack = pack_at(stores, first)
        free = present(pack, head.t, first, start, stop)
        free = free & (pack.power < pack.most if sign > 0 else pack.power > pack.least)
        pack.room = choose(free, _room(pack, head.dt, sign, goal, price, refill), 0) if bits(free) else spread(0)
        rooms = rooms + pack.room
    most = add_up(0.0, rooms) * _ROUNDING
    if most == 0:
        return
    if most > wanted:
        _ration(head, stores, root, sign, wanted)
    if root.own_stores == stop - start and most + 1 < headroom(meters, root.root, sign):
        # One meter, and no limit in reach.
        power = root.power
        for first in firsts(start, stop):
            pack = pack_at(stores, first)
            pack.power, power = pack.power + sign * pack.room, add_up(power, sign * pack.room)
        root.power = power
        return
    for index in range(start, stop):
        store = store_at(stores, index)
        if store.room > 0:
            change = sign * min(store.room, max(headroom(meters, store.meter, sign), 0.0))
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
def store_action(store: Pack, power_kw: Lanes) -> Lanes:
    """For a store, or each of a pack."""
    if not bits(power_kw != 0):
        return power_kw
    return choose(power_kw == 0, 0.0, power_kw / choose(power_kw > 0, store.charge_kw, store.discharge_kw))


@compiled
def act_on_plans(head: Record, stores: Packed, actions: np.ndarray) -> None:
    for first in firsts(0, stores.size):
        pack = pack_at(stores, first)
        write(actions[: stores.size], first, (store_action(pack, choose(pack.end > head.t, pack.power, 0)),))
