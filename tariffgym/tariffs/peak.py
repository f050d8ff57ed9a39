"""A price curve on a period's highest demand: the model that a demand charge and a maximeter share."""

from typing import Any

import numpy as np

from tariffgym.core.linear.bill_plan import BillPlan
from tariffgym.core.linear.expression import Expression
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
    look_back: int = 0  # how many periods before this one the ratchet or the mean looks at
    remembered: bool = False  # whether later periods' ratchets count this one's peak
    # Under a mean of months, a peak is paid for in several bills, and `prices` holds what a kW adds to them all.
    averages: bool = False
    own_share: float = 1.0  # the part of `prices` that falls in this period's bill
    before_kw: float = 0.0  # the sum of the peaks in its mean that came before the episode
    earlier_kw: float = 0.0  # the sum of all other peaks in its mean, known once the period begins


def _constrain_mean(period: PeakPeriod, plan: BillPlan, billed_kw: Expression) -> None:
    """Pay for the earlier peaks in this month's mean, and for this month's peak in bills that come after the plan."""
    earlier_kw: Any = period.before_kw
    for index in range(plan.index - period.look_back, plan.index):
        planned, past = plan.variable_of(index, "billed 0"), plan.periods[index]
        earlier_kw = earlier_kw + (max(past["peak_kw"], past["floor_kw"]) if planned is None else planned[0])
    plan.pay(period.own_share * period.prices[0] * earlier_kw)
    later = plan.periods[plan.index + 1 :]
    counts_it = (later["look_back"] > np.arange(len(later))) & (later["start"] >= plan.horizon.stop)
    plan.pay((later["own_share"] * later["prices"][:, 0])[counts_it].sum() * billed_kw)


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
        """For agents: what a period's record comes to if it ends with each of these peaks.

        Under a mean of months, that includes what a rise above the peak so far adds to later bills.
        """
        edges = period["edges"][: period["tiers"]]
        in_tiers = (np.maximum(peak_kw, period["floor_kw"])[..., None] - edges).clip(0, np.diff(edges, append=np.inf))
        deferred_kw = (1 - period["own_share"]) * max(period["peak_kw"], period["floor_kw"])
        of_other_months = period["prices"][0] * (period["own_share"] * period["earlier_kw"] - deferred_kw)
        return in_tiers @ period["prices"][: period["tiers"]] + of_other_months

    @staticmethod
    def paid_level(period: PeakPeriod, now: Now, earlier: Any) -> float:
        if now.t == period.start:
            period.earlier_kw = period.before_kw
            for index in range(len(earlier) - period.look_back, len(earlier)):
                if period.averages:
                    period.earlier_kw += max(earlier[index].peak_kw, earlier[index].floor_kw)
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
        return period.own_share * cost_in_tiers(period, period.earlier_kw + max(period.peak_kw, period.floor_kw))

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
        mean_billed_kw: Any = 0.0
        for number, at_least_kw in enumerate(floors_kw):
            tiers = planned_tiers(plan, f"billed {number}", edges, prices, 0, max(most_kw, at_least_kw) + 1)
            billed_kw = tiers.sum()
            plan.require(billed_kw >= at_least_kw)
            plan.require(billed_kw >= peak[0])
            for earlier_peak in earlier_peaks:
                if earlier_peak is not None:
                    plan.require(billed_kw >= period.ratchet * earlier_peak[0])
            plan.pay(period.own_share * prices / len(floors_kw) * tiers)
            mean_billed_kw = mean_billed_kw + billed_kw / len(floors_kw)
        if period.averages:
            _constrain_mean(period, plan, mean_billed_kw)
