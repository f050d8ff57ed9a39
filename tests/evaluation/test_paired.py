"""Comparing stored results. They are written by hand: every episode costs 100 uncontrolled."""

import json
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import tariffgym as tg
from tariffgym.cli.app import main

RELEASED = Path(__file__).parents[1] / "formats" / "results-1.json"


def results(saved, possible=10.0, sites=None, tasks=None, **keys):
    """From what each agent saved in each episode."""
    count = len(next(iter(saved.values())))
    bounds = (100 - np.broadcast_to(possible, count)).tolist()
    episodes = [
        {"setting": {"task": tasks[n]} if tasks else {}, "seed": n, "start": "2021-06-07", "rules": "v2"}
        | {"uncontrolled": 100.0, "bound": bounds[n], "optimum": {"cost": bounds[n]}}
        | {"agents": {agent: {"cost": 100.0 - amounts[n]} for agent, amounts in saved.items()}}
        | ({"site": sites[n]} if sites else {})
        | keys
        for n in range(count)
    ]
    summary = {agent: {"agent": agent, "sees_future": False} for agent in saved}
    return {"format": 1, "split": "test", "episodes": episodes, "summary": summary}


def test_the_luck_of_the_episodes_cancels_in_a_difference():
    compared = tg.compare(results({"a": [1, 8, 3, 6]}), results({"b": [2, 9, 4, 7]}))
    assert compared.scores["score"].to_dict() == pytest.approx({"b": 0.55, "a": 0.45})
    assert compared.scores.loc["a", "high"] > compared.scores.loc["b", "score"]
    assert compared.differences.iloc[0].tolist() == ["b", "a", *[pytest.approx(0.1)] * 3]


def test_the_interval_and_the_interquartile_mean_are_scipys():
    a, b = np.random.default_rng(1).uniform(0, 10, (2, 41))
    compared = tg.compare(results({"a": a + 5, "b": b}))
    expected = stats.bootstrap([(a + 5 - b) / 10], np.mean, method="percentile", random_state=0).confidence_interval
    assert compared.differences.loc[0, ["low", "high"]].tolist() == pytest.approx(list(expected), abs=0.015)
    assert compared.scores.loc["b", "iqm"] == pytest.approx(stats.trim_mean(b / 10, 0.25))


def test_episodes_count_by_their_money_and_sites_and_tasks_alike():
    saved, possible = {"a": [1, 3, 40, 0, 2]}, [10, 10, 40, 0, 10]
    assert tg.compare(results(saved, possible)).scores.loc["a", "score"] == pytest.approx(46 / 70)
    # Task p has sites at 0.2 and 1, and one with nothing to save. Task q has one at 0.2.
    scores = tg.compare(results(saved, possible, "xxyzx", "ppppq")).scores
    assert scores.loc["a", ["score", "low", "high"]].tolist() == pytest.approx([0.4, 0.2, 0.6])


def test_training_seeds_widen_an_interval():
    first, second = results({"rule": [5, 5], "ppo": [4, 4]}), results({"rule": [5, 5], "ppo": [8, 8]})
    assert tg.compare(first, second).scores.index.tolist() == ["ppo (result 2)", "rule", "ppo (result 1)"]
    compared = tg.compare(first, second, seeds={"ppo": "ppo (*"})
    assert compared.scores["runs"].to_dict() == {"ppo": 2, "rule": 1}
    assert compared.differences.loc[0, ["difference", "low", "high"]].tolist() == pytest.approx([0.1, -0.1, 0.3])
    with pytest.raises(tg.InputError, match="matches none of these agents: rule, ppo"):
        tg.compare(first, seeds={"sac": "sac*"})


@pytest.mark.parametrize(
    ("other", "message"),
    [
        (results({"b": [1, 2]}, rules="v1"), "different rules, v2 and v1"),
        (results({"b": [1, 2]}) | {"split": "train"}, "different splits"),
        (results({"b": [1, 2]}) | {"suite": {"data": {"file": "abc"}}}, "different files of measured data"),
        (results({"b": [1, 2, 3]}), "only one has the episode with seed 2"),
        (results({"b": [1, 2]}, uncontrolled=101.0), "costs 100 uncontrolled in one, and 101 in the other"),
        (results({"b": [1, 2]}, possible=12.0), "costs 90 at best in one, and 88 in the other"),
        (results({"b": [1, 2]}, agents={"b": {"error": "broken"}}), "b failed in the episode with seed 0.*broken"),
        (results({"b": [1, 2]}, bound=None), "has no bound"),
        (results({"b": [1, 2]}) | {"format": 2}, "has format 2"),
        ({"format": 1, "cost": 3}, "result 2 is not what `tariffgym bench --json` prints"),
        ("no such file.json", "cannot be read"),
        (__file__, "is not JSON"),
    ],
)
def test_what_does_not_belong_together_is_refused(other, message):
    with pytest.raises(tg.InputError, match=message):
        tg.compare(results({"a": [1, 2]}), other)


def run(capsys, *arguments):
    with pytest.raises(SystemExit) as stopped:
        main(["compare", *map(str, arguments)])
    assert stopped.value.code == 0
    return capsys.readouterr().out


def test_the_command_opens_a_released_result(capsys):
    stored = json.loads(RELEASED.read_text(encoding="utf-8"))["summary"]
    printed = json.loads(run(capsys, RELEASED, "--json"))
    assert {row["agent"]: row["score"] for row in printed["scores"]} == pytest.approx(
        {agent: row["score"] for agent, row in stored.items()}, abs=1e-9
    )
    assert "steady − uncontrolled" in run(capsys, RELEASED, RELEASED)


def test_one_episode_has_no_interval_and_names_stay_text(tmp_path, capsys):
    (tmp_path / "one.json").write_text(json.dumps(results({"[red]a": [5], "b": [2]})))
    assert json.loads(run(capsys, tmp_path / "one.json", "--json"))["differences"][0]["low"] is None
    assert "[red]a − b" in run(capsys, tmp_path / "one.json")
