"""Training rewards. They may use hindsight, as they reach the learner and never the policy's observations."""

from tariffgym.core.state.snapshot import Snapshot
from tariffgym.devices.pv import Photovoltaic
from tariffgym.devices.shedding import Shedding
from tariffgym.devices.storage import Storage, without_cars
from tariffgym.envs.regret.margins import PEAK_CHARGES

_SHAVED_SPANS, _STORES_SHAVED_SPANS, _SHAVED_SHARE = 1.6, 1.1, 0.6
"""About the most that a policy takes off the load's peak. Too little, and raising the peak would look free."""


def plans_only_stores(snapshot: Snapshot) -> bool:
    """PV and shedding may be there too, as the dispatcher runs those by itself."""
    return snapshot.devices.keys() <= {Storage, Photovoltaic, Shedding}


def with_peaks_sunk(snapshot: Snapshot) -> Snapshot:
    """Reward peak charges only above a level that the episode's load makes all but certain.

    That shifts the return by a constant. But a peak that a later one overtakes then costs nothing, and one that counts
    is paid for right after the actions that caused it, which is what makes a month learnable.
    """
    series = snapshot.series
    spans = _STORES_SHAVED_SPANS if plans_only_stores(snapshot) else _SHAVED_SPANS
    for model in PEAK_CHARGES:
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
    for model in PEAK_CHARGES:
        periods = snapshot.of(model).copy()
        periods["prices"] = 0
        snapshot = snapshot.with_records(model, periods)
    return without_cars(snapshot)
