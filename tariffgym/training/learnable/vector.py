"""`Learnable` for Gymnasium's batch."""

from typing import Any

import numpy as np
from gymnasium.vector import VectorWrapper
from gymnasium.vector.utils import batch_space

from tariffgym.envs.vector import TariffVectorEnv
from tariffgym.training.learnable.scales import Scales


class LearnableVectorEnv(VectorWrapper):
    """It scales a batch that runs a `LearnableTask`."""

    def __init__(self, env: TariffVectorEnv, scales: Scales) -> None:
        super().__init__(env)
        self.scales = scales
        self._seen = np.zeros((self.num_envs, len(scales.mean)), np.float32)
        self.single_observation_space, self.single_action_space = scales.spaces()
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)

    def reset(self, *, seed: Any = None, options: dict[str, Any] | None = None) -> tuple[np.ndarray, dict[str, Any]]:
        self._seen, infos = self.env.reset(seed=seed, options=options)
        return self.scales.observation(self._seen), infos

    def step(self, actions: Any) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, dict[str, Any]]:
        scales = self.scales
        self._seen, rewards, terminated, truncated, infos = self.env.step(scales.action(actions, self._seen))
        for index in np.flatnonzero(infos.get("_final_obs", ())):
            infos["final_obs"][index] = scales.observation(infos["final_obs"][index])
        return scales.observation(self._seen), rewards / scales.reward, terminated, truncated, infos
