"""`tariffgym size`, against hand calculations. A kWh costs 0.30 from 12:00 to 18:00, and else 0.10."""

import json
from datetime import date
from pathlib import Path

import pandas as pd
import pytest

import tariffgym as tg
from tariffgym.cli.app import main
from tariffgym.core.inputs.profiles import CatalogueSeries
from tariffgym.economics.sizing import choice
from tariffgym.economics.sizing.itemised import Played, costs_by_charge
from tariffgym.economics.sizing.year import Year, last_year, year_notes
from tariffgym.evaluation import workers
from tariffgym.evaluation.registry import find_agent
from tariffgym.evaluation.scores import outcome
from tariffgym.reporting.sizing_plot import plot_sizes

SHOP = """
format = 1
timezone = "UTC"
currency = "$"
start = 2023-01-01
end = 2023-01-06
step = "1h"
tariffs.grid.charges = [{ kind = "energy", price = 0.1 }, { kind = "energy", price = 0.2, hours = ["12:00-18:00"] }]

[sites.shop]
tariff = "grid"
load = 10.0
"""
LOSSLESS = "battery = { capacity_kwh = 4, charge_kw = 2, efficiency = 1, soc_initial = 0 }\n"
FLEET = "fleet = { chargers = 9, charger_kw = 10, efficiency = 1, value_per_kwh = 0.5, sessions = %s }\n"
TERMS = "--cost 100 --years 2 --discount-rate 0.25 --agent uncontrolled"
TWO_YEARS = 0.8 + 0.64


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def run(flags, more="", terms=TERMS):
        Path("shop.toml").write_text(SHOP + more)
        with pytest.raises(SystemExit) as stop:
            main(["size", "shop.toml", *terms.split(), *flags.split()])
        return stop.value.code, *capsys.readouterr()

    return run


@pytest.fixture
def results(run):
    def results(flags, more=""):
        code, out, err = run(f"{flags} --scale --json", more)
        assert code == 0, err
        return json.loads(out)

    return results


def savings(found, control="optimum"):
    return [row[control]["saving"] for row in found["sizes"]]


def test_a_battery_over_a_whole_year(run):
    flags = "--battery 100,10 --set end=2024-01-01 --cost 50 --fixed-cost 100 --upkeep 0.05 --json"
    found = json.loads(run(flags, LOSSLESS)[1])
    assert (found["format"], found["scale"]) == (1, 1)
    assert found["cost_without"]["optimum"] == pytest.approx(365 * (240 * 0.1 + 60 * 0.2))
    # Each day it moves its capacity, or the 60 kWh that the dear hours need.
    assert savings(found) == pytest.approx([365 * 10 * 0.2, 365 * 60 * 0.2])
    assert savings(found, "online") == [0, 0]
    small = found["sizes"][0]
    assert (small["power_kw"], small["outlay"], small["overstated_by"]) == (5, 600, None)
    assert small["optimum"]["npv"] == pytest.approx(TWO_YEARS * (730 - 30) - 600)
    assert small["optimum"]["payback_years"] == pytest.approx(600 / 700)
    assert small["optimum"]["break_even_cost"] == pytest.approx((1051.2 / 1.072 - 100) / 10)
    assert small["online"]["payback_years"] is None
    # The large one's NPV is 1.44 × (4380 − 255) − 5100 = 840, against 408.
    assert found["best"] == {"optimum": 100, "online": None}


def test_a_price_for_power_and_a_loss_of_capacity(results):
    [row] = results("--battery 10 --cost 50 --cost-per-kw 80 --capacity-loss 0.5", LOSSLESS)["sizes"]
    # It saves 730 in the first year, and 365 in the second.
    assert row["outlay"] == 10 * 50 + 5 * 80
    assert row["optimum"]["npv"] == pytest.approx(0.8 * 730 + 0.64 * 365 - 900)
    assert row["optimum"]["payback_years"] == pytest.approx(1 + 170 / 365)
    assert row["optimum"]["break_even_cost"] == pytest.approx((817.6 - 400) / 10)
    # All its years together save 1,460.
    assert (
        results("--battery 10 --cost 147 --capacity-loss 0.5", LOSSLESS)["sizes"][0]["optimum"]["payback_years"] is None
    )


def test_the_saving_by_charge_and_the_peak_day(results):
    load = pd.Series(10.0, pd.date_range("2023-01-01", periods=120, freq="h", tz="UTC", name="time"), name="kW")
    load["2023-01-03 07:00"] = 30
    load.to_csv("load.csv")
    flags = '--pv 4,10 --cost 9000 --set sites.shop.load={file="load.csv"} --set tariffs.grid.tax=0.1'
    found = results(
        f"{flags} --set tariffs.grid.charges.1.name=afternoons --report page.html", "pv = { kwp = 3, output = 0.5 }"
    )
    # 4 kWp give 2 kW.
    expected = {"energy": 365 * 48 * 0.1, "afternoons": 365 * 12 * 0.2, "tax": 365 * 0.72}
    assert found["sizes"][0]["online"]["saving_by_charge"] == pytest.approx(expected)
    day = found["peak_day"]
    assert found["best"]["online"] is None
    assert (day["size"], day["meter"], day["date"], len(day["times"])) == (4, "shop", "2023-01-03", 24)
    assert (day["times"][7], day["without_kw"][7], day["with_kw"][7]) == ("2023-01-03T07:00:00+00:00", 30, 28)
    page = Path("page.html").read_text(encoding="utf-8")
    assert "A saving of about 2,891" in page and ">afternoons<" in page and "30.0 kW, on 2023-01-03 at 07:00" in page


@pytest.mark.parametrize(("candidates", "weak"), [(("uncontrolled", "rule"), False), (("uncontrolled",), True)])
def test_the_default_agent_is_the_best_in_a_trial(run, monkeypatch, candidates, weak):
    monkeypatch.setattr(choice, "CANDIDATES", candidates)
    flags = "--battery 4,10,20 --scale --cost 1 --years 2 --set episode=day"
    found = json.loads(run(f"{flags} --json", LOSSLESS, terms="")[1])
    trial = found["choice"]
    assert (found["agent"], trial["size"], trial["weak"]) == (candidates[-1], 10, weak)
    assert trial["scores"]["uncontrolled"] == pytest.approx(0)
    assert "was chosen on some of the scored dates" in found["notes"][0]
    assert ("is weak at this site" in found["notes"][1]) == weak
    assert "scored best in a trial of 10 kWh" in run(flags, LOSSLESS, terms="")[1]


def test_power_follows_size(results):
    # Lasting 12 hours, it gives half its capacity in the 6 dear ones.
    assert savings(results("--battery 12,24 --hours 12", LOSSLESS)) == pytest.approx([365 * 1.2, 365 * 2.4])


def test_a_site_with_no_battery_gets_a_usual_one(results):
    found = results("--battery 10")
    assert found["sizes"][0]["power_kw"] == 5
    assert 500 < savings(found)[0] < 730
    assert "5 days are scaled to a year, by 73.00" in found["notes"][0]


def test_pv_is_valued_against_no_pv(results):
    # Half a kW for each kWp at all hours; what passes the load of 10 kW earns nothing.
    found = results("--pv 10,40", "pv = { kwp = 3, output = 0.5 }")
    assert savings(found, "online") == pytest.approx([365 * 18, 365 * 36])
    assert found["sizes"][0]["overstated_by"] == pytest.approx(0, abs=1e-6)


def test_the_site_s_other_devices_earn_the_investment_nothing(results):
    found = results("--pv 10", LOSSLESS + "pv = { kwp = 3, output = 0.5 }")
    assert savings(found) == pytest.approx([365 * 18])


def test_cars_that_find_no_charger_go_elsewhere(results, run):
    rows = [f"2023-01-0{day} {stay}" for day in range(1, 6) for stay in ("16:00,D 22:00,10", "17:00,D 23:00,5")]
    Path("stays.csv").write_text("\n".join(["arrival,departure,energy_kwh", *(r.replace("D", r[:10]) for r in rows)]))
    fleet = FLEET % '{ file = "stays.csv" }'
    found = results("--chargers 1,2,3", fleet)
    assert [row["turned_away"] for row in found["sizes"]] == [0.5, 0, 0]
    # Drivers pay 0.50 for a kWh that costs 0.30 on arrival, and 0.10 after 18:00.
    assert savings(found, "online") == pytest.approx([730, 1095, 1095])
    assert savings(found) == pytest.approx([1460, 2190, 2190])
    assert found["sizes"][0]["overstated_by"] == pytest.approx(1)

    out = run("--chargers 1,2,3 --scale --cost 600", fleet)[1]
    assert "Under uncontrolled, the best size is 1 charger, with an NPV of 451 $" in out
    assert "picks 2 chargers and overstates its saving by 100%: an NPV of 1,954 $ against 377 $" in out


def test_commuters_beyond_the_chargers_are_turned_away(results):
    cars = '{ generator = "commuters", vehicles = 4, days = "all", arrival = "01:00", departure = "09:00", '
    cars += "vehicle = { capacity_kwh = 10 }, soc_arrival = 0.5, soc_required = 1 }"
    found = results("--chargers 1,6", FLEET % cars)
    assert [row["turned_away"] for row in found["sizes"]] == [0.75, 0]
    assert savings(found) == pytest.approx([365 * 5 * 0.4, 365 * 20 * 0.4])


def test_one_of_several_sites(run, results):
    more = '[sites.kiosk]\ntariff = "grid"\nload = 1.0\n'
    assert "--site" in run("--battery 10 --scale", more)[2]
    assert savings(results("--battery 10", more + LOSSLESS)) == pytest.approx([365 * 6 * 0.2])
    assert results("--battery 10 --site shop", more + LOSSLESS)["site"] == "shop"


def test_other_prices_need_no_new_episodes(results, monkeypatch):
    first = results("--battery 7", LOSSLESS)
    monkeypatch.setattr(workers, "run_cell", None)
    assert savings(results("--battery 7 --cost 5", LOSSLESS)) == savings(first)


def test_a_loose_bound_is_reported(results, monkeypatch):
    reference = workers.reference

    def loose(episode, **options):
        row = reference(episode, **options)
        row["optimum"] |= {"status": "time limit", "reason": "out of time"}
        return row | {"bound": row["optimum"]["cost"] - 1}

    monkeypatch.setattr(workers, "reference", loose)
    notes = results("--battery 10 --no-cache")["notes"]
    assert "with 10 kWh, the bound is loose" in notes[-1]
    assert "up to 73.00 less a year: out of time" in notes[-1]


def test_the_plot_keeps_names_as_text(run, results):
    code, out, _ = run("--battery 10 --scale --plot plots/size.svg", LOSSLESS)
    assert code == 0
    assert "none of these sizes pays" in out
    assert [path.name for path in Path("plots").iterdir()] == ["size.svg"]
    odd = r"_$\oops{$"
    figure = plot_sizes(results("--battery 10", LOSSLESS) | {"scenario": odd, "agent": odd, "currency": odd})
    figure.savefig("odd.png")
    assert figure.axes[0].lines[0].get_ydata() == pytest.approx([0, 730])


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--battery 10", "add --scale"),
        ("--scale", "give one of"),
        ("--battery 10 --pv 10", "give one of"),
        ("--battery ten", "numbers above 0"),
        ("--battery 10,-1", "numbers above 0"),
        ("--battery nan", "numbers above 0"),
        ("--battery 10 --discount-rate 5", "write 5% as 0.05"),
        ("--battery 10 --years 0", "--years"),
        ("--pv 10 --hours 2", "--hours goes with --battery"),
        ("--pv 10 --cost-per-kw 2", "--cost-per-kw goes with --battery"),
        ("--chargers 2 --capacity-loss 0.1", "--capacity-loss goes with"),
        ("--battery 10 --capacity-loss 2", "write 5% as 0.05"),
        ("--pv 10 --scale", "weather"),
        ("--chargers 2", "has no fleet"),
        ("--battery 10 --site shoq", "did you mean 'shop'"),
        ("--battery 10 --agent optimum", "sees the future"),
        ("--battery 10 --plot shop.toml", "must end in"),
    ],
)
def test_mistakes_exit_2(run, flags, message):
    code, out, err = run(flags)
    assert (code, out) == (2, "")
    assert message in err


def metered(start, charge=None, **fields):
    load = pd.Series(10.0, pd.date_range(start, "2023-01-01", freq="h", tz="UTC"))
    tariffs = {"grid": {"charges": [charge or {"kind": "energy", "price": 0.1}]}}
    sites = {"shop": {"tariff": "grid", "load": load}}
    return tg.Scenario(timezone="UTC", start=start, end="2023-01-01", step="1h", tariffs=tariffs, sites=sites, **fields)


def test_agents_are_tuned_only_on_dates_before_the_scored_year():
    scenario = metered("2021-11-01", test_from="2022-09-01", episode="day")
    year = last_year(scenario, False)
    windows = year.episodes(scenario).windows
    assert [first for first, _ in windows["train"]] == [date(2021, 11, 1), date(2021, 12, 1)]
    assert [first for first, _ in windows["test"]] == [date(2022, month, 1) for month in range(1, 13)]
    assert year_notes(scenario, year, "mpc") == []


def test_the_trial_keeps_to_dates_before_the_scored_year():
    scenario = metered("2021-09-01")
    trial = choice.trial_for(scenario, last_year(scenario, False))
    tried = sorted(trial.episodes.window(seed, trial.split) for seed in trial.seeds)
    assert trial.on == "earlier dates"
    assert tried == [(date(2021, 11, 1), date(2021, 12, 1)), (date(2021, 12, 1), date(2022, 1, 1))]
    assert trial.episodes.windows["train"][-1][1] == date(2021, 11, 1)


def test_a_ratchet_s_charge_includes_what_earlier_months_left():
    load = pd.Series(10.0, pd.date_range("2021-12-01", "2022-02-01", freq="h", tz="UTC"))
    load.iloc[5] = 100
    charges = [{"kind": "demand", "price": 2, "ratchet": 0.5, "name": "grid"}, {"kind": "demand", "price": 3}]
    sites = {"shop": {"tariff": "grid", "load": load}}
    dates = {"timezone": "UTC", "start": "2021-12-01", "end": "2022-02-01", "step": "1h"}
    scenario = tg.Scenario(**dates, tariffs={"grid": {"charges": charges}}, sites=sites)
    episodes = Year(date(2022, 1, 1), date(2022, 2, 1), True).episodes(scenario)
    episode = episodes.draw(0, "test")
    _, played = outcome(find_agent("uncontrolled").prepare(episodes), episode, keeps_power=True)
    costs = costs_by_charge(Played(episode, played))
    assert {name: cost for name, cost in costs.items() if cost} == pytest.approx({"grid": 2 * 50, "demand": 3 * 10})


def test_one_year_of_data_leaves_an_agent_untuned():
    scenario = metered("2022-01-01")
    year = last_year(scenario, False)
    assert year.episodes(scenario).windows["train"] == []
    assert "not tuned" in year_notes(scenario, year, "mpc")[0]
    assert year_notes(scenario, year, "generalist") == []
    assert "was trained on the scored dates" in year_notes(scenario, year, "runs/mine")[0]


def test_a_yearly_peak_is_played_in_one_piece():
    scenario = metered("2022-01-01", {"kind": "demand", "price": 50, "period": "year"})
    assert last_year(scenario, False).episodes(scenario).windows["test"] == [(date(2022, 1, 1), date(2023, 1, 1))]


@pytest.mark.parametrize(("building", "notes"), [("b0", 1), ("b25", 0)])
def test_dates_that_the_generalist_learned_from_are_named(building, notes):
    scenario = metered("2021-01-01")
    site = scenario.sites["shop"].model_copy(
        update={"load": CatalogueSeries(measured=f"cambridge-electricity/{building}")}
    )
    year = Year(date(2022, 1, 1), date(2023, 1, 1), True)
    found = year_notes(scenario.model_copy(update={"sites": {"shop": site}}), year, "generalist")
    # January to August.
    assert ["243 of the scored days" in note for note in found] == [True] * notes
