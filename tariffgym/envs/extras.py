"""Entry points that need an extra, and say so if it is missing."""

from typing import Any

from tariffgym.envs.batch import refuse_rendering
from tariffgym.envs.catalogue import ScenarioLike
from tariffgym.envs.task import Task
from tariffgym.errors import require


def make_sb3_vec(
    scenario: ScenarioLike,
    num_envs: int = 1,
    *,
    control: str = "devices",
    reward: str = "cost",
    split: str = "all",
    max_episode_steps: int | None = None,
    **changes: Any,
) -> Any:
    """A batch of environments as a Stable-Baselines3 `VecEnv`. It needs the `rl` extra.

    Args:
        scenario: An environment's id, a preset's name, a file or a `Scenario`.
        num_envs: How many episodes run side by side.
        control: "devices" for an action for each device, or "meter" for a few levers for each top meter.
        reward: "cost" is minus the step's cost. "saving" adds the step's bill with no devices, and is scaled.
            "regret" is minus what the step lost against the best that hindsight could still do, and is scaled too.
        split: Which episodes are drawn: "all", "train" or "test".
        max_episode_steps: Episodes are truncated after this many steps.
        changes: A preset's arguments, or paths of keys, as `gym.make` takes them.

    Example:
        >>> import tariffgym as tg
        >>> from stable_baselines3 import PPO  # doctest: +SKIP
        >>> envs = tg.make_sb3_vec("campus", 8, control="meter", reward="saving", split="train")  # doctest: +SKIP
        >>> model = PPO("MlpPolicy", envs).learn(100_000)  # doctest: +SKIP
    """
    require("stable_baselines3", "rl")
    from tariffgym.envs.sb3 import BatchVecEnv

    refuse_rendering(changes.pop("render_mode", None))
    task = Task(scenario, control, reward, split, **changes)
    return BatchVecEnv(task, num_envs, max_episode_steps=max_episode_steps)
