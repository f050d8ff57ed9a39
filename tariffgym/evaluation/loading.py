"""A user's agents and wrappers, which come as objects, as classes, or as "module:name"."""

import inspect
from collections.abc import Callable, Sequence
from typing import Any

import gymnasium as gym

from tariffgym.errors import InputError
from tariffgym.plugins import import_users_module

Wrapper = Callable[[Any], Any] | str
"""A function from an environment to the wrapped one, or its "module:name"."""


def imported(reference: str, what: str) -> Any:
    """The object named by "module:name". The current folder is searched too."""
    module, _, name = reference.partition(":")
    try:
        return getattr(import_users_module(module), name)
    except (ImportError, AttributeError, ValueError, TypeError, SyntaxError) as error:
        raise InputError(f"cannot load the {what} {reference!r} (module:name): {error}") from error


def instance_of(agent: Any) -> Any:
    """A new instance if the agent is a class, and otherwise the agent itself."""
    if not isinstance(agent, type):
        return agent
    try:
        inspect.signature(agent).bind()
    except ValueError:  # A type of Python's own has no signature, and is called as a function of the observation.
        return agent
    except TypeError as error:
        raise InputError(
            f"the agent {agent.__name__} is a class, so it is made with no arguments, but it is {error}; "
            "give its arguments defaults, or give an instance"
        ) from error
    return agent()


def wrapper_function(wrapper: Wrapper) -> Callable[[Any], Any]:
    function = imported(wrapper, "wrapper") if isinstance(wrapper, str) else wrapper
    if isinstance(function, gym.Env) or not callable(function):
        raise InputError(
            "a wrapper is a function or class that takes an environment and returns it wrapped, such as tg.Learnable, "
            f"not {type(function).__name__}"
        )
    return function


def wrapped(env: gym.Env, wrappers: Sequence[Wrapper]) -> gym.Env:
    """The first wrapper goes innermost."""
    outer = env
    for wrapper in wrappers:
        outer = wrapper_function(wrapper)(outer)
        if getattr(outer, "unwrapped", None) is not env:
            raise InputError(
                f"the wrapper {getattr(wrapper, '__name__', wrapper)} must return the environment that it is given, "
                f"wrapped, and not {'another one' if isinstance(outer, gym.Env) else type(outer).__name__}"
            )
    return outer
