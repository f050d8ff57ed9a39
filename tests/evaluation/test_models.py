"""A trained model is scored as it was trained, or refused."""

from datetime import date

import gymnasium as gym
import numpy as np
import pytest

import tariffgym as tg
from tests.scenarios import hourly, make, plain

sb3 = pytest.importorskip("stable_baselines3")
vec_env = pytest.importorskip("stable_baselines3.common.vec_env")
pytestmark = pytest.mark.filterwarnings("error::UserWarning:tariffgym")

CHARGES = [{"kind": "energy", "price": 0.1}, {"kind": "energy", "price": 0.2, "hours": "17:00-20:00"}]


def fields(size=1):
    load = hourly(size * np.random.default_rng(0).uniform(2, 8, 24 * 6))
    site = plain(CHARGES, days=6, load=load, battery={"capacity_kwh": 10, "charge_kw": 5})
    return site | {"episode": "day", "test_from": date(2021, 6, 11), "rules": "v2"}


def trained(env):
    return sb3.PPO("MlpPolicy", env, n_steps=64, n_epochs=1, learning_rate=0.01, seed=0).learn(64)


def normalised(**settings):
    return vec_env.VecNormalize(vec_env.DummyVecEnv([lambda: make(fields(), split="train")]), **settings)


def by_hand(env, act):
    """The mean cost of the two test days."""
    costs = []
    for seed in range(2):
        observation, ended = env.reset(seed=seed, options={"split": "test"})[0], False
        while not ended:
            observation, _, ended, _, info = env.step(act(observation))
        costs.append(info["cost"])
    return np.mean(costs)


def bench_cost(model, **options):
    return tg.benchmark(tg.Scenario(**fields()), {"mine": model}, **options).overall["mine"]["cost"]


def test_a_model_of_learnable_needs_it_everywhere(tmp_path):
    trained(tg.Learnable(make(fields()))).save(tmp_path / "model")
    model = sb3.PPO.load(tmp_path / "model")

    def act(observation):
        return model.predict(observation, deterministic=True)[0]

    expected = by_hand(tg.Learnable(make(fields())), act)
    assert tg.evaluate(tg.Learnable(make(fields())), model).cost == pytest.approx(expected)
    assert bench_cost(model, wrap=tg.Learnable) == pytest.approx(expected)
    assert bench_cost(model, wrap="tariffgym:Learnable", jobs=2) == pytest.approx(expected)
    with pytest.raises(tg.InputError, match="--wrap tariffgym:Learnable"):
        bench_cost(model)
    with pytest.warns(UserWarning, match=r"calls `model`, which was trained on tg\.Learnable"):
        assert bench_cost(act) != pytest.approx(expected)
    with pytest.warns(UserWarning, match="another scenario"):
        tg.evaluate(tg.Learnable(make(fields(size=3))), model)


@pytest.mark.parametrize(
    "wrap",
    [
        lambda env: gym.wrappers.RescaleAction(env, np.float32(0), np.float32(1)),
        lambda env: gym.wrappers.FrameStackObservation(env, 2),
        gym.wrappers.NormalizeObservation,
        tg.DiscreteActions,
        tg.Learnable,
    ],
)
def test_a_wrapper_on_one_side_alone_is_refused(wrap):
    for training, scoring in ((wrap(make(fields())), make(fields())), (make(fields()), wrap(make(fields())))):
        with pytest.raises(tg.InputError, match="wrap"):
            tg.evaluate(scoring, sb3.PPO("MlpPolicy", training))


@pytest.mark.filterwarnings("ignore:.* more an episode than uncontrolled")
@pytest.mark.parametrize("algorithm", ["PPO", "SAC"])
def test_a_reloaded_model_needs_its_normaliser(algorithm, tmp_path):
    kind, envs = getattr(sb3, algorithm), normalised()
    model = trained(envs) if algorithm == "PPO" else kind("MlpPolicy", envs, buffer_size=99, seed=0).learn(60)
    mean, deviation = envs.obs_rms.mean, np.sqrt(envs.obs_rms.var + 1e-8)
    expected = by_hand(
        make(fields()), lambda x: model.predict(((x - mean) / deviation).clip(-10, 10), None, None, True)[0]
    )
    assert bench_cost(model) == pytest.approx(expected, rel=1e-5)
    assert bench_cost(model, jobs=2) == pytest.approx(expected, rel=1e-5)

    model.save(tmp_path / "model")
    envs.save(tmp_path / "statistics.pkl")
    for lacking in (None, normalised()):
        with pytest.raises(tg.InputError, match="trained under a VecNormalize"):
            tg.evaluate(make(fields()), kind.load(tmp_path / "model", env=lacking))
    whole = kind.load(tmp_path / "model", env=vec_env.VecNormalize.load(tmp_path / "statistics.pkl", envs.venv))
    assert tg.evaluate(make(fields()), whole).cost == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize("algorithm", ["PPO", "SAC"])
def test_a_reloaded_model_that_had_no_normaliser_is_scored(algorithm, tmp_path):
    kind, env = getattr(sb3, algorithm), make(fields(), split="train")
    model = trained(env) if algorithm == "PPO" else kind("MlpPolicy", env, buffer_size=99, seed=0).learn(60)
    model.save(tmp_path / "model")
    expected = by_hand(make(fields()), lambda seen: model.predict(seen, deterministic=True)[0])
    assert bench_cost(kind.load(tmp_path / "model")) == pytest.approx(expected)


@pytest.mark.filterwarnings("ignore:.* more an episode than uncontrolled")
def test_gymnasiums_normaliser_learns_nothing_from_scoring_and_must_not_be_empty():
    env = gym.wrappers.NormalizeObservation(make(fields(), split="train"))
    model, count = trained(env), env.obs_rms.count
    assert tg.evaluate(env, model).cost == tg.evaluate(env, model).cost
    assert env.obs_rms.count == count and env.update_running_mean
    with pytest.raises(tg.InputError, match="NormalizeObservation has no statistics"):
        bench_cost(model, wrap=gym.wrappers.NormalizeObservation)
