"""Making a large fleet's plan small."""

import numpy as np

from tariffgym.core.state.snapshot import Snapshot
from tariffgym.devices.storage import STAY_SIZES, Stay, Storage, stays_within, within_taper, without_cars


def pooled(snapshot: Snapshot, stop: int) -> Snapshot:
    """Cars that come in the same hour and leave together are one, on the first one's charger."""
    stays = stays_within(snapshot, stop, cars_only=True)
    meter = snapshot.of(Storage)["meter_index"][stays["unit"]].astype(np.int64)
    hour = -(-(stays["start"].astype(np.int64) - snapshot.t) * 24 // snapshot.per_day)
    _, first, pool = np.unique((meter << 44) + (hour << 24) + stays["end"], return_index=True, return_inverse=True)
    pools = np.zeros(len(first), Stay.dtype())
    pools["unit"] = stays["unit"][first]
    pools["end"] = stays["end"][first]
    pools["start"] = np.bincount(pool, stays["start"]) // np.bincount(pool)
    for name in STAY_SIZES:
        pools[name] = np.bincount(pool, stays[name])
    pools["promised_kwh"] = within_taper(pools, snapshot.of(Storage), snapshot.dt)

    snapshot = without_cars(snapshot)
    stores = snapshot.of(Storage)
    # The cars of a pool can take turns, so it has no least power.
    stores["min_kw"] = 0
    here = pools[pools["start"] == snapshot.t]
    stores["present_until"][here["unit"]] = here["end"]
    for name in STAY_SIZES:
        stores[name][here["unit"]] = here[name]
    return snapshot.with_visits(Storage, pools[pools["start"] > snapshot.t])


def until_empty(snapshot: Snapshot, stop: int) -> int:
    """Where only cars can be controlled, nothing links a plan to the time after the last of them has left."""
    stays = stays_within(snapshot, stop)
    if len(snapshot.of(Storage)) < snapshot.head["actions"] or not len(stays):
        return stop
    stays = stays[np.argsort(stays["start"], kind="stable")]
    reach = np.maximum.accumulate(stays["end"])
    return int(min(reach[np.argmax(np.r_[stays["start"][1:] >= reach[:-1], True])], stop))
