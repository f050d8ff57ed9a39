"""A price curve on a period's highest demand: the model that a demand charge and a maximeter share."""

from typing import Any

import numpy as np

from tariffgym.core.linear.bill_plan import BillPlan
from tariffgym.core.parts.setup import MeterSetup
from tariffgym.core.state.now import Now
from tariffgym.core.state.records import floats
from tariffgym.tariffs.observed import peak_terms
from tariffgym.tariffs.on_peaks import UNMETERED, MeteredPeriod, OnPeaks, meter_demand, planned_peaks
from tariffgym.tariffs.tiers import MAX_TIERS, cost_in_tiers, planned_tiers


class PeakPeriod(MeteredPeriod):
    tiers: int
    edges: np.ndarray = floats(MAX_TIERS)  # the kW at which each tier begins
    prices: np.ndarray = floats(MAX_TIERS)
    ratchet: float = 0.0  # the share of an earlier peak that is billed at least
    look_back: int = 0  # how many periods before this one the ratchet looks at
    remembered: bool = False  # whether later periods' ratchets count this one's peak


class PeakCharge(OnPeaks):
    """Bills the larger of the period's peak and its floor."""

    State = PeakPeriod

    @staticmethod
    def add_period(meter: MeterSetup, period: PeakPeriod, metering: np.ndarray) -> None:
        meter.add(period)
        if period.prices.any():
            meter.mark_peak(period.start + np.flatnonzero(metering[period.start : period.stop]), period.floor_kw)

    @staticmethod
    def cost_at(period: np.void, peak_kw: Any) -> Any:
        """For agents: what a period's record comes to if it ends with each of these peaks."""
        edges = period["edges"][: period["tiers"]]
        in_tiers = (np.maximum(peak_kw, period["floor_kw"])[..., None] - edges).clip(0, np.diff(edges, append=np.inf))
        return in_tiers @ period["prices"][: period["tiers"]]

    @staticmethod
    def paid_level(period: PeakPeriod, now: Now, earlier: Any) -> float:
        if now.t == period.start:
            for index in range(len(earlier) - period.look_back, len(earlier)):
                if earlier[index].remembered:
                    period.floor_kw = max(period.floor_kw, period.ratchet * earlier[index].peak_kw)
        if now.value(period.metering) == UNMETERED or period.prices[period.tiers - 1] <= 0:
            return np.inf
        return max(period.peak_kw, period.floor_kw)

    @staticmethod
    def _terms(period: PeakPeriod, now: Now) -> tuple[float, ...]:
        paid_kw = max(period.peak_kw, period.floor_kw)
        tier = period.tiers - 1
        while tier > 0 and period.edges[tier] > paid_kw:
            tier -= 1
        following = min(tier + 1, period.tiers - 1)
        next_kw = period.edges[following] if following > tier else np.inf
        return peak_terms(period, now, paid_kw, period.prices[tier], next_kw, period.prices[following])

    @staticmethod
    def step(period: PeakPeriod, now: Now, power_kw: float) -> float:
        period.peak_kw = max(period.peak_kw, meter_demand(period, now, power_kw))
        return cost_in_tiers(period, max(period.peak_kw, period.floor_kw))

    @staticmethod
    def constrain(period: PeakPeriod, plan: BillPlan) -> None:
        # A ratchet passes the true peak on to later periods, so the floor must not stand in for it.
        least_kw = period.peak_kw if period.ratchet else max(period.peak_kw, period.floor_kw)
        peak, most_kw = planned_peaks(period, plan, least_kw)
        earlier = [
            index for index in range(plan.index - period.look_back, plan.index) if plan.periods[index]["remembered"]
        ]
        floor_kw = max([period.floor_kw, *(period.ratchet * plan.periods["peak_kw"][earlier])])
        earlier_peaks = [plan.variable_of(index, "peak") for index in earlier]
        if earlier:
            most_kw = max(most_kw, plan.bill.highest_kw.max())

        edges = period.edges[: period.tiers]
        prices = period.prices[: period.tiers]
        floors_kw = np.maximum(period.later_kw[: max(period.later_peaks, 1)], floor_kw)
        for number, at_least_kw in enumerate(floors_kw):
            tiers = planned_tiers(plan, f"billed {number}", edges, prices, 0, max(most_kw, at_least_kw) + 1)
            billed_kw = tiers.sum()
            plan.require(billed_kw >= at_least_kw)
            plan.require(billed_kw >= peak[0])
            for earlier_peak in earlier_peaks:
                if earlier_peak is not None:
                    plan.require(billed_kw >= period.ratchet * earlier_peak[0])
            plan.pay(prices / len(floors_kw) * tiers)
