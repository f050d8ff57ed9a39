"""A batch is reached by addresses and shared among threads. Single environments, which use no thread, check it."""

import copy
import multiprocessing
import pickle
import zlib
from concurrent.futures import ThreadPoolExecutor

import gymnasium as gym
import numpy as np
import pytest

import tariffgym as tg
from tariffgym.envs.registration import ENV_IDS
from tariffgym.simulation._runtime import threads

# Hourly steps make the campus quick.
pytestmark = pytest.mark.filterwarnings("ignore:.* are too coarse for the charge")
CAMPUS = ENV_IDS["campus"]


@pytest.fixture
def always_shared(monkeypatch):
    monkeypatch.setattr(threads, "_WORK_PER_THREAD", 1)


def history(envs, steps=80):
    rng = np.random.default_rng(0)
    taken = [envs.step(rng.uniform(-1, 1, envs.action_space.shape))[:2] for _ in range(steps)]
    return np.array([np.column_stack(each) for each in taken])


def fresh(mode="vector_entry_point"):
    envs = gym.make_vec(CAMPUS, 7, mode, vehicles=3, episode="day", step="1h", end="2011-01-08")
    envs.reset(seed=0)
    return envs


def played(_):
    return history(fresh())


def test_callers_on_several_threads_each_get_their_own_results(always_shared):
    expected = history(fresh("sync"))
    with ThreadPoolExecutor(3) as pool:
        assert all(np.array_equal(each, expected) for each in pool.map(played, range(3)))


@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork")
def test_a_forked_process_does_not_wait_for_its_parents_helpers(always_shared):
    expected = played(0)
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert np.array_equal(pool.apply_async(played, (0,)).get(60), expected)


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda envs: pickle.loads(pickle.dumps(envs))])
def test_a_copy_of_a_batch_owes_nothing_to_the_original(clone):
    envs = fresh()
    history(envs, 10)
    twin, expected = clone(envs), history(envs)
    del envs
    assert np.array_equal(history(twin), expected)


@pytest.mark.parametrize("preset", ENV_IDS)
def test_the_rows_that_episodes_share_do_not_depend_on_the_seed(preset):
    episodes = gym.make(ENV_IDS[preset]).unwrapped._task.episodes
    for seed in range(3):
        episode = episodes.draw(seed)
        series, own_rows = episode.template.common
        assert np.array_equal(np.delete(series, own_rows, 0), np.delete(episode.snapshot.series, own_rows, 0))
        assert len(own_rows) < len(series)


def test_a_later_episode_may_have_more_charges_than_the_first():
    env, alone = (gym.make(CAMPUS, vehicles=2, step="1h", contract_kw=12_000) for _ in range(2))
    env.reset(seed=0, options={"start": "2011-07-01"})
    costs = []
    for each in (env, alone):
        each.reset(seed=0, options={"start": "2011-01-01"})
        costs.append([each.step(np.ones(2))[1] for _ in range(744)])
    assert costs[0] == costs[1]


def test_infos_are_those_of_gymnasiums_own_vector_environment():
    mine, theirs = fresh(), fresh("sync")
    pairs = [(mine.reset(seed=3)[1], theirs.reset(seed=3)[1])]
    pairs += [(mine.step(np.ones((7, 3)))[4], theirs.step(np.ones((7, 3)))[4]) for _ in range(26)]
    assert sum("seed" in given or "cost" in given for given, _ in pairs) == 3
    for given, expected in pairs:
        np.testing.assert_equal(given, expected)


@pytest.mark.parametrize(
    "given", [np.asfortranarray, lambda x: x.astype(">f4"), lambda x: x[::-1].copy()[::-1], np.array]
)
def test_actions_in_any_layout_act_alike_and_a_nan_changes_nothing(given):
    envs, plain = (gym.make_vec("tariffgym/Home-v0", 5, episode="day") for _ in range(2))
    envs.reset(seed=0)
    plain.reset(seed=0)
    for actions in np.random.default_rng(0).uniform(-1, 1, (20, *envs.action_space.shape)).astype(np.float32):
        spoiled = actions.copy()
        spoiled[-1, -1] = np.nan
        with pytest.raises(ValueError, match="NaN"):
            envs.step(given(spoiled))
        mine, theirs = envs.step(given(actions)), plain.step(actions.tolist())
        assert np.array_equal(mine[0], theirs[0]) and np.array_equal(mine[1], theirs[1])


def test_a_step_leaves_earlier_observations_alone():
    envs = fresh()
    seen = envs.step(np.ones((7, 3)))[0]
    kept = seen.copy()
    history(envs, 30)
    assert np.array_equal(seen, kept)


def test_streams_are_those_that_numpy_seeds_from_the_same_numbers():
    template = gym.make(CAMPUS).unwrapped._task.episodes.any_template("all")
    for seed in ((0,), (2, 2**32, 7), (1, 2**70 + 5, 0)):
        expected = np.random.default_rng([zlib.crc32(b"label"), *seed])
        assert template.draw(seed).rng("label").random() == expected.random()
    with pytest.raises(tg.InputError, match="negative"):
        template.draw((-1,)).rng("label")
