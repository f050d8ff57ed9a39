"""Records: classes of plain numbers that are held side by side in NumPy's structured arrays.

A class declares the fields. Python code fills in instances of it, and compiled code sees elements of the array, whose
fields it reads and writes as attributes of the same names.
"""

import inspect
from collections.abc import Sequence
from dataclasses import dataclass, field, fields
from functools import cache
from typing import Any, NewType, Self, dataclass_transform, get_type_hints

import numpy as np

from tariffgym.core.state.levers import Lever
from tariffgym.errors import InputError

Series = NewType("Series", int)
"""The handle of a series with a value for each step. Setting up gives one; `now.value` and `plan.series` read it."""

FOREVER = 2**31 - 1
"""A step that never comes."""

_STORED_AS: dict[Any, str] = {float: "f8", int: "i4", bool: "?", Series: "i4", Lever: "i4", Lever | None: "i4"}


def floats(count: int) -> Any:
    """Declare a field of a state that holds `count` floats. Fewer may be given, and the rest are then zero.

    Args:
        count: The length of the field.

    Example:
        >>> class Tiers(Record):
        ...     prices: np.ndarray = floats(3)
        >>> Tiers.array([Tiers(prices=np.array([0.1, 0.2]))])["prices"].tolist()
        [[0.1, 0.2, 0.0]]
    """
    return field(default_factory=lambda: np.zeros(count), metadata={"count": count})


@dataclass_transform(kw_only_default=True)
class Record:
    """Every subclass is a dataclass whose fields are given by name."""

    def __init_subclass__(cls) -> None:
        for name in inspect.get_annotations(cls):
            if any(name in getattr(base, "__dataclass_fields__", ()) for base in cls.__bases__):
                raise InputError(f"{cls.__name__} inherits a field called {name!r}; choose another name")
        dataclass(kw_only=True)(cls)

    @classmethod
    def dtype(cls) -> np.dtype:
        return _dtype(cls)  # type: ignore[arg-type]

    @classmethod
    def array(cls, instances: Sequence[Self]) -> np.ndarray:
        """The instances as a structured array."""
        records = np.zeros(len(instances), cls.dtype())
        for name in records.dtype.names or ():
            values = [getattr(instance, name) for instance in instances]
            try:
                if records[name].ndim == 1:
                    records[name] = values
                else:
                    for row, value in zip(records[name], values, strict=True):
                        row[: len(value)] = value
            except (TypeError, ValueError) as error:
                raise InputError(
                    f"{cls.__name__}.{name} cannot hold what it was given ({error}). A field holds one number; turn "
                    "values that change with time into a Series while setting up"
                ) from error
        return records

    @classmethod
    def view(cls, records: np.ndarray | np.void) -> Self:
        """One record as an instance. Of an array, each field is a column, which broadcasts against steps."""
        instance = cls.__new__(cls)
        for name in records.dtype.names or ():
            value = records[name]
            if records.ndim:
                value = value[:, None]
            setattr(instance, name, value if value.ndim else value.item())
        return instance


@cache
def _dtype(cls: Any) -> np.dtype:
    hints = get_type_hints(cls)
    columns = []
    for each in fields(cls):
        if "count" in each.metadata:
            columns.append((each.name, np.dtype(("f8", (each.metadata["count"],)))))
        elif hints[each.name] in _STORED_AS:
            columns.append((each.name, np.dtype(_STORED_AS[hints[each.name]])))
        else:
            raise InputError(
                f"{cls.__name__}.{each.name} is declared as {hints[each.name]}, but a field is a float, an int, a "
                "bool, a Series or a Lever, or `np.ndarray = floats(count)`"
            )
    # With the widest fields first, no room is lost between them.
    return np.dtype(sorted(columns, key=lambda column: -column[1].alignment), align=True)


def copied(records: np.ndarray) -> np.ndarray:
    """A copy of a structured array. NumPy copies records field by field; as bytes it is many times faster."""
    plain = np.ndarray(records.nbytes, np.uint8, np.ascontiguousarray(records))
    return np.ndarray(records.shape, records.dtype, plain.copy())


class State(Record):
    """The numbers of one unit of a device: its sizes, its series, and whatever changes from step to step.

    Subclass it and declare a field for each, as a `float`, `int`, `bool`, `Series` or `Lever`, or with `floats`.
    Copying the state copies the unit, which is how batches, MPC and PSO try out futures. So keep in it all that a
    step must remember. The fields below are tariffgym's own; a device may read them, and may set `present_until`.

    Example:
        >>> class TankState(State):
        ...     temperature_c: float
        ...     retention: float  # the share of the lead over the room that is left after one step
        >>> TankState(temperature_c=55.0, retention=0.99).retention
        0.99
    """

    present_until: int = FOREVER  # the first step at which the unit is away; while away it is skipped
    drawn_kw: float = 0.0  # its power in the last step
    revises: bool = False  # whether `Device.revise` is called for it; a device may set this too
    meter_index: int = 0  # its site's place among the meters
    action_index: int = -1  # the place of its first action under control="devices"
    input_index: int = -1  # the same under control="meter", if it keeps its own action there
    stock_price: float = 0.0  # what training counts each of its `stored_kwh` at; never part of a cost


class Visit(Record):
    """A stretch of steps for which a unit is present, such as a car's stay at a charger.

    Subclass it to add what becomes known on arrival; see `Device.arrive`.

    Example:
        >>> class BusVisit(Visit):
        ...     missing_kwh: float
        >>> BusVisit(unit=0, start=88, end=120, missing_kwh=150.0).end
        120
    """

    unit: int  # which of the device's units, counted from 0
    start: int
    end: int  # the first step after it


class Period(Record):
    """The numbers of one charge in one billing period, such as its price and the month's peak so far.

    Subclass it as you would `State`. Give `start` and `stop`; the other fields below are tariffgym's own.

    Example:
        >>> class PeakPeriod(Period):
        ...     price_per_kw: float
        ...     peak_kw: float = 0.0
        >>> PeakPeriod(start=0, stop=2880, price_per_kw=12.0).peak_kw
        0.0
    """

    start: int  # its first step
    stop: int  # the first step after it
    paid: float = 0.0  # what it has come to so far
    meter_index: int = 0  # its meter's place among the meters
    charge_index: int = 0  # its charge's place in the tariff
    seen_at: int = 0  # where its charge's terms begin among those of all charges in an observation
    taxed: bool = True
    sunk: float = 0.0  # training rewards leave out what is paid up to this; never part of a cost
