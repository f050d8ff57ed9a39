"""A last look at a result, for signs that the file was misunderstood."""

import re

import numpy as np

from tariffgym.data.readers.grid import Grid, step_text
from tariffgym.data.readers.report import Report, count, quote
from tariffgym.data.readers.units import Unit, too_dear
from tariffgym.data.readers.zones import DAY

_MOST_KW = 1e9
"""More than any country draws."""
_STRONG_CURRENCY = re.compile(r"^(?:[$€£]|eur|usd|gbp|chf|cad|aud)", re.I)


def last_look(grid: Grid, units: dict[str, Unit], rows: int, unread_columns: int, report: Report) -> None:
    step = step_text(grid.step)
    if DAY % grid.step and grid.step % DAY:
        report.warn(f"a step of {step} does not divide a day; check the stamps, or give step=")
    elif len(grid.index) - grid.missing / len(units) > 25 * rows + grid.filled:
        report.warn(f"{count(rows, 'row')} became {len(grid.index):,} steps of {step}; check the stamps")
    if grid.step >= DAY and unread_columns >= 20:
        report.warn(f"the rows are {step} apart, and {unread_columns} columns were not read; are they times of day?")
    if report.skipped_rows > max(rows, 20):
        report.warn(f"only {count(rows, 'row')} had data, and {report.skipped_rows:,} were skipped")
    for (name, unit), values in zip(units.items(), grid.values.T, strict=True):
        sizes = np.abs(values[np.nan_to_num(values) != 0])
        if len(sizes) >= 12 and (problem := _absurd(sizes, unit)):
            report.warn(f"column {quote(name)} {problem}")


def _absurd(sizes: np.ndarray, unit: Unit) -> str | None:
    usual = np.median(sizes)
    if unit.quantity == "price":
        dear = _STRONG_CURRENCY.match(unit.text) and too_dear(sizes)
        return f"comes to about {usual:,.2f} a kWh; is {unit.text} its unit?" if dear else None
    if unit.quantity == "yield" and usual > 2:
        return f"comes to about {usual:,.0f} kW for each kWp; is {unit.text} its unit?"
    if usual > _MOST_KW:
        return f"comes to about {usual:,.0f} kW; is {unit.text} its unit?"
    if sizes.max() > 1000 * np.quantile(sizes, 0.95, method="lower"):
        return f"reaches {sizes.max():,.0f}, over 1,000 times its other high values; is that a total or a fault?"
    return None
