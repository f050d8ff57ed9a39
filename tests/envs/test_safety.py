"""The signals for safe learning in each step's info."""

import copy

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.vector import AutoresetMode

import tariffgym as tg
from tests.envs.test_vector_contract import assert_same
from tests.scenarios import hourly, make, plain

FLAT = [{"kind": "energy", "price": 0.25}]
BATTERY = {"capacity_kwh": 6, "charge_kw": 4, "efficiency": 1, "soc_initial": 0}
LIMITED = plain(FLAT, load=hourly([3, 8, 8] + [3] * 21), battery=BATTERY, connection={"import_kw": 5})


def signals(fields, actions, rules="v2"):
    env = make(fields | {"rules": "v2"}, rules=rules)
    env.reset(seed=0)
    infos = [(env := copy.deepcopy(env)).step([action])[4] for action in actions]
    return np.array([(info["over_limit_kwh"], info["action_clipped"]) for info in infos])


def test_a_limit_cuts_the_action_back_and_what_is_left_is_counted():
    # 2 of 4 kW fit under the limit. Those 2 kWh then cover part of the 3 kW too many, and nothing covers the next 3.
    assert signals(LIMITED, [1, 0, 0, 0.5]) == pytest.approx(np.array([(0, 0.5), (1, 0.5), (3, 0), (0, 0)]))


def test_without_load_management_the_limit_is_passed():
    assert signals(LIMITED, [1], {"enforces_limits": False}) == pytest.approx(np.array([(2, 0)]))


@pytest.mark.parametrize("connection", [{}, {"connection": {"import_kw": 100}}])
def test_a_full_battery_clips_alike_with_and_without_a_limit_that_never_binds(connection):
    fields = plain(FLAT, load=3, battery=BATTERY, **connection)
    assert signals(fields, [-1, 1, 1, 1, -0.3])[:, 1] == pytest.approx([1, 0, 0.5, 1, 0])


def test_released_versions_have_none():
    env = make(LIMITED | {"rules": "v1"})
    env.reset(seed=0)
    assert env.step([1.0])[4] == {}


@pytest.mark.parametrize("mode", [AutoresetMode.NEXT_STEP, AutoresetMode.SAME_STEP])
def test_gymnasiums_batch_has_the_infos_of_single_environments(mode):
    given = {"scenario": tg.Scenario(**LIMITED)}
    mine = gym.make_vec("tariffgym/Custom-v2", 2, autoreset_mode=mode, **given)
    theirs = gym.make_vec("tariffgym/Custom-v2", 2, "sync", {"autoreset_mode": mode}, **given)
    for envs in (mine, theirs):
        envs.reset(seed=0)
        envs.step(np.ones((2, 1)))
        envs.reset(options={"reset_mask": np.array([True, False])})
    for actions in np.random.default_rng(0).uniform(-1, 1, (30, 2, 1)):
        assert_same(mine.step(actions)[4], theirs.step(actions)[4])


def test_stable_baselines_batch_keeps_them_in_an_episodes_last_step():
    pytest.importorskip("stable_baselines3")
    envs = tg.make_sb3_vec(tg.Scenario(**LIMITED), 2, max_episode_steps=2)
    envs.reset()
    assert envs.step(np.array([[1.0], [0.0]]))[3] == [{"over_limit_kwh": 0, "action_clipped": cut} for cut in (0.5, 0)]
    assert [info["over_limit_kwh"] for info in envs.step(np.zeros((2, 1)))[3]] == [1, 3]
