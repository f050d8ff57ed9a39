"""Several floats that compiled code treats as one, so that the processor steps that many cars at a time.

Arithmetic, comparisons, `min` and `max` work lane by lane, and a plain number stands for itself in every lane. Each
lane gets exactly what plain floats would. LLVM turns them into the widest instructions that the machine has.
"""

import operator
from collections.abc import Callable
from itertools import product
from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils

from tariffgym.model.primitives import intrinsic
from tariffgym.model.records import compiled

WIDTH = 8
Lanes = Any
"""`WIDTH` floats, or as many truth values: a mask, which takes `&` and `|`."""

_INDEX = ir.IntType(32)


class _Vector(types.Type):
    def __init__(self, name: str, element: ir.Type) -> None:
        self.in_llvm = ir.VectorType(element, WIDTH)
        super().__init__(name)


FLOATS, _MASK = _Vector("Floats", ir.DoubleType()), _Vector("Mask", ir.IntType(1))
extending.register_model(_Vector)(lambda manager, kind: extending.models.PrimitiveModel(manager, kind, kind.in_llvm))


def _shuffled(builder: Any, first: Any, second: Any, places: list[int]) -> Any:
    return builder.shuffle_vector(first, second, ir.Constant(ir.VectorType(_INDEX, len(places)), places))


def in_lanes(context: Any, builder: Any, value: Any, kind: Any) -> Any:
    """For code generators: a value of Numba's type `kind` as lanes."""
    if isinstance(kind, _Vector):
        return value
    one = builder.insert_element(FLOATS.in_llvm(None), context.cast(builder, value, kind, types.float64), _INDEX(0))
    return _shuffled(builder, one, one, [0] * WIDTH)


def _define(function: Any, takes: _Vector, gives: _Vector, emit: Callable[..., Any]) -> None:
    """Teach Numba a function of two values, of which one or both are lanes."""

    def typer(a: Any, b: Any) -> Any:
        return gives if takes in (a, b) else None

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return emit(builder, *(in_lanes(context, builder, *each) for each in zip(values, signature.args, strict=True)))

    extending.type_callable(function)(lambda context: typer)
    for kinds in product((takes, types.Number), repeat=2):
        if takes in kinds:
            extending.lower_builtin(function, *kinds)(generate)


def _comparing(sign: str) -> Callable[..., Any]:
    return lambda builder, a, b: builder.fcmp_ordered(sign, a, b)


def _power(builder: Any, bases: Any, exponents: Any) -> Any:
    """No processor has an instruction for it, so a lane whose base is 0 or 1 is left as it is."""
    function, result = builder.module.declare_intrinsic("llvm.pow", [ir.DoubleType()]), bases
    for lane in map(_INDEX, range(WIDTH)):
        base, before = builder.extract_element(bases, lane), builder.block
        with builder.if_then(builder.fcmp_ordered("!=", builder.fmul(base, base), base)):
            value = builder.call(function, [base, builder.extract_element(exponents, lane)])
            raised, inside = builder.insert_element(result, value, lane), builder.block
        result, earlier = builder.phi(result.type), result
        result.add_incoming(earlier, before)
        result.add_incoming(raised, inside)
    return result


for _function, _emit in {
    operator.add: ir.IRBuilder.fadd,
    operator.sub: ir.IRBuilder.fsub,
    operator.mul: ir.IRBuilder.fmul,
    operator.truediv: ir.IRBuilder.fdiv,
    operator.pow: _power,
    min: lambda builder, a, b: builder.select(builder.fcmp_ordered("<", b, a), b, a),
    max: lambda builder, a, b: builder.select(builder.fcmp_ordered(">", b, a), b, a),
}.items():
    _define(_function, FLOATS, FLOATS, _emit)
for _name, _sign in {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "==", "ne": "!="}.items():
    _define(getattr(operator, _name), FLOATS, _MASK, _comparing(_sign))
_define(operator.and_, _MASK, _MASK, ir.IRBuilder.and_)
_define(operator.or_, _MASK, _MASK, ir.IRBuilder.or_)


@intrinsic
def choose(typing: Any, condition: Any, chosen: Any, otherwise: Any) -> Any:
    """`chosen if condition else otherwise` with no jump, for lanes or for plain floats."""
    if FLOATS not in (chosen, otherwise) and condition != _MASK:
        return types.float64(types.boolean, types.float64, types.float64), lambda _, builder, __, x: builder.select(*x)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.select(values[0], *(in_lanes(context, builder, values[n], signature.args[n]) for n in (1, 2)))

    return FLOATS(condition, chosen, otherwise), generate


@intrinsic
def spread(typing: Any, value: Any) -> Any:
    """A number in every lane."""
    return FLOATS(value), lambda context, builder, signature, values: in_lanes(context, builder, values[0], value)


@intrinsic
def side_by_side(typing: Any, floats: Any) -> Any:
    """A tuple of `WIDTH` floats as lanes."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        result = FLOATS.in_llvm(None)
        for number, value in enumerate(cgutils.unpack_tuple(builder, values[0])):
            result = builder.insert_element(result, value, _INDEX(number))
        return result

    return FLOATS(types.UniTuple(types.float64, WIDTH)), generate


@intrinsic
def numbers(typing: Any) -> Any:
    """0, 1, 2 and so on."""
    return FLOATS(), lambda *_: FLOATS.in_llvm([float(lane) for lane in range(WIDTH)])


@intrinsic
def lane(typing: Any, values: Any, number: Any) -> Any:
    return types.float64(FLOATS, types.int64), lambda _, builder, __, values: builder.extract_element(*values)


@intrinsic
def bits(typing: Any, mask: Any) -> Any:
    """A whole number with a bit for each lane, the first lowest. So it is true if any lane is, or a plain truth."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.zext(builder.bitcast(values[0], ir.IntType(WIDTH if mask == _MASK else 1)), ir.IntType(64))

    return types.int64(mask), generate


@intrinsic
def lowest_bit(typing: Any, number: Any) -> Any:
    return types.int64(types.int64), lambda _, builder, __, values: builder.cttz(values[0], cgutils.true_bit)


@compiled
def add_up(total: float, values: Lanes) -> float:
    """One after the other, so that rounding does not depend on `WIDTH`."""
    if bits(values != 0):
        for number in range(WIDTH):
            total += lane(values, number)
    return total


def _rest(context: Any, builder: Any, kind: Any, array: Any, at: Any) -> tuple[Any, Any]:
    """The address of an array's entry, and how many there are from it on."""
    parts = context.make_array(kind)(context, builder, array)
    return builder.gep(parts.data, [at]), builder.sub(parts.nitems, at)


@intrinsic
def read(typing: Any, array: Any, at: Any) -> Any:
    """The floats of an array from `at` on. Lanes beyond its end repeat the last."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        start, left = _rest(context, builder, array, *values)
        result = cgutils.alloca_once(builder, FLOATS.in_llvm)
        with builder.if_else(builder.icmp_signed(">=", left, left.type(WIDTH))) as (whole, part):
            with whole:
                builder.store(builder.load(builder.bitcast(start, result.type), align=8, typ=FLOATS.in_llvm), result)
            with part:
                found, last = FLOATS.in_llvm(None), builder.sub(left, left.type(1))
                for place in map(left.type, range(WIDTH)):
                    inside = builder.select(builder.icmp_signed("<", place, left), place, last)
                    found = builder.insert_element(found, builder.load(builder.gep(start, [inside])), place)
                builder.store(found, result)
        return builder.load(result)

    return FLOATS(array, types.int64), generate


@intrinsic
def write(typing: Any, array: Any, at: Any, columns: Any) -> Any:
    """Write a tuple of one, two or four lanes into an array from `at` on, lane by lane, as far as the array goes."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        start, left = _rest(context, builder, array, *values[:2])
        element, count = context.get_data_type(array.dtype), len(columns) * WIDTH
        parts = cgutils.unpack_tuple(builder, values[2])
        if array.dtype == types.float32:
            parts = [builder.fptrunc(part, ir.VectorType(element, WIDTH)) for part in parts]
        while len(parts) > 1:
            both = list(range(2 * parts[0].type.count))
            parts = [_shuffled(builder, a, b, both) for a, b in zip(parts[::2], parts[1::2], strict=True)]
        places = [column * WIDTH + number for number in range(WIDTH) for column in range(len(columns))]
        row = _shuffled(builder, parts[0], parts[0], places)
        with builder.if_else(builder.icmp_signed(">=", left, left.type(count))) as (whole, part):
            with whole:
                builder.store(row, builder.bitcast(start, row.type.as_pointer()), align=4)
            with part:
                for number in range(count - len(columns)):
                    with builder.if_then(builder.icmp_signed("<", left.type(number), left)):
                        builder.store(
                            builder.extract_element(row, _INDEX(number)), builder.gep(start, [_INDEX(number)])
                        )
        return context.get_dummy_value()

    return types.none(array, types.int64, columns), generate
