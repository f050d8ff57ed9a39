"""The batch as a Stable-Baselines3 `VecEnv`. Importing this module needs the `rl` extra."""

from copy import copy
from typing import Any

import numpy as np
from stable_baselines3.common.vec_env import VecEnv

from tariffgym.envs.batch import Batch, Place
from tariffgym.envs.task import Task, final_info, reset_info, step_infos
from tariffgym.errors import InputError


class BatchVecEnv(VecEnv):
    """It acts as a `DummyVecEnv` of single environments, and adds an episode's return and length to its last info.

    `Batch` describes `copies` and `max_episode_steps`.
    """

    def __init__(self, task: Task, num_envs: int, copies: int = 1, max_episode_steps: int | None = None) -> None:
        self._batch = Batch(task, num_envs, copies, max_episode_steps)
        self.action_names = task.action_names
        self.observation_names = task.observation_names
        super().__init__(self._batch.size, *task.spaces())

    def _with_task(self, task: Task) -> BatchVecEnv:
        """A new batch like this one, on a task with the same spaces."""
        envs = copy(self)
        envs._batch = self._batch.with_task(task)
        return envs

    def reset(self) -> np.ndarray:
        batch = self._batch
        batch.reset(self._seeds, self._options)
        self._reset_seeds()
        self._reset_options()
        self.reset_infos = [reset_info(episode) for episode in batch.episodes]
        return batch.simulator.seen.copy()

    def step_async(self, actions: np.ndarray) -> None:
        self._actions = actions

    def step_wait(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, list[dict[str, Any]]]:
        batch = self._batch
        terminated = batch.step(self._actions)
        ended = terminated if batch.max_episode_steps is None else terminated | batch.out_of_time()
        rewards = batch.simulator.rewards.astype(np.float32)
        batch.returns += batch.simulator.rewards
        # Stable-Baselines3 takes a missing "TimeLimit.truncated" as false, and writing it slows a large batch.
        infos = step_infos(batch.simulator)
        places = ended.nonzero()[0].tolist()
        for index in places:
            infos[index] |= self._last_info(index, bool(terminated[index]))
        for index in places:
            if index < batch.drawing:
                batch.renew(index)
            self.reset_infos[index] = reset_info(batch.episodes[index])
        return batch.simulator.seen, rewards, ended, infos

    def _last_info(self, index: int, terminated: bool) -> dict[str, Any]:
        batch = self._batch
        info = final_info(batch.episodes[index], batch.simulator, index) if terminated else {}
        return info | {
            "terminal_observation": batch.simulator.seen[index].copy(),
            "TimeLimit.truncated": not terminated,
            "episode": {"r": batch.returns[index], "l": batch.length(index)},
        }

    def close(self) -> None:
        """There is nothing to release."""

    def _places(self, indices: Any) -> list[Place]:
        if indices is None:
            return self._batch.places
        chosen = list(indices) if np.iterable(indices) else [indices]
        for index in chosen:
            if not isinstance(index, int | np.integer) or not -self.num_envs <= index < self.num_envs:
                raise InputError(f"there is no environment {index!r}; indices run from 0 to {self.num_envs - 1}")
        return [self._batch.places[index] for index in chosen]

    def get_attr(self, attr_name: str, indices: Any = None) -> list[Any]:
        return [getattr(place, attr_name) for place in self._places(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: Any = None) -> None:
        for place in self._places(indices):
            setattr(place, attr_name, value)

    def env_method(self, method_name: str, *method_args: Any, indices: Any = None, **method_kwargs: Any) -> list[Any]:
        return [method(*method_args, **method_kwargs) for method in self.get_attr(method_name, indices)]

    def env_is_wrapped(self, wrapper_class: type, indices: Any = None) -> list[bool]:
        return [False for _ in self._places(indices)]

    def get_images(self) -> list[np.ndarray | None]:
        return self.env_method("render")
