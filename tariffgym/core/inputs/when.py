"""Picking steps by month, kind of day and time of day."""

from datetime import date
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from tariffgym.data.clock import Clock
from tariffgym.data.holidays import public_holidays
from tariffgym.params import Hours, OneOrMore, Params, minute_span, parameter

DAY_NAMES = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")
DayName = Literal["all", "weekdays", "weekends", "holidays", "mon", "tue", "wed", "thu", "fri", "sat", "sun"]
Days = Annotated[tuple[DayName, ...], OneOrMore]
Months = Annotated[tuple[Annotated[int, Field(ge=1, le=12)], ...], OneOrMore]
Holidays = str | tuple[date, ...] | None
ALL_MONTHS = tuple(range(1, 13))
WHOLE_DAY = "00:00-24:00"


def check_holidays(calendar: Holidays) -> Holidays:
    if isinstance(calendar, str):
        public_holidays(calendar, date.today().year)
    return calendar


def on_days(clock: Clock, days: tuple[str, ...], holidays: Holidays) -> np.ndarray:
    """Whether each step is on one of `days`. A holiday counts among the weekends, and on a weekday as a Sunday."""
    off = clock.day_off(holidays)
    groups = {"all": off | ~off, "weekdays": ~off, "weekends": off, "holidays": clock.holiday(holidays)}
    as_sunday = groups["holidays"] & (clock.weekday < 5) & clock.rules.utility_holidays
    weekday = np.where(as_sunday, DAY_NAMES.index("sun"), clock.weekday)
    return np.any([groups[day] if day in groups else weekday == DAY_NAMES.index(day) for day in days], axis=0)


class When(Params):
    """Steps picked by the local time of their start."""

    months: Months = parameter(ALL_MONTHS, "", "The months in which it applies, such as `[12, 1, 2]`.")
    days: Days = parameter(("all",), "", '`"weekdays"`, `"weekends"`, `"holidays"`, or days such as `["mon", "sat"]`.')
    hours: Annotated[tuple[Hours, ...], OneOrMore] = parameter(
        (WHOLE_DAY,), "", 'The hours of the local clock, such as `["22:00-06:00"]`.'
    )

    def cuts_steps(self, clock: Clock) -> bool:
        """Whether it may begin or end in the middle of a step."""
        edges = [edge for hours in self.hours if hours != WHOLE_DAY for edge in minute_span(hours)]
        if self.months != ALL_MONTHS or self.days != ("all",):
            edges.append(0)
        starts = clock.memo("starts", lambda: np.unique(clock.minute))
        return any(((edge - starts - 1) % 1440 < clock.minutes - 1).any() for edge in edges)

    def steps(self, clock: Clock, holidays: Holidays, any_month: bool = False) -> np.ndarray:
        """Whether each step of the clock is picked. With `any_month`, `months` is left out of it."""
        in_hours = np.zeros(clock.steps, dtype=bool)
        for first, last in map(minute_span, self.hours):
            in_hours |= (clock.minute - first) % 1440 < last - first
        return in_hours & on_days(clock, self.days, holidays) & (any_month | np.isin(clock.month, self.months))
