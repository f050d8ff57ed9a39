"""The dispatcher behind `control="meter"`: from each root's levers to an action for every device.

It first commits what cannot wait, then spends the room below each level, and last meets the connection limits.
docs/environments.md states its rules.
"""

import numpy as np

from tariffgym.model.control.grid import headroom, level_kw, push
from tariffgym.model.control.habits import follow_heat
from tariffgym.model.control.stores import IDLE, LIMIT, PROMISE, act_on_plans, move, plan_stores, relieve
from tariffgym.model.devices.appliance import appliance_power
from tariffgym.model.devices.house import action_to, drift_c, house_power
from tariffgym.model.devices.sources import CHP, PV, SHEDDING, available_kw
from tariffgym.model.devices.storage import store_at
from tariffgym.model.devices.tank import heat_to, tank_power
from tariffgym.model.records import Record, State, clip, compiled
from tariffgym.model.tariffs.settle import export_price

# Spare power warms a house only when it is this much colder outside than the comfort band, and cools it likewise.
_PREHEAT_BELOW_K, _PRECOOL_ABOVE_K = 8.0, 2.0


@compiled
def _commit(state: State, actions: np.ndarray, levers: np.ndarray) -> None:
    """Set the meters to the power that `actions` would give. With no `levers`, cars may wait until the last moment."""
    series, meters, t = state.series, state.meters, state.head.t
    for meter in meters:
        meter.power = series[meter.load][t]
    for meter in meters:
        if meter.parent >= 0:
            meters[meter.parent].power += meter.power
    for source in state.sources:
        share = 1 - actions[source.action] if source.kind == PV else actions[source.action]
        push(meters, source.meter, -share * available_kw(source, series, t))
    for tank in state.tanks:
        push(meters, tank.meter, tank_power(tank, actions[tank.action]))
    for house in state.houses:
        push(meters, house.meter, house_power(house, actions[house.action]))
    for machine in state.appliances:
        push(meters, machine.meter, appliance_power(machine, series, t, actions[machine.action]))
    for index, meter in enumerate(meters):
        if meter.own_stores:
            lever = meters[meter.root].pace
            pace = ((clip(levers[lever], -1.0, 1.0) + 1) / 2) ** 3 if 0 <= lever < len(levers) else 1.0
            push(meters, index, plan_stores(state.head, state.stores, meter, actions, pace))


@compiled
def _keep_comfort(state: State, levers: np.ndarray, actions: np.ndarray) -> None:
    series, meters, t = state.series, state.meters, state.head.t
    for tank in state.tanks:
        reserve = clip(levers[meters[meters[tank.meter].root].reserve], -1.0, 1.0)
        target_c = tank.min_c + reserve * (tank.max_c - tank.min_c)
        actions[tank.action] = clip(heat_to(tank, target_c) / tank.kw, 0.0, 1.0)
    for house in state.houses:
        empty = series[house.occupancy][t] <= 0.5
        setback = empty * clip(levers[meters[meters[house.meter].root].setback], 0.0, 1.0)
        low_c = house.low_c + setback * (house.min_c - house.low_c)
        high_c = house.high_c + setback * (house.max_c - house.high_c)
        actions[house.action] = action_to(house, series, t, clip(drift_c(house, series, t), low_c, high_c))


@compiled
def _start_appliances(state: State, levers: np.ndarray, actions: np.ndarray) -> None:
    """Entries after the levers, if any, say which appliances start."""
    series, meters, t = state.series, state.meters, state.head.t
    for number, machine in enumerate(state.appliances):
        if machine.waiting and series[machine.slack][t] > 0:
            root = meters[meters[machine.meter].root]
            fits = machine.mean_kw <= headroom(meters, machine.meter, 1.0)
            starts = fits and root.power + machine.mean_kw <= level_kw(root, series, t, levers[root.start_below])
            if len(levers) > state.head.levers:
                starts = levers[state.head.levers + number] > 0
            if starts:
                actions[machine.action] = 1.0
                push(meters, machine.meter, series[machine.profile][0])


@compiled
def _run_chp(state: State, levers: np.ndarray, actions: np.ndarray) -> None:
    """A unit runs where its power costs less than the grid's, and to hold down a peak."""
    series, meters, t = state.series, state.meters, state.head.t
    for unit in state.sources:
        if unit.kind == CHP:
            root, heat = meters[meters[unit.meter].root], state.heats[unit.heat]
            cost, buy, sell = unit.price + unit.upkeep, series[root.buy][t], export_price(root, series, t)
            with_heat = cost - unit.heat_ratio * (heat.price[0] if heat.boilers else heat.unmet_price)
            used = clip(root.power / unit.kw, 0.0, 1.0)
            share = follow_heat(unit, heat, series, t, 1.0 if sell > with_heat else used * (buy > with_heat))
            peak_kw = max(level_kw(root, series, t, levers[root.discharge_above]), root.paid_kw)
            excess = max(root.power - peak_kw, -headroom(meters, unit.meter, 1.0)) / unit.kw
            share = max(share, 1.0 if sell > cost else used * (buy > cost), clip(excess, 0.0, 1.0))
            actions[unit.action] = 1.0 * (share > 0) if unit.on_off else share
            push(meters, unit.meter, -actions[unit.action] * unit.kw)
    for heat in state.heats:
        heat.recovered = 0.0


@compiled
def _run_stores(state: State, root: Record, levers: np.ndarray) -> None:
    head, series, meters, stores, t = state.head, state.series, state.meters, state.stores, state.head.t
    low, high = clip(levers[root.charge_below], -1.0, 1.0), clip(levers[root.discharge_above], -1.0, 1.0)
    if low > high:
        low = high = (low + high) / 2
    low_kw, high_kw = level_kw(root, series, t, low), level_kw(root, series, t, high)
    taxed = 1 + root.tax
    buy, cheapest = taxed * series[root.buy][t], taxed * series[root.cheapest][t]
    if root.paid_kw < np.inf and buy <= cheapest + 1e-12:
        low_kw = max(low_kw, root.paid_kw)
    if root.power < low_kw:
        move(head, root, meters, stores, low_kw, 1.0, PROMISE, buy, 0.0)
        move(head, root, meters, stores, low_kw, 1.0, LIMIT, buy, 0.0)
        move(head, root, meters, stores, min(low_kw, 0.0), 1.0, LIMIT, taxed * export_price(root, series, t), 0.0)
    else:
        peak_kw = max(high_kw, root.paid_kw)
        move(head, root, meters, stores, peak_kw, -1.0, PROMISE, np.inf, 0.0)
        move(head, root, meters, stores, peak_kw, -1.0, LIMIT, np.inf, 0.0)
        move(head, root, meters, stores, max(high_kw, 0.0), -1.0, PROMISE, buy, cheapest)
        move(head, root, meters, stores, high_kw, -1.0, PROMISE, taxed * export_price(root, series, t), cheapest)


@compiled
def _spare_kw(state: State, meter: int, levers: np.ndarray) -> float:
    root = state.meters[state.meters[meter].root]
    level = level_kw(root, state.series, state.head.t, levers[root.heat_below])
    return min(level - root.power, headroom(state.meters, meter, 1.0))


@compiled
def _store_heat(state: State, levers: np.ndarray, actions: np.ndarray) -> None:
    series, meters, t = state.series, state.meters, state.head.t
    for house in state.houses:
        before, outdoor_c = actions[house.action], series[house.outdoor][t]
        sign = int(outdoor_c < house.low_c - _PREHEAT_BELOW_K) - int(outdoor_c > house.low_c + _PRECOOL_ABOVE_K)
        rated_kw = house.heating_kw if sign > 0 else house.cooling_kw
        if sign != 0 and sign * before >= 0 and rated_kw > 0:
            full = sign * action_to(house, series, t, house.high_c - 1 if sign > 0 else house.low_c + 0.1)
            more = max(min(full - sign * before, _spare_kw(state, house.meter, levers) / rated_kw), 0.0)
            actions[house.action] += sign * more
            push(meters, house.meter, more * rated_kw)
    for tank in state.tanks:
        spare_kw, before_kw = _spare_kw(state, tank.meter, levers), tank_power(tank, actions[tank.action])
        if spare_kw >= (tank.kw if tank.on_off else 0.0):
            actions[tank.action] = min((before_kw + spare_kw) / tank.kw, 1.0)
            push(meters, tank.meter, tank_power(tank, actions[tank.action]) - before_kw)


@compiled
def _last_resorts(state: State, actions: np.ndarray) -> None:
    """Stores meet connection limits; then PV is curtailed and load is shed where that is the cheaper way."""
    series, meters, t = state.series, state.meters, state.head.t
    breached = False
    for meter in meters:
        breached = breached or not -meter.export_limit <= meter.power <= meter.import_limit
    for index in range(state.stores.size if breached else 0):
        if store_at(state.stores, index).end > t:
            relieve(store_at(state.stores, index), meters)
    act_on_plans(state.head, state.stores, actions)
    for source in state.sources:
        root, most_kw = meters[meters[source.meter].root], available_kw(source, series, t)
        if source.kind == CHP or most_kw == 0:
            continue
        buy, sign = series[root.buy][t], 1.0 if source.kind == PV else -1.0
        wanted_kw = -headroom(meters, source.meter, -sign)
        if source.kind == SHEDDING:
            dearest = buy + max(root.limit_price, meters[source.meter].limit_price)
            wanted_kw = max(wanted_kw, root.power) if buy > source.price else wanted_kw * (dearest > source.price)
        elif export_price(root, series, t) < 0:
            wanted_kw = max(wanted_kw, most_kw if buy < 0 and not root.peaked else -root.power)
        if wanted_kw > 0:
            share = min(actions[source.action] + wanted_kw / most_kw, 1.0)
            push(meters, source.meter, sign * (share - actions[source.action]) * most_kw)
            actions[source.action] = share


@compiled
def dispatch(state: State, levers: np.ndarray, actions: np.ndarray) -> None:
    for index in range(len(actions)):
        actions[index] = 0.0
    _keep_comfort(state, levers, actions)
    _commit(state, actions, levers)
    _start_appliances(state, levers, actions)
    _run_chp(state, levers, actions)
    for root in state.meters:
        if root.charge_below >= 0:
            _run_stores(state, root, levers)
    _store_heat(state, levers, actions)
    _last_resorts(state, actions)


@compiled
def track(state: State, plan: np.ndarray, actions: np.ndarray) -> None:
    """Follow a plan's device actions, and let the stores keep each root's power within the plan's band.

    After the actions, `plan` holds a lowest and a highest kW for each root.
    """
    head, meters, stores, at = state.head, state.meters, state.stores, len(actions)
    for index in range(at):
        actions[index] = plan[index]
    _commit(state, actions, plan[:0])
    for root in meters:
        if root.parent < 0:
            for goal in (IDLE, PROMISE, LIMIT):
                move(head, root, meters, stores, plan[at], 1.0, goal, state.series[root.buy][head.t], 0.0)
                move(head, root, meters, stores, plan[at + 1], -1.0, goal, np.inf, 0.0)
            at += 2
    act_on_plans(head, stores, actions)
