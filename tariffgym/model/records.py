"""What all compiled code shares: the decorator, the records of an episode and of a meter, and the parts of a cost."""

import hashlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numba import njit

Record = Any
"""One element of a structured array. Compiled code reads and writes its fields as attributes."""

F = TypeVar("F", bound=Callable[..., Any])
# The step allocates nothing, so Numba's reference counting is switched off: it would cost more than the physics.
OPTIONS: dict[str, Any] = {"_nrt": False, "nogil": True, "error_model": "numpy"}
INNER: dict[str, Any] = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, **OPTIONS}


def compiled(function: F) -> F:
    """Compile a part of the step, which only other compiled code calls."""
    return njit(function, forceinline=True, **INNER)  # type: ignore[return-value]


@cache
def sources_hash() -> str:
    """Numba's cache notices changes to a function's own file alone, but it is also keyed on what it closes over."""
    return hashlib.sha256(b"".join(map(Path.read_bytes, sorted(Path(__file__).parent.rglob("*.py"))))).hexdigest()


def entry(function: Callable[..., Any], *arguments: Any) -> Any:
    """Compile a function that Python calls, and cache it on disk.

    The result skips Numba's look-up of argument types, which outweighs a step. It also skips Numba's checks: every
    array must be C-contiguous and of the type declared.
    """
    return njit(function, cache=True, **OPTIONS).compile(arguments)


def record(integers: str, floats: str, **arrays: int) -> np.dtype:
    """A structured type from the names of its fields."""
    fields: list[Any] = [(name, "i4") for name in integers.split()] + [(name, "f8") for name in floats.split()]
    return np.dtype(fields + [(name, "f8", (size,)) for name, size in arrays.items()], align=True)


BILL_PARTS = ("energy", "export", "demand", "fixed", "minimum", "tax")
OTHER_PARTS = ("fuel", "upkeep", "wear", "discomfort", "cold_water", "unmet_heat", "shed", "over_limit", "car_energy")
PARTS = BILL_PARTS + OTHER_PARTS
ENERGY, EXPORT, DEMAND, FIXED, MINIMUM, TAX = range(len(BILL_PARTS))
FUEL, UPKEEP, WEAR, DISCOMFORT, COLD_WATER, UNMET_HEAT, SHED, OVER_LIMIT, CAR_ENERGY = range(TAX + 1, len(PARTS))

# The first rows of every episode's series.
ZERO, BASELINE, MIDNIGHT, DAY_SIN, DAY_COS, YEAR_SIN, YEAR_COS, DAY_OFF = range(8)

RANKS = 48
HEAD = record(
    "t steps per_day levers fresh in_use next_event only_cars shaped",
    "dt reward_scale step_cost refund cost",
    costs=len(PARTS),
    ranks=RANKS,
)
"""The clock and the money of one episode. `in_use` counts stores; `ranks` is the dispatcher's scratch space."""

LEVERS = ("charge_below", "discharge_above", "pace", "heat_below", "start_below", "reserve", "setback")
METER = record(
    # Children precede their parent. A field named after a series holds the number of its row.
    "parent root load buy sell fixed first_block end_block billed peaked net_metering own_store own_stores "
    # Only a root has these: its stores, what its operator observes, and where its levers are in an action (or -1).
    "first_store end_store known net outlook outlook_max reference cheapest mean_price " + " ".join(LEVERS),
    "power cost tax import_limit export_limit limit_price paid_kw span_kw price_scale",
)
"""`paid_kw` is the level up to which this step's power adds nothing to a peak charge."""


class State(NamedTuple):
    """Everything that the step reads and writes.

    Compiled code reads `series` as `series[row][step]`, and has `stores` in packs; see packs.py.
    """

    head: Any
    series: np.ndarray
    meters: np.ndarray
    blocks: np.ndarray
    stays: np.ndarray
    stores: Any
    sources: np.ndarray
    heats: np.ndarray
    tanks: np.ndarray
    houses: np.ndarray
    appliances: np.ndarray


class Common(NamedTuple):
    """Series that episodes share, but for `own_rows`. A batch that reads them once stays in the processor's cache."""

    series: np.ndarray
    own_rows: np.ndarray


DEVICES = ("stores", "sources", "tanks", "houses", "appliances")
"""The arrays of `State` whose records take an action each, in the order of the actions."""


def device(integers: str, floats: str) -> np.dtype:
    """A device's record. `power` and `level` (a charge or a temperature) are those of the last step, for the trace.

    `worth` is what training rewards count a unit of its stock at; it is no part of any cost.
    """
    return record(f"meter action {integers}", f"power level worth {floats}")


def copied(records: np.ndarray) -> np.ndarray:
    """NumPy copies records field by field; as bytes it is many times faster."""
    plain = np.ndarray(records.nbytes, np.uint8, np.ascontiguousarray(records))
    return np.ndarray(records.shape, records.dtype, plain.copy())


@compiled
def pay_parts(head: Record, meter: Record, first_part: int, amounts: tuple[float, ...]) -> None:
    """Book costs of the current step, for parts that follow each other. The sums stay in registers."""
    step_cost, cost = head.step_cost, meter.cost
    for offset in range(len(amounts)):
        head.costs[first_part + offset] += amounts[offset]
        step_cost += amounts[offset]
        cost += amounts[offset]
    head.step_cost, meter.cost = step_cost, cost


@compiled
def pay(head: Record, meter: Record, part: int, amount: float) -> None:
    """Book a cost of the current step."""
    pay_parts(head, meter, part, (amount,))


@compiled
def clip(value: float, low: float, high: float) -> float:
    return min(max(value, low), high)


@compiled
def squash(value: float) -> float:
    """The real line onto (-1, 1): how powers and prices are observed, and how grid levels are chosen."""
    return value / (1.0 + abs(value))
