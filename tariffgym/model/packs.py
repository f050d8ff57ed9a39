"""Records held in packs of `WIDTH`, field by field, so that compiled code can read a field of a whole pack as lanes.

Python sees ordinary records everywhere but inside a simulator. Compiled code reaches a pack with `pack_at`, and a
single record with `one_at`; both have the record's fields as attributes.
"""

from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core import imputils
from numba.core.typing import templates

from tariffgym.model.lanes import FLOATS, WIDTH, Lanes, in_lanes, numbers
from tariffgym.model.primitives import address_of, array_at, intrinsic
from tariffgym.model.records import compiled, entry, sources_hash

Pack = Any
_LINE = 64


class Packed(NamedTuple):
    """In compiled code: where an episode's packs are, and how many records they hold."""

    address: int
    size: int


class Packing:
    """The packs of one type of record, which `record` made: whole numbers first, then floats."""

    def __init__(self, record: np.dtype) -> None:
        self.record = record
        self._floats_at = min(offset for kind, offset, *_ in (record.fields or {}).values() if kind == np.float64)
        self.pack_at, self.one_at = (_reaching(_Place(record, width)) for width in (WIDTH, 1))

    def blank(self, episodes: int, size: int) -> np.ndarray:
        """Bytes by episode and pack. They begin on a cache line, so that no field of a pack lies across two."""
        shape = episodes, -(-size // WIDTH), WIDTH * self.record.itemsize
        memory = np.zeros(shape[0] * shape[1] * shape[2] + _LINE, np.uint8)
        return memory[-address_of(memory) % _LINE :][: len(memory) - _LINE].reshape(shape)

    def put(self, packs: np.ndarray, records: np.ndarray) -> None:
        """Give every episode of `packs` these records."""
        _transposing()(packs, np.ascontiguousarray(records).view(np.uint8), self._floats_at, True)

    def get(self, packs: np.ndarray, size: int) -> np.ndarray:
        """A copy, as records by episode."""
        records = np.empty(len(packs) * size, self.record)
        _transposing()(packs, records.view(np.uint8), self._floats_at, False)
        return records.reshape(len(packs), size)


@compiled
def _copy_fields(packed: np.ndarray, plain: np.ndarray, packing: bool) -> None:
    for field in range(len(plain)):
        if packing:
            packed[field * WIDTH] = plain[field]
        else:
            plain[field] = packed[field * WIDTH]


@cache
def _transposing() -> Callable[[np.ndarray, np.ndarray, int, bool], None]:
    version = sources_hash()

    def transpose(packs: np.ndarray, records: np.ndarray, floats_at: int, packing: bool) -> None:
        version  # noqa: B018
        itemsize = packs.shape[2] // WIDTH
        size, floats = len(records) // itemsize // (1 if packing else len(packs)), (itemsize - floats_at) // 8
        for episode in range(len(packs)):
            for index in range(size):
                lane = index % WIDTH
                pack = np.int64(packs.ctypes.data) + episode * packs.strides[0] + (index - lane) * itemsize
                record = np.int64(records.ctypes.data) + (index if packing else episode * size + index) * itemsize
                packed = array_at(pack + 4 * lane, 0, np.int32)
                _copy_fields(packed, array_at(record, floats_at // 4, np.int32), packing)
                packed = array_at(pack + WIDTH * floats_at + 8 * lane, 0, np.float64)
                _copy_fields(packed, array_at(record + floats_at, floats, np.float64), packing)

    return entry(transpose, types.uint8[:, :, :], types.uint8[::1], types.int64, types.boolean)


class _Place(types.Type):
    """The address of a pack, or with a `width` of 1 a pack's address and a lane of it."""

    def __init__(self, record: np.dtype, width: int) -> None:
        self.record, self.width = record, width
        super().__init__(f"Place({record}, {width})")

    def field(self, name: str) -> tuple[Any, int]:
        kind, offset = dict(self.record.fields or {})[name][:2]
        return types.float64 if kind == np.float64 else types.int32, WIDTH * offset


_WORD = ir.IntType(64)
extending.register_model(_Place)(
    lambda manager, kind: extending.models.PrimitiveModel(manager, kind, ir.ArrayType(_WORD, 2))
)


def _reaching(place: _Place) -> Any:
    def reach(typing: Any, packed: Any, index: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            lane = builder.and_(values[1], _WORD(WIDTH - 1))
            offset = builder.mul(builder.sub(values[1], lane), _WORD(place.record.itemsize))
            pack = builder.add(builder.extract_value(values[0], 0), offset)
            return builder.insert_value(builder.insert_value(ir.ArrayType(_WORD, 2)(None), pack, 0), lane, 1)

        return place(packed, types.int64), generate

    return intrinsic(reach)


@templates.infer_getattr
class _Fields(templates.AttributeTemplate):
    key = _Place

    def generic_resolve(self, place: _Place, name: str) -> Any:  # type: ignore[override]
        return FLOATS if place.width > 1 else place.field(name)[0]


def _pointer(context: Any, builder: Any, place: _Place, value: Any, name: str) -> Any:
    kind, offset = place.field(name)
    element = context.get_data_type(kind)
    pack = builder.inttoptr(builder.extract_value(value, 0), element.as_pointer())
    column = builder.gep(pack, [_WORD(8 * offset // kind.bitwidth)])
    if place.width == 1:
        return builder.gep(column, [builder.extract_value(value, 1)])
    return builder.bitcast(column, ir.VectorType(element, WIDTH).as_pointer())


@imputils.lower_getattr_generic(_Place)
def _get(context: Any, builder: Any, place: _Place, value: Any, name: str) -> Any:
    found = builder.load(_pointer(context, builder, place, value, name), align=4)
    whole_lanes = place.width > 1 and place.field(name)[0] == types.int32
    return builder.sitofp(found, FLOATS.in_llvm) if whole_lanes else found


@imputils.lower_setattr_generic(_Place)
def _set(context: Any, builder: Any, signature: Any, values: Any, name: str) -> None:
    place, given = signature.args
    kind = place.field(name)[0]
    if place.width == 1:
        value = context.cast(builder, values[1], given, kind)
    else:
        value = in_lanes(context, builder, values[1], given)
        value = builder.fptosi(value, ir.VectorType(ir.IntType(32), WIDTH)) if kind == types.int32 else value
    builder.store(value, _pointer(context, builder, place, values[0], name), align=4)


@compiled
def firsts(start: int, stop: int) -> range:
    """The first record of each pack that holds any from `start` up to `stop`."""
    return range(start & -WIDTH, stop, WIDTH)


@compiled
def among(first: int, start: int, stop: int) -> Lanes:
    """Which lanes of the pack at `first` hold those records."""
    return (numbers() >= start - first) & (numbers() < stop - first)
