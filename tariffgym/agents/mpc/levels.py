"""Choosing a grid level for each demand charge, by trying levels on sampled futures. The search is compiled."""

from typing import NamedTuple

import numpy as np

from tariffgym.control.planning.later import LaterLevels
from tariffgym.core.state.snapshot import Snapshot
from tariffgym.forecasting.flexibility import Flexibility, hold
from tariffgym.tariffs.capacity_steps import CapacitySteps
from tariffgym.tariffs.on_peaks import MAX_LATER_PEAKS
from tariffgym.tariffs.peak import PeakCharge
from tariffgym.tariffs.tiers import cost_in_tiers

_RAISES = (0.1, 0.25, 0.5, 0.8, 1.3, 2.0)
_MOVES = (0.4, 0.2, 0.1, 0.05, 0.02)
"""The sizes of the search's moves, as shares of the power that the stores can typically move."""
_ROUNDS = 4


class Windows(NamedTuple):
    """The billing periods that the futures touch."""

    periods: np.ndarray  # of PeakPeriod
    metered: np.ndarray  # by period and step
    paid_kw: np.ndarray
    later_kw: np.ndarray  # by period, equally likely peaks of its later days, none below what is paid for
    limit_kw: np.ndarray  # by step, the top of the capacity step that is aimed for


def windows_of(now: Snapshot, root: int, count: int, later: LaterLevels) -> tuple[list[int], Windows]:
    """For so many steps at a top meter: the places of its demand periods, and their windows."""
    steps = now.t + np.arange(count)

    def metered(periods: np.ndarray) -> np.ndarray:
        inside = (steps >= periods["start"][:, None]) & (steps < periods["stop"][:, None])
        return (
            inside & (periods["meter_index"][:, None] == root) & (now.series[periods["metering"][:, None], steps] > 0)
        )

    limit_kw = np.full(count, np.inf)
    for (model, place), aim_kw in later.items():
        if model is CapacitySteps:
            (window,) = metered(now.of(model)[place : place + 1])
            limit_kw[window] = np.minimum(limit_kw[window], aim_kw[0])
    periods = now.of(PeakCharge)
    windows = metered(periods)
    places = np.flatnonzero(windows.any(axis=1) & periods["prices"].any(axis=1))
    periods = periods[places]
    paid_kw = np.maximum(periods["peak_kw"], periods["floor_kw"])
    later_kw = np.zeros((len(places), MAX_LATER_PEAKS))
    for own_kw, place in zip(later_kw, places.tolist(), strict=True):
        peaks_kw = later.get((PeakCharge, place), np.zeros(1))
        own_kw[:] = peaks_kw[np.arange(MAX_LATER_PEAKS) * len(peaks_kw) // MAX_LATER_PEAKS]
    return places.tolist(), Windows(periods, windows[places], paid_kw, np.maximum(later_kw, paid_kw[:, None]), limit_kw)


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
        later = [cost_in_tiers(windows.periods[period], later_kw) for later_kw in windows.later_kw[period]]
        for peak_kw in peaks_kw:
            today = cost_in_tiers(windows.periods[period], peak_kw)
            for each in later:
                cost += max(today, each)
    return cost


def _lowest_kw(store: Flexibility, windows: Windows, load_kw: np.ndarray) -> np.ndarray:
    """By period, what is paid for, or else the peak that even the kindest future reaches at the stores' full power."""
    lowest_kw = windows.paid_kw.copy()
    for period in range(len(lowest_kw)):
        peaks_kw = np.zeros(load_kw.shape[1])
        for step in np.flatnonzero(windows.metered[period]):
            for path in range(len(peaks_kw)):
                peaks_kw[path] = max(peaks_kw[path], load_kw[step, path] - store.discharge_kw[step, path])
        lowest_kw[period] = max(lowest_kw[period], peaks_kw.min())
    return lowest_kw


def best_levels_kw(
    store: Flexibility, windows: Windows, load_kw: np.ndarray, start_kw: np.ndarray, span_kw: float
) -> np.ndarray:
    """A level for each period, by a pattern search that moves each alone and all together. Of equals, the lowest."""
    lowest_kw = _lowest_kw(store, windows, load_kw)
    start_kw = np.maximum(start_kw, lowest_kw)
    levels_kw = start_kw
    cost = _expected_cost(store, windows, load_kw, levels_kw)
    # Levels that are far too low all cost the same, as the stores run out anyway. So first look well above them.
    for size in _RAISES:
        tried_kw = start_kw + size * span_kw
        tried = _expected_cost(store, windows, load_kw, tried_kw)
        if tried < cost * (1 - 1e-9):
            levels_kw, cost = tried_kw, tried
    count = len(levels_kw)
    for size in _MOVES:
        for moved in range(count + (count > 1)):
            is_moved = (np.arange(count) == moved) | (moved == count)
            for sign in (1.0, -1.0):
                for _ in range(_ROUNDS):
                    tried_kw = np.maximum(levels_kw + sign * size * span_kw * is_moved, lowest_kw)
                    if (tried_kw == levels_kw).all():
                        break
                    tried = _expected_cost(store, windows, load_kw, tried_kw)
                    if tried > cost * (1 - sign * 1e-9):
                        break
                    levels_kw, cost = tried_kw, tried
    return levels_kw
