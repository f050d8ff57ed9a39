"""The suite on the measured files. These tests skip where the files are absent."""

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest

import tariffgym as tg
from tariffgym.core.state.accounts import BILL_ACCOUNTS
from tariffgym.data import measured
from tariffgym.envs.measured.sites import BUSINESSES, CAMBRIDGE, HOMES, LEFT_OUT
from tariffgym.envs.measured.tasks import TASKS
from tests.scenarios import play

pytestmark = pytest.mark.usefixtures("measured_data")


def test_the_solar_home_has_the_published_costs():
    env = gym.make("tariffgym/Measured-v0", task="solarhome", split="test", control="meter")
    env.reset(seed=0)
    assert tg.solve(env).cost / 30 == pytest.approx(0.353734, abs=1e-6)
    # With both levels at zero, it stores any surplus and covers any deficit.
    _, info = play(env, lambda t: np.zeros(2))
    assert info["cost"] / 30 == pytest.approx(0.563307, abs=1e-6)


def test_trondheim_has_the_published_bill_without_its_battery():
    env = gym.make("tariffgym/Measured-v0", task="trondheim", split="test", **{"sites.home.battery": None})
    env.reset(seed=0)
    assert tg.solve(env).cost == pytest.approx(25_051.67, abs=0.005)


def test_the_rule_leaves_out_dead_meters_and_keeps_twins_together():
    loads = measured.names("cambridge-electricity") + [f"citylearn-2022/load-{number}" for number in range(1, 18)]
    dead = {
        name for name in loads if ((load := measured.load(name)[-17520:]).diff().eq(0) | (load < 1e-4)).mean() > 0.1
    }
    assert dead == set(LEFT_OUT)
    for sites in (CAMBRIDGE, BUSINESSES, HOMES):
        alike = pd.DataFrame({site.name: site.training_kw().tz_convert("UTC") for site in sites}).corr() > 0.85
        for one in sites:
            assert all(one.unseen == other.unseen for other in sites if alike.loc[one.name, other.name])


@pytest.mark.parametrize("task", TASKS)
def test_the_promises_hold(task):
    env = gym.make("tariffgym/Measured-v0", task=task, split="unseen")
    env.reset(seed=1)
    best = tg.solve(env)
    assert best.status == "optimal"
    assert -play(env, best.actions)[0].sum() == pytest.approx(best.cost, rel=1e-6)

    env.reset(seed=1)
    rng = np.random.default_rng(0)
    rewards, info = play(env, lambda t: rng.uniform(-2, 2, env.action_space.shape))
    assert -rewards.sum() == pytest.approx(info["cost"]) and info["cost"] > best.bound
    scenario, trace = env.unwrapped.scenario, env.unwrapped.trace()
    top = "pool" if scenario.pools else "site"
    bill = scenario.tariff_of(top).bill(trace[f"{top}/grid_kw"])["total"].sum()
    if scenario.pools:
        bill -= scenario.pools[top].network_fee * trace.filter(regex="member./grid_kw").clip(upper=0).sum().sum()
    assert sum(info["costs"][part] for part in BILL_ACCOUNTS) == pytest.approx(bill)
