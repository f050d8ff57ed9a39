"""The gradient of a rollout's cost in the network's weights.

It runs back through the bill, the paid peaks and the stores' physics, but not through what the network observes. That
drops the policy's reaction to its own past actions, whose mean effect is zero at an optimum (this is the stochastic
maximum principle), and lets the network's part be done for all steps at once. In this file, `x_gradient` is the
derivative of the cost in x.
"""

import numpy as np

from tariffgym.agents.generalist.network import BUYING, SELLING, Network, backward
from tariffgym.agents.generalist.problem import (
    BILL_FLOOR,
    ENERGY_FLOOR,
    HAIR_KW,
    NONE,
    Problem,
    Sample,
    marginal_price,
    mean_round_trip,
)
from tariffgym.agents.generalist.rollout import Rollout, end_price, play
from tariffgym.agents.generalist.sharing import STEADY, between, cost_per_kw, kwh_per_kw
from tariffgym.simulation.simulator import compiled

_SHAVED_SHARE = 0.4
"""What stores usually take off a peak, as a share of the problem's unit of power."""
_LEAST_DAILY_SAVING = 0.06
"""For a kW, as a share of the price of a kWh. It keeps a problem with nothing to win from outweighing the rest."""


def _grid_gradient(problem: Problem, rollout: Rollout, softness_kw: float) -> np.ndarray:
    """By step. A peak is taken as a soft maximum, to which near peaks add too."""
    bill_counts = rollout.state.floors[BILL_FLOOR].margin > 0
    energy_counts = bill_counts and rollout.state.floors[ENERGY_FLOOR].margin > 0
    outcomes = rollout.outcomes
    gradient = np.zeros(len(outcomes))
    for t, outcome in enumerate(outcomes):
        is_beyond = outcome.grid_kw > problem.steps[t].import_limit_kw + HAIR_KW
        gradient[t] = problem.dt * (energy_counts * outcome.price + is_beyond * problem.limit_price)
    for period in problem.periods[: len(problem.periods) * bill_counts]:
        metered = np.flatnonzero(problem.windows["metering"][period.start : period.stop, period.charge]) + period.start
        peak_kw = period.floor_kw
        for t in metered:
            peak_kw = max(peak_kw, outcomes[t].grid_kw)
        weights = np.exp((outcomes["grid_kw"][metered] - peak_kw) / softness_kw)
        total = weights.sum() + np.exp((period.floor_kw - peak_kw) / softness_kw)
        price = marginal_price(period, peak_kw + softness_kw * np.log(total))
        for number, t in enumerate(metered):
            gradient[t] += price * weights[number] / total
    return gradient


def _back_in_time(problem: Problem, rollout: Rollout, softness_kw: float) -> np.ndarray:
    """The gradient by step and output."""
    stores, dt = rollout.state.stores, problem.dt
    grid_gradient = _grid_gradient(problem, rollout, softness_kw)
    output_gradient = np.zeros((len(grid_gradient), SELLING + 1))
    energy_gradient = np.array([-end_price(problem, store) for store in stores])
    power_gradient = np.zeros(len(stores))
    for t in range(len(grid_gradient) - 1, -1, -1):
        outcome = rollout.outcomes[t]
        slots = rollout.slots[outcome.first_slot : outcome.stop_slot]
        share_gradient = width_kw = 0.0
        for slot in slots:
            store = stores[slot.store]
            power_gradient[slot.store] = grid_gradient[t] + cost_per_kw(store, slot.power_kw, dt)
            power_gradient[slot.store] += energy_gradient[slot.store] * kwh_per_kw(store, slot.power_kw, dt)
            own_width_kw = slot.anchors_kw[outcome.anchor + 1] - slot.anchors_kw[outcome.anchor]
            share_gradient += power_gradient[slot.store] * own_width_kw
            width_kw += own_width_kw

        total_gradient = share_gradient / width_kw if outcome.is_free else 0.0
        if outcome.output != NONE:
            output_gradient[t, outcome.output] = total_gradient * problem.unit_kw
        if outcome.peak_step != NONE:
            grid_gradient[outcome.peak_step] += total_gradient
        steady_gradient = total_gradient * (outcome.output == BUYING or outcome.output == SELLING)
        for slot in slots:
            slope = between(slot.slopes, outcome.anchor, outcome.share)
            energy_gradient[slot.store] *= stores[slot.store].retention
            energy_gradient[slot.store] += (power_gradient[slot.store] - total_gradient) * slope
            energy_gradient[slot.store] += steady_gradient * slot.slopes[STEADY]
    return output_gradient


def output_gradient(problem: Problem, rollout: Rollout, softness: float) -> np.ndarray:
    """By step and output. `softness` is that of the peaks, in the problem's unit."""
    return compiled(_back_in_time)(problem, rollout, softness * problem.unit_kw)


def possible_saving(sample: Sample) -> float:
    """Roughly. It ignores the sample's own peaks: a weight that followed them would make high ones count less."""
    problem = sample.problem
    per_day = round(24 / problem.dt)
    steps = problem.steps[: max(len(problem.steps) // per_day, 1) * per_day]
    load_kw, buy, sell = (steps[name].reshape(max(len(steps) // per_day, 1), -1) for name in ("load_kw", "buy", "sell"))
    batteries = sample.stays.stores[~sample.stays.stores["is_car"]]
    round_trip = mean_round_trip(batteries) if len(batteries) else 1.0
    wear = (batteries["wear_in"] + batteries["wear_out"]).mean() if len(batteries) else 0.0
    spreads = round_trip * (buy.max(axis=1) - wear) - np.where(load_kw < 0, sell.clip(0), buy).min(axis=1)
    on_energy = spreads.clip(0).sum() + _LEAST_DAILY_SAVING * len(spreads) * problem.price_scale
    return problem.unit_kw * (on_energy + _SHAVED_SHARE * problem.periods["prices"].max(axis=1).sum())


def gradient(sample: Sample, network: Network, softness: float) -> np.ndarray:
    """In the network's arrays, end to end. Like a score, the cost is taken as a share of the possible saving."""
    rollout = play(sample, network)
    by_output = output_gradient(sample.problem, rollout, softness) / possible_saving(sample)
    return backward(network, rollout.activations, by_output)
