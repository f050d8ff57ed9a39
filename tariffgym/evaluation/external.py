"""Users' own agents: a function of the observation, or a model with `predict`."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np

from tariffgym.agents.base import Play, Player
from tariffgym.agents.policy import OBSERVATION_CLIP
from tariffgym.envs.env import TariffEnv, unwrap
from tariffgym.episodes.episode import Episode
from tariffgym.errors import InputError
from tariffgym.plugins import import_users_module
from tariffgym.simulation.episodes import Episodes


def import_object(reference: str) -> Any:
    """The object named by "module:name". The current folder is searched too."""
    module, _, name = reference.partition(":")
    try:
        return getattr(import_users_module(module), name)
    except (ImportError, AttributeError, ValueError, TypeError, SyntaxError) as error:
        raise InputError(f"cannot load the agent {reference!r} (module:function): {error}") from error


def _made_for_learnable(actor: Any) -> bool:
    """Such a model's spaces have the shapes of the bare environment's, but other bounds."""
    return bool(np.all(getattr(getattr(actor, "observation_space", None), "high", None) == OBSERVATION_CLIP))


@dataclass(frozen=True)
class External:
    """It plays through `env` and its wrappers, or else through a new environment with the given `control`."""

    actor: Any
    control: str = "devices"
    env: Any = None
    sees_future = False
    plays_through_env = True

    def prepare(self, episodes: Episodes) -> Player:
        env = TariffEnv(episodes, self.control) if self.env is None else self.env
        actor, inner = self.actor, unwrap(env)
        for space in ("observation_space", "action_space"):
            own, given = getattr(actor, space, None), getattr(env, space)
            if own is not None and own.shape != given.shape:
                raise InputError(f"the model's {space} is {own}, but the environment's is {given}; check `control`")
        if _made_for_learnable(actor) and env.observation_space == inner.observation_space:
            warnings.warn("the model seems to be trained on tg.Learnable(env), but env is not wrapped", stacklevel=2)
        normaliser = actor.get_vec_normalize_env() if hasattr(actor, "get_vec_normalize_env") else None

        def play(episode: Episode) -> Play:
            options = {"split": episode.split, "start": episode.template.start}
            observation, _ = env.reset(seed=episode.seed, options=options)
            memory, decisions = None, 0
            if callable(getattr(actor, "reset", None)):
                actor.reset()
            while inner._t < episode.steps:
                if hasattr(actor, "predict"):
                    seen = normaliser.normalize_obs(observation) if normaliser else observation
                    action, memory = actor.predict(seen, memory, np.array([decisions == 0]), deterministic=True)
                else:
                    action = actor(observation)
                observation, *_ = env.step(action)
                decisions += 1
            return Play(inner._history[0, : episode.steps].copy(), decisions, inner._task.mode)

        return play
