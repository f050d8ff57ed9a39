"""The way to the PettingZoo environment. This module loads without PettingZoo."""

from typing import TYPE_CHECKING, Any, Literal

from tariffgym.envs.catalogue import ScenarioLike, episodes_of
from tariffgym.envs.env import TariffEnv
from tariffgym.errors import InputError, require
from tariffgym.params import check_choice

if TYPE_CHECKING:
    from tariffgym.envs.multiagent import TariffParallelEnv


def parallel_env(
    scenario: ScenarioLike,
    agents: Literal["sites", "chargers"] = "sites",
    reward: Literal["shared", "own"] = "shared",
    split: str = "all",
    render_mode: str | None = None,
    **changes: Any,
) -> "TariffParallelEnv":  # noqa: UP037 - `help` would evaluate the name, which is not imported
    """A PettingZoo `ParallelEnv`; see docs/ecosystem.md. It needs the `multiagent` extra.

    Args:
        scenario: A preset's name, a file or a `Scenario`.
        agents: With "sites", each site runs its own devices. With "chargers", each charger is an agent, and its site
            runs the other devices.
        reward: "shared" gives everyone minus the step's whole cost. With "own", each agent pays its part of that cost.
        split: Which episodes are drawn: "all", "train" or "test".
        render_mode: "rgb_array" or "ansi".
        changes: A preset's arguments, or paths of keys, as `gym.make` takes them.

    Example:
        >>> import tariffgym as tg
        >>> env = tg.parallel_env("campus", agents="chargers", vehicles=3, episode="day")
        >>> observations, infos = env.reset(seed=0)
        >>> actions = {agent: env.action_space(agent).sample() for agent in env.agents}
        >>> observations, rewards, terminated, truncated, infos = env.step(actions)
        >>> len(rewards)
        3
    """
    require("pettingzoo", "multiagent")
    from tariffgym.envs.multiagent import TariffParallelEnv

    check_choice("kind of agents", agents, ("sites", "chargers"))
    check_choice("multi-agent reward", reward, ("shared", "own"))
    if changes.pop("control", "devices") != "devices":
        raise InputError("the agents of parallel_env act on their own devices; leave out `control`")
    joint = TariffEnv(episodes_of(scenario, **changes), split=split, render_mode=render_mode)
    return TariffParallelEnv(joint, by_charger=agents == "chargers", own_bills=reward == "own")
