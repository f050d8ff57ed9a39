"""Many episodes stepped in one compiled call. `vector` and `sb3` give it the faces that their libraries expect."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, ClassVar, NoReturn

import gymnasium as gym
import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.spaces import Box

from tariffgym.envs.task import Task, reset_info
from tariffgym.episodes.episode import Episode
from tariffgym.errors import InputError
from tariffgym.params import check_whole
from tariffgym.scenarios.scenario import Scenario

Options = dict[str, Any] | None
USE_SINGLES = 'use gym.make, or gym.make_vec with vectorization_mode="sync"'


def refuse_rendering(render_mode: str | None) -> None:
    if render_mode:
        raise InputError(f"a vector environment does not render; {USE_SINGLES}")


class Batch:
    """A simulator whose places each draw their episodes as a single environment with the same seed would.

    With `copies`, only the first `size / copies` places draw, and the others repeat them in turn. The task says how
    long an action is held, and whether idle steps pass by. `max_episode_steps` counts calls of `step`; as in
    `gym.make`, None and -1 set no limit.
    """

    def __init__(self, task: Task, size: int, copies: int = 1, max_episode_steps: int | None = None) -> None:
        self.task = task
        self.size = check_whole("num_envs", size, 1)
        self.copies = check_whole("copies", copies, 1)
        if size % copies:
            raise InputError(f"num_envs must be a multiple of copies, which is {copies}, not {size}")
        self.drawing = self.size // self.copies
        self.skip_idle = task.skips_idle
        self.max_episode_steps = None
        if max_episode_steps not in (None, -1):
            self.max_episode_steps = check_whole("max_episode_steps", max_episode_steps, 1)
        self.places = [Place(self, index) for index in range(size)]
        self.episodes: list[Episode] = []
        self.returns = np.zeros(size)
        """Room for a caller to sum each episode's rewards in. A new episode sets its entry to zero."""
        self._inputs = np.zeros((size, 1, len(task.action_names)))
        self._shape = self._inputs.shape[::2]
        # Lengths are differences from one count, so that a step need not add to an array.
        self._calls = 0
        self._began = np.zeros(size, int)
        self._holds = [1] * size
        self._hold: int | None = 1
        """The steps for which every place holds an action. None if they differ, as a task's sites may in their step."""

    def with_task(self, task: Task) -> Batch:
        """A new batch like this one, on another task."""
        return Batch(task, self.size, self.copies, self.max_episode_steps)

    def reset(self, seeds: Sequence[int | None], options: Sequence[Options], mask: np.ndarray | None = None) -> None:
        """Begin new episodes where `mask` is true, or everywhere. `simulator.seen` is then a new array."""
        if len(seeds) != self.size:
            raise InputError(f"{self.size} environments take one seed or {self.size}, not {len(seeds)}")
        if len(options) != self.size:
            raise InputError(f"{self.size} environments take one dict of options or {self.size}, not {len(options)}")
        seeds = [None if seed is None else check_whole("a seed", seed, 0) for seed in seeds]
        chosen = [index for index in range(self.drawing) if mask is None or mask[index]]
        if len(chosen) < self.drawing and not self.episodes:
            raise ResetNeeded("reset all environments once before resetting some of them")
        episodes = [self.places[index]._draw(seeds[index], options[index]) for index in chosen]
        if len(chosen) == self.drawing:
            self._load_all(episodes)
            return
        # The last observations belong to the caller, who may have changed them, so all places observe afresh.
        self.simulator.seen = np.empty_like(self.simulator.seen)
        for index, episode in zip(chosen, episodes, strict=True):
            self._load(index, episode)
        self.simulator.run(self.task.mode, steps=0)

    def renew(self, index: int) -> None:
        """Begin the next episode in a place that draws, and in its copies. It overwrites their `seen` and `rewards`."""
        self._load(index, self.places[index]._draw(None, None))

    def _load_all(self, episodes: list[Episode]) -> None:
        self.simulator = self.task.simulator(episodes, self.copies)
        if self.skip_idle:
            self.simulator.run(self.task.mode, np.zeros_like(self._inputs), 0, skip_idle=True)
        self.episodes = [episode.without_data() for episode in episodes] * self.copies
        self.returns[:] = 0
        self._began[:] = self._calls
        self._holds = [self.task.hold(episode.template) for episode in self.episodes]
        self._note_holds()

    def _load(self, index: int, episode: Episode) -> None:
        self.task.load(self.simulator, index, episode)
        episode = episode.without_data()
        for place in range(index, self.size, self.drawing):
            self.simulator.run(self.task.mode, self._inputs, 0, skip_idle=self.skip_idle, only=place)
            self.episodes[place] = episode
            self.returns[place] = 0
            self._began[place] = self._calls
        hold = self.task.hold(episode.template)
        if hold != self._holds[index]:
            self._holds[index :: self.drawing] = [hold] * self.copies
            self._note_holds()

    def _note_holds(self) -> None:
        self._hold = self._holds[0] if len(set(self._holds)) == 1 else None

    def step(self, actions: Any, ignored: Sequence[int] = ()) -> np.ndarray:
        """Returns which episodes have ended. The observations go to a new array, which can be handed out as it is.

        The actions of the `ignored` places may hold anything, even NaN.
        """
        if not self.episodes:
            raise ResetNeeded("call reset() before step()")
        if getattr(actions, "shape", None) != self._shape and np.shape(actions) != self._shape:
            raise self.task.wrong_shape(actions, self._shape)
        if ignored:
            actions = np.array(actions)
            actions[ignored] = 0
        simulator = self.simulator
        simulator.seen = np.empty_like(simulator.seen)
        if self._hold is None:
            any_ended = self._step_each(actions)
        else:
            any_ended = simulator.step_all(
                self.task.mode, np.asarray(actions), self._inputs, self._hold, self.skip_idle
            )
        self._calls += 1
        if not any_ended:
            return np.zeros(self.size, bool)
        return simulator.head["t"] == simulator.head["steps"]

    def _step_each(self, actions: Any) -> int:
        """Step the places one by one, each for its own hold. Returns how many episodes have ended."""
        if not np.isfinite(actions).all():
            raise InputError("an action holds NaN or infinity; every entry must be a finite number")
        self._inputs[:, 0] = actions
        return self.simulator.step_each(self.task.mode, self._inputs, self._holds, self.skip_idle)

    def length(self, index: int) -> int:
        """How often `step` has been called in a place's episode."""
        return self._calls - int(self._began[index])

    def out_of_time(self) -> np.ndarray:
        """Which episodes have reached `max_episode_steps`."""
        if self.max_episode_steps is None:
            return np.zeros(self.size, bool)
        return self._began <= self._calls - self.max_episode_steps


class Place(gym.Env[np.ndarray, np.ndarray]):
    """One environment of a batch, as `get_attr`, `set_attr`, `call` and `env_method` see it.

    It has the attributes of a single environment, and the generator from which its episodes are drawn.
    """

    metadata: ClassVar[dict[str, Any]] = {"render_modes": []}  # type: ignore[misc]

    def __init__(self, batch: Batch, index: int) -> None:
        self._batch = batch
        self._index = index
        self.action_names = batch.task.action_names
        self.observation_names = batch.task.observation_names
        self.reward_scale = batch.task.reward_scale

    @cached_property
    def observation_space(self) -> Box:  # type: ignore[override]
        return self._batch.task.spaces()[0]

    @cached_property
    def action_space(self) -> Box:  # type: ignore[override]
        return self._batch.task.spaces()[1]

    @property
    def scenario(self) -> Scenario:
        batch = self._batch
        return batch.episodes[self._index].template.scenario if batch.episodes else batch.task.episodes.scenario

    def _draw(self, seed: int | None, options: Options) -> Episode:
        if options is not None and not isinstance(options, dict):
            raise InputError(f"the options of a reset must be a dict, not {options!r}")
        super().reset(seed=seed)
        episode = self._batch.task.draw(seed, self.np_random, options)
        self.reward_scale = self._batch.task.scale_of(episode.template)
        return episode

    def reset(self, *, seed: int | None = None, options: Options = None) -> tuple[np.ndarray, dict[str, Any]]:
        batch = self._batch
        mask = np.arange(batch.size) == self._index % batch.drawing
        batch.reset([seed] * batch.size, [options] * batch.size, mask)
        return batch.simulator.seen[self._index].copy(), reset_info(batch.episodes[self._index])

    def step(self, action: np.ndarray) -> NoReturn:
        raise InputError("the environments of a batch step together; call the batch's own step()")

    def trace(self) -> NoReturn:
        raise InputError(f"a batch keeps no actions, so it has no trace; {USE_SINGLES}")

    def render(self) -> None:
        gym.logger.warn(f"a vector environment does not render; {USE_SINGLES}")
