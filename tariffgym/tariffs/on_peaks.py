"""What all charges on peaks have in common: demand, which is the mean power over each metering interval."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from tariffgym.core.inputs.when import Holidays
from tariffgym.core.linear.bill_plan import BillPlan
from tariffgym.core.linear.expression import Expression
from tariffgym.core.metering.metered import Metered
from tariffgym.core.parts.charge import TimedCharge
from tariffgym.core.parts.setup import MeterSetup
from tariffgym.core.state.now import Now
from tariffgym.core.state.records import Period, Series, floats
from tariffgym.core.state.snapshot import MIDNIGHT
from tariffgym.data.clock import Clock
from tariffgym.errors import InputError
from tariffgym.params import Duration, minutes_in, parameter
from tariffgym.tariffs.seasons import months_in_season

# What a step is to a charge's metering: nothing, a part of an interval, or its last part.
UNMETERED, COUNTS, CLOSES = range(3)
MAX_LATER_PEAKS = 5


class MeteredPeriod(Period):
    metering: Series
    midnight: Series = MIDNIGHT  # the first step of the day, on the tariff's clock
    peak_kw: float = 0.0  # the demand that the charge depends on, so far
    floor_kw: float = 0.0  # the demand below which nothing is saved
    interval_sum_kw: float = 0.0
    interval_steps: int = 0
    # MPC's belief: equally likely peaks for the part of the period that lies after its plan.
    later_peaks: int = 0
    later_kw: np.ndarray = floats(MAX_LATER_PEAKS)


def meter_demand(period: MeteredPeriod, now: Now, power_kw: float) -> float:
    """Meter a step's power. Returns the demand of the interval that the step closes, or else 0."""
    if now.value(period.metering) == UNMETERED:
        return 0.0
    period.interval_sum_kw += power_kw
    period.interval_steps += 1
    if now.value(period.metering) != CLOSES:
        return 0.0
    demand_kw = period.interval_sum_kw / period.interval_steps
    period.interval_sum_kw = 0.0
    period.interval_steps = 0
    return demand_kw


class PlannedPeaks(NamedTuple):
    peaks: Expression
    most_kw: float  # the highest that demand can be


def planned_peaks(
    period: MeteredPeriod, plan: BillPlan, least_kw: float, today_kw: float | None = None
) -> PlannedPeaks:
    """Variables that are no lower than any demand: one in all, or one for each day if `today_kw` is given."""
    metering = plan.series(period.metering)
    offsets = np.flatnonzero(metering)
    closes = metering[offsets] == CLOSES
    interval = np.cumsum(closes) - closes
    firsts = offsets[np.flatnonzero(np.diff(interval, prepend=-1))]
    # The first interval may have begun before the plan.
    lengths = np.bincount(interval).astype(float)
    lengths[:1] += period.interval_steps
    carried_kw = np.zeros(len(firsts))
    carried_kw[:1] = period.interval_sum_kw
    most_kw = (np.bincount(interval, plan.highest_kw[offsets]) + carried_kw) / lengths

    midnights = plan.series(period.midnight)[np.r_[0, firsts]] * (today_kw is not None)
    days, day = np.unique(midnights, return_inverse=True)
    low_kw = np.full(len(days), least_kw)
    low_kw[0] = max(least_kw, today_kw or 0.0)
    peaks = plan.variable("peak", low_kw, keys=days)

    # Intervals differ in length, so each one's power is added to its row afterwards.
    matters = most_kw > least_kw
    rows = np.zeros(len(firsts), int)
    below_peak = (carried_kw - lengths * peaks[day[1:]])[matters] <= 0
    rows[matters] = plan.require(below_peak, keys=plan.steps[firsts[matters]])
    inside = matters[interval]
    plan.program.put(rows[interval[inside]], plan.imports.columns[offsets[inside]], 1)
    plan.program.put(rows[interval[inside]], plan.exports.columns[offsets[inside]], -1)
    return PlannedPeaks(peaks, max(most_kw.max(initial=0), low_kw[0], period.peak_kw))


class OnPeaks(TimedCharge):
    """A charge on demand."""

    interval: Duration | None = parameter(
        None, "", 'Demand is the mean power over each such interval of the clock, such as `"15min"`. By default a step.'
    )
    contract_name: str | None = parameter(None, "", "Charges with the same one share a contract in `best_contracts`.")

    @property
    def longest_reading(self) -> int:
        return minutes_in(self.interval) if self.interval else 60

    def counts(self, clock: Clock, holidays: Holidays, any_month: bool = False) -> np.ndarray:
        """Whether an interval that begins with each step is metered: if the charge applies as it begins.

        A step is flat, so one that holds several intervals is metered if any of them is.
        """
        if self.interval and minutes_in(self.interval) >= clock.minutes:
            return self.steps(clock, holidays, any_month)
        return self.shares(clock, holidays, any_month) > 0

    def opens(self, clock: Clock) -> np.ndarray:
        """Whether each step begins a metering interval. A step longer than the interval counts as flat."""
        interval = max(minutes_in(self.interval) if self.interval else 0, clock.minutes)
        if interval % clock.minutes:
            raise InputError(f"demand is metered over {interval} minutes, which steps of {clock.minutes} do not divide")
        # Midnight and a clock change begin an interval too.
        return np.r_[True, (np.diff(clock.minute // interval) != 0) | (np.diff(clock.minute) != clock.minutes)]

    def metering(self, meter: MeterSetup, any_month: bool = False) -> np.ndarray:
        """UNMETERED, COUNTS or CLOSES for each step."""
        opens = self.opens(meter.clock)
        metered = self.counts(meter.clock, meter.holidays, any_month)[opens][np.cumsum(opens) - 1]
        return metered * np.where(np.r_[opens[1:], True], CLOSES, COUNTS)

    def metered_months(self, meter: MeterSetup) -> list[tuple[int, int, float]]:
        """The first step, the end and the share covered of each month in which the charge applies."""
        metering = self.metering(meter)
        months = months_in_season(self, meter.clock)
        return [(first, end, share) for first, end, share in months if metering[first:end].any()]

    def demand_kw(self, metered: Metered) -> np.ndarray:
        return metered.power_kw

    def daily_peaks(self, metered: Metered, first: int, end: int, any_month: bool = False) -> np.ndarray:
        """For a bill: the highest demand of each day from step `first` up to `end` on which the charge applies."""

        def find() -> np.ndarray:
            clock = metered.clock
            steps = slice(first, end)
            opens = self.opens(clock)[steps]
            interval = np.cumsum(opens) - 1
            counted = self.counts(clock, metered.holidays, any_month)[steps][opens]
            means_kw = np.bincount(interval, self.demand_kw(metered)[steps]) / np.bincount(interval)
            days, day = np.unique(clock.day[steps][opens][counted], return_inverse=True)
            peaks_kw = np.zeros(len(days))
            np.fmax.at(peaks_kw, day, means_kw[counted])
            return peaks_kw

        # Peaks do not depend on prices or contracts, and the search for the best contract bills many of those.
        keys = "months", "dates", "days", "hours", "also", "interval", "kva_share"
        settings = [getattr(self, name, None) for name in keys]
        return metered.memo((*settings, first, end, any_month), find)

    def bill_by_month(self, metered: Metered, cost: Callable[[np.ndarray, float], float]) -> np.ndarray:
        """`cost(daily peaks, share of the month covered)` for each month in which the charge applies."""
        spans = months_in_season(self, metered.clock)
        months = [(self.daily_peaks(metered, first, end), share) for first, end, share in spans]
        return np.array([cost(peaks, share) if len(peaks) else 0.0 for peaks, share in months])
