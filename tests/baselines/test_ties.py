"""Of equally cheap schedules, the optimum gives a sensible one. The expected values are worked by hand."""

import numpy as np
import pandas as pd
import pytest

import tariffgym as tg
from tariffgym.baselines.optimum import solve_episode
from tests.scenarios import hourly, make, plain

FLAT = [{"kind": "energy", "price": 0.2}]
BATTERY = {"capacity_kwh": 8, "charge_kw": 4}


def solved(fields, **options):
    env = make(fields)
    env.reset(seed=0)
    return tg.solve(env, **options)


def with_spare_credit(days, sun_kw, **site):
    sun = hourly(([0] * 9 + [sun_kw] * 6 + [0] * 9) * days)
    fields = plain(FLAT, days=days, load=0.5, pv={"output": sun}, battery=BATTERY, **site)
    fields["tariffs"]["t"]["metering"] = "net_metering"
    return fields


def fleet(cars, days=1, **settings):
    """Each car needs 20 kWh between 08:00 and 18:00."""
    midnights = pd.date_range("2021-06-07", periods=days, tz="UTC").repeat(cars)
    hour = pd.Timedelta(hours=1)
    stays = pd.DataFrame({"arrival": midnights + 8 * hour, "departure": midnights + 18 * hour})
    stays = stays.assign(capacity_kwh=50.0, soc_arrival=0.2, soc_required=0.6)
    return {"chargers": cars, "charger_kw": 10, "efficiency": 1, "sessions": stays, **settings}


@pytest.mark.parametrize("method", ["auto", "reference"])
def test_spare_credit_is_no_reason_to_cycle_or_curtail(method):
    best = solved(with_spare_credit(3, sun_kw=5), method=method)
    assert best.cost == pytest.approx(0, abs=1e-6)
    assert best.schedule["s/battery/kw"].abs().max() < 1e-6
    assert best.schedule["s/pv/kw"].sum() == pytest.approx(-3 * 6 * 5)


def test_only_what_passes_an_export_limit_is_curtailed():
    best = solved(with_spare_credit(3, sun_kw=5, connection={"export_kw": 3}))
    assert best.schedule["s/battery/kw"].abs().max() < 1e-6
    assert best.schedule["s/pv/kw"].sum() == pytest.approx(-3 * 6 * (3 + 0.5))


def test_a_lossless_battery_idles_and_a_car_charges_steadily_at_a_flat_price():
    best = solved(plain(FLAT, load=1, battery=BATTERY | {"efficiency": 1}, fleet=fleet(1)))
    assert best.cost == pytest.approx(0.2 * (24 + 20))
    assert best.schedule["s/grid_kw"].to_numpy() == pytest.approx([1] * 8 + [3] * 10 + [1] * 6, abs=1e-5)


def test_the_battery_idles_beside_whole_numbers():
    best = solved(with_spare_credit(2, sun_kw=12, fleet=fleet(1, days=2, min_kw=4)))
    assert best.schedule["s/battery/kw"].abs().max() < 1e-6
    assert best.schedule["s/pv/kw"].sum() == pytest.approx(-2 * 6 * 12)


def test_a_decomposed_fleet_neither_cycles_nor_curtails():
    best = solved(with_spare_credit(10, sun_kw=200, fleet=fleet(25, days=10, discharge_kw=10)))
    assert best.method == "decomposition"
    assert best.schedule["s/battery/kw"].abs().max() < 1e-6
    assert best.schedule["s/pv/kw"].sum() == pytest.approx(-10 * 6 * 200)
    assert best.actions.min() > -1e-6


def test_the_cost_and_the_bound_stay_as_they_are():
    prices = hourly(np.random.default_rng(0).choice([-0.1, 0.1, 0.3], 24))
    env = make(plain([{"kind": "energy", "price": prices}], load=1, battery=BATTERY, fleet=fleet(2)))
    env.reset(seed=0)
    best, any_best = tg.solve(env), solve_episode(env.unwrapped._episode, breaks_ties=False)
    assert (best.cost, best.bound, best.status) == pytest.approx((any_best.cost, any_best.bound, any_best.status))
    assert sum(env.step(action)[1] for action in best.actions) == pytest.approx(-best.cost)
