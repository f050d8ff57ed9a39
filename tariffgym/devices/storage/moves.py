"""Sharing a change of grid power among stores, for the dispatcher."""

from typing import Any, NamedTuple

import numpy as np

from tariffgym.core.state.now import Now, clip, not_inlined
from tariffgym.devices.storage.on_site import range_on_site
from tariffgym.devices.storage.physics import StoreState, action_for, floor_kwh, power_to, round_trip

IDLE, PROMISE, LIMIT, RESALE, OWN_SITE = range(5)
"""How far a move may take a store: to no power, to its promised charge, or to the end of its range; there also a car
that could give the energy back; or a battery alone, until its own site draws nothing."""
ALL, CARS, BATTERIES = range(3)
UP, DOWN = 1.0, -1.0
RANKS = 48


class Move(NamedTuple):
    """Bring the top meter's power up or down to a level, with stores for which that is worth `price`."""

    direction: float
    level_kw: float
    goal: int
    price: float
    refill_price: float  # of replacing a discharge
    kind: int  # of the stores that take part


def _pays_to_discharge(store: StoreState, move: Move) -> bool:
    return store.wear_out + (move.refill_price + store.wear_in) / round_trip(store) < move.price


def _room_kw(store: StoreState, move: Move, now: Now) -> float:
    """How far a store may take part in a move."""
    dt = now.dt
    if move.kind == (BATTERIES if store.is_car else CARS) or (move.goal == OWN_SITE and store.is_car):
        return 0.0
    if move.goal == IDLE:
        target_kw = 0.0
    elif move.direction == DOWN and not _pays_to_discharge(store, move):
        return 0.0
    elif move.goal == OWN_SITE:
        target_kw = store.planned_kw - now.meters[store.meter_index].power_kw
    elif move.direction == UP:
        worthwhile = not store.is_car or store.value_in - store.wear_in >= move.price
        if move.goal != PROMISE and (worthwhile or (move.goal == RESALE and store.discharge_kw > 0)):
            target_kw = store.most_kw
        else:
            target_kw = power_to(store, store.promised_kwh, dt) if store.is_car else 0.0
    elif move.goal == PROMISE and store.is_car:
        target_kw = min(power_to(store, store.promised_kwh, dt), 0.0)
    else:
        target_kw = store.least_kw
    return max(move.direction * (clip(target_kw, store.least_kw, store.most_kw) - store.planned_kw), 0.0)


def urgency_rank(store: StoreState, now: Now) -> int:
    """A car's slack in quarter hours. Batteries, and stores with no room, come last."""
    if not (store.is_car and store.room_kw > 0):
        return RANKS - 1
    charging_hours = (store.promised_kwh - store.energy_kwh) / (store.charge_kw * store.charge_efficiency)
    slack_hours = (store.present_until - now.t) * now.dt - charging_hours
    return int(clip(4 * slack_hours, 0.0, RANKS - 2.0))


def _ration(stores: Any, now: Now, direction: float, wanted_kw: float) -> None:
    """Cut the stores' room down to `wanted_kw` in all: the most urgent charge first, and discharge last.

    Cars are ranked by their slack, and equals share pro rata, so no sort is needed.
    """
    by_rank = np.zeros(RANKS)
    for store in stores:
        store.rank = urgency_rank(store, now)
        by_rank[store.rank] += store.room_kw
    for position in range(RANKS):
        rank = position if direction == UP else RANKS - 1 - position
        if by_rank[rank] > 0:
            taken_kw = min(wanted_kw, by_rank[rank])
            by_rank[rank] = taken_kw / by_rank[rank]
            wanted_kw -= taken_kw
    for store in stores:
        store.room_kw *= by_rank[store.rank]


def fit_to_site(stores: Any, now: Now, actions: Any) -> None:
    """Narrow each battery's range to what its site allows so far. It takes what the inverter would clip."""
    for store in stores:
        if store.revises:
            there = now.at(store.meter_index)
            least_kw, most_kw = range_on_site(store, there, store.planned_kw)
            clipped_kw = -there.meter.through_inverter_kw - there.meter.inverter_kw
            store.most_kw = min(power_to(store, store.high_kwh, now.dt), most_kw)
            least_kw = max(power_to(store, floor_kwh(store, now), now.dt), clipped_kw if clipped_kw > 0 else least_kw)
            store.least_kw = min(least_kw, store.most_kw)
            power_kw = clip(store.planned_kw, store.least_kw, store.most_kw)
            there.add_power(power_kw - store.planned_kw)
            store.planned_kw = power_kw
            actions[store.action_index] = action_for(store, power_kw)


@not_inlined
def make_move(move: Move, stores: Any, now: Now) -> None:
    wanted_kw = move.direction * (move.level_kw - now.root.power_kw)
    if not wanted_kw > 1e-9:
        return
    total_kw = 0.0
    for store in stores:
        store.room_kw = _room_kw(store, move, now) if store.present_until > now.t else 0.0
        total_kw += store.room_kw
    if total_kw == 0:
        return
    if total_kw > wanted_kw:
        _ration(stores, now, move.direction, wanted_kw)
    for store in stores:
        if store.room_kw > 0:
            there = now.at(store.meter_index)
            change_kw = move.direction * min(store.room_kw, max(there.headroom_kw(move.direction), 0.0))
            store.planned_kw += change_kw
            there.add_power(change_kw)
