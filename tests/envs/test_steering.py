"""The levers of -v2."""

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest

import tariffgym as tg
from tariffgym.envs.registration import ENV_IDS
from tests.scenarios import hourly, make, plain, play

DEAR_NOW = [{"kind": "energy", "price": 0.1}, {"kind": "energy", "price": 0.3, "hours": ["00:00-01:00"]}]
DEMAND = [{"kind": "energy", "price": 0.1}, {"kind": "demand", "price": 300}]
BATTERY = {"capacity_kwh": 20, "charge_kw": 6, "efficiency": 1}


def powers(fields, actions, column):
    env = make(fields | {"rules": "v2"}, control="meter")
    env.reset(seed=0)
    for action in actions:
        env.step(action)
    return env.unwrapped.trace()[column].tolist()


def car(hours, kwh):
    arrival = pd.Timestamp("2021-06-07", tz="UTC")
    stay = {"arrival": [arrival], "departure": [arrival + pd.Timedelta(hours=hours)], "capacity_kwh": [kwh]}
    sessions = pd.DataFrame(stay | {"soc_arrival": [0.0], "soc_required": [1.0]})
    return {"chargers": 1, "charger_kw": 10, "efficiency": 1, "sessions": sessions}


@pytest.mark.parametrize(
    ("load_kw", "position", "kw"),
    [
        (2, 0.1, 0),
        (2, -0.25, -1),
        (2, -0.4, -2),
        (2, -0.6, -2),
        (2, -0.825, -4),
        (2, -1, -6),
        (2, 0.5, 0),
        (-3, 0.5, 3),
        (-3, 1, 6),
    ],
)
def test_a_battery_rests_at_idle_and_at_the_sites_own_load_or_sun(load_kw, position, kw):
    fields = plain([*DEAR_NOW, {"kind": "export", "price": 0.3}], load=load_kw, battery=BATTERY)
    assert powers(fields, [[position, 0, 0]], "s/battery/kw") == pytest.approx([kw])


def test_a_battery_does_not_discharge_where_that_cannot_pay():
    # The dear hour's load is covered, but exports earn nothing. In the next hour, the price is the day's lowest.
    assert powers(plain(DEAR_NOW, load=2, battery=BATTERY), [[-1, 0, 0]] * 2, "s/battery/kw") == pytest.approx([-2, 0])


def test_a_battery_that_was_moved_stays_where_it_is_at_0():
    assert powers(plain(DEAR_NOW, load=2, battery=BATTERY), [[-1, 0, 0], [0, 0, 0]], "s/battery/soc") == [0.4, 0.4]


@pytest.mark.parametrize(("position", "kw"), [(0, 10), (-0.25, 6.5), (-0.5, 3), (-1, 0)])
def test_cars_go_from_their_habit_by_a_steady_power_to_waiting(position, kw):
    assert powers(plain(DEAR_NOW, fleet=car(4, 12)), [[0, position, 0]], "s/charger1/kw") == pytest.approx([kw])


def test_shaving_holds_the_lowest_level_that_the_battery_can():
    # Its 10 kWh are spread over a day of 8 kW.
    grid_kw = powers(plain(DEMAND, load=8, battery=BATTERY), [[0, 0, 0.575]] * 24, "s/grid_kw")
    assert grid_kw == pytest.approx([8 - 10 / 24] * 24)


def test_while_shaving_no_car_waits_so_long_that_it_sets_a_higher_peak():
    grid_kw = powers(plain(DEMAND, load=5, fleet=car(4, 12)), [[0, -1, 0.4]] * 4, "s/grid_kw")
    assert grid_kw == pytest.approx([5 + 12 / 4] * 4)


@pytest.mark.parametrize(("shave", "kw"), [(0, 0), (-0.6, 0), (-1, 6)])
def test_a_battery_sets_a_new_peak_only_if_shave_allows_it(shave, kw):
    assert powers(plain(DEMAND, load=8, battery=BATTERY), [[1, 0, shave]], "s/battery/kw") == pytest.approx([kw])


def test_a_car_that_leaves_within_the_hour_can_wait_if_shave_allows_it():
    # The last two quarters of an hour at 10 kW give the 5 kWh.
    fields = plain(DEMAND, step="15min", load=2, fleet=car(0.75, 5))
    assert powers(fields, [[0, -1, -1]] * 3, "s/charger1/kw") == pytest.approx([0, 10, 10])


def test_in_a_pool_each_battery_serves_its_own_site_first():
    fields = plain(DEAR_NOW) | {"pools": {"p": {"tariff": "t", "members": ["a", "b"]}}}
    fields["sites"] = {name: {"load": kw, "battery": BATTERY} for name, kw in (("a", 1), ("b", 4))}
    assert [powers(fields, [[-0.5, 0, 0]], f"{name}/battery/kw")[0] for name in "ab"] == pytest.approx([-1, -4])


def test_a_tank_and_an_appliance_take_the_sun_that_is_over():
    washer = {"phases": [{"minutes": 60, "kw": 2}], "window": "00:00-12:00", "habit": "09:00"}
    load = hourly([1, -1, -2.5] + [1] * 21)
    fields = plain(DEAR_NOW, load=load, water_heater={"draw": 0, "power_kw": 2}, appliances={"washer": washer})
    assert powers(fields, [[0.5, 0.5]] * 3, "s/washer/kw") == [0, 0, 2]
    assert powers(fields, [[0.5, 0.5]] * 3, "s/water_heater/kw") == pytest.approx([0, 1, 0.5])


@pytest.mark.parametrize("preset", ENV_IDS)
def test_an_action_of_0_is_uncontrolled(preset):
    env = gym.make(ENV_IDS[preset], control="meter", episode="day")
    env.reset(seed=3)
    cost = play(env, lambda t: np.zeros(env.action_space.shape))[1]["cost"]
    assert cost == pytest.approx(tg.solve(env, time_limit=1, gap=1).uncontrolled, rel=1e-9)


def test_the_levers_can_express_the_optimum():
    rng = np.random.default_rng(0)
    prices = {"kind": "energy", "price": hourly(rng.uniform(0.05, 0.4, 48)), "known": "always"}
    fields = plain([prices, DEMAND[1]], days=2, load=hourly(rng.uniform(2, 12, 48)), battery=BATTERY, fleet=car(9, 30))
    env = make(fields | {"rules": "v2"}, control="meter")
    env.reset(seed=0)
    best = tg.solve(env)
    cost = play(env, lambda t: tg.expert(env))[1]["cost"]
    assert best.uncontrolled - cost > 0.95 * (best.uncontrolled - best.bound)
