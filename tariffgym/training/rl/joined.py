"""Batches of several tasks as one, so that one policy learns them all."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from stable_baselines3.common.vec_env import VecEnv


class JoinedVecEnv(VecEnv):
    """Batches of one size and with the same spaces, whose environments are taken in turn.

    So environment i is of batch i modulo their number, and copies of an episode stay evenly spaced. It has only what
    training needs.
    """

    def __init__(self, batches: Sequence[VecEnv]) -> None:
        self._batches = batches
        first = batches[0]
        super().__init__(len(batches) * first.num_envs, first.observation_space, first.action_space)

    def _share(self, number: int) -> slice:
        return slice(number, None, len(self._batches))

    def seed(self, seed: int | None = None) -> Sequence[int | None]:
        return [each for batch in self._batches for each in batch.seed(seed)]

    def reset(self) -> np.ndarray:
        return _in_turn([batch.reset() for batch in self._batches])

    def step_async(self, actions: np.ndarray) -> None:
        for number, batch in enumerate(self._batches):
            batch.step_async(actions[self._share(number)])

    def step_wait(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, list[dict[str, Any]]]:
        seen, rewards, ended, infos = zip(*(batch.step_wait() for batch in self._batches), strict=True)
        all_infos = [info for turn in zip(*infos, strict=True) for info in turn]
        return _in_turn(seen), _in_turn(rewards), _in_turn(ended), all_infos

    def close(self) -> None:
        """There is nothing to release."""

    def get_attr(self, attr_name: str, indices: Any = None) -> list[Any]:
        return self._batches[0].get_attr(attr_name) * len(self._batches)

    def set_attr(self, attr_name: str, value: Any, indices: Any = None) -> None:
        raise NotImplementedError

    def env_method(self, method_name: str, *method_args: Any, indices: Any = None, **method_kwargs: Any) -> list[Any]:
        raise NotImplementedError

    def env_is_wrapped(self, wrapper_class: type, indices: Any = None) -> list[bool]:
        return [False] * self.num_envs


def _in_turn(arrays: Sequence[Any]) -> np.ndarray:
    return np.stack(arrays, axis=1).reshape(-1, *arrays[0].shape[1:])
