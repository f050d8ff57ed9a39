"""Gymnasium's `SyncVectorEnv` over single environments says what the batch must do."""

import copy

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.error import ResetNeeded
from gymnasium.vector import AutoresetMode
from gymnasium.wrappers import vector as wrappers

import tariffgym as tg
from tariffgym.envs.registration import ENV_IDS

# Hourly steps make the campus quick.
pytestmark = pytest.mark.filterwarnings("ignore:.* are too coarse for the charge")
SMALL = {"vehicles": 3, "episode": "day", "step": "1h", "end": "2011-01-08"}
MODES = pytest.mark.parametrize("mode", AutoresetMode)
FIRST = np.array([True, False, False, False])


def batch(**given):
    return gym.make_vec(ENV_IDS["campus"], 4, **SMALL, **given)


def pair(mode=AutoresetMode.NEXT_STEP, preset="campus", **given):
    given |= SMALL if preset == "campus" else {"episode": "day", "step": "1h"}
    mine = gym.make_vec(ENV_IDS[preset], 4, autoreset_mode=mode, **given)
    return mine, gym.make_vec(ENV_IDS[preset], 4, "sync", {"autoreset_mode": mode}, **given)


def assert_same(mine, theirs):
    assert type(mine) is type(theirs)
    if isinstance(mine, dict):
        assert mine.keys() == theirs.keys()
        for key in mine:
            assert_same(mine[key], theirs[key])
    elif isinstance(mine, tuple) or (isinstance(mine, np.ndarray) and mine.dtype == object):
        for each in zip(mine, theirs, strict=True):
            assert_same(*each)
    else:
        np.testing.assert_array_equal(mine, theirs, strict=True)


def alike(both, method, *args, **kwargs):
    mine, theirs = (getattr(envs, method)(*copy.deepcopy(args), **copy.deepcopy(kwargs)) for envs in both)
    assert_same(mine, theirs)
    return mine


def play(both, steps):
    """Returns how many episodes were terminated, and how many truncated."""
    rng = np.random.default_rng(0)
    ends = np.zeros(2, int)
    for _ in range(steps):
        actions = rng.uniform(-1, 1, both[0].action_space.shape).astype(np.float32)
        _, _, terminated, truncated, _ = alike(both, "step", actions)
        ends += terminated.sum(), truncated.sum()
        if both[0].metadata["autoreset_mode"] is AutoresetMode.DISABLED and (terminated | truncated).any():
            alike(both, "reset", options={"reset_mask": terminated | truncated})
    return ends


@MODES
@pytest.mark.parametrize("limit", [None, -1, 1, 7, 24, 30])
def test_every_mode_and_limit_follows_single_environments(mode, limit):
    both = pair(mode, max_episode_steps=limit)
    alike(both, "reset", seed=3)
    play(both, 5)
    alike(both, "reset", seed=20, options={"reset_mask": FIRST, "start": "2011-01-05"})
    play(both, 3)
    alike(both, "reset", seed=[1, None, 9, 2], options={"reset_mask": np.array([False, True, True, False])})
    terminated, truncated = play(both, 60)
    assert bool(terminated) == (limit not in (1, 7))
    assert bool(truncated) == (limit in (1, 7, 24))


@MODES
def test_one_episode_may_be_truncated_while_another_terminates(mode):
    both = pair(mode, "home", control="meter", reward="saving", max_episode_steps=23)
    alike(both, "reset", seed=0, options={"start": "2018-06-04"})
    # The clocks go forward on this day, so it has 23 hours.
    alike(both, "reset", options={"reset_mask": FIRST, "start": "2018-03-25"})
    assert play(both, 23).tolist() == [1, 4]
    play(both, 3)


def test_a_partial_reset_leaves_the_others_waiting_and_their_actions_ignored():
    both = pair()
    alike(both, "reset", seed=0)
    play(both, 24)
    alike(both, "reset", options={"reset_mask": FIRST})
    actions = np.full((4, 3), np.nan)
    actions[0] = 1
    alike(both, "step", actions)
    play(both, 30)


def test_a_partial_reset_neither_changes_nor_reads_what_was_handed_out():
    both = pair()
    alike(both, "reset", seed=0)
    seen = alike(both, "step", np.ones((4, 3)))[0]
    seen[:] = 7
    alike(both, "reset", options={"reset_mask": FIRST})
    assert (seen == 7).all()


def test_without_autoreset_an_ended_episode_must_be_reset():
    envs = batch(autoreset_mode="Disabled", max_episode_steps=1)
    envs.reset(seed=0)
    envs.step(np.ones((4, 3)))
    envs.reset(options={"reset_mask": FIRST})
    with pytest.raises(ResetNeeded, match=r"\[1, 2, 3\]"):
        envs.step(np.ones((4, 3)))
    with pytest.raises(ResetNeeded, match="all environments"):
        batch().reset(options={"reset_mask": FIRST})


def test_each_batch_has_its_own_mode_and_its_spec_makes_it_again():
    made = {mode: batch(autoreset_mode=mode.value, max_episode_steps=5) for mode in AutoresetMode}
    for mode, envs in made.items():
        assert envs.metadata["autoreset_mode"] is envs.autoreset_mode is mode
        assert gym.make_vec(envs.spec).autoreset_mode is mode
        single = gym.make(envs.get_attr("spec")[0])
        assert single.spec.max_episode_steps == 5
        assert_same(single.reset(seed=0)[0], envs.reset(seed=0)[0][0])
    assert batch(disable_env_checker=True).metadata["autoreset_mode"] is AutoresetMode.NEXT_STEP


def test_attributes_and_methods_are_those_of_single_environments():
    both = mine, theirs = pair(reward="saving")
    for name in ("action_names", "observation_names", "reward_scale", "render_mode", "action_space", "scenario"):
        assert mine.get_attr(name) == theirs.get_attr(name)
    for values in ("all", [1, 2, 3, 4]):
        alike(both, "set_attr", "label", values)
        alike(both, "call", "get_wrapper_attr", "label")
    alike(both, "reset", seed=0)
    play(both, 3)
    alike(both, "call", "reset", seed=8)
    play(both, 30)
    with pytest.raises(AttributeError, match="missing"):
        mine.get_attr("missing")
    with pytest.warns(UserWarning, match="render"):
        alike(both, "render")
    alike(both, "close", timeout=1)


def test_the_generators_are_those_that_draw_the_episodes():
    both = mine, theirs = pair()
    assert len(set(mine.get_attr("np_random_seed"))) == 4
    assert_same(mine.reset(seed=np.arange(5, 9)), theirs.reset(seed=5))
    assert mine.get_attr("np_random_seed") == theirs.np_random_seed == (5, 6, 7, 8)
    assert mine.get_attr("np_random")[1].random() == theirs.np_random[1].random()
    alike(both, "reset")
    mine.set_attr("np_random", [np.random.default_rng(n) for n in range(4)])
    theirs.set_attr("np_random", [np.random.default_rng(n) for n in range(4)])
    assert mine.get_attr("np_random_seed") == theirs.np_random_seed
    assert isinstance(mine.np_random, np.random.Generator)
    play(both, 30)


@pytest.mark.parametrize("mode", [AutoresetMode.NEXT_STEP, AutoresetMode.SAME_STEP])
def test_gymnasiums_wrappers_see_no_difference(mode):
    def wrapped(envs):
        envs = wrappers.NormalizeReward(wrappers.ClipAction(envs))
        return wrappers.NormalizeObservation(envs) if mode is AutoresetMode.NEXT_STEP else envs

    both = [wrapped(envs) for envs in pair(mode, max_episode_steps=9)]
    alike(both, "reset", seed=0)
    play(both, 30)


def test_episode_statistics_survive_a_partial_reset():
    envs = wrappers.RecordEpisodeStatistics(batch())
    envs.reset(seed=0)
    for step in range(24):
        if step == 5:
            envs.reset(options={"reset_mask": FIRST})
        infos = envs.step(np.ones((4, 3)))[4]
    assert infos["episode"]["l"].tolist() == [0, 24, 24, 24]
    assert infos["episode"]["r"] == pytest.approx(-infos["cost"])


@pytest.mark.parametrize(
    ("misuse", "cause"),
    [
        (lambda envs: batch(autoreset_mode="same_step"), "SameStep"),
        (lambda envs: batch(max_episode_steps=0), "max_episode_steps"),
        (lambda envs: batch(max_episode_steps=2.5), "max_episode_steps"),
        (lambda envs: batch(render_mode="ansi"), "does not render"),
        (lambda envs: envs.reset(seed=-1), "seed"),
        (lambda envs: envs.reset(seed=1.5), "seed"),
        (lambda envs: envs.reset(seed=[1, 2]), "one seed or 4"),
        (lambda envs: envs.reset(seed=[1, 2, 3, "4"]), "seed"),
        (lambda envs: envs.reset(options=[{}] * 4), "must be a dict"),
        (lambda envs: envs.reset(options={"reset_mask": np.ones(4, int)}), "booleans"),
        (lambda envs: envs.reset(options={"reset_mask": np.ones(3, bool)}), r"shape \(4,\)"),
        (lambda envs: envs.reset(options={"reset_mask": np.zeros(4, bool)}), "at least one"),
        (lambda envs: envs.reset(options={"reset_mask": FIRST, "strat": 1}), "start"),
        (lambda envs: envs.set_attr("label", [1, 2]), "one label or 4"),
        (lambda envs: envs.call("trace"), "sync"),
        (lambda envs: envs.call("step", np.ones(3)), "step together"),
    ],
)
def test_bad_input_is_named_and_changes_nothing(misuse, cause):
    both = pair()
    alike(both, "reset", seed=0)
    with pytest.raises(tg.InputError, match=cause):
        misuse(both[0])
    play(both, 26)
