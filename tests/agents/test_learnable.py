"""tg.Learnable: single and batched, on scenarios that can be worked by hand."""

import pickle
from datetime import date
from functools import partial

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.error import ResetNeeded
from gymnasium.utils.env_checker import check_env

import tariffgym as tg
from tariffgym.envs.env import TariffEnv
from tariffgym.envs.vector import TariffVectorEnv
from tariffgym.simulation.site_episodes import SiteEpisodes
from tariffgym.training.learnable.start import Start
from tests.scenarios import hourly, plain, play

CHARGES = [{"kind": "energy", "price": 0.1}, {"kind": "demand", "price": 20}]
TEST_FROM = "2021-06-28"
CAMPUS = "tariffgym/CampusV2B-v1"
FEW_CARS = {"control": "meter", "vehicles": 3, "episode": "week", "end": "2011-01-15"}


def building(size=1, step="15min", later=1, gap=False):
    """Three weeks for training and one for tests, whose load is `later` times as high."""
    hours = np.arange(24 * 28)
    load = size * (10 + 5 * np.sin(hours * np.pi / 12) + np.random.default_rng(0).uniform(0, 3, len(hours)))
    load[24 * 21 :] *= later
    if gap:
        load[24 * 2 : 24 * 4] = np.nan
    battery = {"capacity_kwh": 8 * size, "charge_kw": 4 * size}
    fields = plain(CHARGES, days=28, step=step, load=hourly(load), battery=battery)
    return tg.Scenario(**fields | {"episode": "week", "test_from": date.fromisoformat(TEST_FROM)})


def make(scenario, **given):
    return gym.make("tariffgym/Custom-v1", scenario=scenario, **{"control": "meter"} | given)


def sites(unseen_size=1):
    """A small hourly site, one a hundred times as large on quarter hours, and an unseen one."""
    scenarios = {"small": partial(building, 1, "1h"), "large": partial(building, 100)}
    return SiteEpisodes(scenarios | {"other": partial(building, unseen_size, "30min")}, unseen=["other"])


def same_scales(one, other):
    return pickle.dumps(one.scales) == pickle.dumps(other.scales)


def play_hourly(bare, seed, start, moves):
    """The rewards of a bare environment on quarter hours, whose levers are moved from the start once an hour."""
    seen = bare.reset(seed=seed)[0]
    rewards = []
    for move in moves:
        levers = (start.at(seen) + move).astype(np.float32)
        for _ in range(4):
            seen, reward, *_ = bare.step(levers)
            rewards.append(reward)
    return np.array(rewards)


@pytest.fixture(scope="module")
def env():
    return tg.Learnable(make(building()))


@pytest.fixture(scope="module")
def campus():
    return tg.Learnable(gym.make(CAMPUS, **FEW_CARS))


def test_an_action_is_held_for_an_hour_and_the_cost_is_the_true_one(env):
    actions = np.random.default_rng(0).standard_normal((168, 2)).astype(np.float32)
    env.reset(seed=1)
    rewards, info = play(env, actions)
    bare = make(building(), split="train")
    money = play_hourly(bare, 1, env.scales.start, 0.05 * actions)
    assert len(rewards) == 168
    assert info["cost"] == pytest.approx(-money.sum())
    assert env.unwrapped.trace()["cost"].to_numpy() == pytest.approx(-money, abs=1e-3)


def test_action_zero_earns_nothing_and_returns_differ_as_costs_do(campus):
    """With only cars, no stock is valued. Neither of the two policies shaves a peak, so none of theirs is left out."""
    played = []
    for action in ([0, 0, 0], [40, 40, 40], [-40, -40, 0]):
        campus.reset(seed=0)
        played.append(play(campus, [np.array(action)] * 168))
    (nothing, _), (eager, eager_info), (wasteful, wasteful_info) = played
    saving = wasteful_info["cost"] - eager_info["cost"]
    assert nothing == pytest.approx(0, abs=1e-6)
    assert abs(saving) > 0.1
    assert (eager.sum() - wasteful.sum()) * campus.scales.reward == pytest.approx(saving)


def test_a_decision_is_asked_for_only_when_a_car_is_there(campus):
    campus.reset(seed=0)
    times = []
    ended = False
    while not ended:
        times.append(campus.unwrapped._t)
        ended = campus.step(np.zeros(3))[2]
    present = campus.unwrapped.trace().filter(like="/soc").notna().any(axis=1).to_numpy()
    assert present[times].all() and times[0] == present.argmax()
    assert present.sum() / 4 <= len(times) <= present.sum() / 4 + 7


def test_an_episode_with_nothing_to_control_has_one_step():
    env = tg.Learnable(gym.make(CAMPUS, **FEW_CARS | {"end": "2011-01-10"}))
    env.reset(seed=0, options={"start": "2011-01-09"})  # The last day, a Sunday.
    _, reward, terminated, _, info = env.step(np.ones(3))
    assert terminated and reward == 0 and info["cost"] > 0
    with pytest.raises(ResetNeeded):
        env.step(np.ones(3))


def test_unit_noise_is_mild_and_every_lever_can_be_reached(env):
    for seen in np.ones(env.observation_space.shape) * [[-1], [0], [1]]:
        assert env.scales.action(np.ones(2), seen) - env.scales.action(np.zeros(2), seen) == pytest.approx(0.05, 1e-4)
        assert (env.scales.action(env.action_space.high, seen) >= 1 - 1e-6).all()
        assert (env.scales.action(env.action_space.low, seen) <= -1 + 1e-6).all()


def test_a_starting_level_lies_a_margin_under_the_forecast_peak():
    # A peak that is observed as 0.6 is 1.5 spans above the reference. Half a span less is 1, which is a lever of 0.5.
    start = Start(np.array([0.1, 0.2]), following=(1,), forecasts=(2,), margin=0.5)
    assert start.at(np.array([0, 0, 0.6])) == pytest.approx([0.1, 0.5])


def test_the_start_wins_part_of_the_saving(env):
    assert tg.evaluate(env, lambda seen: np.zeros(2)).score > 0.2


def test_training_meets_no_test_date_unless_it_is_asked_for(env):
    starts = {env.reset(seed=seed)[1]["start"] for seed in (0, 1, 2, 3, *[None] * 12)}
    assert starts == {"2021-06-07", "2021-06-14", "2021-06-21"}
    assert env.reset(options={"split": "test"})[1]["start"] == TEST_FROM


def test_test_dates_change_no_scale(env):
    other = tg.Learnable(make(building(later=3), split="test"))
    assert other.reset()[1]["start"] == TEST_FROM
    assert same_scales(env, other)


@pytest.mark.filterwarnings("ignore::tariffgym.DataWarning")
def test_training_passes_over_a_gap():
    env = tg.Learnable(make(building(gap=True)))
    assert {env.reset(seed=seed)[1]["start"] for seed in range(6)} == {"2021-06-14", "2021-06-21"}


def test_evaluate_reports_the_true_cost(env):
    wrapped = tg.evaluate(env, lambda seen: np.ones(2))
    money = play_hourly(make(building(), split="test"), 0, env.scales.start, np.full((168, 2), 0.05))
    assert wrapped.episodes["start"].astype(str).tolist() == [TEST_FROM]
    assert wrapped.cost == pytest.approx(-money.sum())


@pytest.mark.filterwarnings("ignore:.*(unwrapped version|symmetric and normalized)")
def test_it_passes_the_checkers(campus):
    check_env(campus, skip_render_check=True, skip_close_check=True)
    pytest.importorskip("stable_baselines3.common.env_checker").check_env(campus)


def test_a_pickle_goes_on_and_the_spec_remakes_it(campus):
    first = campus.reset(seed=3)[0]
    remade = gym.make(gym.envs.registration.EnvSpec.from_json(campus.spec.to_json()))
    assert isinstance(remade, tg.Learnable) and np.array_equal(remade.reset(seed=3)[0], first)
    copy = pickle.loads(pickle.dumps(campus))
    assert np.array_equal(play(copy, lambda _: np.ones(3))[0], play(campus, lambda _: np.ones(3))[0])


def test_sites_weigh_alike_and_unseen_ones_change_no_scale():
    env = tg.Learnable(TariffEnv(sites(), "meter"))
    returns = {}
    for seed in range(6):
        info = env.reset(seed=seed)[1]
        rewards, _ = play(
            env, lambda _: np.full(env.action_space.shape, 20)
        )  # Far enough from the start to cost something every week.
        assert len(rewards) == 168
        returns[info["site"], info["start"]] = rewards.sum()
    for day in ("2021-06-07", "2021-06-14", "2021-06-21"):
        assert 0.5 < returns["large", day] / returns["small", day] < 2
    unseen = tg.Learnable(TariffEnv(sites(unseen_size=7), "meter", split="unseen"))
    assert unseen.reset()[1]["site"] == "other"
    assert same_scales(env, unseen)


@pytest.mark.parametrize("kind", ["campus", "sites"])
def test_gymnasiums_batch_acts_as_single_ones(kind, campus):
    if kind == "campus":
        single, batch = campus, gym.make_vec(CAMPUS, 2, **FEW_CARS)
    else:
        single, batch = tg.Learnable(TariffEnv(sites(), "meter")), TariffVectorEnv(2, sites(), "meter")
    batch = tg.Learnable(batch)
    singles = gym.vector.SyncVectorEnv([partial(pickle.loads, pickle.dumps(single))] * 2)
    assert batch.action_space == singles.action_space and batch.observation_space == singles.observation_space
    assert np.array_equal(batch.reset(seed=0)[0], singles.reset(seed=0)[0])
    ends = 0
    for actions in np.random.default_rng(0).standard_normal((200, *batch.action_space.shape)):
        mine, theirs = batch.step(actions), singles.step(actions)
        assert all(np.allclose(a, b) for a, b in zip(mine[:4], theirs[:4], strict=True))
        ends += mine[2].sum()
    assert ends >= 2


def test_sb3s_batch_acts_as_single_ones_and_trains(campus):
    sb3 = pytest.importorskip("stable_baselines3")
    batch = tg.Learnable(tg.make_sb3_vec("campus-v1", 2, **FEW_CARS))
    singles = sb3.common.vec_env.DummyVecEnv([partial(pickle.loads, pickle.dumps(campus))] * 2)
    for envs in (batch, singles):
        envs.seed(0)
    assert np.array_equal(batch.reset(), singles.reset())
    last = []
    for actions in np.random.default_rng(0).standard_normal((80, 2, 3)):
        mine, theirs = batch.step(actions), singles.step(actions)
        assert all(np.allclose(a, b) for a, b in zip(mine[:3], theirs[:3], strict=True))
        last += [[infos[n]["terminal_observation"] for infos in (mine[3], theirs[3])] for n in mine[2].nonzero()[0]]
    assert last and all(np.array_equal(*pair) for pair in last)
    model = sb3.PPO("MlpPolicy", batch, n_steps=32, n_epochs=1).learn(64)
    result = tg.evaluate(campus, model, episodes=1)
    assert result.cost >= result.bound
    with pytest.raises(tg.InputError, match=r"trained on tg\.Learnable"):
        tg.evaluate(campus.unwrapped, model, episodes=1)


def test_a_wrapper_inside_records_money():
    env = tg.Learnable(gym.wrappers.RecordEpisodeStatistics(make(building(step="1h"), control="devices")))
    env.reset(seed=0)
    _, info = play(env, lambda _: np.ones(1))
    assert info["episode"]["r"] == pytest.approx(-info["cost"])


def test_bad_input_is_named(env):
    for given, message in (
        (env, "Learnable changes"),
        (make(building(), max_episode_steps=5), "TimeLimit changes"),
        (gym.make("CartPole-v1"), "expected an environment from"),
        (gym.make_vec(CAMPUS, 1, "sync", **FEW_CARS), "not SyncVectorEnv"),
        (make(tg.Scenario(**plain(CHARGES, load=1))), "no device to control"),
        (make(tg.Scenario(**plain(CHARGES, load=hourly(np.ones(24))))), "no training episodes"),
    ):
        with pytest.raises(tg.InputError, match=message):
            tg.Learnable(given)
    env.reset(seed=0)
    for action, message in ((np.zeros(1), r"takes shape \(2,\)"), (np.array([np.inf, 0]), "NaN or infinity")):
        with pytest.raises(tg.InputError, match=message):
            env.step(action)
    assert len(play(env, lambda _: np.zeros(2))[0]) == 168
