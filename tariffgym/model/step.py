"""One step of one episode: the devices act, power adds up the tree of meters, and each meter pays."""

import numpy as np

from tariffgym.model.devices.appliance import open_window, step_appliance
from tariffgym.model.devices.heat import step_heat
from tariffgym.model.devices.house import step_house
from tariffgym.model.devices.sources import CHP, step_source
from tariffgym.model.devices.storage import plug_in, step_stores, store_at
from tariffgym.model.devices.tank import step_tank
from tariffgym.model.records import OVER_LIMIT, PARTS, State, compiled, pay
from tariffgym.model.tariffs.settle import open_blocks, settle

_PARTS = len(PARTS)
_EMPTY = (0.0, np.nan)
"""The power and the level of a charger with no car."""


@compiled
def begin(state: State) -> None:
    """Reveal what happens as the current step begins."""
    head, series = state.head, state.series
    if head.t >= head.next_event:
        plug_in(head, state.stores, state.stays)
    for appliance in state.appliances:
        open_window(appliance, series, head.t)
    for meter in state.meters:
        if meter.peaked:
            open_blocks(meter, state.blocks, series, head.t)


@compiled
def _stock_worth(state: State) -> float:
    total = 0.0
    for index in range(state.stores.size):
        store = store_at(state.stores, index)
        total += store.worth * store.energy
    for tank in state.tanks:
        total += tank.worth * tank.temperature
    for house in state.houses:
        total += house.worth * house.wall
    for machine in state.appliances:
        total -= machine.worth * (machine.waiting + (machine.phase >= 0) * (1 - machine.phase / machine.length))
    return total


@compiled
def advance(state: State, actions: np.ndarray) -> None:
    head, series, meters = state.head, state.series, state.meters
    t = head.t
    head.step_cost, head.refund = 0.0, -_stock_worth(state) if head.shaped else 0.0
    for meter in meters:
        meter.power, meter.cost = series[meter.load][t], 0.0
        if head.in_use and meter.own_stores:
            step_stores(head, state.stores, meter, actions)
    for source in state.sources:
        heat_kw = step_source(head, source, meters[source.meter], series, actions[source.action])
        if source.kind == CHP:
            state.heats[source.heat].recovered += heat_kw
    for heat in state.heats:
        step_heat(head, heat, meters[heat.meter], series)
    for tank in state.tanks:
        step_tank(head, tank, meters[tank.meter], series, actions[tank.action])
    for house in state.houses:
        step_house(head, house, meters[house.meter], series, actions[house.action])
    for appliance in state.appliances:
        step_appliance(head, appliance, meters[appliance.meter], series, actions[appliance.action])
    for meter in meters:
        if meter.billed:
            settle(head, meter, state.blocks, series)
        beyond_kw = max(meter.power - meter.import_limit, -meter.power - meter.export_limit)
        if beyond_kw > 0:
            pay(head, meter, OVER_LIMIT, meter.limit_price * beyond_kw * head.dt)
        if meter.parent >= 0:
            meters[meter.parent].power += meter.power
    if head.shaped:
        head.refund += _stock_worth(state)
    head.cost += head.step_cost
    head.t += 1


@compiled
def _note(devices: np.ndarray, row: np.ndarray, at: int) -> None:
    for one in devices:
        row[at + 2 * one.action], row[at + 2 * one.action + 1] = one.power, one.level


@compiled
def write_log(state: State, row: np.ndarray) -> None:
    """The step's cost; in a wide row the running costs, each meter's (power, cost), each device's (power, level)."""
    row[0] = state.head.step_cost - state.head.refund
    if len(row) == 1:
        return
    for part in range(_PARTS):
        row[1 + part] = state.head.costs[part]
    at = 1 + _PARTS
    for meter in state.meters:
        row[at], row[at + 1] = meter.power, meter.cost
        at += 2
    for index in range(state.stores.size):
        store = store_at(state.stores, index)
        here = store.end >= state.head.t
        row[at + 2 * index], row[at + 2 * index + 1] = (store.power, store.energy / store.capacity) if here else _EMPTY
    _note(state.sources, row, at)
    _note(state.tanks, row, at)
    _note(state.houses, row, at)
    _note(state.appliances, row, at)
