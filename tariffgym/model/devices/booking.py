"""From cars' visits to the records of their stays, in one compiled pass: a large fleet's reset has thousands."""

from collections.abc import Callable
from functools import cache

import numpy as np
from numba import njit

from tariffgym.model.records import OPTIONS, sources_hash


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
        kept = impossible = 0
        for n in range(len(start)):
            stay, steps = stays[kept], max(end[n] - start[n], 0)
            energy, wanted = capacity[n] * soc_arrival[n], capacity[n] * soc_required[n]
            # `min` keeps its first argument against a NaN, which stands for the charger's own power.
            power_kw, high = min(most_kw, charge_kw[n]), max(capacity[n] * soc_max, energy)
            reachable = energy + power_kw * kwh_per_kw * steps
            if keep < 1:
                left = keep ** float(steps)
                reachable = energy * left + power_kw * kwh_per_kw * (1 - left) / (1 - keep)
            stay.store, stay.start, stay.end = first_store + charger[n], start[n], end[n]
            stay.capacity, stay.energy, stay.need = capacity[n], energy, min(wanted, high, reachable)
            stay.low, stay.high = min(capacity[n] * soc_min, energy), high
            stay.charge_kw, stay.discharge_kw = power_kw, min(most_out_kw, discharge_kw[n])
            if wanted - stay.need > 1e-9:
                short[impossible] = wanted - stay.need
                impossible += 1
            kept += steps > 0
        return kept, impossible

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
