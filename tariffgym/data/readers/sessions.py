"""Charging stays, from our own columns or from a charging network's log."""

import os
from datetime import tzinfo
from typing import Literal

import pandas as pd

from tariffgym.data.readers.report import Report
from tariffgym.data.readers.zones import get_zone
from tariffgym.errors import InputError


def read_sessions(
    path: str | os.PathLike[str],
    timezone: str | tzinfo | None = None,
    *,
    arrival: str | None = None,
    departure: str | None = None,
    duration: str | None = None,
    energy: str | None = None,
    unit: str | None = None,
    dayfirst: bool | None = None,
    decimal: Literal[".", ","] | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> pd.DataFrame:
    """Read charging stays from a CSV, TSV, xlsx, Parquet or JSON file, sorted by arrival.

    Our own format has `arrival`, `departure`, `capacity_kwh`, `soc_arrival` and `soc_required` (fractions), and may
    have `charger_kw` and `discharge_kw`; a stay that cannot be is an `InputError`. A log, such as ACN-Data's, gives
    only `arrival`, `departure` and `energy_kwh` (on the grid side); its unusable stays are dropped. The result has
    all eight columns, with NaN for what the file lacks. Dropped, altered and unlikely stays are counted in one
    `DataWarning`, and listed in `attrs["reading"]["notes"]`.

    Args:
        path: The file. Its format is found from its content.
        timezone: The zone of the result, and of stamps that state none.
        arrival: The column of arrivals, if its name is not a usual one.
        departure: The column of departures, likewise.
        duration: The column of the stays' lengths, likewise, in place of departures.
        energy: The column of energy, likewise.
        unit: That of the energy: Wh, kWh or MWh. By default it is the one that the file states, or else kWh.
        dayfirst: Whether 01/02/2024 is 1 February.
        decimal: The decimal mark.
        encoding: The code page of a text file that is not Unicode.
        sheet: The sheet of a workbook.

    Example:
        >>> from pathlib import Path
        >>> import tariffgym as tg
        >>> rows = ["arrival,departure,energy_kwh", "2024-01-15 08:00,2024-01-15 17:30,12.5"]
        >>> _ = Path("stays.csv").write_text("\\n".join(rows))
        >>> tg.read_sessions("stays.csv", timezone="Europe/Oslo")["energy_kwh"].tolist()
        [12.5]
    """
    # These load pyarrow, which a scenario without files never needs.
    from tariffgym.data.readers.parsing.formats import check_choices, load_tables
    from tariffgym.data.readers.parsing.stay_columns import find_stay_columns
    from tariffgym.data.readers.parsing.stays import read_stays

    report, zone = Report(str(path)), get_zone(timezone)
    check_choices(report, dayfirst=dayfirst, decimal=decimal)
    table = load_tables(path, report, encoding, sheet, times=2)[0]
    columns = find_stay_columns(table, arrival, departure, energy, duration)
    frame = read_stays(table, columns, zone, dayfirst, decimal, unit, doubts=True)
    report.emit()
    return frame


def clean_sessions(frame: pd.DataFrame, timezone: str | tzinfo | None = None) -> pd.DataFrame:
    """Check and complete a frame of stays as `read_sessions` does a file. Its own result passes unchanged."""
    from tariffgym.data.readers.parsing.records import frame_table
    from tariffgym.data.readers.parsing.stay_columns import find_stay_columns
    from tariffgym.data.readers.parsing.stays import read_stays

    if not isinstance(frame, pd.DataFrame):
        raise InputError(f"expected a pandas DataFrame of stays, not {type(frame).__name__}")
    report = Report("the table of stays", "position")
    table = frame_table(frame, report)
    columns = find_stay_columns(table)
    table.zone = getattr(frame.dtypes.get(columns.times["arrival"][0]), "tz", None)
    result = read_stays(table, columns, get_zone(timezone))
    # A frame that came from a file keeps what is known of its origin.
    reading, earlier = result.attrs["reading"], frame.attrs.get("reading", {})
    reading |= {"file": earlier.get("file")} | {key: earlier[key] for key in ("format", "columns") if key in earlier}
    reading["notes"] = list(dict.fromkeys([*earlier.get("notes", []), *reading["notes"]]))
    for key in ("dropped", "altered"):
        reading[key] += earlier.get(key, 0)
    report.emit()
    return result
