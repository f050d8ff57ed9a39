"""The worth of what devices hold, for rewards that teach. It is no part of any cost."""

from typing import Any

import numpy as np

from tariffgym.core.state.snapshot import Snapshot
from tariffgym.devices.storage import only_cars


def with_stock_valued(snapshot: Snapshot, but: Any = None) -> Snapshot:
    """Count stored charge and heat, and runs that are due, at the episode's typical price.

    Otherwise emptying a tank looks like a saving until the critic has learned better, and the policy gets there first.
    The units of the model `but` are left out.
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
        if model.defines("stored_kwh") and model is not but:
            units = units.copy()
            units["stock_price"] = price[units["meter_index"]] * model.stock_weights(units, series)
            snapshot = snapshot.with_records(model, units).with_head(values_stock=True)
    return snapshot
