"""What a view's `optimise` and `simulate` make of a forecast."""

import numpy as np
import pandas as pd
import pytest

import tariffgym as tg
from tests.control.watching import BATTERY, FLAT, seen_at
from tests.futures import with_training_dates
from tests.scenarios import DATES, hourly, plain, random_fields

DEMAND = [*FLAT, {"kind": "demand", "price": 10.0, "period": "day"}]
SHOP = plain(DEMAND, load=hourly([2] * 24), battery=BATTERY)


@pytest.mark.parametrize(
    ("column", "later", "grid_kw", "cost"),
    [
        ("s/load_kw", [5, 7], [1, 4, 6], 1.1),
        ("s/pv/available_kw", [0, 6], [1, 2, -4], 0.3 - 4 * 0.04),
        ("s/price", [0.5, 1.0], [1, 1, 1], 1.6),
    ],
)
@pytest.mark.parametrize("alone", [False, True])
def test_an_edit_reaches_simulate(column, later, grid_kw, cost, alone):
    """The load is 2 kW and the panels give 1 kW, now and on the days before."""
    steady = hourly([1] * 72, start="2021-06-05")
    fields = plain([*FLAT, {"kind": "export", "price": 0.04}], load=2 * steady, pv={"kwp": 10.0, "output": steady / 10})

    def look(view):
        forecast = view.forecast(3)
        forecast.loc[forecast.index[1:], column] = later
        return view.simulate({}, forecast[[column]] if alone else forecast), view.simulate({}, view.forecast(3))

    edited, unedited = seen_at(fields, 4, look)
    assert edited.grid_kw["s"].tolist() == pytest.approx(grid_kw) and edited.cost == pytest.approx(cost)
    assert unedited.cost == pytest.approx(0.3)


def test_simulate_follows_a_schedule_as_far_as_the_unit_can():
    def look(view):
        return view.simulate(pd.DataFrame({"s/battery": [4, 4, -9]}), view.forecast(3))

    plan = seen_at(SHOP, 0, look)
    assert plan.kw["s/battery"].tolist() == pytest.approx([4, 1, -4])
    assert plan.trace["s/battery/soc"].tolist() == pytest.approx([0.9, 1, 0.6])


def test_an_edited_price_reaches_optimise():
    def look(view):
        return view.optimise(view.forecast(4).assign(**{"s/price": [0.1, 0.05, 0.9, 0.1]}))

    # The last four hours of a day: the battery buys in the cheap hour the 4 kWh that the dear one needs.
    plan = seen_at(plain(FLAT, load=4.0, battery=BATTERY | {"wear_per_kwh": 0.02}), 20, look)
    assert plan.kw["s/battery"].tolist() == pytest.approx([0, 4, -4, 0], abs=1e-6)
    assert plan.cost == pytest.approx(0.4 + 8 * 0.05 + 0.4 + 4 * 0.02)


def with_spike(view, load_kw=8.0):
    return view.forecast(4).assign(**{"s/load_kw": [2, 2, load_kw, 2]})


def test_an_edited_load_reaches_optimise():
    # 14 kWh in four hours is 3.5 kW at best, but the battery takes only 4 kW off the 8.
    assert seen_at(SHOP, 20, lambda view: view.optimise(with_spike(view))).grid_kw["s"].max() == pytest.approx(4)


@pytest.mark.parametrize("kind", [dict, pd.Series])
def test_nothing_is_shaved_below_a_later_peak(kind):
    def look(view):
        return view.optimise(with_spike(view), kind({view.peaks.index[0]: 7.0}))

    worn = plain(DEMAND, load=hourly([2] * 24), battery=BATTERY | {"wear_per_kwh": 0.2})
    assert seen_at(worn, 2, look).grid_kw["s"].iloc[2] == pytest.approx(7)


def test_several_paths_share_the_first_step():
    def look(view):
        calm, spiky = (view.forecast(3).assign(**{"s/load_kw": [2, kw, 2]}) for kw in (2, 8))
        return [view.optimise(each).kw.iloc[0, 0] for each in (calm, pd.concat({0: calm, 1: spiky}))]

    # Alone, the calm path would not pay for a higher peak. With the spike, 2 + x = 8 - x asks for 3 kW now.
    empty = plain(DEMAND, load=hourly([2] * 24), battery=BATTERY | {"soc_initial": 0.0})
    assert seen_at(empty, 21, look) == pytest.approx([0, 3], abs=1e-6)


def test_sampled_paths_begin_at_the_measured_step_and_then_differ():
    fields = with_training_dates(random_fields(0, DATES[4], "1h", ["battery"], ["demand"], "one site"))
    paths, now = seen_at(fields, 3, lambda view: (view.forecast(6, paths=4), view.time))
    load_kw = paths["a/load_kw"].unstack("path")
    assert load_kw.shape == (6, 4) and load_kw.iloc[3].nunique() == 4
    assert (load_kw.iloc[0] == fields["sites"]["a"]["load"][now]).all()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda table: table.rename(columns={"s/load_kw": "s/load_kW"}), "no column 's/load_kW'.*s/load_kw"),
        (lambda table: table.iloc[2:], "a row for each step"),
        (lambda table: table.reset_index(drop=True), "a row for each step"),
        (lambda table: table.assign(**{"s/price": [0.1, np.nan, 0.1, 0.1]}), "s/price at 2021-06-07 01:00.*finite"),
        (lambda table: table.to_numpy(), "a forecast is a table"),
    ],
)
def test_a_bad_forecast_names_its_cause(change, message):
    with pytest.raises(tg.InputError, match=message):
        seen_at(SHOP, 0, lambda view: view.optimise(change(view.forecast(4))))
