"""The whole days that a controller has seen, for whatever takes a coming day to be like one of them."""

from typing import NamedTuple

import numpy as np

from tariffgym.control.journal import Journal


class Day(NamedTuple):
    """Its steps count from the episode's first."""

    first: int
    stop: int
    is_off: int


def all_days(journal: Journal) -> list[Day]:
    """From the first with data to the episode's last."""

    def find() -> list[Day]:
        before = journal.steps_before
        days = [
            Day(first - before, stop - before, journal.day_off[first])
            for first, stop, _ in journal.clock.periods("day")
        ]
        return [day for day in days if day.first >= journal.first_measured]

    return journal.memo("days", find)


def today(journal: Journal, t: int) -> int:
    """The place in `all_days` of the day of step `t`."""
    clock = journal.frame.clock
    return len(all_days(journal)) - clock.days + int(clock.day[t])


def days_before(journal: Journal, t: int, count: int) -> list[Day]:
    """The last whole days before step `t`, the latest first."""
    place = today(journal, t)
    return all_days(journal)[max(place - count, 0) : place][::-1]


def days_until(journal: Journal, t: int, stop: int) -> list[Day]:
    """Those that the steps from `t` up to `stop` touch."""
    return all_days(journal)[today(journal, t) : today(journal, stop - 1) + 1]


def on_earlier_days(journal: Journal, name: str, t: int, steps: int, days: int) -> np.ndarray:
    """By day back and step, a series at the times of day of the steps after `t`. It is NaN where there is no data."""
    per_day = journal.frame.clock.per_day
    by_day = journal.measured(name, t + 1 - days * per_day, t + 1).reshape(days, per_day)[::-1]
    return by_day[:, np.arange(steps) % per_day]
