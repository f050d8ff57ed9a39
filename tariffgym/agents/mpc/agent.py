"""MPC as a controller: when it plans, and on what."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from tariffgym.agents.mpc.follower import Follower, Margins
from tariffgym.agents.mpc.pooling import pooled, until_empty
from tariffgym.control.command import Command
from tariffgym.control.controller import Controller
from tariffgym.control.futures import futures
from tariffgym.control.past import Past
from tariffgym.control.planning.later import LaterLevels, later_levels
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
from tariffgym.tariffs.peak import PeakCharge

_POOL_ABOVE = 24
"""With more cars than this in the horizon, those that come and go together are planned as one."""
_LEAST_STEPS = 48


def horizon_end(now: Snapshot, hours: float | None) -> int:
    steps = max(round(hours / now.dt), 1) if hours else max(now.per_day, _LEAST_STEPS)
    return min(now.t + steps, now.steps)


def with_warmer_tanks(snapshot: Snapshot, margin_k: float) -> Snapshot:
    tanks = copied(snapshot.of(WaterHeater))
    tanks["min_c"] += margin_k
    return snapshot.with_records(WaterHeater, tanks)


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
        replan_hours: How long a plan serves at most. A car's arrival, new prices, or a device that cannot follow a
            plan by itself bring a new one sooner.
        margins: How careful it is.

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
    outlook: Callable[[View], Mapping[str, Any]] = field(default=PeakOutlook(), kw_only=True)
    replan_hours: float = field(default=1.0, kw_only=True)
    margins: Margins = field(default=Margins(), kw_only=True)

    training_episodes = 0

    def __post_init__(self) -> None:
        check_forecast(self.forecast)
        if self.paths < 1 or (self.horizon_hours is not None and not self.horizon_hours > 0):
            raise InputError("MPC needs at least one path and a positive horizon")
        self._forecaster = forecaster_for(self.forecast)
        self._run: _Run | None = None

    @property
    def sees_future(self) -> bool:
        return self.forecast == "perfect"

    def fit(self, past: Past) -> None:
        self._forecaster = forecaster_for(self.forecast)
        if self._forecaster:
            self._forecaster.fit(past)

    def reset(self) -> None:
        self._run = None

    def act(self, view: View) -> Command:
        if self._run is None or self._run.journal is not view._journal:
            self._run = _Run(self, self._forecaster or view._journal.forecaster, view)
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
        self.followers = [Follower(view, place, forecaster, settings.margins) for place in range(len(now.roots))]
        self.is_sure = settings.sees_future or not (self.journal.frame.sources or now.of(Storage)["is_car"].any())
        self.plan: Plan | None = None
        self.is_pooled = False
        self.failed = 0
        self._news: tuple[int, ...] = ()
        # The follower steers the stores by the top meter, and the dispatcher curtails. All else needs a new plan.
        followed = all(model in (Storage, Photovoltaic) for model in now.devices if model.actions)
        followed = followed and not now.meters["peaked"][now.meters["parent"] >= 0].any()
        self._plan_steps = max(round(settings.replan_hours / now.dt), 1) if followed else 1

    def _needs_plan(self, now: Snapshot) -> bool:
        published = [int(now.series[row, now.t]) for row in now.meters["known"][now.roots]]
        news = len(now.visits_of(Storage)), *(known for known in published if known > now.t + 1)
        is_news, self._news = news != self._news, news
        return is_news or self.plan is None or now.t - self.plan.start >= min(self._plan_steps, len(self.plan.actions))

    def _replan(self, view: View, stop: int, later: LaterLevels) -> None:
        paths = futures(view, self.forecaster, stop, 1 if self.is_sure else self.settings.paths)
        stop = max(until_empty(path, stop) for path in paths)
        self.is_pooled = all(len(stays_within(path, stop, cars_only=True)) > _POOL_ABOVE for path in paths)
        if self.is_pooled:
            paths = [pooled(path, stop) for path in paths]
        if not self.is_sure:
            paths = [with_warmer_tanks(path, self.settings.margins.tank_margin_k) for path in paths]
        # The followers have weighed the later peaks already, and one value keeps the program small.
        later = dict(later)
        for follower in self.followers:
            for place, level_kw in follower.levels_kw.items():
                later[PeakCharge, place] = np.maximum(later.get((PeakCharge, place), np.zeros(1))[:1], level_kw)
        self.plan = self.planner.plan(paths, stop, later)
        self.failed += self.plan is None

    def act(self, view: View) -> Command:
        now = view._state
        stop = horizon_end(now, self.settings.horizon_hours)
        later = later_levels(self.journal.frame, now, stop, self.settings.outlook(view) if stop < now.steps else {})
        no_bounds = -np.inf, np.inf
        bounds_kw = [no_bounds if self.is_sure else each.bounds_kw(view, self.plan, later) for each in self.followers]
        if self._needs_plan(now):
            self._replan(view, stop, later)
        if self.plan is None:
            return Command(modes.UNCONTROLLED, np.zeros((1, 0)))
        actions = self.plan.actions[now.t - self.plan.start].copy()
        if self.is_pooled:
            stores = now.of(Storage)
            actions[stores["action_index"][stores["is_car"]]] = 0
        if now.t > self.plan.start and not self.is_sure:
            actions[now.of(Photovoltaic)["action_index"]] = 0
        pairs = zip(self.followers, bounds_kw, strict=True)
        targets_kw = [follower.target_kw(now, self.plan, *bounds) for follower, bounds in pairs]
        return Command(modes.TRACK, np.concatenate([actions, targets_kw])[None])
