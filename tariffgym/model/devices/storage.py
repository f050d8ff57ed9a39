"""Stored electricity. A store is a charger or a stationary battery; a battery is a car that never leaves.

    energy' = keep · energy + dt · (efficiency · charge − discharge / efficiency)

with powers on the grid side. The action is the share of the charging power if positive, of the discharging if negative.
"""

import numpy as np
from pydantic import Field, model_validator

from tariffgym.errors import InputError
from tariffgym.model.layout import Layout, Place
from tariffgym.model.primitives import choose
from tariffgym.model.records import CAR_ENERGY, WEAR, Record, clip, compiled, device, pay, record
from tariffgym.params import Efficiency, Fraction, NonNegative, Params, Positive

_STAY_FIELDS = "capacity energy low high need charge_kw discharge_kw"
STAY = record("store start end", _STAY_FIELDS)
"""Stays are ordered by store, then by time. `end` is the first step after the stay; `energy` is that on arrival."""

STORE = device(
    "end next_stay next_start car rank",
    # Costs are per kWh on the grid side. `least`, `most` and `room` are the dispatcher's.
    f"{_STAY_FIELDS} efficiency keep wear_in wear_out value_in value_out least most room",
)
SEEN = ("charge", "missing", "time_left", "urgency")


class Cells(Params):
    """What a battery and a fleet have in common."""

    efficiency: Efficiency = 0.95
    soc_min: Fraction = 0.0
    soc_max: Fraction = 1.0
    wear_per_kwh: NonNegative = 0.0
    self_discharge_per_hour: float = Field(0.0, ge=0, lt=1)

    @model_validator(mode="after")
    def _band(self) -> "Cells":
        if self.soc_min >= self.soc_max:
            raise ValueError("soc_min must be below soc_max")
        return self

    def keep(self, dt: float) -> float:
        return (1 - self.self_discharge_per_hour) ** dt

    def check_leak(self, high_kwh: np.ndarray | float, charge_kw: np.ndarray | float, dt: float, name: str) -> None:
        if np.any((1 - self.keep(dt)) * high_kwh >= charge_kw * self.efficiency * dt):
            raise InputError(f"{name} loses charge faster than it can charge; lower self_discharge_per_hour")


class Battery(Cells):
    """It ends an episode with no less than `soc_initial`. Wear is paid on each kWh taken out."""

    capacity_kwh: Positive
    charge_kw: Positive
    discharge_kw: NonNegative | None = None
    soc_initial: Fraction = 0.5

    @model_validator(mode="after")
    def _starts_in_band(self) -> "Battery":
        if not self.soc_min <= self.soc_initial <= self.soc_max:
            raise ValueError("soc_initial must lie between soc_min and soc_max")
        return self

    def describe(self, layout: Layout, place: Place) -> None:
        name, size = f"{place.name}/battery", self.capacity_kwh
        self.check_leak(self.soc_max * size, self.charge_kw, layout.clock.dt, name)
        layout.flexible_kw[place.meter] += min(self.charge_kw, size / 2)
        layout.add(
            "stores",
            name,
            meter=place.meter,
            end=layout.clock.steps,
            capacity=size,
            energy=self.soc_initial * size,
            need=self.soc_initial * size,
            low=self.soc_min * size,
            high=self.soc_max * size,
            charge_kw=self.charge_kw,
            discharge_kw=self.charge_kw if self.discharge_kw is None else self.discharge_kw,
            efficiency=self.efficiency,
            keep=self.keep(layout.clock.dt),
            wear_out=self.wear_per_kwh / self.efficiency,
        )


def link(stores: np.ndarray, stays: np.ndarray) -> None:
    """Point each store at the first of its stays."""
    edges = np.searchsorted(stays["store"], np.arange(len(stores) + 1, dtype=np.int32))
    first, booked = edges[:-1], edges[1:] > edges[:-1]
    stores["next_stay"], stores["next_start"] = first, -1
    stores["next_start"][booked] = stays["start"][first[booked]]


@compiled
def plug_in(head: Record, stores: np.ndarray, stays: np.ndarray) -> None:
    """Let in the cars that arrive now, count the stores in use, and note when the next car comes or goes."""
    t, in_use, next_event = head.t, 0, head.steps
    for index in range(len(stores)):
        store = stores[index]
        if store.next_start == t:
            stay = stays[store.next_stay]
            store.end, store.capacity, store.energy = stay.end, stay.capacity, stay.energy
            store.low, store.high, store.need = stay.low, stay.high, stay.need
            store.charge_kw, store.discharge_kw = stay.charge_kw, stay.discharge_kw
            store.next_stay += 1
            more = store.next_stay < len(stays) and stays[store.next_stay].store == index
            store.next_start = stays[store.next_stay].start if more else -1
        here = store.end > t
        event = here * store.end + (not here) * store.next_start
        in_use, next_event = in_use + here, min(next_event, event + (event <= t) * 2 * head.steps)
    head.in_use, head.next_event = in_use, next_event


@compiled
def power_to(store: Record, energy_kwh: float, dt: float) -> float:
    """The grid power that brings the store to `energy_kwh` in this step, within the charger's limits."""
    change = (energy_kwh - store.energy * store.keep) / dt
    charge_kw = min(change / store.efficiency, store.charge_kw)
    return choose(change > 0, charge_kw, max(change * store.efficiency, -store.discharge_kw))


@compiled
def floor_kwh(store: Record, steps_left: int, dt: float) -> float:
    """The least energy from which the promised charge can be reached in `steps_left` steps."""
    gain = store.charge_kw * store.efficiency * dt
    if store.keep == 1.0:
        return max(store.low, store.need - steps_left * gain)
    kept = store.keep ** float(steps_left)
    return max(store.low, (store.need - gain * (1 - kept) / (1 - store.keep)) / kept)


@compiled
def _step_store(store: Record, t: int, dt: float, action: float) -> float:
    power = clip(action, -1.0, 1.0) * choose(action > 0, store.charge_kw, store.discharge_kw)
    energy = store.energy * store.keep + dt * choose(power > 0, power * store.efficiency, power / store.efficiency)
    safe = clip(energy, floor_kwh(store, store.end - t - 1, dt), store.high)
    store.power = choose(safe == energy, power, power_to(store, safe, dt))
    store.energy = safe
    return store.power


@compiled
def step_stores(head: Record, stores: np.ndarray, meter: Record, actions: np.ndarray) -> None:
    """The stores of one meter. Sums stay in registers until the end, which halves the time of a large fleet."""
    t, dt = head.t, head.dt
    total = wear = value = 0.0
    for index in range(len(stores)):
        store = stores[index]
        if store.end > t:
            power = _step_store(store, t, dt, actions[store.action])
            total += power
            wear += power * choose(power > 0, store.wear_in, -store.wear_out)
            value += power * choose(power > 0, store.value_in, store.value_out)
    meter.power += total
    pay(head, meter, WEAR, dt * wear)
    pay(head, meter, CAR_ENERGY, -dt * value)


@compiled
def see_store(store: Record, t: int, dt: float, seen: np.ndarray, at: int) -> None:
    hours, missing, per_kwh = (store.end - t) * dt, store.need - store.energy, 1.0 / store.capacity
    seen[at] = store.energy * per_kwh
    seen[at + 1] = missing * per_kwh
    seen[at + 2] = hours / (hours + 8.0)
    seen[at + 3] = clip(missing / (hours * store.charge_kw * store.efficiency), -1.0, 1.0)
