"""The optimum as a teacher: its next action from any state, under either control."""

from typing import Any
from weakref import WeakKeyDictionary

import gymnasium as gym
import numpy as np

from tariffgym.baselines.nearest import LeverSearch
from tariffgym.baselines.optimum import solve_episode
from tariffgym.core.state.records import copied
from tariffgym.core.state.snapshot import Snapshot
from tariffgym.envs.env import TariffEnv, unwrap
from tariffgym.episodes.episode import Episode
from tariffgym.errors import InputError
from tariffgym.simulation import modes
from tariffgym.simulation.simulator import Simulator, started
from tariffgym.tariffs.capacity_steps import CapacitySteps

_ON_PLAN = 1e-3
"""A top meter draws the plan's power if it comes within this share of what its devices can move."""


def _state(snapshot: Snapshot) -> tuple[int | bytes, ...]:
    """What tells two moments of one episode apart. The money paid does not, nor what observing has noted."""
    meters = copied(snapshot.meters)
    meters["price_spread"] = 0.0
    arrays = meters, *snapshot.devices.values(), *snapshot.charges.values()
    return snapshot.t, *(array.tobytes() for array in arrays)


def _off_the_edges(now: Snapshot) -> Snapshot:
    """With capacity steps a little lower. An optimum sits on an edge, and levers may miss it by a hair."""
    months = copied(now.of(CapacitySteps))
    tops_kw, reached_kw = months["tops_kw"], months["peak_kw"][:, None]
    lowered_kw = tops_kw - 2 * _ON_PLAN * now.roots_of(months)["span_kw"][:, None]
    months["tops_kw"] = np.maximum(lowered_kw, np.minimum(tops_kw, reached_kw))
    return now.with_records(CapacitySteps, months)


class Teacher:
    """Advises on one episode. It keeps its plan for as long as its advice is followed and draws the plan's power."""

    def __init__(self, episode: Episode, mode: int) -> None:
        self.episode = episode
        self._mode = mode
        self._search = LeverSearch(episode) if mode == modes.LEVERS else None
        self._planned = Simulator([episode.snapshot])
        """It follows the plan's own device actions."""
        self._planned.end_runs_unbegun()
        self._advised = Simulator([episode.snapshot])
        """It is where the last advice leads."""
        self._plan = np.zeros((0, 0), np.float32)
        """The device actions that `_planned` has yet to take."""
        self._plan_holds_at: tuple[int | bytes, ...] | None = None
        self._advice: dict[tuple[int | bytes, ...], np.ndarray] = {}
        """The last one, by the state in which it was given."""

    def advise(self, now: Snapshot) -> np.ndarray:
        """The action for a step that has begun."""
        state = _state(now)
        if state not in self._advice:
            if state != self._plan_holds_at:
                start = _off_the_edges(now) if self._search else now
                self._plan = solve_episode(self.episode, warn=False, start=start).actions
                self._planned.load(0, now)
            # If this step is interrupted, the plan is left half advanced.
            self._plan_holds_at = None
            action = self._next_action(now)
            self._advised.load(0, now)
            self._advised.run(self._mode, action[None, None])
            if self._drew_planned_power(now):
                self._plan_holds_at = _state(self.after_advice())
            self._advice = {state: action}
        return self._advice[state].copy()

    def after_advice(self) -> Snapshot:
        """The state that the last advice leads to."""
        return self._advised.snapshot(0, self.episode.snapshot)

    def _next_action(self, now: Snapshot) -> np.ndarray:
        action, self._plan = self._plan[0], self._plan[1:]
        self._planned.run(modes.DEVICES, action[None, None])
        return self._search.nearest(now, self._planned) if self._search else action.clip(-1, 1)

    def _drew_planned_power(self, now: Snapshot) -> bool:
        miss_kw = np.abs(self._advised.meters["power_kw"][0] - self._planned.meters["power_kw"][0])
        return bool((miss_kw <= _ON_PLAN * now.meters["span_kw"])[now.roots].all())


def expert_actions(episode: Episode, mode: int) -> np.ndarray:
    """A row for each step of an episode that always follows the advice."""
    teacher, now = Teacher(episode, mode), started(episode.snapshot)
    actions = []
    for _ in range(episode.steps):
        actions.append(teacher.advise(now))
        now = teacher.after_advice()
    return np.array(actions)


_TEACHERS: WeakKeyDictionary[TariffEnv, Teacher] = WeakKeyDictionary()


def _check_own_actions(env: Any) -> None:
    while isinstance(env, gym.Wrapper):
        if isinstance(env, gym.ActionWrapper) or env.action_space != env.env.action_space:
            raise InputError(
                f"{type(env).__name__} changes the actions, and the expert knows only the environment's own; leave "
                "that wrapper out, or call tg.expert(env.unwrapped) and convert its action"
            )
        env = env.env


def expert(env: Any) -> np.ndarray:
    """The optimum's next action from the state that `env` is in, for imitation and DAgger. It sees the future.

    Under `control="meter"` it is the action whose step comes nearest to the optimum's. The plan is kept while its
    advice is followed, and the rest of the episode is solved again otherwise. docs/optimisation.md has the details.

    Args:
        env: An environment from `gym.make("tariffgym/...")` that has been reset, and whose episode has not ended. Its
            wrappers must leave the actions as they are. The environment does not change.

    Returns:
        A float32 array in `env.action_space`.

    Example:
        >>> import gymnasium as gym
        >>> import tariffgym as tg
        >>> env = gym.make("tariffgym/OfficeMicrogrid-v2", episode="day")
        >>> _ = env.reset(seed=0, options={"start": "2009-01-14"})
        >>> best = tg.solve(env)
        >>> rewards = [env.step(tg.expert(env))[1] for _ in best.actions]
        >>> abs(sum(rewards) + best.cost) < 0.01
        True
    """
    inner = unwrap(env)
    _check_own_actions(env)
    episode = inner._episode
    if inner._t == episode.steps:
        raise InputError("the episode has ended, so there is no next action; call env.reset()")
    if not inner.action_names:
        return np.zeros(0, np.float32)
    teacher = _TEACHERS.get(inner)
    if teacher is None or teacher.episode is not episode:
        teacher = _TEACHERS[inner] = Teacher(episode, inner._task.mode)
    return teacher.advise(inner._simulator.snapshot(0, episode.snapshot))
