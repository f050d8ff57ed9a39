"""The policy played on a stand-in of the stores and the bill, with a record of all that its gradient needs."""

from typing import Any, NamedTuple

import numpy as np

from tariffgym.agents.generalist.network import ACTIVATIONS, Network
from tariffgym.agents.generalist.policy import Decision, State, decide
from tariffgym.agents.generalist.problem import (
    BILL_FLOOR,
    ENERGY_FLOOR,
    HAIR_KW,
    NONE,
    Problem,
    Sample,
    paid_for_kw,
)
from tariffgym.agents.generalist.sharing import Slot
from tariffgym.core.state.records import copied
from tariffgym.devices.storage.physics import costs_of, stored_kw
from tariffgym.simulation.simulator import compiled
from tariffgym.tariffs.on_peaks import CLOSES
from tariffgym.tariffs.tiers import cost_in_tiers


class Outcome(Decision):
    """A step's decision, and what came of it."""

    first_slot: int
    stop_slot: int
    peak_step: int  # the earlier step that set the peak of `period`, or NONE
    grid_kw: float
    price: float  # of one more kWh at the meter


class Rollout(NamedTuple):
    slots: np.ndarray  # in order of their steps
    outcomes: np.ndarray  # by step, as is the next
    activations: np.ndarray
    state: State  # at the end
    cost: float


def _book_energy(problem: Problem, step: Any, outcome: Any, floors: np.ndarray) -> float:
    """Returns what the step's energy costs. What passes the export limit or would be sold at a loss is curtailed."""
    grid_kw = outcome.grid_kw
    price = step.buy if grid_kw > 0 else max(step.sell, 0.0) if step.load_kw < 0 else step.sell
    outcome.price = price * (grid_kw > -step.export_limit_kw)
    energy = floors[ENERGY_FLOOR]
    cost = problem.dt * price * max(grid_kw, -step.export_limit_kw)
    billed = cost if energy.margin == np.inf else max(energy.margin + cost, 0.0) - max(energy.margin, 0.0)
    energy.margin += cost
    return billed


def _book_peaks(
    problem: Problem, t: int, grid_kw: float, state: State, set_at: np.ndarray, open_kw: np.ndarray
) -> float:
    """Returns what the step adds to charges on peaks. `open_kw` has each open interval's sum and its count of steps."""
    cost = 0.0
    for charge, window in enumerate(problem.windows[t]):
        if window.period != NONE and window.metering:
            open_kw[charge, 0] += grid_kw
            open_kw[charge, 1] += 1
            if window.metering == CLOSES:
                period = problem.periods[window.period]
                demand_kw = open_kw[charge, 0] / open_kw[charge, 1]
                paid_kw = paid_for_kw(period, state.peaks_kw[window.period])
                if demand_kw > paid_kw + HAIR_KW:
                    cost += cost_in_tiers(period, paid_for_kw(period, demand_kw)) - cost_in_tiers(period, paid_kw)
                    state.peaks_kw[window.period], set_at[window.period] = demand_kw, t
                open_kw[charge, 0] = open_kw[charge, 1] = 0.0
    return cost


def end_price(problem: Problem, store: Any) -> float:
    """Of a kWh in the cells of a battery that ends below or above its first charge. It is near `carry_over`'s."""
    last = problem.steps[-1]
    if store.is_car or abs(store.energy_kwh - store.promised_kwh) < 1e-9:
        return 0.0
    price = last.use_price if store.energy_kwh < store.promised_kwh else last.refill_price * problem.credits_spare
    return max(price, 0.0) / store.charge_efficiency


def _play(
    problem: Problem, network: Network, state: State, slots: np.ndarray, outcomes: np.ndarray, activations: np.ndarray
) -> float:
    set_at = np.full(len(problem.periods), NONE)
    open_kw = np.zeros((problem.windows.shape[1], 2))
    bill = other_costs = 0.0
    for period in problem.periods:
        bill += cost_in_tiers(period, paid_for_kw(period, 0.0))
    minimum = state.floors[BILL_FLOOR]
    least_bill = -minimum.margin
    for t, outcome in enumerate(outcomes):
        step = problem.steps[t]
        present = slots[outcome.first_slot : outcome.stop_slot]
        minimum.margin = bill - least_bill
        outcome.output = outcome.period = NONE
        if len(present):
            decide(problem, network, t, state, present, outcome, activations[t])
        outcome.peak_step = NONE if outcome.period == NONE else set_at[outcome.period]
        outcome.grid_kw = step.load_kw
        for slot in present:
            store = state.stores[slot.store]
            store.energy_kwh = store.energy_kwh * store.retention + problem.dt * stored_kw(store, slot.power_kw)
            outcome.grid_kw += slot.power_kw
            other_costs += sum(costs_of(store, slot.power_kw, problem.dt))
        bill += _book_energy(problem, step, outcome, state.floors)
        bill += _book_peaks(problem, t, outcome.grid_kw, state, set_at, open_kw)
        other_costs += problem.dt * problem.limit_price * max(outcome.grid_kw - step.import_limit_kw - HAIR_KW, 0.0)
    minimum.margin = bill - least_bill
    for store in state.stores:
        other_costs += end_price(problem, store) * (store.promised_kwh - store.energy_kwh)
    return max(bill, least_bill) + other_costs


def play(sample: Sample, network: Network) -> Rollout:
    """Its cost is the stand-in's. Scores come from the simulator instead."""
    problem, stays, floors = sample
    lengths = stays.stores["present_until"] - stays.arrivals
    store_of_slot = np.repeat(np.arange(len(lengths)), lengths)
    step_of_slot = np.arange(len(store_of_slot)) + (stays.arrivals - (np.cumsum(lengths) - lengths))[store_of_slot]
    slots = np.zeros(len(store_of_slot), Slot.dtype())
    slots["store"] = store_of_slot[np.argsort(step_of_slot, kind="stable")]
    outcomes = np.zeros(len(problem.steps), Outcome.dtype())
    outcomes["stop_slot"] = np.cumsum(np.bincount(step_of_slot, minlength=len(outcomes)))
    outcomes["first_slot"][1:] = outcomes["stop_slot"][:-1]
    activations = np.zeros(len(outcomes), ACTIVATIONS)
    state = State(copied(stays.stores), stays.steady_kw, np.zeros(len(problem.periods)), floors.copy())
    cost = compiled(_play)(problem, network, state, slots, outcomes, activations)
    return Rollout(slots, outcomes, activations, state, cost)
