"""The perfect-foresight optimum of an episode, with its certificate."""

import warnings
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal

import numpy as np
import pandas as pd

from tariffgym.core.state.snapshot import Snapshot
from tariffgym.envs.env import unwrap
from tariffgym.episodes.episode import Episode
from tariffgym.errors import InputError
from tariffgym.optimisation.best import best_plan, cost_and_bound
from tariffgym.optimisation.certificate import OPTIMAL, in_words, share_of_saving
from tariffgym.params import check_choice
from tariffgym.simulation.simulator import replay, started
from tariffgym.simulation.trace import as_table, trace_columns


@dataclass(frozen=True, eq=False)
class Solution:
    """`actions`, a float32 row for each step under `control="devices"`, cost `cost`. Nothing costs less than `bound`.

    `status` is "optimal" if `gap_of_saving` is within the gap asked for. Otherwise it is "time limit" if the solver was
    stopped first, or "loose bound" if more time would not help, and `reason` says why in plain words. `uncontrolled` is
    what the episode costs when the devices are left alone. With `from_now=True`, all are of the remaining steps alone.
    """

    cost: float
    bound: float
    status: str
    method: str
    actions: np.ndarray = field(repr=False)
    _episode: Episode = field(repr=False)
    uncontrolled: float = field(repr=False)
    reason: str | None
    _rounding: float = field(repr=False)
    _start: Snapshot = field(repr=False)

    @property
    def gap(self) -> float:
        """(cost − bound) / |cost|."""
        return (self.cost - self.bound) / max(abs(self.cost), 1e-9)

    @property
    def gap_of_saving(self) -> float:
        """(cost − bound) / (uncontrolled − bound): how far short of 1 this schedule scores. With no bound, it is 1."""
        return share_of_saving(self.cost, self.bound, self.uncontrolled, self._rounding)

    @cached_property
    def costs(self) -> dict[str, float]:
        """The cost by part."""
        added = replay(self._start, self.actions).costs[0] - self._start.costs
        return dict(zip(self._start.accounts, added.tolist(), strict=True))

    @cached_property
    def schedule(self) -> pd.DataFrame:
        """The table that `env.unwrapped.trace()` would give after these actions."""
        frame, start = self._episode.frame, self._start
        return as_table(frame, trace_columns(frame, start, self.actions), self._episode.clock.index[start.t :])


def solve_episode(
    episode: Episode,
    method: str = "auto",
    gap: float | None = None,
    time_limit: float | None = None,
    *,
    warn: bool = True,
    breaks_ties: bool = True,
    start: Snapshot | None = None,
) -> Solution:
    """`warn=False` is for callers that use no bound, or that report a loose one themselves.

    `breaks_ties=False` saves time for those that use no schedule: it is then any of the cheapest. `start` is the
    episode at a later step, from which on it is solved.
    """
    check_choice("method", method, ("auto", "reference"))
    if (gap is not None and not gap >= 0) or (time_limit is not None and not time_limit > 0):
        raise InputError("gap must not be negative, and time_limit must be a positive number of seconds")
    start = start or episode.snapshot
    plan, method = best_plan(started(start), method, gap, time_limit, breaks_ties=breaks_ties)
    cost, bound = cost_and_bound(plan)
    solution = Solution(
        cost, bound, plan.status, method, plan.actions, episode, plan.uncontrolled, plan.reason, plan.rounding, start
    )
    if warn and plan.status != OPTIMAL:
        how_loose = f"the bound is loose by up to {in_words(solution.gap_of_saving)}"
        warnings.warn(f"{how_loose if np.isfinite(bound) else 'there is no bound'}: {plan.reason}", stacklevel=3)
    return solution


def solve(
    env: Any,
    method: Literal["auto", "reference"] = "auto",
    *,
    gap: float | None = None,
    time_limit: float | None = None,
    from_now: bool = False,
) -> Solution:
    """The cheapest possible schedule for the episode that `env` was last reset to, or for the rest of it.

    Of equally cheap schedules it gives one that moves and curtails the least energy, at steady powers.
    docs/optimisation.md states the program.

    Args:
        env: An environment from `gym.make("tariffgym/...")` that has been reset.
        method: "auto" decomposes large fleets and otherwise calls HiGHS directly. "reference" is the plain program
            through cvxpy.
        gap: How far the cost may lie above the bound, as a share of the saving at stake (uncontrolled − bound). By
            default it is 0.001 with appliances, on/off devices or exports that pay more than imports cost, and 1e-7
            otherwise.
        time_limit: In seconds. By default it is 60 in the first case and where losses pay, 300 for other MILPs, and
            none for an LP.
        from_now: Solve the remaining steps, from the state that `env` is in. The actions, the costs and the bound are
            then those of the rest, and leave out what has been paid. The environment does not change.

    Returns:
        The `actions` for `control="devices"`, their `cost` and `schedule`, and the `bound` below which no cost lies.
        Money is in the scenario's currency. Unless `status` is "optimal", there is a warning, `gap_of_saving` says how
        loose the bound may be, and `reason` says why.

    Example:
        >>> import gymnasium as gym
        >>> import tariffgym as tg
        >>> env = gym.make("tariffgym/OfficeMicrogrid-v2", episode="day")
        >>> _ = env.reset(seed=0, options={"start": "2009-01-14"})
        >>> best = tg.solve(env)
        >>> rewards = [env.step(action)[1] for action in best.actions]
        >>> abs(sum(rewards) + best.cost) < 0.01
        True
    """
    inner = unwrap(env)
    episode = inner._episode
    start = inner._simulator.snapshot(0, episode.snapshot) if from_now else episode.snapshot
    if start.t == start.steps:
        raise InputError("the episode has ended, so nothing is left to solve; call env.reset(), or leave out from_now")
    return solve_episode(episode, method, gap, time_limit, start=start)
