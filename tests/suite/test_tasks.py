"""The tasks as environments, on invented data."""

import pickle

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest

import tariffgym as tg
from tariffgym.core.inputs.profiles import Dated, parts_of
from tariffgym.data import measured
from tariffgym.data.moving import moved
from tariffgym.envs.catalogue import preset_fields, resolve
from tariffgym.envs.measured.tasks import SOURCES, TASKS

pytestmark = pytest.mark.usefixtures("invented_data")


def make(task="shared-meter", **given):
    return gym.make("tariffgym/Measured-v0", task=task, **given)


@pytest.mark.parametrize("task", TASKS)
def test_every_site_of_a_task_has_the_same_spaces(task):
    names = set()
    for split in ("test", "unseen"):
        env = make(task, split=split, control="meter")
        for seed in range(len(env.unwrapped._task.episodes.sites(split))):
            assert env.reset(seed=seed)[0] in env.observation_space
            assert env.step(env.action_space.sample())[0] in env.observation_space
            template = env.unwrapped._episode.template
            names.add((env.unwrapped.observation_names, *template.action_names, *template.meter_action_names))
            assert env.unwrapped.scenario.rules.label == "v1"
            assert {part.measured.partition("/")[0] for _, part in parts_of(template.scenario, Dated)} <= set(SOURCES)
    assert len(names) == 1


def test_splits_share_no_site_and_date():
    found = {}
    for split in ("train", "test", "unseen"):
        env = make(split=split)
        infos = [env.reset(seed=seed)[1] for seed in range(80 if split == "train" else 20)]
        found[split] = {info["site"] for info in infos}, {info["start"] for info in infos}
    assert found["train"][0] == found["test"][0]
    assert max(found["train"][1]) == "2022-08-01" and min(found["test"][1] | found["unseen"][1]) == "2022-09-01"
    members = {split: {name for group in found[split][0] for name in group.split("+")} for split in found}
    assert members["unseen"] == {"b2", "b101", "b25", "b33", "b61", "b72", "b97"}
    assert not members["unseen"] & members["train"]


def test_a_site_is_on_one_side_in_every_task():
    sides = {}
    for sites in TASKS.values():
        for group, site in sites.items():
            for name in group.split("+"):
                assert sides.setdefault(name, site.unseen) == site.unseen


@pytest.mark.parametrize("task", TASKS)
def test_unseen_sites_have_other_terms(task):
    def terms(name):
        fields = preset_fields(task, site=name)
        site = next(iter(fields["sites"].values()))
        store = site.get("battery")
        size = round(store["capacity_kwh"] / store["charge_kw"], 1) if store else site["fleet"]["charger_kw"]
        return repr(fields["tariffs"]), size

    sides = {side: [terms(name) for name, site in TASKS[task].items() if site.unseen == side] for side in (False, True)}
    assert not {tariff for tariff, _ in sides[True]} & {tariff for tariff, _ in sides[False]}
    assert {size for _, size in sides[True]} - {size for _, size in sides[False]}


@pytest.mark.parametrize("task", ["peak-shaving", "dynamic-price", "solar-homes", "shared-meter"])
def test_sizes_owe_nothing_to_test_dates(task, monkeypatch):
    before = preset_fields(task)
    load = measured.load

    def tripled_later(name):
        series = load(name)
        return series.mask(series.index >= pd.Timestamp(before["test_from"], tz=before["timezone"]), 3 * series)

    monkeypatch.setattr(measured, "load", tripled_later)
    assert preset_fields(task) == before


def test_a_batch_of_mixed_sites_acts_as_single_environments():
    given = {"task": "peak-shaving", "split": "unseen", "control": "meter", "reward": "saving"}
    batches = [gym.make_vec("tariffgym/Measured-v0", 10, mode, **given) for mode in ("vector_entry_point", "sync")]
    actions = np.random.default_rng(0).uniform(-0.5, 0.5, (730, 10, 2)).astype(np.float32)
    results = []
    for batch in batches:
        batch.reset(seed=0)
        results.append(np.array([batch.step(action)[1] for action in actions]))
    assert np.allclose(*results)


def test_a_task_scores_the_mean_of_its_sites():
    env = make(split="unseen")
    result = tg.evaluate(env, "rule", episodes=4)
    totals = result.episodes.groupby("site")[["uncontrolled", "cost", "bound"]].sum()
    scores = (totals["uncontrolled"] - totals["cost"]) / (totals["uncontrolled"] - totals["bound"])
    assert len(scores) == 2 and result.score == pytest.approx(scores.mean())
    assert result.worst_site == {"site": scores.idxmin(), "score": pytest.approx(scores.min())}
    assert result.interval == pytest.approx((scores.min(), scores.max()))
    idle = tg.evaluate(env, lambda observation: np.zeros(4), episodes=4)
    assert idle.score == pytest.approx(0) and list(idle.episodes["site"]) == list(result.episodes["site"])


def test_one_site_is_an_ordinary_scenario():
    task = make("peak-shaving", split="test")
    _, info = task.reset(seed=1)
    alone = gym.make("tariffgym/Custom-v1", scenario=resolve("peak-shaving", site=info["site"]))
    alone.reset(options={"start": info["start"]})
    assert alone.unwrapped._episode.fingerprint() == task.unwrapped._episode.fingerprint()
    assert pickle.loads(pickle.dumps(task)).reset(seed=1)[1] == info


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"task": "peak-shavin"}, "did you mean 'peak-shaving'"),
        ({"task": "peak-shaving", "site": "b44"}, "unknown site of peak-shaving 'b44'"),
        ({"split": "validation"}, "unseen"),
        ({"scenario": "campus"}, "Custom-v2"),
    ],
)
def test_mistakes_are_named(given, message):
    with pytest.raises(tg.InputError, match=message):
        gym.make("tariffgym/Measured-v0", **given)


def test_a_moved_series_keeps_its_clock_times():
    """A year of Berlin's hours, each holding its hour of the day, moved to Los Angeles, whose clocks change apart."""
    index = pd.date_range("2015-01-01", "2016-01-01", freq="1h", tz="Europe/Berlin", inclusive="left")
    result = moved(pd.Series(index.hour, index, float), 364, "Europe/Berlin", "America/Los_Angeles")
    assert result.index[0] == pd.Timestamp("2015-12-31", tz="America/Los_Angeles")
    wrong = result[result != result.index.hour]
    assert wrong.to_dict() == {pd.Timestamp("2016-03-27 02:00", tz="America/Los_Angeles"): 1.0}


def test_under_v2_all_tasks_have_the_same_spaces_and_entries():
    found = set()
    for task in TASKS:
        for split in ("train", "unseen"):
            env = gym.make("tariffgym/Measured-v2", task=task, split=split, control="meter").unwrapped
            assert env.reset(seed=0)[0] in env.observation_space
            found.add(tuple(name.rpartition("/")[2] for name in (*env.observation_names, *env.action_names)))
    assert len(found) == 1
