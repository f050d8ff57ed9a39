"""Stacked series, sections, several axes and steps, ends, and typed text. Every file is invented here."""

import json
import warnings

import pandas as pd
import pytest

import tariffgym as tg
from tariffgym.cli.common import parse_settings, reading_options
from tariffgym.errors import DataWarning, InputError

pytestmark = pytest.mark.filterwarnings("error")
HOURS = [f"2024-01-15 {hour}:00" for hour in (10, 11, 12)]


def read(path, **options):
    return tg.read_series(path, **{"timezone": "UTC"} | options)


def stacked(header, **series):
    rows = [
        f"{time},{label.replace('_', ' ')},{values[n]}"
        for n, time in enumerate(HOURS)
        for label, values in series.items()
    ]
    return "\n".join([header, *rows])


def test_directions_are_listed_and_chosen_by_first_words(file):
    path = file(stacked("time,Register,kWh", Import_day=[1, 2, 3], Export_day=[7, 0, 9]))
    with pytest.raises(InputError, match=r"'Register'.*'Import day', 'Export day'.*where="):
        read(path)
    series = read(path, where={"register": "export"})
    assert series.tolist() == [7, 0, 9]
    assert series.attrs["reading"]["where"] == {"Register": ["Export day"]}
    assert series.attrs["reading"]["left_out"] == ["3 rows where 'Register' is 'Import day'"]
    assert tg.read_columns(path, timezone="UTC", where={"Register": "Import"})["kWh"].tolist() == [1, 2, 3]
    with pytest.raises(InputError, match="no row has 'Gas' in column 'Register', only 'Import day'"):
        read(path, where={"Register": "Gas"})
    with pytest.raises(InputError, match="where="):
        read(path, where="Import")


def test_registers_that_take_turns_are_one_series(file):
    assert read(file(f"time,Rate,kWh\n{HOURS[0]},Day,1\n{HOURS[1]},Night,2\n")).tolist() == [1, 2]


def test_imports_and_exports_that_take_turns_are_not(file):
    rows = [f"2024-01-15 1{n}:00,{'Import' if n < 2 else 'Export'},{n + 1}" for n in range(4)]
    with pytest.raises(InputError, match="'Import', 'Export'"):
        read(file("\n".join(["time,Flow,kWh", *rows])))


@pytest.mark.parametrize("other", [{"Reactive": [5, 6, 7]}, {"Natural_gas": [5, 6, 7]}, {"Export": [0, 0, 0]}])
def test_the_only_sensible_series_is_read(file, other):
    with pytest.warns(DataWarning, match="left out 3 rows where 'Type' is"):
        assert read(file(stacked("time,Type,kWh", **other, Import=[1, 2, 3]))).tolist() == [1, 2, 3]


def test_two_labels_are_asked_for_in_turn(file):
    rows = [
        f"{time},{node},{kind},{node + n + (kind == 'Loss')}"
        for n, time in enumerate(HOURS)
        for node in (10, 20, 30)
        for kind in ("Energy", "Loss")
    ]
    path = file("\n".join(["time,node,part,EUR/kWh", *rows]))
    with pytest.raises(InputError, match="'node' tells apart: '10', '20', '30'"):
        read(path)
    with pytest.raises(InputError, match="'part' tells apart"):
        read(path, where={"node": 20})
    assert read(path, where={"node": 20, "part": "Loss"}).tolist() == [21, 22, 23]


def test_a_flag_on_the_repeated_hour_is_no_second_series(file):
    rows = ["00:00,N,1", "01:00,N,2", "01:00,Y,3", "02:00,N,4"]
    path = file("time,Repeated,kWh\n" + "\n".join(f"2024-11-03 {row}" for row in rows))
    assert read(path, timezone="America/Chicago").tolist() == [1, 2, 3, 4]


def test_the_unit_may_end_the_label(file):
    rows = [f"2024-01-15 10:{minute},Active Import (Wh),500" for minute in ("00", "30")]
    assert read(file("\n".join(["time,Type,Value", *rows]))).tolist() == [1, 1]


def test_an_empty_value_with_no_consumption_is_zero(file):
    path = file(f"time,kWh,Status\n{HOURS[0]},1,Read\n{HOURS[1]},,No consumption\n{HOURS[2]},3,Read\n")
    assert read(path).tolist() == [1, 0, 3]


def test_series_that_nothing_tells_apart(file):
    rows = [f"2024-01-15 {hour:02}:00,{value}" for hour in range(24) for value in (1, 2)]
    with pytest.raises(InputError, match="no column tells the series apart"):
        read(file("\n".join(["time,kW", *rows])))


def test_totals_below_the_hours(file):
    rows = [f"2024-03-01 0{hour}:00,2024-03-01 0{hour + 1}:00,{hour + 1}" for hour in range(3)]
    totals = ["2024-02-01 00:00,2024-03-01 00:00,700", "2024-03-01 00:00,2024-03-02 00:00,30"]
    with pytest.warns(DataWarning, match="left out 2 totals"):
        assert read(file("\n".join(["From,To,kWh", *rows, *totals]))).tolist() == [1, 2, 3]


def test_sections_with_headers_of_their_own(file):
    def section(day, name, value):
        return f"Day {day}\n{name} time,{name} (kWh)\n2024-01-{day} 00:00,{value}\n2024-01-{day} 12:00,{value}\n\n"

    path = file("".join(section(day, *each) for day in (15, 16) for each in (("Bought", 12 * day), ("Sold", 24))))
    assert read(path, column="Bought").tolist() == [15, 15, 16, 16]
    assert tg.read_columns(path, timezone="UTC")["Sold (kWh)"].tolist() == [2, 2, 2, 2]
    with pytest.raises(InputError, match="give column= one of 'Bought"):
        read(path)


def test_sections_with_one_header_are_told_by_their_titles(file):
    path = file(
        "".join(f"{title}\ntime,kW\n{HOURS[0]},{n}\n{HOURS[1]},{n}\n" for n, title in enumerate(["Barn", "House"], 1))
    )
    with pytest.raises(InputError, match="'section' tells apart: 'Barn', 'House'"):
        read(path)
    assert read(path, where={"section": "House"}).tolist() == [2, 2]


def test_an_hourly_column_beside_half_hours(file):
    rows = [f"2024-01-15 1{n // 2}:{30 * (n % 2):02},{'' if n % 2 else 3},{1 + n % 2}" for n in range(6)]
    path = file("\n".join(["time,Hourly (kWh),Fine (kWh)", *rows]))
    assert read(path, column="Hourly").tolist() == [3, 3, 3]
    with pytest.warns(DataWarning, match="different steps"):
        frame = tg.read_columns(path, timezone="UTC")
    assert frame.to_dict("list") == {"Hourly (kWh)": [3] * 6, "Fine (kWh)": [2, 4] * 3}


@pytest.mark.parametrize("header", ["time,kW,time,kW", "Time A,kW,Time B,kW"])
def test_two_time_axes(file, header):
    path = file(f"{header}\n2024-01-01 00:00,9,{HOURS[0]},1\n2024-01-01 06:00,8,{HOURS[1]},2\n,,{HOURS[2]},3\n")
    assert read(path, column="kW #4").to_dict() == dict(zip(pd.to_datetime(HOURS, utc=True), [1, 2, 3], strict=True))
    assert read(path, column="kW").tolist() == [9, 8]


@pytest.mark.parametrize(
    ("day", "spans"),
    [
        ("11-03", ["01:00,01:30", "01:30,02:00", "02:00,01:30", "01:30,02:00", "02:00,02:30"]),
        ("11-03", ["01:00,01:30", "01:30,01:00", "01:00,01:30", "01:30,02:00", "02:00,02:30"]),
        ("03-10", ["01:00,01:30", "01:30,02:00", "02:00,03:30", "03:30,04:00", "04:00,04:30"]),
    ],
)
def test_a_start_in_the_old_time_as_the_clock_changes(file, day, spans):
    rows = [f"2024-{day},{span},{n}" for n, span in enumerate(spans)]
    assert read(file("\n".join(["Date,Start,End,kW", *rows])), timezone="America/Chicago").tolist() == [0, 1, 2, 3, 4]


@pytest.mark.parametrize("cell", ["2024-01-15;{:02}\u00a0-\u00a0{:02}", "2024-01-15;{}-{}", "2024-01-15 {:02}-{:02};x"])
def test_hour_ranges(file, cell):
    rows = [f"{cell.format(hour, (hour + 1) % 24)};{hour}" for hour in (21, 22, 23)]
    series = read(file("\n".join(["Date;Hours;kW", *rows])))
    assert series.index.hour.tolist() == series.tolist() == [21, 22, 23]


def test_mac_roman(file):
    with pytest.warns(DataWarning, match="mac_roman"):
        assert read(file(f"time;Bodø kW\r{HOURS[0]};1\r{HOURS[1]};2".encode("mac_roman"))).name == "Bodø kW"


@pytest.mark.parametrize("header", ["Startdatum;Startuhrzeit;Enddatum;Enduhrzeit", "Datum;Von;Ende;Bis"])
def test_one_day_in_which_only_the_end_date_varies(file, header):
    rows = [f"15.01.2024;{hour}:00;{15 + (hour == 23)}.01.2024;{(hour + 1) % 24:02}:00;{hour}" for hour in (21, 22, 23)]
    series = read(file("\n".join([header + ";kW", *rows])))
    assert (series.index[0], series.tolist()) == (pd.Timestamp("2024-01-15 21:00Z"), [21, 22, 23])


def test_a_remark_beyond_the_header_is_no_number_cut_in_two(file):
    rows = [f"{time:%F %R},1.5" for time in pd.date_range("2024-01-01", periods=300, freq="h")]
    assert read(file("\n".join(["time,kW", *rows]) + ",estimated")).sum() == 450
    with pytest.raises(InputError, match="more cells"):
        read(file("\n".join(["time,kW,note", *rows, "2024-01-13 12:00,1,5,estimated"])))


def test_typed_cells_and_arguments(file):
    path = file(f"time,load\n２０２４-01-15\u00a010:00,１．５\u200b\n{HOURS[1]},\u30002\n")
    assert read(path, unit="ｋＷ", timezone="UTC\u00a0", step="１\u00a0h").tolist() == [1.5, 2]
    stays = file("Start,End,Energy (kWh)\n2024-01-15 08:00,2024-01-15 ０９:00,１２．５\n")
    assert tg.read_sessions(stays, "UTC")["energy_kwh"].tolist() == [12.5]
    assert parse_settings(["vehicles\u00a0＝\u00a0２０"]) == {"vehicles": 20}


SCENARIO = """
format = 1
timezone =\u00a0"UTC\u00a0"
currency = "ＪＰＹ"
start = ２０２４-01-15
end = 2024-01-16
step = “1h”
[tariffs.grid]
charges = [{{ kind = "energy", price = {price}, hours = "００:00-24:00" }}]
[sites.a]
tariff = "grid"
load = {load}
"""


def day(header, *cells):
    return "\n".join([header, *(f"2024-01-15 {hour:02}:00,{cell}" for hour in range(24) for cell in cells)])


def test_a_pasted_scenario_that_picks_rows(file):
    file(day("time,Flow,kW", "In,2", "Out,5"))
    load = '{ file = "data.csv", where = { Flow = "Out" } }'
    scenario = tg.load_scenario(file(SCENARIO.format(price=1, load=load), "s.toml"))
    assert (scenario.timezone, scenario.currency, scenario.step) == ("UTC", "ＪＰＹ", "60min")
    assert scenario.sites["a"].load.content("UTC").sum() == 120


@pytest.mark.parametrize("text", ["where.Flow=Out", 'where={Flow = "Out"}', "where=" + json.dumps({"Flow": "Out"})])
def test_where_on_the_command_line(text):
    assert reading_options([text]) == {"where": {"Flow": "Out"}}


@pytest.mark.parametrize(
    ("header", "cells", "column"),
    [
        ("time,price", "42.5", None),
        ("time,total_lmp", "1.5", None),
        ("time,energy_price,loss_price", "42.5,0.3", "loss"),
        ("Spot prices\ntime,DK1", "42.5", None),
        ("time,TYPE,MW", "LMP,42.5", None),
    ],
)
def test_a_price_without_a_unit_is_refused(file, header, cells, column):
    path = file(day(header, cells))
    with pytest.raises(InputError, match=r"seems to hold prices.*give unit="):
        read(path, column=column)


def test_a_load_beside_a_price_is_still_a_load(file):
    path = file(day("time,load,price", "42.5,0.3"))
    for column, quantity in ("load", "power"), ("price", "price"):
        with pytest.warns(DataWarning, match="no unit is stated"):
            assert read(path, column=column).attrs["reading"]["quantity"] == quantity


@pytest.mark.parametrize("name", ["value", "price"])
def test_a_scenario_never_takes_a_price_per_mwh_for_one_per_kwh(file, name):
    file(day(f"time,{name}", "42"))

    def price(more):
        path = file(SCENARIO.format(price=f'{{ file = "data.csv"{more} }}', load=1), "s.toml")
        profile = tg.load_scenario(path).tariffs["grid"].charges[0].price
        with warnings.catch_warnings(action="ignore"):
            return profile.scale * profile.content("UTC").mean()

    with pytest.raises(InputError, match="give unit"):
        price("")
    assert price(', unit = "EUR/MWh"') == price(", scale = 0.001") == pytest.approx(0.042)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (day("time,EUR/kWh", "85"), "is EUR/kWh its unit"),
        (day("time,MW", "4500000"), "is MW its unit"),
        (day("time,kW", "2") + "\n2024-01-16 00:00,90000", "over 1,000 times"),
        ("time,kW\n2024-01-15 10:00,1\n2024-01-15 10:07,2\n2024-01-15 10:14,3", "does not divide a day"),
    ],
)
def test_the_last_look(file, text, message):
    with pytest.warns(DataWarning, match=message):
        read(file(text))


@pytest.mark.parametrize("size", [4, 400])
@pytest.mark.parametrize(("end", "remark"), [(",", "reset"), (",", "2024-01-02"), ("", ",reset")])
def test_a_late_remark_after_whole_numbers(file, size, end, remark):
    rows = [f"{time:%F %R},3,0{end}" for time in pd.date_range("2024-01-01", periods=size, freq="h")]
    assert read(file("\n".join([f"time,a kW,b kW{end}", *rows]) + remark), column="a").tolist() == [3] * size


@pytest.mark.parametrize("idle", [0, 400])
def test_a_few_rises_of_a_register_show_that_stamps_are_ends(file, idle):
    cells = ["70,0"] * idle + ["70,0", "71,1", "74,3", "76,2"]
    times = pd.date_range("2024-01-01 05:00", periods=len(cells), freq="h")
    rows = [f"{time:%F %R},{pair}" for time, pair in zip(times, cells, strict=True)]
    series = read(file("\n".join(["time,Dial (kWh),Use (kWh)", *rows])), column="Use")
    assert (series.index[0].hour, series.tolist()[-3:]) == (4, [1, 3, 2])
