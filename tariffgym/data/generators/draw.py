"""What a generator draws from: dates, a seed and the weather."""

import zlib
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from datetime import date
from functools import cache, cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from tariffgym.data.clock import Clock
from tariffgym.data.readers.resampling import resample
from tariffgym.data.readers.weather import Weather
from tariffgym.errors import InputError

PAST_DAYS = 28
"""How much of the past is looked at for forecasts and scales."""
_OUTLOOK_DAYS = 5
_LEAP_DAY_HOUR = (31 + 28) * 24
NO_WEATHER = 'the scenario needs weather: add weather = "mannheim" or weather = { file = "site.epw" }'


class GapError(InputError):
    """An episode needs data that a series lacks."""


class Sample(NamedTuple):
    """What a generator returns.

    Attributes:
        values: The series, with a value for each step of the episode.
        outlook: What was expected of each step 24 hours before it. Agents see it, so it must not give away what
            chance decides later. Without one, they get the mean of the episode's earlier days.

    Example:
        >>> Sample(np.array([2.3, 1.8]), outlook=np.array([2.0, 2.0])).values
        array([2.3, 1.8])
    """

    values: np.ndarray
    outlook: np.ndarray | None = None


@dataclass
class Draw:
    """What a generator is given: one episode's dates, randomness and weather.

    Attributes:
        clock: The steps and their local time.
        holidays: The scenario's calendar.

    Example:
        >>> draw = Draw(Clock.between(date(2024, 6, 7), date(2024, 6, 9), "UTC", minutes=60), seed=(0,))
        >>> int(draw.day_off.sum()), draw.rng("a").random() == draw.rng("a").random()
        (24, True)
    """

    clock: Clock
    seed: tuple[int, ...]
    holidays: str | tuple[date, ...] | None = None
    weather_year: Callable[[], Weather] | None = None
    shift_days: int = 0
    _shared: dict[Hashable, Any] = field(default_factory=dict)
    _allows_gaps: bool = False

    def rng(self, label: str) -> np.random.Generator:
        """A stream of its own for each label, so that adding a device leaves the others' data as it was."""
        words = np.array([zlib.crc32(label.encode()), *self._seed_words], np.uint32)
        return np.random.Generator(np.random.PCG64(words))

    @cached_property
    def _seed_words(self) -> list[int]:
        """The seed in 32-bit words, the lowest first. NumPy would cut it so for each stream, which is slow."""
        if min(self.seed, default=0) < 0:
            raise InputError(f"a seed cannot be negative, but it is {min(self.seed)}")
        parts = map(int, self.seed)
        return [part >> shift & 0xFFFFFFFF for part in parts for shift in range(0, part.bit_length() or 1, 32)]

    def shared[T](self, key: Hashable, make: Callable[[], T]) -> T:
        """What several series of one episode have in common."""
        if key not in self._shared:
            self._shared[key] = make()
        return self._shared[key]

    @property
    def day_off(self) -> np.ndarray:
        """Whether each step is on a weekend or a holiday."""
        return self.clock.day_off(self.holidays)

    @property
    def weather(self) -> Weather:
        """The scenario's weather, for `from_year`."""
        if self.weather_year is None:
            raise InputError(NO_WEATHER)
        return self.weather_year()

    def from_year(self, hourly: np.ndarray) -> Sample:
        """A value for each hour of `weather` on this episode's steps. Its outlook is the mean of the 5 days before."""
        clock = self.clock
        if self.weather.times is not None:
            return self._on_its_dates(pd.Series(hourly, self.weather.times))

        def hours() -> np.ndarray:
            utc = clock.with_past(_OUTLOOK_DAYS).index.tz_convert(None).to_numpy().astype("datetime64[m]")
            stamp = utc + np.timedelta64(round(self.weather.utc_offset_h * 60) + clock.minutes // 2, "m")
            year = stamp.astype("datetime64[Y]")
            hour = (stamp - year).astype(np.int64) // 60
            is_leap = (year + np.timedelta64(1, "Y")).astype("datetime64[D]") - year == np.timedelta64(366, "D")
            return hour - 24 * (is_leap & (hour >= _LEAP_DAY_HOUR) & clock.rules.skips_leap_day)

        def shift() -> int:
            return 24 * int(self.rng("weather").integers(-self.shift_days, self.shift_days + 1))

        values = hourly[(clock.memo("weather hours", hours) + self.shared("shift", shift)) % 8760]
        earlier = [values[day * clock.per_day :][: clock.steps] for day in range(_OUTLOOK_DAYS)]
        return Sample(values[-clock.steps :], np.mean(earlier, axis=0))

    def _on_its_dates(self, hourly: pd.Series) -> Sample:
        """Where none of the days before was measured, the outlook is the episode's first value."""
        clock = self.clock
        values = resample(hourly, clock.with_past(_OUTLOOK_DAYS).index, clock.step)
        now = values[-clock.steps :]
        if np.isnan(now).any() and not self._allows_gaps:
            gap = clock.index[np.isnan(now)][0]
            raise GapError(f"the measured weather has no data at {gap:%Y-%m-%d %H:%M}; fill the gap, or raise max_gap")
        earlier = np.array([values[day * clock.per_day :][: clock.steps] for day in range(_OUTLOOK_DAYS)])
        return Sample(now, np.ma.masked_invalid(earlier).mean(axis=0).filled(now[0]))


@cache
def _fading(memory_steps: float) -> np.ndarray:
    kernel = np.exp(-np.arange(int(6 * memory_steps) + 1) / memory_steps)
    return kernel / np.linalg.norm(kernel)


def wander(rng: np.random.Generator, steps: int, memory_steps: float) -> np.ndarray:
    """Noise that drifts, with a mean of 0 and a variance of 1. Multiply it by the deviation that you want.

    It is a stationary first-order autoregressive process, AR(1): values k steps apart have a correlation of
    exp(−k / `memory_steps`).

    Args:
        rng: The source of randomness, from `draw.rng`.
        steps: How many values to return.
        memory_steps: The correlation time in steps. For a time in hours, divide it by `draw.clock.dt`.

    Example:
        >>> noise_kw = 2.0 * wander(np.random.default_rng(0), steps=96, memory_steps=4)
        >>> noise_kw.shape
        (96,)
    """
    kernel = _fading(memory_steps)
    return np.convolve(rng.standard_normal(steps + len(kernel) - 1), kernel, "valid")


def through_days(clock: Clock, daily: np.ndarray) -> np.ndarray:
    """A value for each day, reached at its noon and joined by straight lines."""
    noons = clock.memo("noons", lambda: clock.day + clock.minute / 1440 - 0.5)
    return np.interp(noons, np.arange(len(daily)), daily)
