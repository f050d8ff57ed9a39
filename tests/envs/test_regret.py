"""`reward="regret"`, against hand calculations and against solving the rest of the episode after every step."""

import copy

import gymnasium as gym
import numpy as np
import pytest

import tariffgym as tg
from tariffgym.envs.regret import hindsight
from tests.scenarios import DATES, hourly, make, plain, play, random_fields

BATTERY = {"capacity_kwh": 2, "charge_kw": 1, "efficiency": 1, "soc_initial": 0}
CAMPUS = {"vehicles": 3, "episode": "day", "step": "1h", "start": "2011-01-03", "end": "2011-01-08"}
pytestmark = pytest.mark.filterwarnings("ignore::tariffgym.DataWarning", "ignore:the bound is loose")


def begun(fields, reward="regret", **options):
    env = make(fields | {"rules": "v2"}, reward=reward, **options)
    env.reset(seed=0)
    return env


def losses(env, actions):
    """In money, for the actions of some hours. The others are 0."""
    env.reset(seed=0)
    return -play(env, lambda t: [actions.get(t, 0.0)])[0] / env.unwrapped.reward_scale


def by_hour(money):
    return pytest.approx([money.get(hour, 0.0) for hour in range(24)], abs=1e-6)


def test_a_wrong_step_is_charged_at_once():
    prices = hourly([0.2] * 2 + [0.1] * 2 + [0.2] * 14 + [0.5] * 2 + [0.2] * 4)
    env = begun(plain([{"kind": "energy", "price": prices}], load=3, battery=BATTERY))
    assert losses(env, {2: 1, 3: 1, 18: -1, 19: -1}) == by_hour({})
    # A cheap hour that is missed can be made up for at 0.2, until the last two hours before the dear ones have passed.
    assert losses(env, {}) == by_hour({2: 0.1, 3: 0.1, 16: 0.3, 17: 0.3})
    # What is held past a dear hour can still be used at 0.2.
    assert losses(env, {2: 1, 3: 1, 19: -1, 21: -1}) == by_hour({18: 0.3})


def test_a_peak_is_charged_where_it_passes_the_optimums():
    charges = [{"kind": "energy", "price": 0.25}, {"kind": "demand", "price": 12, "period": "day"}]
    env = begun(plain(charges, load=hourly([2] * 12 + [5] + [2] * 11), battery=BATTERY))
    assert losses(env, {5: 1, 12: -1}) == by_hour({})
    assert losses(env, {5: 1, 13: -1}) == by_hour({12: 12})


def test_one_battery_is_charged_what_solving_the_rest_says():
    rng = np.random.default_rng(0)
    charges = [{"kind": "energy", "price": hourly(rng.uniform(0.1, 0.4, 24))}, {"kind": "export", "price": 0.05}]
    battery = {"capacity_kwh": 8, "charge_kw": 3, "wear_per_kwh": 0.02, "self_discharge_per_hour": 0.01}
    env = begun(plain(charges, load=hourly(rng.uniform(-2, 4, 24)), battery=battery))
    least, charged = [tg.solve(env).bound], []
    for _ in range(23):
        charged.append(-env.step(rng.uniform(-1, 1, 1))[1] / env.unwrapped.reward_scale)
        least.append(env.unwrapped.trace()["cost"].sum() + tg.solve(env, from_now=True).bound)
    assert np.mean(charged) > 0.1
    # Between levels that are 0.25 kWh apart, a line misses a kink of up to 0.35 a kWh by a quarter of their product.
    np.testing.assert_allclose(charged, np.diff(least), atol=0.25 * 0.35 / 4)


@pytest.mark.parametrize(
    ("devices", "charges", "scheme"),
    [
        (["fleet", "battery", "connection"], ["demand", "time of use", "tax"], "one site"),
        (["water_heater", "no grid charging"], ["capacity_steps", "net metering"], "billed members"),
        (["shedding"], ["rising tiers", "minimum"], "pool"),
    ],
)
def test_rewards_sum_to_the_regret_and_nothing_else_changes(devices, charges, scheme):
    fields = random_fields(1, DATES[1], "1h", devices, charges, scheme)
    env, usual = begun(fields), begun(fields, "cost")
    best, scale = tg.solve(usual), env.unwrapped.reward_scale
    assert play(copy.deepcopy(env), best.actions)[0][:-1] == pytest.approx(0, abs=1e-5)
    total = 0.0
    for action in np.random.default_rng(0).uniform(-1, 1, best.actions.shape):
        (seen, reward, *_), (usually_seen, minus_cost, *_) = env.step(action), usual.step(action)
        assert seen.tolist() == usually_seen.tolist()
        total += reward / scale - minus_cost
    assert total == pytest.approx(best.bound)


def test_a_batch_rewards_as_single_environments_do():
    given = CAMPUS | {"reward": "regret", "control": "meter"}
    batch, singles = (gym.make_vec("tariffgym/CampusV2B-v2", 2, mode, **given) for mode in (None, "sync"))
    batch.reset(seed=0)
    singles.reset(seed=0)
    for step, actions in enumerate(np.random.default_rng(0).uniform(-1, 1, (55, 2, 3))):
        batch = copy.deepcopy(batch) if step == 12 else batch
        assert batch.step(actions)[1] == pytest.approx(singles.step(actions)[1])


def test_stable_baselines_batch_returns_the_regret_and_solves_an_episode_once(monkeypatch):
    pytest.importorskip("stable_baselines3")
    solved, solve = [], hindsight._solved
    monkeypatch.setattr(hindsight, "_solved", lambda episode: solved.append(episode) or solve(episode))
    fields = plain([{"kind": "energy", "price": hourly([0.1] * 12 + [0.4] * 12)}], load=3, battery=BATTERY)
    envs = tg.make_sb3_vec(tg.Scenario(**fields), 3, reward="regret")
    envs.reset()
    for _ in range(48):
        infos = envs.step(np.zeros((3, 1)))[3]
    assert infos[2]["episode"]["r"] == pytest.approx(-2 * 0.3 * envs.get_attr("reward_scale")[2])
    assert len(solved) == 1


@pytest.mark.parametrize("version", ["v0", "v1"])
def test_released_versions_refuse_it(version):
    with pytest.raises(tg.InputError, match=f"is for -v2 environments, and the rules of this one are {version}"):
        gym.make(f"tariffgym/CampusV2B-{version}", reward="regret", **CAMPUS)
