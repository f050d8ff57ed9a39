"""Meter readings and prices as regular, zone-aware pandas series."""

import os
from collections.abc import Mapping, Sequence
from datetime import date, tzinfo
from typing import Any, Literal

import numpy as np
import pandas as pd

from tariffgym.data.readers.clock import NO_TIME, localise
from tariffgym.data.readers.grid import Duration, Grid, check_span, make_grid, seconds, step_text
from tariffgym.data.readers.report import Report, count, quote
from tariffgym.data.readers.resampling import resample
from tariffgym.data.readers.units import Unit, parse_unit
from tariffgym.data.readers.zones import get_zone
from tariffgym.errors import InputError

__all__ = ["read_columns", "read_series", "regular_series", "resample"]


def read_series(
    path: str | os.PathLike[str],
    column: str | Sequence[str] | None = None,
    unit: str | None = None,
    timezone: str | tzinfo | None = None,
    *,
    start: str | date | None = None,
    step: Duration | None = None,
    stamps: Literal["start", "end"] | None = None,
    dayfirst: bool | None = None,
    decimal: Literal[".", ","] | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    max_gap: Duration = "2h",
    where: Mapping[str, str | int] | None = None,
    running_total: bool | None = None,
    summer_time: bool | None = None,
) -> pd.Series:
    """Read one column of a CSV, TSV, xlsx, Parquet, NEM12 or Green Button file, in kW or in price per kWh.

    The index is regular, sorted and zone-aware, and marks each interval's start. `attrs["reading"]` says how the
    file was understood. Repairs and assumptions give one `DataWarning`. An argument is needed only where the file
    leaves the matter open, and the `InputError` then names it.

    Args:
        path: The file. Its format is found from its content.
        column: The column's name, or the words that it starts with. A list of them gives their sum.
        unit: W, kW, MW, Wh, kWh or MWh; a price unit such as "EUR/MWh", "ct/kWh" or "per kWh"; "W/kWp" (gives kW
            per kWp); "l" (litres in each interval; gives litres per hour); or for weather "°C", "W/m²" or "m/s".
        timezone: The zone of the result, and of stamps that state none.
        start: When the first row starts, for a file with no time column.
        step: How long a row lasts, such as "15min". Needed with `start`.
        stamps: Whether a stamp marks the "start" or the "end" of its interval.
        dayfirst: Whether 01/02/2024 is 1 February.
        decimal: The decimal mark.
        encoding: The code page of a text file that is not Unicode.
        sheet: The sheet of a workbook.
        max_gap: Gaps up to this long hold the value before them. Longer ones stay NaN.
        where: For a file that stacks several series, the rows to keep, such as `{"Register": "Import"}`. A value
            may be the words that the wanted ones start with.
        running_total: Whether the values are a meter's running total, whose differences are wanted. By default this
            is judged from the values.
        summer_time: Whether stamps that state no offset follow the clock changes of `timezone`, or stay on its
            standard time. By default this is judged from the days on which the clock changes.

    Raises:
        InputError: If the file cannot be read, or leaves open what only an argument can settle.

    Example:
        >>> from pathlib import Path
        >>> import tariffgym as tg
        >>> rows = ["time,energy (kWh)", "2024-03-25 00:00,1.5", "2024-03-25 00:30,2"]
        >>> _ = Path("meter.csv").write_text("\\n".join(rows))
        >>> tg.read_series("meter.csv", timezone="Europe/Paris").tolist()  # in kW
        [3.0, 4.0]
    """
    arguments = dict(locals())
    report = Report(str(path))
    grid, units, rows = _read(report, every_column=False, **arguments)
    name, values = " + ".join(units), grid.values[:, 0]
    if len(units) > 1:
        values = grid.values.sum(axis=1)
        grid.missing = int(np.isnan(values).sum())
        if grid.missing:
            report.warn(f"the sum is missing in {count(grid.missing, 'step')}, in which a column has no value")
    series = pd.Series(values, grid.index, name=name, copy=False)
    series.attrs["reading"] = _reading(report, grid, rows, column=name, **_described(units))
    report.emit()
    return series


def read_columns(
    path: str | os.PathLike[str],
    unit: str | None = None,
    timezone: str | tzinfo | None = None,
    *,
    start: str | date | None = None,
    step: Duration | None = None,
    stamps: Literal["start", "end"] | None = None,
    dayfirst: bool | None = None,
    decimal: Literal[".", ","] | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    max_gap: Duration = "2h",
    where: Mapping[str, str | int] | None = None,
    running_total: bool | None = None,
    summer_time: bool | None = None,
) -> pd.DataFrame:
    """Read every data column of a file at once, as `read_series` reads one.

    In `attrs["reading"]`, `column` is a list, and `filled` and `missing` count the values of all columns.

    Args:
        path: The file. Its format is found from its content.
        unit: The unit of all columns, as for `read_series`. The result is in kW, or in price per kWh.
        timezone: The zone of the result, and of stamps that state none.
        start: When the first row starts, for a file with no time column.
        step: How long a row lasts, such as "15min". Needed with `start`.
        stamps: Whether a stamp marks the "start" or the "end" of its interval.
        dayfirst: Whether 01/02/2024 is 1 February.
        decimal: The decimal mark.
        encoding: The code page of a text file that is not Unicode.
        sheet: The sheet of a workbook.
        max_gap: Gaps up to this long hold the value before them. Longer ones stay NaN.
        where: For a file that stacks several series, the rows to keep, such as `{"Register": "Import"}`. A value
            may be the words that the wanted ones start with.
        running_total: Whether the values are a meter's running total, whose differences are wanted. By default this
            is judged from the values.
        summer_time: Whether stamps that state no offset follow the clock changes of `timezone`, or stay on its
            standard time. By default this is judged from the days on which the clock changes.

    Example:
        >>> from pathlib import Path
        >>> import tariffgym as tg
        >>> rows = ["time,lab,gym", "2024-03-25 00:00,12,5", "2024-03-25 01:00,11,4"]
        >>> _ = Path("buildings.csv").write_text("\\n".join(rows))
        >>> tg.read_columns("buildings.csv", unit="kW", timezone="UTC").to_dict("list")
        {'lab': [12.0, 11.0], 'gym': [5.0, 4.0]}
    """
    arguments = dict(locals())
    report = Report(str(path))
    grid, units, rows = _read(report, column=None, every_column=True, **arguments)
    frame = pd.DataFrame(grid.values, grid.index, list(units), copy=False)
    frame.attrs["reading"] = _reading(report, grid, rows, column=list(units), **_described(units))
    report.emit()
    return frame


def regular_series(series: pd.Series, timezone: str | tzinfo | None = None, max_gap: Duration = "2h") -> pd.Series:
    """Clean a pandas series as `read_series` cleans a file: zone, order, regular steps and gaps.

    The values are already in kW or in price per kWh, and the stamps mark each interval's start.
    """
    if not isinstance(series, pd.Series):
        raise InputError(f"expected a pandas Series, not {type(series).__name__}; pick one column")
    report = Report("the series" if series.name is None else f"the series {quote(series.name)}", "position")
    index = series.index.to_timestamp() if isinstance(series.index, pd.PeriodIndex) else series.index
    if not isinstance(index, pd.DatetimeIndex):
        raise report.error("needs a DatetimeIndex; make one with pandas.to_datetime or pandas.date_range")
    if series.empty:
        raise report.error("holds no values")
    if index.hasnans:
        raise report.error("has no stamp (NaT); drop the row", index.isna().argmax())
    if series.dtype.kind in "mMc":
        raise report.error(f"holds {series.dtype} values, not real numbers")
    values = pd.to_numeric(series, errors="coerce").to_numpy(np.float64, na_value=np.nan, copy=True)
    if (bad := ~np.isfinite(values) & series.notna().to_numpy()).any():
        problem = f"{quote(series.iloc[int(bad.argmax())])} is not a finite number; use NaN for a missing value"
        raise report.error(problem, bad.argmax())

    zone, lines = get_zone(timezone), np.arange(len(series))
    ticks = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}[index.unit]
    times = (index.asi8 + ticks // 2) // ticks
    check_span(times, lines, report)
    if index.tz is None:
        times, zone = localise(times, values, zone, False, report, mend="give the index its zone first")
    step = index.freq.nanos // 10**9 if len(index) == 1 and isinstance(index.freq, pd.offsets.Tick) else None
    real = times != NO_TIME
    longest = seconds(max_gap, "max_gap", 0)
    grid = make_grid(times[real], values[real, None], lines[real], zone or index.tz, report, max_gap=longest, step=step)
    result = pd.Series(grid.values[:, 0], grid.index, name=series.name, copy=False)
    # A series that came from a file keeps what is known of its origin.
    earlier = series.attrs.get("reading", {})
    report.notes[:0] = [note for note in earlier.get("notes", []) if note not in report.notes]
    origin = {key: earlier.get(key) for key in ("file", "unit", "quantity")}
    name = None if series.name is None else str(series.name)
    result.attrs["reading"] = _reading(report, grid, len(series), column=name, **origin)
    report.emit()
    return result


def _read(report: Report, path: str | os.PathLike[str], **given: Any) -> tuple[Grid, dict[str, Unit], int]:
    # These load pyarrow, which a scenario without files never needs.
    from tariffgym.data.readers.parsing.formats import check_choices
    from tariffgym.data.readers.parsing.reading import Options, read_file

    check_choices(report, **given)
    if not isinstance(given["where"], Mapping | None):
        raise report.error(f"""where={given["where"]!r} names no column; write it like {{"Register": "Import"}}""")
    try:
        checked: dict[str, Any] = {
            "where": given["where"] or {},
            "zone": get_zone(given.pop("timezone")),
            "unit": None if given["unit"] is None else parse_unit(given["unit"]),
            "step": None if given["step"] is None else seconds(given["step"], "step"),
            "max_gap": seconds(given["max_gap"], "max_gap", 0),
        }
    except InputError as error:
        raise report.error(str(error)) from None
    return read_file(path, Options(**given | checked), report)


def _described(units: dict[str, Unit]) -> dict[str, str]:
    texts = ", ".join(dict.fromkeys(unit.text for unit in units.values()))
    return {"unit": texts, "quantity": next(iter(units.values())).quantity}


def _reading(report: Report, grid: Grid, rows: int, **origin: Any) -> dict[str, Any]:
    return {
        "file": report.source,
        **origin,
        **{key: value for key, value in (("where", report.where), ("left_out", report.left_out)) if value},
        "timezone": str(grid.index.tz),
        "step": step_text(grid.step),
        "start": grid.index[0].isoformat(),
        "end": (grid.index[-1] + pd.Timedelta(seconds=grid.step)).isoformat(),
        "rows": rows,
        "filled": grid.filled,
        "missing": grid.missing,
        "notes": report.notes,
    }
