"""Stored electricity. A store is a charger or a stationary battery; a battery is a car that never leaves.

    energy' = keep · energy + dt · (efficiency · charge − discharge / efficiency)

with powers on the grid side. The action is the share of the charging power if positive, of the discharging if negative.
"""

import numpy as np
from pydantic import Field, model_validator

from tariffgym.errors import InputError
from tariffgym.model.lanes import WIDTH, Lanes, add_up, bits, choose, lane, lowest_bit, read, spread, write
from tariffgym.model.layout import Layout, Place
from tariffgym.model.packs import Pack, Packed, Packing, among, firsts
from tariffgym.model.primitives import fetch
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
PACKING = Packing(STORE)
"""Compiled code takes stores a pack at a time. Their actions come first, so a store's number is its action's too."""
pack_at, store_at = PACKING.pack_at, PACKING.one_at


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


@compiled
def _connect(store: Record, index: int, stays: np.ndarray) -> None:
    stay = stays[store.next_stay]
    store.end, store.capacity, store.energy = stay.end, stay.capacity, stay.energy
    store.low, store.high, store.need = stay.low, stay.high, stay.need
    store.charge_kw, store.discharge_kw = stay.charge_kw, stay.discharge_kw
    store.next_stay += 1
    more = store.next_stay < len(stays) and stays[store.next_stay].store == index
    store.next_start = stays[store.next_stay].start if more else -1


@compiled
def plug_in(head: Record, stores: Packed, stays: np.ndarray) -> None:
    """Let in the cars that arrive now, count the stores in use, and note when the next car comes or goes."""
    t, in_use, soonest = head.t, spread(0), spread(head.steps)
    for first in firsts(0, stores.size):
        arriving = bits((pack_at(stores, first).next_start == t) & among(first, 0, stores.size))
        while arriving:
            index = first + lowest_bit(arriving)
            _connect(store_at(stores, index), index, stays)
            arriving &= arriving - 1
    for first in firsts(0, stores.size):
        pack = pack_at(stores, first)
        # Stays lie far apart in memory, so those of the next step are sent for now.
        coming = bits(pack.next_start == t + 1)
        while coming:
            offset = stays.itemsize * store_at(stores, first + lowest_bit(coming)).next_stay
            fetch(stays, offset)
            fetch(stays, offset + stays.itemsize)
            coming &= coming - 1
        event = choose(pack.end > t, pack.end, pack.next_start)
        in_use, soonest = in_use + choose(pack.end > t, 1, 0), choose(event > t, min(soonest, event), soonest)
    head.in_use, head.next_event = add_up(0.0, in_use), head.steps
    for number in range(WIDTH):
        head.next_event = min(head.next_event, lane(soonest, number))


@compiled
def power_to(store: Pack, energy_kwh: Lanes, dt: float) -> Lanes:
    """The grid power that brings a store, or each of a pack, to `energy_kwh` in this step, within its limits."""
    change = energy_kwh - store.energy * store.keep
    # Divisions are most of a fleet's time, so they are left out where they can be. This product is exact.
    change = change * 4 if dt == 0.25 else change / dt
    power = max(change * store.efficiency, 0 - store.discharge_kw)
    if bits(change > 0):
        power = choose(change > 0, min(change / store.efficiency, store.charge_kw), power)
    return power


@compiled
def present(pack: Pack, t: int, first: int, start: int, stop: int) -> Lanes:
    """Which lanes of the pack at `first` hold a store from `start` up to `stop` that is there at step `t`."""
    return (pack.end > t) & among(first, start, stop)


@compiled
def floor_kwh(pack: Pack, steps_left: Lanes, dt: float) -> Lanes:
    """The least energy from which the promised charge can be reached in `steps_left` steps."""
    gain = pack.charge_kw * pack.efficiency * dt
    least, leaks = pack.need - steps_left * gain, (pack.keep < 1) & (steps_left >= 0)
    if bits(leaks):
        kept = pack.keep**steps_left
        least = choose(leaks, (pack.need - gain * (1 - kept) / (1 - pack.keep)) / kept, least)
    return max(pack.low, least)


@compiled
def _step_pack(pack: Pack, here: Lanes, t: int, dt: float, action: Lanes) -> Lanes:
    power = clip(action, -1.0, 1.0) * choose(action > 0, pack.charge_kw, pack.discharge_kw)
    stored = power * pack.efficiency
    if bits(power < 0):
        stored = choose(power < 0, power / pack.efficiency, stored)
    energy = pack.energy * pack.keep + dt * stored
    safe = clip(energy, floor_kwh(pack, pack.end - (t + 1), dt), pack.high)
    if bits(here & (safe != energy)):
        power = choose(safe != energy, power_to(pack, safe, dt), power)
    pack.power, pack.energy = choose(here, power, pack.power), choose(here, safe, pack.energy)
    return choose(here, power, 0)


@compiled
def step_stores(head: Record, stores: Packed, meter: Record, actions: np.ndarray) -> None:
    """The stores of one meter."""
    t, dt, start, stop = head.t, head.dt, meter.own_store, meter.own_store + meter.own_stores
    total = wear = value = 0.0
    for first in firsts(start, stop):
        pack = pack_at(stores, first)
        here = present(pack, t, first, start, stop)
        if bits(here):
            power = _step_pack(pack, here, t, dt, read(actions, first))
            if bits(power != 0):
                total = add_up(total, power)
                wear = add_up(wear, power * choose(power > 0, pack.wear_in, 0 - pack.wear_out))
                value = add_up(value, power * choose(power > 0, pack.value_in, pack.value_out))
    meter.power += total
    pay(head, meter, WEAR, dt * wear)
    pay(head, meter, CAR_ENERGY, -dt * value)


@compiled
def see_stores(head: Record, stores: Packed, seen: np.ndarray) -> None:
    """`seen` has the entries of `SEEN` for each store, and no more."""
    if head.in_use == 0:
        for index in range(len(seen)):
            seen[index] = 0.0
        return
    for first in firsts(0, stores.size):
        pack = pack_at(stores, first)
        here, hours = pack.end > head.t, (pack.end - head.t) * head.dt
        missing, per_kwh = pack.need - pack.energy, 1.0 / pack.capacity
        urgency = clip(missing / (hours * pack.charge_kw * pack.efficiency), -1.0, 1.0)
        columns = (
            choose(here, pack.energy * per_kwh, 0),
            choose(here, missing * per_kwh, 0),
            choose(here, hours / (hours + 8.0), 0),
            choose(here, urgency, 0),
        )
        write(seen, len(SEEN) * first, columns)
