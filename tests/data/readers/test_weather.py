import json

import numpy as np
import pandas as pd
import pytest

from tariffgym.data.readers.weather import builtin_weather, read_weather
from tariffgym.errors import DataWarning, InputError

pytestmark = pytest.mark.filterwarnings("error::tariffgym.errors.DataWarning")
YEAR = pd.date_range("2019-01-01", periods=8760, freq="h")
LEAP_YEAR = pd.date_range("2020-01-01", periods=8784, freq="h")


def rows(times=YEAR):
    """Invented weather in which the temperature is the hour's start, and the wind is the month."""
    return zip(times.year, times.month, times.day, times.hour, strict=True)


def epw(times=YEAR, comment=""):
    head = ['LOCATION,"Town, North",-,FRA,x,1,45.0,8.0,1.0,250', *["COMMENTS,0"] * 5, f"COMMENTS 2,{comment}", "DATA,1"]
    body = [
        f"{y},{m},{d},{h + 1},0,?,{h},0,0,0,0,0,0,100,200,50,0,0,0,0,0,{m}" + ",0" * 13 for y, m, d, h in rows(times)
    ]
    return "\n".join(head + body)


def tmy3():
    head = ['1,"TOWN",NC,1.0,45.0,8.0,250']
    head += ["Date (MM/DD/YYYY),Time (HH:MM),GHI (W/m^2),DNI (W/m^2),DHI (W/m^2),Dry-bulb (C),Wspd (m/s)"]
    return "\n".join(
        head + [f"{m:02}/{d:02}/{1987 + m // 2},{h + 1:02}:00,100,200,50,{h},{m}" for _, m, d, h in rows()]
    )


PVGIS_NAMES = ["time(UTC)", "T2m", "G(h)", "Gb(n)", "Gd(h)", "WS10m"]
PVGIS_ROWS = [[f"{2005 + m}{m:02}{d:02}:{h:02}00", h, 100, 200, 50, m] for _, m, d, h in rows()]


def pvgis_csv():
    head = ["Latitude (decimal degrees): 45.0", "Longitude (decimal degrees): 8.0", "Elevation (m): 250.0"]
    head += ["Irradiance Time Offset (h): 0.25", "month,year", *(f"{m},{2005 + m}" for m in range(1, 13))]
    return "\r\n".join([*head, *(",".join(map(str, row)) for row in [PVGIS_NAMES, *PVGIS_ROWS]), "", "T2m: air"])


def pvgis_json():
    place = {"latitude": 45, "longitude": 8, "elevation": 250, "irradiance_time_offset": 0.25}
    outputs = {"months_selected": [], "tmy_hourly": [dict(zip(PVGIS_NAMES, row, strict=True)) for row in PVGIS_ROWS]}
    return json.dumps({"inputs": {"location": place}, "outputs": outputs, "meta": {"inputs": {}}})


def nsrdb(times=YEAR, minutes=(30,), zone=1):
    head = ["Source,Location ID,City,Latitude,Longitude,Time Zone,Elevation,Local Time Zone,GHI Units,Version"]
    head += [f'NSRDB,7,"Town, North",45.0,8.0,{zone},250,1,w/m2,4.0.1']
    head += ["Year,Month,Day,Hour,Minute,Clearsky GHI,DHI,DNI,GHI,Wind Speed,Temperature,,"]
    body = [
        f"{y},{m},{d},{h},{minute},999,50,200,100,{m},{h + (minute / 60 if len(minutes) > 1 else 0)},,"
        for y, m, d, h in rows(times)
        for minute in minutes
    ]
    return "\n".join(head + body)


@pytest.mark.parametrize(
    ("make", "utc_offset_h", "sun_offset_h"),
    [
        (epw, 1, 0.5),
        (lambda: epw(LEAP_YEAR), 1, 0.5),
        (lambda: epw(comment="Irradiance Time Offset (h):-0.75"), 0, 0.25),
        (tmy3, 1, 0.5),
        (lambda: tmy3().replace(",", ";").replace(".", ","), 1, 0.5),
        (pvgis_csv, 0, 0.25),
        (pvgis_json, 0, 0.25),
        (nsrdb, 1, 0.5),
        (lambda: nsrdb(LEAP_YEAR, zone=0), 0, 0.5),
        (lambda: nsrdb(minutes=(0,), zone=5.5), 5.5, 0),
        (lambda: nsrdb().replace("2019,3,", "2004,3,").replace("2019,7,", "2021,7,"), 1, 0.5),
        (lambda: nsrdb().replace(",", ";").replace(".", ","), 1, 0.5),
        (lambda: nsrdb().replace("Minute", "Albedo").replace("Wind Speed,Temperature", "Wspd,Tdry"), 1, 0.5),
    ],
)
def test_every_format_gives_hours_by_their_start(file, make, utc_offset_h, sun_offset_h):
    weather = read_weather(file(make(), "town.txt", "utf-8-sig"))
    assert (weather.name, weather.latitude, weather.longitude, weather.altitude_m) == ("town", 45, 8, 250)
    assert (weather.utc_offset_h, weather.sun_offset_h) == (utc_offset_h, sun_offset_h)
    assert np.array_equal(weather.temp_air_c, YEAR.hour) and np.array_equal(weather.wind_m_s, YEAR.month)
    assert (weather.ghi[0], weather.dni[0], weather.dhi[0]) == (100, 200, 50)


@pytest.mark.parametrize("minutes", [(0, 30), (15, 45), (0, 15, 30, 45)])
def test_nsrdb_snapshots_are_averaged_around_the_middle_of_each_hour(file, minutes):
    weather = read_weather(file(nsrdb(minutes=minutes)))
    assert weather.temp_air_c[24:47] == pytest.approx(np.arange(23) + 0.5)
    assert (weather.sun_offset_h, weather.ghi.min(), weather.ghi.max()) == (0.5, 100, 100)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: nsrdb(YEAR[:48], (0, 30)), "NSRDB file that holds only 48 hours"),
        (lambda: nsrdb(YEAR[:0]), "NSRDB file that holds only 0 hours"),
        (lambda: nsrdb(YEAR.append(LEAP_YEAR)), "keep one year"),
        (lambda: nsrdb(minutes=(0, 30)).rpartition("\n")[0], "17,519 rows"),
        (lambda: nsrdb(YEAR[:2]).replace("Wind Speed", "Pressure"), "without Wind Speed"),
        (lambda: nsrdb(YEAR[:2]).replace("45.0", "-"), "line 2: .* Latitude is '-'"),
        (lambda: nsrdb(YEAR[:2]).replace("2019,1,1,1,", "2019,2,30,1,"), "line 5: .* no real month"),
        (lambda: nsrdb().replace(",200,", ",-9999,", 8), "dni is missing for 8 hours"),
    ],
)
def test_unusable_nsrdb_files(file, make, message):
    with pytest.raises(InputError, match=message):
        read_weather(file(make()))


def test_codes_for_missing_values(file):
    with pytest.warns(DataWarning, match="1 missing hour of temp_air_c"):
        assert read_weather(file(epw().replace("?,5,", "?,99.9,", 1))).temp_air_c[5] == 5
    with pytest.raises(InputError, match="dni is missing for 9 hours from 01 January 00:00"):
        read_weather(file(epw().replace(",200,", ",9999,", 9)))


@pytest.mark.filterwarnings("ignore:Constructing a DataFrame from a list of sequences")
def test_unusable_files(file):
    for text, message in [
        ("time,temperature\n2024-01-01,3", "does not start as an EPW"),
        (epw(YEAR[:48]), "has 48 rows"),
        (epw(YEAR[:48]).replace("45.0", "north"), "not a complete EPW"),
        (pvgis_csv()[:5000], "cut short"),
    ]:
        with pytest.raises(InputError, match=message):
            read_weather(file(text))
    with pytest.raises(InputError, match="mannheim, potsdam"):
        builtin_weather("paris")


@pytest.mark.parametrize(
    ("name", "mean_c", "ghi_kwh"),
    [("mannheim", 11.1, 1089), ("potsdam", 9.5, 1075), ("greensboro", 14.4, 1566), ("miami", 24.3, 1793)],
)
def test_built_in_years(name, mean_c, ghi_kwh):
    weather = builtin_weather(name)
    assert (round(weather.temp_air_c.mean(), 1), round(weather.ghi.sum() / 1000)) == (mean_c, ghi_kwh)
    assert 2 < weather.wind_m_s.mean() < 5
    # Both fail if the sun is put half an hour out.
    assert weather.plane_irradiance(0, 180).sum() == pytest.approx(weather.ghi.sum(), rel=0.005)
    assert weather.plane_irradiance(90, 90).sum() == pytest.approx(weather.plane_irradiance(90, 270).sum(), rel=0.1)
    pv = weather.pv_yield(30, 180)
    assert 0.72 < pv.sum() / (weather.plane_irradiance(30, 180).sum() / 1000) < 0.83
    assert pv.min() == 0 and pv.max() <= 1 / 1.2 + 1e-9 and not pv[::24].any()
    assert builtin_weather(name).pv_yield(30, 180) is pv and not pv.flags.writeable
