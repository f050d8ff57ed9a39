"""Limits of real equipment and connections, and carbon, worked by hand."""

import numpy as np
import pandas as pd
import pytest

import tariffgym as tg
from tests.scenarios import hourly, make, plain, play

FLAT = [{"kind": "energy", "price": 0.2}]
DEAR_EVENING = [*FLAT, {"kind": "energy", "price": 0.3, "hours": "18:00-20:00"}]
BATTERY = {"capacity_kwh": 10, "charge_kw": 5, "efficiency": 1}
EMPTY = BATTERY | {"soc_initial": 0}


def at(hours, value=1.0, otherwise=0.0):
    return hourly([value if hour in hours else otherwise for hour in range(24)])


def started(fields, **options):
    env = make(fields, **options)
    env.reset(seed=0)
    return env


def saving(fields):
    best = tg.solve(started(fields))
    assert best.status == "optimal"
    return best.uncontrolled - best.cost


def stay(soc, required, hours):
    arrival = pd.Timestamp("2021-06-07", tz="UTC")
    row = {"capacity_kwh": 100.0, "soc_arrival": soc, "soc_required": required}
    return pd.DataFrame([{"arrival": arrival, "departure": arrival + pd.Timedelta(hours=hours), **row}])


def fleet(sessions, **keys):
    return {"chargers": 1, "charger_kw": 11, "efficiency": 1, "sessions": sessions, **keys}


def charger_kw(fields, action):
    env = started(fields)
    play(env, lambda t: [action])
    return env.unwrapped.trace()["s/charger1/kw"].to_numpy()


def test_without_grid_charging_and_pv_a_battery_saves_nothing():
    charges = [*DEAR_EVENING, {"kind": "demand", "price": 300.0}]
    assert saving(plain(charges, load=at([18], 6, 2), battery=BATTERY | {"grid_charging": False})) == pytest.approx(
        0, abs=1e-6
    )


def test_without_grid_charging_it_stores_only_the_surplus():
    """3 kWh are over at noon. They replace a purchase at 0.5; the grid would have filled 10 kWh."""
    site = {"load": 5.0, "pv": {"kwp": 8, "output": at([12])}, "battery": EMPTY | {"grid_charging": False}}
    assert saving(plain(DEAR_EVENING, **site)) == pytest.approx(3 * 0.5)


def test_without_export_a_high_export_price_earns_nothing():
    charges = [*FLAT, {"kind": "export", "price": 1.0, "hours": "12:00-13:00"}]
    site = {"load": 1.0, "pv": {"kwp": 3, "output": at([12])}}
    assert saving(plain(charges, **site, battery=EMPTY)) == pytest.approx(5 * 0.8)
    assert saving(plain(charges, **site, battery=EMPTY | {"export": False})) == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize(("action", "stored_kw"), [(0.0, 0), (0.6, 3), (-1.0, 0)])
def test_sun_above_the_inverter_is_stored_or_lost(action, stored_kw):
    env = started(plain(FLAT, pv={"kwp": 8, "output": at([0])}, battery=BATTERY, inverter_kw=5))
    env.step([action, 0])
    first = env.unwrapped.trace().iloc[0]
    assert first[["s/grid_kw", "s/battery/kw", "s/pv/kw"]].tolist() == pytest.approx([-5, stored_kw, -5 - stored_kw])


@pytest.mark.parametrize("agent", ["rule", "mpc-foresight"])
def test_clipped_sun_is_stored_without_grid_charging(agent):
    """The load of 9 kW takes all that the inverter passes, and the 3 kWh above it replace a purchase."""
    site = {"load": 9.0, "pv": {"kwp": 8, "output": at([12])}, "battery": EMPTY | {"grid_charging": False}}
    fields = plain(DEAR_EVENING, inverter_kw=5, **site)
    assert saving(fields) == pytest.approx(3 * 0.5)
    assert tg.evaluate(make(fields), agent, episodes=1).score > 0.39


def test_no_car_draws_less_than_min_kw():
    fields = plain(FLAT, fleet=fleet(stay(0.5, 0.52, 3), min_kw=4.14))
    assert charger_kw(fields, 2 / 11)[:3] == pytest.approx([0, 0, 4.14])
    assert charger_kw(fields, 3 / 11)[:3] == pytest.approx([4.14] * 3)
    assert tg.solve(started(fields)).cost == pytest.approx(4.14 * 0.2)


def test_a_car_that_must_end_full_finishes_within_a_step():
    fields = plain(FLAT, fleet=fleet(stay(0.88, 1.0, 3), min_kw=4.14))
    assert charger_kw(fields, 1)[:3] == pytest.approx([11, 1, 0])
    assert tg.solve(started(fields)).cost == pytest.approx(12 * 0.2)


def test_the_taper_and_the_promise_that_it_leaves():
    """11 kW × (1 − 0.5 × 0.5) at 90%; then 11 kW × (1 − 0.5 × 0.9125) at 98.25% would overfill it."""
    taper = {"taper_from": 0.8, "taper_to": 0.5}
    assert charger_kw(plain(FLAT, fleet=fleet(stay(0.9, 0.9, 3), **taper)), 1)[:2] == pytest.approx([8.25, 1.75])
    # To end at 98.25%, an idle car must be at 90% as its last hour begins.
    assert charger_kw(plain(FLAT, fleet=fleet(stay(0.85, 0.9825, 3), **taper)), -1)[:3] == pytest.approx([0, 5, 8.25])
    env = started(plain(FLAT, fleet=fleet(stay(0.9, 1.0, 1), **taper)))
    assert play(env, lambda t: [0])[1]["shortfall_kwh"] == pytest.approx(1.75)


@pytest.mark.filterwarnings("ignore:rule left uncontrolled")
@pytest.mark.parametrize("agent", ["uncontrolled", "rule", "mpc"])
def test_a_full_battery_carries_an_outage(agent):
    """4 kWh give 3.6 at the meter, of the 4 that the load needs."""
    limit = at(range(2, 6), 0, 10)
    battery = {"capacity_kwh": 4, "charge_kw": 2, "efficiency": 0.9, "soc_initial": 1}
    fields = plain(FLAT, load=1.0, battery=battery, connection={"import_kw": limit, "export_kw": limit, "price": 5})
    result = tg.evaluate(make(fields), agent, episodes=1)
    assert result.measures["unserved_kwh"] == pytest.approx(0.4, abs=1e-4)
    assert result.costs["over_limit"] == pytest.approx(2.0, abs=1e-3)


@pytest.mark.parametrize(("known", "unserved_kwh"), [("always", 0), ("real-time", 4)])
def test_mpc_fills_up_only_for_an_outage_that_it_knows_of(known, unserved_kwh):
    connection = {"import_kw": at(range(4, 8), 0, 10), "known": known}
    fields = plain(FLAT, load=1.0, battery=EMPTY | {"efficiency": 0.9}, connection=connection)
    assert tg.evaluate(make(fields), "mpc", episodes=1).measures["unserved_kwh"] == pytest.approx(
        unserved_kwh, abs=1e-4
    )
    env = make(fields)
    seen = dict(zip(env.unwrapped.observation_names, env.reset(seed=0)[0], strict=True))
    assert (seen["s/import_limit_4h"] == 0) == (known == "always")


def test_carbon_is_priced_beside_the_bill():
    fields = plain(FLAT, load=at(range(10), 10), battery=EMPTY, carbon={"intensity": 0.4, "price": 0.05})
    fields["tariffs"]["t"]["tax"] = 0.25
    result = tg.evaluate(make(fields), "uncontrolled", episodes=1)
    assert (result.costs["carbon"], result.costs["tax"], result.cost) == pytest.approx((2, 5, 27))
    assert result.measures["emissions_kg"] == pytest.approx(40)


def test_the_optimum_buys_in_clean_hours_and_fuel_counts():
    """5 kWh move from 0.5 to 0.1 kg, and the boiler burns 240 kWh of gas at 0.2 kg."""
    heat = {"demand": 9.0, "gas_price": 0.05, "boilers": [{"heat_kw": 20, "efficiency": 0.9}]}
    carbon = {"intensity": at([3], 0.1, 0.5), "price": 0.1, "fuel_intensity": 0.2}
    fields = plain(FLAT, load=1.0, battery=EMPTY, heat=heat, carbon=carbon)
    assert saving(fields) == pytest.approx(5 * 0.4 * 0.1)
    assert tg.solve(started(fields)).schedule["s/emissions_kg"].sum() == pytest.approx(11.6 - 2 + 48)


@pytest.mark.parametrize(
    ("site", "named"),
    [
        ({"fleet": fleet(stay(0, 1, 1), min_kw=12)}, "min_kw.*charger_kw"),
        ({"fleet": fleet(stay(0, 1, 1), min_kw=4, taper_to=0.2)}, "min_kw.*taper_to"),
        ({"fleet": fleet(stay(0, 1, 1), min_kw=4, discharge_kw=3)}, "min_kw.*discharge_kw"),
        ({"fleet": fleet(stay(0, 1, 1), taper_from=0.5)}, "taper_from.*taper_to"),
        ({"inverter_kw": 5}, "inverter_kw.*pv and battery"),
        ({"connection": {"import_kw": -1}}, "greater than or equal to 0"),
    ],
)
def test_keys_that_contradict_each_other_are_both_named(site, named):
    with pytest.raises(ValueError, match=named):
        tg.Scenario(**plain(FLAT, **site))


def test_cars_take_turns_under_a_level():
    """Four cars need 2 kW each for ten hours. At 4 kW or more, two at a time do that."""
    cars = fleet(pd.concat([stay(0.2, 0.4, 10)] * 4), min_kw=4) | {"chargers": 4}
    env = started(plain([*FLAT, {"kind": "demand", "price": 30.0}], fleet=cars), control="meter")
    play(env, lambda t: -np.ones(env.action_space.shape))
    assert env.unwrapped.trace()["s/grid_kw"].max() < 12.1
