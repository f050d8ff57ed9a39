"""From an agent's name, file or object to the agent."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Any

from tariffgym.agents import rules
from tariffgym.agents.distributed.agent import DistributedMPC
from tariffgym.agents.generalist.agent import Generalist
from tariffgym.agents.mpc.agent import MPC
from tariffgym.agents.policy import Policy, PolicyController, ShippedPolicy, load_policy
from tariffgym.agents.pso import PSO
from tariffgym.baselines.foresight import day_by_day, in_sequence
from tariffgym.baselines.optimum import solve_episode
from tariffgym.baselines.pso_plain import plain_pso
from tariffgym.control.controller import Controller
from tariffgym.errors import InputError
from tariffgym.evaluation.controlled import Controlled
from tariffgym.evaluation.external import External, import_object
from tariffgym.evaluation.players import Agent, Foresighted, Trusted
from tariffgym.params import suggestion
from tariffgym.simulation import modes

BUILT_IN: dict[str, Controller | Agent] = {
    "uncontrolled": rules.Habit(modes.UNCONTROLLED),
    "random": rules.Random(),
    "steady": rules.Habit(modes.STEADY),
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
    "pso-plain": Foresighted(plain_pso),
    "daily-foresight": Foresighted(day_by_day),
    "sequential": Foresighted(in_sequence),
    "optimum": Foresighted(lambda episode: solve_episode(episode, warn=False).actions),
}


def _retrained(name: str) -> Generalist | None:
    """The agent that "generalist:FILE.npz" or "generalist-tuned:FILE.npz" names."""
    kind, _, path = name.partition(":")
    shipped = BUILT_IN.get(kind)
    return replace(shipped, weights=path) if isinstance(shipped, Generalist) and path.endswith(".npz") else None


def _named(name: str) -> Any:
    if name in BUILT_IN:
        return BUILT_IN[name]
    if generalist := _retrained(name):
        return generalist
    if Path(name).exists() or name.endswith(".npz") or ("/" in name and ":" not in name):
        return load_policy(name)
    if ":" not in name:
        raise InputError(f"unknown agent {name!r}; {suggestion(name, BUILT_IN)} (or a policy's path, or module:name)")
    return import_object(name)


def controller_of(agent: Agent) -> Any:
    """What an agent from `find_agent` was made from, if that is a controller, and else the agent itself."""
    return agent.controller if isinstance(agent, Controlled) else agent


def find_agent(agent: Any, control: str = "devices", env: Any = None) -> Agent:
    """A built-in's name, a saved policy's path, "module:name", a controller, a model with `predict`, or a function."""
    if isinstance(agent, str | os.PathLike):
        agent = _named(os.fspath(agent))
    if isinstance(agent, Policy):
        agent = PolicyController(agent)
    if isinstance(agent, Controller):
        return Controlled(agent, control)
    if isinstance(agent, Foresighted):
        return agent
    if callable(getattr(agent, "prepare", None)):
        return Trusted(agent.prepare)
    if not callable(agent) and not hasattr(agent, "predict"):
        advice = "; to have `act` called, subclass tg.Controller" * hasattr(agent, "act")
        raise InputError(
            f"an agent is a name, a Controller, a model with predict, or a function, not {type(agent).__name__}{advice}"
        )
    return External(agent, control, env)
