"""Invented files in the layout of AEMO's Meter Data File Format."""

import numpy as np
import pandas as pd
import pytest

import tariffgym as tg
from tariffgym.errors import DataWarning, InputError

pytestmark = pytest.mark.filterwarnings("error")


def channel(suffix="E1", unit="KWH", minutes=30, nmi="TEST000001"):
    return f"200,{nmi},E1B1,1,{suffix},N1,M1,{unit},{minutes},"


def day(date, value, size=48, quality="A", updated="20240120000000"):
    return f"300,202401{date},{','.join([str(value)] * size)},{quality},,,{updated},"


def nem12(*records):
    return "\n".join(["100,NEM12,202401200400,A,B", *records, "900"])


def test_channels_in_market_time(file):
    path = file(
        nem12(channel(), day(15, 0.5), channel("B1", "Wh", 15), day(15, 500, 96), channel("Q1", "kVArh"), day(15, 9))
    )
    with pytest.raises(InputError, match=r"column= one of 'E1 \(kWh\)', 'B1 \(kWh\)'$"):
        tg.read_series(path)
    series = tg.read_series(path, "E1", timezone="Australia/Sydney")
    assert (series.tolist(), series.index[0]) == ([1] * 48, pd.Timestamp("2024-01-15 01:00+11:00"))
    assert tg.read_series(path, "B1").tolist() == [2] * 96


def test_null_readings_are_missing_and_estimates_are_noted(file):
    path = file(nem12(channel(), day(15, 0.5, quality="V"), "400,1,10,A,,", "400,11,20,N,,", "400,21,48,S14,9,"))
    with pytest.warns(DataWarning, match="left 10 values missing"):
        series = tg.read_series(path)
    assert np.flatnonzero(series.isna()).tolist() == list(range(10, 20))
    assert "E1 (kWh) has 28 estimated or substituted readings" in series.attrs["reading"]["notes"]


def test_the_latest_record_of_a_day_counts(file):
    with pytest.warns(DataWarning, match="1 day that a later record replaces"):
        assert tg.read_series(file(nem12(channel(), day(15, 2, updated="20240201000000"), day(15, 1)))).max() == 4


def test_a_meter_that_changes_its_interval_keeps_its_energy(file):
    with pytest.warns(DataWarning, match="step varies"):
        series = tg.read_series(file(nem12(channel(), day(15, 1), channel(minutes=5), day(16, 1, 288))))
    assert series.tolist() == [2] * 288 + [12] * 288


def test_two_connection_points(file):
    path = file(nem12(channel(), day(15, 1), channel(nmi="TEST000002"), day(15, 2)))
    with pytest.raises(InputError, match="'NMI' tells apart"):
        tg.read_series(path)
    assert tg.read_series(path, where={"NMI": "TEST000002"}).max() == 4


def test_without_its_first_record_and_with_decimal_commas(file):
    text = "\n".join([channel(), day(15, 0.25)]).replace(",", ";").replace(".", ",")
    assert tg.read_series(file(text)).tolist() == [0.5] * 48


@pytest.mark.parametrize(
    ("records", "message"),
    [
        ([channel(), day(15, 1, 47)], "line 3: should hold 48"),
        ([channel(), day(15, 1, 96)], "line 3: should hold 48"),
        ([channel(), day(32, 1)], "line 3: '20240132' is not a date"),
        ([channel(minutes=7)], "line 2: the interval"),
        ([channel(), day(15, 1), "400,1,49,A"], "line 4: names intervals"),
        ([day(15, 1)], "line 2: NEM12 has no place"),
        (["250,TEST000001,11,1,11"], "NEM13"),
        ([], "holds no readings"),
    ],
)
def test_damage_is_named(file, records, message):
    with pytest.raises(InputError, match=message):
        tg.read_series(file(nem12(*records)))


@pytest.mark.parametrize("days", [1, 20])
def test_several_channels_of_imports(file, days):
    def days_of(value):
        return [day(f"{date:02}", value) for date in range(1, days + 1)]

    path = file(nem12(channel(), *days_of(1), channel("B1"), *days_of(9), channel("E2"), *days_of(0.25)))
    assert tg.read_series(path, ["E1", "E2"]).tolist() == [2.5] * 48 * days
    with pytest.warns(DataWarning, match=r"left out 'E2 \(kWh\)', with more imports"):
        tg.read_series(path, "E1")
    with pytest.raises(InputError, match="each column once"):
        tg.read_series(path, ["E1", "e1"])


def test_a_sum_is_missing_where_a_channel_is(file):
    with pytest.warns(DataWarning, match="sum is missing in 48 steps"):
        tg.read_series(file(nem12(channel(), day(15, 1), day(16, 1), channel("E2"), day(16, 1))), ["E1", "E2"])


def test_exports_alone(file):
    with pytest.warns(DataWarning, match="only exports"):
        tg.read_series(file(nem12(channel("B1"), day(15, 1))))
