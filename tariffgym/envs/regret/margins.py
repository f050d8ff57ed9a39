"""What it costs to draw more or less than the optimum does at a meter in one step, all else being as in the optimum."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from tariffgym.core.state.snapshot import Snapshot
from tariffgym.tariffs.capacity_steps import CapacitySteps
from tariffgym.tariffs.peak import PeakCharge

PEAK_CHARGES = (PeakCharge, CapacitySteps)
Kink = tuple[np.ndarray, np.ndarray]
"""By step, a power at a meter, and how much more a kWh costs above it."""


class Margins(NamedTuple):
    """By meter and step, the price of a kWh. It is `lowest`, and `rise` more beyond each `room_kw`.

    Those two have a last axis for the kinks, and `room_kw` is counted from the optimum's power.
    """

    lowest: np.ndarray
    room_kw: np.ndarray
    rise: np.ndarray


def _peak_kinks(end: Snapshot, index: int, grid_kw: np.ndarray) -> Iterator[Kink]:
    """One for each peak charge. A higher peak would serve all the steps that are at it, so those share its price."""
    meter = end.meters[index]
    span_kw = max(end.meters["span_kw"][meter["root"]], 1e-6)
    for model in PEAK_CHARGES:
        periods = end.of(model)[end.of(model)["meter_index"] == index]
        for charge in np.unique(periods["charge_index"]):
            level_kw, rise = np.full(end.steps, np.inf), np.zeros(end.steps)
            for period in periods[periods["charge_index"] == charge]:
                steps = np.arange(period["start"], period["stop"])
                steps = steps[end.series[period["metering"], steps] > 0]
                peak_kw = max(period["peak_kw"], period["floor_kw"])
                per_kw = (model.cost_at(period, peak_kw + span_kw) - model.cost_at(period, peak_kw)) / span_kw
                at_peak = int(np.count_nonzero(grid_kw[steps] > peak_kw - 1e-4 * span_kw))
                level_kw[steps] = peak_kw
                rise[steps] = (1 + meter["tax"] * period["taxed"]) * per_kw / (end.dt * max(at_peak, 1))
            yield level_kw, rise


def _own_prices(end: Snapshot, index: int, grid_kw: np.ndarray, with_limits: bool) -> tuple[np.ndarray, list[Kink]]:
    """One meter's lowest price and its kinks, without those of the meters above it."""
    meter, steps = end.meters[index], np.arange(end.steps)
    buy, sell = (1 + meter["tax"]) * end.series[[meter["buy"], meter["sell"]]]
    lowest = sell + buy * meter["net_metering"]
    kinks = [(np.zeros(end.steps), buy - lowest), *_peak_kinks(end, index, grid_kw)]
    if with_limits:
        penalty = end.limit_prices(index, steps)
        for side, sign in (("import", 1), ("export", -1)):
            limit_kw = end.limits_kw(side, steps)[index]
            if np.isfinite(limit_kw).all():
                kinks.append((sign * limit_kw, penalty))
                lowest = lowest - penalty * (side == "export")
    return lowest, kinks


def margins_of(end: Snapshot, grid_kw: np.ndarray, *, with_limits: bool) -> Margins:
    """From the snapshot at the optimum's end, and its power by meter and step."""
    lowest = np.zeros(grid_kw.shape)
    kinks: list[list[Kink]] = [[] for _ in grid_kw]
    for index in reversed(range(len(grid_kw))):  # A pool comes after its members.
        lowest[index], own = _own_prices(end, index, grid_kw[index], with_limits)
        kinks[index] = [(level_kw - grid_kw[index], rise) for level_kw, rise in own]
        if (parent := end.meters["parent"][index]) >= 0:
            lowest[index] += lowest[parent]
            kinks[index] += kinks[parent]
    shape = (*grid_kw.shape, max(map(len, kinks)))
    margins = Margins(lowest, np.full(shape, np.inf), np.zeros(shape))
    for index, own in enumerate(kinks):
        for number, kink in enumerate(own):
            margins.room_kw[index, :, number], margins.rise[index, :, number] = kink
    return margins
