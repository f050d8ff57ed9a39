"""The oddities of charging logs. Most are tried after a few ordinary stays, and after many."""

import contextlib
import json
import random
import warnings

import pandas as pd
import pytest

import tariffgym as tg
from tariffgym.errors import DataWarning, InputError
from tests.data.readers.test_format_fuzz import EXAMPLES, damaged_text
from tests.data.readers.test_sessions import hours

pytestmark = pytest.mark.filterwarnings("error")
lengths = pytest.mark.parametrize("size", [3, 300])


def log(header, row, size, *last):
    """`row` for each of the days up to 31 January 2023, then the `last` rows."""
    days = pd.date_range(end="2023-01-31", periods=size).strftime("%F")
    return "\n".join([header, *(row.format(day) for day in days), *last])


@pytest.mark.parametrize(
    ("name", "usual", "last"),
    [
        ("Duration", "02:00:00", "26:30:00"),
        ("Connection Time", "02:00:00", "1 day 02:30:00"),
        ("Dauer", "2:00", "1d 2h 30min"),
        ("sessionLength", "PT2H", "P1DT2H30M"),
        ("Total time (min)", "120", "1590"),
        ("duration (mm:ss)", "120:00", "1590:00"),
    ],
)
def test_durations(file, name, usual, last):
    text = log(f"Start;{name};Charging time (h);kWh", f"{{}} 08:00;{usual};1;5", 300, f"2023-02-01 08:00;{last};1;5")
    assert hours(tg.read_sessions(file(text), "UTC")) == [2] * 300 + [26.5]


def test_durations_that_leave_something_open(file):
    text = "Start,{},kWh\n2023-03-26 01:00,{},5"
    with pytest.raises(InputError, match="departure= or duration="):
        tg.read_sessions(file(text.format("Tid", "2:00")), "UTC")
    stays = tg.read_sessions(file(text.format("Tid", "2:00")), "Europe/Oslo", duration="Tid")
    assert stays["departure"][0].isoformat() == "2023-03-26T04:00:00+02:00"
    assert hours(tg.read_sessions(file(text.format("Duration", "0:30")), "UTC", departure="Duration")) == [0.5]
    with pytest.raises(InputError, match="no unit of time"):
        tg.read_sessions(file(text.format("Duration", "90")), "UTC")
    with pytest.warns(DataWarning, match="leave after its 'Charging time'"):
        tg.read_sessions(file(text.format("Charging time", "2:00")), "UTC")


def test_the_unit_of_energy(file):
    path = file(log("from,to,energy", "{0} 08:00,{0} 10:00,0", 300, "2023-02-01 08:00,2023-02-01 10:00,7500"))
    with pytest.raises(InputError, match="unit='Wh'"):
        tg.read_sessions(path, "UTC")
    assert tg.read_sessions(path, "UTC", unit="Wh")["energy_kwh"].sum() == 7.5
    with pytest.raises(InputError, match="no unit of energy"):
        tg.read_sessions(path, "UTC", unit="kW")


@lengths
@pytest.mark.parametrize("zones", [("PST", "PDT"), ("-08:00", "-07:00"), ("US/Pacific", "America/Phoenix")])
def test_columns_of_zones(file, size, zones):
    usual = f"{{0}} 08:00,{zones[0]},{{0}} 10:00,{zones[0]},5"
    last = f"2023-03-11 22:00,{zones[0]},2023-03-12 06:00,{zones[1]},5"
    stays = tg.read_sessions(file(log("Start,Start Time Zone,End,End Time Zone,kWh", usual, size, last)))
    assert (stays["arrival"].iloc[-1], hours(stays)[-1]) == (pd.Timestamp("2023-03-12 06:00Z"), 7)


def test_a_winter_name_all_year_and_an_unknown_zone(file):
    text = "start,end,timezone,kWh\n2023-07-01 08:00,2023-07-01 10:00,EST,5"
    assert tg.read_sessions(file(text), "America/New_York")["arrival"][0].hour == 8
    with pytest.warns(DataWarning, match="zones that are not known"):
        tg.read_sessions(file(text.replace("EST", "Eastern")), "America/New_York")


def record(day):
    quarters = [{"start": f"{day}T08:00Z", "end": f"{day}T08:15Z", "kWh": 1}]
    return {"start": f"{day}T08:00Z", "end": f"{day}T10:00Z", "energy": {"kWh": 5}, "note": '"]}', "parts": quarters}


@lengths
@pytest.mark.parametrize(
    "wrap",
    [
        lambda days: {"data": {"days": [{"day": day, "kWh": 5, "stays": [record(day)]} for day in days]}},
        lambda days: {"cards": [{"id": 1}], "stays": {day: [record(day)] for day in days}},
    ],
)
def test_nested_json(file, size, wrap):
    stays = tg.read_sessions(file(json.dumps(wrap(pd.date_range("2023", periods=size).strftime("%F")))))
    assert (hours(stays), stays["energy_kwh"].sum()) == ([2] * size, 5 * size)


def test_records_are_not_passed_over_for_their_details(file):
    stays = [record(day) | {"end": None, "duration": "2:00"} for day in ("2023-01-01", "2023-01-02")]
    assert hours(tg.read_sessions(file(json.dumps(stays)))) == [2, 2]
    readings = [{"time": f"2023-01-01T0{hour}:00Z", "kW": 3, "parts": record("2023-01-01")["parts"]} for hour in "12"]
    assert tg.read_series(file(json.dumps(readings))).tolist() == [3, 3]


def test_two_lists_are_not_chosen_between(file):
    with pytest.raises(InputError, match="several lists of records, 'done', 'planned'"):
        tg.read_sessions(file(json.dumps({"done": [record("2023-01-01")], "planned": [record("2023-01-02")]})))


@lengths
def test_unclosed_json(file, size):
    text = json.dumps({"_items": [record(day) for day in pd.date_range("2023", periods=size).strftime("%F")]})[:-2]
    with pytest.warns(DataWarning, match="never closed"):
        assert len(tg.read_sessions(file(text + ",\n"))) == size
    with pytest.raises(InputError, match="not valid JSON"):
        tg.read_sessions(file(text[:-20]))


@lengths
def test_rows_of_detail(file, size):
    rows = "{0} 08:00,,,,{0} 08:00,{0} 11:00,5\n,,{0} 08:00,{0} 08:15,,,\n,{0} 11:00,,,,,"
    path = file(log("Connected,Disconnected,Part start,Part end,Start,End,kWh", rows, size))
    stays = tg.read_sessions(path, "UTC")
    assert (hours(stays), stays.attrs["reading"]["columns"]["departure"]) == ([3] * size, ["End"])
    with pytest.raises(InputError, match=r"columns 'Connected', 'Disconnected', 'kWh'.*give arrival=, departure="):
        tg.read_sessions(path, "UTC", departure="Disconnected")


@lengths
@pytest.mark.parametrize("never", ["0001-01-01 00:00", "1900-01-01 00:00", "1969-12-31 19:00", "2000-01-01 00:00"])
def test_placeholder_dates(file, size, never):
    path = file(log("from,to,kWh", "{0} 08:00,{0} 10:00,5", size, f"{never},2023-02-01 10:00,5"))
    with pytest.warns(DataWarning, match=rf"dropped 1 stay: the arrival .*\(line {size + 2}\)$"):
        assert hours(tg.read_sessions(path, "UTC")) == [2] * size


def swapped(first, size, length):
    """Stays from 20:00 each day, as a spreadsheet in another language saves them."""
    stays = [(time, time + pd.Timedelta(hours=length)) for time in pd.date_range(f"{first} 20:00", periods=size)]
    return [",".join(f"{t:%Y-%d-%m %R}" if t.day <= 12 else f"{t:%F %R}" for t in stay) + ",5" for stay in stays]


@pytest.mark.parametrize("size", [8, 800])
def test_swapped_days_and_months_are_put_back(file, size):
    with pytest.warns(DataWarning, match="were put back"):
        stays = tg.read_sessions(file("\n".join(["from,to,kWh", *swapped("2023-02-08", size, 10)])), "UTC")
    assert (hours(stays), stays["arrival"][0]) == ([10] * size, pd.Timestamp("2023-02-08 20:00Z"))


@pytest.mark.parametrize("length", [2, 10])
def test_swaps_in_the_last_rows_alone_are_named(file, length):
    path = file(log("from,to,kWh", "{0} 08:00,{0} 10:00,5", 300, *swapped("2023-02-01", 15, length)))
    with pytest.warns(DataWarning, match=r"seem swapped.*\(lines 30\d"):
        stays = tg.read_sessions(path, "UTC")
    assert stays["arrival"][0] == pd.Timestamp("2022-04-07 08:00Z")


def test_both_orders_of_day_and_month(file):
    rows = [f"{day}/2023 08:00,{day}/2023 10:00,5" for day in ("13/01", "14/01", "02/03", "02/15")]
    with pytest.warns(DataWarning, match="day first and others the month"):
        tg.read_sessions(file("\n".join(["from,to,kWh", *rows])), "UTC")


@lengths
@pytest.mark.parametrize(
    ("last", "doubt"),
    [
        ("2023-02-01 08:00,2023-02-01 08:02,30", "30 kWh in 2 min"),
        ("2023-02-01 08:00,2023-02-21 08:00,30", "over 14 days"),
        ("2023-01-31 08:00,2023-01-31 10:00,5", "same times and energy"),
    ],
)
def test_a_last_look_names_unlikely_stays(file, size, last, doubt):
    with pytest.warns(DataWarning, match=rf"check 1 stay: .*{doubt} \(line {size + 2}\)$"):
        assert len(tg.read_sessions(file(log("from,to,kWh", "{0} 08:00,{0} 10:00,5", size, last)), "UTC")) == size + 1


def test_damaged_logs_end_in_a_result_or_an_input_error(file):
    rng = random.Random(4)
    texts = [
        log("Start,Time zone,Duration,kWh", "{} 08:00,CET,1:30:00,5", 2, "2023-02-01 08:00,+01:00,1h 5min,5"),
        log("Start,Duration (min),kWh", "{} 08:00,90,5", 2),
        "\n".join(["from,to,kWh", *swapped("2023-02-10", 4, 10)]),
        json.dumps({"data": {"stays": [record("2023-01-01"), record("2023-01-02")]}}),
    ]
    for _ in range(EXAMPLES // 2):
        text = damaged_text(rng.choice(texts), rng.choice([r".*\n", r"[^,\n]*,", r"[][{}]"]), rng)
        with contextlib.suppress(InputError), warnings.catch_warnings(action="ignore", category=DataWarning):
            assert min(hours(tg.read_sessions(file(text))), default=1) > 0
