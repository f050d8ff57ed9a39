"""The device that a battery and a fleet share."""

from typing import Any

import numpy as np
from pydantic import model_validator

from tariffgym.core.linear.expression import Expression
from tariffgym.core.linear.plan import Plan
from tariffgym.core.parts.device import Device, steering, turn
from tariffgym.core.state.now import Now, clip, squash
from tariffgym.core.state.records import copied
from tariffgym.core.state.snapshot import Snapshot
from tariffgym.devices.storage.giving_way import give_way_first, give_way_last
from tariffgym.devices.storage.minimum import ROUNDING_KW, allowed_kw, least_charge_kw, take_turns
from tariffgym.devices.storage.moves import (
    ALL,
    DOWN,
    IDLE,
    LIMIT,
    PROMISE,
    RANKS,
    UP,
    Move,
    fit_to_site,
    make_move,
    urgency_rank,
)
from tariffgym.devices.storage.observed import OF_ALL, OF_ONE, describe, describe_all, state_of
from tariffgym.devices.storage.on_site import constrain_on_site, range_on_site
from tariffgym.devices.storage.physics import (
    STAY_SIZES,
    Stay,
    StoreState,
    action_for,
    costs_of,
    floor_kwh,
    follow_to_ceiling,
    is_breached,
    most_charge_kw,
    power_of,
    power_to,
    stored_kw,
    wanted_kwh,
)
from tariffgym.devices.storage.planning import constrain_stays
from tariffgym.devices.storage.steering import steer_stores
from tariffgym.errors import InputError
from tariffgym.params import Efficiency, Fraction, NonNegative, parameter


class Storage(Device):
    """The parameters and the behaviour that a battery and a fleet have in common."""

    efficiency: Efficiency = parameter(0.95, "share", "The efficiency each way, unless a key below gives its own.")
    charge_efficiency: Efficiency | None = parameter(
        None, "share", "The part of what it draws that reaches the cells. By default `efficiency`."
    )
    discharge_efficiency: Efficiency | None = parameter(
        None, "share", "The part of what leaves the cells that it gives. By default `efficiency`."
    )
    soc_min: Fraction = parameter(0.0, "share", "The lowest charge. A car that arrives below it goes no lower.")
    soc_max: Fraction = parameter(1.0, "share", "The highest charge. A store that begins above it goes no higher.")
    wear_per_kwh: NonNegative = parameter(0.0, "money/kWh", "The wear from each kWh that is taken out of the cells.")
    self_discharge_per_hour: float = parameter(0.0, "share", "What is lost of the charge in an hour.", ge=0, lt=1)

    State = StoreState
    Visit = Stay
    observations = ("charge", "missing", "time_left", "urgency")
    summary = ("connected", "missing", "room", "spare", "stored", "steady_power", "forced_power", "stay_left")
    _described = OF_ONE
    _described_together = OF_ALL
    accounts = ("wear", "car_energy")
    constrains_together = True

    @model_validator(mode="after")
    def _band(self) -> Storage:
        if self.soc_min >= self.soc_max:
            raise ValueError("soc_min must be below soc_max")
        return self

    @property
    def efficiency_in(self) -> float:
        return self.charge_efficiency or self.efficiency

    @property
    def efficiency_out(self) -> float:
        return self.discharge_efficiency or self.efficiency

    def retention(self, dt: float) -> float:
        return (1 - self.self_discharge_per_hour) ** dt

    def check_leak(self, high_kwh: np.ndarray | float, charge_kw: np.ndarray | float, dt: float, name: str) -> None:
        if np.any((1 - self.retention(dt)) * high_kwh >= charge_kw * self.efficiency_in * dt):
            raise InputError(f"{name} loses charge faster than it can charge; lower self_discharge_per_hour")

    @staticmethod
    def arrive(store: StoreState, stay: Stay) -> None:
        store.capacity_kwh = stay.capacity_kwh
        store.energy_kwh = stay.energy_kwh
        store.soc = stay.energy_kwh / stay.capacity_kwh
        store.low_kwh = stay.low_kwh
        store.high_kwh = stay.high_kwh
        store.promised_kwh = stay.promised_kwh
        store.charge_kw = stay.charge_kw
        store.discharge_kw = stay.discharge_kw

    @staticmethod
    def step(store: StoreState, now: Now, action: float) -> tuple[float, float, float]:
        kept_kwh = store.energy_kwh * store.retention
        asked_kwh = kept_kwh + now.dt * stored_kw(store, min(power_of(store, action), most_charge_kw(store)))
        least_kwh = floor_kwh(store, now)
        safe_kwh = clip(asked_kwh, least_kwh, store.high_kwh)
        power_kw = power_to(store, safe_kwh, now.dt)
        if store.min_kw > 0:
            range_kw = power_to(store, least_kwh, now.dt), power_to(store, store.high_kwh, now.dt)
            power_kw = allowed_kw(store, power_kw, range_kw[0], range_kw[1], now.dt)
            safe_kwh = clip(kept_kwh + now.dt * stored_kw(store, power_kw), least_kwh, store.high_kwh)
        store.energy_kwh = safe_kwh
        store.soc = safe_kwh / store.capacity_kwh
        follow_to_ceiling(store)
        wear, car_energy = costs_of(store, power_kw, now.dt)
        return power_kw, wear, car_energy

    @staticmethod
    def revise(store: StoreState, now: Now) -> tuple[float, float, float]:
        asked_kw = store.drawn_kw
        least_kw, most_kw = range_on_site(store, now, asked_kw)
        power_kw = clip(asked_kw, least_kw, most_kw)
        now.meter.through_inverter_kw += power_kw
        store.energy_kwh += now.dt * (stored_kw(store, power_kw) - stored_kw(store, asked_kw))
        store.soc = store.energy_kwh / store.capacity_kwh
        follow_to_ceiling(store)
        if not store.charges_from_grid:
            store.low_kwh *= store.retention
        return power_kw - asked_kw, costs_of(store, power_kw, now.dt)[0] - costs_of(store, asked_kw, now.dt)[0], 0.0

    @staticmethod
    def uncontrolled(store: StoreState, now: Now) -> float:
        """Cars charge on arrival, and batteries stand by."""
        if not store.stops_at_promise:
            return 1.0 if store.is_car else 0.0
        power_kw = max(power_to(store, wanted_kwh(store, now), now.dt), 0.0)
        return action_for(store, max(power_kw, least_charge_kw(store)) if power_kw > ROUNDING_KW else power_kw)

    @staticmethod
    def steady(store: StoreState, now: Now) -> float:
        """A car charges at the one power that ends at what its driver wants."""
        missing_kwh = max(wanted_kwh(store, now) - store.energy_kwh, 0.0)
        if not store.is_car:
            return action_for(store, max(power_to(store, store.promised_kwh, now.dt), 0.0)) * store.stops_at_promise
        next_kwh = store.energy_kwh + missing_kwh / (store.present_until - now.t)
        return action_for(store, power_to(store, next_kwh, now.dt))

    @turn(30, together=True, uncontrolled=True)
    def manage_load(stores: Any, now: Now, actions: Any) -> None:
        """Under an import limit, chargers give way as load management has them: the most urgent car keeps its power."""
        if not is_breached(now):
            return
        for store in stores:
            store.room_kw = max(store.planned_kw - max(store.least_kw, 0.0), 0.0) * (store.present_until > now.t)
            store.rank = urgency_rank(store, now)
            store.planned_kw -= store.room_kw
            now.at(store.meter_index).add_power(-store.room_kw)
        for rank in range(RANKS):
            for store in stores:
                if store.rank == rank and store.room_kw > 0:
                    there = now.at(store.meter_index)
                    granted_kw = clip(there.headroom_kw(UP), 0.0, store.room_kw)
                    if store.planned_kw + granted_kw < min(least_charge_kw(store), store.most_kw):
                        granted_kw = 0.0
                    there.add_power(granted_kw)
                    actions[store.action_index] = action_for(store, store.planned_kw + granted_kw)

    @turn(60, uncontrolled=True)
    def back_up_limits(store: StoreState, now: Now, action: float) -> float:
        """A battery takes what is still beyond a limit."""
        if store.is_car:
            return action
        over_kw = max(-now.headroom_kw(UP), 0.0) - max(-now.headroom_kw(DOWN), 0.0)
        return action_for(store, clip(power_of(store, action), store.least_kw, store.most_kw) - over_kw)

    @staticmethod
    def _give_way_first(stores: Any, now: Now, actions: Any) -> None:
        give_way_first(stores, now, actions)

    @staticmethod
    def _give_way_last(stores: Any, now: Now, actions: Any) -> None:
        give_way_last(stores, now, actions)

    @staticmethod
    def _note_taken(stores: Any, now: Now, actions: Any) -> None:
        for store in stores:
            if store.present_until > now.t:
                actions[store.action_index] = action_for(store, store.drawn_kw)

    @staticmethod
    def owed_kwh(store: StoreState, now: Now) -> float:
        """What a car holds leaves with it."""
        return 0.0 if store.is_car else (store.promised_kwh - store.energy_kwh) / store.charge_efficiency

    @staticmethod
    def observe(store: StoreState, now: Now) -> tuple[float, float, float, float]:
        return state_of(store, now)

    @staticmethod
    def _describe(store: StoreState, now: Now) -> tuple[float, ...]:
        return describe(store, now)

    @staticmethod
    def _describe_together(stores: Any, now: Now) -> tuple[float, ...]:
        return describe_all(stores, now)

    @staticmethod
    def summarise(stores: Any, now: Now) -> tuple[float, ...]:
        count = missing_kwh = room_kwh = spare_kwh = stored_kwh = steady_kw = forced_kw = car_hours = 0.0
        for store in stores:
            if store.present_until > now.t:
                count += 1
                room_kwh += store.high_kwh - store.energy_kwh
                stored_kwh += store.energy_kwh - store.low_kwh
                forced_kw += max(power_to(store, floor_kwh(store, now), now.dt), 0.0)
                if store.is_car:
                    hours = (store.present_until - now.t) * now.dt
                    lacking_kwh = store.promised_kwh - store.energy_kwh
                    missing_kwh += max(lacking_kwh, 0.0)
                    spare_kwh += max(-lacking_kwh, 0.0)
                    steady_kw += max(lacking_kwh, 0.0) / hours
                    car_hours += hours
        scale = 2 * now.root.span_kw
        return (
            count / len(stores),
            squash(missing_kwh / scale),
            squash(room_kwh / scale),
            squash(spare_kwh / scale),
            squash(stored_kwh / scale),
            squash(4 * steady_kw / scale),
            squash(4 * forced_kw / scale),
            squash(car_hours / max(count, 1.0) / 4),
        )

    @staticmethod
    def stored_kwh(store: StoreState, now: Now) -> float:
        return store.energy_kwh

    @staticmethod
    def stock_weights(stores: np.ndarray, series: np.ndarray) -> np.ndarray:
        """What a car holds leaves with it."""
        return ~stores["is_car"]

    @staticmethod
    def power_at(store: StoreState, now: Now, action: float) -> float:
        """It also notes the store's range for the turns that follow.

        A car may fall behind only so far that the `pace` lever's share of its power catches up; further behind, it
        charges steadily. Without that, cars that leave together would all charge at once in their last step.
        """
        least_kwh = floor_kwh(store, now)
        if now.is_set(store.pace) and now.lever(store.pace) < 1:
            steps = store.present_until - now.t
            pace = ((now.lever(store.pace) + 1) / 2) ** 3
            paced_kwh = store.promised_kwh - (steps - 1) * pace * store.charge_kw * store.charge_efficiency * now.dt
            steady_kwh = store.energy_kwh + max(store.promised_kwh - store.energy_kwh, 0.0) / steps
            least_kwh = max(least_kwh, min(paced_kwh, steady_kwh))
        store.least_kw = power_to(store, least_kwh, now.dt)
        store.most_kw = power_to(store, store.high_kwh, now.dt)
        store.planned_kw = clip(power_of(store, action), store.least_kw, store.most_kw)
        return store.planned_kw

    @turn(39, together=True, only_if="revises")
    def fit_before_levels(stores: Any, now: Now, actions: Any) -> None:
        fit_to_site(stores, now, actions)

    @turn(69, together=True, only_if="revises")
    def fit_before_limits(stores: Any, now: Now, actions: Any) -> None:
        fit_to_site(stores, now, actions)

    @turn(71, together=True, only_if="min_kw")
    def keep_minimum(stores: Any, now: Now, actions: Any) -> None:
        take_turns(stores, now, actions)

    @turn(40, together=True)
    def follow_levels(stores: Any, now: Now, actions: Any) -> None:
        root = now.root
        low = now.lever(stores[0].charge_below)
        high = now.lever(stores[0].discharge_above)
        if low > high:
            low = high = (low + high) / 2
        low_kw = now.level_at(low)
        high_kw = now.level_at(high)
        buy = (1 + root.tax) * now.price
        sell = (1 + root.tax) * now.export_price
        cheapest = (1 + root.tax) * now.value(root.cheapest)
        if root.paid_kw < np.inf and buy <= cheapest + 1e-12:
            low_kw = max(low_kw, root.paid_kw)
        if root.power_kw < low_kw:
            for move in (
                Move(UP, low_kw, PROMISE, buy, 0.0, ALL),
                Move(UP, low_kw, LIMIT, buy, 0.0, ALL),
                Move(UP, min(low_kw, 0.0), LIMIT, sell, 0.0, ALL),
            ):
                make_move(move, stores, now)
        else:
            peak_kw = max(high_kw, root.paid_kw)
            for move in (
                Move(DOWN, peak_kw, PROMISE, np.inf, 0.0, ALL),
                Move(DOWN, peak_kw, LIMIT, np.inf, 0.0, ALL),
                Move(DOWN, max(high_kw, 0.0), PROMISE, buy, cheapest, ALL),
                Move(DOWN, high_kw, PROMISE, sell, cheapest, ALL),
            ):
                make_move(move, stores, now)

    @steering(40, together=True)
    def steer(stores: Any, now: Now, actions: Any) -> None:
        steer_stores(stores, now, actions)

    @turn(70, together=True)
    def meet_limits(stores: Any, now: Now, actions: Any) -> None:
        """Take over what exceeds a connection limit, and turn the planned powers into actions."""
        breached = is_breached(now)
        for store in stores:
            if store.present_until > now.t:
                if breached:
                    there = now.at(store.meter_index)
                    over_kw = max(-there.headroom_kw(UP), 0.0) - max(-there.headroom_kw(DOWN), 0.0)
                    power_kw = clip(store.planned_kw - over_kw, store.least_kw, store.most_kw)
                    there.add_power(power_kw - store.planned_kw)
                    store.planned_kw = power_kw
                actions[store.action_index] = action_for(store, store.planned_kw)

    @staticmethod
    def track(stores: Any, now: Now, actions: Any) -> None:
        level_kw = now.root.planned_kw
        for goal in (IDLE, PROMISE, LIMIT):
            for move in (Move(UP, level_kw, goal, now.price, 0.0, ALL), Move(DOWN, level_kw, goal, np.inf, 0.0, ALL)):
                make_move(move, stores, now)
        for store in stores:
            actions[store.action_index] = action_for(store, store.planned_kw) if store.present_until > now.t else 0.0

    @staticmethod
    def constrain(units: StoreState, plan: Plan) -> None:
        horizon = plan.horizon
        stays = stays_within(horizon.snapshot, horizon.stop)
        if not len(stays):
            return
        planned = constrain_stays(plan, stays, horizon.snapshot.of(Storage)[stays["unit"]])
        horizon.named[Storage, None, "energy"] = planned

        is_car = np.asarray(units.is_car)
        final = np.full(is_car.shape, plan.program.one)
        final[planned.store, 0] = planned.columns  # of each store's steps, the last is written last
        if not is_car.all():
            plan.owe((units.promised_kwh - Expression.of(final)) / units.charge_efficiency, where=~is_car)

    @staticmethod
    def constrain_revised(store: StoreState, plan: Plan) -> None:
        planned = plan.horizon.named[Storage, None, "energy"]
        own = planned.store == plan.index
        # A planner may end a battery's stay early, to refill it in good time. Its power is then zero.
        # Every step needs a column, so the later ones borrow any, with a coefficient of 0.
        present = np.arange(len(plan.steps)) < own.sum()
        charge_kw = Expression.of(np.resize(planned.charge[own], len(present)), present)
        discharge_kw = Expression.of(np.resize(planned.discharge[own], len(present)), present)
        constrain_on_site(store, plan, charge_kw, discharge_kw)


def without_cars(snapshot: Snapshot) -> Snapshot:
    """The snapshot with every charger empty, now and later."""
    stores = copied(snapshot.of(Storage))
    stores["present_until"][stores["is_car"]] = 0
    return snapshot.with_records(Storage, stores).with_visits(Storage, snapshot.visits_of(Storage)[:0])


def only_cars(snapshot: Snapshot) -> bool:
    """Whether chargers are all that can be controlled."""
    return int(snapshot.of(Storage)["is_car"].sum()) == snapshot.head["actions"]


def stays_within(snapshot: Snapshot, stop: int, cars_only: bool = False) -> np.ndarray:
    """The stays under way, from their present charge, and those that begin before `stop`. A battery has one too."""
    stores = snapshot.of(Storage)
    present = np.flatnonzero((stores["present_until"] > snapshot.t) & (stores["is_car"] | (not cars_only)))
    begun = np.zeros(len(present), Stay.dtype())
    begun["unit"] = present
    begun["start"] = snapshot.t
    begun["end"] = stores["present_until"][present]
    for name in STAY_SIZES:
        begun[name] = stores[name][present]
    stays = snapshot.visits_of(Storage)
    later = stays[(stays["start"] > snapshot.t) & (stays["start"] < stop)]
    return np.concatenate([begun, later[np.argsort(later["unit"], kind="stable")]], dtype=Stay.dtype())
