"""What `memory` does in machine code, in plain Python. It serves under NUMBA_DISABLE_JIT=1, for a debugger."""

import ctypes
from collections.abc import Callable
from typing import Any

import numpy as np

_functions: list[Callable[[int, int, int], int]] = []


class CFunction:
    """Stands in for a compiled function. Its address is its place in a list."""

    def __init__(self, function: Callable[[int, int, int], int]) -> None:
        self.address = len(_functions)
        _functions.append(function)


def call_at(function: int, first: int, second: int, third: int) -> int:
    # Compiled code divides by zero without a word.
    with np.errstate(all="ignore"):
        return _functions[function](int(first), int(second), int(third))


def array_at(address: int, length: int, dtype: Any) -> np.ndarray:
    """The fields of its records can be read and written as attributes."""
    kind = np.dtype(dtype)
    memory = (ctypes.c_char * (int(length) * kind.itemsize)).from_address(int(address))
    return np.ndarray(length, _with_attributes(kind), memory if length else None)


def _with_attributes(kind: np.dtype) -> np.dtype:
    return np.dtype((_Record, kind)) if kind.names else kind


class _Record(np.record):  # type: ignore[misc]
    """A field comes before a method of NumPy's with the same name, such as `size` or `fill`."""

    def __getattribute__(self, name: str) -> Any:
        fields = np.void.__getattribute__(self, "dtype").fields
        return self[name] if name in fields else super().__getattribute__(name)

    def __getitem__(self, name: Any) -> Any:
        field = np.asarray(self)[name]
        return field.view(_with_attributes(field.dtype))[()]

    def __setattr__(self, name: str, value: Any) -> None:
        np.asarray(self)[name] = value


def rows_at(address: int) -> _Rows:
    return _Rows(int(address))


class _Rows:
    def __init__(self, address: int) -> None:
        self._address = address

    def __getitem__(self, row: int) -> _Row:
        return _Row(ctypes.c_int64.from_address(self._address + 8 * int(row)).value)


class _Row:
    def __init__(self, address: int) -> None:
        self._address = address

    def __getitem__(self, step: int) -> np.float64:
        return np.float64(ctypes.c_double.from_address(self._address + 8 * int(step)).value)


def prefetch(address: int) -> None:
    """Python has nothing to gain from it."""


def as_tuple(value: Any) -> tuple[Any, ...]:
    return value if isinstance(value, tuple) else (value,)


def spare_record(dtype: np.dtype) -> np.ndarray:
    return np.empty(1, _with_attributes(dtype))
