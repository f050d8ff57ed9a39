"""What net metering pays at the true-up for the energy that is left over.

The credit is banked in money, which lapses. So the kWh are counted beside it: a month's surplus adds to them, and a
later month's net purchases use them up.
"""

import numpy as np

from tariffgym.core.linear.bill_plan import BillPlan
from tariffgym.core.metering.metered import Metered
from tariffgym.core.parts.charge import Charge
from tariffgym.core.parts.setup import MeterSetup
from tariffgym.core.state.now import Now
from tariffgym.core.state.records import Period, Series
from tariffgym.data.clock import Clock
from tariffgym.tariffs.net_metering import month_ends, months_carried_in, planned_months
from tariffgym.tariffs.observed import surplus_terms


class SurplusYear(Period):
    month_ends: Series  # 1 in the last step of each month
    price: float
    surplus_kwh: float = 0.0  # what the months that have ended leave, less this month's net purchases so far


def _left_over_kwh(bought_kwh: np.ndarray) -> float:
    """What is left after months with these net purchases."""
    left_kwh = 0.0
    for kwh in bought_kwh:
        left_kwh = max(left_kwh - kwh, 0.0)
    return left_kwh


class SurplusPayout(Charge):
    """The kWh that are left over are paid for in the last step before the true-up."""

    price: float
    true_up_month: int

    State = SurplusYear
    account = "export"

    @property
    def order(self) -> int:
        """It comes after the minimum charges, which would otherwise take it back."""
        return 95

    @property
    def months_remembered(self) -> int:
        return 12

    def _settled_years(self, clock: Clock) -> list[tuple[int, int]]:
        """The first step and the end of each year whose true-up the clock reaches."""
        years = [(first, end) for first, end, _ in clock.years(self.true_up_month)]
        goes_past_the_clock = clock.end_date < clock.year_of(-1, self.true_up_month)[1]
        return years[:-1] if goes_past_the_clock else years

    def _opening_kwh(self, meter: MeterSetup) -> float:
        months, share = months_carried_in(meter, self.true_up_month)
        return share * _left_over_kwh(meter.past.monthly(meter.past.kwh)[months]) if meter.past else 0.0

    def setup(self, meter: MeterSetup) -> None:
        for first, end in self._settled_years(meter.clock):
            opening_kwh = 0.0 if first else self._opening_kwh(meter)
            ends = month_ends(meter)
            meter.add(SurplusYear(start=first, stop=end, month_ends=ends, price=self.price, surplus_kwh=opening_kwh))

    def bill(self, metered: Metered) -> np.ndarray:
        payout = np.zeros(len(metered.months))
        bought_kwh = metered.monthly(metered.kwh)
        for first, end in self._settled_years(metered.clock):
            months = np.unique(metered.month_of[first:end])
            payout[months[-1]] -= self.price * _left_over_kwh(bought_kwh[months])
        return payout

    @staticmethod
    def _terms(year: SurplusYear, now: Now) -> tuple[float, ...]:
        return surplus_terms(year, now)

    @staticmethod
    def step(year: SurplusYear, now: Now, power_kw: float) -> float:
        year.surplus_kwh -= now.metered_kwh(power_kw)
        if now.value(year.month_ends):
            year.surplus_kwh = max(year.surplus_kwh, 0.0)
        return -year.price * year.surplus_kwh if now.t == year.stop - 1 else 0.0

    @staticmethod
    def constrain(year: SurplusYear, plan: BillPlan) -> None:
        """Each month ends with energy either bought or left over, never both."""
        if plan.steps[-1] < year.stop - 1:
            return
        firsts, ends = planned_months(plan, year.month_ends)
        most_kwh = abs(year.surplus_kwh) + plan.dt * np.maximum(plan.highest_kw, -plan.lowest_kw).sum()
        bought = plan.variable("bought", 0, most_kwh, keys=firsts)
        left = plan.variable("left over", 0, most_kwh, keys=firsts)
        plan.exclusive(bought, left)
        before = left.previous(year.surplus_kwh)
        for month, (first, end) in enumerate(zip(firsts - plan.steps[0], ends - plan.steps[0], strict=True)):
            net_kwh = plan.metered_kwh[first:end].sum()
            plan.require(bought[month] - left[month] == net_kwh - before[month], keys=firsts[month])
        plan.pay(-year.price * left[len(firsts) - 1], steps=plan.steps[-1])
