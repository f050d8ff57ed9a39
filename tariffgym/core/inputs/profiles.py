"""Wherever a scenario takes a series, it takes a number, a file, measured data, a pandas Series or a generator.

A list of such terms, generators aside, stands for their sum.
"""

from collections.abc import Iterator
from datetime import date, datetime
from functools import cached_property
from typing import Annotated, Any, ClassVar, Literal

import numpy as np
import pandas as pd
from pydantic import AfterValidator, BaseModel, BeforeValidator, SerializeAsAny, ValidationInfo, field_validator

from tariffgym.data import measured
from tariffgym.data.generators.constant import Constant
from tariffgym.data.generators.draw import PAST_DAYS, Draw, GapError, Sample
from tariffgym.data.generators.generator import Generator, SessionGenerator, named_generator
from tariffgym.data.moving import moved
from tariffgym.data.readers.series import read_series, regular_series, resample
from tariffgym.data.readers.units import UnitlessPriceError, too_dear
from tariffgym.errors import InputError
from tariffgym.params import FilePath, Params, Zone, parameter
from tariffgym.plugins import is_built_in


class Dated(Params):
    """Data with dates of its own: a file, which is read once, or a pandas object."""

    @property
    def label(self) -> str:
        return str(getattr(self, "file", getattr(self, "measured", "the pandas data")))

    def read(self, timezone: str) -> Any:
        raise NotImplementedError

    @cached_property
    def _by_zone(self) -> dict[str, Any]:
        return {}

    def content(self, timezone: Any) -> Any:
        if str(timezone) not in self._by_zone:
            self._by_zone[str(timezone)] = self.read(str(timezone))
        return self._by_zone[str(timezone)]

    def check_covers(self, start: pd.Timestamp, end: pd.Timestamp) -> None:
        raise NotImplementedError


class Measured(Dated):
    """A series, multiplied by `scale`."""

    seeded: ClassVar[bool] = False
    scale: float = parameter(1.0, "", "A factor on every value.")

    def check_covers(self, start: pd.Timestamp, end: pd.Timestamp) -> None:
        index = self.content(start.tz).index.tz_convert(start.tz)
        last = index[-1] + (index[1] - index[0]) if len(index) > 1 else index[-1]
        if index[0] > start or last < end:
            raise InputError(
                f"{self.label} covers {index[0]:%Y-%m-%d %H:%M} to {last:%Y-%m-%d %H:%M}, but the scenario runs from "
                f"{start:%Y-%m-%d} to {end:%Y-%m-%d}; change start and end, or give more data"
            )

    def on(self, index: pd.DatetimeIndex, step: pd.Timedelta) -> np.ndarray:
        return self.scale * resample(self.content(index.tz), index, step)

    def lacking(self, index: pd.DatetimeIndex, step: pd.Timedelta) -> str:
        """The label of the data to blame for a gap in these steps."""
        return self.label

    def sample(self, draw: Draw, site: str) -> Sample:
        clock = draw.clock
        longer = clock.memo("with past", lambda: clock.with_past(PAST_DAYS))
        values = self.on(longer.index, clock.step)
        now = values[-clock.steps :]
        if np.isnan(now).any() and not draw._allows_gaps:
            gap = clock.index[np.isnan(now)][:1]
            raise GapError(
                f"{self.lacking(gap, clock.step)} has no data at {gap[0]:%Y-%m-%d %H:%M}, which the episode from "
                f"{clock.index[0]:%Y-%m-%d} needs; fill the gap, raise max_gap, or change start and end"
            )
        return Sample(now, like_days(values, longer.day_off(draw.holidays), clock.per_day, clock.steps))


def like_days(values: np.ndarray, day_off: np.ndarray, per_day: int, steps: int) -> np.ndarray:
    """The mean at the same time of the 14 days before, weighted to recent days of the same kind."""
    total = np.zeros(steps)
    weight = np.zeros(steps)
    for lag in range(1, 15):
        earlier = slice(-steps - lag * per_day, -lag * per_day)
        share = 0.8**lag * np.where(day_off[earlier] == day_off[-steps:], 1, 0.01) * ~np.isnan(values[earlier])
        total += share * np.nan_to_num(values[earlier])
        weight += share
    return np.divide(total, weight, out=np.full(steps, values[-steps]), where=weight > 0)


class SeriesFile(Measured):
    """The arguments of `read_series`."""

    file: FilePath
    column: str | int | tuple[str | int, ...] | None = None
    unit: str | None = None
    timezone: str | None = None
    start: datetime | date | str | None = None
    step: str | None = None
    stamps: Literal["start", "end"] | None = None
    dayfirst: bool | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | int | None = None
    max_gap: str | None = None
    where: dict[str, str | int] | None = None
    running_total: bool | None = None
    summer_time: bool | None = None

    def read(self, timezone: str) -> pd.Series:
        options = self.model_dump(exclude={"file", "scale"}, exclude_none=True)
        options.setdefault("timezone", timezone)
        try:
            return read_series(self.file, **options)
        except UnitlessPriceError:
            if self.scale == 1:
                raise
            return read_series(self.file, **options, unit="per kWh")  # `scale` converts them


class PriceFile(SeriesFile):
    """A file that is known to hold prices, whatever its header says."""

    def read(self, timezone: str) -> pd.Series:
        series = super().read(timezone)
        if (
            self.unit is None
            and series.attrs["reading"]["quantity"] != "price"
            and too_dear(self.scale * series.values)
        ):
            raise InputError(
                f"{self.file}: column {series.name!r} is used as a price, but states no price unit and is too large to "
                'be per kWh; give unit, such as "EUR/MWh", "ct/kWh" or "per kWh"'
            )
        return series


class SeriesData(Measured):
    data: pd.Series

    def read(self, timezone: str) -> pd.Series:
        return regular_series(self.data, timezone)


def from_catalogue[T](name: str, kind: type[T]) -> T:
    """A series or a table of stays from the catalogue of measured data."""
    content = measured.load(name)
    if not isinstance(content, kind):
        wanted = "a series" if kind is pd.Series else "a log of charging stays"
        raise InputError(f"{name} is not {wanted}; `tariffgym data list` shows what each source holds")
    return content


class CatalogueSeries(Measured):
    """A series from the catalogue of measured data."""

    measured: str = parameter(..., "", 'Its name, such as `"cambridge-electricity/b0"`.')
    shift_days: int = parameter(0, "days", "Moves it by the wall clock, so that it can meet data from another year.")
    clock: Zone | None = parameter(
        None, "", "The zone that it was measured in, if it is to keep those clock times in the scenario's zone."
    )

    def read(self, timezone: str) -> pd.Series:
        series = from_catalogue(self.measured, pd.Series)
        if self.shift_days or self.clock:
            series = moved(series, self.shift_days, self.clock or timezone, timezone)
        series = regular_series(series, timezone)
        unit = measured.unit(self.measured)
        quantity = "power" if unit == "kW" else "price" if unit.endswith("/kWh") and unit != "kg/kWh" else "other"
        series.attrs["reading"] |= {"file": self.measured, "unit": unit, "quantity": quantity}
        return series


def _as_profile(value: Any, info: ValidationInfo) -> Generator | Measured:
    if isinstance(value, pd.Series):
        value = {"data": value}
    elif isinstance(value, int | float | np.number) and not isinstance(value, bool):
        value = {"generator": "constant", "value": value}
    elif isinstance(value, list | tuple):
        value = {"terms": value}
    if isinstance(value, dict):
        by_key: dict[str, type[Measured]] = {"measured": CatalogueSeries, "data": SeriesData, "terms": SeriesSum}
        dated = next((kind for key, kind in by_key.items() if key in value), SeriesFile)
        cls = named_generator(value) if "generator" in value else dated
        value = cls.model_validate(value, context=info.context)
    if isinstance(value, SessionGenerator):
        raise ValueError(f"the generator {value.generator!r} makes charging sessions, not a series")
    if not isinstance(value, Measured | Generator):
        raise ValueError(f'expected a number or a table like {{ file = "load.csv" }}, not {value!r}')
    return value


Profile = Annotated[SerializeAsAny[Generator | Measured], BeforeValidator(_as_profile)]
"""The type of a parameter that is a series in time: a number, a file, a pandas Series, a generator or a sum."""


class SeriesSum(Measured):
    """Measured series and numbers that add up. Each is resampled by itself, and a gap in any is a gap in the sum."""

    terms: tuple[Profile, ...]

    @field_validator("terms")
    @classmethod
    def _can_be_added(cls, terms: tuple[Generator | Measured, ...]) -> tuple[Generator | Measured, ...]:
        for term in terms:
            if not isinstance(term, Measured | Constant):
                raise ValueError(
                    f"a list adds up measured series and numbers, and not the generator {term.generator!r}"
                )
        if not any(isinstance(term, Measured) for term in terms):
            raise ValueError(
                'a list stands for the sum of its terms, and needs a measured one such as { file = "load.csv" }; '
                "for a constant, give one number"
            )
        return terms

    @property
    def _measured(self) -> list[Measured]:
        return [term for term in self.terms if isinstance(term, Measured)]

    @property
    def label(self) -> str:
        return f"the sum of {' and '.join(term.label for term in self._measured)}"

    def _total(self, index: pd.DatetimeIndex, step: pd.Timedelta) -> np.ndarray:
        constant = sum(term.value for term in self.terms if isinstance(term, Constant))
        return constant + np.sum([term.on(index, step) for term in self._measured], axis=0)

    def on(self, index: pd.DatetimeIndex, step: pd.Timedelta) -> np.ndarray:
        return self.scale * self._total(index, step)

    def lacking(self, index: pd.DatetimeIndex, step: pd.Timedelta) -> str:
        return next(term for term in self._measured if np.isnan(term.on(index, step)).any()).lacking(index, step)

    def check_covers(self, start: pd.Timestamp, end: pd.Timestamp) -> None:
        for term in self._measured:
            term.check_covers(start, end)

    def read(self, timezone: str) -> pd.Series:
        """The sum as it is shown: on the steps of the finest term, from the first that all have to the last."""
        contents = [term.content(timezone) for term in self._measured]
        finest = min(contents, key=lambda series: pd.Timedelta(series.attrs["reading"]["step"]))
        facts = finest.attrs["reading"]
        step = pd.Timedelta(facts["step"])
        index = finest.index.tz_convert(timezone)
        total = pd.Series(self._total(index, step), index)
        if total.isna().all():
            raise InputError(f"{self.label} is empty, as its terms have no time in common; check their dates")
        total = total.loc[total.first_valid_index() : total.last_valid_index()]
        quantities = [series.attrs["reading"]["quantity"] for series in contents]
        total.attrs["reading"] = {
            "terms": len(self.terms),
            "quantity": next(filter(None, quantities), None),
            "timezone": timezone,
            "step": facts["step"],
            "start": total.index[0].isoformat(),
            "end": (total.index[-1] + step).isoformat(),
            "missing": int(total.isna().sum()),
        }
        return total


def _as_price(profile: Generator | Measured) -> Generator | Measured:
    if isinstance(profile, SeriesSum):
        return profile.model_copy(update={"terms": tuple(map(_as_price, profile.terms))})
    return PriceFile(**profile.model_dump(exclude_unset=True)) if type(profile) is SeriesFile else profile


PriceProfile = Annotated[Profile, AfterValidator(_as_price)]


def checked_sample(profile: Profile, draw: Draw, site: str, needs_outlook: bool) -> Sample:
    """A profile's sample. A random series that has no outlook of its own gets one from its earlier days."""
    sample = profile.sample(draw, site)
    if not isinstance(sample, Sample):
        raise InputError(f"{type(profile).__name__}.sample must return Sample(values), not {type(sample).__name__}")
    clock = draw.clock
    given = [sample.values] if sample.outlook is None else [sample.values, sample.outlook]
    is_checked = isinstance(profile, Measured) or is_built_in(type(profile))
    for values in () if is_checked else given:
        if np.shape(values) != (clock.steps,) or not np.isfinite(values).all():
            raise InputError(
                f"{type(profile).__name__}.sample must give a finite number for each of the {clock.steps} steps of "
                f"draw.clock, but gave shape {np.shape(values)} or a NaN"
            )
    if sample.outlook is not None or not (needs_outlook and profile.seeded):
        return sample
    longer = clock.memo("with past", lambda: clock.with_past(PAST_DAYS))
    values = np.r_[np.full(longer.steps - clock.steps, np.nan), sample.values]
    return Sample(sample.values, like_days(values, longer.day_off(draw.holidays), clock.per_day, clock.steps))


def parts_of[T](value: Any, kind: type[T], place: str = "") -> Iterator[tuple[str, T]]:
    """Every object of a kind among parameters, however deep, with its place there."""
    if isinstance(value, kind):
        yield place, value
    if isinstance(value, BaseModel):
        value = dict(value)
    if isinstance(value, dict | tuple):
        for key, item in value.items() if isinstance(value, dict) else enumerate(value):
            yield from parts_of(item, kind, f"{place}[{key}]" if isinstance(key, int) else f"{place}.{key}".lstrip("."))
