"""Entry points that need an extra, and say so if it is missing."""

from typing import Any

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
    **changes: Any,
) -> Any:
    """The native batch as a Stable-Baselines3 `VecEnv`. `scenario` is an id, a preset, a file or a Scenario."""
    require("stable_baselines3", "rl")
    from tariffgym.envs.sb3 import BatchVecEnv

    return BatchVecEnv(Task(scenario, control, reward, split, **changes), num_envs)
