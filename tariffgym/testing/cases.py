"""Random scenarios around one device or charge. Each can be made again with another future after any step."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from datetime import date, timedelta
from functools import cached_property
from itertools import cycle, islice
from typing import Any

import numpy as np
import pandas as pd
from pydantic import BaseModel, ValidationError

from tariffgym.core.inputs.profiles import Measured, SeriesData, parts_of
from tariffgym.core.inputs.weather import WeatherYear
from tariffgym.core.parts.charge import Charge
from tariffgym.core.parts.device import Device
from tariffgym.data.clock import Clock
from tariffgym.data.generators.constant import Constant
from tariffgym.data.generators.draw import Draw
from tariffgym.data.generators.generator import Generator, SessionGenerator
from tariffgym.data.readers.weather import HOURS, Weather, builtin_weather
from tariffgym.errors import InputError
from tariffgym.scenarios.scenario import Scenario

ZONE = "Europe/Paris"
_DAYS = 3
_YEAR = 2023
_MONTHS = (1, 7, 10, 4, 12, 8, 3, 6, 11, 2, 9, 5)
"""In an order that reaches every season early."""
_LOADS_KW = (5.0, 50.0, 500.0)


class _ReversedWeather(WeatherYear):
    """The year with some of its hours in reverse order, which leaves its means and extremes as they are."""

    hours: tuple[int, ...] = ()

    @cached_property
    def _year(self) -> Weather:
        weather = builtin_weather(str(self.preset))
        order = np.arange(HOURS)
        order[list(self.hours)] = self.hours[::-1]
        hourly = {name: values[order] for name, values in vars(weather).items() if np.shape(values) == (HOURS,)}
        return replace(weather, **{name: hourly[name] for name in hourly.keys() & weather.__dataclass_fields__.keys()})


def _with_series(value: Any, series_for: Callable[[Generator | Measured], pd.Series]) -> Any:
    """Parameters with every series among them replaced, unless they accept only the one that they have."""
    if isinstance(value, Generator | Measured) and not isinstance(value, SessionGenerator):
        return SeriesData(data=series_for(value))
    if isinstance(value, tuple):
        return tuple(_with_series(item, series_for) for item in value)
    if not isinstance(value, BaseModel) or isinstance(value, SessionGenerator):
        return value
    # A key that was left out must stay so, as some defaults depend on the scenario.
    given = {key: item for key, item in value if key in value.model_fields_set or any(parts_of(item, Generator))}
    try:
        return type(value).model_validate({key: _with_series(item, series_for) for key, item in given.items()})
    except ValidationError:
        return value


@dataclass(frozen=True)
class Case:
    """The `number` decides the step, the size of the load, the prices and how many sites there are."""

    subject: Device | Charge
    start: date
    number: int
    seed: int

    @cached_property
    def clock(self) -> Clock:
        return Clock.between(self.start, self.start + timedelta(days=_DAYS), ZONE, 30 if self.number % 2 else 60)

    def _usual_values(self, profile: Generator | Measured, rng: np.random.Generator) -> np.ndarray:
        """Values like the profile's own. A constant is made to vary, or a look at its future would not show."""
        steps = self.clock.steps
        if isinstance(profile, Constant):
            return profile.value * rng.uniform(0.8, 1.2, steps)
        if isinstance(profile, Measured):
            return profile.scale * np.resize(profile.content(ZONE).dropna().to_numpy(), steps)
        draw = Draw(self.clock, (self.seed, self.number), None, lambda: builtin_weather("mannheim"))
        return profile.sample(draw, "site").values

    def scenario(self, unknown_from: int | None = None, unpublished_from: int | None = None) -> Scenario:
        """Loads, weather and a device's series change from step `unknown_from`, and a charge's from the other."""
        clock = self.clock
        rng = np.random.default_rng([self.seed, self.number])
        size_kw = _LOADS_KW[self.number % len(_LOADS_KW)]
        is_device = isinstance(self.subject, Device)

        def series(values: np.ndarray, changed_from: int | None) -> pd.Series:
            values = np.array(values, dtype=float)
            if changed_from is not None:
                values[changed_from:] = 0.7 * values[changed_from:][::-1]
            return pd.Series(values, clock.index)

        subject_from = unknown_from if is_device else unpublished_from
        subject = _with_series(self.subject, lambda profile: series(self._usual_values(profile, rng), subject_from))
        lowest_price = -0.1 if self.number % 4 == 3 else 0.05
        prices = series(rng.uniform(lowest_price, 0.4, clock.steps), None)
        charges: list[Any] = [{"kind": "energy", "price": prices, "known": "always"}]
        if is_device:
            charges.append({"kind": "demand", "price": 12.0 * (self.number % 2)})
            devices = {subject.registered_name or "device": subject}
        else:
            charges.append(subject)
            devices = {"battery": {"capacity_kwh": size_kw, "charge_kw": size_kw / 2, "wear_per_kwh": 0.01}}
        sites = {
            name: {"tariff": "grid", "load": series(size_kw * rng.uniform(-0.2, 1, clock.steps), unknown_from)}
            for name in ["site", "neighbour"][: 1 + (self.number % 3 == 2)]
        }
        return Scenario(
            timezone=ZONE,
            start=self.start,
            end=self.start + timedelta(days=_DAYS),
            step=f"{clock.minutes}min",
            episode="all",
            weather=_ReversedWeather(preset="mannheim", hours=self._weather_hours(unknown_from)),
            tariffs={"grid": {"charges": charges, "tax": 0.2 * (self.number % 2)}},  # type: ignore[dict-item]
            sites={name: site | devices for name, site in sites.items()},  # type: ignore[misc]
        )

    def _weather_hours(self, first_step: int | None) -> tuple[int, ...]:
        """The hours of the weather year that the episode meets only from that step on."""
        if first_step is None:
            return ()
        draw = Draw(self.clock, (), None, lambda: builtin_weather("mannheim"))
        hours = draw.from_year(np.arange(HOURS)).values
        return tuple(np.setdiff1d(hours[first_step:], hours[:first_step]).tolist())

    def is_charged(self) -> bool:
        """Whether the charge under test costs or earns anything here."""
        scenario = self.scenario()
        tariff = scenario.tariffs["grid"]
        alone = tariff.model_copy(update={"charges": tariff.charges[-1:]})
        return bool(alone.bill(scenario.sites["site"].load.data)["total"].any())  # type: ignore[union-attr]


def _starts(subject: Device | Charge) -> Iterator[date]:
    """Around each date among its parameters, and then across the end of each month."""
    for _, day in parts_of(subject, date):
        yield date(day.year, day.month, day.day) - timedelta(days=1)
    for month in _MONTHS:
        yield date(_YEAR + month // 12, month % 12 + 1, 1) - timedelta(days=2)


def random_cases(subject: Device | Charge, count: int, seed: int) -> list[Case]:
    if count < 1 or seed < 0:
        raise InputError("a check needs at least one scenario, and a seed that is not negative")
    starts = list(_starts(subject))
    tries = enumerate(islice(cycle(starts), len(_LOADS_KW) * len(starts) * count))
    cases = (Case(subject, start, number + number // len(starts), seed) for number, start in tries)
    if isinstance(subject, Device):
        return list(islice(cases, count))
    charged = list(islice(filter(Case.is_charged, cases), count))
    if not charged:
        raise InputError(
            f"{type(subject).__name__} came to nothing in every scenario, so there is nothing to check; give it "
            "parameters under which a load of 5 to 500 kW pays it in the last days of some month"
        )
    return charged
