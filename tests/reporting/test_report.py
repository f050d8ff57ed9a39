import html
import re
from pathlib import Path

import pandas as pd
import pytest
import tomli_w

import tariffgym as tg
from tariffgym.cli.app import main
from tariffgym.evaluation.benchmark import Benchmark
from tariffgym.reporting import report, report_episode
from tests.scenarios import make, plain

BATTERY = {"capacity_kwh": 10, "charge_kw": 5, "efficiency": 1.0, "soc_initial": 0.0}
# At 5 kW, a day costs 6 + 18 in energy and 8 for the contract. Moving 10 kWh to the morning saves 2.
CHARGES = [
    {"kind": "energy", "price": 0.1},
    {"kind": "energy", "price": 0.2, "hours": ["12:00-24:00"]},
    {"kind": "demand", "price": 30.0, "contract_kw": 8},
]
SHIFTING = plain(CHARGES, load=5.0, battery=BATTERY)
FILES = ("--report", "out.html", "--csv", "out.csv")


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def bench(fields, *options, agents="uncontrolled", name="site.toml"):
    Path(name).write_text(tomli_w.dumps({"format": 1, **fields}))
    with pytest.raises(SystemExit) as stop:
        main(["bench", name, "--agents", agents, "--episodes", "1", "--no-cache", *options])
    return stop.value.code


def page():
    return Path("out.html").read_text(encoding="utf-8")


def rows(title):
    """The cells of every table row in a section."""
    section = next(part for part in page().split("<h2>") if html.unescape(part).startswith(title))
    cells = (re.findall(r"<t[hd][^>]*>(.*?)</t[hd]>", row) for row in re.findall(r"<tr.*?</tr>", section))
    return [list(map(html.unescape, row)) for row in cells]


def test_the_page_and_the_csv_hold_the_results():
    assert bench(SHIFTING, *FILES) == 0
    assert rows("Leaderboard")[1][:2] == ["bound *", "30.00"]
    assert rows("Leaderboard")[2][:5] == ["uncontrolled", "32.00", "2.00", "6.67%", "0.000"]
    assert rows("Itemised bill")[:5] == [
        ["", "optimum *", "uncontrolled"],
        ["energy", "22.00", "24.00"],
        ["demand", "8.00", "8.00"],
        ["electricity bill", "30.00", "32.00"],
        ["cost", "30.00", "32.00"],
    ]
    assert rows("Where the regret")[1:] == [["energy", "2.00"], ["regret", "2.00"]]
    assert rows("Versions and seeds")[1] == ["site.toml", "0", "2021-06-07", "32.00", "30.00", "optimal", "0.00%"]
    assert page().count('src="data:image/png;base64,') == 5
    assert not re.search(r'(src|href)="(?!data:|#)|<script', page())
    (row,) = pd.read_csv("out.csv").to_dict("records")
    expected = {"format": 1, "seed": 0, "cost": 32, "bound": 30, "regret": 2, "cost/demand": 8, "peak_kw": 5}
    assert {key: row[key] for key in expected} == pytest.approx(expected)


def test_the_days_on_which_money_was_lost():
    # A full battery would have served 10 kWh at 0.3 in place of 0.1, on Wednesday alone.
    battery = {"capacity_kwh": 10, "charge_kw": 10, "efficiency": 1, "soc_initial": 0}
    dear = {"kind": "energy", "price": 0.2, "days": ["wed"], "hours": ["12:00-14:00"]}
    fields = plain([{"kind": "energy", "price": 0.1}, dear], days=4, load=5.0, battery=battery)
    assert bench(fields, *FILES, agents="uncontrolled,optimum") == 0
    assert rows("When the money was lost")[1:] == [["uncontrolled", "2.00", "Wed 2021-06-09: 2.00", "–", "–"]]
    by_day = tg.evaluate(make(fields), "uncontrolled", episodes=1).regret_by_day()
    assert by_day.index.day.tolist() == [7, 8, 9, 10]
    assert by_day.tolist() == pytest.approx([0, 0, 2, 0], abs=1e-6)
    # Filling it a day early loses nothing, though that day's bill is 1 higher.
    early = iter([1.0] + [0.0] * 59 + [-0.5] * 2 + [0.0] * 34)
    by_day = tg.evaluate(make(fields), lambda seen: [next(early)], episodes=1).regret_by_day()
    assert by_day.tolist() == pytest.approx([0] * 4, abs=1e-6)


def test_names_stay_text_and_those_worse_off_are_shown(monkeypatch):
    # Equal shares of a 20 kW peak at 1 per kW cost each 6.67, which is more than the small one's 1 alone.
    loads = {"<script>alert(1)": 10.0, "=cmd": 9.0, "$x$": 1.0}
    fields = plain([{"kind": "demand", "price": 30.0}]) | {"currency": "=1+1\r<b>"}
    fields["sites"] = {name: {"load": load} for name, load in loads.items()}
    fields["pools"] = {r"$\<i>$": {"tariff": "t", "members": list(loads)}}
    monkeypatch.setattr(report_episode, "_MEMBERS_LISTED", 1)
    assert bench(fields, *FILES, name="=<u>.toml") == 0
    assert not re.search("<(script|b|i|u)>", page())
    assert rows("Members' bills")[1:5] == [
        ["<script>alert(1)", r"$\<i>$", "10.00", "6.67", "10.00", "10.00", ""],
        ["$x$", r"$\<i>$", "1.00", "6.67", "1.00", "1.00", "fixed"],
        ["1 others, none worse off", "", "9.00", "6.67", "9.00", "9.00", ""],
        ["all", "", "20.00", "20.00", "20.00", "20.00", ""],
    ]
    assert 'class="flagged">6.67' in page()
    # With no devices there is neither a score nor a level.
    assert rows("Leaderboard")[2][4] == "–"
    assert "Charge levels" not in page()
    assert pd.read_csv("out.csv")[["scenario", "currency"]].to_numpy().tolist() == [["'=<u>.toml", "'=1+1\r<b>"]]


def test_a_sweep_of_several_meters_with_a_failing_agent():
    fields = SHIFTING | {"sites": SHIFTING["sites"] | {"other": {"tariff": "t", "load": 1.0}}}
    assert bench(fields, *FILES, "--set", "sites.other.load=0,1", agents="uncontrolled,builtins:int") == 1
    assert [row[1] for row in rows("Leaderboard") if row[0] == "uncontrolled"] == ["40.00", "44.80"]
    assert "builtins:int failed in 2 cell(s): TypeError" in page()
    assert "The peak day at s:" in page()
    assert "The peak day at other:" in page()
    table = pd.read_csv("out.csv")
    assert table["set/sites.other.load"].tolist() == [0, 0, 1, 1]
    assert table["error"].notna().tolist() == table["cost"].isna().tolist() == [False, True] * 2


def test_an_episode_that_cannot_be_drawn_still_gives_both_files():
    stays = [f"2021-06-08 {hour}:00,2021-06-08 15:00,5" for hour in (10, 11)]
    Path("stays.csv").write_text("\n".join(["arrival,departure,energy_kwh", *stays]))
    fleet = {"chargers": 1, "charger_kw": 7, "sessions": {"file": "stays.csv"}}
    assert bench(plain(CHARGES, days=2, fleet=fleet) | {"episode": "day"}, *FILES) == 2
    assert "chargers taken" in page()
    assert "chargers taken" in pd.read_csv("out.csv")["error"][0]


def test_the_contract_follows_the_tariffs_periods():
    night = {"kind": "maximeter", "price": 1.0, "contract_kw": 4, "hours": ["00:00-02:00"]}
    for charges, expected in (([*CHARGES, night], [4, 4] + [8] * 22), (CHARGES[:1], None)):
        env = make(plain(charges))
        env.reset()
        level = report_episode.contract_kw(env.unwrapped._episode, "s")
        assert (level if level is None else level.tolist()) == expected


@pytest.mark.parametrize(
    "options",
    [("--report", "."), ("--csv", "site.toml/out.csv"), ("--csv", "site.toml"), ("--csv", "a", "--report", "a")],
)
def test_a_bad_output_path_is_refused_before_the_run(options, capsys):
    assert bench(SHIFTING, *options) == 2
    printed = capsys.readouterr()
    assert not printed.out
    assert "cells" not in printed.err
    assert [path.name for path in Path().iterdir()] == ["site.toml"]


def test_the_tables_survive_a_replay_that_fails(monkeypatch, capsys):
    monkeypatch.setattr(Benchmark, "example", lambda self: 1 / 0)
    assert bench(SHIFTING, *FILES) == 0
    assert "ZeroDivisionError" in page()
    assert "ZeroDivisionError" in capsys.readouterr().err
    assert rows("Leaderboard")[2][1] == "32.00"


def test_the_results_survive_a_report_that_fails(monkeypatch, capsys):
    Path("out.html").write_text("earlier")
    monkeypatch.setattr(report, "plot_scores", lambda results: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        bench(SHIFTING, *FILES)
    assert "32.00" in capsys.readouterr().out
    assert len(pd.read_csv("out.csv")) == 1
    assert page() == "earlier"
