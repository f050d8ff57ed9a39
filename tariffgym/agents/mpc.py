"""Model predictive control: the optimum's own formulation, on forecasts, over a receding horizon."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from tariffgym.agents import lookahead, step_guard
from tariffgym.agents.base import Play, Player
from tariffgym.agents.forecast.belief import Belief, Forecast, Forecaster, check_forecast
from tariffgym.agents.forecast.peaks import LaterLevels, with_later_levels
from tariffgym.agents.forecast.steps import StepChoice
from tariffgym.agents.holding.keeper import Keeper, can_hold
from tariffgym.agents.rounding import RoundingSolver
from tariffgym.agents.rules import rule_inputs, tune_levers
from tariffgym.core.linear.program import Program
from tariffgym.core.state.snapshot import Snapshot
from tariffgym.devices.storage import Storage
from tariffgym.episodes.episode import Episode
from tariffgym.errors import InputError
from tariffgym.optimisation.formulation import formulate
from tariffgym.simulation import modes
from tariffgym.simulation.episodes import Episodes
from tariffgym.simulation.simulator import Simulator

_HELD_PLAN_HOURS = 12
"""How long a plan serves where a keeper looks after the peak. It then only has to follow the prices."""


@dataclass(frozen=True)
class MPC:
    """Model predictive control, as an agent for `evaluate`: it solves the optimum's program on forecasts as it goes.

    Args:
        forecast: "fitted", "persistence", "perfect", or a function(name, past, index) that returns the values at
            `index` in the units of `past`, or None to leave that series to the fitted forecaster.
        paths: With more than 1, it plans against that many sampled futures that share the present step's decisions.
        horizon_hours: How far ahead it plans. By default 24 hours, or 48 steps if that is longer.

    Example:
        >>> import gymnasium as gym
        >>> import tariffgym as tg
        >>> env = gym.make("tariffgym/OfficeMicrogrid-v1", episode="day")
        >>> result = tg.evaluate(env, tg.MPC(forecast="persistence", horizon_hours=6), episodes=1)
        >>> result.failed_solves
        0
    """

    forecast: Forecast = "fitted"
    paths: int = 1
    horizon_hours: float | None = None

    def __post_init__(self) -> None:
        check_forecast(self.forecast)
        if self.paths < 1 or (self.horizon_hours is not None and not self.horizon_hours > 0):
            raise InputError("MPC needs at least one path and a positive horizon")

    @property
    def sees_future(self) -> bool:
        return self.forecast == "perfect"

    def prepare(self, episodes: Episodes) -> Player:
        clock = episodes.any_template("all").clock
        leads = max(round(self.horizon_hours / clock.dt), 1) if self.horizon_hours else max(clock.per_day, 48)
        return partial(_play, Forecaster(episodes, self.forecast, leads, self.paths), tune_levers(episodes))


@dataclass
class _Plan:
    """From step `start` on: device actions, and each root's planned power and forecast load."""

    start: int
    actions: np.ndarray
    grid_kw: np.ndarray
    load_kw: np.ndarray
    pooled: bool


class _Planner:
    def __init__(self, forecaster: Forecaster, episode: Episode) -> None:
        self.forecaster = forecaster
        self.episode = episode
        self.belief = Belief(forecaster, episode)
        self.solver = RoundingSolver(len(episode.template.action_names))
        self.roots = episode.snapshot.roots
        self.steps = StepChoice(self.belief)
        layout = episode.template.layout
        self.unsure = forecaster.forecast != "perfect" and bool(layout.inputs or layout.visitors)
        # A single forecast hides the spikes that sampled paths would show, so it is used with margins.
        self.wary = forecaster.paths == 1 and self.unsure
        self.keepers: list[Keeper] = []
        if self.wary and forecaster.forecast == "fitted" and forecaster.is_fitted and can_hold(episode.snapshot):
            self.keepers = [Keeper(self.belief, root) for root in self.roots.tolist()]

    def _later_levels(self, snapshot: Snapshot, stop: int) -> LaterLevels:
        if self.keepers:
            return {key: kw for keeper in self.keepers for key, kw in keeper.later_levels(snapshot, stop).items()}
        return self.forecaster.later_peaks.after(self.episode, stop, self.wary) | self.steps.aims(snapshot, stop)

    def plan(self, snapshot: Snapshot) -> _Plan | None:
        t = snapshot.t
        program = Program()
        horizons = []
        stop = min(t + self.forecaster.leads, self.episode.steps)
        caution = lookahead.caution(snapshot) if self.wary and not self.keepers else 0.0
        beliefs = self.belief.futures(snapshot, stop, caution)
        stop = max(lookahead.until_empty(belief, stop) for belief in beliefs)
        later = self._later_levels(snapshot, stop)
        pools = [pool for belief in beliefs if (pool := lookahead.pooled(belief, stop)) is not None]
        pooled = len(pools) == len(beliefs)
        for number, belief in enumerate(pools if pooled else beliefs):
            program.scope = f"{number} "
            program.weight = 1 / len(beliefs)
            belief = lookahead.without_least_power(belief)
            belief = with_later_levels(lookahead.with_warmer_tanks(belief) if self.wary else belief, later)
            horizons.append(horizon := formulate(step_guard.walled(belief, self.unsure), stop, program))
            lookahead.add_preferences(horizon)
            if self.unsure:
                step_guard.add_reserve(horizon, belief)
        first = horizons[0]
        lookahead.tie(horizons)
        x = self.solver.solve(first)
        if x is None:
            return None
        grid_kw = np.array([x[first.metered[root][0]] - x[first.metered[root][1]] for root in self.roots.tolist()])
        return _Plan(t, first.actions(x), grid_kw, first.series[snapshot.meters["net"][self.roots]].copy(), pooled)


def _follow(plan: _Plan, snapshot: Snapshot) -> np.ndarray:
    """The input of `modes.TRACK`: the plan's actions, and the power that the stores hold each root at."""
    t = snapshot.t
    meters = snapshot.meters[snapshot.roots]
    actions = plan.actions[t - plan.start].copy()
    planned = plan.grid_kw[:, t - plan.start]
    if plan.pooled:
        stores = snapshot.of(Storage)
        actions[stores["action_index"][stores["is_car"]]] = 0
    if t > plan.start:
        # What the plan charged at the paid level, it charges at that level still; elsewhere it keeps its powers.
        shifted = planned + snapshot.series[meters["net"], t] - plan.load_kw[:, t - plan.start]
        planned = np.where(
            planned >= meters["paid_kw"] - 1e-6, meters["paid_kw"], np.minimum(shifted, meters["paid_kw"])
        )
    return np.r_[actions, planned]


def _held(plan: _Plan, snapshot: Snapshot, limits_kw: np.ndarray) -> np.ndarray:
    """As `_follow`, but within each root's `limits_kw` from its keeper. The level counts for more than the reserve."""
    planned_kw = plan.grid_kw[:, snapshot.t - plan.start]
    forecast_kw = plan.load_kw[:, snapshot.t - plan.start]
    shifted_kw = planned_kw + snapshot.series[snapshot.meters["net"][snapshot.roots], snapshot.t] - forecast_kw
    # A meter that was planned to stand still does so, and no more is sold than was planned.
    wanted_kw = np.where(np.abs(planned_kw) < 1e-6, 0, np.maximum(shifted_kw, planned_kw.clip(max=0)))
    least_kw, level_kw = limits_kw.T
    # A plan that charges above the level has found that prices repay the higher peak.
    level_kw = np.where(planned_kw > forecast_kw + 1e-6, np.maximum(level_kw, planned_kw), level_kw)
    return np.r_[plan.actions[snapshot.t - plan.start], np.minimum(np.maximum(wanted_kw, least_kw), level_kw)]


def _is_old(plan: _Plan | None, snapshot: Snapshot, hours: int) -> bool:
    return plan is None or snapshot.t - plan.start >= min(hours * snapshot.per_day // 24, len(plan.actions))


def _is_stale(plan: _Plan | None, snapshot: Snapshot) -> bool:
    """Stores under a peak charge are planned hourly, and whenever the peak is at stake. All else at every step."""
    t = snapshot.t
    meters = snapshot.meters[snapshot.roots]
    if _is_old(plan, snapshot, hours=1):
        return True
    if not lookahead.only_stores(snapshot) or not meters["peaked"].all():
        return True
    stores = snapshot.of(Storage)
    cars = stores[(stores["present_until"] > t) & stores["is_car"]]
    hours = (cars["present_until"] - t) * snapshot.dt
    steady_kw = (cars["promised_kwh"] - cars["energy_kwh"]).clip(0) / (hours * cars["efficiency"])
    due_kw = np.bincount(snapshot.meters["root"][cars["meter_index"]], steady_kw, len(snapshot.meters))[snapshot.roots]
    return bool((snapshot.series[meters["net"], t] + due_kw > meters["paid_kw"]).any())


def _play(forecaster: Forecaster, levers: np.ndarray, episode: Episode) -> Play:
    simulator = Simulator([episode.snapshot])
    planner = _Planner(forecaster, episode)
    fallback = rule_inputs(episode, levers)
    actions = np.zeros((1, episode.steps, len(episode.template.action_names)))
    plan = None
    solves = failed = 0
    ended = simulator.run(modes.UNCONTROLLED, steps=0, skip_idle=True)
    while not ended:
        snapshot = simulator.snapshot(0, episode.snapshot)
        limits_kw = np.array([keeper.limits_kw(snapshot) for keeper in planner.keepers])
        if _is_old(plan, snapshot, _HELD_PLAN_HOURS) if planner.keepers else _is_stale(plan, snapshot):
            plan = planner.plan(snapshot)
            solves += 1
            failed += plan is None
        if plan is None:
            simulator.run(modes.PLANNED, fallback[None], actions=actions)
        else:
            inputs = _held(plan, snapshot, limits_kw) if planner.keepers else _follow(plan, snapshot)
            simulator.run(modes.TRACK, inputs[None, None], actions=actions)
        ended = simulator.run(modes.UNCONTROLLED, steps=0, skip_idle=True)
    return Play(
        actions[0], solves, notes={"failed_solves": failed, "simplex_iterations": planner.solver.warm.iterations}
    )
