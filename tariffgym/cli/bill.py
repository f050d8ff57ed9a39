"""tariffgym bill"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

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
    from tariffgym.tariffs.tariff import Tariff

TariffOption = Annotated[
    str, typer.Option(help="A URDB record (.json), a tariff preset, or a tariff or scenario file (FILE.toml[:NAME]).")
]
TariffSetOption = Annotated[
    list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="A key of the tariff, such as contract_kw=16000.")
]


def find_tariff(reference: str, **changes: Any) -> tuple[Tariff, str | None]:
    """The tariff that --tariff names, and the time zone if it comes from a scenario."""
    from pydantic import ValidationError

    from tariffgym.params import check_choice, explain
    from tariffgym.scenarios.scenario import read_fields
    from tariffgym.tariffs.tariff import Tariff

    file, marker, name = reference.partition(".toml:")
    path, zone = Path(file + ".toml" * bool(marker)), None
    fields: dict[str, Any] = {"urdb": path.name} if path.suffix or path.exists() else {"preset": reference}
    if path.suffix.lower() == ".toml":
        fields = {key: value for key, value in read_fields(path).items() if key != "format"}
    if isinstance(fields.get("tariffs"), dict):
        tariffs, zone = fields["tariffs"], fields.get("timezone")
        if not name and len(tariffs) != 1:
            raise InputError(f"{path} has the tariffs {', '.join(tariffs)}; pick one, as in {path}:NAME")
        check_choice("tariff", name := name or next(iter(tariffs)), tariffs)
        fields = {key: fields[key] for key in ("holidays", "currency") if key in fields} | tariffs[name]
    try:
        return Tariff.model_validate(fields | changes, context={"folder": path.parent}), zone
    except ValidationError as error:
        raise InputError(explain(error) if "urdb" in fields else f"{reference}: {explain(error)}") from None


def bill(
    load: Annotated[Path, typer.Argument(help="A meter's export: CSV, xlsx, Parquet or Green Button XML.")],
    tariff: TariffOption,
    column: Annotated[str | None, typer.Option(help="The column to bill, if there are several.")] = None,
    unit: UnitOption = None,
    timezone: TimezoneOption = None,
    read: ReadOption = None,
    settings: TariffSetOption = None,
    as_json: JsonOption = False,
    plugins: ImportOption = None,
) -> None:
    """Print the itemised monthly bill of a load."""
    from tariffgym.data.readers.series import read_series

    rate, zone = find_tariff(tariff, **parse_settings(settings))
    power_kw = read_series(load, **reading_options(read, column=column, unit=unit, timezone=timezone or zone))
    if power_kw.attrs["reading"]["quantity"] != "power":
        raise InputError(f"{load} holds {power_kw.attrs['reading']['unit']}, not a load; check --column and --unit")
    table = rate.bill(power_kw).rename(index=str)
    if as_json:
        months = table.reset_index().to_dict("records")
        result = {
            "currency": rate.currency,
            "months": months,
            "total": table["total"].sum(),
            "not_billed": rate.not_billed,
        }
        return print_json({"format": 1} | result)
    rows = [(month, *map(shown, row)) for month, row in (*table.iterrows(), ("total", table.sum()))]
    title = f"{load} under {rate.name or tariff}" + (f", {rate.currency}" if rate.currency else "")
    print_table(title, ("month", *table.columns), rows, "A month that the data covers in part is billed pro rata.")
