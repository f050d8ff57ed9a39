"""A user's agents on tasks of several sites, on invented data."""

from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

import tariffgym as tg
from tariffgym.envs.measured.tasks import TASKS
from tariffgym.evaluation import suite

pytestmark = pytest.mark.usefixtures("invented_data")
TASK = "solar-community"


def task(name=TASK, **given):
    return gym.make("tariffgym/Measured-v2", task=name, **given)


class Fitted(tg.Controller):
    """It leaves the batteries idle, and remembers the sites that it was fitted for."""

    history_days = training_days = training_episodes = 0

    def __init__(self):
        self.sites = []

    def fit(self, past):
        self.sites.append(past.site)

    def act(self, view):
        assert view.site == self.sites[-1] != ""
        return {}

    def notes(self):
        return {"fits": len(self.sites)}


def fits(played):
    return [entry["agents"]["mine"]["notes"]["fits"] for entry in played.results["episodes"]]


def test_an_object_plays_site_by_site_and_a_class_is_new_at_each():
    # Seeds visit the two unseen sites in turn.
    env = task(split="unseen")
    table = tg.evaluate(env, Fitted(), 4).episodes
    assert table["seed"].tolist() == [0, 1, 2, 3] and table["fits"].tolist() == [1, 2, 1, 2]
    assert tg.evaluate(env, Fitted, 4).episodes["fits"].tolist() == [1] * 4
    assert fits(tg.benchmark(TASK, {"mine": Fitted()}, episodes=4, split="unseen")) == [1, 2, 1, 2]
    assert fits(tg.benchmark(TASK, {"mine": Fitted}, episodes=4, split="unseen")) == [1] * 4


def test_the_suites_figure_comes_from_python(monkeypatch):
    monkeypatch.setattr(suite, "TASKS", {TASK: TASKS[TASK]})
    played = tg.benchmark("measured", {"best": "optimum", "idle": Fitted}, quick=True)
    assert [played.overall[name]["score"] for name in ("best", "idle")] == pytest.approx([1, 0], abs=1e-3)
    assert played.overall["best"]["sees_future"] and not played.overall["idle"]["sees_future"]


@pytest.mark.filterwarnings("ignore:.* more an episode than uncontrolled")
@pytest.mark.parametrize("jobs", [1, 2])
def test_learnable_has_the_scales_of_the_whole_task_in_a_benchmark_too(jobs):
    def act(observation):
        return np.full(3, 3 * observation.mean())

    env = tg.Learnable(task(split="unseen", control="meter"))
    expected = tg.evaluate(env, act, 2).episodes["cost"].tolist()
    # Other processes have no invented data, so it must travel with the work.
    played = tg.benchmark(TASK, {"mine": act}, False, jobs, tg.Learnable, control="meter", episodes=2, split="unseen")
    assert [entry["agents"]["mine"]["cost"] for entry in played.results["episodes"]] == pytest.approx(expected)


@pytest.mark.filterwarnings("ignore:.* more an episode than uncontrolled")
def test_one_unseen_site_has_the_split_unseen():
    unseen, test = (task("peak-shaving", site="b2", split=split) for split in ("unseen", "test"))
    assert unseen.reset(seed=0)[1]["start"] == "2022-09-01"
    expected = tg.evaluate(test, lambda seen: [0.1], 2).cost
    assert tg.evaluate(unseen, lambda seen: [0.1], 2).cost == expected
    played = tg.benchmark("peak-shaving", {"mine": lambda seen: [0.1]}, episodes=2, split="unseen", site="b2")
    assert played.overall["mine"]["cost"] == pytest.approx(expected)
    with pytest.raises(tg.InputError, match=r"b0 is a training site.*b2"):
        task("peak-shaving", site="b0", split="unseen")


def test_a_step_at_an_unseen_site_is_one_on_test_dates():
    env = task(split="unseen")
    env.reset(seed=0)
    env.step(np.zeros(env.action_space.shape))
    with pytest.warns(UserWarning, match="1 step.* on test dates"):
        tg.evaluate(env, "uncontrolled", 1)


def test_one_controller_class_plays_every_task_in_processes_and_on_a_cluster():
    distributed = pytest.importorskip("distributed")
    mine = {"mine": f"{Path(__file__).with_name('trickle.py')}:Trickle"}

    def costs(**where):
        days = {"episodes": 1, "split": "train", "episode": "day", "cache": False}
        played = [tg.benchmark(name, mine, **days, **where) for name in TASKS]
        assert not any(each.failures or each.overall["mine"]["sees_future"] for each in played)
        return [each.overall["mine"]["cost"] for each in played]

    in_processes = costs(jobs=2)
    options = {"host": "127.0.0.1", "dashboard_address": None, "worker_dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(n_workers=1, threads_per_worker=2, **options) as cluster:
        assert costs(scheduler=cluster.scheduler_address) == in_processes
    assert len(in_processes) == 7 and np.isfinite(in_processes).all()
