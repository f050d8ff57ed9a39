"""A scenario's weather: a typical year, or measurements on their own dates."""

from functools import cached_property
from typing import Annotated, Any, ClassVar, Literal

import numpy as np
import pandas as pd
from pydantic import BeforeValidator, SerializeAsAny, ValidationInfo, field_validator

from tariffgym.core.inputs.profiles import Measured, Profile, SeriesFile, SeriesSum
from tariffgym.data.generators.constant import Constant
from tariffgym.data.readers.weather import Weather, builtin_weather, dated_weather, read_weather
from tariffgym.data.readers.weather_files import RANGES
from tariffgym.errors import InputError
from tariffgym.params import FilePath, Params, parameter

_HOUR = pd.Timedelta(hours=1)
_QUANTITIES = {"temperature": ("temp_air_c", "°C"), "irradiance": ("ghi", "W/m²"), "wind": ("wind_m_s", "m/s")}
"""By the key of `MeasuredWeather`, the field of `Weather` and its unit."""


class WeatherYear(Params):
    """A typical year. With `shift_days`, each episode takes its weather from up to that many days away."""

    preset: Literal["mannheim", "potsdam", "greensboro", "miami"] | None = parameter(
        None, "", '`"mannheim"`, `"potsdam"`, `"greensboro"` or `"miami"`.'
    )
    file: FilePath | None = parameter(None, "", "An EPW, TMY3, NSRDB or PVGIS file, in place of a preset.")
    shift_days: int = parameter(0, "days", "Each episode takes its weather from up to this far away.", ge=0, le=182)

    def model_post_init(self, context: Any) -> None:
        if (self.preset is None) == (self.file is None):
            raise ValueError("give either preset or file, or the temperature and irradiance that were measured")

    @cached_property
    def _year(self) -> Weather:
        return read_weather(self.file) if self.file else builtin_weather(str(self.preset))

    def year(self) -> Weather:
        return self._year

    def by_hour(self, timezone: str) -> Weather:
        return self.year()


def _in_unit(series: Profile, unit: str) -> Profile:
    """The key says what a file holds, so the file need not."""
    if isinstance(series, SeriesSum):
        return series.model_copy(update={"terms": tuple(_in_unit(term, unit) for term in series.terms)})
    if isinstance(series, SeriesFile):
        return SeriesFile.model_validate({"unit": unit, "running_total": False} | series.model_dump(exclude_none=True))
    return series


class MeasuredWeather(Params):
    """Series with dates of their own, which are used on those dates."""

    shift_days: ClassVar[int] = 0
    temperature: Profile = parameter(..., "°C", "A measured series of the outdoor temperature.")
    irradiance: Profile = parameter(..., "W/m²", "A measured series of the global irradiance on the horizontal.")
    wind: Profile = parameter(1.0, "m/s", "A measured series of the wind's speed, or a number. It cools PV.")
    latitude: float = parameter(..., "°", "North of the equator, for the position of the sun.", ge=-90, le=90)
    longitude: float = parameter(..., "°", "East of Greenwich.", ge=-180, le=180)

    @field_validator(*_QUANTITIES)
    @classmethod
    def _is_measured(cls, series: Profile, info: ValidationInfo) -> Profile:
        if not isinstance(series, Measured if info.field_name == "temperature" else Measured | Constant):
            raise ValueError('expected measurements with dates, like { file = "weather.csv", column = "..." }')
        return _in_unit(series, _QUANTITIES[str(info.field_name)][1])

    def _hourly(self, key: str, index: pd.DatetimeIndex) -> np.ndarray:
        series = getattr(self, key)
        values = series.on(index, _HOUR) if isinstance(series, Measured) else np.full(len(index), series.value)
        field, unit = _QUANTITIES[key]
        low, high = RANGES[field]
        if (wrong := np.flatnonzero((values < low) | (values > high))).size:
            raise InputError(
                f"weather.{key} is {values[wrong[0]]:g} at {index[wrong[0]]:%Y-%m-%d %H:%M}, but must be from {low} to "
                f"{high} {unit}; check its unit, and leave a missing value empty"
            )
        return values

    @cached_property
    def _by_zone(self) -> dict[str, Weather]:
        return {}

    def by_hour(self, timezone: str) -> Weather:
        """The mean of each hour of that zone's clock, for as long as there are temperatures."""
        if timezone not in self._by_zone:
            assert isinstance(self.temperature, Measured)
            stamps = self.temperature.content(timezone).index.tz_convert(timezone)
            first = stamps[0] - pd.Timedelta(minutes=stamps[0].minute, seconds=stamps[0].second)
            last_step = stamps[-1] - stamps[-2] if len(stamps) > 1 else _HOUR
            index = pd.date_range(first, stamps[-1] + last_step, freq=_HOUR, inclusive="left")
            columns = {field: self._hourly(key, index) for key, (field, _) in _QUANTITIES.items()}
            self._by_zone[timezone] = dated_weather(index, self.latitude, self.longitude, **columns)
        return self._by_zone[timezone]


def _as_weather(value: Any, info: ValidationInfo) -> Any:
    if isinstance(value, str):
        value = {"preset": value}
    if isinstance(value, dict):
        is_measured = bool(value.keys() & MeasuredWeather.model_fields.keys())
        if is_measured and (typical := sorted(value.keys() & WeatherYear.model_fields.keys())):
            raise ValueError(f"{typical[0]} is for a typical year, and cannot be mixed with measured weather")
        value = (MeasuredWeather if is_measured else WeatherYear).model_validate(value, context=info.context)
    if not isinstance(value, WeatherYear | MeasuredWeather):
        raise ValueError(f'expected a preset such as "mannheim", or a table, not {value!r:.60}')
    return value


ScenarioWeather = Annotated[SerializeAsAny[WeatherYear | MeasuredWeather], BeforeValidator(_as_weather)]


class FromWeather(Measured):
    """An hourly series that was worked out from measured weather."""

    data: pd.Series

    @property
    def label(self) -> str:
        return "the measured weather"

    def read(self, timezone: str) -> pd.Series:
        return self.data
