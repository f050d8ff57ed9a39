import sys
import warnings

import numpy as np
import pandas as pd
import pytest
from gymnasium.error import ResetNeeded

import tariffgym as tg
from tariffgym.envs.catalogue import PRESETS
from tariffgym.errors import MissingExtraError
from tests.scenarios import every_part, hourly, make, plain

pytest.importorskip("pettingzoo")
ENERGY, EXPORT = {"kind": "energy", "price": 0.3}, {"kind": "export", "price": 0.1}


def pool(charges, loads, **terms):
    sites = {name: {"load": load} for name, load in loads.items()}
    fields = plain(charges) | {"sites": sites, "pools": {"p": {"tariff": "t", "members": list(sites), **terms}}}
    env = tg.parallel_env(tg.Scenario(**fields), reward="own")
    env.reset(seed=0)
    return env


def costs(env, actions=None):
    return {agent: -reward for agent, reward in env.step(actions or {})[1].items()}


@pytest.mark.parametrize("preset", PRESETS)
@pytest.mark.parametrize(("agents", "reward"), [("sites", "shared"), ("chargers", "own")])
def test_pettingzoo_accepts_every_preset(preset, agents, reward):
    from pettingzoo.test import parallel_api_test, parallel_seed_test

    def build():
        return tg.parallel_env(preset, agents, reward, **({"vehicles": 3} if preset == "campus" else {}))

    with warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)
        parallel_api_test(build(), num_cycles=30)
        parallel_seed_test(build, num_cycles=5)


def test_pettingzoo_accepts_the_end_of_an_episode():
    from pettingzoo.test import parallel_api_test

    env = pool([ENERGY], {"a": 1.0, "b": 2.0})
    parallel_api_test(env, num_cycles=30)
    with pytest.raises(ResetNeeded):
        env.step({})


@pytest.mark.parametrize("fields", list(every_part()))
def test_own_rewards_add_up_to_the_single_environments(fields):
    env, single = tg.parallel_env(tg.Scenario(**fields), "chargers", "own"), make(fields)
    env.reset(seed=1)
    single.reset(seed=1)
    rng, names = np.random.default_rng(0), single.unwrapped.action_names
    while env.agents:
        action = pd.Series(rng.uniform(-1, 1, len(names)), names)
        seen, rewards, *_, infos = env.step(
            {agent: [action[n] for n in env.action_names[agent]] for agent in env.agents}
        )
        whole, reward, *_, info = single.step(action.to_numpy())
        assert sum(rewards.values()) == pytest.approx(reward, abs=1e-9)
    assert sum(each["own_cost"] for each in infos.values()) == pytest.approx(info["cost"])
    assert (env.state() == whole).all()
    by_name = dict(zip(single.unwrapped.observation_names, whole, strict=True))
    assert all(seen[agent].tolist() == [by_name[name] for name in env.observation_names[agent]] for agent in seen)


def test_a_shared_reward_is_the_whole_cost_for_everyone():
    fields = plain([ENERGY]) | {"sites": {"a": {"tariff": "t", "load": 1.0}, "b": {"tariff": "t", "load": 3.0}}}
    for reward, expected in (("shared", {"a": 1.2, "b": 1.2}), ("own", {"a": 0.3, "b": 0.9})):
        env = tg.parallel_env(tg.Scenario(**fields), reward=reward)
        env.reset()
        assert costs(env) == pytest.approx(expected)


def test_neighbours_trade_at_the_local_price():
    loads = {"sun": hourly([-2, -10] + [0] * 22), "small": 1.0, "large": 3.0}
    env = pool([ENERGY, EXPORT], loads, local_price=0.15, network_fee=0.01)
    # 2 kWh are local and 2 come from the grid. Then 4 are local and 6 are exported.
    assert costs(env) == pytest.approx({"sun": -0.3 + 0.02, "small": 0.9 / 4, "large": 0.9 * 3 / 4})
    assert costs(env) == pytest.approx({"sun": -0.6 - 0.6 + 0.1, "small": 0.15, "large": 0.45})


def test_with_no_local_price_neighbours_meet_midway():
    assert costs(pool([ENERGY, EXPORT], {"sun": -1.0, "home": 1.0})) == pytest.approx({"sun": -0.2, "home": 0.2})


def test_the_contract_is_shared_equally_and_a_new_peak_by_those_who_set_it():
    # One day of June pays 1 per kW.
    demand = {"kind": "demand", "price": 30.0, "contract_kw": 10}
    env = pool([demand], {"a": hourly([4, 12] + [1] * 22), "b": hourly([0, 4] + [1] * 22)})
    assert [costs(env) for _ in range(3)] == [{"a": 5, "b": 5}, {"a": 4.5, "b": 1.5}, {"a": 0, "b": 0}]


def test_a_charger_pays_for_its_energy_and_wear_and_earns_from_its_site():
    stay = {"capacity_kwh": 50.0, "soc_arrival": 0.5, "soc_required": 0.5}
    stays = pd.DataFrame([{"arrival": hourly([0]).index[0], "departure": hourly([0] * 9).index[-1], **stay}])
    fleet = {"chargers": 2, "charger_kw": 4, "discharge_kw": 4, "efficiency": 1.0, "sessions": stays}
    fleet |= {"wear_per_kwh": 0.05, "value_per_kwh": 0.2}
    env = tg.parallel_env(tg.Scenario(**plain([ENERGY], load=10.0, fleet=fleet)), "chargers", "own")
    env.reset()
    for action, cost in ((1, 4 * (0.3 - 0.2)), (-1, 4 * (0.05 + 0.2 - 0.3))):
        paid = costs(env, {"s/charger1": [action], "s/charger2": [1]})
        assert paid == pytest.approx({"s": 3, "s/charger1": cost, "s/charger2": 0})


def test_a_charger_pays_nothing_once_its_car_has_left():
    stay = {"capacity_kwh": 50.0, "soc_arrival": 0.5, "soc_required": 0.5}
    stays = pd.DataFrame([{"arrival": hourly([0]).index[0], "departure": hourly([0] * 2).index[-1], **stay}])
    fleet = {"chargers": 1, "charger_kw": 4, "efficiency": 1.0, "sessions": stays}
    env = tg.parallel_env(tg.Scenario(**plain([ENERGY], load=10.0, fleet=fleet)), "chargers", "own")
    env.reset()
    for cost in (4 * 0.3, 0, 0):
        assert costs(env, {"s/charger1": [1]}) == pytest.approx({"s": 3, "s/charger1": cost})


def test_who_controls_and_sees_what():
    sites, chargers = (tg.parallel_env("coalition", agents, chargers=1) for agents in ("sites", "chargers"))
    assert sites.possible_agents == [f"building{number}" for number in range(1, 9)]
    assert sites.action_space("building2").shape == (0,)
    assert chargers.action_names == {
        "building3": ("building3/battery",),
        "building7": ("building7/battery",),
        "building1/charger1": ("building1/charger1",),
        "building5/charger1": ("building5/charger1",),
    }
    owners = {name.rpartition("/")[0] for name in chargers.observation_names["building1/charger1"]}
    assert owners == {"", "umbrella", "building1", "building1/charger1"}


@pytest.mark.parametrize(
    ("actions", "message"),
    [
        ({}, r"'s' takes an action of shape \(1,\), but got none"),
        ({"s": [0, 0]}, r"but got shape \(2,\)"),
        ({"s": [np.nan]}, "NaN"),
        ({"s": [0], "ss": [0]}, "unknown agent 'ss'"),
        ([0], "a dict by agent"),
    ],
)
def test_bad_actions_raise_and_take_no_step(actions, message):
    fields = plain([ENERGY], load=1.0, battery={"capacity_kwh": 1, "charge_kw": 1})
    env = tg.parallel_env(tg.Scenario(**fields), reward="own")
    env.reset()
    with pytest.raises(tg.InputError, match=message):
        env.step(actions)
    assert env.joint.trace().empty


@pytest.mark.parametrize("mistake", [{"agents": "site"}, {"reward": "cost"}, {"control": "meter"}, {"vehicels": 1}])
def test_bad_arguments_are_refused(mistake):
    with pytest.raises(tg.InputError):
        tg.parallel_env("campus", **mistake)


def test_without_pettingzoo_the_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "pettingzoo", None)
    with pytest.raises(MissingExtraError, match=r"\[multiagent\]"):
        tg.parallel_env("home")
