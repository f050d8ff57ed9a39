import sys
from pathlib import Path

import numpy as np
import pytest
import tomli_w

from tariffgym.cli.app import main
from tariffgym.evaluation import offline
from tests.scenarios import plain

minari = pytest.importorskip("minari")
# At 5 kW a day costs 6 + 18. Moving 10 kWh to the morning saves 2.
CHARGES = [{"kind": "energy", "price": 0.1}, {"kind": "energy", "price": 0.2, "hours": ["12:00-24:00"]}]
BATTERY = {"capacity_kwh": 10, "charge_kw": 5, "efficiency": 1.0, "soc_initial": 0.0}


@pytest.fixture(autouse=True)
def store(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path / "store"))
    monkeypatch.setitem(sys.modules, "jax", None)
    fields = plain(CHARGES, days=4, load=5.0, battery=BATTERY) | {"episode": "day", "test_from": "2021-06-10"}
    Path("site.toml").write_text(tomli_w.dumps({"format": 1, **fields}))
    return tmp_path / "store"


def dataset(*arguments):
    with pytest.raises(SystemExit) as stop:
        main(["dataset", *arguments])
    return stop.value.code


def files(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def assert_replays(data):
    env = data.recover_environment()
    for episode, about in zip(data, data.storage.get_episode_metadata(range(len(data))), strict=True):
        first, _ = env.reset(seed=about["seed"])
        seen, rewards, *_ = zip(*map(env.step, episode.actions), strict=True)
        assert (episode.observations == [first, *seen]).all()
        assert episode.rewards.tolist() == list(rewards)
        assert all(map(env.action_space.contains, episode.actions))


def test_minari_loads_the_optimums_training_episodes(store, monkeypatch, capsys):
    assert dataset("site.toml") == 0
    assert "only 3 distinct train episode(s)" in capsys.readouterr().err
    monkeypatch.chdir(store)
    assert list(minari.list_local_datasets()) == ["tariffgym/site-optimum-v0"]
    data = minari.load_dataset("tariffgym/site-optimum-v0")
    assert [episode.rewards.sum() for episode in data] == pytest.approx([-22] * 3)
    assert data[0].terminations.tolist() == [False] * 23 + [True]
    assert data.storage.metadata["action_names"] == ["s/battery"]
    assert data.storage.metadata["sees_future"]
    assert_replays(data)
    assert data.recover_environment(eval_env=True).reset()[1]["start"] == "2021-06-10"


def test_a_preset_with_changes_is_recovered():
    options = "--agent", "steady", "--episodes", "2", "--seed", "5", "--set", "vehicles=2", "--set", "episode=day"
    assert dataset("campus", *options, "--reward", "saving", "--id", "cars-v3") == 0
    data = minari.load_dataset("cars-v3")
    assert [episode.actions.shape for episode in data] == [(96, 2)] * 2
    assert_replays(data)


def test_a_function_is_recorded_on_levers(monkeypatch):
    monkeypatch.setattr(offline, "hold", lambda seen: np.array([0.25, 3.0, 0.0]), raising=False)
    agent = "tariffgym.evaluation.offline:hold"
    assert dataset("site.toml", "--agent", agent, "--control", "meter", "--id", "levers-v0") == 0
    data = minari.load_dataset("levers-v0")
    assert data[0].actions.tolist() == [[0.25, 1, 0]] * 24
    assert_replays(data)


def test_the_optimum_is_recorded_on_levers():
    assert dataset("site.toml", "--control", "meter", "--rules", "v1", "--id", "levers-v0") == 0
    data = minari.load_dataset("levers-v0")
    assert data.storage.metadata["action_names"] == ["s/charge_below", "s/discharge_above"]
    assert [episode.rewards.sum() for episode in data] == pytest.approx([-22] * 3, abs=0.01)
    assert_replays(data)


# The devices can move 5 kW, and the usual price is 0.2, so `reward_scale` is 1.
@pytest.mark.parametrize(("reward", "scores"), [("cost", (-24, -22)), ("saving", (0, 2)), ("regret", (-2, 0))])
@pytest.mark.parametrize(("agent", "normalised"), [("uncontrolled", 0), ("optimum", 1)])
def test_reference_scores_are_in_the_datasets_reward(reward, scores, agent, normalised):
    assert dataset("site.toml", "--agent", agent, "--reward", reward, "--id", "scored-v0") == 0
    data = minari.load_dataset("scored-v0")
    about = data.storage.metadata
    assert (about["ref_min_score"], about["ref_max_score"]) == pytest.approx(scores, abs=1e-4)
    assert about["num_episodes_average_score"] == 3
    assert minari.get_normalized_score(data, data[0].rewards.sum()) == pytest.approx(normalised, abs=1e-4)


def test_an_existing_dataset_is_left_as_it_is(store, capsys):
    assert dataset("site.toml", "--id", "mine-v0") == 0
    before = files(store)
    assert dataset("site.toml", "--id", "mine-v0", "--agent", "random") == 2
    assert "choose another --id" in capsys.readouterr().err
    assert files(store) == before


def test_an_interrupted_run_leaves_nothing(store):
    def interrupt(done, total):
        if done == 2:
            assert not minari.list_local_datasets()
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        offline.write_dataset("site.toml", "steady", "tariffgym/cut-v0", 3, progress=interrupt)
    assert not list(store.iterdir())


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["site.toml", "--id", "../up-v0"], "not a Minari id"),
        (["site.toml", "--id", "unversioned"], "not a Minari id"),
        (["site.toml", "--agent", "optimun"], "did you mean 'optimum'"),
        (["site.toml", "--agent", "steady", "--control", "meter"], "leave out --control meter"),
        (["site.toml", "--split", "training"], "did you mean 'train'"),
        (["coalition", "--set", "batteries=false", "--set", "chargers=0"], "no devices"),
    ],
)
def test_mistakes_exit_2_and_write_nothing(arguments, message, store, capsys):
    assert dataset(*arguments) == 2
    assert message in capsys.readouterr().err
    assert not files(store)


def test_without_minari_the_extra_is_named(monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "minari", None)
    assert dataset("site.toml") == 2
    assert "[offline]" in capsys.readouterr().err
