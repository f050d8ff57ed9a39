"""Stable-Baselines3's `DummyVecEnv` over single environments says what its batch must do."""

import gymnasium as gym
import numpy as np
import pytest

import tariffgym as tg
from tariffgym.envs.registration import ENV_IDS

# Hourly steps make the campus quick.
pytestmark = pytest.mark.filterwarnings("ignore:.* are too coarse for the charge")
vec_env = pytest.importorskip("stable_baselines3.common.vec_env")
evaluation = pytest.importorskip("stable_baselines3.common.evaluation")
sb3 = pytest.importorskip("tariffgym.envs.sb3")

CAMPUS = ENV_IDS["campus"]
SMALL = {"vehicles": 3, "episode": "day", "step": "1h", "end": "2011-01-08"}


def pair(**given):
    both = (
        tg.make_sb3_vec(CAMPUS, 3, **SMALL, **given),
        vec_env.DummyVecEnv([lambda: gym.make(CAMPUS, **SMALL, **given)] * 3),
    )
    alike(both, "seed", 4)
    return both


def alike(both, method, *args, **kwargs):
    mine, theirs = (getattr(envs, method)(*args, **kwargs) for envs in both)
    np.testing.assert_equal(mine, theirs)
    assert both[0].unwrapped.reset_infos == both[1].unwrapped.reset_infos
    return mine


def play(both, steps):
    """Returns the batch's own `episode` entries, which a `DummyVecEnv` lacks."""
    episodes = []
    for actions in np.random.default_rng(0).uniform(-1, 1, (steps, 3, 3)).astype(np.float32):
        mine, theirs = (envs.step(actions) for envs in both)
        episodes += [info.pop("episode") for info in mine[3] if "episode" in info]
        for index in np.flatnonzero(~theirs[2]):
            assert theirs[3][index].pop("TimeLimit.truncated") is False
        np.testing.assert_equal(mine, theirs)
        assert [each.dtype for each in mine[:3]] == [each.dtype for each in theirs[:3]]
        assert both[0].unwrapped.reset_infos == both[1].unwrapped.reset_infos
    return episodes


@pytest.mark.parametrize(("limit", "length"), [(None, 24), (7, 7), (24, 24), (30, 24)])
def test_it_follows_single_environments(limit, length):
    both = pair(max_episode_steps=limit)
    alike(both, "reset")
    play(both, 5)
    alike(both, "env_method", "reset", seed=11, options={"start": "2011-01-03"}, indices=1)
    assert {episode["l"] for episode in play(both, 60)} == {length}


def test_seeds_and_options_serve_one_reset():
    both = pair()
    for options in ({"start": "2011-01-02"}, [{"start": "2011-01-06"}, {}, {"split": "train"}], None):
        alike(both, "set_options", options)
        alike(both, "reset")
        alike(both, "reset")
    assert alike(both, "get_attr", "np_random_seed") == [4, 5, 6]
    both[0].seed(np.int64(9))
    both[1].seed(9)
    alike(both, "reset")


@pytest.mark.parametrize("indices", [None, 1, -1, [2, 0], range(2), []])
def test_indices_pick_environments(indices):
    both = pair(reward="saving")
    alike(both, "set_attr", "label", "old")
    alike(both, "set_attr", "label", ["new"], indices)
    alike(both, "get_attr", "label")
    for name in ("label", "action_names", "reward_scale", "render_mode"):
        alike(both, "get_attr", name, indices)
        alike(both, "env_method", "get_wrapper_attr", name, indices=indices)
    alike(both, "env_is_wrapped", gym.wrappers.ClipAction, indices)


def test_an_attribute_exists_when_all_environments_have_it():
    both = pair()
    alike(both, "set_attr", "label", 1, 0)
    names = ("scenario", "reset", "label", "num_envs", "action_masks")
    assert [alike(both, "has_attr", name) for name in names] == [True, True, False, False, False]
    with pytest.raises(AttributeError, match="action_masks"):
        both[0].env_method("action_masks")
    with pytest.warns(UserWarning, match="render"):
        alike(both, "get_images")


def test_the_librarys_wrappers_and_evaluation_see_no_difference():
    class Echo:
        def predict(self, seen, **_):
            return seen[:, :3], None

    both = [vec_env.VecFrameStack(vec_env.VecNormalize(envs), 2) for envs in pair(max_episode_steps=10)]
    alike(both, "reset")
    play(both, 25)
    mine, theirs = (
        evaluation.evaluate_policy(Echo(), vec_env.VecMonitor(envs), 7, return_episode_rewards=True) for envs in pair()
    )
    assert mine == theirs


def test_held_actions_and_copies_are_truncated_together():
    task = gym.make(CAMPUS, **SMALL).unwrapped._task
    task.skips_idle = True
    task.hold = lambda template: 2
    envs = sb3.BatchVecEnv(task, 4, copies=2, max_episode_steps=2)
    envs.seed(0)
    envs.set_options({"start": "2011-01-04"})
    envs.reset()
    first = list(envs.reset_infos)
    envs.step(np.ones((4, 3)))
    seen, _, ended, infos = envs.step(np.ones((4, 3)))
    assert ended.all() and all(info["episode"]["l"] == 2 for info in infos)
    assert np.array_equal(seen[:2], seen[2:])
    assert envs.reset_infos[:2] == envs.reset_infos[2:] != first[2:]


def test_bad_input_is_named():
    envs = pair()[0]
    with pytest.raises(tg.InputError, match="no environment 3"):
        envs.set_attr("label", 1, [0, 3])
    envs.set_options([{}, {}])
    with pytest.raises(tg.InputError, match="one dict of options or 3"):
        envs.reset()
    with pytest.raises(tg.InputError, match="does not render"):
        tg.make_sb3_vec(CAMPUS, render_mode="ansi")
    with pytest.raises(tg.InputError, match="num_envs"):
        tg.make_sb3_vec(CAMPUS, 2.0, **SMALL)
