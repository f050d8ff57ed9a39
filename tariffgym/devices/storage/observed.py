"""What is observed of stores from `-v2` on, free of size and currency. All of it is compiled.

Powers are in spans of the top meter, energies in hours of a span, and money in its usual price or its price's spread.
"""

from typing import Any, NamedTuple

import numpy as np

from tariffgym.core.state.now import Now, clip, squash
from tariffgym.devices.storage.holding import highest_load_kw, holdable_kw, window_ahead
from tariffgym.devices.storage.physics import StoreState, floor_kwh, power_to, round_trip

_DEADLINE_HOURS = (1.0, 2.0, 4.0, 8.0, 16.0, np.inf)
_TERMS = ("charge_power", "discharge_power", "losses", "leak", "cycle_cost", "value")
OF_ONE = ("charge", "missing", "time_left", "urgency", "stored", "room", *_TERMS)
OF_ALL = (
    *(f"battery_{what}" for what in ("fullness", "stored", "room", *_TERMS[:-1])),
    *(f"cars_{what}" for what in ("connected", "stored", "room", *_TERMS, "steady_power", "forced_power")),
    *(f"cars_need_in_{hours:g}h" for hours in _DEADLINE_HOURS[:-1]),
    "cars_need_later",
    *(f"{what}_over_holdable" for what in ("paid_level", "usual_peak", "load", "highest_load")),
    "shaving",
)
"""The names of what `describe` and `describe_all` return."""


class _Sums(NamedTuple):
    """Over some stores. Those from `losses` on are weighted by the charging power."""

    stored_kwh: float
    room_kwh: float
    charge_kw: float
    discharge_kw: float
    losses: float
    leak: float
    wear: float
    value: float


_NO_STORES = _Sums(*[0.0] * len(_Sums._fields))


def _plus(sums: _Sums, store: StoreState) -> _Sums:
    return _Sums(
        sums.stored_kwh + (store.energy_kwh - store.low_kwh),
        sums.room_kwh + (store.high_kwh - store.energy_kwh),
        sums.charge_kw + store.charge_kw,
        sums.discharge_kw + store.discharge_kw,
        sums.losses + store.charge_kw * (1 - round_trip(store)),
        sums.leak + store.charge_kw * (1 - store.retention),
        sums.wear + store.charge_kw * (store.wear_in + store.wear_out),
        sums.value + store.charge_kw * store.value_in,
    )


def _scaled(sums: _Sums, now: Now) -> tuple[float, ...]:
    """What is stored, the room, and `_TERMS`. `cycle_cost` is what a kWh must gain in price for storing it to pay."""
    root = now.root
    per_kw = 1 / root.span_kw
    mean = 1 / max(sums.charge_kw, 1e-300)
    losses = sums.losses * mean
    cycle_cost = sums.wear * mean / (1 + root.tax) + losses * abs(now.value(root.mean_price))
    return (
        squash(sums.stored_kwh * per_kw),
        squash(sums.room_kwh * per_kw),
        squash(sums.charge_kw * per_kw),
        squash(sums.discharge_kw * per_kw),
        squash(5 * losses),
        squash(500 * sums.leak * mean / now.dt),
        squash(cycle_cost / root.price_spread),
        squash(sums.value * mean / ((1 + root.tax) * root.price_scale)),
    )


def state_of(store: StoreState, now: Now) -> tuple[float, float, float, float]:
    """Its charge, what it lacks of its promise, the time left, and the share of that which charging would take."""
    hours = (store.present_until - now.t) * now.dt
    missing_kwh = store.promised_kwh - store.energy_kwh
    urgency = clip(missing_kwh / (hours * store.charge_kw * store.charge_efficiency), -1.0, 1.0)
    return store.soc, missing_kwh / store.capacity_kwh, hours / (hours + 8.0), urgency


def describe(store: StoreState, now: Now) -> tuple[float, ...]:
    return state_of(store, now) + _scaled(_plus(_NO_STORES, store), now)


def _of_batteries(stores: Any, now: Now) -> tuple[float, ...]:
    sums = _NO_STORES
    for store in stores:
        if not store.is_car:
            sums = _plus(sums, store)
    fullness = (sums.stored_kwh - sums.room_kwh) / max(sums.stored_kwh + sums.room_kwh, 1e-300)
    return (clip(fullness, -1.0, 1.0),) + _scaled(sums, now)[:-1]  # noqa: RUF005 (Numba unpacks no tuple into another)


def _of_cars(stores: Any, now: Now) -> tuple[float, ...]:
    sums, needs_kwh = _NO_STORES, np.zeros(len(_DEADLINE_HOURS))
    chargers = connected = steady_kw = forced_kw = 0.0
    for store in stores:
        chargers += store.is_car
        if store.is_car and store.present_until > now.t:
            connected += 1
            sums = _plus(sums, store)
            hours = (store.present_until - now.t) * now.dt
            missing_kwh = max(store.promised_kwh - store.energy_kwh, 0.0)
            steady_kw += missing_kwh / hours
            forced_kw += max(power_to(store, floor_kwh(store, now), now.dt), 0.0)
            deadline = 0
            while hours > _DEADLINE_HOURS[deadline] + 1e-9:
                deadline += 1
            needs_kwh[deadline] += missing_kwh
    per_kw = 4 / now.root.span_kw
    for deadline in range(len(needs_kwh)):
        needs_kwh[deadline] = squash(needs_kwh[deadline] * per_kw)
    powers = squash(steady_kw * per_kw), squash(forced_kw * per_kw)
    needs = needs_kwh[0], needs_kwh[1], needs_kwh[2], needs_kwh[3], needs_kwh[4], needs_kwh[5]
    return (connected / max(chargers, 1.0),) + _scaled(sums, now) + powers + needs  # noqa: RUF005


def _over_holdable(stores: Any, now: Now) -> tuple[float, float, float, float]:
    """Four powers against the lowest level that the stores could hold. All are 0 while no peak is charged."""
    root = now.root
    if root.paid_kw == np.inf:
        return 0.0, 0.0, 0.0, 0.0
    window = window_ahead(stores, now)
    level_kw = holdable_kw(window)
    per_kw = 3 / root.span_kw
    return (
        squash((root.paid_kw - level_kw) * per_kw),
        squash((now.value(root.reference) - level_kw) * per_kw),
        squash((now.value(root.net) - level_kw) * per_kw),
        squash((highest_load_kw(window) - level_kw) * per_kw),
    )


def describe_all(stores: Any, now: Now) -> tuple[float, ...]:
    return (
        _of_batteries(stores, now) + _of_cars(stores, now) + _over_holdable(stores, now) + (2 * now.root.shaving - 1,)
    )
