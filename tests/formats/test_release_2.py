"""What the release of commit 5887b4e did and stored. The files that it reads were made with it, and never change."""

import json
from pathlib import Path

import gymnasium as gym
import pandas as pd
import pytest

import tariffgym as tg
from tariffgym.cli.app import main
from tests.formats.record_v1 import CASES, label, recorded_episode

FOLDER = Path(__file__).parent
RECORDED = json.loads((FOLDER / "episodes-v1.json").read_text(encoding="utf-8"))["episodes"]


@pytest.mark.parametrize("case", CASES, ids=lambda case: label(*case))
def test_a_released_episode_plays_as_it_did(case):
    recorded, played = RECORDED[label(*case)], recorded_episode(*case)
    assert played["actions"] == recorded["actions"]
    assert played["trace"] == recorded["trace"]
    assert list(played["observations"]) == list(recorded["observations"])
    assert list(played["costs"]) == list(recorded["costs"])
    for what in ("cost", "costs", "observations"):
        assert played[what] == pytest.approx(recorded[what], rel=1e-6, abs=1e-6)


def keys_of(value, path=""):
    """The path of every key in nested tables. The items of a list share theirs."""
    if isinstance(value, dict):
        return {f"{path}/{key}" for key in value}.union(
            *(keys_of(item, f"{path}/{key}") for key, item in value.items())
        )
    return set().union(*(keys_of(item, path) for item in value)) if isinstance(value, list) else set()


def test_results_keep_their_keys_and_their_figures(tmp_path, capsys):
    options = ["--agents", "uncontrolled,steady", "--episodes", "2", "--json", "--csv", str(tmp_path / "now.csv")]
    with pytest.raises(SystemExit) as stopped:
        main(["bench", str(FOLDER / "shop-1.toml"), "--rules", "v1", *options])
    assert stopped.value.code == 0
    then, now = json.loads((FOLDER / "results-1.json").read_text(encoding="utf-8")), json.loads(capsys.readouterr().out)
    assert now["format"] == 1 and keys_of(then) <= keys_of(now)
    for agent, row in then["summary"].items():
        for key in ("cost", "regret", "score", "costs"):
            assert now["summary"][agent][key] == pytest.approx(row[key], rel=1e-5, abs=1e-5)
    stored = pd.read_csv(FOLDER / "results-1.csv").drop(columns=["scenario", "seconds"])
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "now.csv")[stored.columns], stored, atol=1e-5)


def test_a_generalists_stored_weights_still_play():
    """The weights are random. What they save depends on every input, so it shows that each has kept its meaning."""
    env = gym.make("tariffgym/Custom-v1", scenario=FOLDER / "shop-1.toml")
    result = tg.evaluate(env, f"generalist:{FOLDER / 'generalist-1.npz'}", episodes=2)
    assert 2124.1573 - result.cost == pytest.approx(2124.1573 - 2097.4306, rel=0.05)
