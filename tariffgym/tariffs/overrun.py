"""The winter penalty of Hydro-Québec's rate L (Tanguy et al., section 3)."""

from typing import Any

import numpy as np

from tariffgym.core.linear.bill_plan import BillPlan
from tariffgym.core.metering.metered import Metered
from tariffgym.core.parts.charge import register_charge
from tariffgym.core.parts.setup import MeterSetup
from tariffgym.core.state.now import Now
from tariffgym.params import NonNegative, Positive, parameter
from tariffgym.tariffs.observed import peak_terms
from tariffgym.tariffs.on_peaks import UNMETERED, MeteredPeriod, OnPeaks, meter_demand, planned_peaks


class OverrunMonth(MeteredPeriod):
    """Its `floor_kw` is the level above which demand is an overrun."""

    daily_price: float
    cap_price: float
    today_kw: float = 0.0
    past_overruns_kw: float = 0.0  # the sum over the days that have ended


@register_charge("overrun")
class Overrun(OnPeaks):
    """Paid per kW by which each day's peak passes a multiple of the contract, up to a cap for the month."""

    price: NonNegative = parameter(..., "money/kW", "The price of each day's overrun.")
    cap: NonNegative = parameter(..., "money/kW", "A month costs at most this for each kW of its largest overrun.")
    contract_kw: NonNegative = parameter(..., "kW", "The contracted power.")
    above: Positive = parameter(1.1, "", "The multiple of the contract above which demand is an overrun.")

    State = OverrunMonth

    def setup(self, meter: MeterSetup) -> None:
        metering = self.metering(meter)
        for first, end, share in self.metered_months(meter):
            month = OverrunMonth(
                start=first,
                stop=end,
                metering=meter.known_series(metering),
                midnight=meter.known_series(meter.clock.midnight),
                floor_kw=self.above * self.contract_kw,
                daily_price=self.price,
                cap_price=share * self.cap,
            )
            meter.add(month)

    def bill(self, metered: Metered) -> np.ndarray:
        def cost(peaks: np.ndarray, share: float) -> float:
            over_kw = np.maximum(peaks - self.above * self.contract_kw, 0)
            return min(self.price * over_kw.sum(), share * self.cap * over_kw.max())

        return self.bill_by_month(metered, cost)

    @staticmethod
    def paid_level(month: OverrunMonth, now: Now, earlier: Any) -> float:
        if now.t == now.value(month.midnight):
            month.past_overruns_kw += max(month.today_kw - month.floor_kw, 0.0)
            month.today_kw = 0.0
        return np.inf if now.value(month.metering) == UNMETERED else max(month.today_kw, month.floor_kw)

    @staticmethod
    def _terms(month: OverrunMonth, now: Now) -> tuple[float, ...]:
        paid_kw = max(month.today_kw, month.floor_kw)
        return peak_terms(month, now, paid_kw, month.daily_price, max(month.peak_kw, paid_kw), month.cap_price)

    @staticmethod
    def step(month: OverrunMonth, now: Now, power_kw: float) -> float:
        month.today_kw = max(month.today_kw, meter_demand(month, now, power_kw))
        month.peak_kw = max(month.peak_kw, month.today_kw)
        by_day = month.daily_price * (month.past_overruns_kw + max(month.today_kw - month.floor_kw, 0.0))
        return min(by_day, month.cap_price * max(month.peak_kw - month.floor_kw, 0.0))

    @staticmethod
    def constrain(month: OverrunMonth, plan: BillPlan) -> None:
        """The lesser of two convex costs: one binary picks whether days are paid singly or the cap applies."""
        peaks, most_kw = planned_peaks(month, plan, month.floor_kw, month.today_kw)
        room_kw = most_kw - month.floor_kw
        if room_kw <= 0:
            return
        singly_kw = plan.variable("singly", keys=np.arange(peaks.shape[0]))
        largest_kw = plan.number("largest")
        capped = plan.number("capped", 0, 1, integer=True)
        plan.require(singly_kw + largest_kw >= peaks - month.floor_kw)
        plan.require(singly_kw <= room_kw * (1 - capped))
        plan.require(largest_kw <= room_kw * capped)
        plan.require(largest_kw >= max(month.peak_kw - month.floor_kw, 0) * capped)
        plan.pay(month.daily_price * (singly_kw.sum() + month.past_overruns_kw * (1 - capped)))
        plan.pay(month.cap_price * largest_kw)
