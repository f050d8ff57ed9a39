"""The wrapper that gives anyone's algorithm what `tariffgym train` has."""

from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.error import ResetNeeded

from tariffgym.envs.env import unwrap
from tariffgym.envs.task import step_infos
from tariffgym.envs.vector import TariffVectorEnv
from tariffgym.errors import InputError
from tariffgym.simulation.simulator import Simulator
from tariffgym.training.learnable.scales import made_learnable
from tariffgym.training.learnable.vector import LearnableVectorEnv

_CHANGE_THE_TASK = (gym.ActionWrapper, gym.ObservationWrapper, gym.RewardWrapper, gym.wrappers.TimeLimit)


class Learnable(gym.Wrapper[np.ndarray, np.ndarray, np.ndarray, np.ndarray], gym.utils.RecordConstructorArgs):
    """Makes a `-v0` or `-v1` environment one that a standard algorithm can learn. A `-v2` one does not need it.

    Under `control="meter"` an action is held for an hour, and before `-v2`, 0 stands for a tuned rule.
    Steps with nothing to control pass by. Observations and actions are scaled, and the reward is shaped and scaled, so
    it is no longer money: `tg.evaluate` and the last step's `info["cost"]` give the true cost. An environment of the
    split "all" draws training episodes, unless the options of `reset` name a split. docs/versions.md has the details.

    Args:
        env: An environment from `gym.make("tariffgym/...")`, best with `control="meter"`. Wrappers that change actions,
            observations, rewards or an episode's length go outside. Given a batch from `gym.make_vec` or
            `tg.make_sb3_vec`, the result is a new batch of the same kind.

    Attributes:
        scales: One unit of action moves a lever by `scales.unit` from `scales.start`. Observations are less
            `scales.mean` and divided by `scales.deviation`, and rewards are divided by `scales.reward`.

    Example:
        >>> import gymnasium as gym
        >>> import numpy as np
        >>> import tariffgym as tg
        >>> small = {"vehicles": 5, "episode": "day", "start": "2011-01-03", "end": "2011-01-08"}
        >>> env = tg.Learnable(gym.make("tariffgym/CampusV2B-v1", control="meter", **small))
        >>> observation, info = env.reset(seed=0)
        >>> observation, reward, terminated, truncated, info = env.step(np.zeros(3))
        >>> round(abs(reward), 3)  # Rewards are counted from those of action 0.
        0.0
    """

    def __new__(cls, env: Any = None) -> Any:
        # Stable-Baselines3's batch is known by its method, as importing its class would load torch.
        if hasattr(type(env), "_with_task"):
            return _learnable_batch(env)
        return super().__new__(cls)

    def __init__(self, env: Any) -> None:
        _check_wrappable(env)
        gym.utils.RecordConstructorArgs.__init__(self)
        gym.Wrapper.__init__(self, env)
        self._inner = unwrap(env)
        self._learnable, self.scales = made_learnable(self._inner._task)
        self.observation_space, self.action_space = self.scales.spaces()
        self._shaped: Simulator | None = None
        """It plays the episode with the shaped reward. The wrapped environment follows it, and keeps the true one."""
        self._hold = 1

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, dict[str, Any]]:
        task = self._learnable
        _, info = task.begin(lambda seed, options: self.env.reset(seed=seed, options=options), seed, options)
        episode = self._inner._episode
        self._hold = task.hold(episode.template)
        self._shaped = task.simulator([episode])
        task.pass_idle_steps(self._shaped)
        idle = np.zeros(len(task.action_names), np.float32)
        # An episode with nothing to control at all still has one step, in which it ends.
        self._follow(idle, min(self._shaped.head["t"][0], episode.steps - 1))
        return self.scales.observation(self._shaped.seen[0]), info

    def step(self, action: np.ndarray) -> tuple[np.ndarray, float, bool, bool, dict[str, Any]]:
        shaped = self._shaped
        if shaped is None or self._inner._t == self._inner._steps:
            raise ResetNeeded("the episode has ended or not begun; call env.reset() before env.step()")
        action = self.scales.action(action, shaped.seen[0])
        shaped.run(self._learnable.mode, action[None, None], self._hold, skip_idle=True)
        terminated, truncated, info = self._follow(action, shaped.head["t"][0])
        info |= step_infos(shaped)[0]  # Those of all the steps for which the action was held.
        reward = shaped.rewards.item() / self.scales.reward
        return self.scales.observation(shaped.seen[0]), reward, terminated, truncated, info

    def _follow(self, action: np.ndarray, until: int) -> tuple[bool, bool, dict[str, Any]]:
        """Step the wrapped environment up to a step. Returns how the last of those ended, and its info."""
        terminated = truncated = False
        info: dict[str, Any] = {}
        while self._inner._t < until and not (terminated or truncated):
            _, _, terminated, truncated, info = self.env.step(action)
        return terminated, truncated, info


def _check_wrappable(env: Any) -> None:
    if hasattr(env, "num_envs"):
        raise InputError(
            f"Learnable takes a batch straight from gym.make_vec or tg.make_sb3_vec, not {type(env).__name__}; "
            "put other wrappers outside it, or wrap each single environment"
        )
    inner = unwrap(env)
    while env is not inner:
        own_spaces = env.action_space == env.env.action_space and env.observation_space == env.env.observation_space
        if isinstance(env, _CHANGE_THE_TASK) or not own_spaces:
            raise InputError(
                f"{type(env).__name__} changes the environment's actions, observations, rewards or length, so it "
                "cannot go inside Learnable; put it outside"
            )
        env = env.env


def _learnable_batch(envs: Any) -> Any:
    task, scales = made_learnable(envs._batch.task)
    if isinstance(envs, TariffVectorEnv):
        return LearnableVectorEnv(envs._with_task(task), scales)
    from tariffgym.training.learnable.sb3 import LearnableVecEnv

    return LearnableVecEnv(envs._with_task(task), scales)
