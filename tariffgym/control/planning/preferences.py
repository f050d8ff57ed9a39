"""What a plan adds to the optimum's program because its horizon is short and its forecast is wrong."""

from dataclasses import dataclass

import numpy as np

from tariffgym.core.linear.horizon import Horizon
from tariffgym.core.state.snapshot import MeterState, Snapshot
from tariffgym.devices.pv import Photovoltaic
from tariffgym.devices.storage import PlannedEnergy, Storage
from tariffgym.tariffs.peak import PeakCharge


def planned_energy(horizon: Horizon) -> PlannedEnergy | None:
    return horizon.named.get((Storage, None, "energy"))


@dataclass(frozen=True)
class Preferences:
    """Small prices that make a plan choose the safest of equally cheap schedules, and the worth of what it leaves.

    Attributes:
        waiting_share: What an hour earlier or later is worth for a kWh, as a share of the usual energy price.
        insurance_share: What holding a kWh for an hour is worth under a demand charge, as a share of its price.
        stored_share: What a kWh in a battery is worth at the horizon, as a share of the cheapest purchase.
    """

    waiting_share: float = 2e-4
    insurance_share: float = 5e-4
    stored_share: float = 0.95

    def stored_value(self, snapshot: Snapshot, stop: int) -> np.ndarray:
        """Of a kWh in each store at `stop`."""
        stores = snapshot.of(Storage)
        roots = snapshot.roots_of(stores)
        price = snapshot.series[roots["buy"], snapshot.t : stop].min(axis=1) * (1 + roots["tax"])
        stays_on = ~stores["is_car"] & (stores["present_until"] > stop)
        return stays_on * ((self.stored_share * price - stores["wear_out"]) * stores["discharge_efficiency"]).clip(0)

    def _refill_price(self, horizon: Horizon) -> np.ndarray:
        """Of a kWh that a battery lacks of its initial charge. The sun refills one that it would fill to the brim."""
        snapshot = horizon.snapshot
        stores = snapshot.of(Storage)
        roots = snapshot.roots_of(stores)
        buy = horizon.series[roots["buy"]].min(axis=1)
        sell = horizon.series[roots["sell"]].min(axis=1) + roots["net_metering"] * buy
        daily_surplus_kwh = 24 * (-horizon.series[roots["net"]]).clip(0).mean(axis=1)
        overflows = daily_surplus_kwh * stores["charge_efficiency"] > stores["high_kwh"] - stores["promised_kwh"]
        return np.where(overflows, np.minimum(buy, sell), buy) * (1 + roots["tax"]) / stores["charge_efficiency"]

    def _value_what_is_left(self, horizon: Horizon, energy: PlannedEnergy) -> None:
        """Energy is worth what it can replace. Below a battery's initial charge, it is worth what refilling costs."""
        program = horizon.program
        stores = horizon.snapshot.of(Storage)
        last = (
            (energy.step == horizon.stop - 1)
            & ~stores["is_car"][energy.store]
            & (horizon.stop < horizon.snapshot.steps)
        )
        store, columns = energy.store[last], energy.columns[last]
        value = self.stored_value(horizon.snapshot, horizon.stop)[store]
        program.pay(columns, -value)
        lacking = program.variables("lacking at the horizon", store)
        program.rows("lacking at the horizon", store, stores["promised_kwh"][store], np.inf, (columns, 1), (lacking, 1))
        program.pay(lacking, (self._refill_price(horizon)[store] - value).clip(0))

    def _holding_value(self, snapshot: Snapshot) -> np.ndarray:
        """Of a kWh in each store for an hour. Cars charge early, and under a charge on peaks batteries stay full."""
        stores = snapshot.of(Storage)
        stays = snapshot.visits_of(Storage)
        periods = snapshot.of(PeakCharge)
        roots = snapshot.roots_of(stores)
        running = periods[(periods["start"] <= snapshot.t) & (periods["stop"] > snapshot.t)]
        per_kw = np.bincount(running["meter_index"], running["prices"][:, 0], len(snapshot.meters))[roots["root"]]
        two_way = (stores["discharge_kw"] > 0) & (stores["present_until"] > snapshot.t)
        two_way[stays["unit"][stays["discharge_kw"] > 0]] = True
        # Without a charge on peaks the grid is used late, which a car's haste must outweigh.
        haste = np.where(roots["peaked"], 1, 2 * stores["is_car"])
        return self.waiting_share * haste * roots["price_scale"] + self.insurance_share * per_kw * two_way

    def add_to(self, horizon: Horizon) -> None:
        program = horizon.program
        snapshot = horizon.snapshot
        # By step, the price of a kWh that is not put off to the horizon, as a share of the usual price.
        early = self.waiting_share * horizon.dt * (horizon.stop - horizon.steps)
        if energy := planned_energy(horizon):
            stores = snapshot.of(Storage)
            self._value_what_is_left(horizon, energy)
            program.pay(energy.columns, -horizon.dt * self._holding_value(snapshot)[energy.store])
            # Wasting a surplus in a store's losses must cost more than curtailing it.
            wasted = 1 / (stores["charge_efficiency"] * stores["discharge_efficiency"]) - 1
            cycling = snapshot.roots_of(stores)["price_scale"] * (2 * early[0] * wasted + self.waiting_share / 10)
            program.pay(energy.discharge, horizon.dt * cycling[energy.store])
        for index, columns in horizon.metered.items():
            meter = snapshot.meters[index]
            # Use the grid late: a surplus or a shortage that is only forecast may never come.
            if meter["parent"] < 0 and not meter["peaked"]:
                program.pay(np.array(columns), meter["price_scale"] * horizon.dt * early)
            # In an outage, serve the load now: power may be back before the stores are empty.
            if (
                meter["import_limits"]
                and (beyond := horizon.named.get((MeterState, index, "beyond import"))) is not None
            ):
                program.pay(beyond, meter["limit_price"] * horizon.dt * early)
        # Likewise, fill the stores first and curtail afterwards.
        if len(panels := snapshot.of(Photovoltaic)):
            kwh = panels["kwp"][:, None] * horizon.series[panels["kw_per_kwp"]].clip(0) * horizon.dt
            curtailed = horizon.named[Photovoltaic, None, "curtailed"].columns
            program.pay(curtailed, 1.5 * snapshot.roots_of(panels)["price_scale"][:, None] * kwh * early)
