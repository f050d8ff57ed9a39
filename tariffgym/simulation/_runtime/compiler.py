"""From Python functions to machine code that is cached on disk.

A function is compiled together with the plain Python functions that it calls, so none of those needs a decorator.
Numba's cache notices edits to a function's own file alone. Ours is keyed on the code and the constants of everything
that the function reaches, by giving it a name that holds their hash. A function that reaches a value whose meaning
cannot be told is compiled anew in each process.
"""

import hashlib
import inspect
import pickle
import sys
import threading
import time
from collections.abc import Callable, Iterator
from enum import Enum, EnumType
from functools import cache
from pathlib import Path
from types import CodeType, EllipsisType, FunctionType, ModuleType, NoneType
from typing import Any

import numba
import numpy as np
from numba import extending, types
from numba.core.caching import FunctionCache

from tariffgym.core.state.now import NOT_INLINED
from tariffgym.simulation._runtime import inner, interpreted, memory, now_type

_OPTIONS: dict[str, Any] = {"error_model": "numpy"}
_KNOWN_TO_NUMBA = {"numpy", "numba", *sys.stdlib_module_names}
_PLAIN = (int, float, complex, str, bytes, range, NoneType, EllipsisType, np.generic, np.dtype, types.Type)
_UNSURE = "<a value that cannot be described>"
_lock = threading.RLock()
_spent: list[float] = []


def compile_seconds() -> float:
    """How long this process has spent on compiling the simulator, or on loading it from the cache."""
    return sum(_spent)


def _names_in(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names_in(constant)


def _is_ours_to_compile(module_name: str | None) -> bool:
    return (module_name or "").partition(".")[0] not in _KNOWN_TO_NUMBA


def _referred_to(function: FunctionType) -> list[Any]:
    """The values of the global and enclosing names that a function uses, and of those that it reads off modules."""
    names = list(dict.fromkeys(_names_in(function.__code__)))
    values = [cell.cell_contents for cell in function.__closure__ or ()]
    values += [function.__globals__[name] for name in names if name in function.__globals__]
    searched = set()
    for value in values:  # It grows, as a package leads to its modules.
        if isinstance(value, ModuleType) and _is_ours_to_compile(value.__name__) and value not in searched:
            searched.add(value)
            values += [vars(value)[name] for name in names if name in vars(value)]
    return values


def _describe(value: Any, reached: dict[Any, None]) -> Any:
    """All that decides what a value means to compiled code. The functions found on the way are added to `reached`."""
    value = getattr(value, "py_func", value)
    if isinstance(value, FunctionType) and _is_ours_to_compile(value.__module__):
        if value in reached:
            return value.__name__
        reached[value] = None
        # Numba imports a function's module when it loads the machine code, so that must exist and keep its name.
        module = value.__module__ if value.__module__ in sys.modules else _UNSURE
        return [_describe(part, reached) for part in (module, value.__code__, value.__defaults__, *_referred_to(value))]
    if isinstance(value, CodeType):
        return value.co_code, value.co_names, _describe(value.co_consts, reached)
    if isinstance(value, tuple):
        return [_describe(item, reached) for item in value], getattr(value, "_fields", None)
    if isinstance(value, np.ndarray):
        return value.dtype, value.shape, value.tobytes()
    if isinstance(value, slice):
        return "slice", _describe((value.start, value.stop, value.step), reached)
    if isinstance(value, frozenset):
        return "set", sorted(repr(_describe(item, reached)) for item in value)
    if isinstance(value, Enum):
        return type(value).__name__, value.name, _describe(value.value, reached)
    if isinstance(value, EnumType):
        return _describe(tuple(value), reached)
    if isinstance(value, _PLAIN):
        return value
    if isinstance(value, type) and hasattr(value, "_fields"):
        return value.__name__, value._fields, _describe(tuple(getattr(value, "_field_defaults", {}).values()), reached)
    return value.__name__ if _is_told_by_its_name(value) else _UNSURE


def _is_told_by_its_name(value: Any) -> bool:
    """Modules, whose contents are described apart, and the classes and functions of libraries and of this package."""
    if isinstance(value, ModuleType | np.ufunc):
        return True
    module = getattr(value, "__module__", None) or ""
    return hasattr(value, "__name__") and module.partition(".")[0] in (*_KNOWN_TO_NUMBA, "tariffgym")


@cache
def _allow_calls_to(function: FunctionType) -> None:
    extending.register_jitable(**inner.INLINED | {"forceinline": function not in NOT_INLINED})(function)


@cache
def _shared_description() -> str:
    """What every compiled function may depend on without naming it: `Now`, and how addresses are read."""
    reached: dict[Any, None] = {}
    described = [_describe(function, reached) for function in now_type.FUNCTIONS.values()]
    for function in reached:
        _allow_calls_to(function)
    sources = [Path(inspect.getfile(module)).read_bytes() for module in (inner, memory, now_type)]
    return repr((described, now_type.FIELDS, sources))


def _past_damage(function: Any, compile_or_load: Callable[..., Any], *arguments: Any) -> Any:
    """If the function's cached code is cut short, forget it and compile again."""
    try:
        return compile_or_load(*arguments)
    except EOFError, pickle.UnpicklingError:
        FunctionCache(function).flush()
        return compile_or_load(*arguments)


def _compiled(function: Any, label: str, make: Callable[[bool], Any], *more: Any) -> Any:
    with _lock:
        began = time.perf_counter()
        reached: dict[Any, None] = {}
        description = repr((_describe(function, reached), _shared_description(), more))
        for called in list(reached)[1:]:
            _allow_calls_to(called)
        function.__qualname__ = f"{label}_{hashlib.sha256(description.encode()).hexdigest()[:20]}"
        try:
            return _past_damage(function, make, _UNSURE not in description)
        except RuntimeError, OSError:
            # There is nowhere to write a cache.
            return make(False)
        finally:
            _spent.append(time.perf_counter() - began)


def c_function(function: Callable[[int, int, int], int], label: str, **typed: Any) -> Any:
    """A function of three integers, for `memory.call_at`. It returns 0 if it raises an exception.

    `typed` gives the Numba types of those of its variables that are cast to one.
    """
    if memory.INTERPRETED:
        return interpreted.CFunction(function)
    signature = types.int64(types.int64, types.int64, types.int64)
    return _compiled(
        function, label, lambda cached: numba.cfunc(signature, typed, cache=cached, **_OPTIONS)(function), typed
    )


@cache
def compiled(function: Callable[..., Any]) -> Callable[..., Any]:
    """An ordinary function of numbers and arrays, compiled on its first call."""
    dispatcher = _compiled(
        function, function.__name__, lambda cached: numba.njit(function, cache=cached, nogil=True, **_OPTIONS)
    )

    def call(*arguments: Any) -> Any:
        try:
            return _past_damage(function, dispatcher, *arguments)
        except OSError:
            # It was compiled, but the disk had no room for it.
            return dispatcher(*arguments)

    return call


def python_function(function: Callable[..., Any], *argument_types: Any, parallel: bool = False) -> Callable[..., Any]:
    """A function for Python to call.

    It skips Numba's look-up of the arguments' types, which outweighs a step, and so also Numba's checks: every array
    must be C-contiguous and of the type declared.
    """
    if memory.INTERPRETED:
        return function

    def make(cached: bool) -> Any:
        return numba.njit(function, cache=cached, nogil=True, parallel=parallel, **_OPTIONS).compile(argument_types)

    return _compiled(function, function.__name__, make, argument_types)
