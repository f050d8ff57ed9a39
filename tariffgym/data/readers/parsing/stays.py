"""Turning a table's rows into checked charging stays."""

import re
from datetime import UTC, tzinfo

import numpy as np
import pandas as pd

from tariffgym.data.readers.parsing import words
from tariffgym.data.readers.parsing.column_units import stated_unit
from tariffgym.data.readers.parsing.extra_rows import is_summary
from tariffgym.data.readers.parsing.numbers import is_number, parse_numbers
from tariffgym.data.readers.parsing.stamps import NONE, read_stamps
from tariffgym.data.readers.parsing.stay_columns import BATTERY, LIMITS, StayColumns
from tariffgym.data.readers.parsing.stay_dates import LONG_DAYS
from tariffgym.data.readers.parsing.stay_ledger import Ledger
from tariffgym.data.readers.parsing.stay_times import read_times
from tariffgym.data.readers.parsing.table import Table
from tariffgym.data.readers.report import quote, quote_all
from tariffgym.data.readers.units import whole_unit
from tariffgym.data.readers.zones import DAY, HOUR

_FAST_KW, _FASTEST_KW = 50, 400


def read_stays(
    table: Table,
    columns: StayColumns,
    zone: tzinfo | None,
    dayfirst: bool | None = None,
    decimal: str | None = None,
    unit: str | None = None,
    *,
    doubts: bool = False,
) -> pd.DataFrame:
    table = _without_remarks(table, columns, zone)
    own = np.full(len(table.lines), columns.format == "tariffgym")
    if columns.format == "tariffgym" and "energy_kwh" in columns.numbers:  # a row of either kind may be in one table
        no_battery = np.logical_and.reduce([table.blank(columns.numbers[key]) for key in BATTERY])
        own &= ~no_battery
    ledger = Ledger(table, own, doubts)
    arrival, departure, zone = read_times(ledger, columns, zone, dayfirst, decimal)
    numbers = _numbers(ledger, columns, decimal, unit)
    _drop_repeats(ledger, arrival, departure)
    if len(own) and not ledger.kept.any():
        chosen = quote_all([name for names in columns.chosen.values() for name in names])
        raise table.report.error(
            f"has no usable stay in the columns {chosen}: {'; '.join(table.report.warnings)}; if those are the wrong "
            f"ones, give arrival=, departure= or energy= one of {quote_all(list(table.columns))}"
        )
    if doubts:
        _last_look(ledger, arrival, departure, numbers["energy_kwh"])
    altered = np.zeros(len(own), bool)
    for rows, reason in ledger.changes:
        ledger.tell("altered", rows & ledger.kept, reason)
        altered |= rows & ledger.kept

    order = np.flatnonzero(ledger.kept)[np.argsort(arrival[ledger.kept], kind="stable")]
    times = {
        key: pd.DatetimeIndex(seconds[order].astype("datetime64[s]").astype("datetime64[us]"), tz=UTC).tz_convert(zone)
        for key, seconds in (("arrival", arrival), ("departure", departure))
    }
    frame = pd.DataFrame(times | {key: values[order] for key, values in numbers.items()})
    frame.attrs["reading"] = {
        "file": table.report.source,
        "format": columns.format if own.any() or columns.format != "tariffgym" else "log",
        "columns": columns.chosen,
        "timezone": str(zone),
        "stays": len(frame),
        "energy_kwh": float(frame["energy_kwh"].sum()) if frame["energy_kwh"].notna().any() else None,
        "start": frame["arrival"].min().isoformat() if len(frame) else None,
        "end": frame["departure"].max().isoformat() if len(frame) else None,
        "dropped": int((~ledger.kept).sum()),
        "altered": int(altered.sum()),
        "notes": table.report.notes,
    }
    return frame


def _without_remarks(table: Table, columns: StayColumns, zone: tzinfo | None) -> Table:
    """Leave out footers, totals and repeated headers."""
    names = [names[0] for names in columns.times.values()]
    stay = np.logical_or.reduce([read_stamps(table, name, zone).dates != NONE for name in names])
    last = np.flatnonzero(stay).max(initial=-1)
    for row in np.flatnonzero(~stay):
        valued = any(is_number(table.cell(name, row)) for name in columns.numbers.values())
        footer = row > last >= 0 and not any(re.match(r"\d", table.cell(name, row)) for name in names)
        stay[row] = valued and not is_summary(table, row) and not (footer and table.cell(names[0], row))
    return table.skip_others(stay, "stay")


def _numbers(ledger: Ledger, columns: StayColumns, decimal: str | None, unit: str | None) -> dict[str, np.ndarray]:
    table, own = ledger.table, ledger.own
    result = {key: np.full(len(own), np.nan) for key in ("energy_kwh", *BATTERY, *LIMITS)}
    for key, name in columns.numbers.items():
        values = parse_numbers(table, name, decimal, strict=False)
        if key == "energy_kwh":
            values = np.where(own, np.nan, values / _energy_divisor(table, name, values, unit))
            ledger.refuse(~own & ~(values >= 0), [name], "the energy is missing, negative or not a number")
        elif key in LIMITS:
            ledger.refuse(~table.blank(name) & ~(values >= 0), [name], f"{key} is not a number of 0 or more")
        elif key == "capacity_kwh":
            ledger.refuse(own & ~(values > 0), [name], "capacity_kwh is not a number above 0")
        else:
            values = np.where(table.matches(name, "%$") | ("%" in name), values / 100, values)
            wrong = own & ~((values >= 0) & (values <= 1))
            ledger.refuse(wrong, [name], f"{key} is not a fraction from 0 to 1", "write 80% as 0.8")
        result[key] = values
    return result


def _energy_divisor(table: Table, name: str, values: np.ndarray, given: str | None) -> float:
    stated = stated_unit(table, name, quietly=True)
    unit = stated if given is None else whole_unit(str(given))
    if unit and unit.quantity == "power" and unit.per_interval:
        if stated and stated != unit:
            table.report.warn(f"unit={given!r} was used, although the file says {stated.text}")
        return unit.divisor
    if given is not None:
        raise table.report.error(f"unit={given!r} is no unit of energy; use 'Wh', 'kWh' or 'MWh'")
    if unit or ((values > 0).any() and np.median(values[values > 0]) > 500):
        raise table.report.error(f"column {quote(name)} does not seem to be in kWh; give unit='Wh', 'kWh' or 'MWh'")
    table.report.warn(f"column {quote(name)} states no unit and was read as kWh (unit= settles this)")
    return 1.0


def _last_look(ledger: Ledger, arrival: np.ndarray, departure: np.ndarray, energy_kwh: np.ndarray) -> None:
    """Name the stays that are kept but can hardly be true."""
    kept, charged = ledger.kept, ledger.kept & (energy_kwh > 0)
    mean_kw = energy_kwh * HOUR / np.maximum(departure - arrival, 1)
    brisk_kw = np.quantile(mean_kw[charged], 0.9, method="lower") if charged.sum() >= 20 else np.inf
    most_kw = np.clip(10 * brisk_kw, _FAST_KW, _FASTEST_KW)
    if (fast := charged & (mean_kw > most_kw)).any():
        row = np.where(fast, mean_kw, 0).argmax()
        worst = f"{energy_kwh[row]:,.4g} kWh in {(departure[row] - arrival[row]) / 60:,.3g} min"
        ledger.tell("check", fast, f"the energy would take over {most_kw:.0f} kW, such as {worst}")
    ledger.tell("check", kept & (departure - arrival > LONG_DAYS * DAY), f"the car stays over {LONG_DAYS} days")
    stays = pd.DataFrame({"arrival": arrival, "departure": departure, "energy": energy_kwh, "kept": kept})
    ledger.tell("check", charged & stays.duplicated().to_numpy(), "an earlier row has the same times and energy")


def _drop_repeats(ledger: Ledger, arrival: np.ndarray, departure: np.ndarray) -> None:
    """Overlapping downloads repeat stays. Two cars can share their times, so only an identifier proves it."""
    for name, column in ledger.table.columns.items():
        if "".join(words.words(name)) in ("sessionid", "transactionid"):
            keys = pd.DataFrame({"id": column.to_numpy(), "arrival": arrival, "departure": departure})
            repeats = keys.duplicated().to_numpy() & ~ledger.table.blank(name) & ~ledger.own
            ledger.refuse(repeats, [name], f"an earlier row has the same {name} and times")
