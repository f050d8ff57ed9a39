"""From an agent's name, file or object to the agent."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Any

from tariffgym.agents import rules
from tariffgym.agents.base import Agent
from tariffgym.agents.distributed.agent import DistributedMPC
from tariffgym.agents.generalist.agent import Generalist
from tariffgym.agents.mpc import MPC
from tariffgym.agents.policy import ShippedPolicy, load_policy
from tariffgym.agents.pso import PSO
from tariffgym.baselines.foresight import day_by_day, in_sequence
from tariffgym.baselines.optimum import solve_episode
from tariffgym.baselines.pso_plain import plain_pso
from tariffgym.errors import InputError
from tariffgym.evaluation.external import External, import_object
from tariffgym.params import suggestion

BUILT_IN: dict[str, Agent] = {
    "uncontrolled": rules.Untuned(rules.uncontrolled),
    "random": rules.Untuned(rules.random),
    "steady": rules.Untuned(rules.steady),
    "rule": rules.Rule(),
    "ppo": ShippedPolicy(),
    "generalist": Generalist(),
    "generalist-tuned": Generalist(tunes=True),
    "mpc": MPC(),
    "mpc-persistence": MPC("persistence"),
    "mpc-foresight": MPC("perfect"),
    "mpc-distributed": DistributedMPC(),
    "pso": PSO(),
    "pso-foresight": PSO("perfect"),
    "pso-plain": rules.Untuned(plain_pso, sees_future=True),
    "daily-foresight": rules.Untuned(day_by_day, sees_future=True),
    "sequential": rules.Untuned(in_sequence, sees_future=True),
    "optimum": rules.Untuned(lambda episode: solve_episode(episode, warn=False).actions, sees_future=True),
}


def _retrained(name: str) -> Generalist | None:
    """The agent that "generalist:FILE.npz" or "generalist-tuned:FILE.npz" names."""
    kind, _, path = name.partition(":")
    shipped = BUILT_IN.get(kind)
    return replace(shipped, weights=path) if isinstance(shipped, Generalist) and path.endswith(".npz") else None


def find_agent(agent: Any, control: str = "devices", env: Any = None) -> Agent:
    """A built-in's name, a saved policy's path, "module:function", a model with `predict`, or a function."""
    if isinstance(agent, str | os.PathLike):
        name = os.fspath(agent)
        if name in BUILT_IN:
            return BUILT_IN[name]
        if generalist := _retrained(name):
            return generalist
        if Path(name).exists() or name.endswith(".npz") or ("/" in name and ":" not in name):
            return load_policy(name)
        if ":" not in name:
            raise InputError(
                f"unknown agent {name!r}; {suggestion(name, BUILT_IN)} (or a policy's path, or module:function)"
            )
        agent = import_object(name)
    if isinstance(agent, Agent):
        return agent
    if not callable(agent) and not hasattr(agent, "predict"):
        raise InputError(f"an agent is a name, a model with predict, or a function, not {type(agent).__name__}")
    return External(agent, control, env)
