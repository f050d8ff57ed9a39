"""The tables of a view, against values worked out by hand."""

from datetime import date

import numpy as np
import pandas as pd
import pytest

import examples.extend.critical_peak
import examples.extend.heat_pump  # noqa: F401
import tariffgym as tg
from tests.control.watching import BATTERY, FLAT, counting_site, seen_at, trace_of
from tests.scenarios import every_part, hourly, make, plain, play


def at(time):
    return pd.Timestamp(f"2021-06-{time}", tz="UTC")


@pytest.mark.parametrize("fields", list(every_part())[::3])
def test_history_is_the_environments_trace(fields):
    env = make(fields, split="test")
    env.reset(seed=0)
    actions = np.random.default_rng(0).uniform(-1, 1, (49, *env.action_space.shape)).astype(np.float32)
    play(env, actions)
    expected, histories = env.unwrapped.trace().iloc[:40], []

    def act(view):
        histories.append(view.history if len(histories) in (3, 4, 40) else None)
        return actions[len(histories) - 1]

    trace_of(fields, act)
    pd.testing.assert_frame_equal(histories[40].loc[expected.index, expected.columns], expected, check_freq=False)
    assert histories[40].iloc[-1].filter(regex="grid_kw|cost").isna().all()


@pytest.mark.parametrize(("days_in_file", "days_shown"), [(40, 28), (3, 3), (0, 0)])
def test_history_reaches_four_weeks_back_where_the_data_does(days_in_file, days_shown):
    history = seen_at(counting_site(days_in_file), 5, lambda view: view.history, {"s/battery": 1.0})
    load_kw = 1000.0 + np.arange(-24 * days_shown, 6)
    assert history.index[-1] == at("07 05:00")
    assert history["s/load_kw"].tolist() == load_kw.tolist()
    assert history["s/battery/kw"].tolist()[:-1] == pytest.approx([0] * 24 * days_shown + [1] * 5)
    assert history["cost"].to_numpy()[:-6] == pytest.approx(0.1 * load_kw[:-6])


@pytest.mark.filterwarnings("ignore:.*in gaps longer than max_gap")
def test_a_gap_is_nan_and_does_not_end_the_history():
    fields = counting_site(5)
    load = fields["sites"]["s"]["load"]
    fields["sites"]["s"]["load"] = load.drop(load["2021-06-04"].index)
    history, forecast = seen_at(fields, 0, lambda view: (view.history, view.forecast(24)))
    assert len(history) == 5 * 24 + 1
    assert history.index[history["s/load_kw"].isna()].equals(pd.date_range(at("04"), periods=24, freq="h"))
    assert history.loc["2021-06-04", "s/grid_kw"].isna().all() and history.loc[at("05"), "s/grid_kw"] == 952
    assert forecast.notna().all(axis=None)


@pytest.mark.parametrize(("start", "hours"), [(date(2021, 4, 2), 28 * 24 - 1), (date(2021, 11, 2), 28 * 24 + 1)])
def test_history_crosses_a_clock_change(start, hours):
    midnight = pd.Timestamp(start, tz="Europe/Paris")
    index = pd.date_range(midnight - pd.Timedelta(hours=1000), periods=1024, freq="h")
    dates = {"timezone": "Europe/Paris", "start": start, "end": start.replace(day=3)}
    history = seen_at(plain(FLAT, load=pd.Series(np.arange(1024.0), index)) | dates, 0, lambda view: view.history)
    assert history.index.equals(index[1000 - hours : 1001])
    assert history["s/load_kw"].tolist() == list(range(1000 - hours, 1001))


def test_an_array_is_the_end_of_a_column():
    def look(view):
        return [view.array(*each) for each in [("s/load_kw", 4), ("s/net_kw",), ("s/grid_kw", 4), ("s/grid_kw", 1)]]

    fields = counting_site(0, pv={"kwp": 10.0, "output": hourly([0.5] * 24)})
    expected = [[np.nan, 1000, 1001, 1002], [995, 996, 997], [np.nan, 995, 996, np.nan], [np.nan]]
    np.testing.assert_equal(seen_at(fields, 2, look), [np.array(each, float) for each in expected])


def test_the_clock_and_the_observation():
    env = make(counting_site(2), split="test")
    env.reset(seed=0)
    observation = [env.step([0.25])[0] for _ in range(3)][-1]
    view = seen_at(counting_site(2), 3, lambda view: view, {"s/battery": 1.0})
    assert (view.time, view.step, view.end, view.site) == (at("07 03:00"), pd.Timedelta("1h"), at("08"), "")
    assert view.observation == pytest.approx(observation)


def test_units_have_their_sizes_state_and_range():
    stay = {"arrival": at("07 01:00"), "departure": at("07 09:00"), "capacity_kwh": 40.0}
    stays = pd.DataFrame([stay | {"soc_arrival": 0.25, "soc_required": 0.75}])
    fleet = {"chargers": 2, "charger_kw": 7.0, "efficiency": 1.0, "sessions": stays}
    fields = counting_site(0, fleet=fleet)
    units, come = seen_at(fields, 2, lambda view: (view.units, view.stays), {"s/battery": 1.5})
    # Two hours at 1.5 kW have left room for 2 kWh.
    expected = {"capacity_kwh": 10, "energy_kwh": 8, "soc": 0.8, "least_kw": -4, "most_kw": 2, "promised_kwh": 5}
    assert units.loc["s/battery", list(expected)].to_dict() == pytest.approx(expected)
    car, empty = (row for _, row in units[units["kind"] == "fleet"].iterrows())
    assert (car["present"], car["departure"], car["energy_kwh"], car["promised_kwh"]) == (True, at("07 09:00"), 17, 30)
    assert (car["least_kw"], car["most_kw"]) == pytest.approx((0, 7))
    assert (empty["present"], empty["least_kw"], empty["most_kw"]) == (False, 0, 0)
    assert come[list(stays)].to_dict("records") == stays.to_dict("records")
    assert seen_at(fields, 0, lambda view: view.stays).empty


def test_a_plug_in_shows_its_declared_state():
    fields = plain(FLAT, load=1.0, heat_pump={"demand": 2.0, "loss_per_hour": 0.0}) | {"weather": "mannheim"}
    pump = seen_at(fields, 3, lambda view: view.units, {"s/heat_pump": 0.0}).loc["s/heat_pump"]
    expected = {"tank_kwh": 20, "heat_kwh": 10 - 3 * 2, "demand_kw": 2, "least_kw": 0, "most_kw": 3}
    assert pump[list(expected)].to_dict() == pytest.approx(expected) and pump["kind"] == "heat_pump"


@pytest.mark.parametrize(("hour", "published"), [(12, 12), (13, 30)])
def test_tomorrows_prices_are_published_at_one(hour, published):
    spot = hourly(np.arange(72) / 100)
    charges = [{"kind": "energy", "price": spot}, *FLAT, {"kind": "export", "price": 0.04}]
    prices = seen_at(plain(charges, days=3, load=1.0), hour, lambda view: view.prices(30))
    true = 0.1 + np.arange(hour, hour + 30) / 100
    assert prices.index[0] == at(f"07 {hour}:00")
    assert prices["published"].tolist() == [True] * published + [False] * (30 - published)
    assert prices["price"].to_numpy()[:published] == pytest.approx(true[:published])
    assert not np.isclose(prices["price"].to_numpy()[published:], true[published:]).any()
    assert prices["export_price"].to_numpy() == pytest.approx(0.04)


def test_nothing_goes_past_the_episodes_end():
    tables = seen_at(counting_site(1), 21, lambda view: [view.prices(24), view.forecast(24), view.windows(24)])
    assert [len(table) for table in tables] == [3, 3, 3]


def test_peaks_have_their_price_level_and_window():
    charges = [
        {"kind": "demand", "name": "any time", "price": 18.0, "contract_kw": 5.0},
        {"kind": "demand", "name": "evening", "price": 2.0, "hours": "16:00-21:00", "period": "day"},
    ]
    fields = plain(FLAT + charges, days=30, load=hourly([3] * 10 + [9] + [3] * 6 + [4] + [3] * 702))
    fields |= {"start": date(2021, 6, 7), "end": date(2021, 6, 9)}
    early, windows = seen_at(fields, 10, lambda view: (view.peaks, view.windows(12)))
    late = seen_at(fields, 18, lambda view: view.peaks)
    assert early["paid_kw"].tolist() == [5, 0] and late["paid_kw"].tolist() == [9, 4]
    assert early["in_window"].tolist() == [True, False] and late["in_window"].all()
    assert late["window"].tolist() == ["00:00-24:00", "16:00-21:00"]
    assert late["end"].tolist() == [at("09"), at("08")]
    assert windows[early.index[1]].tolist() == [False] * 6 + [True] * 5 + [False]
    # A kW more of peak must cost what the table says.
    costs = [
        trace_of(fields | {"sites": {"s": {"tariff": "t", "load": kw}}}, lambda view: {})["cost/demand"].sum()
        for kw in (10.0, 11.0)
    ]
    assert late["price"].iloc[1] == 2 and costs[1] - costs[0] == pytest.approx(late["price"].iloc[0] + 2 * 2)


def test_a_plug_in_charge_shows_its_state_among_the_peaks():
    charge = {"kind": "critical_peak", "price": 15.0, "hours": "16:00-21:00", "dates": ["2021-06-07"]}
    fields = counting_site(0, [*FLAT, charge])
    peak = seen_at(fields, 18, lambda view: view.peaks).iloc[0]
    assert (peak["price"], peak["paid_kw"], peak["is_critical"]) == (15, 1017, 1)


def test_a_plug_in_charges_level_is_its_own():
    critical = {"kind": "critical_peak", "price": 15.0, "hours": "16:00-21:00", "dates": ["2021-06-07"]}
    fields = counting_site(0, [*FLAT, critical, {"kind": "demand", "price": 1.0, "hours": "00:00-03:00"}])
    fields["tariffs"]["t"]["charges"].append({"kind": "demand", "price": 1.0, "hours": "18:00-19:00"})
    peaks = seen_at(fields, 18, lambda view: view.peaks)
    assert peaks.loc[peaks["price"] == 15, "paid_kw"].item() == 1017
    assert seen_at(fields, 1, lambda view: view.peaks)["in_window"].tolist().count(True) == 1


def test_tiers_count_the_months_energy():
    tiered = {"kind": "energy", "price": [0.1, 0.25], "up_to_kwh": [10], "tiers_per": "day"}
    fields = plain([tiered], load=3.0)
    columns = ["used_kwh", "up_to_kwh", "surcharge", "next_surcharge"]
    below, above = (seen_at(fields, step, lambda view: (view.tiers, view.prices(1))) for step in (2, 5))
    assert below[0][columns[:2]].iloc[0].tolist() == [6, 10] and above[0][columns[:2]].iloc[0].tolist() == [15, np.inf]
    assert (below[0][columns[2:]].iloc[0] + below[1]["price"].item()).tolist() == pytest.approx([0.1, 0.25])
    assert (above[0][columns[2:]].iloc[0] + above[1]["price"].item()).tolist() == pytest.approx([0.25, 0.25])


def test_credit_is_what_exports_have_banked():
    fields = plain(FLAT, load=hourly([-5] * 4 + [2] * 20))
    fields["tariffs"]["t"]["metering"] = "net_metering"
    credit, prices = seen_at(fields, 6, lambda view: (view.credit, view.prices(1)))
    assert credit["credit"].item() == pytest.approx(0.1 * (4 * 5 - 2 * 2))
    assert prices["export_price"].item() == pytest.approx(0.1)


def test_limits_are_those_of_the_present_step():
    connection = {"import_kw": hourly([9] * 3 + [2] * 21), "export_kw": 3.0, "price": 0.8}
    fields = plain(FLAT, load=1.0, connection=connection)
    limits = [seen_at(fields, step, lambda view: view.limits).loc["s"].tolist() for step in (2, 3)]
    assert limits == [[9, 3, 0.8], [2, 3, 0.8]]


def test_tables_of_what_a_site_lacks_are_empty():
    names = ["units", "stays", "peaks", "tiers", "credit", "limits"]
    tables = seen_at(plain(FLAT, load=1.0), 1, lambda view: [getattr(view, name) for name in names])
    assert all(table.empty and len(table.columns) for table in tables)


def test_a_pool_shows_each_meter():
    sites = {"a": {"load": 2.0, "battery": BATTERY}, "b": {"load": hourly([3] * 24), "tariff": "own"}}
    tariffs = {"t": {"charges": [*FLAT, {"kind": "demand", "price": 9.0}]}}
    tariffs["own"] = {"charges": [{"kind": "energy", "price": 0.02}]}
    fields = plain(FLAT) | {"sites": sites, "tariffs": tariffs, "pools": {"p": {"members": ["a", "b"], "tariff": "t"}}}

    def look(view):
        prices = [view.prices(1, meter)["price"].item() for meter in (None, "p", "b")]
        return view.array("p/net_kw", 1)[0], view.history["p/grid_kw"].iloc[-2], view.peaks, prices

    net_kw, grid_kw, peaks, prices = seen_at(fields, 2, look, {"a/battery": 1.0})
    assert (net_kw, grid_kw, *prices) == pytest.approx((5, 6, 0.1, 0.1, 0.02))
    assert (peaks["meter"].item(), peaks["paid_kw"].item()) == ("p", pytest.approx(6))


@pytest.mark.parametrize(
    ("look", "message"),
    [
        (lambda view: view.array("s/laod_kw"), "s/load_kw"),
        (lambda view: view.array("s/grid_kw", 0), "steps"),
        (lambda view: view.prices(0), "hours must be positive"),
        (lambda view: view.prices(1, "t"), "meter"),
        (lambda view: view.forecast(2, paths=1.5), "paths"),
    ],
)
def test_a_bad_request_names_its_cause(look, message):
    with pytest.raises(tg.InputError, match=f"Calls at 2021-06-07 01:00: (?!act raised).*{message}"):
        seen_at(counting_site(0), 1, look)
