"""MPC as a controller: when it plans, and on what."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from tariffgym.agents.mpc.follower import Follower
from tariffgym.agents.mpc.margins import Margins, best_margins
from tariffgym.agents.mpc.pooling import pooled, until_empty
from tariffgym.agents.mpc.schedule import Schedule
from tariffgym.control.command import Command
from tariffgym.control.controller import Controller
from tariffgym.control.futures import futures
from tariffgym.control.past import Past
from tariffgym.control.planning.later import LaterLevels, later_levels, with_later_sums
from tariffgym.control.planning.planner import Plan, Planner
from tariffgym.control.view import View
from tariffgym.core.state.records import copied
from tariffgym.core.state.snapshot import Snapshot
from tariffgym.devices.pv import Photovoltaic
from tariffgym.devices.storage import Storage, stays_within
from tariffgym.devices.water_heater import WaterHeater
from tariffgym.errors import InputError
from tariffgym.forecasting.choices import Forecast, check_forecast, forecaster_for
from tariffgym.forecasting.forecaster import Forecaster
from tariffgym.forecasting.peaks import PeakOutlook
from tariffgym.simulation import modes
from tariffgym.tariffs.capacity_steps import CapacitySteps
from tariffgym.tariffs.on_peaks import CLOSES, UNMETERED
from tariffgym.tariffs.peak import PeakCharge

_POOL_ABOVE = 24
"""With more cars than this in the horizon, those that come and go together are planned as one."""
_LEAST_STEPS = 48


def horizon_end(now: Snapshot, hours: float | None) -> int:
    steps = max(round(hours / now.dt), 1) if hours else max(now.per_day, _LEAST_STEPS)
    return min(now.t + steps, now.steps)


def cautious(future: Snapshot, margins: Margins) -> Snapshot:
    """With warmer tanks, and with each step as a demand interval of its own.

    A plan that draws an interval's energy in its first step would leave no room for a surprise in the next.
    """
    series = future.series.copy()
    for model in (PeakCharge, CapacitySteps):
        rows = future.of(model)["metering"]
        series[rows] = CLOSES * (series[rows] != UNMETERED)
    tanks = copied(future.of(WaterHeater))
    tanks["min_c"] += margins.tank_margin_k
    return replace(future, series=series).with_records(WaterHeater, tanks)


@dataclass(unsafe_hash=True)
class MPC(Controller):
    """Model predictive control. It plans the next day with the optimum's own program on a forecast, and plans again.

    It has three parts: a forecaster, an outlook on the billing period's peak, and a follower that keeps the meter on
    the plan, and a reserve in the stores, between plans. docs/agents.md gives the picture.

    Args:
        forecast: "fitted", "persistence", "perfect", a `Forecaster`, or a function(name, past, index) that returns the
            values at `index` in the units of `past`, or None to leave that series to the fitted forecaster.
        paths: With more than 1, it plans against that many sampled futures that share the present step's decisions.
        horizon_hours: How far ahead it plans. By default 24 hours, or 48 steps if that is longer.
        outlook: A `PeakOutlook`, or any function of a view that returns the same.
        replan_hours: How long a plan serves at most. New prices, cars that come, and stores that drift from the plan
            bring a new one sooner. Devices other than batteries, cars and PV get one at every step. With 0,
            each step is decided afresh, with no memory of the last, as it is when `plan` is called at every step.
        margins: How careful it is. docs/api.md lists them.
        training_episodes: It tries other margins on so many training episodes, and takes those that are clearly better.

    Example:
        >>> import gymnasium as gym
        >>> import tariffgym as tg
        >>> env = gym.make("tariffgym/OfficeMicrogrid-v2", episode="day")
        >>> result = tg.evaluate(env, tg.MPC(forecast="persistence", horizon_hours=6), episodes=1)
        >>> result.failed_solves
        0
    """

    forecast: Forecast = "fitted"
    paths: int = 1
    horizon_hours: float | None = None
    outlook: Callable[[View], Mapping[str, Any]] = field(default=PeakOutlook(), kw_only=True)
    replan_hours: float = field(default=12.0, kw_only=True)
    margins: Margins = field(default=Margins(), kw_only=True)
    training_episodes: int = field(default=0, kw_only=True)

    def __post_init__(self) -> None:
        check_forecast(self.forecast)
        if self.paths < 1 or (self.horizon_hours is not None and not self.horizon_hours > 0):
            raise InputError("MPC needs at least one path and a positive horizon")
        self._forecaster = forecaster_for(self.forecast)
        self._margins = self.margins
        self._run: _Run | None = None

    @property
    def sees_future(self) -> bool:
        return self.forecast == "perfect"

    def fit(self, past: Past) -> None:
        self._forecaster = forecaster_for(self.forecast)
        if self._forecaster:
            self._forecaster.fit(past)

        def costs_under(margins: Margins) -> np.ndarray:
            trial = replace(self, margins=margins, training_episodes=0)
            trial._forecaster = self._forecaster
            return past.play(trial, self.training_episodes)

        self._margins = best_margins(self.margins, costs_under) if self.training_episodes else self.margins

    def reset(self) -> None:
        self._run = None

    def act(self, view: View) -> Command:
        if self._run is None or self._run.journal is not view._journal or not self.replan_hours:
            failed = self._run.failed if self._run and self._run.journal is view._journal else 0
            self._run = _Run(self, self._forecaster or view._journal.forecaster, view)
            self._run.failed = failed
        return self._run.act(view)

    def notes(self) -> dict[str, Any]:
        run = self._run
        return {"failed_solves": run.failed, "simplex_iterations": run.planner.solver.warm.iterations} if run else {}


class _Run:
    """One episode."""

    def __init__(self, settings: MPC, forecaster: Forecaster, view: View) -> None:
        now = view._state
        self.settings = settings
        self.forecaster = forecaster
        self.journal = view._journal
        self.planner = Planner()
        self.followers = [Follower(view, place, forecaster, settings._margins) for place in range(len(now.roots))]
        self.is_sure = settings.sees_future or not (self.journal.frame.sources or now.of(Storage)["is_car"].any())
        self.plan: Plan | None = None
        self.is_pooled = False
        self.failed = 0
        self._root_of = np.searchsorted(now.roots, now.meters["root"][now.of(Storage)["meter_index"]])
        self._schedule = Schedule(now, settings.replan_hours, settings._margins.drift_hours)

    def _replan(self, view: View, stop: int, later: LaterLevels) -> None:
        paths = futures(view, self.forecaster, stop, 1 if self.is_sure else self.settings.paths)
        stop = max(until_empty(path, stop) for path in paths)
        self.is_pooled = all(len(stays_within(path, stop, cars_only=True)) > _POOL_ABOVE for path in paths)
        if self.is_pooled:
            paths = [pooled(path, stop) for path in paths]
        if not self.is_sure:
            paths = [cautious(path, self.settings._margins) for path in paths]
        # The followers have weighed the later peaks already, and one value keeps the program small.
        later = dict(later)
        for follower in self.followers:
            for place, level_kw in follower.levels_kw.items():
                later[PeakCharge, place] = np.maximum(later.get((PeakCharge, place), np.zeros(1))[:1], level_kw)
        paths = [with_later_sums(path, self.journal.episode.snapshot, stop) for path in paths]
        self.plan = self.planner.plan(paths, stop, later)
        if self.plan is None:
            self.failed += 1
            return
        for follower in self.followers:
            follower.adopt(view._state, self.plan, later)

    def _later(self, view: View, stop: int) -> LaterLevels:
        now = view._state
        knows_all = self.is_sure and stop == now.steps and not len(now.of(CapacitySteps))
        return later_levels(self.journal.frame, now, stop, {} if knows_all else self.settings.outlook(view))

    def act(self, view: View) -> Command:
        now = view._state
        stop = horizon_end(now, self.settings.horizon_hours)
        later = partial(self._later, view, stop)
        stores = now.of(Storage)
        drawn_kw = np.bincount(
            self._root_of, stores["drawn_kw"] * (stores["present_until"] >= now.t), len(self.followers)
        )
        if not self.is_sure:
            for follower, own_kw in zip(self.followers, drawn_kw, strict=True):
                follower.look_ahead(view, self.plan, later, own_kw)
        if self._schedule.is_due(now, self.plan, drawn_kw):
            self._replan(view, stop, later())
        if self.plan is None:
            return Command(modes.UNCONTROLLED, np.zeros((1, 0)))
        actions = self.plan.actions[now.t - self.plan.start].copy()
        is_stale = now.t > self.plan.start and not self.is_sure
        # What is left at 0 is shared out by the dispatcher: power among the cars by urgency, and curtailing by need.
        if self.is_pooled or is_stale:
            actions[stores["action_index"][stores["is_car"]]] = 0
        if is_stale:
            actions[now.of(Photovoltaic)["action_index"]] = 0
        targets_kw = [follower.target_kw(now, self.plan) for follower in self.followers]
        return Command(modes.TRACK, np.concatenate([actions, targets_kw])[None])
