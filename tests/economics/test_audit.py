"""Audits of a timer's log, against hand calculations.

The shop draws 10 kW, and 14 kW from 17:00 to 19:00. A kWh costs 0.1, and 0.3 from noon; the month's peak costs 5 a kW.
The timer draws 2.5 kW from 01:00 to 03:00, and gives 1.6 kW from 17:00 to 19:00, which is 0.8 × 0.8 of that energy.
"""

import json
from pathlib import Path

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest

import tariffgym as tg
from tariffgym.cli.app import main

SHOP = """
format = 1
timezone = "UTC"
currency = "EUR"
start = 2023-01-30
end = 2023-02-03
step = "1h"
tariffs.grid.charges = [
  { kind = "energy", name = "base <b>", price = 0.1 },
  { kind = "energy", name = "afternoon", price = 0.2, hours = ["12:00-24:00"] },
  { kind = "demand", name = "peak", price = 5 },
]

[sites.shop]
tariff = "grid"
load = { file = "load.csv" }
battery = { capacity_kwh = 10, charge_kw = 3, efficiency = 0.8, wear_per_kwh = 0.01 }
"""
HOURS = pd.date_range("2023-01-01", "2023-04-01", freq="h", tz="UTC", inclusive="left")
MONTHS = 2 / 31 + 2 / 28
UNCONTROLLED = 4 * (120 * 0.1 + 128 * 0.3) + 5 * 14 * MONTHS
SAVING = 4 * (3.2 * 0.3 - 5 * 0.1 - 4 * 0.01) + 5 * (14 - 12.5) * MONTHS


def timer(index=HOURS):
    return pd.Series(2.5 * index.hour.isin([1, 2]) - 1.6 * index.hour.isin([17, 18]), index)


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("shop.toml").write_text(SHOP)
    pd.Series(10.0 + 4 * HOURS.hour.isin([17, 18]), HOURS, name="load (kW)").rename_axis("time").to_csv("load.csv")
    # A logger's file: every five minutes, in watts, and positive when the battery gives.
    minutes = pd.date_range("2023-01-29", "2023-02-04", freq="5min", tz="UTC")
    rows = [f"{time:%Y-%m-%dT%H:%M:%SZ};{-1000 * kw:.0f};21" for time, kw in timer(minutes).items()]
    Path("log.csv").write_text("\n".join(["Timestamp;Battery;Temperature", *rows]))


def shop(**changes):
    text = SHOP
    for old, new in changes.values():
        text = text.replace(old, new)
    Path("changed.toml").write_text(text)
    return "changed.toml"


def audited(scenario, power):
    with pytest.warns(tg.DataWarning):
        result = tg.audit(scenario, power)
    return result, "\n".join(result.notes)


def test_a_timers_log_costs_what_a_hand_calculation_gives():
    log = {"file": "log.csv", "column": "Battery", "unit": "W", "scale": -1}
    result = tg.audit("shop.toml", {"shop/battery": log})
    totals = result.episodes[["cost", "uncontrolled", "bound"]].sum()
    assert result.notes == []
    assert totals["uncontrolled"] == pytest.approx(UNCONTROLLED)
    assert totals["cost"] == pytest.approx(UNCONTROLLED - SAVING)
    assert result.score == pytest.approx(SAVING / (UNCONTROLLED - totals["bound"]))
    assert result.costs["wear"] == pytest.approx(2 * 4 * 0.01)
    assert result.trace(1)["shop/grid_kw"].max() == pytest.approx(12.5)
    assert result.trace(1)["shop/load_kw"].max() == 14
    assert result.regret_by_day(0).sum() + result.regret_by_day(1).sum() == pytest.approx(2 * result.regret)


def test_an_agents_own_trace_costs_the_same_and_loses_on_the_same_days():
    scenario = shop(start=("2023-01-30", "2023-02-01"), end=("2023-02-03", "2023-02-05\ntest_from = 2023-02-01"))
    played = tg.evaluate(gym.make("tariffgym/Custom-v2", scenario=scenario), "mpc", episodes=1)
    result = tg.audit(scenario, {"shop/battery": played.trace()["shop/battery/kw"]})
    assert result.cost == pytest.approx(played.cost)
    assert result.regret_by_day().to_numpy() == pytest.approx(played.regret_by_day().to_numpy(), abs=1e-4)


def test_power_beyond_the_declared_sizes_is_billed_and_noted():
    result, notes = audited("shop.toml", {"shop/battery": 4 * timer()})
    assert result.trace()["shop/grid_kw"].max() == pytest.approx(20)
    assert "draws up to 10.0 kW, beyond the declared 3 kW" in notes
    assert "falls by up to 16.0 kWh" in notes


def test_the_other_sign_and_standby_losses_are_noted():
    month = shop(start=("2023-01-30", "2023-02-01"), end=("2023-02-03", "2023-03-01"))
    assert "scale = -1" in audited(month, {"shop/battery": -timer()})[1]
    result, notes = audited(month, {"shop/battery": timer() + 0.1})
    assert "gives back 42%" in notes  # 3.0 kWh of 5.2 + 2.0
    assert "scale = -1" not in notes
    assert result.costs["carry_over"] == 0


def test_a_short_log_of_the_other_sign_is_known_by_its_loss():
    assert "if it were reversed" in audited("shop.toml", {"shop/battery": -timer()})[1]


def test_emptying_the_battery_is_paid_for_once_at_the_end():
    kw = 0 * timer()
    kw["2023-01-30 17:00"] = -1.6
    result, _ = audited("shop.toml", {"shop/battery": kw})
    owed = [result.trace(episode)["cost/carry_over"].sum() for episode in (0, 1)]
    assert owed[0] == 0
    assert owed[1] >= 1.6 / 0.64 * 0.3


def test_months_that_the_log_lacks_are_left_out_and_short_gaps_are_uncontrolled():
    kw = timer()["2023-01-20":"2023-02-28"].drop(HOURS[HOURS.date == pd.Timestamp("2023-02-10").date()])
    quarter = shop(start=("2023-01-30", "2023-01-01"), end=("2023-02-03", "2023-04-01"))
    result, notes = audited(quarter, {"shop/battery": kw})
    assert result.uncontrolled - result.cost == pytest.approx(27 * 0.42)
    assert "2023-01-01 up to 2023-02-01 is left out, as the log lacks 61.3%" in notes
    assert "2023-03-01 up to 2023-04-01 is left out" in notes
    assert "24 step(s)" in notes
    assert "peak is in such a step" in notes
    result, notes = audited(quarter, {"shop/battery": kw[:"2023-01-22"]})
    assert "whole days is used, 2023-01-20 up to 2023-01-23" in notes


def test_a_ratchet_remembers_the_metered_peak():
    kw = timer()
    kw["2023-02-01":] = 2 * kw["2023-02-01":].clip(upper=0)
    ratchet = shop(ratchet=("price = 5 }", "price = 5, ratchet = 1.0 }"))
    result, _ = audited(ratchet, {"shop/battery": kw})
    assert result.costs["demand"] == pytest.approx(5 * 12.5 * MONTHS)  # February's own peak is 10.8


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("preset", ["CampusV2B", "Home"])
def test_logs_of_uncontrolled_devices_cost_what_uncontrolled_does(preset):
    more = {"vehicles": 3} if preset == "CampusV2B" else {}
    scenario = gym.make(f"tariffgym/{preset}-v2", **more).unwrapped._task.episodes.scenario
    end = (pd.Timestamp(scenario.start) + pd.Timedelta(days=3)).date()
    scenario = scenario.model_copy(update={"end": end, "test_from": None})
    trace = tg.evaluate(gym.make("tariffgym/Custom-v2", scenario=scenario), "uncontrolled", episodes=1).trace()
    power = {name.removesuffix("/kw"): kw for name, kw in trace.filter(regex="/kw$").items() if "charger" not in name}
    if chargers := list(trace.filter(regex=r"charger\d+/kw$")):
        power[f"{chargers[0].split('/')[0]}/fleet"] = trace[chargers].sum(axis=1)
    result = tg.audit(scenario, power)
    assert result.cost == pytest.approx(result.uncontrolled)


@pytest.mark.parametrize(
    ("power", "message"),
    [
        ({"shop/batery": 0}, "shop/battery"),
        ({}, "by name"),
        ({"shop/battery": "log.csv"}, "file ="),
        ({"shop/battery": timer()[:48]}, "no data from 2023-01-30"),
    ],
)
def test_bad_input_is_named(power, message):
    with pytest.raises(tg.InputError, match=message):
        tg.audit("shop.toml", power)


def test_the_command_gives_each_charge_and_a_page(capsys):
    flags = "--power shop/battery=log.csv --column Battery --unit W --scale -1 --json --report page.html"
    with pytest.raises(SystemExit) as stop:
        main(["audit", "shop.toml", *flags.split()])
    assert stop.value.code == 0
    results = json.loads(capsys.readouterr().out)
    assert results["format"] == 1
    assert list(results["cost"]) == ["uncontrolled", "metered", "mpc", "optimum"]
    assert {
        row["name"]: row["cost"]["metered"] for row in results["charges"] if row["cost"]["metered"]
    } == pytest.approx({"base <b>": 4 * 24.98, "afternoon": 4 * 124.8 * 0.2, "peak": 5 * 12.5 * MONTHS, "wear": 0.16})
    page = Path("page.html").read_text(encoding="utf-8")
    assert f"A saving of about {SAVING * 365 / 4:.0f} EUR a year" in page
    assert "scaled up from 4 days" in page
    assert "base &lt;b&gt;" in page


def test_members_bills_come_from_a_result_an_audit_or_meters():
    pool = '[sites.roof]\nload = -2.0\n[pools.street]\ntariff = "grid"\nmembers = ["shop", "roof"]\n[sites.shop]'
    street = shop(pool=('[sites.shop]\ntariff = "grid"', pool), test=("step =", "test_from = 2023-01-30\nstep ="))
    neighbour = 4 * 2 * (12 * 0.1 + 12 * 0.3) + 5 * 2 * MONTHS
    played = tg.evaluate(gym.make("tariffgym/Custom-v2", scenario=street), "uncontrolled")
    assert tg.member_bills(played)["shapley"].sum() == pytest.approx(UNCONTROLLED - neighbour)

    from_audit = tg.member_bills(tg.audit(street, {"shop/battery": timer()}))
    assert from_audit["pro_rata"].sum() == pytest.approx(UNCONTROLLED - neighbour - SAVING - 0.16)
    meters = pd.DataFrame({"shop": 10 + 4 * HOURS.hour.isin([17, 18]) + timer(), "roof": np.full(len(HOURS), -2.0)})
    pd.testing.assert_frame_equal(tg.member_bills(meters, scenario=street), from_audit)
    with pytest.raises(tg.InputError, match="'roof' is a member"):
        tg.member_bills(meters[["shop"]], scenario=street)


def test_limits_and_an_inverter_clip_nothing_and_a_passed_limit_pays_its_penalty():
    more = "inverter_kw = 3\npv = { output = 1.0 }\nconnection = { import_kw = 11.25, price = 2 }\nbattery ="
    result, notes = audited(shop(more=("battery =", more)), {"shop/battery": timer(), "shop/pv": -1})
    assert result.trace()["shop/grid_kw"].max() == pytest.approx(11.5)
    assert result.costs["over_limit"] == pytest.approx(2 * 2 * (0.25 + 0.15) * 2)
    assert "a connection limit is passed" in notes
