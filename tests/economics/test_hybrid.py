"""The hybrid scheme: homes trade within their pool, pools with each other, and single homes with pools."""

import gymnasium as gym
import numpy as np
import pytest

import tariffgym as tg
from tariffgym.core.state.accounts import BILL_ACCOUNTS
from tariffgym.envs.catalogue import preset_fields
from tests.scenarios import make, play

METHODS = ["fixed", "pro_rata", "shapley"]
SUNNY_DAY = {"start": "2018-06-04"}


def steady_hybrid(loads_kw):
    """A day of the preset's meters and tariffs, with steady loads in place of the homes' equipment."""
    fields = preset_fields("community", scheme="hybrid", episode="day")
    for name, site in fields["sites"].items():
        fields["sites"][name] = {"tariff": site.get("tariff"), "load": loads_kw.get(name, 0.0)}
    fields["sites"]["home1"]["battery"] = {"capacity_kwh": 1, "charge_kw": 1}
    return fields


# Home 2 covers home 3 within their pool, which has 3 kW left. With single home 4's 1 kW, that covers half of what
# home 6 in the other pool and single home 9 draw. A kWh costs 0.10 from a neighbour and 0.1546 from the grid, and
# earns 0.10 less the fee of 0.03.
LOADS_KW = {"home2": -5.0, "home3": 2.0, "home6": 6.0, "home4": -1.0, "home9": 2.0}
HOURLY_BILLS = {"home2": -0.35, "home3": 0.2, "home6": 0.3 + 0.4638, "home4": -0.07, "home9": 0.1 + 0.1546}


def test_each_kind_of_trade_by_hand():
    env = make(steady_hybrid(LOADS_KW))
    env.reset(seed=0, options=SUNNY_DAY)
    _, info = play(env, lambda step: np.zeros(env.action_space.shape))
    whole = 24 * (4 * 0.1546 + 6 * 0.03)
    bills = tg.member_bills(env)
    assert info["cost"] == pytest.approx(whole)
    assert bills[METHODS].sum().tolist() == pytest.approx([whole] * 3)
    assert (bills["pro_rata"] / 24)[list(HOURLY_BILLS)].to_dict() == pytest.approx(HOURLY_BILLS)


def test_the_ledger_by_hand():
    pytest.importorskip("pettingzoo")
    env = tg.parallel_env(tg.Scenario(**steady_hybrid(LOADS_KW)), reward="own")
    env.reset(seed=0, options=SUNNY_DAY)
    rewards = env.step({agent: np.zeros(env.action_space(agent).shape) for agent in env.agents})[1]
    assert {name: -2 * rewards[name] for name in HOURLY_BILLS} == pytest.approx(HOURLY_BILLS)


@pytest.mark.parametrize(("homes", "tariff"), [(10, "thesis"), (20, "tempo")])
def test_the_presets_bills_add_up_under_every_rule(homes, tariff):
    env = gym.make("tariffgym/Community-v1", scheme="hybrid", homes=homes, tariff=tariff, episode="day")
    env.reset(seed=0, options=SUNNY_DAY)
    rng = np.random.default_rng(0)
    _, info = play(env, lambda step: rng.uniform(-1, 1, env.action_space.shape))
    bills = tg.member_bills(env, orders=10)
    assert len(bills) == homes
    assert bills[METHODS].sum().tolist() == pytest.approx([sum(info["costs"][part] for part in BILL_ACCOUNTS)] * 3)


def test_the_presets_ledger_adds_up_in_every_step():
    pytest.importorskip("pettingzoo")
    own, shared = (
        tg.parallel_env("community", reward=reward, scheme="hybrid", tariff="tempo", episode="day")
        for reward in ("own", "shared")
    )
    own.reset(seed=0, options=SUNNY_DAY)
    shared.reset(seed=0, options=SUNNY_DAY)
    rng = np.random.default_rng(0)
    while own.agents:
        actions = {agent: rng.uniform(-1, 1, own.action_space(agent).shape) for agent in own.agents}
        assert sum(own.step(actions)[1].values()) == pytest.approx(shared.step(actions)[1]["home1"])
