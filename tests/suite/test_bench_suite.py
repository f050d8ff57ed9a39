"""`bench --suite`, on invented data and two small tasks."""

import json
import sys

import numpy as np
import pytest

from tariffgym.cli.app import main
from tariffgym.envs.measured.tasks import TASKS
from tariffgym.evaluation import suite, workers


@pytest.fixture
def run(monkeypatch, capsys, tmp_path):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("TARIFFGYM_CACHE", str(tmp_path / "cache"))
    monkeypatch.setattr(suite, "TASKS", {task: TASKS[task] for task in ("solar-community", "shared-meter")})

    def command(*words):
        monkeypatch.setattr(sys, "argv", ["tariffgym", *words])
        with pytest.raises(SystemExit) as ended:
            main()
        return ended.value.code or 0, *capsys.readouterr()

    return command


def test_the_quick_suite_is_scored_written_and_resumed(invented_data, run, tmp_path, monkeypatch):
    words = "bench", "--suite", "measured", "--quick", "--agents", "rule,optimum", "--json"
    code, out, _ = run(*words, "--report", "suite.html", "--csv", "suite.csv")
    results = json.loads(out)
    assert code == 0 and results["format"] == 1 and len(results["episodes"]) == 8
    assert results["overall"]["optimum"]["score"] == pytest.approx(1, abs=1e-3)
    # One episode for each site, and as many sites in each task and split.
    scores = [
        (each["uncontrolled"] - each["agents"]["rule"]["cost"]) / (each["uncontrolled"] - each["bound"])
        for each in results["episodes"]
    ]
    rule = results["overall"]["rule"]
    assert rule["score"] == pytest.approx(np.mean(scores)) and rule["worst_site"]["score"] == pytest.approx(min(scores))
    assert rule["interval"][0] < rule["score"] < rule["interval"][1]
    page = (tmp_path / "suite.html").read_text(encoding="utf-8")
    assert "measured-v2 (quick)" in page and all(sha in page for sha in results["suite"]["data"].values())
    assert "home2+home5+home9" in (tmp_path / "suite.csv").read_text(encoding="utf-8")

    monkeypatch.setattr(workers, "run_cell", None)
    assert json.loads(run(*words)[1])["overall"] == results["overall"]


def test_the_suite_is_named_after_its_rules_and_the_released_one_still_runs(invented_data, run, monkeypatch):
    monkeypatch.setattr(suite, "TASKS", {"shared-meter": TASKS["shared-meter"]})
    words = "bench", "--suite", "measured", "--quick", "--agents", "steady", "--json"
    results = json.loads(run(*words, "--rules", "v1")[1])
    assert results["suite"]["version"] == "measured-v0" and {each["rules"] for each in results["episodes"]} == {"v1"}
    for rules, message in (("v0", "rules of the suite"), ("v1,v2", "a suite is fixed")):
        code, _, err = run(*words, "--rules", rules)
        assert code == 2 and message in err


def test_a_users_agent_is_picked_by_task_and_has_no_overall_score_if_it_fails(invented_data, run, tmp_path):
    code = "import numpy as np\nshared_meter = lambda seen: np.zeros(4)\nsolar_community = lambda seen: 1 / 0\n"
    (tmp_path / "my_suite_agents.py").write_text(code)
    code, out, err = run("bench", "--suite", "measured", "--quick", "--agents", "my_suite_agents:{task}", "--json")
    results = json.loads(out)
    assert code == 1 and "ZeroDivisionError" in err
    assert results["overall"]["my_suite_agents:{task}"]["score"] is None
    assert [row["score"] for row in results["summary"].values()] == pytest.approx([0, 0], abs=1e-9)


@pytest.mark.parametrize("words", [("bench", "--suite", "measured"), ("solve", "peak-shaving"), ("bench", "solarhome")])
def test_missing_data_exits_2_with_the_command_that_mends_it(words, run, tmp_path, monkeypatch):
    monkeypatch.setenv("TARIFFGYM_DATA", str(tmp_path / "nothing"))
    code, _, err = run(*words)
    assert code == 2 and "tariffgym data get " in err


@pytest.mark.parametrize("words", [(), ("campus", "--quick"), ("campus", "--suite", "measured")])
def test_a_suite_and_a_scenario_exclude_each_other(words, run):
    code, _, err = run("bench", *words)
    assert code == 2 and "suite" in err


def test_a_tasks_name_works_as_a_presets_does(invented_data, run):
    assert run("init", "solar-homes", "--set", "site=home2")[0] == 0
    from_file = json.loads(run("solve", "solar-homes.toml", "--split", "test", "--json")[1])
    from_task = json.loads(run("solve", "solar-homes", "--split", "unseen", "--json")[1])
    assert from_task["site"] == "home2" and from_task["cost"] == pytest.approx(from_file["cost"])
    assert "citylearn-2022/load-1" in run("inspect", "solar-homes")[1]
    assert "at 2 site(s)" in run("bench", "solar-homes", "--split", "unseen", "--episodes", "2")[1]
