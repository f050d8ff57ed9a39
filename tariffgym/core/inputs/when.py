"""Picking steps by season, kind of day and time of day."""

import re
from datetime import date
from typing import Annotated, Literal

import numpy as np
from pydantic import AfterValidator, Field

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


def _ends_of(season: str) -> tuple[int, int]:
    """The first and the last day of a season such as "05-16..10-15", as 516 and 1015."""
    found = re.fullmatch(r"\s*(\d\d?)-(\d\d?)\s*\.\.\s*(\d\d?)-(\d\d?)\s*", season)
    try:
        if found is None:
            raise ValueError
        first, last = (date(2000, int(found[at]), int(found[at + 1])) for at in (1, 3))
    except ValueError:
        raise ValueError(f'{season!r} is no season; write two days, the month first, as in "05-16..10-15"') from None
    return 100 * first.month + first.day, 100 * last.month + last.day


def _check_season(season: str) -> str:
    _ends_of(season)
    return season


Seasons = Annotated[tuple[Annotated[str, AfterValidator(_check_season)], ...], OneOrMore]


def in_seasons(seasons: tuple[str, ...], dates: np.ndarray) -> np.ndarray:
    """Whether each date lies in one of the seasons. If none is given, every date does."""
    if not seasons:
        return np.ones(dates.shape, bool)
    months = dates.astype("datetime64[M]")
    day = 100 * (months.astype(int) % 12 + 1) + (dates - months).astype(int) + 1
    within = [
        (day >= first) & (day <= last) if first <= last else (day >= first) | (day <= last)
        for first, last in map(_ends_of, seasons)
    ]
    return np.any(within, axis=0)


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
    dates: Seasons = parameter(
        (), "", 'Seasons such as `["05-16..10-15"]`, with both ends included. One may pass New Year.'
    )
    days: Days = parameter(("all",), "", '`"weekdays"`, `"weekends"`, `"holidays"`, or days such as `["mon", "sat"]`.')
    hours: Annotated[tuple[Hours, ...], OneOrMore] = parameter(
        (WHOLE_DAY,), "", 'The hours of the local clock, such as `["22:00-06:00"]`.'
    )

    def _seasons(self) -> tuple[str, ...]:
        """A plug-in may have a key `dates` of its own, which is none of our business."""
        is_ours = type(self).model_fields["dates"].annotation == When.model_fields["dates"].annotation
        return self.dates if is_ours else ()

    def _in_season(self, clock: Clock) -> np.ndarray:
        """Whether each step lies within both `months` and `dates`."""
        return np.isin(clock.month, self.months) & in_seasons(self._seasons(), clock.date)

    def cuts_steps(self, clock: Clock) -> bool:
        """Whether it may begin or end in the middle of a step."""
        edges = [edge for hours in self.hours if hours != WHOLE_DAY for edge in minute_span(hours)]
        if self.months != ALL_MONTHS or self._seasons() or self.days != ("all",):
            edges.append(0)
        starts = clock.memo("starts", lambda: np.unique(clock.minute))
        return any(((edge - starts - 1) % 1440 < clock.minutes - 1).any() for edge in edges)

    def steps(self, clock: Clock, holidays: Holidays, any_month: bool = False) -> np.ndarray:
        """Whether each step of the clock is picked. With `any_month`, `months` and `dates` are left out."""
        in_hours = np.zeros(clock.steps, dtype=bool)
        for first, last in map(minute_span, self.hours):
            in_hours |= (clock.minute - first) % 1440 < last - first
        return in_hours & on_days(clock, self.days, holidays) & (any_month | self._in_season(clock))
