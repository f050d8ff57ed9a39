"""The optimum's next action, under both controls."""

import copy
import gc
import pickle
import weakref

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.error import ResetNeeded

import tariffgym as tg
from tariffgym.baselines import teacher
from tests.scenarios import DATES, make, plain, play, random_fields

# At 5 kW a day costs 6 + 18. Moving 10 kWh to the morning saves 2.
CHARGES = [{"kind": "energy", "price": 0.1}, {"kind": "energy", "price": 0.2, "hours": ["12:00-24:00"]}]
BATTERY = {"capacity_kwh": 10, "charge_kw": 5, "efficiency": 1.0, "soc_initial": 0.0}
SITE = plain(CHARGES, load=5.0, battery=BATTERY)


def begun(fields=SITE, **options):
    env = make(fields, **options)
    env.reset(seed=0)
    return env


def follow(env):
    """The episode's cost when the rest of it goes by the expert."""

    def advice(_):
        action = tg.expert(env)
        assert action.dtype == np.float32
        assert env.action_space.contains(action)
        return action

    return play(env, advice)[1]["cost"]


@pytest.fixture
def solved_at(monkeypatch):
    steps, solve = [], teacher.solve_episode

    def noted(episode, **options):
        steps.append(options["start"].t)
        return solve(episode, **options)

    monkeypatch.setattr(teacher, "solve_episode", noted)
    return steps


@pytest.mark.parametrize(
    ("rules", "control", "reward"),
    [("v0", "devices", "cost"), ("v1", "devices", "saving"), ("v2", "devices", "regret"), ("v1", "meter", "cost")],
)
def test_following_it_costs_the_optimum_and_takes_one_solve(rules, control, reward, solved_at):
    assert follow(begun(SITE | {"rules": rules}, control=control, reward=reward)) == pytest.approx(22, abs=0.01)
    assert solved_at == [0]


def test_it_advises_from_where_other_actions_have_led(solved_at):
    env = begun()
    for _ in range(11):
        tg.expert(env)
        env.step([0.0])
    # One cheap hour is left, in which 5 kWh can be stored. That saves 1.
    assert tg.expert(env) == pytest.approx([1])
    assert follow(env) == pytest.approx(23)
    assert solved_at[-1] == 11


def test_the_plan_outlasts_another_action_with_the_same_effect(solved_at):
    env = begun(plain(CHARGES[:1], load=5.0, battery=BATTERY | {"efficiency": 0.9}))
    for _ in range(3):
        assert tg.expert(env) == pytest.approx([0])
        env.step([-1.0])  # The battery is empty.
    assert solved_at == [0]


def test_a_reset_drops_the_plan():
    env = begun()
    follow(env)
    env.reset(seed=0)
    assert follow(env) == pytest.approx(22)


def test_it_finishes_a_mixed_site_as_cheaply_as_solve():
    fields = random_fields(0, DATES[0], "1h", ["fleet", "battery"], ["demand", "spot"], "one site") | {"rules": "v2"}
    env = begun(fields)
    env.action_space.seed(0)
    paid = -sum(env.step(env.action_space.sample())[1] for _ in range(5))
    rest = tg.solve(env, from_now=True)
    assert follow(env) == pytest.approx(paid + rest.cost, rel=1e-5)


def test_levers_reach_most_of_the_saving_with_several_devices():
    env = gym.make("tariffgym/OfficeMicrogrid-v1", control="meter", episode="day")
    env.reset(seed=1)
    best = tg.solve(env)
    assert follow(env) - best.cost < 0.05 * (best.uncontrolled - best.cost)


# The battery is empty. It should charge in the last cheap hour, and rest in the last hour of all.
@pytest.mark.parametrize(("hour", "grid_kw"), [(11, 10), (23, 5)])
def test_of_positions_that_tie_it_takes_zero_or_the_middle(hour, grid_kw):
    env = begun(control="meter")
    for _ in range(hour):
        env.step([-1.0, 1.0])
    action = tg.expert(env)

    def draws_that(entry, position):
        trial, moved = copy.deepcopy(env), action.copy()
        moved[entry] = position
        trial.step(moved)
        return trial.unwrapped.trace()["s/grid_kw"].iloc[-1] == pytest.approx(grid_kw)

    for entry, chosen in enumerate(action):
        tied = [position for position in np.arange(-10, 11) / 10 if draws_that(entry, position)]
        assert chosen == (0 if 0 in tied else pytest.approx((tied[0] + tied[-1]) / 2, abs=0.06))


@pytest.mark.parametrize("control", ["devices", "meter"])
def test_asking_changes_nothing(control, solved_at):
    env = begun(control=control)
    before = pickle.dumps(env.unwrapped._simulator)
    first = tg.expert(env)
    kept = first.copy()
    first[:] = 9
    assert (tg.expert(env) == kept).all()
    assert solved_at == [0]
    assert pickle.dumps(env.unwrapped._simulator) == before


@pytest.mark.parametrize("control", ["devices", "meter"])
def test_a_whole_episode_replays(control):
    env = begun(control=control)
    actions = teacher.expert_actions(env.unwrapped._episode, env.unwrapped._task.mode)
    assert play(env, actions)[1]["cost"] == pytest.approx(22, abs=0.01)


def test_it_keeps_no_environment_alive():
    env = begun()
    tg.expert(env)
    alive = weakref.ref(env.unwrapped)
    del env
    gc.collect()
    assert alive() is None


def test_it_works_through_wrappers_that_keep_the_actions():
    assert follow(gym.wrappers.NormalizeObservation(begun())) == pytest.approx(22)


@pytest.mark.parametrize(
    "wrap", [tg.DiscreteActions, lambda env: gym.wrappers.TransformAction(env, np.negative, env.action_space)]
)
def test_a_wrapper_that_changes_the_actions_is_refused(wrap):
    with pytest.raises(tg.InputError, match="changes the actions"):
        tg.expert(gym.wrappers.NormalizeReward(wrap(begun())))


def test_it_needs_a_running_episode():
    env = make(SITE)
    with pytest.raises(ResetNeeded):
        tg.expert(env)
    env.reset(seed=0)
    play(env, lambda _: [0.0])
    with pytest.raises(tg.InputError, match="has ended"):
        tg.expert(env)
