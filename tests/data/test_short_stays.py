"""The energy that whole steps cut from short stays is reported."""

import json
from datetime import date

import gymnasium as gym
import pytest

import tariffgym as tg
from tariffgym.cli.inspect import inspect
from tariffgym.cli.solve import solve
from tariffgym.envs.catalogue import resolve
from tariffgym.errors import DataWarning
from tariffgym.scenarios.short_stays import cut_by_steps

DAY = [(date(2023, 5, 2), date(2023, 5, 3))]
# At 60 kW, the first stay has one whole step of 15 kWh. The second could never get more than 30 kWh.
CUT = 'whole steps of 15min cut 10.0 of the logged 65.0 kWh from short stays.*step = "5min" keeps it'


@pytest.fixture
def scenario(tmp_path):
    (tmp_path / "log.csv").write_text("start,duration,energy\n2023-05-02 08:10,0:30,25000\n2023-05-02 12:00,0:30,40000")
    (tmp_path / "site.toml").write_text("""
        format = 1
        timezone = "Europe/Oslo"
        start = 2023-05-02
        end = 2023-05-03
        episode = "day"
        tariffs.grid.charges = [{ kind = "energy", price = 1 }]
        sites.site.tariff = "grid"
        sites.site.fleet = { chargers = 1, charger_kw = 60, sessions = { file = "log.csv", unit = "Wh" } }
        """)
    return str(tmp_path / "site.toml")


def test_the_step_that_is_named_loses_nothing(scenario):
    assert cut_by_steps(resolve(scenario, step="5min"), DAY) is None
    assert cut_by_steps(resolve(scenario), [(date(2023, 5, 3), date(2023, 5, 4))]) is None


def test_inspect_solve_and_evaluate_report_it(scenario, capsys):
    with pytest.warns(DataWarning, match=CUT) as caught:
        assert tg.evaluate(gym.make("tariffgym/Custom-v2", scenario=scenario), "uncontrolled", 1).cost == pytest.approx(
            45
        )
    cut = str(caught.pop(DataWarning).message)
    inspect(scenario, as_json=True)
    assert json.loads(capsys.readouterr().out)["episodes"]["short_stays"] == cut
    solve(scenario, as_json=True)
    assert json.loads(capsys.readouterr().out)["short_stays"] == cut


def test_inspect_passes_arguments_to_a_log(scenario, capsys):
    path = scenario.replace("site.toml", "log.csv")
    inspect(path, unit="Wh", timezone="UTC", read=["duration=duration"], sessions=True, as_json=True)
    assert json.loads(capsys.readouterr().out)[path]["energy_kwh"] == 65
