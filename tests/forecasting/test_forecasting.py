"""The forecaster, the outlook on peaks, and the stores as one."""

import numpy as np
import pytest

import tariffgym as tg
from tariffgym.devices.storage import Stay, stays_within
from tariffgym.forecasting.choices import Persistence
from tariffgym.forecasting.flexibility import flexibility, holdable_kw, needs_kwh
from tariffgym.forecasting.regression import Regression
from tests.agents.test_mpc import BATTERY, TIME_OF_USE, noisy_week, stays
from tests.scenarios import hourly, make, plain


def views_of(fields):
    class Keep(tg.Controller):
        def act(self, view):
            views.append(view)
            return {}

    views = []
    tg.evaluate(make(fields), Keep(), episodes=1)
    return views


def test_the_fitted_forecast_beats_persistence():
    fields = noisy_week()
    load = fields["sites"]["s"]["load"]
    errors = []
    for forecaster in (None, Persistence()):
        forecasts = [view.forecast(6, forecaster=forecaster)["s/load_kw"] for view in views_of(fields)[:160]]
        errors.append(np.abs([each.to_numpy() - load[each.index].to_numpy() for each in forecasts]).mean(axis=0))
    fitted, persistence = errors
    assert fitted[0] < 1e-9 and (fitted[1:] < 0.75 * persistence[1:]).all()


def test_paths_share_the_present_and_run_from_low_loads_to_high_ones():
    paths = views_of(noisy_week())[30].forecast(24, paths=40)["s/load_kw"].unstack().to_numpy()
    assert paths.std(axis=0)[0] < 1e-9 < paths.std(axis=0)[1]
    # Picked at random, 40 paths would give 0 ± 0.16.
    assert np.corrcoef(paths.mean(axis=1), np.arange(40))[0, 1] > 0.7


def test_beyond_a_day_a_weekend_is_forecast_from_weekends():
    load = np.tile(np.repeat([9.0, 9, 9, 9, 9, 2, 2], 24), 4)
    thursday = views_of(plain(TIME_OF_USE, days=28, load=hourly(load)) | {"episode": "week"})[3 * 24]
    by_day = thursday.forecast(96)["s/load_kw"].to_numpy().reshape(4, 24).mean(axis=1)
    assert by_day == pytest.approx([9, 9, 2, 2], abs=0.3)


@pytest.mark.parametrize("by_hour", [True, False])
def test_weights_follow_the_hour_only_where_it_matters(by_hour):
    rng, hour = np.random.default_rng(0), np.arange(24 * 200) % 24
    true = np.where(by_hour & (np.arange(24) >= 12), -1.0, 1.0)
    x = rng.standard_normal(len(hour))
    regression = Regression(leads=1, features=1)
    rows = np.c_[x, true[hour] * x + rng.standard_normal(len(hour))]
    regression.add(rows[:, None], hour, np.arange(len(hour)) // 168)
    # An hour's own 200 samples would leave a standard error of 0.07, and all 4,800 one of 0.015.
    assert np.sqrt(np.mean((regression.weights().ravel() - true) ** 2)) < (0.15 if by_hour else 0.04)


def test_the_lowest_level_that_a_battery_can_hold():
    now = views_of(plain(TIME_OF_USE, battery=BATTERY | {"soc_initial": 1, "charge_kw": 8}))[0]._state
    store = flexibility(now, 0, 4, stays_within(now, 1), [Stay.array([])])
    load_kw = np.array([20.0, 30.0, 28.0, 20.0])
    # 6 and 4 kWh lie above 24 kW. With only the second hour metered, the limit is its 8 kW.
    assert holdable_kw(store, load_kw, np.ones(4, bool)) == pytest.approx(24, abs=0.01)
    assert holdable_kw(store, load_kw, np.arange(4) == 1) == pytest.approx(22, abs=0.01)
    # To hold 24 kW it must stay full in the first hour, and may be 6 and then 10 kWh down.
    assert needs_kwh(store, 24 - load_kw[:, None])[:3, 0] == pytest.approx([0, -6, -10])


def test_a_car_lies_between_charging_at_once_and_at_the_last_moment():
    fleet = {"chargers": 1, "charger_kw": 10, "efficiency": 1.0, "sessions": stays((1, 6, 25))}
    now = views_of(plain(TIME_OF_USE, fleet=fleet))[1]._state
    store = flexibility(now, 1, 6, stays_within(now, 2), [Stay.array([])])
    assert store.most_kwh[:, 0] == pytest.approx([10, 20, 25, 25, 25, 25])
    assert store.least_kwh[:, 0] == pytest.approx([0, 0, 5, 15, 25, 25])
    assert store.charge_kw[:, 0] == pytest.approx([10, 10, 10, 10, 10, 0])


def test_later_days_are_expected_at_what_recent_days_could_have_held():
    load = np.tile(np.r_[np.full(12, 5.0), 13, np.full(11, 5.0)], 54)
    fields = plain([{"kind": "demand", "price": 20}], days=54, load=hourly(load), battery=BATTERY)
    views = views_of(fields | {"episode": "month", "test_from": "2021-07-01"})
    # The battery takes its 5 kW off each noon. After the last day, nothing is left to come.
    assert tg.PeakOutlook()(views[0])["s/demand"] == pytest.approx([8] * 5, abs=0.01)
    assert tg.PeakOutlook()(views[-1])["s/demand"] == pytest.approx([0] * 5)
