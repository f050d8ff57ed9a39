"""Files on a local clock that hide its changes. Each is tried short, and long with the change at its end."""

import pandas as pd
import pytest

import tariffgym as tg
from tariffgym.cli.common import reading_options
from tariffgym.core.inputs.profiles import SeriesFile
from tariffgym.errors import DataWarning, InputError

pytestmark = pytest.mark.filterwarnings("error")
BERLIN = "Europe/Berlin"
SPRING, AUTUMN = "2023-03-26", "2023-10-29"
lengths = pytest.mark.parametrize("days", [3, 300])


def dates(change, days):
    """Up to the day after a change."""
    return pd.date_range(end=pd.Timestamp(change) + pd.Timedelta(days=1), periods=days).strftime("%F")


def hourly(change, days, first=0):
    """24 rows a day, of 2 kW but for 7 kW in the hour from 17:00. With `first=1`, stamps end their hour."""
    rows = [f"{day} {hour + first:02}:00,{7 if hour == 17 else 2}" for day in dates(change, days) for hour in range(24)]
    return "\n".join(["time,kW", *rows])


def peak_hours(series):
    return set(series.index[series == 7].hour)


@lengths
@pytest.mark.parametrize("first", [0, 1])
@pytest.mark.parametrize(("change", "hours"), [(SPRING, 23), (AUTUMN, 25)])
def test_summer_time_keeps_every_row_at_its_hour(file, days, first, change, hours):
    with pytest.warns(DataWarning, match="skipped|filled"):
        series = tg.read_series(file(hourly(change, days, first)), timezone=BERLIN, summer_time=True)
    assert (peak_hours(series), len(series.loc[change]), series.isna().sum()) == ({17}, hours, 0)


def test_the_warning_names_summer_time_and_false_settles_it(file):
    path = file(hourly(AUTUMN, 3))
    with pytest.warns(DataWarning, match="summer_time=True"):
        assumed = tg.read_series(path, timezone=BERLIN)
    assert peak_hours(assumed) == {17, 18}
    pd.testing.assert_series_equal(tg.read_series(path, timezone=BERLIN, summer_time=False), assumed)
    with pytest.raises(InputError, match="give timezone="):
        tg.read_series(path, summer_time=True)
    with pytest.raises(InputError, match="summer_time='yes' is not known"):
        tg.read_series(path, summer_time="yes")


def test_standard_time_in_summer_from_a_scenario_and_the_command_line(file):
    options = reading_options(["summer_time=false"])
    assert peak_hours(SeriesFile(file=file(hourly("2023-07-01", 2)), **options).read(BERLIN)) == {18}


@lengths
def test_a_lone_zero_in_the_skipped_hour_is_a_filler(file, days):
    text = hourly(SPRING, days).replace(f"{SPRING} 02:00,2", f"{SPRING} 02:00,0")
    with pytest.warns(DataWarning, match="left out 1 row"):
        series = tg.read_series(file(text), timezone=BERLIN)
    assert (peak_hours(series), series.min()) == ({17}, 2)
    with pytest.warns(DataWarning, match="standard time"):
        tg.read_series(file(text.replace("03:00,2", "03:00,0")), timezone=BERLIN)


@pytest.mark.parametrize(
    ("days", "form", "usual", "extra", "filler"),
    [(3, "H{}", "H3", "H3DST", ""), (200, "Hour {}", "Hour 3A", "Hour 3B", "0"), (3, "{}", "3", "3", "")],
)
def test_a_column_for_the_repeated_hour(file, days, form, usual, extra, filler):
    header = ["date", form.format(1), form.format(2), usual, extra, *map(form.format, range(4, 25))]
    rows = [[day, *"222", "9" if day == AUTUMN else filler, *"2" * 14, "7", *"2" * 6] for day in dates(AUTUMN, days)]
    series = tg.read_series(file("\n".join(map(",".join, [header, *rows]))), unit="kW", timezone=BERLIN)
    assert (len(series), peak_hours(series)) == (24 * days + 1, {17})
    assert series.idxmax().isoformat() == f"{AUTUMN}T02:00:00+01:00"


@lengths
@pytest.mark.parametrize("stamps", ["start", "end"])
@pytest.mark.parametrize("offsets", [False, True])
def test_days_begin_at_their_midnights(file, days, stamps, offsets):
    starts = pd.date_range(end="2023-03-27", periods=days, tz=BERLIN)
    shown = (starts + pd.DateOffset(days=int(stamps == "end"))).strftime("%FT%T%z" if offsets else "%F")
    path = file("\n".join(["day,kWh", *(f"{day},46" for day in shown)]))
    with pytest.warns(DataWarning, match="split evenly"):
        series = tg.read_series(path, timezone=BERLIN, stamps=stamps)
    assert series.resample("D").sum().tolist() == pytest.approx([46] * days)
    assert series.loc[SPRING].tolist() == [2] * 23


def test_a_register_that_is_read_at_each_midnight(file):
    path = file("day,kWh\n2023-03-24,1000\n2023-03-25,1024\n2023-03-26,1072\n2023-03-27,1095\n2023-03-28,1119")
    series = tg.read_series(path, timezone=BERLIN, running_total=True)
    assert series.resample("D").sum().tolist() == pytest.approx([24, 48, 23, 24])
