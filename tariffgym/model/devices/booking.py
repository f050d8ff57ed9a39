"""From cars' visits to the records of their stays, in one compiled pass: a large fleet's reset has thousands."""

from collections.abc import Callable
from functools import cache

import numpy as np
from numba import njit

from tariffgym.model.records import OPTIONS, compiled, sources_hash


@compiled
def _less(first: float, second: float) -> float:
    """`min` in one instruction. It gives `second` if `first` is NaN."""
    return first if first < second else second


@cache
def booking() -> Callable[..., tuple[int, int]]:
    """Fills in stays from the columns of `Visits`, and the shortfalls of impossible promises. Returns both counts."""
    version = sources_hash()

    def book(
        stays: np.ndarray,
        short: np.ndarray,
        charger: np.ndarray,
        start: np.ndarray,
        end: np.ndarray,
        capacity: np.ndarray,
        soc_arrival: np.ndarray,
        soc_required: np.ndarray,
        charge_kw: np.ndarray,
        discharge_kw: np.ndarray,
        first_store: int,
        soc_min: float,
        soc_max: float,
        most_kw: float,
        most_out_kw: float,
        kwh_per_kw: float,
        keep: float,
    ) -> tuple[int, int]:
        version  # noqa: B018
        # An unsigned index spares the test for a negative one.
        kept, impossible = np.uint64(0), 0
        for n in range(len(start)):
            store, first, stop, size = first_store + charger[n], start[n], end[n], capacity[n]
            steps, energy, wanted = max(stop - first, 0), size * soc_arrival[n], size * soc_required[n]
            # A NaN stands for the charger's own power.
            power_kw, out_kw = _less(charge_kw[n], most_kw), _less(discharge_kw[n], most_out_kw)
            reachable = energy + power_kw * kwh_per_kw * steps
            if keep < 1:
                left = keep ** float(steps)
                reachable = energy * left + power_kw * kwh_per_kw * (1 - left) / (1 - keep)
            high = size * soc_max if size * soc_max > energy else energy
            low, need = _less(size * soc_min, energy), _less(_less(wanted, high), reachable)
            stay = stays[kept]
            stay.store, stay.start, stay.end, stay.capacity, stay.energy = store, first, stop, size, energy
            stay.low, stay.high, stay.need, stay.charge_kw, stay.discharge_kw = low, high, need, power_kw, out_kw
            if wanted - need > 1e-9:
                short[impossible] = wanted - need
                impossible += 1
            kept += np.uint64(steps > 0)
        return int(kept), impossible

    return njit(book, cache=True, **OPTIONS)


@cache
def _linking() -> Callable[[np.ndarray, np.ndarray], None]:
    version = sources_hash()

    def link_stores(stores: np.ndarray, stays: np.ndarray) -> None:
        version  # noqa: B018
        first = 0
        for index in range(len(stores)):
            while first < len(stays) and stays[first].store < index:
                first += 1
            booked = first < len(stays) and stays[first].store == index
            stores[index].next_stay, stores[index].next_start = first, stays[first].start if booked else -1

    return njit(link_stores, cache=True, **OPTIONS)


def link(stores: np.ndarray, stays: np.ndarray) -> None:
    """Point each store at the first of its stays."""
    _linking()(stores, stays)
