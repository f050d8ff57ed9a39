"""`tg.plan` and `tariffgym plan`."""

import io
import json

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest

import tariffgym as tg
from tariffgym.cli.app import main
from tariffgym.live import dates

ZONE = "Europe/Berlin"
TIMES = pd.date_range("2021-10-10", "2021-11-03", freq="h", tz=ZONE, inclusive="left")
RNG = np.random.default_rng(0)
LOAD = pd.Series(20 + 12 * np.sin((TIMES.hour - 7) * np.pi / 12).to_numpy() + RNG.normal(0, 2, len(TIMES)), TIMES)
PRICE = pd.Series(0.2 + 0.1 * np.sin(TIMES.hour * np.pi / 6).to_numpy() + RNG.normal(0, 0.02, len(TIMES)), TIMES)
ARRIVALS = pd.date_range("2021-10-10 08:00", periods=24, freq="D").tz_localize(ZONE)
STAYS = pd.DataFrame({"arrival": ARRIVALS, "departure": ARRIVALS + pd.Timedelta(hours=9)}).assign(
    capacity_kwh=50.0, soc_arrival=RNG.uniform(0.2, 0.5, 24), soc_required=0.8
)
BATTERY = {"capacity_kwh": 30, "charge_kw": 10}
NOON = pd.Timestamp("2021-10-30 12:00", tz=ZONE)
HALF = {"s/battery": {"soc": 0.5}}


def site(until=None, episode="month", prices_until=None, **devices):
    """The test dates hold a clock change and a month's end. With `until`, the files end there."""
    load, price = (
        each if end is None else each[each.index < end] for each, end in ((LOAD, until), (PRICE, prices_until))
    )
    return tg.Scenario(
        timezone=ZONE,
        start="2021-10-10",
        test_from="2021-10-30",
        end="2021-11-03",
        step="1h",
        episode=episode,
        tariffs={"t": {"charges": [{"kind": "energy", "price": price}, {"kind": "demand", "price": 40}]}},
        sites={"s": {"tariff": "t", "load": load, "battery": BATTERY, **devices}},
    )


class Watchful(tg.Controller):
    """It learns, and reads the history, the peaks, the prices, the forecast and the units."""

    def fit(self, past):
        self.usual_kw = past.history["s/load_kw"].mean()

    def act(self, view):
        level_kw = (view.peaks["paid_kw"].iloc[0] + self.usual_kw + view.history["s/grid_kw"].iloc[-4:-1].mean()) / 3
        wanted_kw = level_kw - view.forecast(3)["s/load_kw"].mean() + 20 * (view.prices(20)["price"].mean() - 0.2)
        return {"s/battery": wanted_kw + 5 * (0.5 - view.units.loc["s/battery", "soc"])}


@pytest.mark.filterwarnings("ignore:.* more an episode than uncontrolled")
@pytest.mark.parametrize(
    ("agent", "episode", "has_cars"),
    [(Watchful(), "all", False), (tg.MPC(replan_hours=0), "month", True), ("generalist", "month", False)],
    ids=["a user's", "mpc", "generalist"],
)
def test_it_decides_as_the_agent_did_in_evaluate(agent, episode, has_cars):
    devices = {"fleet": {"chargers": 1, "charger_kw": 11, "sessions": STAYS}} if has_cars else {}
    result = tg.evaluate(gym.make("tariffgym/Custom-v2", scenario=site(None, episode, **devices)), agent, episodes=2)
    checked = 0
    for trace in map(result.trace, range(len(result.episodes))):
        # Every fifth step, both of the hours that the clocks repeat, and the steps around the month's end.
        edges = (trace.index.day == 31) & trace.index.hour.isin([2, 23]) | (trace.index.day == 1) & (
            trace.index.hour == 0
        )
        for step in np.flatnonzero(edges | (np.arange(len(trace)) % 5 == 0)):
            now = trace.index[step]
            state = {"s/battery": {"soc": trace["s/battery/soc"].iloc[step - 1] if step else 0.5}}
            for stay in STAYS[has_cars & (STAYS["arrival"] <= now) & (STAYS["departure"] > now)].itertuples():
                soc = stay.soc_arrival if stay.arrival == now else trace["s/charger1/soc"].iloc[step - 1]
                state["s/charger1"] = {"capacity_kwh": 50, "soc": soc, "soc_required": 0.8, "departure": stay.departure}
            files = site(now + pd.Timedelta(hours=1), episode, **devices)
            planned = tg.plan(files, now, state, agent, meter={"s": trace["s/grid_kw"]}, hours=1)
            assert planned.notes == [] and planned.kw.index.tolist() == [now]
            for unit, kw in planned.kw.iloc[0].items():
                assert kw == pytest.approx(trace[f"{unit}/kw"].iloc[step], abs=1e-4), (now, unit)
            checked += 1
    assert checked > 20


def test_mpc_by_name_takes_the_first_step_of_the_mpc_with_no_memory():
    by_name, afresh = (tg.plan(site(NOON), NOON, HALF, agent, hours=3) for agent in ("mpc", tg.MPC(replan_hours=0)))
    assert by_name.kw.iloc[0].tolist() == pytest.approx(afresh.kw.iloc[0].tolist())


def test_later_data_and_a_restart_change_nothing():
    ended = site(NOON + pd.Timedelta(hours=1), prices_until=NOON + pd.Timedelta(hours=12))
    first = tg.plan(ended, NOON, HALF, peaks={"s/demand": 28})
    dates._fits.clear()
    again = tg.plan(site(), NOON, HALF, peaks={"s/demand": 28})
    assert len(first.kw) == 24 and first.notes == []
    pd.testing.assert_frame_equal(first.trace, again.trace)


def flat(**site):
    charges = [{"kind": "energy", "price": 0.1}, {"kind": "demand", "price": 20}]
    days = {"start": "2021-10-01", "end": "2021-10-20", "step": "1h"}
    return tg.Scenario(timezone=ZONE, **days, tariffs={"t": {"charges": charges}}, sites={"s": {"tariff": "t", **site}})


def test_a_users_forecast_and_the_paid_peak_are_planned_for_after_the_scenarios_end():
    steady = pd.Series(20.0, TIMES[TIMES < NOON])
    spike = pd.DataFrame({"s/load_kw": [20.0, 20.0, 29.0, 20.0]}, pd.date_range(NOON, periods=4, freq="h"))
    planned = tg.plan(flat(load=steady, battery=BATTERY), NOON, HALF, peaks={"s/demand": 23}, forecast=spike, hours=4)
    assert planned.kw["s/battery"].iloc[2] == pytest.approx(-6, abs=1e-4)
    assert planned.peaks.loc["s/demand", ["paid_kw", "expected_kw"]].tolist() == pytest.approx([23, 23], abs=1e-4)


def test_the_meter_gives_the_paid_peak_and_without_it_there_is_a_note():
    read = pd.Series(21.0, TIMES[TIMES < NOON]).mask(lambda each: each.index == "2021-10-20 03:00+02:00", 33.0)
    scenario = flat(load=20, battery=BATTERY)
    assert tg.plan(scenario, NOON, HALF, "uncontrolled", meter={"s": read}).peaks["paid_kw"].tolist() == [33]
    unknown = tg.plan(scenario, NOON, HALF, "uncontrolled")
    assert unknown.peaks["paid_kw"].tolist() == [20] and "neither a meter nor a peak" in unknown.notes[0]


@pytest.mark.parametrize(("hours_late", "notes", "stands_by"), [(0, 0, False), (1, 1, False), (5, 2, True)])
def test_late_readings_give_a_note_and_at_last_a_battery_that_stands_by(hours_late, notes, stands_by):
    planned = tg.plan(site(NOON - pd.Timedelta(hours=hours_late)), NOON, HALF, peaks={"s/demand": 25}, hours=6)
    assert len(planned.notes) == notes and np.isfinite(planned.grid_kw).all(axis=None)
    assert (planned.kw == 0).all(axis=None) == stands_by


def test_prices_that_should_be_out_and_are_not_give_a_note():
    now = NOON + pd.Timedelta(hours=2)
    planned = tg.plan(site(now, prices_until=NOON + pd.Timedelta(hours=12)), now, HALF, peaks={"s/demand": 25})
    assert "lacks 25 step(s), the first at 2021-10-31 00:00" in planned.notes[0]


@pytest.mark.parametrize("soc", [40, -0.5, float("nan")])
def test_a_charge_level_that_cannot_be_leaves_the_battery_alone(soc):
    planned = tg.plan(site(NOON), NOON, {"s/battery": {"soc": soc}}, peaks={"s/demand": 25}, hours=6)
    assert "stands by" in planned.notes[0] and planned.kw.to_numpy() == pytest.approx(0)


def test_a_battery_below_its_range_goes_no_lower():
    scenario = flat(load=30, battery=BATTERY | {"soc_min": 0.2})
    planned = tg.plan(scenario, NOON, {"s/battery": {"soc": 0.1}}, peaks={"s/demand": 30}, hours=6)
    assert "outside its range of 0.2 to 1" in planned.notes[0] and planned.trace["s/battery/soc"].min() >= 0.1 - 1e-9
    assert planned.grid_kw["s"].max() <= 30 + 1e-6


def test_a_promise_that_cannot_be_kept_gets_full_power():
    fleet = {"chargers": 2, "charger_kw": 11, "efficiency": 1, "sessions": STAYS}
    car = {"s/charger2": {"energy_kwh": 30, "departure": "2021-10-30 14:00"}}
    planned = tg.plan(flat(fleet=fleet), NOON, car, peaks={"s/demand": 5}, hours=3)
    assert planned.kw.to_dict("list") == {"s/charger1": [0, 0, 0], "s/charger2": [11, 11, 0]}
    assert planned.notes == ["the car at s/charger2 will lack 8.0 kWh as it leaves, even at full power"]


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"state": {}}, "lacks soc of s/battery"),
        ({"state": HALF}, "lacks temperature_c of s/water_heater"),
        ({"state": {"s/batery": {"soc": 1}}}, "s/battery"),
        ({"state": {"s/battery": {"soc": "full"}}}, "must be a number"),
        ({"state": {"s/battery": 0.4}}, "must be a table"),
        ({"now": "2021-10-31 02:30"}, "skip or repeat"),
        ({"now": "2020-01-01"}, "before the scenario's start"),
        ({"now": "soon"}, "must be a time"),
        ({"peaks": {"s/demand": -1}}, "not negative"),
        ({"forecast": {"s/lode": LOAD}}, "s/load"),
        ({"agent": "optimum"}, "online controller"),
    ],
)
def test_a_mistake_is_named(given, message):
    usual = {"now": NOON, "state": HALF | {"s/water_heater": {"temperature_c": 55}}}
    with pytest.raises(tg.InputError, match=message):
        tg.plan(site(water_heater={"draw": 5}), **usual | given)


def test_the_command_prints_a_table_json_or_csv(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    pd.Series(10.0, TIMES[TIMES < NOON], name="kW").rename_axis("time").to_csv("load.csv")
    (tmp_path / "state.json").write_text('{"s/battery": {"soc": 0.1}}')
    (tmp_path / "site.toml").write_text(
        f'format = 1\ntimezone = "{ZONE}"\nstart = 2021-10-10\nend = 2021-10-25\nstep = "1h"\n[tariffs.t]\n'
        'charges = [{ kind = "energy", price = 0.1 }, { kind = "energy", price = 1, hours = ["12:00-13:00"] }]\n'
        '[sites.s]\ntariff = "t"\nload = { file = "load.csv" }\n'
        "battery = { capacity_kwh = 40, charge_kw = 10, efficiency = 1 }\n"
    )

    def printed(*more):
        with pytest.raises(SystemExit) as stopped:
            main(["plan", "site.toml", "--now", "2021-10-30 12:05", "--hours", "2", "--meter", "s=load.csv", *more])
        assert stopped.value.code == 0
        return capsys.readouterr().out

    # The dear hour takes the 4 kWh that are there.
    as_json = json.loads(printed("--state-file", "state.json", "--json"))
    assert as_json["format"] == 1 and as_json["time"][0] == "2021-10-30T12:00:00+02:00"
    assert (as_json["kw"]["s/battery"][0], as_json["grid_kw"]["s"][0]) == pytest.approx((-4, 6))
    assert pd.read_csv(io.StringIO(printed("--state", "s/battery.soc=0.2", "--csv")))["s/battery"][0] == pytest.approx(
        -8
    )
    assert "Sat 12:00" in printed("--state", "s/battery.soc=0.2")
