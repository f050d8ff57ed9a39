"""Arrays and calls by address, which Numba lacks.

Handing Numba an array costs as much as a whole step, and a function in a table must have one signature whatever its
records are. So compiled code is told addresses. Nothing here is checked: whoever hands out an address must keep its
array alive.
"""

from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba import extending, types

from tariffgym.simulation._runtime import interpreted

INTERPRETED = bool(numba.config.DISABLE_JIT)  # type: ignore[attr-defined]


def intrinsic(function: Callable[..., Any]) -> Any:
    """Numba's decorator; or, with Numba switched off, the function of the same name in `interpreted`."""
    return getattr(interpreted, function.__name__) if INTERPRETED else extending.intrinsic(function)


def address_of(array: np.ndarray) -> int:
    return array.ctypes.data


@intrinsic
def array_at(typing: Any, address: Any, length: Any, dtype: Any) -> Any:
    """The array of `length` elements at an address. It is `numba.carray` for an address that is a plain integer."""
    kind = types.Array(dtype.dtype, 1, "C")

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        array = context.make_array(kind)(context, builder)
        size = context.get_constant(types.intp, context.get_abi_sizeof(context.get_data_type(kind.dtype)))
        data = builder.inttoptr(values[0], array.data.type)
        context.populate_array(array, data=data, shape=[values[1]], strides=[size], itemsize=size, meminfo=None)
        return array._getvalue()

    return kind(types.int64, types.int64, dtype), generate


@intrinsic
def rows_at(typing: Any, address: Any) -> Any:
    """A list of the addresses of rows of floats, as a table to index by `[row][step]`."""
    kind = types.CPointer(types.CPointer(types.float64))

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.inttoptr(values[0], context.get_value_type(kind))

    return kind(types.int64), generate


@intrinsic
def prefetch(typing: Any, address: Any) -> Any:
    """Have the processor fetch what lies at an address, for later. Any address will do."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pointer = ir.IntType(8).as_pointer()
        number = ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [pointer, number, number, number])
        function = builder.module.declare_intrinsic("llvm.prefetch", [pointer], kind)
        # For reading, to be kept in every cache, and as data.
        builder.call(function, [builder.inttoptr(values[0], pointer), number(0), number(3), number(1)])
        return context.get_dummy_value()

    return types.none(types.int64), generate


@intrinsic
def call_at(typing: Any, function: Any, first: Any, second: Any, third: Any) -> Any:
    """Call the C function at an address. It takes three integers and returns one."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        word = ir.IntType(64)
        return builder.call(builder.inttoptr(values[0], ir.FunctionType(word, [word] * 3).as_pointer()), values[1:])

    return types.int64(types.int64, types.int64, types.int64, types.int64), generate


@intrinsic
def as_tuple(typing: Any, value: Any) -> Any:
    """A method may return a single number bare."""
    if isinstance(value, types.BaseTuple):
        return value(value), lambda context, builder, signature, values: values[0]
    kind = types.UniTuple(value, 1)
    return kind(value), lambda context, builder, signature, values: context.make_tuple(builder, kind, values)


def _spare_record(dtype: np.dtype) -> np.ndarray:
    return np.empty(1, dtype)


spare_record = interpreted.spare_record if INTERPRETED else _spare_record
"""An array of one record, for a trial step."""
