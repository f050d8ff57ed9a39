"""A series that is a list of terms."""

import json
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import tariffgym as tg
from tariffgym.cli.app import main
from tariffgym.evaluation.fingerprints import scenario_fingerprint
from tariffgym.scenarios.scenario import parse_scenario
from tariffgym.simulation.episodes import Episodes

HOURS = pd.date_range("2023-01-01", "2023-01-05", freq="h", tz="UTC", inclusive="left")
BUILDING = pd.Series(10.0 + HOURS.hour, HOURS)
# Other steps, another zone and a longer span. It is 0, 1, 2 and 3 in the quarters of each hour.
QUARTERS = pd.date_range("2022-12-30", "2023-01-07", freq="15min", tz="Asia/Tokyo")
BATTERY = pd.Series(QUARTERS.minute / 15, QUARTERS)


def scenario(load, charge=None, **more):
    fields = {"timezone": "UTC", "start": "2023-01-01", "end": "2023-01-05", "step": "30min", "episode": "day"}
    tariffs = {"grid": {"charges": [charge or {"kind": "energy", "price": 0.1}]}}
    return parse_scenario(
        fields | {"tariffs": tariffs, "sites": {"s": {"tariff": "grid", "load": load}}} | more, "test"
    )


def load_of(episodes, day):
    episode = episodes.draw(0, start=day)
    [source] = episode.template.layout.inputs
    return episode.snapshot.series[source.row], episode.outlooks[source.row]


def test_terms_add_up_whatever_their_steps_and_zones():
    summed = scenario([BUILDING, {"data": BATTERY, "scale": -2}, 0.5])
    for each in (summed, pickle.loads(pickle.dumps(summed)), scenario(summed.sites["s"].load.model_dump())):
        episodes = Episodes(each)
        values, outlook = load_of(episodes, "2023-01-03")
        assert values[:4] == pytest.approx([10 - 1 + 0.5, 10 - 5 + 0.5, 11 - 1 + 0.5, 11 - 5 + 0.5])
        assert outlook == pytest.approx(values)
        assert episodes.split_by_date


def test_a_gap_or_a_short_term_is_named():
    broken = BUILDING.mask((HOURS.day == 2) & (HOURS.hour > 6))
    with pytest.warns(tg.DataWarning):
        episodes = Episodes(scenario([BATTERY, broken]))
    load_of(episodes, "2023-01-01")
    with pytest.raises(tg.InputError, match=r"^the pandas data has no data at 2023-01-02 07:00"):
        load_of(episodes, "2023-01-02")
    with pytest.raises(tg.InputError, match="covers 2023-01-01 00:00 to 2023-01-03 00:00"):
        Episodes(scenario([BATTERY, BUILDING[:48]]))


def test_the_coarsest_term_is_warned_of():
    with pytest.warns(tg.DataWarning, match="readings at 's' of 60 minutes"):
        Episodes(scenario([BATTERY, BUILDING], {"kind": "demand", "price": 9, "interval": "30min"}))


def test_every_term_counts_in_the_fingerprint():
    loads = [[BUILDING, 1], [BUILDING, 2], [{"data": BUILDING, "scale": 2}, 1], [BUILDING + 1, 1], [BUILDING.copy(), 1]]
    prints = [scenario_fingerprint(scenario(load)) for load in loads]
    assert len(set(prints)) == 4
    assert prints[0] == prints[-1]


def test_prices_add_up_and_tiers_stay_tiers():
    power = pd.Series(1.0, HOURS)
    summed = tg.Tariff(charges=[{"kind": "energy", "price": [0.05, {"data": BUILDING, "scale": 0.01}]}])
    assert summed.bill(power)["total"].sum() == pytest.approx(96 * (0.05 + 0.215))
    tiers = tg.Tariff(charges=[{"kind": "energy", "price": [0.1, 0.2], "up_to_kwh": [0.001]}])
    assert tiers.charges[0].tier_prices == (0.2,)


@pytest.mark.parametrize(
    ("load", "message"),
    [
        ([], "needs a measured one"),
        ([1, 2], "needs a measured one"),
        ([BUILDING, {"generator": "household", "type": "HH1"}], "not the generator 'household'"),
        ([BUILDING, {"file": "a.csv", "scael": 2}], r"load.terms\[1\]: unknown key 'scael'"),
    ],
)
def test_mistakes(load, message):
    with pytest.raises(tg.InputError, match=message):
        scenario(load)


def test_init_writes_a_sum_and_inspect_shows_it(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    days = pd.date_range("2009-01-01", "2009-01-05", freq="15min", tz="Europe/Paris", inclusive="left", name="time")
    pd.DataFrame({"offtake kW": 5.0, "injection kW": np.arange(len(days)) % 2}, days).to_csv("meter.csv")
    terms = '[{file="meter.csv", column="offtake kW"}, {file="meter.csv", column="injection kW", scale=-1}]'
    settings = ["--set", f"sites.office.load={terms}", "--set", "end=2009-01-04", "--set", "start=2009-01-02 00:00"]
    for command in (["init", "office", "o.toml", *settings], ["inspect", "o.toml", "--json"]):
        capsys.readouterr()
        with pytest.raises(SystemExit) as stop:
            main(command)
        assert stop.value.code == 0, capsys.readouterr().err
    facts = json.loads(capsys.readouterr().out)
    assert "measured data" in Path("o.toml").read_text()
    assert facts["sites.office.load"]["total_kwh"] == pytest.approx(96 * 4.5)
    assert facts["sites.office.load.terms[1]"]["scale"] == -1
