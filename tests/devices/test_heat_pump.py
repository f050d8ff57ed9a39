"""A COP that follows the outdoor temperature, and measured weather on its own dates, worked by hand."""

from datetime import date

import numpy as np
import pandas as pd
import pytest

import tariffgym as tg
from tariffgym.scenarios.scenario import parse_scenario
from tests.scenarios import hourly, make, plain, play

FLAT = [{"kind": "energy", "price": 0.2}]
CURVE = [[-10, 2.0], [10, 4.0]]
# It loses 100 W/K through its glass alone, and stores next to nothing.
TENT = {"direct_w_per_k": 100, "air_kwh_per_k": 1e-3, "wall_m2": 1e-6, "gains_kw": 0}


def weather(temperature, irradiance=0):
    return {"temperature": temperature, "irradiance": irradiance, "latitude": 50, "longitude": 0}


def trace_of(fields, action=0.0):
    env = make(fields)
    env.reset(seed=0)
    play(env, lambda t: np.full(env.action_space.shape, action))
    return env.unwrapped.trace()


def test_the_optimum_buys_the_loss_over_each_hours_cop():
    """Holding 20 °C takes 4, 2 and 0.5 kW of heat at -20, 0 and 15 °C, where the COP is 2, 3 and 4."""
    house = {"envelope": TENT, "heating_cop": CURVE, "cooling_kw": 0, "initial_c": 20, "comfort_price": 9}
    env = make(plain(FLAT, house=house) | {"weather": weather(hourly([-20] * 8 + [0] * 8 + [15] * 8))})
    env.reset(seed=0)
    best = tg.solve(env)
    assert [best.cost, best.bound] == pytest.approx([0.2 * 8 * (4 / 2 + 2 / 3 + 0.5 / 4)] * 2, rel=1e-3)


def test_cooling_follows_its_own_curve():
    """At 35 °C the COP is 3, so 0.5 kW takes out 1.5 kW of heat, which holds the air 15 K lower."""
    house = {"envelope": TENT, "cooling_cop": [[30, 4.0], [40, 2.0]], "cooling_kw": 0.5}
    trace = trace_of(plain(FLAT, house=house) | {"weather": weather(hourly([35] * 24))}, -1.0)
    assert trace["s/house/temperature_c"].to_numpy() == pytest.approx(20, abs=1e-3)


@pytest.mark.parametrize(("day", "outdoor_c"), [(date(2020, 2, 29), 7), (date(2020, 3, 1), 1), (date(2021, 3, 1), -5)])
def test_each_date_has_its_own_weather(day, outdoor_c):
    measured = pd.Series(1.0, pd.date_range("2020-02-01", "2021-03-05", freq="h", tz="Asia/Kolkata"))
    measured.loc["2020-02-29"], measured.loc["2021"] = 7.0, -5.0
    dates = {"timezone": "Asia/Kolkata", "start": day, "end": day.replace(month=3, day=2), "episode": "all"}
    trace = trace_of(plain(FLAT, house={"envelope": TENT}) | dates | {"weather": weather(measured)})
    assert trace["s/house/temperature_c"].iloc[:24].to_numpy() == pytest.approx(outdoor_c, abs=1e-3)


def test_the_sun_and_the_demand_for_heat_follow_it():
    """Level collectors get the global irradiance. A weekday's 07:00 needs 2 kW for each of 10 K, less the sun's 5."""
    heat = {"demand": {"generator": "space_heat", "kw_per_kelvin": 2}, "gas_price": 1, "solar": {"kwp": 10, "tilt": 0}}
    heat["boilers"] = [{"heat_kw": 50, "efficiency": 1}]
    sun = hourly([500 * (hour == 7) for hour in range(24)])
    trace = trace_of(plain(FLAT, heat=heat) | {"weather": weather(hourly([5] * 24), sun)})
    assert trace["cost/fuel"].iloc[7] == pytest.approx(20 - 5, rel=1e-3)


def test_a_file_needs_no_unit_and_is_averaged_over_each_hour(tmp_path):
    times = pd.date_range("2021-06-07", periods=48, freq="30min")
    pd.DataFrame({"time": times, "air": [-3, -1] * 24, "air (°F)": 30}).to_csv(tmp_path / "w.csv", index=False)
    fields = plain(FLAT, house={"envelope": TENT})
    trace = trace_of(fields | {"weather": weather({"file": tmp_path / "w.csv", "column": "air"})})
    assert trace["s/house/temperature_c"].to_numpy() == pytest.approx(-2, abs=1e-3)
    with pytest.warns(tg.DataWarning, match="read as °C, although the file says °F"):
        make(fields | {"weather": weather({"file": tmp_path / "w.csv", "column": "air (°F)"})})


@pytest.mark.parametrize(
    ("given", "cop", "message"),
    [
        ("mannheim", [[7, 4], [-7, 2]], "heating_cop: the outdoor temperatures of a curve must rise"),
        ("mannheim", [[7, 4]], "two or more points"),
        ("mannheim", [[-7, 0], [7, 4]], r"heating_cop\[0\]\[1\]: Input should be greater than 0"),
        (weather(5), 3, "weather.temperature: expected measurements"),
        (weather(hourly([5] * 24)) | {"preset": "miami"}, 3, "preset is for a typical year"),
        (weather(hourly([278] * 24)), 3, "weather.temperature is 278 at 2021-06-07 00:00"),
        (weather(hourly([5] * 20)), 3, "covers 2021-06-07 00:00 to 2021-06-07 20:00"),
        (weather(hourly([5] * 9 + [np.nan] * 6 + [5] * 9)), 3, "weather has no data at 2021-06-07 09:00"),
    ],
)
@pytest.mark.filterwarnings("ignore::tariffgym.DataWarning")
def test_a_mistake_is_named(given, cop, message):
    fields = plain(FLAT, house={"heating_cop": cop}) | {"weather": given}
    with pytest.raises(tg.InputError, match=message):
        parse_scenario(fields, "site.toml")
        trace_of(fields)
