"""A mixed-integer linear program, assembled from arrays of columns, rows and coefficients.

Every column and row has a key made of its name, its owner and its step. Keys stay the same when the horizon moves,
which lets the next solve start from the last one's basis.
"""

import zlib
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

_OVERLAP = 1e-7
_LONG_RUN = 5
_STEP_BITS = 23


def keys(owner: Any, step: Any) -> np.ndarray:
    return (np.asarray(owner, np.int64) << _STEP_BITS) + step


def step_of(key: np.ndarray) -> np.ndarray:
    return key & (2**_STEP_BITS - 1)


@dataclass(frozen=True)
class Matrix:
    """Minimise cost·x with low ≤ x ≤ high and row_low ≤ a·x ≤ row_high. The first column is fixed at 1."""

    cost: np.ndarray
    low: np.ndarray
    high: np.ndarray
    integer: np.ndarray
    column_keys: np.ndarray
    row_low: np.ndarray
    row_high: np.ndarray
    row_keys: np.ndarray
    a: sparse.csc_array
    money_unit: float = 1.0
    """An ordinary one of the costs. Solvers count in it, so that their tolerances suit any currency."""
    has_counts: bool = False
    """Whether some whole numbers are only there to be branched on, so that a solver must not simplify them away."""
    baseline: float = 0.0
    """A MILP's gap is a share of what is saved from this cost."""
    per_day: int = 24
    """How many steps a day has."""


@dataclass
class _Exclusive:
    name: str
    keys: np.ndarray
    first: np.ndarray
    second: np.ndarray
    open: np.ndarray
    balance: np.ndarray | None


def _flat(shape: tuple[int, ...], value: Any) -> np.ndarray:
    result = np.empty(shape)
    result[...] = value
    return result.ravel()


def _joined(parts: list[tuple[np.ndarray, ...]], width: int) -> list[np.ndarray]:
    return [np.concatenate(column) for column in zip(*parts, strict=True)] or [np.zeros(0, int)] * width


class Program:
    """`scope` prefixes names and `weight` multiplies costs, so that several futures can share one program."""

    def __init__(self) -> None:
        self.scope = ""
        self.weight = 1.0
        self.size = 0
        self.integers = 0
        self._row_count = 0
        self._has_counts = False
        self._columns: list[tuple[np.ndarray, ...]] = []
        self._rows: list[tuple[np.ndarray, ...]] = []
        self._entries: list[tuple[np.ndarray, ...]] = []
        self._costs: list[tuple[np.ndarray, ...]] = []
        self._exclusives: list[_Exclusive] = []
        self.ordinary: list[np.ndarray] = []
        """Columns whose costs are prices of energy, and never penalties."""
        self.one = self.variables("one", 0, 1.0, 1.0)
        """A column fixed at 1. Constants are its cost, so a solver's objective and bound are the whole cost."""

    def _named(self, name: str, key: np.ndarray) -> np.ndarray:
        return ((zlib.crc32((self.scope + name).encode()) & 0x7FFFFF) << 40) + key.ravel()

    def variables(self, name: str, key: Any, low: Any = 0.0, high: Any = np.inf, integer: Any = False) -> np.ndarray:
        """Column numbers, in the shape of `key`."""
        key = np.asarray(key, np.int64)
        self._columns.append((*(_flat(key.shape, value) for value in (low, high, integer)), self._named(name, key)))
        self.size += key.size
        self.integers += int(np.count_nonzero(self._columns[-1][2]))
        return np.arange(self.size - key.size, self.size).reshape(key.shape)

    def rows(self, name: str, key: Any, low: Any, high: Any, *terms: tuple[Any, Any]) -> np.ndarray:
        """Row numbers, in the shape of `key`. Each term is (columns, coefficients); `put` adds more."""
        key = np.asarray(key, np.int64)
        self._rows.append((_flat(key.shape, low), _flat(key.shape, high), self._named(name, key)))
        self._row_count += key.size
        rows = np.arange(self._row_count - key.size, self._row_count).reshape(key.shape)
        for columns, coefficients in terms:
            self.put(rows, columns, coefficients)
        return rows

    def put(self, rows: Any, columns: Any, coefficients: Any) -> None:
        shape = np.broadcast(rows, columns, coefficients).shape
        self._entries.append((_flat(shape, rows), _flat(shape, columns), _flat(shape, coefficients)))

    def pay(self, columns: Any, prices: Any) -> None:
        shape = np.broadcast(columns, prices).shape
        self._costs.append((_flat(shape, columns), self.weight * _flat(shape, prices)))

    def exclusive(
        self, name: str, key: Any, first: np.ndarray, second: np.ndarray, now: Any = False, balance: Any = None
    ) -> None:
        """At most one of each pair is positive. Binaries are added where `now` holds, and later where it is broken.

        `balance` has, for each pair, a finished row that equates first − second to other columns and a constant.
        """
        still_open = np.ones(first.size, bool)
        rows = None if balance is None else np.ravel(balance)
        pairs = _Exclusive(self.scope + name, np.ravel(key), first.ravel(), second.ravel(), still_open, rows)
        self._exclusives.append(pairs)
        if np.any(now):
            self._enforce(pairs, _flat(first.shape, now) > 0)

    def overlapping(self, x: np.ndarray) -> np.ndarray:
        """The column with the smaller value of each exclusive pair that `x` breaks."""
        pairs = [np.where(x[each.first] < x[each.second], each.first, each.second) for each in self._exclusives]
        smaller = np.concatenate([np.zeros(0, int), *pairs])
        return np.unique(smaller[x[smaller] > _OVERLAP])

    def enforce_broken(self, x: np.ndarray, whole_groups: bool) -> bool:
        """Add binaries for the exclusive pairs that `x` breaks, or for all their groups. Returns whether any were."""
        broken = [
            (pairs, pairs.open & (np.minimum(x[pairs.first], x[pairs.second]) > _OVERLAP)) for pairs in self._exclusives
        ]
        broken = [(pairs, where) for pairs, where in broken if where.any()]
        for pairs, where in broken:
            self._enforce(pairs, pairs.open if whole_groups else where)
        return bool(broken)

    def _enforce(self, pairs: _Exclusive, where: np.ndarray) -> None:
        high = self.bounds()[1]
        where = where & (high[pairs.first] > 0) & (high[pairs.second] > 0)
        first, second, key = pairs.first[where], pairs.second[where], pairs.keys[where]
        side = self.variables(f"{pairs.name} side", key, 0, 1, integer=True)
        self.rows(f"{pairs.name} first", key, -np.inf, 0, (first, 1), (side, -high[first]))
        self.rows(f"{pairs.name} second", key, -np.inf, high[second], (second, 1), (side, high[second]))
        pairs.open = pairs.open & ~where
        if pairs.balance is not None and where.any():
            self._tie_to_flows(pairs.name, key, side, first, second, pairs.balance[where])
            self._count_sides(pairs.name, key, side)

    def _tie_to_flows(
        self, name: str, key: np.ndarray, side: np.ndarray, first: np.ndarray, second: np.ndarray, balance: np.ndarray
    ) -> None:
        """Require first ≤ constant · side + the flows that raise it, which holds on either side.

        Without this, a fractional side lets a meter buy and sell at once with no device moving. Given the balance, the
        like limit on `second` is the same row.
        """
        matrix = self.matrix()
        entries = matrix.a.tocsr()[balance].tocoo()
        others = (entries.col != first[entries.row]) & (entries.col != second[entries.row])
        pair = entries.row[others]
        column = entries.col[others]
        gain = -entries.data[others]
        # Flows are counted from their columns' lower bounds. A pair with an unbounded one gets a row without a limit.
        bounded = np.isfinite(matrix.low[column])
        at_least = gain * np.where(bounded, matrix.low[column], 0)
        constant = matrix.row_low[balance] + np.bincount(pair, at_least, len(key))
        raises = gain > 0
        limit = -np.bincount(pair, at_least * raises, len(key)).astype(float)
        limit[pair[~bounded]] = np.inf
        rows = self.rows(f"{name} flows", key, -np.inf, limit, (first, 1), (side, -constant))
        self.put(rows[pair[raises]], column[raises], -gain[raises])

    def _count_sides(self, name: str, key: np.ndarray, side: np.ndarray) -> None:
        """Keep a running count of the sides in each long run of steps, for the solver to branch on.

        The steps of a run are much alike. Fixing one's side only moves the fraction to the next; fixing a count cannot.
        """
        begins = np.r_[True, np.diff(key) != 1]
        run = np.cumsum(begins) - 1
        place = np.arange(len(key)) - np.flatnonzero(begins)[run]
        counted = np.bincount(run)[run] >= _LONG_RUN
        if not counted.any():
            return
        count = self.variables(f"{name} count", key[counted], 0, place[counted] + 1, integer=True)
        rows = self.rows(f"{name} count", key[counted], 0, 0, (count, -1), (side[counted], 1))
        later = np.flatnonzero(place[counted] > 0)
        self.put(rows[later], count[later - 1], 1)
        self._has_counts = True

    def bounds(self) -> tuple[np.ndarray, np.ndarray]:
        low, high, _, _ = _joined(self._columns, 4)
        return low, high

    def matrix(self) -> Matrix:
        low, high, integer, column_keys = _joined(self._columns, 4)
        rows, columns, values = _joined(self._entries, 3)
        priced, prices = _joined(self._costs, 2)
        a = sparse.csc_array((values, (rows.astype(np.int32), columns.astype(np.int32))), (self._row_count, self.size))
        a.eliminate_zeros()
        cost = np.bincount(priced.astype(np.int64), prices, self.size).astype(float)
        row_low, row_high, row_keys = _joined(self._rows, 3)
        unit = self._money_unit(cost, np.bincount(priced.astype(np.int64), np.abs(prices), self.size))
        return Matrix(cost, low, high, integer > 0, column_keys, row_low, row_high, row_keys, a, unit, self._has_counts)

    def _money_unit(self, cost: np.ndarray, gross: np.ndarray) -> float:
        """The median of the ordinary costs, or else the least cost. Prices that cancel to rounding are no cost."""
        sizes = np.where(np.abs(cost) > 1e-9 * gross, np.abs(cost), 0.0)
        sizes[self.one] = 0
        ordinary = sizes[np.concatenate([np.zeros(0, int), *self.ordinary])]
        if ordinary.any():
            return float(np.median(ordinary[ordinary > 0]))
        return float(sizes[sizes > 0].min()) if sizes.any() else 1.0
