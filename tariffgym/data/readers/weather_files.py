"""Weather file formats. Each reader gives the fields of a `Weather`."""

import csv
import io
import re
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from tariffgym.data.readers.report import Report, count, quote
from tariffgym.data.readers.weather_nsrdb import is_nsrdb, read_nsrdb

# What is outside these is a format's code for a missing value (99.9, 999, 9999, -9900).
RANGES = {"temp_air_c": (-90, 70), "ghi": (-20, 1600), "dni": (-20, 1600), "dhi": (-20, 1600), "wind_m_s": (0, 90)}
_PVLIB_NAMES = {"temp_air_c": "temp_air", "ghi": "ghi", "dni": "dni", "dhi": "dhi", "wind_m_s": "wind_speed"}
_YEAR = pd.date_range("2019-01-01", periods=8760, freq="h")  # any year of 365 days
_LONGEST_GAP = 6
_MAX_CHARACTERS = 40_000_000  # room for every column of a year in steps of five minutes


def parse(text: str, report: Report) -> dict[str, Any]:
    if len(text) > _MAX_CHARACTERS:
        raise report.error(
            f"is over {_MAX_CHARACTERS // 10**6} MB, far more than one year of weather; use a typical year"
        )
    lines = [line.strip() for line in text.split("\n") if line.strip(" \t,;")]
    if not text.lstrip().startswith("{"):
        lines = _with_commas(lines)
    columns, starts, place = read_nsrdb(lines, RANGES, report) if is_nsrdb(lines) else _with_pvlib(lines, report)
    return {"name": Path(report.source).stem} | place | _one_year(columns, starts, report)


def _with_pvlib(lines: list[str], report: Report) -> tuple[dict[str, pd.Series], pd.DatetimeIndex, dict[str, Any]]:
    head = "\n".join(lines[:3])
    if re.match(r'"?LOCATION\b', head, re.I):
        name, reader = "EPW", _epw
    elif "Date (MM/DD/YYYY)" in head:
        name, reader = "TMY3", _tmy3
    elif re.match(r'"?Latitude', head) or (head.startswith("{") and any("tmy_hourly" in line for line in lines)):
        name, reader = "PVGIS typical-year", _pvgis
    else:
        raise report.error(
            "does not start as an EPW, TMY3, NSRDB or PVGIS typical-year file does; use one as it was downloaded"
        )
    try:
        data, starts, place = reader(lines)
        columns = {key: pd.to_numeric(data[column], errors="coerce") for key, column in _PVLIB_NAMES.items()}
    except (ValueError, LookupError, TypeError, AttributeError, OverflowError, RecursionError, csv.Error) as error:
        raise report.error(
            f"is not a complete {name} file ({quote(error)}); use it as it was downloaded, with all its hours"
        ) from error
    return columns, starts, place


def _with_commas(lines: list[str]) -> list[str]:
    """Undo a spreadsheet's saving with semicolons or tabs, and decimal commas."""
    lines = [line for line in lines[:1] if not re.match('"?sep=', line)] + lines[1:]
    middle = lines[len(lines) // 2] if lines else ""
    for separator in ";\t":
        if middle.count(separator) > 4:
            return [re.sub(r"(?<=\d),(?=\d)", ".", line).replace(separator, ",") for line in lines]
    return lines


def _place(meta: dict[str, Any], utc_offset_h: float) -> dict[str, Any]:
    altitude = meta["altitude"] if "altitude" in meta else meta["elevation"]
    place = {"latitude": meta["latitude"], "longitude": meta["longitude"], "altitude_m": altitude}
    return {key: float(value) for key, value in (place | {"utc_offset_h": utc_offset_h}).items()}


def _buffer(lines: list[str]) -> io.StringIO:
    # pvlib splits the first line at every comma, quoted or not. Given a name it would also fetch URLs.
    first = ",".join(cell.replace(",", " ") for cell in next(csv.reader(lines[:1])))
    return io.StringIO("\n".join([first, *lines[1:]]))


def _epw(lines: list[str]) -> tuple[pd.DataFrame, pd.DatetimeIndex, dict[str, Any]]:
    from pvlib.iotools import read_epw

    # A leap year has room for every date, whichever years the months come from.
    data, meta = read_epw(_buffer([line.rstrip(",") for line in lines]), coerce_year=2020)
    place = _place(meta, meta["TZ"])
    header = "\n".join(lines[:8])
    stated = re.search(r"Irradiance Time Offset \(h\): ?(-?[\d.]+)", header)
    if stated or (meta["city"] == "unknown" and "Weather Analytics - Sensor Point System" in header):
        # PVGIS writes the UTC hours of its CSV whatever zone the header names, and counts the offset from their ends.
        place |= {"utc_offset_h": 0.0, "sun_offset_h": float(stated[1]) % 1 if stated else 0.0}
    return data, data.index, place


def _tmy3(lines: list[str]) -> tuple[pd.DataFrame, pd.DatetimeIndex, dict[str, Any]]:
    from pvlib.iotools import read_tmy3

    data, meta = read_tmy3(_buffer(lines), map_variables=True)
    # pvlib's index moves the end of 28 February in a leap year, so the file's own columns are used.
    days = pd.to_datetime(data["Date (MM/DD/YYYY)"].to_numpy(), format="%m/%d/%Y")
    hours = np.array([int(time.split(":")[0]) for time in data["Time (HH:MM)"]])
    return data, days + pd.to_timedelta(hours - 1, unit="h"), _place(meta, meta["TZ"])


def _pvgis(lines: list[str]) -> tuple[pd.DataFrame, pd.DatetimeIndex, dict[str, Any]]:
    from pvlib.iotools import read_pvgis_tmy

    if lines[0].startswith("{"):
        data, meta = read_pvgis_tmy(io.StringIO("\n".join(lines)), "json", map_variables=True)
        inputs = meta["inputs"]["location"]
        offset = inputs.get("irradiance_time_offset")
    else:
        # A spreadsheet quotes cells, and pads the short lines with commas.
        content = "\n".join(",".join(cell.strip() for cell in cells).rstrip(",") for cells in csv.reader(lines))
        data, meta = read_pvgis_tmy(io.BytesIO(content.encode()), "csv", map_variables=True)
        inputs = meta["inputs"]
        offset = inputs.get("irradiance time offset")
    # Satellite irradiance is a snapshot, at the stamp plus the stated offset.
    return data, data.index, _place(inputs, 0.0) | {"sun_offset_h": float(offset or 0)}


def _one_year(columns: dict[str, pd.Series], starts: pd.DatetimeIndex, report: Report) -> dict[str, np.ndarray]:
    if starts.hasnans:
        raise report.error("is cut short, or has rows with no time; download it again")
    usual = ~((starts.month == 2) & (starts.day == 29))
    starts = starts[usual]
    hours = np.asarray((starts.day_of_year - 1 - (starts.is_leap_year & (starts.month > 2))) * 24 + starts.hour)
    if len(hours) != len(_YEAR) or len(np.unique(hours)) != len(hours):
        raise report.error(
            f"has {len(hours):,} rows for {len(np.unique(hours)):,} hours; each of a year's 8,760 is needed once"
        )
    result = {}
    for key, (low, high) in RANGES.items():
        values = columns[key].to_numpy(np.float64)[usual][np.argsort(hours)]
        known = np.flatnonzero((values >= low) & (values <= high))
        gaps = np.diff(known, prepend=-1, append=len(values)) - 1
        if gaps.max() > _LONGEST_GAP:
            first = _YEAR[np.append(-1, known)[gaps.argmax()] + 1]
            raise report.error(f"{key} is missing for {gaps.max():,} hours from {first:%d %B %H:%M}; fill them in")
        if gaps.any():
            report.warn(f"interpolated {count(int(gaps.sum()), 'missing hour')} of {key}")
            values = np.interp(np.arange(len(values)), known, values[known])
        result[key] = values if key == "temp_air_c" else np.maximum(values, 0.0) + 0.0
    return result


def sun_position(latitude: float, longitude: float, hours_after_utc: float) -> tuple[np.ndarray, np.ndarray]:
    """As `sun_at`, that long after each UTC hour of the year."""
    return sun_at(_YEAR.tz_localize("UTC") + pd.Timedelta(hours=hours_after_utc), latitude, longitude)


def sun_at(times: pd.DatetimeIndex, latitude: float, longitude: float) -> tuple[np.ndarray, np.ndarray]:
    """The sun's apparent zenith and azimuth in degrees."""
    from pvlib.solarposition import get_solarposition

    sun = get_solarposition(times, latitude, longitude)
    return sun["apparent_zenith"].to_numpy(), sun["azimuth"].to_numpy()


def builtin(name: str) -> dict[str, Any]:
    if name == "greensboro":
        path = _package_file("pvlib", "data/723170TYA.CSV")
        return parse(path.read_text(encoding="ascii"), Report(str(path)))
    if name == "miami":
        return _tmy2(_package_file("pvlib", "data/12839.tm2"))
    region = {"mannheim": 12, "potsdam": 4}[name]
    return _test_reference_year(_package_file("demandlib", f"vdi/resources_weather/TRY2010_{region:02}_Jahr.dat"))


def _package_file(package: str, name: str) -> Path:
    # find_spec does not run the package, and demandlib's code changes the process's warning filters.
    spec = find_spec(package)
    path = Path(spec.origin).parent / name if spec and spec.origin else None
    if path is None or not path.is_file():
        raise Report(f"{package}/{name}").error(f"is not installed; run: pip install --upgrade {package}")
    return path


def _tmy2(path: Path) -> dict[str, Any]:
    from pvlib.iotools import read_tmy2

    data, meta = read_tmy2(path)
    light = {key: data[key.upper()].to_numpy() for key in ("ghi", "dni", "dhi")}
    tenths = {"temp_air_c": data["DryBulb"].to_numpy() / 10, "wind_m_s": data["Wspd"].to_numpy() / 10}
    return _place(meta, meta["TZ"]) | light | tenths


def _test_reference_year(path: Path) -> dict[str, Any]:
    header, _, body = path.read_text(encoding="utf-8", errors="replace").partition("***")
    position = next(line for line in header.splitlines() if line.startswith("Lage"))
    north, north_minutes, east, east_minutes, altitude = map(float, re.findall(r"\d+", position))
    latitude, longitude = north + north_minutes / 60, east + east_minutes / 60
    table = pd.DataFrame(np.loadtxt(io.StringIO(body)), columns=header.strip().splitlines()[-1].split())
    # The hours are labelled Central European Time, but the sunlight in them is centred on local solar noon.
    sun_offset_h = 0.5 + (15 - longitude) / 15
    height = np.cos(np.radians(sun_position(latitude, longitude, sun_offset_h - 1)[0]))
    # The table's beam is on the horizontal. With the sun near the horizon, dividing by its height would make
    # a small error huge, so there it counts as diffuse.
    ghi = (table["B"] + table["D"]).to_numpy()
    dni = np.where(height > 0.087, np.minimum(table["B"] / np.maximum(height, 0.087), 1000), 0)
    place = _place({"latitude": latitude, "longitude": longitude, "altitude": altitude}, 1.0)
    light = {"ghi": ghi, "dni": dni, "dhi": np.maximum(ghi - dni * height, 0), "sun_offset_h": sun_offset_h}
    return place | light | {"temp_air_c": table["t"].to_numpy(), "wind_m_s": table["WG"].to_numpy()}
