"""The commands, as a user types them."""

import json
import sys

import pandas as pd
import pytest

import tariffgym as tg
from tariffgym.cli.app import main
from tariffgym.envs.catalogue import PRESETS, resolve

SMALL = "--set vehicles=3 --set episode=week --set step=1h"


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("TARIFFGYM_CACHE", str(tmp_path / "cache"))
    index = pd.date_range("2021-06-01", "2021-07-01", freq="30min", inclusive="left", name="time")
    pd.DataFrame({"use (kWh)": 1.0}, index).to_csv("load.csv")

    def command(line, code=0):
        with pytest.raises(SystemExit) as stopped:
            main(line.split())
        out, err = capsys.readouterr()
        assert stopped.value.code == code, err
        return err if code else json.loads(out) if "--json" in line else out

    return command


def test_bench_prints_json_and_a_table(run):
    results = run(f"bench campus {SMALL} --agents uncontrolled,daily-foresight --episodes 2 --json")
    assert results["format"] == 1 and len(results["episodes"]) == 2
    summary = results["summary"]["uncontrolled"]
    assert summary["score"] == pytest.approx(0, abs=1e-6)
    assert summary["regret"] == pytest.approx(sum(e["uncontrolled"] - e["bound"] for e in results["episodes"]) / 2)
    table = run(f"bench campus {SMALL} --agents uncontrolled,daily-foresight --episodes 2")
    assert "bound *" in table and "daily-foresight *" in table and f"{summary['cost']:,.2f}" in table


def test_bench_takes_a_users_function(run, tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    (tmp_path / "my_full_power.py").write_text("def act(observation):\n    return [1, 1, 1]\n")
    summary = run(f"bench campus {SMALL} --agents my_full_power:act,uncontrolled --episodes 1 --json")["summary"]
    assert summary["my_full_power:act"]["cost"] == pytest.approx(summary["uncontrolled"]["cost"])


@pytest.mark.parametrize("preset", PRESETS)
def test_init_writes_the_preset(run, preset):
    run(f"init {preset}")
    assert tg.load_scenario(f"{preset}.toml") == resolve(preset)
    assert "--force" in run(f"init {preset}", 2)


def test_solve_writes_a_schedule_that_adds_up(run):
    result = run(f"solve campus {SMALL} --start 2011-05-02 --schedule best.csv --json")
    assert result["start"] == "2011-05-02" and result["cost"] == result["bound"] < result["uncontrolled"]
    assert pd.read_csv("best.csv")["cost"].sum() == pytest.approx(result["cost"])


def test_bill_with_a_preset_a_urdb_record_and_a_tariff_file(run, tmp_path):
    load = "bill load.csv --timezone Europe/Paris"
    assert run(f"{load} --tariff edf-base-2023 --json")["total"] == pytest.approx(1440 * 0.2276 + 15.63)
    (tmp_path / "rate.json").write_text('{"flatdemandstructure": [[{"rate": 7}]], "fixedmonthlycharge": 3}')
    (june,) = run(f"{load} --tariff rate.json --json")["months"]
    assert june == pytest.approx({"month": "2021-06", "demand": 14, "fixed": 3, "total": 17})
    (tmp_path / "mine.toml").write_text('format = 1\ncharges = [{ kind = "energy", price = 0.5, name = "[bold]x" }]')
    assert "[bold]x" in (table := run(f"{load} --tariff mine.toml")) and "720.00" in table


def test_inspect_says_how_a_file_was_read(run):
    facts = run("inspect load.csv --timezone Europe/Paris --json")["load.csv"]
    assert (facts["column"], facts["unit"], facts["total_kwh"], facts["peak_kw"]) == ("use (kWh)", "kWh", 1440, 2)
    assert "campus/cars" in run("inspect campus")


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("bench campos", "did you mean 'campus'"),
        ("bench absent.toml", "absent.toml"),
        ("bench campus --agents rul", "did you mean 'rule'"),
        ("bench campus --agents no_such_module:f", "cannot load"),
        ("bench campus --set vehicles", "KEY=VALUE"),
        ("bench campus --set vehicles=-3", "sites.campus.fleet.chargers"),
        (f"bench campus {SMALL} --agents ppo --episodes 1", "tariffgym train"),
        ("solve campus --start 2020-01-01", "outside"),
        ("solve campus --method quick", "unknown method"),
        ("bill load.csv --tariff hydro-quebec-l-2011", "needs contract_kw"),
        ("bill load.csv --tariff edf-base-2023 --read dayfrist=true", "did you mean 'dayfirst'"),
        ("init nowhere", "unknown preset"),
    ],
)
def test_a_mistake_exits_2_with_its_mend(run, line, message):
    error = run(line, 2)
    assert message in error and "Traceback" not in error


def test_a_missing_extra_gives_the_install_command(run, monkeypatch):
    monkeypatch.setitem(sys.modules, "stable_baselines3", None)
    assert 'pip install ".[rl]"' in run("train campus", 2)
