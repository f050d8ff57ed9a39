"""An efficiency for each way, worked by hand."""

import pandas as pd
import pytest

import tariffgym as tg
from tests.scenarios import hourly, make, plain, play

CHEAP_FIRST_HOUR = [{"kind": "energy", "price": 0.1}, {"kind": "energy", "price": 0.4, "hours": "01:00-24:00"}]
EMPTY = {"capacity_kwh": 20, "charge_kw": 10, "soc_initial": 0}
LOAD = hourly([0, 10] + [0] * 22)


def started(**site):
    env = make(plain(CHEAP_FIRST_HOUR, **site))
    env.reset(seed=0)
    return env


@pytest.mark.parametrize(
    ("keys", "stored_kwh", "given_kwh"),
    [
        ({"charge_efficiency": 0.8, "discharge_efficiency": 1}, 8, 8),
        ({"charge_efficiency": 1, "discharge_efficiency": 0.8}, 10, 8),
        ({"efficiency": 0.5, "charge_efficiency": 0.8}, 8, 4),
    ],
)
def test_ten_kwh_are_bought_and_given_back(keys, stored_kwh, given_kwh):
    env = started(load=LOAD, battery=EMPTY | keys | {"wear_per_kwh": 0.01})
    best = tg.solve(env)
    play(env, lambda t: [1.0 if t == 0 else -1.0])
    trace = env.unwrapped.trace()
    assert 20 * trace["s/battery/soc"].iloc[0] == pytest.approx(stored_kwh)
    assert trace["s/battery/kw"].iloc[:3].tolist() == pytest.approx([10, -given_kwh, 0])
    cost = 10 * 0.1 + (10 - given_kwh) * 0.5 + 0.01 * stored_kwh
    assert [trace["cost"].sum(), best.cost, best.bound] == pytest.approx([cost] * 3, abs=1e-4)


def test_a_car_lends_what_it_can_buy_back():
    """It buys 10 kWh, stores 8, and gives 4 to the load, which leaves it as it came."""
    arrival = pd.Timestamp("2021-06-07", tz="UTC")
    stay = {"arrival": arrival, "departure": arrival + pd.Timedelta(hours=2), "capacity_kwh": 40.0}
    sessions = pd.DataFrame([stay | {"soc_arrival": 0.5, "soc_required": 0.5}])
    fleet = {"chargers": 1, "charger_kw": 10, "discharge_kw": 10, "sessions": sessions}
    best = tg.solve(started(load=LOAD, fleet=fleet | {"charge_efficiency": 0.8, "discharge_efficiency": 0.5}))
    assert [best.cost, best.bound] == pytest.approx([10 * 0.1 + 6 * 0.5] * 2, abs=1e-4)


def test_a_controller_sees_both_and_the_one_with_the_same_round_trip():
    seen = []

    class Look(tg.Controller):
        def act(self, view):
            seen.extend([] if seen else view.units.loc["s/battery", columns])
            return {}

    columns = ["charge_efficiency", "discharge_efficiency", "efficiency"]
    tg.evaluate(started(battery=EMPTY | {"efficiency": 1, "charge_efficiency": 0.64}), Look(), episodes=1)
    assert seen == pytest.approx([0.64, 1, 0.8])
