"""`Learnable` for Stable-Baselines3's batch. Importing this module needs the `rl` extra."""

from typing import Any

import numpy as np
from stable_baselines3.common.vec_env import VecEnv, VecEnvWrapper

from tariffgym.training.learnable.scales import Scales


class LearnableVecEnv(VecEnvWrapper):
    """It scales a batch that runs a `LearnableTask`."""

    def __init__(self, venv: VecEnv, scales: Scales) -> None:
        super().__init__(venv, *scales.spaces())
        self.scales = scales
        self._seen: Any = np.zeros((self.num_envs, len(scales.mean)), np.float32)

    def reset(self) -> np.ndarray:
        self._seen = self.venv.reset()
        self.reset_infos = self.venv.reset_infos
        return self.scales.observation(self._seen)

    def step_async(self, actions: np.ndarray) -> None:
        self.venv.step_async(self.scales.action(actions, self._seen))

    def step_wait(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, list[dict[str, Any]]]:
        scales = self.scales
        self._seen, rewards, ended, infos = self.venv.step_wait()
        for index in np.flatnonzero(ended):
            infos[index]["terminal_observation"] = scales.observation(infos[index]["terminal_observation"])
            infos[index]["episode"]["r"] /= scales.reward
        return scales.observation(self._seen), rewards / np.float32(scales.reward), ended, infos
