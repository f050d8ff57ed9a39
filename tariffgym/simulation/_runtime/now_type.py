"""`Now` in compiled code: a struct with the fields, methods and properties of the Python class.

This follows the chapter "Example: an interval type" of Numba's manual.
"""

from collections.abc import Callable
from functools import wraps
from types import FunctionType
from typing import Any

import numba
from numba import extending, types
from numba.core import cgutils

from tariffgym.core.state.now import Now
from tariffgym.core.state.snapshot import MeterState
from tariffgym.simulation._runtime.inner import INLINED

FIELDS: dict[str, Any] = {
    "t": types.int64,
    "steps": types.int64,
    "dt": types.float64,
    "per_day": types.int64,
    "rows": types.CPointer(types.CPointer(types.float64)),
    "meters": types.Array(numba.from_dtype(MeterState.dtype()), 1, "C"),
    "meter_index": types.int64,
    "inputs": types.Array(types.float64, 1, "C"),
}
FUNCTIONS: dict[str, Callable[..., Any]] = {
    name: getattr(member, "fget", member)  # type: ignore[arg-type]
    for name, member in vars(Now).items()
    if isinstance(member, property | FunctionType) and not name.startswith("_")
}


class NowType(types.Type):
    def __init__(self) -> None:
        super().__init__("Now")


@extending.register_model(NowType)
class _Struct(extending.models.StructModel):
    def __init__(self, manager: Any, kind: NowType) -> None:
        super().__init__(manager, kind, list(FIELDS.items()))


@extending.type_callable(Now)
def _type_of_a_new_one(context: Any) -> Any:
    return lambda t, steps, dt, per_day, rows, meters, meter_index, inputs: NowType()


@extending.lower_builtin(Now, *[types.Any] * len(FIELDS))
def _make(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    # Its arrays come from `array_at`, so they have no reference count to raise.
    now = cgutils.create_struct_proxy(NowType())(context, builder)
    for (name, kind), given, value in zip(FIELDS.items(), signature.args, values, strict=True):
        setattr(now, name, context.cast(builder, value, given, kind))
    return now._getvalue()


def _teach(name: str, function: Callable[..., Any]) -> None:
    overload: Any = extending.overload_attribute if isinstance(vars(Now)[name], property) else extending.overload_method
    overload(NowType, name, strict=False, jit_options=INLINED)(wraps(function)(lambda *arguments: function))


for _name in FIELDS:
    extending.make_attribute_wrapper(NowType, _name, _name)
for _name, _function in FUNCTIONS.items():
    _teach(_name, _function)
