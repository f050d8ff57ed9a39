import gymnasium as gym
import numpy as np
import pytest

import tariffgym as tg
from tests.scenarios import hourly, make, plain

BATTERY = {"capacity_kwh": 10, "charge_kw": 5, "efficiency": 1.0, "soc_initial": 0.0}
# Filling the battery in the cheap hours and emptying it in the dear ones saves 10 × 0.2.
SHIFTING = plain([{"kind": "energy", "price": hourly([0.1] * 12 + [0.3] * 12)}], load=5.0, battery=BATTERY)


def levers(values):
    return tg.DiscreteActions(make(SHIFTING, control="meter"), values)


def test_numbers_count_through_the_grid_with_the_last_entry_fastest():
    env = levers(3)
    assert env.action_space == gym.spaces.Discrete(9)
    assert [env.action(number).tolist() for number in (0, 1, 3, 8)] == [[-1, -1], [-1, 0], [0, -1], [1, 1]]
    assert levers([0.5, -0.25]).action(1).tolist() == [0.5, -0.25]


def test_entries_that_a_dict_leaves_out_stay_at_zero():
    env = levers({"s/discharge_above": [-0.5, 1]})
    assert [env.action(number).tolist() for number in range(env.action_space.n)] == [[0, -0.5], [0, 1]]


def test_evaluate_plays_through_the_wrapper():
    env = tg.DiscreteActions(make(SHIFTING), 3)
    left = env.unwrapped.observation_names.index("time_left")
    result = tg.evaluate(env, lambda seen: 2 if seen[left] > 0.5 else np.array(0), episodes=1)
    assert (result.cost, result.score) == pytest.approx((5 * 12 * 0.4 - 2, 1))


def test_the_spec_makes_the_wrapped_environment_again():
    env = tg.DiscreteActions(gym.make("tariffgym/OfficeMicrogrid-v0", control="meter"), 4)
    assert gym.make(env.spec).action_space == gym.spaces.Discrete(4**3)


def test_a_huge_grid_is_refused_with_the_mend():
    with pytest.raises(tg.InputError, match=r'10\^699 actions.*control="meter"'):
        tg.DiscreteActions(gym.make("tariffgym/CampusV2B-v0", vehicles=1000))


@pytest.mark.parametrize("values", [1, 2.5, True, [], [2], [np.nan], "many", [[0, 1]], 10**12])
def test_bad_values_are_refused(values):
    with pytest.raises(tg.InputError, match="values for s/charge_below"):
        levers(values)


def test_a_mistyped_name_and_a_second_wrapper_are_refused():
    with pytest.raises(tg.InputError, match="did you mean 's/charge_below'"):
        levers({"charge_below": 3})
    with pytest.raises(tg.InputError, match="own Box"):
        tg.DiscreteActions(levers(3))


@pytest.mark.parametrize("action", [-1, 9, 0.5, [0, 1], None])
def test_a_bad_action_raises_and_takes_no_step(action):
    env = levers(3)
    env.reset(seed=0)
    with pytest.raises(tg.InputError, match="from 0 to 8"):
        env.step(action)
    assert env.unwrapped.trace().empty
