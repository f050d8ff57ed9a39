"""The minimum charge."""

from datetime import timedelta
from itertools import compress
from typing import Literal

import numpy as np
from pydantic import model_validator

from tariffgym.core.inputs.when import Seasons, in_seasons
from tariffgym.core.linear.bill_plan import BillPlan
from tariffgym.core.metering.metered import Metered
from tariffgym.core.parts.charge import Charge, register_charge
from tariffgym.core.parts.setup import MeterSetup
from tariffgym.core.state.now import Now
from tariffgym.core.state.records import Period
from tariffgym.data.clock import Clock
from tariffgym.params import NonNegative, parameter


class MinimumPeriod(Period):
    least: float
    other_charges: float = 0.0  # so far


@register_charge("minimum")
class Minimum(Charge):
    """Tops a period's other charges up to a sum."""

    price: NonNegative = parameter(..., "money", "The least that the period's charges add up to.")
    period: Literal["month", "year"] = parameter("month", "", '`"month"` or `"year"`.')
    dates: Seasons = parameter((), "", "Seasons. It applies to the billing months whose last day lies in one.")

    State = MinimumPeriod
    account = "minimum"

    @model_validator(mode="after")
    def _seasons_are_monthly(self) -> Minimum:
        if self.dates and self.period != "month":
            raise ValueError('a minimum with dates needs period = "month"')
        return self

    def _periods(self, clock: Clock) -> list[tuple[int, int, float]]:
        """The first step, the end and the share covered of each period in which it applies."""
        periods = clock.periods(self.period)
        last_days = np.array([clock.month_of(first)[1] - timedelta(days=1) for first, _, _ in periods], "datetime64[D]")
        return list(compress(periods, in_seasons(self.dates, last_days)))

    @property
    def order(self) -> int:
        return 90 if self.period == "month" else 91

    @property
    def months_remembered(self) -> int:
        return 12 * (self.period == "year")

    def setup(self, meter: MeterSetup) -> None:
        clock = meter.clock
        periods = [
            MinimumPeriod(start=first, stop=end, least=share * self.price) for first, end, share in self._periods(clock)
        ]
        # A year is topped up in its last month. An episode that is shorter than a month pays its own share instead.
        ends_month = clock.cycle.is_read_on(clock.end_date)
        begins_month = clock.cycle.is_read_on(clock.start_date)
        whole_months = (ends_month or not meter.goes_on) and (begins_month or meter.past is None)
        if self.period == "year" and clock.rules.billing_memory and whole_months:
            self._carry_into(periods[0], meter)
            if meter.goes_on and clock.month_of(-1)[1] != clock.year_of(-1)[1]:
                periods.pop()
        for period in periods:
            meter.add(period)

    def _carry_into(self, year: MinimumPeriod, meter: MeterSetup) -> None:
        past = meter.past
        if past and past.clock.year_of(-1) == meter.clock.year_of(0):
            first, _, share = past.clock.periods("year")[-1]
            year.least += share * self.price
            year.other_charges = sum(months[past.month_of[first] :].sum() for months in past.billed.values())

    def bill(self, metered: Metered) -> np.ndarray:
        top_up = np.zeros(len(metered.months))
        others = sum(metered.billed.values(), top_up.copy())
        for first, end, share in self._periods(metered.clock):
            months = np.unique(metered.month_of[first:end])
            top_up[months[-1]] = max(share * self.price - others[months].sum(), 0)
        return top_up

    @staticmethod
    def step(period: MinimumPeriod, now: Now, power_kw: float) -> float:
        period.other_charges += now.meter.bill_due
        return max(period.least - period.other_charges, 0.0)

    @staticmethod
    def constrain(period: MinimumPeriod, plan: BillPlan) -> None:
        top_up = plan.number("top-up")
        plan.require(top_up + period.other_charges + plan.other_charges() >= period.least)
        plan.pay(top_up)
