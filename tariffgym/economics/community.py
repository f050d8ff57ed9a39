"""A tree of meters billed again after the fact, for all of its sites or for any group of them."""

from typing import Any

import numpy as np
import pandas as pd

from tariffgym.core.metering.metered import Metered
from tariffgym.economics.finished import drawn_prices, simulated_bill
from tariffgym.episodes.episode import Episode
from tariffgym.tariffs.export import Export
from tariffgym.tariffs.on_peaks import OnPeaks

_SIZES = ("contract_kw", "prior_peak_kw")


def proportions(weights: np.ndarray) -> np.ndarray:
    """Weights scaled to a sum of 1; equal if they are all zero."""
    return weights / weights.sum() if weights.sum() > 0 else np.full(len(weights), 1 / len(weights))


class Node:
    """A meter and all below it. `site_kw` has a row for each of `sites`; `buy` and `sell` include tax and fees."""

    def __init__(self, episode: Episode, trace: pd.DataFrame, name: str, fee: float = 0.0) -> None:
        scenario = episode.template.scenario
        series = episode.snapshot.series
        self.name = name
        self.clock = episode.clock
        self.pool = scenario.pools.get(name)
        self.members: list[Node] = (
            [Node(episode, trace, member, self.pool.network_fee) for member in self.pool.members] if self.pool else []
        )
        self.sites: list[str] = [site for member in self.members for site in member.sites] or [name]
        self.cuts = np.cumsum([len(member.sites) for member in self.members], dtype=int)[:-1]
        self.site_kw = np.ascontiguousarray(trace[[f"{site}/grid_kw" for site in self.sites]].to_numpy().T)
        self.power_kw = self.site_kw.sum(axis=0)

        tariff = scenario.tariff_of(name)
        self.drawn = drawn_prices(episode, name)
        # The network fee is a negative export price on which no tax is due.
        fees = (Export.model_validate({"price": -fee / (1 + tariff.tax)}),) if fee else ()
        self.tariff = tariff = tariff.model_copy(update={"charges": tariff.charges + fees})

        index = episode.template.meter_names.index(name)
        meter = episode.snapshot.meters[index]

        def with_tax(billed: str, untaxed: str) -> np.ndarray:
            return (1 + tariff.tax) * series[meter[billed]] - tariff.tax * series[meter[untaxed]]

        self.buy = with_tax("billed_buy", "untaxed_buy")
        sell = with_tax("billed_sell", "untaxed_sell") - fee
        fixed = with_tax("fixed", "untaxed_fixed")
        self.sell, self.fixed = sell + meter["net_metering"] * self.buy, float(fixed.sum())
        self._linear = not meter["netted"] and not any(
            (each["meter_index"] == index).any() for each in episode.snapshot.charges.values()
        )
        self._on_peaks = {
            place: proportions(self._own_peaks(charge))
            for place, charge in enumerate(tariff.charges)
            if isinstance(charge, OnPeaks)
        }
        self._remembered = 0.0
        if scenario.rules.billing_memory and any(charge.months_remembered for charge in tariff._with_credit()):
            # What earlier months add to the bill is no member's doing now, so it counts as a fixed sum.
            self._remembered = simulated_bill(episode, index, self.power_kw) - self.own_bill(np.ones(len(self.sites)))
            self.fixed += self._remembered
        self._bills: dict[bytes, float] = {}
        # A site's own meter bills the same in every group.
        self._site_bills, self._pools = np.zeros(len(self.sites)), []
        for member, first in zip(self.members, [0, *self.cuts], strict=False):
            if member.pool:
                self._pools.append((member, slice(first, first + len(member.sites))))
            else:
                self._site_bills[first] = member.own_bill(np.ones(1, bool))

    def _own_peaks(self, charge: OnPeaks) -> np.ndarray:
        peaks = [charge.daily_peaks(self._metered(power_kw), 0, self.clock.steps) for power_kw in self.site_kw]
        return np.array([daily.max(initial=0) for daily in peaks])

    def _metered(self, power_kw: np.ndarray) -> Metered:
        return self.tariff._metered(self.clock, power_kw, drawn=self.drawn)

    def energy_bill(self, power_kw: np.ndarray) -> float:
        """The part of this meter's bill that is a price times each step's energy."""
        return self.clock.dt * float(self.buy @ power_kw.clip(min=0) + self.sell @ power_kw.clip(max=0))

    def peak_bills(self) -> list[tuple[float, np.ndarray]]:
        """Each charge on this meter's peaks, with the sites' shares of the sum of their own peaks in its hours."""
        metered = self._metered(self.power_kw)
        charges = self.tariff.charges
        return [
            ((1 + self.tariff.tax * charges[place].taxed) * float(charges[place].bill(metered).sum()), shares)
            for place, shares in self._on_peaks.items()
        ]

    def own_bill(self, present: np.ndarray) -> float:
        """This meter's bill with only the sites that are `present`, which bring their share of each contract."""
        power_kw = present @ self.site_kw
        if self._linear:
            return self.energy_bill(power_kw) + self.fixed
        charges: list[Any] = list(self.tariff.charges)
        for place, shares in self._on_peaks.items():
            sizes = {key: present @ shares * kw for key in _SIZES if (kw := getattr(charges[place], key, 0))}
            charges[place] = charges[place].model_copy(update=sizes)
        tariff = self.tariff.model_copy(update={"charges": tuple(charges)})
        return self._remembered + sum(months.sum() for months in tariff._columns(self._metered(power_kw)).values())

    def bill(self, present: np.ndarray) -> float:
        """The bills of this meter and all below it, with only the sites that are `present`."""
        key = present.tobytes()
        if key not in self._bills:
            below = present @ self._site_bills + sum(pool.bill(present[sites]) for pool, sites in self._pools)
            self._bills[key] = self.own_bill(present) + below if present.any() else 0.0
        return self._bills[key]


def communities(episode: Episode, trace: pd.DataFrame) -> list[Node]:
    """The pools that are in no other pool."""
    scenario = episode.template.scenario
    return [Node(episode, trace, name) for name, parent in scenario.walk() if parent is None and name in scenario.pools]
