"""Users' functions, classes and wrappers get the same score in `evaluate`, `benchmark` and `bench`, or an error."""

import json
import sys
import threading
from datetime import date
from pathlib import Path

import gymnasium as gym
import pytest

import tariffgym as tg
from tariffgym.cli.app import main
from tests.scenarios import hourly, make, plain

BATTERY = {"capacity_kwh": 10, "charge_kw": 5, "efficiency": 1.0}
CHARGES = [{"kind": "energy", "price": 0.1}, {"kind": "energy", "price": 0.2, "hours": "00:00-01:00"}]
# With 6 kW all day, no control costs 15.6. Each kWh that is moved out of the first hour saves 0.2, and 5 can be.
DAY = plain(CHARGES, load=6, battery=BATTERY)
FOUR_DAYS = plain(CHARGES, days=4, load=hourly([6] * 96), battery=BATTERY) | {
    "episode": "day",
    "test_from": date(2021, 6, 9),
}
FILE = """
format = 1
timezone = "UTC"
start = 2021-06-07
end = 2021-06-11
step = "1h"
episode = "day"
[tariffs.t]
charges = [{kind = "energy", price = 0.1}, {kind = "energy", price = 0.2, hours = "00:00-01:00"}]
[sites.s]
tariff = "t"
load = 6
battery = {capacity_kwh = 10, charge_kw = 5, efficiency = 1.0}
"""
MODULE = """
import gymnasium as gym

class TwoKwh:
    def reset(self):
        self.actions = [-0.4, 0.4]

    def __call__(self, observation):
        return [self.actions.pop(0) if self.actions else 0.0]

def halved(env):
    return gym.wrappers.TransformAction(env, lambda action: [action[0] / 2], env.action_space)
"""


class TwoKwh:
    """It discharges at 2 kW in the first hour and recharges in the second, and so scores 0.4."""

    def reset(self):
        self.actions = [-0.4, 0.4]

    def __call__(self, observation):
        return [self.actions.pop(0) if self.actions else 0.0]


def halved(env):
    return gym.wrappers.TransformAction(env, lambda action: [action[0] / 2], env.action_space)


def idle(observation):
    return [0.0]


def scores(played):
    return {name: row["score"] for name, row in played.overall.items()}


@pytest.mark.parametrize("jobs", [1, 2])
def test_names_classes_and_objects_are_scored_side_by_side(jobs):
    agents = {"best": "optimum", "class": TwoKwh, "object": TwoKwh(), "rule": lambda observation: [0.0]}
    played = tg.benchmark(tg.Scenario(**FOUR_DAYS), agents, jobs=jobs)
    assert scores(played) == pytest.approx({"best": 1, "class": 0.4, "object": 0.4, "rule": 0}, abs=1e-6)
    assert played.overall["best"]["sees_future"] and played.overall["class"]["episodes"] == 2
    assert played.example()[1]["class"]["s/battery/kw"].iloc[0] == pytest.approx(-2)


def test_no_result_is_taken_from_a_run_with_another_wrapper_or_object(tmp_path):
    def score(agent, wrap=None):
        played = tg.benchmark(tg.Scenario(**DAY), {"mine": agent, "best": "optimum"}, wrap=wrap, cache=tmp_path)
        assert scores(played)["best"] == pytest.approx(1)
        return scores(played)["mine"]

    found = [score(TwoKwh), score(TwoKwh, halved), score(TwoKwh, [halved, halved]), score(idle), score(TwoKwh)]
    assert found == pytest.approx([0.4, 0.2, 0.1, 0, 0.4], abs=1e-6)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("own")
    (folder / "site.toml").write_text(FILE)
    (folder / "my_own.py").write_text(MODULE)
    return folder


@pytest.fixture
def bench(folder, monkeypatch, capsys):
    monkeypatch.chdir(folder)

    def command(*words):
        with pytest.raises(SystemExit) as ended:
            main(["bench", "site.toml", "--episodes", "2", "--json", "--agents", "my_own:TwoKwh", *words])
        out, err = capsys.readouterr()
        return json.loads(out)["summary"]["my_own:TwoKwh"]["score"] if ended.value.code == 0 else err

    return command


def test_bench_takes_a_class_and_wrappers(bench):
    assert [bench(), bench("--wrap", "my_own:halved")] == pytest.approx([0.4, 0.2])
    assert "cannot load the wrapper 'my_own:nothing'" in bench("--wrap", "my_own:nothing")


def test_a_class_and_a_wrapper_play_in_other_processes(bench):
    # Processes that earlier tests began have another current folder, so the file is named by its path.
    file = Path("my_own.py").absolute()
    played = tg.benchmark("site.toml", {"mine": f"{file}:TwoKwh"}, jobs=2, wrap=f"{file}:halved")
    assert scores(played) == pytest.approx({"mine": 0.2})


def test_a_class_an_object_and_a_wrapper_play_on_a_dask_cluster(bench):
    distributed = pytest.importorskip("distributed")
    options = {"host": "127.0.0.1", "dashboard_address": None, "worker_dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(n_workers=1, threads_per_worker=3, **options) as cluster:
        address = cluster.scheduler_address
        assert bench("--wrap", "my_own:halved", "--scheduler", address) == pytest.approx(0.2)
        played = tg.benchmark("site.toml", {"mine": sys.modules["my_own"].TwoKwh()}, episodes=4, scheduler=address)
    assert scores(played) == pytest.approx({"mine": 0.4})


@pytest.mark.filterwarnings("ignore:.* more an episode than uncontrolled")
def test_an_id_takes_changes_and_a_sweep():
    small = {"episodes": 1, "episode": "week"}
    played = tg.benchmark("tariffgym/CampusV2B-v1", ["steady"], sweep={"vehicles": [2, 3]}, **small)
    env = gym.make("tariffgym/CampusV2B-v1", vehicles=3, episode="week")
    assert [row["setting"]["vehicles"] for row in played.summary.values()] == [2, 3]
    assert list(played.summary.values())[1]["cost"] == pytest.approx(tg.evaluate(env, "steady", 1).cost)


class NeedsArguments:
    def __init__(self, size):
        self.size = size


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"agents": "rule"}, "a list of names"),
        ({"agents": [idle]}, "gives each object a name"),
        ({"agents": {}}, "a list of names"),
        ({"agents": ["rul"]}, "unknown agent"),
        ({"agents": {"mine": NeedsArguments}}, "made with no arguments.*size"),
        ({"agents": {"mine": lambda observation: [0, 0]}}, "mine.*shape"),
        ({"agents": {"mine": lambda observation, lock=threading.Lock(): [0]}, "jobs": 2}, "cannot be copied"),  # noqa: B008
        ({"wrap": 3}, "a wrapper is a function"),
        ({"wrap": lambda env: None}, "must return the environment.*NoneType"),
        ({"wrap": lambda env: make(DAY)}, "another one"),
        ({"jobs": 0}, "jobs must be"),
        ({"episodes": 0}, "episodes must be"),
        ({"sweep": {"step": "1h"}}, "list of values"),
        ({"scenario_or_suite": "measured", "seed": 1}, "a suite is fixed"),
        ({"scenario_or_suite": "tariffgym/Measured-v0"}, "several tasks"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(tg.InputError, match=message):
        tg.benchmark(**{"scenario_or_suite": tg.Scenario(**DAY), "agents": {"mine": idle}} | arguments)


def test_a_failure_and_a_wrapper_that_nobody_uses_are_not_silent():
    with pytest.warns(UserWarning, match="1 cell.*ZeroDivisionError"):
        played = tg.benchmark(tg.Scenario(**DAY), {"broken": lambda observation: 1 / 0, "mine": TwoKwh})
    assert scores(played) == pytest.approx({"mine": 0.4}) and played.failures[0]["agent"] == "broken"
    with pytest.warns(UserWarning, match="wrappers change nothing"):
        tg.benchmark(tg.Scenario(**DAY), ["uncontrolled"], wrap=halved)


class DropsSeed(gym.Wrapper):
    def reset(self, *, seed=None, options=None):
        return self.env.reset(options=options)


class DropsOptions(gym.Wrapper):
    def reset(self, *, seed=None, options=None):
        return self.env.reset(seed=seed)


class TakesNoOptions(gym.Wrapper):
    def reset(self, seed=None):
        return self.env.reset(seed=seed)


class NeverResets(gym.Wrapper):
    def reset(self, *, seed=None, options=None):
        return self.observation_space.sample(), {}


class NeverSteps(gym.Wrapper):
    def step(self, action):
        return None, 0.0, False, False, {}


class BeginsAgain(gym.Wrapper):
    def step(self, action):
        self.env.step(action)
        return self.env.reset()[0], 0.0, False, False, {}


@pytest.mark.parametrize(
    ("wrap", "message"),
    [
        (DropsSeed, "dropped or changed the `seed`"),
        (DropsOptions, "dropped or changed the `options`"),
        (TakesNoOptions, "refuses an argument.*options"),
        (NeverResets, "did not reset"),
        (NeverSteps, "stopped passing steps on"),
        (BeginsAgain, "reset the environment after 1 of 24"),
        (lambda env: gym.wrappers.TimeLimit(env, 5), "ended the episode after 5 of 24"),
        (lambda env: gym.wrappers.Autoreset(gym.wrappers.TimeLimit(env, 5)), "ended the episode after 5 of 24"),
    ],
)
def test_a_wrapper_that_does_not_keep_to_the_episode_is_refused(wrap, message):
    with pytest.raises(tg.InputError, match=message):
        tg.evaluate(wrap(make(FOUR_DAYS)), idle)
    with pytest.raises(tg.InputError, match=message):
        tg.benchmark(tg.Scenario(**FOUR_DAYS), {"mine": idle}, wrap=wrap)


def test_a_limit_that_is_never_passed_is_no_error():
    assert tg.evaluate(gym.wrappers.Autoreset(make(FOUR_DAYS, max_episode_steps=24)), TwoKwh).score == pytest.approx(
        0.4
    )


@pytest.mark.filterwarnings("error::UserWarning")
def test_steps_on_test_dates_get_a_warning_unless_evaluate_took_them():
    env = make(FOUR_DAYS | {"episode": "all"})
    env.reset(seed=0)
    for _ in range(48):
        env.step([0.0])
    tg.evaluate(env, idle)
    tg.evaluate(env, idle)
    env.reset(seed=0)
    for _ in range(51):
        env.step([0.0])
    for agent in (idle, "uncontrolled"):
        with pytest.warns(UserWarning, match=r"taken 3 step\(s\) on test dates") as caught:
            tg.evaluate(env, agent)
        assert caught[0].filename == __file__


@pytest.mark.filterwarnings("error::UserWarning")
def test_generated_data_has_no_test_dates():
    env = make(DAY)
    env.reset(seed=0)
    env.step([0.0])
    tg.evaluate(env, idle)
