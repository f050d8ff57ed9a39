"""Scores and measures."""

import gymnasium as gym
import numpy as np
import pytest

import tariffgym as tg
from tests.scenarios import hourly, make, plain

BATTERY = {"capacity_kwh": 10, "charge_kw": 5, "efficiency": 1.0}
CHARGES = [{"kind": "energy", "price": 0.1}, {"kind": "energy", "price": 0.2, "hours": "00:00-01:00"}]


def test_the_score_is_the_share_of_the_possible_saving():
    env = make(plain(CHARGES, load=6, battery=BATTERY))
    # The optimum moves 5 kWh out of the dear first hour; this agent moves 2.
    result = tg.evaluate(env, lambda seen: [-0.4 * (seen[env.unwrapped.observation_names.index("time_left")] == 1)])
    assert (result.cost, result.bound, result.regret) == pytest.approx((15.2, 14.6, 0.6))
    assert (result.score, result.gap) == pytest.approx((0.4, 0.6 / 14.6))
    assert result.interval is None and not result.sees_future and len(result.episodes) == 1
    assert result.trace()["s/battery/kw"].iloc[0] == pytest.approx(-2)


@pytest.mark.filterwarnings("ignore:rule left uncontrolled")
def test_with_nothing_to_save_there_is_no_score():
    assert tg.evaluate(make(plain(CHARGES, load=6)), "rule").score is None


def test_every_kind_of_agent_meets_the_same_test_episodes():
    env = gym.make("tariffgym/CampusV2B-v0", vehicles=4, episode="week")
    built_in, function = tg.evaluate(env, "uncontrolled", 3), tg.evaluate(env, lambda seen: np.ones(4), 3)
    assert function.episodes["cost"].tolist() == pytest.approx(built_in.episodes["cost"].tolist())
    assert built_in.score == pytest.approx(0, abs=1e-6)
    best, rule = tg.evaluate(env, "optimum", 3), tg.evaluate(env, "rule", 3)
    assert best.sees_future and best.score == pytest.approx(1, abs=1e-3)
    assert rule.interval[0] <= rule.score <= rule.interval[1] <= 1 + 1e-3
    assert sum(rule.regret_by_part.values()) == pytest.approx(rule.regret, abs=0.05)


def test_a_stable_baselines_model_is_scored():
    sb3 = pytest.importorskip("stable_baselines3")
    env = make(plain(CHARGES, load=6, battery=BATTERY), control="meter")
    model = sb3.PPO("MlpPolicy", env, seed=0)
    assert (
        tg.evaluate(env, model).cost == tg.evaluate(env, lambda seen: model.predict(seen, deterministic=True)[0]).cost
    )
    with pytest.raises(tg.InputError, match="check `control`"):
        tg.evaluate(make(plain(CHARGES, load=6, battery=BATTERY)), model)


@pytest.mark.filterwarnings("ignore:.* more an episode than uncontrolled")
def test_measures_of_a_home_with_pv():
    tank = {"draw": hourly([350, 100] + [0] * 22), "conductivity_w_per_mk": 1e-7}
    env = make(plain(CHARGES, load=1, pv={"output": hourly([0] * 10 + [4, 4] + [0] * 12)}, water_heater=tank))
    measures = tg.evaluate(env, lambda seen: [0, 0]).measures
    expected = {
        "self_consumption": 2 / 8,
        "self_sufficiency": 2 / 24,
        "peak_kw": 1,
        "cold_water_kwh": 100 * 35 * 4.184 / 3600,
    }
    assert {name: measures[name] for name in expected} == pytest.approx(expected, rel=1e-4)
