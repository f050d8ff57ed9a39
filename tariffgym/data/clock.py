"""The steps of a stretch of time, as the local clock and calendar see them."""

from collections.abc import Callable, Hashable
from datetime import date
from functools import cached_property
from itertools import pairwise
from typing import Any, Literal

import numpy as np
import pandas as pd

from tariffgym.data.billing_cycle import CALENDAR, BillingCycle, Dates
from tariffgym.data.holidays import public_holidays, utility_holidays
from tariffgym.rules import NEWEST, Rules

CalendarPeriod = Literal["day", "month", "year"]
_UNIT = {"day": "D", "month": "M", "year": "Y"}


def local_midnight(day: date | np.datetime64, timezone: Any) -> pd.Timestamp:
    """The first instant of a local day, also where the clocks change at midnight."""
    return pd.Timestamp(day).tz_localize(timezone, ambiguous=True, nonexistent="shift_forward")


class Clock:
    """Regular steps with their local wall time. Days have 23, 24 or 25 hours.

    Attributes:
        steps: How many steps there are.
        dt: The length of a step in hours; `minutes` is the same in minutes.
        per_day: How many steps 24 hours have.
        days: How many local days the steps touch.
        index: The start of each step, as a pandas `DatetimeIndex`.
        date: For each step, its local date as a `numpy.datetime64`.
        minute: For each step, its minute of the local day, from 0 to 1439.
        day: For each step, the number of its day on this clock, from 0.
        weekday: For each step, 0 on Monday to 6 on Sunday.
        month: For each step, its month from 1 to 12.
        day_of_year: For each step, its day of the year, from 0.
        rules: Those of the scenario's version.
        cycle: The days on which billing months begin. Only a tariff's clock has others than the first of the month.

    Example:
        >>> clock = Clock.between(date(2024, 3, 31), date(2024, 4, 2), "Europe/Paris", minutes=60)
        >>> [(first, end) for first, end, share in clock.periods("day")]
        [(0, 23), (23, 47)]
    """

    def __init__(
        self, index: pd.DatetimeIndex, minutes: int, rules: Rules = NEWEST, cycle: BillingCycle = CALENDAR
    ) -> None:
        self.index = index
        self.cycle = cycle
        self.rules = rules
        self.minutes = minutes
        self.step = pd.Timedelta(minutes=minutes)
        self.dt = minutes / 60
        self.steps = len(index)
        self.per_day = max(1440 // minutes, 1)
        wall = index.tz_localize(None).to_numpy().astype("datetime64[m]")
        self.date = wall.astype("datetime64[D]")
        self.minute = (wall - self.date).astype(np.int64)
        self.day = (self.date - self.date[0]).astype(np.int64)
        self.days = int(self.day[-1]) + 1
        self.weekday = (self.date.astype(np.int64) + 3) % 7
        self.month = self.date.astype("datetime64[M]").astype(np.int64) % 12 + 1
        self.day_of_year = (self.date - self.date.astype("datetime64[Y]")).astype(np.int64)
        self._memo: dict[Hashable, Any] = {}

    @classmethod
    def between(cls, start: date, end: date, timezone: str, minutes: int, rules: Rules = NEWEST) -> Clock:
        """The steps from one local midnight up to another."""
        first, last = local_midnight(start, timezone), local_midnight(end, timezone)
        return cls(pd.date_range(first, last, freq=pd.Timedelta(minutes=minutes), inclusive="left"), minutes, rules)

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_memo": {}}

    def memo[T](self, key: Hashable, make: Callable[[], T]) -> T:
        """Keep what depends only on the dates, so that a reset need not work it out again."""
        if key not in self._memo:
            self._memo[key] = make()
        return self._memo[key]

    def with_past(self, days: int) -> Clock:
        """This clock, begun `days` × 24 hours earlier."""
        extra = days * self.per_day
        first = self.index[0] - extra * self.step
        index = pd.date_range(first, periods=extra + self.steps, freq=self.step)
        return Clock(index, self.minutes, self.rules, self.cycle)

    def in_zone(self, timezone: str) -> Clock:
        """The same steps on another wall clock."""
        if timezone == str(self.index.tz):
            return self
        return self.memo(
            ("zone", timezone), lambda: Clock(self.index.tz_convert(timezone), self.minutes, self.rules, self.cycle)
        )

    def on_cycle(self, cycle: BillingCycle) -> Clock:
        """The same steps with other billing months."""
        if cycle == self.cycle:
            return self
        return self.memo(("cycle", cycle), lambda: Clock(self.index, self.minutes, self.rules, cycle))

    def by_minute(self) -> Clock:
        """The same stretch of time in steps of one minute."""

        def make() -> Clock:
            index = pd.date_range(self.index[0], periods=self.steps * self.minutes, freq="min")
            return Clock(index, 1, self.rules, self.cycle)

        return self.memo("by minute", make)

    @cached_property
    def _wall(self) -> np.ndarray:
        return np.maximum.accumulate(self.day * 1440 + self.minute)

    @cached_property
    def midnight(self) -> np.ndarray:
        """For each step, the first step of its day."""
        return self.step_at(self.day, 0)

    def step_at(self, day: Any, minute: Any) -> np.ndarray:
        """The first step at or after a wall time, counted from the midnight of day `day` of this clock."""
        return np.searchsorted(self._wall, np.asarray(day) * 1440 + minute)

    def holiday(self, calendar: str | tuple[date, ...] | None) -> np.ndarray:
        """Whether each step falls on a holiday of a region, or on one of the dates given."""

        def find() -> np.ndarray:
            dates = calendar or ()
            if isinstance(dates, str):
                years = range(self.index[0].year, self.index[-1].year + 1)
                of_year = utility_holidays if self.rules.utility_holidays else public_holidays
                dates = tuple(day for year in years for day in of_year(str(calendar), year))
            return np.isin(self.date, np.array(dates, dtype="datetime64[D]"))

        return self.memo(("holiday", calendar), find)

    def day_off(self, calendar: str | tuple[date, ...] | None) -> np.ndarray:
        """Whether each step falls on a weekend or a holiday."""
        return self.memo(("day off", calendar), lambda: (self.weekday >= 5) | self.holiday(calendar))

    def periods(self, period: CalendarPeriod) -> list[tuple[int, int, float]]:
        """(first step, end step, share of the period covered) of each period that the steps touch.

        On a tariff's clock, months run from one read of the meter to the next, and years are made of such months.
        """
        if period != "day" and self.cycle != CALENDAR:
            dates_of = self.month_of if period == "month" else self.year_of
            return self.memo(("periods", period), lambda: self._spans(dates_of))

        def find() -> list[tuple[int, int, float]]:
            label = self.date.astype(f"datetime64[{_UNIT[period]}]")
            one = np.array(1, f"timedelta64[{_UNIT[period]}]")
            spans = []
            for first, end in pairwise([0, *(np.flatnonzero(label[1:] != label[:-1]) + 1).tolist(), self.steps]):
                begins, ends = (local_midnight(day, self.index.tz) for day in (label[first], label[first] + one))
                spans.append((first, end, (end - first) * self.step / (ends - begins)))
            return spans

        return self.memo(("periods", period), find)

    def years(self, last_month: int) -> list[tuple[int, int, float]]:
        """As `periods("year")`, for years that end with another month than December."""
        if last_month == 12:
            return self.periods("year")
        return self.memo(("years", last_month), lambda: self._spans(lambda step: self.year_of(step, last_month)))

    def month_of(self, step: int) -> Dates:
        """The first day of a step's whole billing month, and the first day after it."""
        return self.cycle.month_of(self.date[step].item())

    def year_of(self, step: int, last_month: int = 12) -> Dates:
        """The first day of a step's whole billing year, and the first day after it."""
        return self.cycle.year_of(self.date[step].item(), last_month)

    def days_in_month(self, step: int) -> int:
        """How many days a step's whole billing month has."""
        begins, ends = self.month_of(step)
        return (ends - begins).days

    def named_month(self, step: int) -> int:
        """The month, from 1 to 12, that a step's billing month counts as: that of its last day."""
        return self.cycle.named_month(self.date[step].item())

    @property
    def start_date(self) -> date:
        """The local date of the first step."""
        return self.date[0].item()

    @property
    def end_date(self) -> date:
        """The local date as the last step ends."""
        return (self.index[-1] + self.step).date()

    def _spans(self, dates_of: Callable[[int], Dates]) -> list[tuple[int, int, float]]:
        spans = []
        first = 0
        while first < self.steps:
            begins, ends = dates_of(first)
            end = int(self.step_at((ends - self.start_date).days, 0))
            length = local_midnight(ends, self.index.tz) - local_midnight(begins, self.index.tz)
            spans.append((first, end, (end - first) * self.step / length))
            first = end
        return spans
