"""A store's state and its physics.

    energy' = retention · energy + dt · (charge_efficiency · charge − discharge / discharge_efficiency)

with powers on the grid side (Tanguy et al., section 4; the self-discharge is Momber et al.'s). The action is the share
of the charging power if positive, and of the discharging power if negative.
"""

import numpy as np

from tariffgym.core.state.levers import CHARGE_BELOW, DISCHARGE_ABOVE, SHAVE, Lever, Steering
from tariffgym.core.state.now import Now
from tariffgym.core.state.records import State, Visit

BATTERY_LEVER = Steering("battery", 10)
CARS_LEVER = Steering("cars", 20)


class Stay(Visit):
    """A car at a charger, with its energy on arrival."""

    capacity_kwh: float
    energy_kwh: float
    low_kwh: float
    high_kwh: float
    promised_kwh: float
    charge_kw: float
    discharge_kw: float


STAY_SIZES = ("capacity_kwh", "energy_kwh", "low_kwh", "high_kwh", "promised_kwh", "charge_kw", "discharge_kw")


class StoreState(State):
    """A battery, or a charger with the car that is there now."""

    capacity_kwh: float = 0.0
    energy_kwh: float = 0.0
    low_kwh: float = 0.0
    high_kwh: float = 0.0
    ceiling_kwh: float = np.inf  # of a battery that began above `soc_max`: `high_kwh` follows its charge down to this
    promised_kwh: float = 0.0  # the least that it holds at `present_until`
    charge_kw: float = 0.0
    discharge_kw: float = 0.0
    soc: float = 0.0  # its energy as a share of its capacity
    charge_efficiency: float
    discharge_efficiency: float
    retention: float  # the share of its energy that is left after one step
    # Money for each kWh on the grid side: wear, and what the energy is worth to a driver.
    wear_in: float = 0.0
    wear_out: float = 0.0
    value_in: float = 0.0
    value_out: float = 0.0
    is_car: bool = False
    may_end_lower: bool = False  # if so, a battery is held to no promise, and what it lacks is carry-over
    stops_at_promise: bool = False  # when uncontrolled
    charges_from_grid: bool = True  # if not, nothing can be promised, and `low_kwh` leaks as the charge does
    exports: bool = True
    refill_kw: float = np.inf  # the most that it can count on without sun, where an inverter limits that
    min_kw: float = 0.0  # a charger is off, or at this power or more
    taper_from: float = 1.0  # the share of the capacity from which the greatest charging power falls
    taper_to: float = 1.0  # the share of that power which is left at full

    charge_below: Lever = CHARGE_BELOW
    discharge_above: Lever = DISCHARGE_ABOVE
    pace: Lever | None = None
    # Every store has all three, so that sites with batteries and sites with cars have the same actions.
    battery: Lever = BATTERY_LEVER
    cars: Lever = CARS_LEVER
    shave: Lever = SHAVE
    # The dispatcher's notes on the present step: the store's range, its power so far, and how far that may move.
    least_kw: float = 0.0
    most_kw: float = 0.0
    planned_kw: float = 0.0
    room_kw: float = 0.0
    due_kw: float = 0.0  # the least that lets all the cars behind a limit keep their promises
    rank: int = 0


def round_trip(store: StoreState) -> float:
    """The share of a kWh drawn that can be given back."""
    return store.charge_efficiency * store.discharge_efficiency


def follow_to_ceiling(store: StoreState) -> None:
    if store.ceiling_kwh < np.inf:
        store.high_kwh = max(store.energy_kwh, store.ceiling_kwh)


def taper_slope(store: StoreState) -> float:
    """The kW of charging power that each kWh beyond `taper_from` takes away."""
    return store.charge_kw * (1 - store.taper_to) / ((1 - store.taper_from) * store.capacity_kwh)


def most_charge_kw(store: StoreState) -> float:
    """At the charge with which the step begins."""
    if store.taper_to == 1:
        return store.charge_kw
    return store.charge_kw - taper_slope(store) * max(store.energy_kwh - store.taper_from * store.capacity_kwh, 0.0)


def power_to(store: StoreState, energy_kwh: float, dt: float) -> float:
    """The grid power that brings a store to `energy_kwh` in this step, within its limits."""
    rise_kw = (energy_kwh - store.energy_kwh * store.retention) * (1 / dt)
    charging_kw = min(max(rise_kw, 0.0) * (1 / store.charge_efficiency), most_charge_kw(store))
    discharging_kw = min(max(-rise_kw, 0.0) * store.discharge_efficiency, store.discharge_kw)
    return charging_kw - discharging_kw


def tapered_floor_kwh(store: StoreState, steps_left: int, dt: float) -> float:
    """Back from the promise, a step at the greatest power at a time."""
    per_kw = store.charge_efficiency * dt
    slope = taper_slope(store) * per_kw
    gain_kwh = store.charge_kw * per_kw
    knee_kwh = store.taper_from * store.capacity_kwh
    needed_kwh = store.promised_kwh
    for _ in range(steps_left):
        before_kwh = (needed_kwh - gain_kwh) / store.retention
        if before_kwh > knee_kwh and store.retention > slope:
            before_kwh = (needed_kwh - gain_kwh - slope * knee_kwh) / (store.retention - slope)
        needed_kwh = min(before_kwh, needed_kwh)
        if needed_kwh <= store.low_kwh:
            break
    return max(store.low_kwh, needed_kwh)


def floor_kwh(store: StoreState, now: Now) -> float:
    """The least energy after this step from which the promised charge can still be reached."""
    return floor_before_kwh(store, store.present_until - now.t - 1, now.dt)


def floor_before_kwh(store: StoreState, steps_left: int, dt: float) -> float:
    """The same with that many steps to go."""
    if not store.charges_from_grid:
        return store.low_kwh * store.retention
    if store.may_end_lower:
        return store.low_kwh
    if store.taper_to < 1:
        return tapered_floor_kwh(store, steps_left, dt)
    gain_kwh = min(store.charge_kw, store.refill_kw) * store.charge_efficiency * dt
    if store.retention < 1:
        kept = store.retention ** float(steps_left)
        return max(store.low_kwh, (store.promised_kwh - gain_kwh * (1 - kept) / (1 - store.retention)) / kept)
    return max(store.low_kwh, store.promised_kwh - steps_left * gain_kwh)


def power_of(store: StoreState, action: float) -> float:
    return max(action, 0.0) * store.charge_kw + min(action, 0.0) * store.discharge_kw


def stored_kw(store: StoreState, power_kw: float) -> float:
    """What reaches or leaves the cells at a grid power."""
    return max(power_kw, 0.0) * store.charge_efficiency + min(power_kw, 0.0) * (1 / store.discharge_efficiency)


def costs_of(store: StoreState, power_kw: float, dt: float) -> tuple[float, float]:
    """The wear, and what the driver loses, in a step at that power."""
    in_kwh = max(power_kw, 0.0) * dt
    out_kwh = max(-power_kw, 0.0) * dt
    return store.wear_in * in_kwh + store.wear_out * out_kwh, store.value_out * out_kwh - store.value_in * in_kwh


def action_for(store: StoreState, power_kw: float) -> float:
    return power_kw / max(store.charge_kw if power_kw > 0 else store.discharge_kw, 1e-300)


def wanted_kwh(store: StoreState, now: Now) -> float:
    """The promise; or for a car, a full battery if that is worth its price to the driver."""
    price = now.value(now.root.mean_price) * (1 + now.root.tax)
    return store.high_kwh if store.is_car and store.value_in - store.wear_in >= price else store.promised_kwh


def is_breached(now: Now) -> bool:
    breached = False
    for meter in now.meters:
        breached = breached or not -meter.export_limit_kw <= meter.power_kw <= meter.import_limit_kw
    return breached
