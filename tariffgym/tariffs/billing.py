"""A bill worked out after the fact from metered power.

It shares no arithmetic with the simulator, which pays step by step, so each checks the other.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from tariffgym.core.metering.metered import Metered
from tariffgym.core.parts.charge import Charge
from tariffgym.data.billing_cycle import CALENDAR
from tariffgym.data.clock import Clock
from tariffgym.data.readers.clock import NO_ZONE
from tariffgym.data.readers.series import regular_series
from tariffgym.errors import InputError


def columns(charges: Sequence[Charge], tax: float, metered: Metered) -> dict[str, np.ndarray]:
    """The bill by month, for each column but the total."""
    nothing = np.zeros(len(metered.months))
    table: dict[str, np.ndarray] = {}
    metered.billed = {}
    untaxed = nothing
    for charge in sorted(charges, key=lambda charge: charge.order):
        column = charge.name or charge.kind
        cost = metered.settle(charge)
        table[column] = table.get(column, nothing) + cost
        untaxed = untaxed if charge.taxed else untaxed + cost
    if tax:
        table["tax"] = table.get("tax", nothing) + tax * (sum(table.values(), nothing) - untaxed)
    return table


def states_its_zone(power_kw: pd.Series) -> bool:
    """Stamps without a zone are wall times, also where a reader has labelled them UTC."""
    notes = power_kw.attrs.get("reading", {}).get("notes", ())
    return getattr(power_kw.index, "tz", None) is not None and NO_ZONE not in notes


def metered_clock(power_kw: pd.Series) -> tuple[Clock, np.ndarray]:
    """The clock and values of a series that is complete enough to bill."""
    if not isinstance(power_kw, pd.Series) or not isinstance(power_kw.index, pd.DatetimeIndex) or len(power_kw) < 2:
        raise InputError("a bill needs a pandas Series of kW with a DatetimeIndex and at least two rows")
    power_kw = regular_series(power_kw, None if power_kw.index.tz else "UTC")
    if power_kw.isna().any():
        raise InputError(
            f"the load has no data at {power_kw.index[power_kw.isna()][0]} ({power_kw.isna().sum()} steps in all); "
            "fill the gap, raise max_gap, or bill the months around it"
        )
    minutes = (power_kw.index[1] - power_kw.index[0]) / pd.Timedelta(minutes=1)
    if minutes % 1 or minutes > 1440:
        raise InputError(f"the load's step is {minutes:g} minutes; resample it to whole minutes, a day at most")
    return Clock(pd.DatetimeIndex(power_kw.index), int(minutes)), power_kw.to_numpy()


def as_table(by_column: dict[str, np.ndarray], metered: Metered) -> pd.DataFrame:
    """A row for each month, and the column "total". Other months than the calendar's go by their first day."""
    if "total" in by_column:
        raise InputError('"total" is the sum of a bill; give that charge another name')
    clock = metered.clock
    first_days = [str(clock.month_of(first)[0]) for first, _, _ in metered.months]
    labels = pd.PeriodIndex(first_days, freq="M" if clock.cycle == CALENDAR else "D", name="month")
    table = pd.DataFrame(by_column, index=labels)
    return table.assign(total=table.sum(axis=1).astype(float))
