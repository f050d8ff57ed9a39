"""Particle swarm optimisation of day-ahead plans (after Albachrony, section 3.8.2)."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from tariffgym.agents.hard_day import hard_day, has_limits
from tariffgym.agents.plans import Plans
from tariffgym.agents.rehearsal import Evidence
from tariffgym.agents.rules import Rule, rule_inputs
from tariffgym.control.command import Command
from tariffgym.control.controller import Controller
from tariffgym.control.futures import futures
from tariffgym.control.past import Past
from tariffgym.control.planning.later import LaterLevels, later_levels
from tariffgym.control.planning.preferences import Preferences
from tariffgym.control.view import View
from tariffgym.core.state.accounts import OVER_LIMIT
from tariffgym.core.state.snapshot import Snapshot
from tariffgym.devices.storage import Storage
from tariffgym.devices.water_heater import KWH_PER_LITRE_KELVIN, WaterHeater
from tariffgym.errors import InputError
from tariffgym.forecasting.choices import Forecast, check_forecast, forecaster_for
from tariffgym.forecasting.days import days_until
from tariffgym.forecasting.peaks import PeakOutlook
from tariffgym.simulation import modes
from tariffgym.simulation.simulator import Simulator

_INERTIA, _PULL = 0.6, 1.5
_KNOT_HOURS, _HORIZON_HOURS, _PATHS = 2, 34, 4
_HARD_DAY_CHANCE = 0.25
"""The weight of what a plan would pay for passed limits on a hard day."""
_CLEAR_GAIN = Evidence(standard_errors=1.0)
"""The futures are spread from a low day to a high one, so they differ more than random ones would."""
_SPARE_HEAT_WORTH = 0.6
"""A hotter tank loses more to the room and to every draw, so heat above the minimum is worth less than it cost."""


def swarm(
    cost: Callable[[np.ndarray], np.ndarray],
    guess: np.ndarray,
    particles: int,
    iterations: int,
    rng: np.random.Generator,
) -> tuple[np.ndarray, np.ndarray]:
    """The best point found in [-1, 1]^n, and the best cost after each iteration. One particle starts at `guess`."""
    shape = particles, len(guess)

    def kicks(share: float) -> np.ndarray:
        """Most entries of a good plan sit exactly on a kink, so only a few are disturbed at a time."""
        return (rng.random(shape) < share) * rng.normal(0, 1, shape) * rng.choice([0.05, 0.3, 1.0], (particles, 1))

    x, velocity = (guess + kicks(0.15) * (np.arange(particles) > 0)[:, None]).clip(-1, 1), np.zeros(shape)
    own, own_cost, history = x.copy(), np.full(particles, np.inf), []
    for _ in range(iterations):
        costs = cost(x)
        better = costs < own_cost - 1e-9
        own[better], own_cost[better] = x[better], costs[better]
        best = own[np.argmin(own_cost)]
        history.append(own_cost.min())
        velocity = _INERTIA * velocity + _PULL * (rng.random(shape) * (own - x) + rng.random(shape) * (best - x))
        x = x + velocity
        # The worse half starts again near the best plan, or the swarm would stall on the first kink that it meets.
        worse = np.argsort(costs, kind="stable")[particles // 2 :]
        x[worse], velocity[worse] = (best + kicks(2 / len(guess)))[worse], 0
        x = x.clip(-1, 1)
    return best, np.array(history)


def _with_own_stock_valued(snapshot: Snapshot, stop: int) -> Snapshot:
    """Count what is left in the units whose own action the swarm sets, or it would empty them by `stop`."""
    for model, units in snapshot.devices.items():
        if not model.turns() and model.defines("stored_kwh") and stop < snapshot.steps:
            roots = snapshot.roots_of(units)
            units = units.copy()
            units["stock_price"] = (1 + roots["tax"]) * snapshot.series[roots["cheapest"], snapshot.t]
            snapshot = snapshot.with_records(model, units).with_head(values_stock=True)
    return snapshot


def _left_in_tanks(snapshot: Snapshot, after: Simulator) -> np.ndarray:
    tanks = snapshot.of(WaterHeater)
    roots = snapshot.roots_of(tanks)
    spare_k = after.of(WaterHeater)["temperature_c"] - tanks["min_c"]
    spare_price = _SPARE_HEAT_WORTH * snapshot.series[roots["cheapest"], snapshot.t]
    price = np.where(spare_k > 0, spare_price, snapshot.series[roots["mean_price"], snapshot.t])
    return (spare_k * price) @ (tanks["litres"] * KWH_PER_LITRE_KELVIN)


def _owed_to_cars(snapshot: Snapshot, after: Simulator, stop: int) -> np.ndarray:
    """What the cars that are still present at `stop` will cost to charge, at the cheapest price."""
    stores = after.of(Storage)
    roots = snapshot.roots_of(snapshot.of(Storage))
    lacking_kwh = (stores["promised_kwh"] - stores["energy_kwh"]).clip(0) / stores["charge_efficiency"]
    price = (1 + roots["tax"]) * snapshot.series[roots["cheapest"], snapshot.t] + stores["wear_in"] - stores["value_in"]
    return (price * lacking_kwh * (stores["is_car"] & (stores["present_until"] > stop))).sum(axis=1)


@dataclass(frozen=True)
class _Judge:
    """What plans cost in each future. `hard` holds the same plans on a hard day, where only passed limits count."""

    plans: Plans
    hard: Plans | None
    later: LaterLevels
    counts_waiting_cars: bool = False

    def _costs(self, after: Simulator) -> np.ndarray:
        """The cost up to the horizon, plus what later peaks will add, less what is left in store."""
        snapshot, stop = self.plans.futures[0], self.plans.stop
        cost = -after.rewards
        for (model, index), peaks_kw in self.later.items():
            period = snapshot.of(model)[index]
            reached = after.of(model)[:, index]
            final = model.cost_at(period, np.maximum(reached["peak_kw"][:, None], peaks_kw)).mean(axis=1)
            cost = cost + (1 + snapshot.meters["tax"][period["meter_index"]]) * (final - reached["paid"])
        if stop < snapshot.steps:
            cost = cost - after.of(Storage)["energy_kwh"] @ Preferences().stored_value(snapshot, stop)
            cost = cost - _left_in_tanks(snapshot, after)
        if self.counts_waiting_cars:
            cost = cost + _owed_to_cars(snapshot, after, stop)
        return cost.reshape(-1, len(self.plans.futures))

    def by_future(self, play: Callable[[Plans], Simulator]) -> np.ndarray:
        """By plan and future."""
        costs = self._costs(play(self.plans))
        if self.hard is None:
            return costs
        return costs + _HARD_DAY_CHANCE * play(self.hard).costs[:, OVER_LIMIT, None]

    def mean_costs(self, points: np.ndarray) -> np.ndarray:
        return self.by_future(lambda plans: plans.simulate(points)).mean(axis=1)


@dataclass(unsafe_hash=True)
class PSO(Controller):
    """Particle swarm optimisation (after Albachrony, section 3.8.2), as an agent for `evaluate`.

    Each midnight it plans 34 hours ahead on four sampled futures, and follows the plan for a day. A quarter of what
    a plan would pay for passed limits on a hard day is added to its cost. The swarm starts around the tuned rule.
    Where that rule has not beaten `uncontrolled`, a plan is followed only if it clearly does so on the forecasts.

    Args:
        forecast: As for `MPC`.
        particles: How many plans the swarm holds; at least 2.
        iterations: How many times the swarm moves for each day's plan.

    Example:
        >>> import gymnasium as gym
        >>> import tariffgym as tg
        >>> env = gym.make("tariffgym/OfficeMicrogrid-v2", episode="day")
        >>> result = tg.evaluate(env, tg.PSO(forecast="persistence", particles=5, iterations=3), episodes=1)
        >>> result.sees_future
        False
    """

    forecast: Forecast = "fitted"
    particles: int = 25
    iterations: int = 100

    def __post_init__(self) -> None:
        check_forecast(self.forecast)
        if self.particles < 2 or self.iterations < 1:
            raise InputError("PSO needs at least two particles and one iteration")
        self._forecaster = forecaster_for(self.forecast)

    @property
    def sees_future(self) -> bool:
        return self.forecast == "perfect"

    def fit(self, past: Past) -> None:
        self._rule = Rule()
        self._rule.fit(past)
        self._forecaster = forecaster_for(self.forecast)
        if self._forecaster:
            self._forecaster.fit(past)

    def reset(self) -> None:
        self._rule.reset()
        self._gains = np.zeros(self.iterations)
        self._has_steered = False

    def _judge(self, view: View) -> _Judge:
        journal, now = view._journal, view._state
        stop = min(now.t + round(_HORIZON_HOURS / now.dt), now.steps)
        knot = round(_KNOT_HOURS / now.dt)
        paths = 1 if self.forecast in ("perfect", "persistence") else _PATHS
        assumed = futures(view, self._forecaster or journal.forecaster, stop, paths)
        hard = None
        if has_limits(now) and not self.sees_future:
            hard = Plans([hard_day(view, assumed[-1], stop, self.history_days)], stop, knot)
        plans = Plans([_with_own_stock_valued(path, stop) for path in assumed], stop, knot)
        return _Judge(
            plans, hard, later_levels(journal.frame, now, stop, PeakOutlook()(view) if stop < now.steps else {})
        )

    def _beats_uncontrolled(self, judge: _Judge, plan: np.ndarray) -> bool:
        # Uncontrolled cars charge at once, so a plan must not gain by putting its own off beyond the horizon.
        judge = replace(judge, counts_waiting_cars=True)
        (costs,) = judge.by_future(lambda plans: plans.simulate(plan[None]))
        (uncontrolled,) = judge.by_future(Plans.left_alone)
        return _CLEAR_GAIN.shows_gain(costs, uncontrolled)

    def act(self, view: View) -> Command:
        journal, now = view._journal, view._state
        judge = self._judge(view)
        plans = judge.plans
        best = plans.plan_like(
            rule_inputs(journal.frame, plans.futures[0], self._rule.levers, slice(now.t, plans.stop))
        )
        if plans.size and journal.frame.action_names:
            rng = journal.memo("swarm", lambda: np.random.default_rng(journal.seed))
            best, history = swarm(judge.mean_costs, best, self.particles, self.iterations, rng)
            self._gains += history[0] - history
        (day,) = days_until(journal, now.t, now.t + 1)
        if not (self._rule.has_gained(view) or self._beats_uncontrolled(judge, best)):
            return Command(modes.UNCONTROLLED, np.zeros((1, 0)), day.stop - now.t, skip_idle=False)
        self._has_steered = True
        return Command(modes.PLANNED, plans.inputs(best[None])[0], day.stop - now.t, skip_idle=False)

    def notes(self) -> dict[str, Any]:
        notes: dict[str, Any] = {"convergence": self._gains.tolist()}
        if not self._has_steered:
            notes["left_uncontrolled"] = "every device, as no plan showed a clear gain"
        return notes
