"""Several batteries at a site, and one that begins above `soc_max`, worked by hand."""

import pytest

import tariffgym as tg
from tariffgym.economics.sizing.equipment import BatteryEquipment
from tariffgym.scenarios.scenario import parse_scenario
from tests.scenarios import hourly, make, plain, play

DEAR_HOURS = [{"kind": "energy", "price": 0.1}, {"kind": "energy", "price": 0.4, "hours": "18:00-19:00"}]
LARGE = {"capacity_kwh": 10, "charge_kw": 5, "efficiency": 1, "soc_initial": 0}
SMALL = LARGE | {"capacity_kwh": 2}
OVERFULL = LARGE | {"charge_kw": 10, "soc_max": 0.6, "soc_initial": 0.9}


def started(charges=DEAR_HOURS, **site):
    env = make(plain(charges, **site))
    env.reset(seed=0)
    return env


def test_each_gives_what_its_own_sizes_allow():
    """In the dear hour, one is held to 5 kW and the other to 2 kWh. Each kWh saves 0.4."""
    env = started(load=10, battery=[LARGE, SMALL])
    best = tg.solve(env)
    assert env.unwrapped.action_names == ("s/battery1", "s/battery2")
    assert [best.uncontrolled - best.cost, best.uncontrolled - best.bound] == pytest.approx([2.8, 2.8], abs=1e-4)


def test_two_that_may_not_export_share_the_load():
    env = started(load=4, battery=[each | {"export": False, "soc_initial": 1} for each in (LARGE, SMALL)])
    play(env, lambda t: [-1.0, -1.0])
    first = env.unwrapped.trace().iloc[0]
    assert first[["s/grid_kw", "s/battery1/kw", "s/battery2/kw"]].tolist() == pytest.approx([0, -2, -2])


def test_above_soc_max_the_charge_only_falls():
    env = started(load=10, battery=OVERFULL)
    play(env, [[action] for action in [1, -0.1, 1, -0.5, 1] + [0] * 19])
    assert env.unwrapped.trace()["s/battery/soc"].iloc[:5].tolist() == pytest.approx([0.9, 0.8, 0.8, 0.3, 0.6])


def test_the_optimum_cannot_go_back_above_soc_max():
    """It gives 9 kWh in the first dear hour and 6 in the second. At 0.1, it buys 6 between them and 6 to end with."""
    charges = [DEAR_HOURS[0], DEAR_HOURS[1] | {"hours": ["06:00-07:00", "18:00-19:00"]}]
    best = tg.solve(started(charges, load=hourly([10 * (hour in (6, 18)) for hour in range(24)]), battery=OVERFULL))
    assert [best.cost, best.bound] == pytest.approx([(1 + 4) * 0.5 + 12 * 0.1] * 2, abs=1e-3)


@pytest.mark.parametrize(
    ("site", "message"),
    [
        ({"battery": [LARGE, {"capacity_kwh": 1}]}, r"sites.s.battery\[1\].charge_kw: this key is required"),
        ({"battery": [LARGE, SMALL], "inverter_kw": 3}, "pv and one battery, but the site has 2"),
        ({"battery": [LARGE], "appliances": {"battery1": {"phases": "washer"}}}, "cannot be called 'battery1'"),
        ({"battery": {"capacity_kwh": 1, "charge_kw": 1, "soc_max": 0.4}}, "0.5 by default, which is above soc_max"),
        ({"battery": LARGE | {"soc_min": 0.1}}, "below soc_min"),
    ],
)
def test_a_mistake_is_named(site, message):
    with pytest.raises(tg.InputError, match=message):
        parse_scenario(plain(DEAR_HOURS, **site), "site.toml")


def test_sizing_refuses_a_list():
    with pytest.raises(tg.InputError, match="sizing varies one battery"):
        BatteryEquipment(tg.Scenario(**plain(DEAR_HOURS, battery=[LARGE, SMALL])), None)
