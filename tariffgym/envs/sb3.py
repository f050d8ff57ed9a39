"""The batch as a Stable-Baselines3 `VecEnv`. Importing this module needs the `rl` extra."""

from typing import Any

import numpy as np
from stable_baselines3.common.vec_env import VecEnv

from tariffgym.envs.task import Task, final_info
from tariffgym.envs.vector import Batch


class BatchVecEnv(VecEnv):
    """Each action is held for `hold` steps. With `skip_idle`, steps in which nothing can be controlled pass by."""

    def __init__(self, task: Task, num_envs: int, hold: int = 1, skip_idle: bool = False, copies: int = 1) -> None:
        self._batch, self._hold, self._skip_idle = Batch(task, num_envs, copies), hold, skip_idle
        self.render_mode = None
        self.action_names, self.observation_names = task.action_names, task.observation_names
        self._returns, self._lengths = np.zeros(num_envs), np.zeros(num_envs, int)
        super().__init__(num_envs, *task.spaces())

    def reset(self) -> np.ndarray:
        batch = self._batch
        batch.reset(self._seeds, self._options)
        self._reset_seeds()
        self._reset_options()
        batch.step(np.zeros((self.num_envs, len(self.action_names))), 0, self._skip_idle)
        self._returns[:], self._lengths[:] = 0, 0
        return batch.simulator.seen.copy()

    def step_async(self, actions: np.ndarray) -> None:
        self._actions = actions

    def step_wait(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, list[dict[str, Any]]]:
        batch = self._batch
        ended = batch.step(self._actions, self._hold, self._skip_idle)
        rewards = batch.simulator.rewards.astype(np.float32)
        self._returns += batch.simulator.rewards
        self._lengths += 1
        infos: list[dict[str, Any]] = [{} for _ in range(self.num_envs)]
        for index in ended.nonzero()[0].tolist():
            infos[index] = final_info(batch.episodes[index], batch.simulator, index) | {
                "terminal_observation": batch.simulator.seen[index].copy(),
                "TimeLimit.truncated": False,
                "episode": {"r": self._returns[index], "l": self._lengths[index]},
            }
            self._returns[index], self._lengths[index] = 0, 0
        for index in ended[: len(batch.rngs)].nonzero()[0].tolist():
            batch.renew(index, self._skip_idle)
        return batch.simulator.seen, rewards, ended, infos

    def close(self) -> None:
        """There is nothing to release."""

    def get_attr(self, attr_name: str, indices: Any = None) -> list[Any]:
        return [getattr(self, attr_name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: Any = None) -> None:
        setattr(self, attr_name, value)

    def env_method(self, method_name: str, *method_args: Any, indices: Any = None, **method_kwargs: Any) -> list[Any]:
        raise AttributeError(f"a batch has no separate environments to call {method_name!r} on")

    def env_is_wrapped(self, wrapper_class: type, indices: Any = None) -> list[bool]:
        return [False for _ in self._get_indices(indices)]
