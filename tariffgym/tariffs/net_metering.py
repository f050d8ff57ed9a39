"""The credit that net metering carries from month to month.

It is a rule of the tariff, not a kind of charge, but it is settled as one, after the charges that it acts on. Its
running cost is the credit in the bank: money that a month earned and was not paid out.
"""

import numpy as np

from tariffgym.core.linear.bill_plan import BillPlan
from tariffgym.core.metering.metered import Metered
from tariffgym.core.parts.charge import Charge
from tariffgym.core.parts.setup import MeterSetup
from tariffgym.core.state.now import Now
from tariffgym.core.state.records import Period, Series


def month_ends(meter: MeterSetup) -> Series:
    """A series that is 1 in the last step of each month."""
    is_last = np.zeros(meter.clock.steps)
    is_last[[end - 1 for _, end, _ in meter.clock.periods("month")]] = 1
    return meter.known_series(is_last)


def months_carried_in(meter: MeterSetup, true_up_month: int) -> tuple[slice, float]:
    """The months of `meter.past` since the last true-up, and the share of what they leave that the episode gets.

    An episode with a part of the month gets that part of it.
    """
    past = meter.past
    clock = meter.clock
    if past is None or past.clock.year_of(-1, true_up_month) != clock.year_of(0, true_up_month):
        return slice(0), 0.0
    months = slice(past.month_of[past.clock.years(true_up_month)[-1][0]], None)
    is_whole = clock.cycle.is_read_on(clock.start_date) and not meter.goes_on
    return months, 1.0 if is_whole else min(sum(share for _, _, share in clock.periods("month")), 1.0)


def planned_months(plan: BillPlan, is_last: Series) -> tuple[np.ndarray, np.ndarray]:
    """The first step and the end of each month's part of a plan. `is_last` comes from `month_ends`."""
    firsts = plan.steps[np.r_[True, plan.series(is_last)[:-1] > 0]]
    return firsts, np.r_[firsts[1:], plan.steps[-1] + 1]


class CreditYear(Period):
    month_ends: Series  # 1 in the last step of each month
    energy_charges: float = 0.0  # of the year so far, with exports counted against them
    settled: float = 0.0  # what the months that have ended were billed


class CarriedCredit(Charge):
    """A month's credit is banked, spent on later energy charges, and lapses at the true-up."""

    true_up_month: int = 12

    State = CreditYear
    account = "energy"

    @property
    def order(self) -> int:
        return 80

    @property
    def months_remembered(self) -> int:
        return 12

    def _opening_credit(self, meter: MeterSetup) -> float:
        """What earlier months of the year have banked."""
        months, share = months_carried_in(meter, self.true_up_month)
        return self.bill(meter.past)[months].sum() * share if meter.past and share else 0.0

    def setup(self, meter: MeterSetup) -> None:
        ends = month_ends(meter)
        for first, end, _ in meter.clock.years(self.true_up_month):
            credit = 0.0 if first else self._opening_credit(meter)
            meter.add(CreditYear(start=first, stop=end, month_ends=ends, settled=credit, paid=credit))

    def bill(self, metered: Metered) -> np.ndarray:
        moved = np.zeros(len(metered.months))
        energy = metered.billed.get("energy", moved.copy())
        year_starts = {first for first, _, _ in metered.clock.years(self.true_up_month)}
        bank = 0.0
        for month, (first, _, _) in enumerate(metered.months):
            if first in year_starts:
                bank = 0.0
            moved[month] = max(energy[month] - bank, 0) - energy[month]
            bank += moved[month]
        return moved

    @staticmethod
    def step(year: CreditYear, now: Now, power_kw: float) -> float:
        year.energy_charges += now.meter.energy_due
        # What earlier months paid is not refunded, so a credit waits for later charges.
        billed = max(year.energy_charges, year.settled)
        if now.value(year.month_ends):
            year.settled = billed
        return billed - year.energy_charges

    @staticmethod
    def constrain(year: CreditYear, plan: BillPlan) -> None:
        """Each month's energy charge is either paid or banked, never both."""
        firsts, ends = planned_months(plan, year.month_ends)
        months = [plan.other_charges("energy", first, end) for first, end in zip(firsts, ends, strict=True)]
        opening = year.settled - year.energy_charges
        most = abs(opening) + sum(np.abs(plan.range_of(month)).max() for month in months)
        paid = plan.variable("paid", 0, most, keys=firsts)
        bank = plan.variable("bank", 0, most, keys=firsts)
        plan.exclusive(paid, bank)
        before = bank.previous(opening)
        for month, energy in enumerate(months):
            plan.require(paid[month] - bank[month] == energy - before[month], keys=firsts[month])
        plan.pay(bank - bank.previous(0.0), steps=firsts)
