"""Capacity steps, as in Norway (Pérez-Piñeiro, Skogestad and Boyd, arXiv 2307.07580)."""

from typing import Any, Literal

import numpy as np
from pydantic import model_validator

from tariffgym.core.linear.bill_plan import BillPlan
from tariffgym.core.metering.metered import Metered
from tariffgym.core.parts.charge import register_charge
from tariffgym.core.parts.setup import MeterSetup
from tariffgym.core.state.now import Now
from tariffgym.core.state.records import floats
from tariffgym.params import parameter
from tariffgym.tariffs.observed import peak_terms
from tariffgym.tariffs.on_peaks import UNMETERED, MeteredPeriod, OnPeaks, meter_demand, planned_peaks
from tariffgym.tariffs.tiers import MAX_TIERS, Limits, Prices, check_tiers

STEP_TOLERANCE_KW = 3e-5
"""A peak this little above a capacity step is still inside it: an optimum sits exactly on the step."""


class CapacityMonth(MeteredPeriod):
    """Its `peak_kw` is the mean of the highest daily peaks."""

    tiers: int
    tops_kw: np.ndarray = floats(MAX_TIERS)  # where each capacity step ends
    prices: np.ndarray = floats(MAX_TIERS)
    top_days: int
    highest_kw: np.ndarray = floats(MAX_TIERS)  # the highest peaks of the days that have ended, in falling order
    today_kw: float = 0.0


def present_tier(month: CapacityMonth) -> int:
    tier = 0
    while month.peak_kw > month.tops_kw[tier] + STEP_TOLERANCE_KW:
        tier += 1
    return tier


def price_per_kw(month: CapacityMonth, tier: int, span_kw: float) -> float:
    """What going on from a step to the next costs, over the width of the next or a span if that is less."""
    if tier + 1 >= month.tiers:
        return 0.0
    return (month.prices[tier + 1] - month.prices[tier]) / min(month.tops_kw[tier + 1] - month.tops_kw[tier], span_kw)


def end_day(month: CapacityMonth) -> None:
    peak_kw = month.today_kw
    for rank in range(month.top_days):
        if peak_kw > month.highest_kw[rank]:
            peak_kw, month.highest_kw[rank] = month.highest_kw[rank], peak_kw
    month.today_kw = 0.0


def tier_of(month: np.void, peak_kw: Any) -> Any:
    """For agents: the capacity step of a month's record that each of these peaks falls in."""
    return np.searchsorted(month["tops_kw"][: month["tiers"]], peak_kw - STEP_TOLERANCE_KW)


@register_charge("capacity_steps")
class CapacitySteps(OnPeaks):
    """A monthly sum, by the step that the mean of the highest daily peaks falls in."""

    price: Prices = parameter(..., "money", "The sum for each step. The last holds for all above.")
    up_to_kw: Limits = parameter(..., "kW", "Where each step ends. A peak up to 0.03 W above is still inside.")
    edge_in: Literal["lower", "higher"] = parameter(
        "lower",
        "",
        'The step that a peak exactly on an edge is in. With `"higher"`, a step ends 0.03 W before its edge.',
    )
    top_days: int = parameter(3, "days", "How many daily peaks are averaged.", ge=1, le=MAX_TIERS)

    State = CapacityMonth

    @model_validator(mode="after")
    def _tiers(self) -> CapacitySteps:
        check_tiers(self.up_to_kw, len(self.price), "up_to_kw", last_is_open=False)
        if list(self.price) != sorted(self.price):
            raise ValueError("the prices of capacity steps must not fall")
        return self

    @property
    def _tops_kw(self) -> np.ndarray:
        """The peaks that a plan may reach in each step. A higher step begins one tolerance above."""
        return np.array(self.up_to_kw) - 2 * STEP_TOLERANCE_KW * (self.edge_in == "higher")

    def setup(self, meter: MeterSetup) -> None:
        metering = self.metering(meter)
        for first, end, share in self.metered_months(meter):
            steps = first + np.flatnonzero(metering[first:end])
            month = CapacityMonth(
                start=first,
                stop=end,
                metering=meter.known_series(metering),
                midnight=meter.known_series(meter.clock.midnight),
                tiers=len(self.price),
                tops_kw=np.array([*self._tops_kw[: len(self.price) - 1], np.inf]),
                prices=share * np.array(self.price),
                top_days=min(self.top_days, len(np.unique(meter.clock.day[steps]))),
            )
            meter.add(month)
            if any(self.price):
                meter.mark_peak(steps)

    def bill(self, metered: Metered) -> np.ndarray:
        def cost(peaks: np.ndarray, share: float) -> float:
            step = np.searchsorted(self._tops_kw, np.sort(peaks)[-self.top_days :].mean() - STEP_TOLERANCE_KW)
            return share * self.price[min(int(step), len(self.price) - 1)]

        return self.bill_by_month(metered, cost)

    @staticmethod
    def cost_at(month: np.void, peak_kw: Any) -> Any:
        """For agents: what a month's record comes to if it ends with each of these peaks."""
        return month["prices"][tier_of(month, peak_kw)]

    @staticmethod
    def paid_level(month: CapacityMonth, now: Now, earlier: Any) -> float:
        if now.t == now.value(month.midnight):
            end_day(month)
        return np.inf if now.value(month.metering) == UNMETERED else month.tops_kw[present_tier(month)]

    @staticmethod
    def _terms(month: CapacityMonth, now: Now) -> tuple[float, ...]:
        tier = present_tier(month)
        span_kw = now.root.span_kw
        paid_kw = month.tops_kw[tier] if tier + 1 < month.tiers else month.peak_kw
        next_kw = month.tops_kw[min(tier + 1, month.tiers - 1)]
        price, next_price = price_per_kw(month, tier, span_kw), price_per_kw(month, tier + 1, span_kw)
        return peak_terms(month, now, paid_kw, price, next_kw, next_price)

    @staticmethod
    def step(month: CapacityMonth, now: Now, power_kw: float) -> float:
        month.today_kw = max(month.today_kw, meter_demand(month, now, power_kw))
        total_kw = max(month.today_kw, month.highest_kw[month.top_days - 1])
        for rank in range(month.top_days - 1):
            total_kw += month.highest_kw[rank]
        month.peak_kw = total_kw / month.top_days
        return month.prices[present_tier(month)]

    @staticmethod
    def constrain(month: CapacityMonth, plan: BillPlan) -> None:
        """The sum of the k largest of p is the least, over t, of k·t + Σ max(p − t, 0)."""
        count = month.top_days
        peaks, most_kw = planned_peaks(month, plan, 0.0, month.today_kw)
        known_kw = np.r_[month.highest_kw[:count], np.repeat(month.later_kw[: month.later_peaks], count)]
        # The meter forgives a hair above a step, so peaks that it has forgiven must fit here too.
        known_kw = np.maximum(known_kw - STEP_TOLERANCE_KW, 0)
        threshold = plan.number("threshold")
        excess = plan.variable("excess", keys=np.arange(peaks.shape[0]))
        known_excess = plan.variable("known excess", keys=np.arange(len(known_kw)))
        plan.require(excess >= peaks - threshold)
        plan.require(known_excess >= known_kw - threshold)

        chosen = plan.variable("chosen", 0, 1, integer=True, keys=np.arange(month.tiers))
        tops_kw = np.minimum(month.tops_kw[: month.tiers], max(most_kw, known_kw.max()))
        plan.require(chosen.sum() == 1)
        plan.require(threshold + (excess.sum() + known_excess.sum()) / count <= (tops_kw * chosen).sum())
        plan.pay(month.prices[: month.tiers] * chosen)
