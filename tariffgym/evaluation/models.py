"""A user's function or model: its decisions, and whether it meets the environment that it was trained on."""

import inspect
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.spaces import Box

from tariffgym.agents.policy import OBSERVATION_CLIP
from tariffgym.errors import InputError
from tariffgym.training.learnable.scales import SCALED_BY

_HOW_TO_WRAP = "`evaluate` takes the wrapped environment, `benchmark` takes wrap=, and `bench` takes --wrap"


class Decider:
    """Call it with each observation of one episode. The actor is a function, or a model with `predict`."""

    def __init__(self, actor: Any) -> None:
        self._actor = actor
        self._normaliser = _normaliser(actor)
        self._memory = None
        self._first = True
        if callable(getattr(actor, "reset", None)):
            actor.reset()

    def __call__(self, observation: Any) -> Any:
        if not hasattr(self._actor, "predict"):
            return self._actor(observation)
        seen = observation if self._normaliser is None else self._normaliser.normalize_obs(observation)
        action, self._memory = self._actor.predict(seen, self._memory, np.array([self._first]), deterministic=True)
        self._first = False
        return action


def check_fit(actor: Any, observations: gym.Space, actions: gym.Space, who: str = "the model") -> None:
    """Refuse a model whose observations or actions would mean something else here than in training.

    A function that calls such a model may make up for that itself, so it only gets a warning.
    """
    if misfit := _other_spaces(actor, observations, actions) or _lost_normaliser(actor):
        raise InputError(f"{who} {misfit}")
    if _other_scales(actor, observations):
        warnings.warn(
            f"{who} was trained on tg.Learnable of another scenario, site or task, whose scales differ from these, "
            "so this score is that of a transfer",
            stacklevel=2,
        )
    used = _used_by(actor)
    normalises = any(hasattr(type(value), "normalize_obs") for value in used.values())
    for name, model in used.items():
        if hasattr(type(model), "predict"):
            misfit = _other_spaces(model, observations, actions)
            if misfit := misfit or (None if normalises else _lost_normaliser(model)):
                warnings.warn(f"the score may be wrong, as the function calls `{name}`, which {misfit}", stacklevel=2)


@contextmanager
def statistics_frozen(env: Any, actor: Any) -> Iterator[None]:
    """Gymnasium's `NormalizeObservation` keeps what it learned in training, so no episode changes another's score."""
    learning = []
    while isinstance(env, gym.Wrapper):
        if isinstance(env, gym.wrappers.NormalizeObservation) and env.update_running_mean:
            if env.obs_rms.count >= 1:
                learning.append(env)
            elif _is_trained(actor):
                raise InputError(
                    "NormalizeObservation has no statistics here, so the trained model would be shown other numbers "
                    "than in training; set its `obs_rms` to that of the training environment"
                )
        env = env.env
    for wrapper in learning:
        wrapper.update_running_mean = False
    try:
        yield
    finally:
        for wrapper in learning:
            wrapper.update_running_mean = True


def _used_by(actor: Any) -> dict[str, Any]:
    """By name, the outer variables that a function reads."""
    if not inspect.isfunction(actor):
        return {}
    try:
        variables = inspect.getclosurevars(actor)
    except ValueError:  # One of them has no value yet.
        return {}
    return {**variables.globals, **variables.nonlocals}


def _is_trained(model: Any) -> bool:
    return getattr(model, "num_timesteps", 0) > 0


def _normaliser(model: Any) -> Any:
    """Its Stable-Baselines3 `VecNormalize`, if it has one."""
    return model.get_vec_normalize_env() if hasattr(model, "get_vec_normalize_env") else None


def _is_learnable(space: Any) -> bool:
    return isinstance(space, Box) and bool(np.all(space.high == OBSERVATION_CLIP))


def _same_bounds(own: gym.Space, given: gym.Space) -> bool:
    if isinstance(own, Box) and isinstance(given, Box):
        return np.allclose(own.low, given.low) and np.allclose(own.high, given.high)
    return own == given


def _other_spaces(model: Any, observations: gym.Space, actions: gym.Space) -> str | None:
    seen, acted = getattr(model, "observation_space", None), getattr(model, "action_space", None)
    spaces = [("observation_space", seen, observations), ("action_space", acted, actions)]
    pairs = [(name, own, given) for name, own, given in spaces if own is not None]
    for name, own, given in pairs:
        if own.shape != given.shape:
            return (
                f"has the {name} {own}, but the environment has {given}; check `control`, and wrap the environment "
                f"as in training: {_HOW_TO_WRAP}"
            )
    if _is_learnable(seen) and not _is_learnable(observations):
        return (
            "was trained on tg.Learnable(env), but this environment is not wrapped so; give `evaluate` "
            "tg.Learnable(env), `benchmark` wrap=tg.Learnable, or `bench` --wrap tariffgym:Learnable"
        )
    if _is_learnable(seen) and all(isinstance(space, Box) and (space.high > 1).all() for space in (acted, actions)):
        return None  # Learnable's bounds of actions follow the scenario, and `_other_scales` looks at that.
    for name, own, given in pairs:
        if not _same_bounds(own, given):
            return f"has the {name} {own}, but the environment has {given}; wrap it as in training: {_HOW_TO_WRAP}"
    return None


def _other_scales(model: Any, observations: gym.Space) -> bool:
    own, given = (
        getattr(space, SCALED_BY, None) for space in (getattr(model, "observation_space", None), observations)
    )
    return own is not None and given is not None and not np.allclose(own, given, atol=1e-3)


def _lost_normaliser(model: Any) -> str | None:
    """Stable-Baselines3 saves a model without its `VecNormalize`, but with two observations that give it away."""
    normaliser = _normaliser(model)
    if normaliser is not None:
        lost = normaliser.norm_obs and _is_trained(model) and getattr(normaliser.obs_rms, "count", 1) < 1
    elif getattr(model, "_last_original_obs", None) is None:
        lost = False
    elif hasattr(model, "rollout_buffer"):
        lost = True  # An on-policy algorithm keeps an original observation only under a VecNormalize.
    else:
        space, last = model.observation_space, model._last_obs
        lost = isinstance(space, Box) and last is not None and bool(((last < space.low) | (last > space.high)).any())
    if not lost:
        return None
    return (
        "was trained under a VecNormalize, whose statistics are not saved with a model; save them with "
        'envs.save("statistics.pkl"), and load both, as in '
        'PPO.load("model.zip", env=VecNormalize.load("statistics.pkl", envs))'
    )
