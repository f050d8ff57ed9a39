"""What devices and charges have in common: parameters, a state, and functions that act on the state."""

import inspect
from collections.abc import Callable
from functools import cache
from typing import Any, ClassVar, Self

from tariffgym.errors import InputError
from tariffgym.plugins import Registered


def hook(function: Callable[..., Any]) -> Callable[..., Any]:
    """Mark a static method of a base class as one that subclasses fill in."""
    function.is_hook = True  # type: ignore[attr-defined]
    return function


class Component(Registered):
    """A device or a charge."""

    State: ClassVar[Any] = None
    _MODEL_ATTRIBUTES: ClassVar[tuple[str, ...]] = ("State",)

    @classmethod
    @cache
    def model(cls) -> type[Self]:
        """The class that gives this one its behaviour.

        Classes that differ only in their parameters and `setup`, as a battery and a fleet do, have the same model.
        The records of a model are held in one array, and its functions are compiled once.
        """
        for base in cls.__mro__:
            if any(name in cls._MODEL_ATTRIBUTES or cls._is_behaviour(name) for name in list(vars(base))):
                return base
        return cls

    @classmethod
    def _is_behaviour(cls, name: str) -> bool:
        functions = [getattr(vars(base).get(name), "__func__", None) for base in cls.__mro__]
        return any(hasattr(function, "is_hook") or hasattr(function, "turn") for function in functions)

    @classmethod
    def defines(cls, name: str) -> bool:
        """Whether a subclass has filled in the method with this name."""
        return not hasattr(getattr(cls, name), "is_hook")

    @classmethod
    def _check_methods(cls, base: type, required: list[str]) -> None:
        """Each of `required` is filled in, and every method that is filled in takes the arguments of the base's."""
        for name, declared in inspect.getmembers(base, lambda member: hasattr(member, "is_hook")):
            wanted = list(inspect.signature(declared).parameters)
            form = f"def {name}({', '.join(wanted)})"
            if name in cls.model_fields:
                raise InputError(f"{cls.__name__} has a parameter called {name!r}, which is a method; rename it")
            if not cls.defines(name):
                if name in required:
                    purpose = (inspect.getdoc(declared) or "").splitlines()[0]
                    raise InputError(f"{cls.__name__} has no method {name!r}; add `{form}`. {purpose}")
                continue
            try:
                inspect.signature(getattr(cls, name)).bind(*wanted)
            except TypeError:
                static = "" if wanted[0] == "self" else " as a @staticmethod, with no self"
                raise InputError(f"{cls.__name__}.{name} takes the wrong arguments; write `{form}`{static}") from None

    @classmethod
    def _check_state(cls, base: type) -> None:
        if not (isinstance(cls.State, type) and issubclass(cls.State, base)):
            raise InputError(
                f"{cls.__name__} needs `State = ...`, naming your subclass of tariffgym.extend.{base.__name__}"
            )
        cls.State.dtype()  # type: ignore[attr-defined]
