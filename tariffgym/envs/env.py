"""The Gymnasium environment. Every id is this class on a different scenario."""

from typing import Any, ClassVar

import gymnasium as gym
import numpy as np
import pandas as pd
from gymnasium.error import ResetNeeded

from tariffgym.envs.catalogue import ScenarioLike
from tariffgym.envs.render import Screen
from tariffgym.envs.task import Task, final_info, reset_info, step_infos
from tariffgym.episodes.episode import Episode
from tariffgym.errors import InputError
from tariffgym.params import check_choice
from tariffgym.scenarios.scenario import Scenario
from tariffgym.simulation.episodes import Episodes
from tariffgym.simulation.trace import trace


class TariffEnv(gym.Env[np.ndarray, np.ndarray]):
    """The environment behind every id. Make it with `gym.make`; docs/environments.md describes it.

    Args:
        scenario: A preset's or a task's name, a file or a `Scenario`. Only "tariffgym/Custom-v2" needs one.
        control: "devices" for an action for each device, or "meter" for a few levers for each top meter.
        reward: "cost" is minus the step's cost, in the scenario's currency. "saving" adds the step's bill with no
            devices, and is multiplied by `reward_scale`. "regret" is minus what the step lost against the best that
            hindsight could still do, and is multiplied likewise. It solves each new episode in `reset`.
        split: Which episodes are drawn: "all", "train" or "test"; in a measured task, also "unseen".
        render_mode: "rgb_array" or "ansi".
        changes: A preset's arguments, or scenario keys by their path, as in `**{"sites.home.pv.tilt": 20}`.
            "tariffgym/Measured-v2" also takes `task`, and `site` to keep to one of the task's sites.

    Attributes:
        action_names: A name for each entry of an action.
        observation_names: A name for each entry of an observation.
        reward_scale: The factor from money to a "saving" or a "regret" reward.

    Example:
        >>> import gymnasium as gym
        >>> env = gym.make("tariffgym:tariffgym/CampusV2B-v2", control="meter", vehicles=10, episode="day")
        >>> observation, info = env.reset(seed=0)
        >>> observation, reward, terminated, truncated, info = env.step(env.action_space.sample())
        >>> list(env.unwrapped.action_names)
        ['campus/battery', 'campus/cars', 'campus/shave']
    """

    metadata: ClassVar[dict[str, Any]] = {"render_modes": ["rgb_array", "ansi"], "render_fps": 24}  # type: ignore[misc]

    def __init__(
        self,
        scenario: ScenarioLike | Episodes | None = None,
        control: str = "devices",
        reward: str = "cost",
        split: str = "all",
        render_mode: str | None = None,
        **changes: Any,
    ) -> None:
        if render_mode is not None:
            check_choice("render_mode", render_mode, self.metadata["render_modes"])
        self.render_mode = render_mode
        # The specs that the first release stored with its datasets name no rules.
        changes.setdefault("rules", "v0")
        self._task = task = Task(scenario, control, reward, split, **changes)
        self.observation_space, self.action_space = task.spaces()
        self.action_names, self.observation_names = task.action_names, task.observation_names
        self.reward_scale = task.reward_scale
        self._shape = (len(task.action_names),)
        self._history = np.zeros((1, 0, *self._shape))
        self._drawn: Episode | None = None
        self._screen: Screen | None = None
        self._t = self._steps = self._first_test_step = 0
        self._test_steps = 0
        """How many steps it has ever taken on test dates. `evaluate` warns of them."""

    @property
    def scenario(self) -> Scenario:
        """In a task of several sites, that of the present episode."""
        return self._drawn.template.scenario if self._drawn else self._task.episodes.scenario

    @property
    def _episode(self) -> Episode:
        if self._drawn is None:
            raise ResetNeeded("there is no episode yet; call env.reset() first")
        return self._drawn

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, dict[str, Any]]:
        super().reset(seed=seed)
        episode = self._task.draw(seed, self.np_random, options)
        # Buffers are reused: fresh memory for a large fleet costs more to touch than the episode does to draw.
        if self._drawn is None:
            self._simulator = self._task.simulator([episode])
        else:
            self._task.load(self._simulator, 0, episode)
            self._simulator.run(self._task.mode, steps=0)
        self._drawn, self._t, self._steps = episode, 0, episode.steps
        self._first_test_step = self._task.first_test_step(episode)
        self.reward_scale = self._task.scale_of(episode.template)
        # Actions are kept so that `trace` can replay them; the step itself records nothing.
        if self._history.shape[1] < episode.steps:
            self._history = np.zeros((1, episode.steps, *self._shape))
        return self._simulator.seen[0].copy(), reset_info(episode)

    def step(self, action: np.ndarray) -> tuple[np.ndarray, float, bool, bool, dict[str, Any]]:
        if self._t == self._steps:
            raise ResetNeeded("the episode has ended or not begun; call env.reset() before env.step()")
        if getattr(action, "shape", None) != self._shape and np.shape(action) != self._shape:
            raise self._task.wrong_shape(action, self._shape)
        self._history[0, self._t] = action
        simulator = self._simulator
        ended = simulator.step_one(self._task.mode, self._history)
        if self._t >= self._first_test_step:
            self._test_steps += 1
        self._t += 1
        info = step_infos(simulator)[0] if self._task.notes_safety else {}
        if ended:
            info |= final_info(self._episode, simulator)
        return simulator.seen[0].copy(), simulator.rewards.item(), ended, False, info

    def render(self) -> Any:
        """A picture as an array under `render_mode="rgb_array"`, or a few lines of text under "ansi"."""
        if self.render_mode is None:
            gym.logger.warn('there is nothing to render; make the environment with render_mode="rgb_array" or "ansi"')
            return None
        if self._screen is None or self._screen.episode is not self._episode:
            self._screen = Screen(self._episode, self._task.mode)
        return self._screen.show(self.render_mode, self._history, self._t)

    def close(self) -> None:
        self._screen = None

    def trace(self) -> pd.DataFrame:
        """The episode so far, a row for each step: costs, each meter's power, and each device's power and level."""
        return trace(self._episode, self._history[0, : self._t], self._task.mode)


def unwrap(env: Any) -> TariffEnv:
    inner = getattr(env, "unwrapped", None)
    if not isinstance(inner, TariffEnv):
        raise InputError(f'expected an environment from gym.make("tariffgym/..."), not {type(env).__name__}')
    return inner
