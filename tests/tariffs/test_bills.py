"""Bills against hand calculations and published figures."""

from datetime import date

import numpy as np
import pandas as pd
import pytest

import tariffgym as tg
from tariffgym.data.generators.tempo import stand_in_colours
from tests.scenarios import hourly


def flat(kw, start, end, zone="UTC", step="h"):
    return pd.Series(float(kw), pd.date_range(start, end, freq=step, tz=zone, inclusive="left"))


def bill(power, *charges, **rules):
    return tg.Tariff(charges=charges, **rules).bill(power)


def month_with(kwh, peak_kw, start, end):
    power = flat(0, start, end, "America/Toronto", "15min")
    power[:] = (4 * kwh - peak_kw) / (len(power) - 1)
    power.iloc[1000] = peak_kw
    return power


@pytest.mark.parametrize(
    ("start", "end", "kwh", "peak_kw", "published"),
    [
        ("2011-01", "2011-02", 9_661_834, 16_550, 545_486),
        ("2011-02", "2011-03", 9_064_529, 16_980, 509_228),
        ("2011-05", "2011-06", 9_239_864, 16_970, 534_464),
    ],
)
def test_rate_l_matches_the_published_bills(start, end, kwh, peak_kw, published):
    rate = tg.Tariff(preset="hydro-quebec-l-2011", contract_kw=15_750)
    assert rate.bill(month_with(kwh, peak_kw, start, end))["total"].item() == pytest.approx(published, rel=2e-4)


@pytest.mark.parametrize(("days", "expected"), [(2, 7.11 * 200), (5, 21.33 * 100)])
def test_rate_l_winter_overruns_are_paid_daily_up_to_a_cap(days, expected):
    power = flat(900, "2011-01", "2011-02", "America/Toronto", "15min")
    power.iloc[[50 + 96 * day for day in range(days)]] = 1200
    rate = tg.Tariff(preset="hydro-quebec-l-2011", contract_kw=1000)
    assert rate.bill(power)["overrun"].item() == pytest.approx(expected)


def test_rate_l_bills_95_percent_of_the_apparent_power():
    power = flat(1000, "2011-06", "2011-07", "America/Toronto", "15min")
    rate = tg.Tariff(preset="hydro-quebec-l-2011", contract_kw=500)
    assert rate.bill(power, apparent_kva=power * 1.2)["demand"].item() == pytest.approx(11.1033 * 1140)


@pytest.mark.parametrize(("day", "hours", "night_hours"), [("2021-03-28", 23, 7), ("2021-10-31", 25, 9)])
def test_periods_follow_the_local_clock(day, hours, night_hours):
    power = flat(1, day, pd.Timestamp(day) + pd.Timedelta(days=1), "Europe/Paris")
    table = tg.Tariff(preset="edf-off-peak-2023").bill(power)
    assert len(power) == hours
    assert table["off-peak"].item() == pytest.approx(0.1828 * night_hours)
    assert table["peak"].item() == pytest.approx(0.246 * 16)


def test_a_holiday_is_not_a_weekday():
    week, charge = flat(1, "2021-07-12", "2021-07-19"), {"kind": "energy", "price": 1, "days": "weekdays"}
    assert bill(week, charge)["total"].item() == 120
    assert bill(week, charge, holidays="FR")["total"].item() == 96


def test_part_of_a_month_pays_pro_rata():
    table = bill(flat(10, "2021-06-01", "2021-06-07"), {"kind": "demand", "price": 15}, {"kind": "fixed", "price": 50})
    assert table.iloc[0].tolist() == pytest.approx([30, 10, 40])


def test_demand_is_the_mean_over_the_metering_interval():
    power = flat(0, "2021-06", "2021-07", step="5min")
    power.iloc[[2, 3]] = 30  # Either side of a quarter hour.
    assert bill(power, {"kind": "demand", "price": 1, "interval": "15min"})["total"].item() == pytest.approx(10)
    assert bill(power, {"kind": "demand", "price": 1, "interval": "1h"})["total"].item() == pytest.approx(5)


def test_a_ratchet_remembers_for_its_periods():
    power = flat(10, "2021-01", "2021-05")
    power.iloc[5] = 100
    table = bill(power, {"kind": "demand", "price": 2, "ratchet": 0.35, "ratchet_periods": 2})
    assert table["total"].tolist() == pytest.approx([200, 70, 70, 20])


@pytest.mark.parametrize(
    ("peaks", "contracts", "paid"),
    [((45, 45, 35), (40, 50, 30), 138), ((40, 60, 35), (40, 50, 30), 157), ((78, 105, 55), (80, 100, 60), 238)],
)
def test_maximeter_matches_the_worked_example(peaks, contracts, paid):
    power, hours = flat(0, "2021-06", "2021-07"), ["00:00-08:00", "08:00-16:00", "16:00-24:00"]
    power.iloc[[1, 9, 17]] = peaks
    charges = [
        {"kind": "maximeter", "price": 1, "contract_kw": kw, "hours": when}
        for kw, when in zip(contracts, hours, strict=True)
    ]
    assert bill(power, *charges)["total"].item() == pytest.approx(paid)


@pytest.mark.parametrize(("third", "paid"), [(3.0, 147), (3.00001, 147), (3.01, 252)])
def test_capacity_steps_average_the_top_days(third, paid):
    power = flat(1, "2021-06", "2021-07")
    power.iloc[[0, 1, 24, 48]] = 7, 6.9, 5, third  # The 6.9 is on the same day as the 7.
    charge = {"kind": "capacity_steps", "up_to_kw": [2, 5, 10], "price": [83, 147, 252]}
    assert bill(power, charge)["total"].item() == paid


def test_net_billing_and_net_metering():
    power = pd.concat([flat(-1, "2021-11", "2021-12"), flat(0.5, "2021-12", "2022-02")])
    energy = {"kind": "energy", "price": 0.2}
    assert bill(power, energy)["total"].tolist() == pytest.approx([0, 74.4, 74.4])
    assert bill(power, energy, {"kind": "export", "price": 0.05})["total"].tolist() == pytest.approx([-36, 74.4, 74.4])
    # November's credit of 144 pays for December, and the rest lapses with the year.
    assert bill(power, energy, metering="net_metering")["total"].tolist() == pytest.approx([0, 0, 74.4])


def test_tiers_minimums_and_tax():
    power = pd.concat([flat(1, "2021-06", "2021-07"), flat(0.1, "2021-07", "2021-08")])
    tiers = {"kind": "energy", "price": [0.1, 0.3], "up_to_kwh": [500]}
    table = bill(power, tiers, {"kind": "minimum", "price": 20}, tax=0.5)
    assert table["total"].tolist() == pytest.approx([1.5 * (50 + 66), 1.5 * 20])


def test_tempo_days_run_from_six_to_six():
    rate = tg.Tariff(preset="edf-tempo-2023", red_days=[date(2024, 1, 9)])
    table = rate.bill(flat(1, "2024-01-09", "2024-01-11", "Europe/Paris"))
    assert table["energy"].item() == pytest.approx(8 * 0.1056 + 16 * 0.7324 + 8 * 0.1328 + 16 * 0.1369)
    with pytest.warns(tg.DataWarning, match="stand-in"):
        tg.Tariff(preset="edf-tempo-2023").bill(hourly([1, 1]))


@pytest.mark.parametrize("season", [2017, 2023])
def test_stand_in_tempo_colours_keep_the_rules(season):
    red, white = (pd.DatetimeIndex(days) for days in stand_in_colours(season))
    assert (len(red), len(white), len(red.intersection(white))) == (22, 43, 0)
    assert (red.day_of_week < 5).all() and red.month.isin([11, 12, 1, 2, 3]).all() and (white.day_of_week != 6).all()


@pytest.mark.filterwarnings("ignore:.*in gaps longer than max_gap")
def test_a_long_gap_is_not_billed_as_nothing():
    power = flat(1, "2021-06", "2021-07")
    power.iloc[100:200] = np.nan
    with pytest.raises(tg.InputError, match="no data at 2021-06-05 04:00"):
        bill(power, {"kind": "energy", "price": 1})
