"""How the levers `cars`, `battery` and `shave` move stores away from what they do uncontrolled. It is compiled."""

from typing import Any

import numpy as np

from tariffgym.core.state.levers import DEAD_BAND, PLATEAU_TO, along
from tariffgym.core.state.now import Now, clip
from tariffgym.core.state.snapshot import ZERO
from tariffgym.devices.storage.holding import Window, highest_load_kw, holdable_kw, needed_now_kw, window_ahead
from tariffgym.devices.storage.moves import (
    ALL,
    BATTERIES,
    CARS,
    DOWN,
    IDLE,
    LIMIT,
    OWN_SITE,
    PROMISE,
    RESALE,
    UP,
    Move,
    make_move,
)
from tariffgym.devices.storage.physics import action_for, power_to, wanted_kwh

_SHAVING_HOURS = 3.0
"""A cap saves only if it is kept up. So it follows the mean of `shave` over about so long, and outlasts noise."""
_LEAST_SHAVING = 0.05


def _raise_to(level_kw: float, kind: int, stores: Any, now: Now) -> None:
    buy = (1 + now.root.tax) * now.price
    for goal in (IDLE, PROMISE, OWN_SITE, RESALE):
        make_move(Move(UP, level_kw, goal, buy, 0.0, kind), stores, now)


def _lower_to(level_kw: float, kind: int, stores: Any, now: Now) -> None:
    """Stores charge less, and then discharge: above the paid peak, and where the price covers wear and refilling."""
    root = now.root
    cheapest = (1 + root.tax) * now.value(root.cheapest)
    make_move(Move(DOWN, level_kw, IDLE, np.inf, 0.0, kind), stores, now)
    for lowest_kw, price in ((root.paid_kw, np.inf), (0.0, now.price), (-np.inf, now.export_price)):
        for goal in (OWN_SITE, PROMISE, LIMIT):
            make_move(Move(DOWN, max(level_kw, lowest_kw), goal, (1 + root.tax) * price, cheapest, kind), stores, now)


def _stand_by(stores: Any, now: Now) -> None:
    """An uncontrolled battery would hurry back to its first charge. Here it only makes up what leaks."""
    for store in stores:
        if not store.is_car:
            power_kw = clip(power_to(store, store.energy_kwh, now.dt), store.least_kw, store.planned_kw)
            now.at(store.meter_index).add_power(power_kw - store.planned_kw)
            store.planned_kw = power_kw


def _cars_change_kw(stores: Any, now: Now) -> float:
    """From the least power, by a steady one and their habit, to the sun that is over and their full power."""
    least_kw = steady_kw = habit_kw = most_kw = 0.0
    for store in stores:
        if store.is_car and store.present_until > now.t:
            step_kwh = max(wanted_kwh(store, now) - store.energy_kwh, 0.0) / (store.present_until - now.t)
            least_kw += store.least_kw
            steady_kw += clip(power_to(store, store.energy_kwh + step_kwh, now.dt), store.least_kw, store.planned_kw)
            habit_kw += store.planned_kw
            most_kw += store.most_kw
    surplus_kw = habit_kw - now.root.power_kw
    slow_kw, fast_kw = clip(surplus_kw, steady_kw, habit_kw), clip(surplus_kw, habit_kw, most_kw)
    return along(now.lever(stores[0].cars), least_kw, slow_kw, habit_kw, fast_kw, most_kw) - habit_kw


def _batteries_change_kw(stores: Any, now: Now) -> float:
    """From full discharge, by covering the load and standing by, to storing the sun that is over and full charge."""
    least_kw = habit_kw = most_kw = 0.0
    for store in stores:
        if not store.is_car:
            least_kw += store.least_kw
            habit_kw += store.planned_kw
            most_kw += store.most_kw
    surplus_kw = habit_kw - now.root.power_kw
    covering_kw, storing_kw = clip(surplus_kw, least_kw, habit_kw), clip(surplus_kw, habit_kw, most_kw)
    return along(now.lever(stores[0].battery), least_kw, covering_kw, habit_kw, storing_kw, most_kw) - habit_kw


def _move_to(level_kw: float, kind: int, stores: Any, now: Now) -> None:
    if level_kw > now.root.power_kw:
        _raise_to(level_kw, kind, stores, now)
    elif level_kw < now.root.power_kw:
        _lower_to(level_kw, kind, stores, now)


def _follow_levers(ceiling_kw: float, stores: Any, now: Now) -> None:
    """Charging beyond the habit stops at the ceiling. While shaving, an idle battery refills in the cheapest hours."""
    root = now.root
    is_cheapest = now.price <= now.value(root.cheapest) + 1e-9 * root.price_scale
    is_shaving = root.shaving > _LEAST_SHAVING and root.window_end != ZERO
    refills = is_shaving and is_cheapest and now.lever(stores[0].battery) > -DEAD_BAND
    for kind in (CARS, BATTERIES):
        change_kw = _cars_change_kw(stores, now) if kind == CARS else _batteries_change_kw(stores, now)
        if kind == BATTERIES and refills:
            change_kw = np.inf
        _move_to(min(root.power_kw + change_kw, max(root.power_kw, ceiling_kw)), kind, stores, now)


def _needed_level_kw(window: Window, level_kw: float, stores: Any, now: Now) -> float:
    """The least grid power now after which the stores can hold a level."""
    needed_kw = now.root.power_kw + needed_now_kw(window, level_kw)
    for store in stores:
        needed_kw -= store.planned_kw * (store.present_until > now.t)
    return needed_kw


def _cap_kw(uncontrolled_kw: float, lowest_kw: float, now: Now) -> float:
    """As `shaving` rises, it falls from the uncontrolled peak to the holdable level, and then a quarter of a span."""
    root = now.root
    range_kw = max(uncontrolled_kw - lowest_kw, 0.0) if root.shaving < 0.5 else root.span_kw / 4
    return max(lowest_kw + (1 - 2 * root.shaving) * range_kw, root.paid_kw)


def _mind_peak(shave: float, stores: Any, now: Now) -> None:
    """Follow the levers, but put nothing off that would make a higher peak later, and keep to the cap while shaving."""
    root = now.root
    habit_kw = root.power_kw
    window = window_ahead(stores, now)
    lowest_kw = holdable_kw(window)
    freedom = max(-shave - PLATEAU_TO, 0.0) / (1 - PLATEAU_TO)
    ceiling_kw = max(lowest_kw + 2 * root.span_kw * freedom, root.paid_kw)
    _follow_levers(ceiling_kw, stores, now)
    needed_kw = _needed_level_kw(window, ceiling_kw, stores, now)
    if root.shaving > _LEAST_SHAVING:
        cap_kw = _cap_kw(max(highest_load_kw(window), habit_kw), lowest_kw, now)
        _move_to(min(max(root.power_kw, needed_kw), cap_kw), ALL, stores, now)
    else:
        # The window spreads a need over whole hours. So freedom eases it too, or a car could not wait for minutes.
        lacking_kw = max(min(needed_kw, habit_kw) - root.power_kw, 0.0)
        _move_to(root.power_kw + (1 - freedom) * lacking_kw, ALL, stores, now)


def steer_stores(stores: Any, now: Now, actions: Any) -> None:
    root = now.root
    shave = now.lever(stores[0].shave)
    root.shaving_hours = min(root.shaving_hours + now.dt, _SHAVING_HOURS)
    root.shaving += (max(shave - DEAD_BAND, 0.0) / (1 - DEAD_BAND) - root.shaving) * now.dt / root.shaving_hours
    _stand_by(stores, now)
    if root.paid_kw < np.inf:
        _mind_peak(shave, stores, now)
    else:
        _follow_levers(np.inf, stores, now)
    for store in stores:
        if store.present_until > now.t:
            actions[store.action_index] = action_for(store, store.planned_kw)
