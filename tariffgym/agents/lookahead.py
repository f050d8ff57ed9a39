"""What MPC adds to the optimum's formulation because its horizon is short and its forecasts are wrong."""

import numpy as np

from tariffgym.core.linear.horizon import Horizon
from tariffgym.core.state.snapshot import MeterState, Snapshot
from tariffgym.devices.pv import Photovoltaic
from tariffgym.devices.storage import STAY_SIZES, PlannedEnergy, Stay, Storage, stays_within, within_taper, without_cars
from tariffgym.devices.water_heater import WaterHeater
from tariffgym.tariffs.capacity_steps import CapacitySteps
from tariffgym.tariffs.peak import PeakCharge

_POOL_ABOVE = 24
"""With more cars than this in the horizon, those that come and go together are planned as one."""
_COMMIT_HOURS = 2.0
# These were chosen on training episodes of the presets.
_TIE_BREAK = 2e-4
"""For a kWh and an hour, as a share of the energy price."""
_INSURANCE = 5e-4
"""For a kWh and an hour, as a share of the demand price."""
_CAUTION = 0.2
_STEEP_CAUTION = 0.3
_TANK_MARGIN_K = 0.6


def only_stores(snapshot: Snapshot) -> bool:
    return len(snapshot.of(Storage)) == snapshot.head["actions"]


def planned_energy(horizon: Horizon) -> PlannedEnergy | None:
    return horizon.named.get((Storage, None, "energy"))


def pooled(snapshot: Snapshot, stop: int) -> Snapshot | None:
    """The snapshot with each pool of cars on its first member's charger, or None if there are few cars."""
    stays = stays_within(snapshot, stop, cars_only=True)
    if len(stays) <= _POOL_ABOVE:
        return None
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
    here = pools[pools["start"] == snapshot.t]
    stores["present_until"][here["unit"]] = here["end"]
    for name in STAY_SIZES:
        stores[name][here["unit"]] = here[name]
    return snapshot.with_visits(Storage, pools[pools["start"] > snapshot.t])


def until_empty(snapshot: Snapshot, stop: int) -> int:
    """Where only cars can be controlled, nothing links a plan to the time after the last of them has left."""
    stays = stays_within(snapshot, stop)
    if not only_stores(snapshot) or not len(stays):
        return stop
    stays = stays[np.argsort(stays["start"], kind="stable")]
    reach = np.maximum.accumulate(stays["end"])
    return int(min(reach[np.argmax(np.r_[stays["start"][1:] >= reach[:-1], True])], stop))


def caution(snapshot: Snapshot) -> float:
    """Under a peak charge, too low a forecast hurts more than too high a one; the more so where its price steepens."""
    prices = snapshot.of(PeakCharge)["prices"]
    if (prices.max(axis=1) > prices[:, 0]).any() or len(snapshot.of(CapacitySteps)):
        return _STEEP_CAUTION
    return _CAUTION * any(len(periods) and model.defines("paid_level") for model, periods in snapshot.charges.items())


def with_warmer_tanks(snapshot: Snapshot) -> Snapshot:
    tanks = snapshot.of(WaterHeater).copy()
    tanks["min_c"] += _TANK_MARGIN_K
    return snapshot.with_records(WaterHeater, tanks)


def without_least_power(snapshot: Snapshot) -> Snapshot:
    """Plans are made as if chargers had no `min_kw`. The dispatcher then lets cars with small shares take turns."""
    stores = snapshot.of(Storage)
    if not stores["min_kw"].any():
        return snapshot
    stores = stores.copy()
    stores["min_kw"] = 0
    return snapshot.with_records(Storage, stores)


def stored_value(snapshot: Snapshot, stop: int) -> np.ndarray:
    """What a kWh left in each store at `stop` is worth: a little less than the purchases that it can replace."""
    stores = snapshot.of(Storage)
    roots = snapshot.roots_of(stores)
    price = snapshot.series[roots["buy"], snapshot.t : stop].mean(axis=1) * (1 + roots["tax"])
    stays_on = ~stores["is_car"] & (stores["present_until"] > stop)
    return stays_on * ((0.95 * price - stores["wear_out"]) * stores["efficiency"]).clip(0)


def _insurance(snapshot: Snapshot) -> np.ndarray:
    """What holding a kWh for an hour is worth in each store, against a peak that was not forecast."""
    stores = snapshot.of(Storage)
    stays = snapshot.visits_of(Storage)
    periods = snapshot.of(PeakCharge)
    meters = snapshot.meters
    running = periods[(periods["start"] <= snapshot.t) & (periods["stop"] > snapshot.t)]
    per_kw = np.bincount(running["meter_index"], running["prices"][:, 0], len(meters))
    two_way = (stores["discharge_kw"] > 0) & (stores["present_until"] > snapshot.t)
    two_way[stays["unit"][stays["discharge_kw"] > 0]] = True
    root = meters["root"][stores["meter_index"]]
    return _TIE_BREAK * (meters["peaked"] * meters["price_scale"])[root] + _INSURANCE * per_kw[root] * two_way


def add_preferences(horizon: Horizon) -> None:
    """Value the energy left at the horizon, and break ties in favour of what is safe if the forecast is wrong."""
    program = horizon.program
    snapshot = horizon.snapshot
    if energy := planned_energy(horizon):
        last = energy.step == horizon.stop - 1
        program.pay(energy.columns[last], -stored_value(snapshot, horizon.stop)[energy.store[last]])
        program.pay(energy.columns, -horizon.dt * _insurance(snapshot)[energy.store])
    hours_early = horizon.dt * (horizon.stop - horizon.steps)
    for index, columns in horizon.metered.items():
        meter = snapshot.meters[index]
        # With no peak charge, use the grid late: a surplus or a shortage that is only forecast may never come.
        if meter["parent"] < 0 and not meter["peaked"]:
            program.pay(np.array(columns), _TIE_BREAK * meter["price_scale"] * horizon.dt * hours_early)
        # In an outage, serve the load now: power may be back before the stores are empty.
        if meter["import_limits"] and (beyond := horizon.named.get((MeterState, index, "beyond import"))) is not None:
            program.pay(beyond, _TIE_BREAK * meter["limit_price"] * horizon.dt * hours_early)
    # Likewise, fill the stores first and curtail afterwards.
    if len(panels := snapshot.of(Photovoltaic)):
        kwh = panels["kwp"][:, None] * horizon.series[panels["kw_per_kwp"]].clip(0) * horizon.dt
        curtailed = horizon.named[Photovoltaic, None, "curtailed"].columns
        program.pay(curtailed, 2 * _TIE_BREAK * snapshot.roots_of(panels)["price_scale"][:, None] * kwh * hours_early)


def tie(horizons: list[Horizon]) -> None:
    """Make several futures share the present: its decisions, and the grid level under each peak charge for some hours.

    With the first step alone shared, every future would count on knowing itself a step later, and so would put off
    raising the level until the stores were empty.
    """
    first = horizons[0]
    program = first.program
    program.scope = ""
    now = first.present()[1]
    for number, other in enumerate(horizons[1:]):
        program.rows(f"same present {number}", np.arange(len(now)), 0, 0, (now, 1), (other.present()[1], -1))
    for index, period in enumerate(first.snapshot.of(PeakCharge) if len(horizons) > 1 else ()):
        if (PeakCharge, index, "peak") not in first.named:
            continue
        soon = first.steps[: max(round(_COMMIT_HOURS / first.dt), 1)]
        metered = first.snapshot.series[period["metering"], soon] > 0
        soon = soon[(soon >= period["start"]) & (soon < period["stop"]) & metered]
        level = program.variables("level", index)
        for number, horizon in enumerate(horizons):
            imports = horizon.metered[int(period["meter_index"])][0][soon - first.start]
            peak = horizon.named[PeakCharge, index, "peak"].columns
            program.rows(f"under level {index} {number}", soon, -np.inf, 0, (imports, 1), (level, -1))
            program.rows(f"level paid {index}", number, -np.inf, 0, (level, 1), (peak, -1))
