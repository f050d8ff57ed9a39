"""Rewards whose rare, large values count in full only as a run goes on."""

from collections.abc import Callable
from typing import Any

import numpy as np
from stable_baselines3.common.vec_env import VecEnv, VecEnvWrapper

_FIRST_KNEE, _KNEE_GROWTH = 0.03, 1000.0
"""The size, in deviations of the return, beyond which a reward is softened; and its factor over a run."""


class SoftRewards(VecEnvWrapper):
    """One step can set a month's peak, and the luck in that drowns what prices teach in all the other steps.

    So at first a large reward counts by its logarithm, and prices are learned. By the end all count as they are.
    """

    def __init__(self, venv: VecEnv, share_done: Callable[[], float]) -> None:
        super().__init__(venv)
        self._share_done = share_done

    def reset(self) -> Any:
        return self.venv.reset()

    def step_wait(self) -> tuple[Any, np.ndarray, np.ndarray, list[dict[str, Any]]]:
        seen, rewards, ended, infos = self.venv.step_wait()
        knee = _FIRST_KNEE * _KNEE_GROWTH ** min(self._share_done(), 1.0)
        return seen, knee * np.arcsinh(rewards / knee), ended, infos
