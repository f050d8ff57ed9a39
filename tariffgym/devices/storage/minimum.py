"""Chargers that are off, or at a least power or more.

A car that must end almost full may have no room for a whole step at that power. It alone may fill up in part of a step,
so that its mean power in that step is lower. Without that, some promises could not be kept.
"""

from typing import Any

import numpy as np

from tariffgym.core.linear.program import Program
from tariffgym.core.state.now import Now, clip
from tariffgym.devices.storage.physics import StoreState, action_for, floor_kwh, power_to

ROUNDING_KW = 1e-4
"""More than float32 actions and a solver's tolerances leave over."""


def least_charge_kw(store: StoreState) -> float:
    """A car that cannot take the charger's least power has its own greatest as the least."""
    return min(store.min_kw, store.charge_kw * store.taper_to)


def allowed_kw(store: StoreState, asked_kw: float, least_kw: float, most_kw: float, dt: float) -> float:
    """The nearest power that the charger can run at, for one from `least_kw` to `most_kw`."""
    if asked_kw < 0:
        on_kw = min(store.min_kw, store.discharge_kw)
        is_on = -asked_kw >= on_kw / 2 and -least_kw >= on_kw - ROUNDING_KW
        return max(min(asked_kw, -on_kw), least_kw) if is_on else 0.0
    on_kw = least_charge_kw(store)
    if most_kw < on_kw - ROUNDING_KW:
        ends_full = store.high_kwh - max(store.promised_kwh, store.low_kwh) < on_kw * store.charge_efficiency * dt
        if not ends_full:
            return 0.0
    on_kw = min(on_kw, most_kw)
    return max(asked_kw, on_kw) if asked_kw >= on_kw / 2 or least_kw > ROUNDING_KW else 0.0


def rounded_kw(store: StoreState, power_kw: float, direction: float) -> float:
    """The next power in a direction that is not between 0 and a charger's least."""
    on_kw = least_charge_kw(store) if power_kw > 0 else -min(store.min_kw, store.discharge_kw)
    if not ROUNDING_KW < abs(power_kw) < abs(on_kw) - ROUNDING_KW:
        return power_kw
    return on_kw if direction * power_kw > 0 else 0.0


def _without_remainder(store: StoreState, now: Now, power_kw: float) -> float:
    """Under MPC: leave a car what whole steps at its allowed powers add up to, as anything else would overshoot."""
    least_kw = least_charge_kw(store)
    left_kw = (store.promised_kwh - store.energy_kwh) / (store.charge_efficiency * now.dt) - power_kw
    steps = np.ceil((left_kw - ROUNDING_KW) / store.charge_kw)
    if steps < 1 or left_kw >= steps * least_kw - ROUNDING_KW:
        return power_kw
    more_kw = power_kw + left_kw - (steps - 1) * store.charge_kw
    if more_kw <= min(store.most_kw, store.planned_kw + now.headroom_kw(1.0)):
        return more_kw
    less_kw = power_kw + left_kw - steps * least_kw
    return less_kw if less_kw >= least_kw else power_kw


def take_turns(stores: Any, now: Now, actions: Any) -> None:
    """In the dispatcher: of cars whose shares are too small, some take the least power and the others wait."""
    owed_kw = 0.0
    for store in stores:
        if store.min_kw > 0 and store.present_until > now.t:
            there = now.at(store.meter_index)
            forced_kw = power_to(store, floor_kwh(store, now), now.dt)
            wanted_kw = store.planned_kw
            if ROUNDING_KW < wanted_kw < least_charge_kw(store):
                has_room = there.headroom_kw(1.0) >= least_charge_kw(store) - wanted_kw
                wanted_kw = clip(wanted_kw + owed_kw, 0.0, least_charge_kw(store)) * has_room
            power_kw = allowed_kw(store, clip(wanted_kw, forced_kw, store.most_kw), forced_kw, store.most_kw, now.dt)
            if power_kw > 0 and not now.is_set(store.pace):
                power_kw = _without_remainder(store, there, power_kw)
            there.add_power(power_kw - store.planned_kw)
            owed_kw += store.planned_kw - power_kw
            store.planned_kw = power_kw
            actions[store.action_index] = action_for(store, power_kw)


def constrain_minimum(
    program: Program, key: np.ndarray, stores: np.ndarray, stays: np.ndarray, columns: np.ndarray, dt: float
) -> None:
    """For steps of stays, with a record of the store and of the stay, and columns of charge, discharge and energy."""
    charge, discharge, energy = columns
    least_kw = np.minimum(stores["min_kw"], stays["charge_kw"] * stores["taper_to"])
    charging = program.variables("charging", key, 0, 1, integer=True)
    program.rows("charging at most", key, -np.inf, 0, (charge, 1), (charging, -stays["charge_kw"]))
    at_least = program.rows("charging at least", key, 0, np.inf, (charge, 1), (charging, -least_kw))

    ends_full = (
        stays["high_kwh"] - np.maximum(stays["promised_kwh"], stays["low_kwh"])
        < least_kw * stores["charge_efficiency"] * dt
    )
    full = program.variables("full", key[ends_full], 0, 1, integer=True)
    program.put(at_least[ends_full], full, least_kw[ends_full])
    program.rows("full", key[ends_full], 0, np.inf, (energy[ends_full], 1), (full, -stays["high_kwh"][ends_full]))

    two_way = stays["discharge_kw"] > 0
    most_kw = stays["discharge_kw"][two_way]
    giving = program.variables("discharging", key[two_way], 0, 1, integer=True)
    given = discharge[two_way], 1
    program.rows("discharging at most", key[two_way], -np.inf, 0, given, (giving, -most_kw))
    least_given = giving, -np.minimum(stores["min_kw"][two_way], most_kw)
    program.rows("discharging at least", key[two_way], 0, np.inf, given, least_given)
    program.rows("one way", key[two_way], 0, 1, (charging[two_way], 1), (giving, 1))
