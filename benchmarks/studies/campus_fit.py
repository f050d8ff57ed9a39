"""Draws of the campus's load, and a quick estimate of how far a fleet shaves them. campus_tables.py uses both."""

from datetime import date

import numpy as np

from tariffgym.data.clock import Clock
from tariffgym.data.generators.building import Building
from tariffgym.data.generators.commuters import CARS
from tariffgym.data.generators.draw import Draw

# Month: (kWh, peak kW), as published.
PUBLISHED = {1: (9_661_834, 16_550), 2: (9_064_529, 16_980), 5: (9_239_864, 16_970)}
FLEETS = (100, 200, 300, 400)
EFFICIENCY = 0.93
ROOM = 0.3
"""The mean car arrives half full, and can go this far up or down."""
NEED = 0.14
"""The mean of the promised charge less the charge on arrival."""


def clock_of(month: int) -> Clock:
    return Clock.between(date(2011, month, 1), date(2011, month + 1, 1), "America/Toronto", 15)


def draws(load: Building, month: int, count: int) -> np.ndarray:
    """In kW, by draw, day and quarter of an hour."""
    clock = clock_of(month)
    return np.array([load.sample(Draw(clock, (seed,)), "campus").values.reshape(-1, 96) for seed in range(count)])


def stretched(loads_kw: np.ndarray, month: int) -> np.ndarray:
    """Each draw, moved and scaled to the month's published energy and peak."""
    kwh, peak_kw = PUBLISHED[month]
    mean_kw = 4 * kwh / loads_kw[0].size
    swing_kw = loads_kw - loads_kw.mean(axis=(1, 2), keepdims=True)
    return mean_kw + swing_kw * (peak_kw - mean_kw) / swing_kw.max(axis=(1, 2), keepdims=True)


def _holds(loads_kw: np.ndarray, level_kw: np.ndarray, fleet_kwh: float, fleet_kw: float) -> np.ndarray:
    """Whether the fleet, as one battery that charges whenever it can, keeps each draw to its level."""
    added_kwh = np.zeros(loads_kw.shape[:2])
    holds = np.ones(loads_kw.shape[:2], bool)
    for quarter in range(30, 70):
        arrived = np.clip((quarter / 4 - 7.5) / 2, 0, 1)
        left = np.clip(((quarter + 1) / 4 - 15.5) / 2, 0, 1)
        most_kw = fleet_kw * (arrived - left)
        kw = np.minimum(level_kw[:, None] - loads_kw[..., quarter], most_kw)
        added_kwh += np.where(kw > 0, kw * EFFICIENCY, kw / EFFICIENCY) / 4
        added_kwh = np.minimum(added_kwh, fleet_kwh * ROOM * arrived)
        holds &= (kw >= -most_kw) & (added_kwh >= fleet_kwh * (NEED * left - ROOM * (arrived - left)))
    return holds.all(axis=1)


def shaved_kw(loads_kw: np.ndarray, vehicle: str) -> np.ndarray:
    """By draw and size of fleet, the most that the month's peak can be cut. Found by bisection."""
    car = CARS[vehicle]
    peak_kw = loads_kw.max(axis=(1, 2))
    found = np.zeros((len(loads_kw), len(FLEETS)))
    for column, cars in enumerate(FLEETS):
        for step_kw in 2.0 ** np.arange(10, 0, -1):
            level_kw = peak_kw - found[:, column] - step_kw
            found[:, column] += step_kw * _holds(
                loads_kw, level_kw, cars * car["capacity_kwh"], cars * car["charger_kw"]
            )
    return found
