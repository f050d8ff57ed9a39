"""Seasons by dates."""

import pandas as pd
import pytest

import tariffgym as tg
from examples.extend.critical_peak import CriticalPeak
from tariffgym.evaluation.fingerprints import _keys_of_a_plug_in
from tests.scenarios import make, plain, play

SUMMER, WINTER = ["05-16..10-15"], ["10-16..05-15"]


def bill(charges, start, end, kw=1.0):
    index = pd.date_range(start, end, freq="h", tz="UTC", inclusive="left")
    return tg.Tariff(charges=charges).bill(pd.Series(kw, index))["total"].sum()


def test_a_price_changes_on_the_first_day_of_its_season():
    charges = [{"kind": "energy", "price": 0.1, "dates": WINTER}, {"kind": "energy", "price": 0.2, "dates": SUMMER}]
    assert bill(charges, "2024-05", "2024-06") == pytest.approx(112.80)
    # A leap year has 153 days of summer and 213 of winter.
    assert bill(charges, "2024", "2025") == pytest.approx(24 * (153 * 0.2 + 213 * 0.1))


def test_two_seasons_share_a_months_demand_charge_in_the_bill_the_reward_and_the_optimum():
    """June has 10 days at 3 a kW with a peak of 5 kW, and 20 days at 6 with a peak of 2: 5 + 8."""
    early = {"kind": "demand", "price": 3.0, "dates": "12-01..06-10"}
    late = {"kind": "demand", "price": 6.0, "dates": "06-11..11-30"}
    load = pd.Series(2.0, pd.date_range("2021-06-01", "2021-07-01", freq="h", tz="UTC", inclusive="left"))
    load["2021-06-10 23:00"] = 5.0
    assert tg.Tariff(charges=[early, late]).bill(load)["total"].sum() == pytest.approx(13)
    empty = {"capacity_kwh": 1e-6, "charge_kw": 1e-6}
    env = make(plain([early, late], load=load, battery=empty) | {"start": "2021-06-01", "end": "2021-07-01"})
    env.reset(seed=0)
    assert -play(env, lambda step: [0.0])[0].sum() == pytest.approx(13, abs=1e-4)
    assert tg.solve(env).cost == pytest.approx(13, abs=1e-4)


def test_a_fixed_sum_is_paid_for_its_seasons_days_and_a_minimum_in_months_that_end_in_it():
    assert bill([{"kind": "fixed", "price": 31.0, "dates": SUMMER}], "2024-04", "2024-07") == pytest.approx(16 + 31)
    minimums = [{"kind": "minimum", "price": 7.0, "dates": WINTER}, {"kind": "minimum", "price": 20.0, "dates": SUMMER}]
    assert bill(minimums, "2024-04", "2024-06") == pytest.approx(7 + 20)
    # Out of season, not even a bill that is a credit is topped up.
    credit = {"kind": "fixed", "price": -5.0}
    assert bill([credit, minimums[1]], "2024-04", "2024-05") == pytest.approx(-5)


@pytest.mark.parametrize("season", ["16-05..15-10", "05-16", "02-30..03-01"])
def test_what_is_no_season_is_refused(season):
    with pytest.raises(ValueError, match="is no season; write two days, the month first"):
        tg.Tariff(charges=[{"kind": "energy", "price": 0.1, "dates": season}])


def test_a_plug_in_keeps_a_key_of_its_own_with_that_name():
    charge = CriticalPeak(price=2.0, dates=["2024-07-09"])
    assert bill([charge], "2024-07", "2024-08", kw=3.0) == pytest.approx(6)
    # Stored runs hold a hash of these, in this order.
    assert _keys_of_a_plug_in(charge)[-3:] == ["also", "price", "dates"]
