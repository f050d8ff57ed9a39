"""A charge of your own: a price on the highest power during the evenings of a few critical days.

The utility names the days in advance. Each month pays for the highest power in any of its critical hours. Run the file
to check the charge, and to score MPC on it.
"""

from datetime import date

import gymnasium as gym
import numpy as np

import tariffgym as tg
from tariffgym.extend import (
    BillPlan,
    Clock,
    Metered,
    MeterSetup,
    NonNegative,
    Now,
    Period,
    Series,
    TimedCharge,
    parameter,
)
from tariffgym.testing import check_charge


class CriticalMonth(Period):
    is_critical: Series
    price: float
    peak_kw: float = 0.0


@tg.register_charge("critical_peak")
class CriticalPeak(TimedCharge):
    """`TimedCharge` brings the key `hours`, which says when a critical day is critical."""

    price: NonNegative = parameter(..., "money/kW", "Paid on the month's highest power in critical hours.")
    dates: tuple[date, ...] = parameter(..., "", "The critical days.")

    State = CriticalMonth
    account = "demand"

    def critical_steps(self, clock: Clock) -> np.ndarray:
        return self.steps(clock, holidays=None) & np.isin(clock.date, np.array(self.dates, "datetime64[D]"))

    def setup(self, meter: MeterSetup) -> None:
        critical = self.critical_steps(meter.clock)
        is_critical = meter.known_series(critical)
        for first, end, _ in meter.clock.periods("month"):
            meter.add(CriticalMonth(start=first, stop=end, is_critical=is_critical, price=self.price))
            meter.mark_peak(first + np.flatnonzero(critical[first:end]))

    def bill(self, metered: Metered) -> np.ndarray:
        critical_kw = metered.power_kw * self.critical_steps(metered.clock)
        return np.array([self.price * critical_kw[first:end].max(initial=0) for first, end, _ in metered.months])

    @staticmethod
    def step(month: CriticalMonth, now: Now, power_kw: float) -> float:
        if now.value(month.is_critical):
            month.peak_kw = max(month.peak_kw, power_kw)
        return month.price * month.peak_kw

    @staticmethod
    def paid_level(month: CriticalMonth, now: Now, earlier: np.ndarray) -> float:
        return month.peak_kw if now.value(month.is_critical) else np.inf

    @staticmethod
    def constrain(month: CriticalMonth, plan: BillPlan) -> None:
        peak_kw = plan.number("peak", low=month.peak_kw)
        plan.require(peak_kw >= plan.power, where=plan.series(month.is_critical) > 0)
        plan.pay(month.price * peak_kw)


if __name__ == "__main__":
    terms = {"price": 15.0, "hours": "16:00-21:00", "dates": ["2024-07-09", "2024-07-10", "2024-07-25"]}
    check_charge(CriticalPeak, **terms)

    charges = [{"kind": "energy", "price": 0.15}, {"kind": "critical_peak", **terms}]
    battery = {"capacity_kwh": 10.0, "charge_kw": 5.0}
    scenario = tg.Scenario(
        timezone="America/Los_Angeles",
        start="2024-07-01",
        end="2024-08-01",
        step="1h",
        tariffs={"utility": {"charges": charges}},
        sites={"shop": {"tariff": "utility", "load": 6.0, "battery": battery}},
    )
    env = gym.make("tariffgym/Custom-v2", scenario=scenario)
    env.reset(seed=0)
    print(tg.solve(env))
    print(f"mpc scores {tg.evaluate(env, 'mpc', episodes=1).score:.2f}")
