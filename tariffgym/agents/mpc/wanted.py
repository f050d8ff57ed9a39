"""What a plan means for the present step, now that the load and the cars are known."""

from typing import NamedTuple

import numpy as np

from tariffgym.control.planning.planner import Plan
from tariffgym.core.state.snapshot import Snapshot
from tariffgym.devices.storage import Storage


class Wanted(NamedTuple):
    """Powers at a top meter."""

    planned_kw: float
    idle_kw: float  # with the stores idle
    wanted_kw: float


def _cars_range_kw(now: Snapshot, cars: np.ndarray, planned_kw: float) -> tuple[float, float]:
    """What the cars that are here must draw in all, and what they have a use for."""
    per_kwh = 1 / (cars["charge_efficiency"] * now.dt)
    needed_kw = (cars["promised_kwh"] - cars["energy_kwh"]) * per_kwh
    forced_kw = needed_kw - cars["charge_kw"] * (cars["present_until"] - now.t - 1)
    useful_kw = np.where(cars["value_in"] > 0, (cars["high_kwh"] - cars["energy_kwh"]) * per_kwh, needed_kw)
    lowest_kw = -cars["discharge_kw"] * (planned_kw < 0)
    return forced_kw.clip(lowest_kw, cars["charge_kw"]).sum(), useful_kw.clip(0, cars["charge_kw"]).sum()


def _storing_pays(now: Snapshot, meter: np.void, batteries: np.ndarray) -> bool:
    """Whether a surplus is better kept for the site's own load than sold. A car needs its energy anyway."""
    buy = (1 + meter["tax"]) * now.series[meter["buy"], now.t]
    sell = (1 + meter["tax"]) * now.series[meter["sell"], now.t] + meter["net_metering"] * buy
    round_trip = batteries["charge_efficiency"] * batteries["discharge_efficiency"]
    kept = (round_trip * (buy - batteries["wear_out"])).min(initial=buy)
    return bool(kept > sell)


def wanted(now: Snapshot, plan: Plan, place: int, is_own: np.ndarray) -> Wanted:
    """The batteries keep their planned power, and the cars theirs as far as they can. `is_own` is by store."""
    meter = now.meters[now.roots[place]]
    planned_kw, forecast_kw, stores_kw, cars_kw = (each[place, now.t - plan.start] for each in plan[2:])
    idle_kw = planned_kw - stores_kw + now.series[meter["net"], now.t] - forecast_kw
    if now.t == plan.start:
        return Wanted(planned_kw, idle_kw, planned_kw)
    stores = now.of(Storage)
    batteries = stores[is_own & ~stores["is_car"]]
    wanted_kw = idle_kw + stores_kw
    if 0 < len(batteries) < is_own.sum():  # Or the batteries would stand in for cars that have not come.
        cars = stores[is_own & stores["is_car"] & (stores["present_until"] > now.t)]
        wanted_kw += np.clip(cars_kw, *_cars_range_kw(now, cars, cars_kw)) - cars_kw
    if _storing_pays(now, meter, batteries):
        # A meter that was planned to stand still does so, and no more is sold than was planned.
        wanted_kw = 0.0 if abs(planned_kw) < 1e-6 else max(wanted_kw, min(planned_kw, 0.0))
    return Wanted(planned_kw, idle_kw, wanted_kw)
