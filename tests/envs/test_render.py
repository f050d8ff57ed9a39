import copy
import subprocess
import sys

import gymnasium as gym
import numpy as np
import pytest

from tariffgym.simulation.simulator import Simulator
from tests.scenarios import hourly, make, plain

BATTERY = {"capacity_kwh": 10, "charge_kw": 2, "efficiency": 1.0}


def site(mode, load=3.0, **options):
    fields = plain([{"kind": "energy", "price": 0.5}], load=load, battery=BATTERY) | {"currency": "$x_{$"}
    env = make(fields, render_mode=mode, **options)
    env.reset(seed=0)
    return env


def step(env, *values):
    for value in values:
        env.step(np.full(env.action_space.shape, value, np.float32))


def test_text_gives_the_time_cost_power_and_level():
    env = site("ansi")
    assert "step 0 of 24" in env.render()
    step(env, 1, 1, -1)
    assert env.render().splitlines() == [
        "2021-06-07 03:00  step 3 of 24  cost so far 5.50 $x_{$",
        "grid 1.0 kW, load 3.0 kW, peak so far 5.0 kW",
        "last 24 h ██▁",
        "batteries, % charged: 1 of 1, mean 70.0 (70.0 to 70.0)",
    ]
    env.reset(seed=0)
    assert "cost so far 0.00" in env.render()


def test_levers_are_followed_to_the_end():
    env = site("ansi", control="meter")
    step(env, *np.linspace(-1, 1, 24))
    shown = env.render().partition("step 24 of 24  cost so far ")[2].split()[0]
    assert float(shown) == pytest.approx(env.unwrapped.trace()["cost"].sum(), abs=0.0051)


def test_a_frame_runs_only_the_steps_since_the_last(monkeypatch):
    env, calls, step_one = site("ansi"), [], Simulator.step_one
    step(env, *[0] * 20)
    env.render()
    step(env, 0)
    monkeypatch.setattr(Simulator, "step_one", lambda *given: calls.append(1) or step_one(*given))
    assert env.render() == env.render()
    assert len(calls) == 1


def test_frames_follow_the_actions_and_show_no_future():
    frames = []
    for later_kw, action in ((3, 1), (300, 1), (3, -1)):
        env = site("rgb_array", hourly([3] * 4 + [later_kw] * 20))
        first = env.render()
        step(env, action, action, action)
        frames.append(env.render())
    assert (first.shape, first.dtype) == ((400, 640, 3), np.uint8)
    assert (frames[0] == frames[1]).all()
    assert (frames[0] != frames[2]).any()
    assert (first != frames[2]).any()
    assert copy.deepcopy(env).render().shape == first.shape


@pytest.mark.filterwarnings("ignore:.* are too coarse for the charge")
@pytest.mark.parametrize(
    ("name", "changes"), [("Home", {"house": True, "ev": True}), ("Coalition", {"batteries": False, "chargers": 0})]
)
def test_every_kind_of_level_and_none_is_drawn(name, changes):
    env = gym.make(f"tariffgym/{name}-v0", render_mode="rgb_array", **changes)
    env.reset(seed=0)
    step(env, 0, 0)
    assert (env.render() == (0, 0x72, 0xB2)).all(axis=-1).any()


@pytest.mark.filterwarnings("ignore:::moviepy")
def test_record_video_writes_a_frame_for_each_step(tmp_path):
    moviepy = pytest.importorskip("moviepy")
    env = gym.wrappers.RecordVideo(site("rgb_array"), str(tmp_path / "videos"))
    env.reset(seed=0)
    step(env, *[1] * 24)
    env.close()
    with moviepy.VideoFileClip(next((tmp_path / "videos").glob("*.mp4"))) as clip:
        assert clip.size == [640, 400]
        assert clip.duration * clip.fps == pytest.approx(25, abs=1)


def test_without_a_mode_render_says_how_to_get_one():
    with pytest.warns(UserWarning, match="render_mode="):
        assert site(None).unwrapped.render() is None


def test_nothing_heavy_is_loaded_until_a_picture_is_drawn():
    code = (
        "import sys, gymnasium as gym, tariffgym;"
        "env = gym.make('tariffgym/CampusV2B-v0', vehicles=2, render_mode='rgb_array'); env.reset();"
        "assert not {'matplotlib', 'torch', 'cvxpy'} & sys.modules.keys();"
        "env.render(); assert 'matplotlib' in sys.modules and 'matplotlib.pyplot' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", code], check=True)
