"""Who pays what of each step's cost, from that step and those before it alone. docs/ecosystem.md gives the rules."""

from dataclasses import replace

import numpy as np

from tariffgym.core.state.snapshot import ZERO
from tariffgym.devices.storage import Storage
from tariffgym.episodes.episode import Episode
from tariffgym.simulation import modes
from tariffgym.simulation.simulator import Simulator, started


def _shares(kw: np.ndarray) -> np.ndarray:
    total = kw.sum()
    return kw / total if total > 0 else np.full(len(kw), 1 / len(kw))


def share_out(cost: float, kwh: np.ndarray, price: float) -> np.ndarray:
    """What each party behind a meter pays, given the meter's `cost` and the energy that each drew (or fed in, < 0).

    What one feeds in and another draws changes hands at `price`. The side with energy left over bears the meter's cost.
    """
    drawn, fed = np.maximum(kwh, 0), np.maximum(-kwh, 0)
    buyers, sellers = _shares(drawn), _shares(fed)
    return cost * (buyers if kwh.sum() >= 0 else sellers) + price * min(drawn.sum(), fed.sum()) * (buyers - sellers)


class Ledger:
    """Follows an episode step by step. The payers are its sites, and with `by_charger` its chargers too."""

    def __init__(self, episode: Episode, by_charger: bool) -> None:
        snapshot = episode.snapshot
        names = episode.template.meter_names
        scenario = episode.template.scenario
        meters = snapshot.meters
        stores = snapshot.of(Storage)
        store_names = [unit.name for unit in episode.template.units_of(Storage)]
        self._dt = episode.clock.dt
        self._sites = np.flatnonzero([name in scenario.sites for name in names])
        self._chargers = np.flatnonzero(stores["is_car"] & by_charger)
        self._payers = [names[n] for n in self._sites] + [store_names[n] for n in self._chargers]
        local_prices = {name: pool.local_price for name, pool in scenario.pools.items()}
        # From the top down: each meter that has members or chargers, its local price, and those.
        self._splits = []
        for index, name in reversed(list(enumerate(names))):
            members = np.flatnonzero(meters["parent"] == index)
            chargers = np.flatnonzero(stores["meter_index"][self._chargers] == index)
            if len(members) or len(chargers):
                self._splits.append((index, local_prices.get(name), members, chargers))

        # A meter's cost mixes its bill with its devices' own costs. Two copies of the meters without devices tell them
        # apart: one is given each site's actual power as its load, and the other no power at all.
        self._rows = len(snapshot.series) + np.arange(len(self._sites))
        self._series = np.pad(snapshot.series, ((0, len(self._sites)), (0, 0)))
        bare = replace(snapshot.without_devices(), series=self._series)
        metered = meters.copy()
        metered["load"][self._sites] = self._rows
        unused = meters.copy()
        unused["load"] = ZERO
        self._bills = Simulator([replace(bare, meters=metered), replace(bare, meters=unused)])
        # The simulator has already let in the cars of the next step, so who was there is noted a step ahead.
        self._present_until = started(snapshot).of(Storage)["present_until"][self._chargers]

    def step(self, batch: Simulator) -> dict[str, float]:
        """Each payer's cost of the step that a batch of one has just taken. They add up to the step's cost."""
        meters = batch.meters[0]
        series = self._series
        t = int(batch.head["t"][0]) - 1
        series[self._rows, t] = meters["power_kw"][self._sites]
        self._bills.run(modes.UNCONTROLLED)
        billed, standing = self._bills.meters["cost"].copy()
        by_use, own, kwh = billed - standing, meters["cost"] - billed, self._dt * meters["power_kw"]

        # A kWh at each meter's own tariff: what one more would cost now, and midway between buying and selling.
        buy = (1 + meters["tax"]) * series[meters["buy"], t]
        sell = (1 + meters["tax"]) * series[meters["sell"], t] + meters["net_metering"] * buy
        marginal, midway = np.where(kwh >= 0, buy, sell), (buy + sell) / 2

        cars = batch.of(Storage)[0][self._chargers]
        car_kwh = self._dt * cars["drawn_kw"] * (self._present_until > t)
        self._present_until = cars["present_until"]
        per_kwh = np.where(car_kwh > 0, cars["wear_in"] - cars["value_in"], -cars["wear_out"] - cars["value_out"])
        car_costs = car_kwh * per_kwh
        for index, local_price, members, chargers in self._splits:
            if len(members):
                price = midway[index] if local_price is None else local_price
                by_use[members] += share_out(by_use[index], kwh[members], price)
                standing[members] += standing[index] / len(members)
                marginal[members] += price
                midway[members] += midway[index]
            else:
                own[index] -= car_costs[chargers].sum()
                rest_kwh = kwh[index] - car_kwh[chargers].sum()
                parts = share_out(by_use[index], np.r_[rest_kwh, car_kwh[chargers]], marginal[index])
                by_use[index] = parts[0]
                car_costs[chargers] += parts[1:]
        costs = np.r_[(own + standing + by_use)[self._sites], car_costs]
        return dict(zip(self._payers, costs.tolist(), strict=True))
