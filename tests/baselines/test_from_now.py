"""Solving the rest of an episode, and copying an environment in the middle of one."""

import copy
import pickle

import numpy as np
import pytest

import tariffgym as tg
from tests.scenarios import DATES, make, plain, play, random_fields

BATTERY = {"capacity_kwh": 4, "charge_kw": 2, "efficiency": 1}
CHARGES = [{"kind": "energy", "price": 0.25}, {"kind": "demand", "price": 12, "period": "day"}]


def mixed(number, devices, charges):
    return random_fields(number, DATES[number], "1h", devices, charges, "one site") | {"rules": "v2"}


@pytest.mark.parametrize("reward", ["cost", "saving"])
def test_the_rest_leaves_out_a_peak_that_is_paid_for(reward):
    env = make(plain(CHARGES, load=4, battery=BATTERY) | {"rules": "v2"}, reward=reward)
    env.reset(seed=0)
    env.step([1.0])
    rest = tg.solve(env, from_now=True)
    # The peak is 6 kW by now. The battery gives back its 2 kWh, and 23 hours of 4 kW remain.
    assert (rest.cost, rest.bound, rest.costs["energy"]) == pytest.approx((90 * 0.25,) * 3)
    assert rest.costs["demand"] == 0
    assert rest.actions.shape == (23, 1)
    assert rest.schedule.index[0].hour == 1
    assert rest.schedule["cost"].sum() == pytest.approx(90 * 0.25)
    assert tg.solve(env).cost == pytest.approx(96 * 0.25 + 4 * 12)


@pytest.mark.parametrize(
    "fields", [mixed(0, ["fleet", "battery"], ["demand", "spot"]), mixed(1, ["water_heater"], ["rising tiers", "tax"])]
)
def test_the_rest_replays_after_any_actions(fields):
    env = make(fields)
    env.reset(seed=0)
    env.action_space.seed(0)
    paid = -sum(env.step(env.action_space.sample())[1] for _ in range(17))
    rest = tg.solve(env, from_now=True)
    rewards, info = play(env, rest.actions)
    assert rest.status == "optimal"
    assert (-rewards.sum(), info["cost"]) == pytest.approx((rest.cost, paid + rest.cost), abs=1e-4)
    with pytest.raises(tg.InputError, match="the episode has ended"):
        tg.solve(env, from_now=True)


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_copy_goes_on_alike_and_by_itself(clone):
    env = make(mixed(0, ["commuters", "battery"], ["demand"]))
    env.reset(seed=0)
    actions = np.random.default_rng(0).uniform(-1, 1, (100, *env.action_space.shape))
    for action in actions[:10]:
        env.step(action)
    twin, stray = clone(env), clone(env)
    play(stray, -actions)
    assert play(twin, actions[10:])[0].tolist() == play(env, actions[10:])[0].tolist()
    assert twin.unwrapped.trace().equals(env.unwrapped.trace())
    assert twin.reset()[1] == env.reset()[1]
