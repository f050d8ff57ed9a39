"""What compiled code needs and Numba lacks: arrays and calls by address, prefetching, and atomic counters.

Nothing here is checked. Whoever hands out an address must keep its array alive.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import extending, types

intrinsic: Callable[[Any], Any] = extending.intrinsic
_WORD = ir.IntType(64)


def address_of(array: np.ndarray) -> int:
    return array.ctypes.data


@intrinsic
def array_at(typing: Any, address: Any, length: Any, dtype: Any) -> Any:
    """As `numba.carray`, which needs the reference counting that the step does without."""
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
def fetch(typing: Any, data: Any, offset: Any) -> Any:
    """Have the processor load what lies `offset` bytes into an array or a row, for later. It may lie beyond the end."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        byte, number = ir.IntType(8).as_pointer(), ir.IntType(32)
        start = (
            context.make_array(data)(context, builder, values[0]).data if isinstance(data, types.Array) else values[0]
        )
        prefetch = builder.module.declare_intrinsic(
            "llvm.prefetch", [byte], ir.FunctionType(ir.VoidType(), [byte, number, number, number])
        )
        builder.call(prefetch, [builder.gep(builder.bitcast(start, byte), [values[1]]), *map(number, (0, 3, 1))])
        return context.get_dummy_value()

    return types.none(data, types.int64), generate


@intrinsic
def read(typing: Any, address: Any) -> Any:
    """A counter that another thread may change."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load_atomic(builder.inttoptr(values[0], _WORD.as_pointer()), "acquire", 8)

    return types.int64(types.int64), generate


def _atomic(operation: str) -> Any:
    def change(typing: Any, address: Any, value: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            return builder.atomic_rmw(operation, builder.inttoptr(values[0], _WORD.as_pointer()), values[1], "seq_cst")

        return types.int64(types.int64, types.int64), generate

    return intrinsic(change)


add, swap = _atomic("add"), _atomic("xchg")
"""Change a counter in one go, and return what it was."""


@intrinsic
def call(typing: Any, function: Any, job: Any, first: Any, last: Any) -> Any:
    """Call the C function at an address. It takes three integers and returns one."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.call(builder.inttoptr(values[0], ir.FunctionType(_WORD, [_WORD] * 3).as_pointer()), values[1:])

    return types.int64(*[types.int64] * 4), generate
