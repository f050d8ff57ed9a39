"""Training rewards. They may use hindsight, as they reach the learner and never the policy's observations."""

import numpy as np

from tariffgym.core.state.snapshot import Snapshot
from tariffgym.devices.pv import Photovoltaic
from tariffgym.devices.shedding import Shedding
from tariffgym.devices.storage import Storage, only_cars, without_cars
from tariffgym.tariffs.capacity_steps import CapacitySteps
from tariffgym.tariffs.peak import PeakCharge

_PEAK_CHARGES = (PeakCharge, CapacitySteps)
_SHAVED_SPANS, _STORES_SHAVED_SPANS, _SHAVED_SHARE = 1.6, 1.1, 0.6
"""About the most that a policy takes off the load's peak. Too little, and raising the peak would look free."""


def plans_only_stores(snapshot: Snapshot) -> bool:
    """PV and shedding may be there too, as the dispatcher runs those by itself."""
    return snapshot.devices.keys() <= {Storage, Photovoltaic, Shedding}


def with_stock_valued(snapshot: Snapshot) -> Snapshot:
    """Count stored charge and heat, and runs that are due, at the episode's typical price.

    Otherwise emptying a tank looks like a saving until the critic has learned better, and the policy gets there first.
    """
    if only_cars(snapshot):
        return snapshot
    series = snapshot.series
    roots = snapshot.meters[snapshot.meters["root"]]
    net = series[roots["net"]]
    exported = (-net).clip(0).sum(axis=1) / np.maximum(np.abs(net).sum(axis=1), 1e-9) * ~roots["net_metering"]
    buy, sell = (series[roots[row]].mean(axis=1) for row in ("buy", "sell"))
    price = (buy + exported * (sell - buy)) * (1 + roots["tax"])
    for model, units in snapshot.devices.items():
        if model.defines("stored_kwh"):
            units = units.copy()
            units["stock_price"] = price[units["meter_index"]] * model.stock_weights(units, series)
            snapshot = snapshot.with_records(model, units).with_head(values_stock=True)
    return snapshot


def with_peaks_sunk(snapshot: Snapshot) -> Snapshot:
    """Reward peak charges only above a level that the episode's load makes all but certain.

    That shifts the return by a constant. But a peak that a later one overtakes then costs nothing, and one that counts
    is paid for right after the actions that caused it, which is what makes a month learnable.
    """
    series = snapshot.series
    spans = _STORES_SHAVED_SPANS if plans_only_stores(snapshot) else _SHAVED_SPANS
    for model in _PEAK_CHARGES:
        periods = snapshot.of(model).copy()
        for period in periods:
            meter = snapshot.meters[period["meter_index"]]
            span = slice(period["start"], period["stop"])
            load_kw = series[meter["net"], span][series[period["metering"], span] > 0]
            if meter["parent"] < 0 and len(load_kw):
                shaved_kw = min(spans * meter["span_kw"], _SHAVED_SHARE * (load_kw.max() - load_kw.mean()))
                period["sunk"] = model.cost_at(period, load_kw.max() - shaved_kw)
        snapshot = snapshot.with_records(model, periods)
    return snapshot


def without_cars_and_peaks(snapshot: Snapshot) -> Snapshot:
    for model in _PEAK_CHARGES:
        periods = snapshot.of(model).copy()
        periods["prices"] = 0
        snapshot = snapshot.with_records(model, periods)
    return without_cars(snapshot)
