"""tariffgym contracts"""

from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from tariffgym.cli.bill import TariffOption, TariffSetOption, find_tariff
from tariffgym.cli.common import (
    ImportOption,
    JsonOption,
    ReadOption,
    TimezoneOption,
    UnitOption,
    parse_settings,
    print_json,
    print_table,
    reading_options,
)
from tariffgym.errors import InputError
from tariffgym.formatting import shown

if TYPE_CHECKING:
    import pandas as pd

_DAY = ["%Y-%m-%d"]


def _read(loads: Path, options: dict[str, Any], first: datetime | None, end: datetime | None) -> pd.DataFrame:
    from tariffgym.data.readers.series import read_columns

    if "column" in options:
        raise InputError("every column of the file is a member; leave out --read column")
    table = read_columns(loads, **options)
    reading, wall = table.attrs["reading"], table.index.tz_localize(None)
    if reading["quantity"] != "power":
        raise InputError(f"{loads} holds {reading['unit']}, not loads; check --unit")
    table = table[(wall >= (first or wall.min())) & (wall < end if end else True)]
    if table.empty:
        raise InputError(f"{loads} runs from {reading['start']} to {reading['end']}; change --from and --until")
    return table


def contracts(
    loads: Annotated[Path, typer.Argument(help="A file with a column of load for each building.")],
    tariff: TariffOption = "spain-maximeter-2016",
    first: Annotated[datetime | None, typer.Option("--from", formats=_DAY, help="The first day to use.")] = None,
    end: Annotated[datetime | None, typer.Option("--until", formats=_DAY, help="The day after the last.")] = None,
    unit: UnitOption = None,
    timezone: TimezoneOption = None,
    read: ReadOption = None,
    settings: TariffSetOption = None,
    as_json: JsonOption = False,
    plugins: ImportOption = None,
) -> None:
    """Print the contracted power that costs least, for each building alone and for all together."""
    from tariffgym.economics.contracts import best_contracts
    from tariffgym.economics.members import preset_options

    rate, zone = find_tariff(tariff, **preset_options(tariff) | parse_settings(settings))
    table = _read(loads, reading_options(read, unit=unit, timezone=timezone or zone), first, end)
    try:
        best = best_contracts(table, rate)
    except InputError as error:
        raise InputError(f"{loads}: {error}") from None
    bills, alone_kw = best.bills.to_dict("index"), best.alone_kw.to_dict("index")
    if as_json:
        members = [{"name": name, "contract_kw": alone_kw[name], **bills[name]} for name in bills]
        result = {"currency": rate.currency, "contract_kw": best.contract_kw, "bill": best.bill, "members": members}
        return print_json({"format": 1} | result)
    rows = [(str(name), *map(shown, (*alone_kw[name].values(), *bills[name].values()))) for name in bills]
    if len(rows) > 1:
        rows.append(("all, on one meter", *map(shown, (*best.contract_kw.values(), *best.bills.sum()))))
    print_table(
        f"{loads} under {rate.name or tariff}" + (f", {rate.currency}" if rate.currency else ""),
        ("member", *(f"{name} kW" for name in best.contract_kw), "bill alone", "bill together"),
        rows,
        "A member's contracts are its best alone. Together, the saving is shared in proportion to the bills alone.",
    )
