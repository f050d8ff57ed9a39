"""Weather by the hour, and the sunlight and PV output that follow from it."""

import os
from dataclasses import dataclass, field
from functools import cache, cached_property
from typing import Any

import numpy as np
import pandas as pd

from tariffgym.data.readers import weather_files
from tariffgym.data.readers.report import Report
from tariffgym.data.readers.text import read_bytes, to_utf8
from tariffgym.errors import InputError

HOURS = 8760
BUILTIN_WEATHER = ("mannheim", "potsdam", "greensboro", "miami")

_HALF_HOUR = pd.Timedelta(minutes=30)
_INVERTER_EFFICIENCY = 0.96
_DC_AC_RATIO = 1.2
_POWER_PER_KELVIN = -0.0037  # crystalline silicon


@dataclass(frozen=True, eq=False)
class Weather:
    """Element i of each array is the hour that starts i hours after 1 January 00:00, in a year of 365 days.

    The clock is `utc_offset_h` ahead of UTC all year. Irradiance is in W/m², and belongs with the sun's position
    `sun_offset_h` after the hour's start. The arrays are read-only, since one `Weather` serves many sites.

    Measured weather has `times` instead: the start of each of any number of hours. Its arrays are NaN in a gap.
    """

    name: str
    latitude: float
    longitude: float
    altitude_m: float
    utc_offset_h: float
    temp_air_c: np.ndarray = field(repr=False)
    ghi: np.ndarray = field(repr=False)
    dni: np.ndarray = field(repr=False)
    dhi: np.ndarray = field(repr=False)
    wind_m_s: np.ndarray = field(repr=False)
    sun_offset_h: float = 0.5
    times: pd.DatetimeIndex | None = field(default=None, repr=False)
    _results: dict[tuple[str, float, float], np.ndarray] = field(default_factory=dict, init=False, repr=False)

    def __post_init__(self) -> None:
        for key, low, high in (
            ("latitude", -90, 90),
            ("longitude", -180, 180),
            ("altitude_m", -500, 9000),
            ("utc_offset_h", -12, 14),
            ("sun_offset_h", -2, 2),
        ):
            if not low <= getattr(self, key) <= high:
                raise InputError(f"{self.name}: {key} is {getattr(self, key)}, but must be from {low} to {high}")
        for key in weather_files.RANGES:
            values = _frozen(getattr(self, key))
            if self.times is None and (values.shape != (HOURS,) or not np.isfinite(values).all()):
                raise InputError(f"{self.name}: {key} must be {HOURS:,} finite numbers, one for each hour of a year")
            object.__setattr__(self, key, values)

    @cached_property
    def is_known(self) -> np.ndarray:
        """Whether each hour has data."""
        return ~np.isnan(self.temp_air_c)

    def plane_irradiance(self, tilt: float, azimuth: float) -> np.ndarray:
        """W/m² on a plane, by the Hay-Davies sky model with a ground albedo of 0.2.

        `tilt` is in degrees from horizontal, and `azimuth` in degrees clockwise from north (180 faces south).
        """
        if (key := ("plane", tilt, azimuth)) not in self._results:
            self._results[key] = _frozen(self._on_plane(tilt, azimuth)["poa_global"])
        return self._results[key]

    def pv_yield(self, tilt: float, azimuth: float) -> np.ndarray:
        """AC kW for each kWp of panels, by pvlib's PVWatts models.

        It counts reflection off the glass, cell temperature (SAPM, open rack, -0.37%/K), PVWatts' default system
        losses of 14%, and a 96% inverter rated at 1/1.2 of the panels.
        """
        if (key := ("pv", tilt, azimuth)) not in self._results:
            from pvlib import iam, inverter, irradiance, pvsystem, temperature

            light = self._on_plane(tilt, azimuth)
            incidence = irradiance.aoi(tilt, azimuth, *self._sun)
            absorbed = light["poa_direct"] * iam.physical(incidence) + light["poa_diffuse"]
            rack = temperature.TEMPERATURE_MODEL_PARAMETERS["sapm"]["open_rack_glass_polymer"]
            cell_c = temperature.sapm_cell(light["poa_global"], self.temp_air_c, self.wind_m_s, **rack)
            dc = pvsystem.pvwatts_dc(absorbed, cell_c, 1.0, _POWER_PER_KELVIN) * (1 - pvsystem.pvwatts_losses() / 100)
            ac = inverter.pvwatts(dc, 1 / _DC_AC_RATIO / _INVERTER_EFFICIENCY, _INVERTER_EFFICIENCY)
            self._results[key] = _frozen(ac)
        return self._results[key]

    @cached_property
    def _sun(self) -> tuple[np.ndarray, np.ndarray]:
        if self.times is not None:
            return weather_files.sun_at(self.times + _HALF_HOUR, self.latitude, self.longitude)
        return weather_files.sun_position(self.latitude, self.longitude, self.sun_offset_h - self.utc_offset_h)

    def _on_plane(self, tilt: float, azimuth: float) -> dict[str, np.ndarray]:
        from pvlib import irradiance

        if not (0 <= tilt <= 180 and -360 <= azimuth <= 360):
            raise InputError(f"tilt={tilt} must be from 0 to 180 degrees, and azimuth={azimuth} from 0 to 360")
        days = np.arange(HOURS) // 24 + 1 if self.times is None else self.times.day_of_year.to_numpy()
        above_air = irradiance.get_extra_radiation(days)
        light = irradiance.get_total_irradiance(
            tilt, azimuth, *self._sun, self.dni, self.ghi, self.dhi, above_air, albedo=0.2, model="haydavies"
        )
        return dict(light)


def _frozen(values: np.ndarray | pd.Series) -> np.ndarray:
    result = np.array(values, dtype=np.float64)
    result.flags.writeable = False
    return result


def dated_weather(
    times: pd.DatetimeIndex,
    latitude: float,
    longitude: float,
    temp_air_c: np.ndarray,
    ghi: np.ndarray,
    wind_m_s: np.ndarray,
) -> Weather:
    """Weather in the hours that start at `times`. Erbs's model splits the irradiance into beam and diffuse."""
    from pvlib.irradiance import erbs

    ghi = ghi.clip(0)
    zenith, _ = weather_files.sun_at(times + _HALF_HOUR, latitude, longitude)
    light = erbs(ghi, zenith, times.day_of_year.to_numpy())
    columns = {"temp_air_c": temp_air_c, "ghi": ghi, "dni": light["dni"], "dhi": light["dhi"], "wind_m_s": wind_m_s}
    in_gap = np.isnan(temp_air_c + ghi + wind_m_s)
    hourly: dict[str, Any] = {key: np.where(in_gap, np.nan, values) for key, values in columns.items()}
    return Weather("measured", latitude, longitude, altitude_m=0.0, utc_offset_h=0.0, times=times, **hourly)


def read_weather(path: str | os.PathLike[str]) -> Weather:
    """Read a year from an EPW, TMY3, NSRDB or PVGIS (CSV, JSON or EPW) file. The format is found from the content.

    29 February is left out, and NSRDB's shorter steps are averaged over each hour.
    Up to six missing hours in a row are interpolated, with a `DataWarning`.

    Args:
        path: The file.

    Returns:
        Arrays of 8,760 hours: `temp_air_c` in °C, `ghi`, `dni` and `dhi` in W/m², and `wind_m_s` in m/s.

    Example:
        >>> from importlib.resources import files
        >>> import tariffgym as tg
        >>> weather = tg.read_weather(files("pvlib") / "data" / "723170TYA.CSV")  # Greensboro, as TMY3
        >>> round(float(weather.temp_air_c.mean()), 1)
        14.4
    """
    report = Report(str(path))
    text = to_utf8(read_bytes(path), None, report).decode()
    weather = Weather(**weather_files.parse(text, report))
    report.emit()
    return weather


@cache
def builtin_weather(name: str) -> Weather:
    """A year that ships with a dependency.

    "mannheim" and "potsdam" are the German Weather Service's 2010 test reference years of regions 12 and 4, from
    demandlib. "greensboro" (TMY3) and "miami" (TMY2) are NREL's, from pvlib.
    """
    if name not in BUILTIN_WEATHER:
        raise InputError(f"there is no built-in weather {name!r}; use one of {', '.join(BUILTIN_WEATHER)}, or a file")
    fields = weather_files.builtin(name)
    fields["name"] = name
    return Weather(**fields)
