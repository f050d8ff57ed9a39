"""Many episodes stepped in one compiled call."""

from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.utils.seeding import np_random
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from tariffgym.envs.catalogue import ScenarioLike
from tariffgym.envs.task import Task, final_info, reset_info
from tariffgym.errors import InputError
from tariffgym.model.episode import Episode
from tariffgym.model.simulator import NOT_FINITE


class Batch:
    """A simulator whose places each draw their episodes as a single environment with the same seed would."""

    def __init__(self, task: Task, size: int) -> None:
        if size < 1:
            raise InputError(f"num_envs must be at least 1, not {size}")
        self.task, self.size = task, size
        self.rngs = [np_random()[0] for _ in range(size)]
        self.episodes: list[Episode] = []
        self.inputs = np.zeros((size, 1, len(task.action_names)))

    def reset(self, seeds: Sequence[int | None], options: Sequence[dict[str, Any] | None]) -> None:
        if len(seeds) != self.size:
            raise InputError(f"{self.size} environments take one seed or {self.size}, not {len(seeds)}")
        self.rngs = [rng if seed is None else np_random(seed)[0] for seed, rng in zip(seeds, self.rngs, strict=True)]
        episodes = [self.task.draw(*each) for each in zip(seeds, self.rngs, options, strict=True)]
        self.simulator = self.task.simulator(episodes)
        self.episodes = [episode.without_data() for episode in episodes]

    def step(self, actions: Any, steps: int = 1, skip_idle: bool = False) -> np.ndarray:
        """Returns which episodes have ended."""
        if not self.episodes:
            raise ResetNeeded("call reset() before step()")
        if np.shape(actions) != (shape := self.inputs.shape[::2]):
            raise self.task.wrong_shape(actions, shape)
        self.inputs[:, 0] = actions
        if not np.isfinite(actions).all():
            raise InputError(NOT_FINITE)
        if not self.simulator.run(self.task.mode, self.inputs, steps, skip_idle=skip_idle):
            return np.zeros(self.size, bool)
        return self.simulator.state.head["t"] == self.simulator.state.head["steps"]

    def renew(self, index: int, skip_idle: bool = False) -> None:
        """Begin the next episode in one place."""
        episode = self.task.draw(None, self.rngs[index])
        self.simulator.load(index, self.task.initial(episode))
        self.simulator.run(self.task.mode, self.inputs, 0, skip_idle=skip_idle, only=index)
        self.episodes[index] = episode.without_data()


class TariffVectorEnv(VectorEnv):
    """Made by `gym.make_vec`. An episode that has ended is renewed on the next step, whose action it ignores."""

    metadata: ClassVar[dict[str, Any]] = {"autoreset_mode": AutoresetMode.NEXT_STEP, "render_modes": []}  # type: ignore[misc]

    def __init__(
        self,
        num_envs: int = 1,
        scenario: ScenarioLike | None = None,
        control: str = "devices",
        reward: str = "cost",
        split: str = "all",
        **changes: Any,
    ) -> None:
        if changes.pop("render_mode", None):
            raise InputError("a vector environment does not render; use gym.make for that")
        task = Task(scenario, control, reward, split, **changes)
        self._batch, self.num_envs = Batch(task, num_envs), num_envs
        self.action_names, self.observation_names = task.action_names, task.observation_names
        self.single_observation_space, self.single_action_space = task.spaces()
        self.observation_space = batch_space(self.single_observation_space, num_envs)
        self.action_space = batch_space(self.single_action_space, num_envs)
        self._ended: list[int] = []

    def reset(
        self, *, seed: int | Sequence[int | None] | None = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, dict[str, Any]]:
        """One seed s gives the environments s, s + 1, and so on."""
        seeds: Sequence[int | None] = [None] * self.num_envs if seed is None else seed  # type: ignore[assignment]
        if isinstance(seed, int | np.integer):
            super().reset(seed=int(seed))
            seeds = range(seed, seed + self.num_envs)
        self._batch.reset(seeds, [options] * self.num_envs)
        self._ended = []
        infos: dict[str, Any] = {}
        for index, episode in enumerate(self._batch.episodes):
            infos = self._add_info(infos, reset_info(episode), index)
        return self._batch.simulator.seen.copy(), infos

    def step(self, actions: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, dict[str, Any]]:
        batch = self._batch
        ended, infos = batch.step(actions), {}  # type: ignore[var-annotated]
        for index in self._ended:
            batch.renew(index)
            ended[index] = False
            infos = self._add_info(infos, reset_info(batch.episodes[index]), index)
        self._ended = ended.nonzero()[0].tolist()
        for index in self._ended:
            infos = self._add_info(infos, final_info(batch.episodes[index], batch.simulator, index), index)
        simulator = batch.simulator
        return simulator.seen.copy(), simulator.rewards.copy(), ended, np.zeros(self.num_envs, bool), infos
