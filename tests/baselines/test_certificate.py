"""The status says what was proved, in any currency and beside any money that no action moves."""

import json

import gymnasium as gym
import numpy as np
import pytest

import tariffgym as tg
from tariffgym.cli.app import main
from tariffgym.evaluation.benchmark import run_benchmark
from tariffgym.optimisation.formulation import formulate
from tariffgym.optimisation.plain import solve_horizon
from tariffgym.optimisation.solvers import Answer, with_highs
from tariffgym.reporting import leaderboard
from tariffgym.reporting.report import write_report
from tariffgym.simulation.simulator import started
from tests.scenarios import hourly, make, plain, play

BATTERY = {"capacity_kwh": 4, "charge_kw": 2, "efficiency": 1.0, "soc_initial": 0}
MONEY = {
    "as it is": (1, 0, 0),
    "times 1000": (1000, 0, 0),
    "over 1000": (1e-3, 0, 0),
    "over a million": (1e-6, 0, 0),
    "fixed charge": (1, 1e9, 0),
    "huge load": (1, 0, 1e6),
}
in_any_money = pytest.mark.parametrize(("rate", "fixed", "more_kw"), MONEY.values(), ids=MONEY)
SHARED_TIERS_FILE = """
format = 1
timezone = "UTC"
start = 2021-06-01
end = 2021-07-01
step = "1h"
episode = "all"
tariffs.t.charges = [
  { kind = "energy", price = [0.1, 0.2], up_to_kwh = 300, tiers_on = "total", hours = "00:00-12:00" },
  { kind = "energy", price = [0.3, 0.6], up_to_kwh = 300, tiers_on = "total", hours = "12:00-24:00" },
]
sites.s = { tariff = "t", load = 1, battery = { capacity_kwh = 4, charge_kw = 2, efficiency = 1, soc_initial = 0 } }
"""


def ready(fields):
    env = make(fields)
    env.reset(seed=0)
    return env


def day_and_night(rate=1, fixed=0):
    return [
        {"kind": "energy", "price": 0.1 * rate, "hours": "00:00-08:00"},
        {"kind": "energy", "price": 0.4 * rate, "hours": "08:00-24:00"},
        {"kind": "fixed", "price": fixed, "period": "day"},
    ]


def shared_tiers(fixed=0, second_night_price=0.2):
    """Beyond the first 300 kWh of June, the night costs 0.2 and the day 0.6."""
    tiers = {"kind": "energy", "up_to_kwh": 300, "tiers_on": "total"}
    charges = [
        tiers | {"price": [0.1, second_night_price], "hours": "00:00-12:00"},
        tiers | {"price": [0.3, 0.6], "hours": "12:00-24:00"},
        {"kind": "fixed", "price": fixed, "period": "day"},
    ]
    return plain(charges, load=1, battery=BATTERY) | {"start": "2021-06-01", "end": "2021-07-01"}


@in_any_money
def test_a_battery_saves_the_same_in_any_money(rate, fixed, more_kw):
    env = ready(plain(day_and_night(rate, fixed), load=1 + more_kw, battery=BATTERY))
    best = tg.solve(env)
    assert (best.status, best.reason, best.gap_of_saving) == ("optimal", None, 0)
    assert best.uncontrolled - best.bound == pytest.approx(4 * 0.3 * rate, rel=1e-4)
    assert -play(env, best.actions)[0].sum() == pytest.approx(best.cost, rel=1e-6)
    result = tg.evaluate(env, "optimum")
    assert result.score == pytest.approx(1, abs=1e-4) and result.loose_bound is None


@in_any_money
def test_a_milp_stops_at_a_share_of_the_saving(rate, fixed, more_kw):
    tank = {"draw": 8, "power_kw": 3, "on_off": True}
    env = ready(plain(day_and_night(rate, fixed), load=1 + more_kw, water_heater=tank))
    best = tg.solve(env)
    assert best.status == "optimal"
    assert best.cost - best.bound <= 1.1e-3 * (best.uncontrolled - best.bound)
    assert tg.evaluate(env, "optimum").score == pytest.approx(1, abs=1.1e-3)


@in_any_money
def test_nothing_to_save_is_no_score_in_any_money(rate, fixed, more_kw):
    charges = [{"kind": "energy", "price": 0.3 * rate}, {"kind": "fixed", "price": fixed, "period": "day"}]
    result = tg.evaluate(make(plain(charges, load=1 + more_kw, battery=BATTERY)), "uncontrolled")
    assert result.score is None and result.loose_bound is None


@pytest.mark.parametrize("fixed", [0, 1e9])
def test_a_relaxed_charge_gives_a_loose_bound_and_its_reason(fixed):
    with pytest.warns(UserWarning, match=r"loose by up to [\d.]+% of the saving at stake: tiers on the month's total"):
        best = tg.solve(ready(shared_tiers(fixed)))
    # Of 720 kWh, 420 are in the second tier. The battery moves 120 kWh to the night.
    night = (300 * 0.1 + 420 * 0.2) / 720
    day = (300 * 0.3 + 420 * 0.6) / 720
    assert best.cost - 30 * fixed == pytest.approx(480 * night + 240 * day, abs=0.01)
    assert best.uncontrolled - 30 * fixed == pytest.approx(360 * night + 360 * day, abs=0.01)
    # The bound takes 300 kWh at the day's discount of 0.3 from the second tier's prices.
    assert best.bound - 30 * fixed == pytest.approx(480 * 0.2 + 240 * 0.6 - 300 * 0.3, abs=0.01)
    assert best.status == "loose bound" and best.gap_of_saving == pytest.approx(40 / 78, abs=1e-3)


def test_a_relaxation_within_the_gap_asked_for_is_optimal():
    assert tg.solve(ready(shared_tiers()), gap=0.6).status == "optimal"
    assert tg.solve(ready(shared_tiers(second_night_price=0.4))).status == "optimal"


def test_evaluate_warns_once_of_a_loose_bound():
    env = make(shared_tiers())
    with pytest.warns(UserWarning, match=r"1 of 1 episode.*51\.3%.*scores 0\.487.*tiers") as caught:
        result = tg.evaluate(env, "optimum")
    assert [str(each.message) for each in caught] == [result.loose_bound]
    assert result.episodes["status"].item() == "loose bound"


def test_bench_and_its_report_note_a_loose_bound(tmp_path):
    benchmark = run_benchmark(tg.Scenario(**shared_tiers()), ["uncontrolled"], 1)
    (note,) = leaderboard.caveats(benchmark.results)
    assert "seed 0" in note and "51.3%" in note and "tiers" in note
    write_report(benchmark, tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text(encoding="utf-8")
    assert "51.3% of the saving" in page and '<td class="flagged">loose bound' in page

    # Results of the same format may lack the newer keys.
    (entry,) = benchmark.results["episodes"]
    del entry["rounding"], entry["optimum"]["reason"], entry["optimum"]["gap_of_saving"]
    entry["optimum"]["status"] = "time limit"
    (note,) = leaderboard.caveats(benchmark.results)
    assert "51.3%" in note and "time limit" in note
    write_report(benchmark, tmp_path / "page.html")


def test_the_command_says_why_the_bound_is_loose(tmp_path, capsys):
    (tmp_path / "tiers.toml").write_text(SHARED_TIERS_FILE, encoding="utf-8")
    with pytest.raises(SystemExit):
        main(["solve", str(tmp_path / "tiers.toml"), "--json"])
    out, err = capsys.readouterr()
    result = json.loads(out)
    assert result["status"] == "loose bound" and "tiers" in result["reason"] and "51.3%" in err
    assert result["gap_of_saving"] == pytest.approx(40 / 78)


@pytest.mark.filterwarnings("ignore:the bound is loose", "ignore:there is no bound")
@pytest.mark.parametrize("method", ["auto", "reference"])
@pytest.mark.parametrize("price", [1e8, 1e12, 1e18, 1e25])
def test_a_huge_penalty_solves_right_or_is_blamed(price, method):
    battery = BATTERY | {"charge_kw": 3}
    fields = plain(day_and_night(), load=1, battery=battery, connection={"import_kw": 1.3, "price": price})
    best = tg.solve(ready(fields), method)
    # The limit lets 8 × 0.3 kWh be moved to the night.
    cheapest = 10.4 * 0.1 + 13.6 * 0.4
    assert best.bound <= cheapest + 1e-5
    if best.status == "optimal":
        assert best.cost == pytest.approx(cheapest)
    else:
        assert best.status == "loose bound" and "penalty" in best.reason


def test_a_solver_that_fails_or_errs_gives_no_bound():
    snapshot = started(ready(plain(day_and_night(), load=1, battery=BATTERY)).unwrapped._episode.snapshot)

    def failing(matrix, gap, seconds):
        return Answer(None, np.inf, -np.inf, False)

    def too_high(matrix, gap, seconds):
        answer = with_highs(matrix, gap, seconds)
        return Answer(answer.x, answer.objective + 0.5, answer.bound + 0.5, True)

    for solver, reason in ((failing, "gave up"), (too_high, "less than the solver's bound")):
        best = solve_horizon(formulate(snapshot), solver=solver)
        assert best.status == "loose bound" and best.bound == -np.inf and reason in best.reason


@pytest.mark.parametrize(("rate", "fixed"), [(1, 0), (1e-6, 0), (1000, 0), (1, 1e9)])
def test_the_decomposition_saves_the_same_in_any_money(rate, fixed):
    fields = gym.make("tariffgym/CampusV2B-v0", vehicles=60, episode="week").unwrapped.scenario
    site = next(iter(fields.sites.values()))
    cars = site.fleet.model_copy(update={"wear_per_kwh": 0.0, "value_per_kwh": 0.0})

    def saving(rate, fixed):
        charges = [*day_and_night(rate, fixed), {"kind": "demand", "price": 12 * rate}]
        best = tg.solve(ready(plain(charges, days=5, step="15min", load=100, fleet=cars)))
        assert (best.method, best.status) == ("decomposition", "optimal")
        return (best.uncontrolled - best.bound) / rate

    assert saving(rate, fixed) == pytest.approx(saving(1, 0), rel=1e-5)


def test_exports_dearer_than_night_imports_by_hand():
    charges = [
        {"kind": "energy", "price": 0.1, "hours": "00:00-05:00"},
        {"kind": "energy", "price": 0.5, "hours": "05:00-24:00"},
        {"kind": "export", "price": 0.3, "hours": "00:00-05:00"},
    ]
    battery = {"capacity_kwh": 4, "charge_kw": 4, "efficiency": 1.0, "soc_initial": 0}
    best = tg.solve(ready(plain(charges, days=7, load=1, battery=battery)))
    # Each night it fills three times and empties twice, selling 3 kWh each time. The last filling serves the day.
    assert best.status == "optimal"
    assert best.cost == pytest.approx(7 * (3 * 5 * 0.1 - 2 * 3 * 0.3 + 15 * 0.5), abs=0.02)


@pytest.mark.parametrize("seed", range(3))
def test_the_meters_extra_rows_cut_off_no_schedule(seed, monkeypatch):
    rng = np.random.default_rng(seed)
    charges = [*day_and_night(), {"kind": "export", "price": 0.25}]
    site = {"load": hourly(rng.uniform(0, 2, 24)), "pv": {"output": hourly(rng.uniform(0, 2, 24))}}
    fields = plain(charges, battery=BATTERY | {"efficiency": 0.9}, **site)
    with_them = tg.solve(ready(fields), gap=0).cost
    monkeypatch.setattr("tariffgym.core.linear.program.Program._tie_to_flows", lambda *given: None)
    monkeypatch.setattr("tariffgym.core.linear.program.Program._count_sides", lambda *given: None)
    assert tg.solve(ready(fields), gap=0).cost == pytest.approx(with_them, abs=1e-5)


def test_a_week_of_dear_exports_closes():
    charges = [*day_and_night(), {"kind": "export", "price": 0.2}]
    load = hourly(np.random.default_rng(1).uniform(0.2, 1.2, 168))
    fields = plain(charges, days=7, step="30min", load=load, battery={"capacity_kwh": 12, "charge_kw": 4})
    assert tg.solve(ready(fields), gap=5e-3, time_limit=120).status == "optimal"
