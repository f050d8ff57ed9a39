"""Choosing a grid level for each demand charge, by trying levels on sampled futures. All of it is compiled."""

from typing import NamedTuple

import numpy as np

from tariffgym.forecasting.flexibility import Flexibility, hold
from tariffgym.tariffs.tiers import cost_in_tiers

_MOVES = (0.4, 0.2, 0.1, 0.05, 0.02)
"""The sizes of the search's moves, as shares of the power that the stores can typically move."""
_ROUNDS = 4


class Windows(NamedTuple):
    """The billing periods that the futures touch."""

    periods: np.ndarray  # of PeakPeriod
    metered: np.ndarray  # by period and step
    paid_kw: np.ndarray
    later_kw: np.ndarray  # by period, equally likely peaks of its later days, none below what is paid for
    limit_kw: np.ndarray  # by step, what the grid must stay under for other reasons


def ceilings_kw(windows: Windows, levels_kw: np.ndarray) -> np.ndarray:
    """By step, the lowest level of the periods that meter it."""
    result = windows.limit_kw.copy()
    for period in range(len(levels_kw)):
        for step in range(len(result)):
            if windows.metered[period, step]:
                result[step] = min(result[step], levels_kw[period])
    return result


def _expected_cost(store: Flexibility, windows: Windows, load_kw: np.ndarray, levels_kw: np.ndarray) -> float:
    grid_kw = np.empty_like(load_kw)
    hold(store, load_kw, ceilings_kw(windows, levels_kw), grid_kw)
    cost = 0.0
    for period in range(len(levels_kw)):
        peaks_kw = np.zeros(load_kw.shape[1])
        for step in range(len(load_kw)):
            if windows.metered[period, step]:
                for path in range(len(peaks_kw)):
                    peaks_kw[path] = max(peaks_kw[path], grid_kw[step, path])
        for peak_kw in peaks_kw:
            for later_kw in windows.later_kw[period]:
                cost += cost_in_tiers(windows.periods[period], max(peak_kw, later_kw))
    return cost


def best_levels_kw(
    store: Flexibility, windows: Windows, load_kw: np.ndarray, start_kw: np.ndarray, span_kw: float
) -> np.ndarray:
    """A level for each period, by a pattern search that moves each alone and all together. Of equals, the lowest."""
    levels_kw = np.maximum(start_kw, windows.paid_kw)
    cost = _expected_cost(store, windows, load_kw, levels_kw)
    count = len(levels_kw)
    for size in _MOVES:
        for moved in range(count + (count > 1)):
            for sign in (1.0, -1.0):
                for _ in range(_ROUNDS):
                    tried_kw = levels_kw.copy()
                    for period in range(count):
                        if moved in (period, count):
                            tried_kw[period] = max(tried_kw[period] + sign * size * span_kw, windows.paid_kw[period])
                    if (tried_kw == levels_kw).all():
                        break
                    tried = _expected_cost(store, windows, load_kw, tried_kw)
                    if tried > cost * (1 - sign * 1e-9):
                        break
                    levels_kw = tried_kw
                    cost = tried
    return levels_kw
