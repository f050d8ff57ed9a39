"""tariffgym plan"""

import json
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from tariffgym.cli.common import (
    ImportOption,
    JsonOption,
    RulesOption,
    ScenarioArgument,
    SetOption,
    note,
    parse_settings,
    print_json,
    print_table,
    with_rules,
)
from tariffgym.errors import InputError
from tariffgym.formatting import shown

if TYPE_CHECKING:
    from tariffgym.live.planning import SitePlan

FORMAT = 1


def _state(file: Path | None, assignments: list[str] | None) -> dict[str, Any]:
    from tariffgym.data.readers.text import read_text

    try:
        state = json.loads(read_text(file)) if file else {}
    except json.JSONDecodeError as error:
        raise InputError(f"{file}: not valid JSON: {error}") from None
    if not (isinstance(state, dict) and all(isinstance(each, dict) for each in state.values())):
        raise InputError(f'{file} must hold a table for each unit, as in {{"shop/battery": {{"soc": 0.4}}}}')
    for path, value in parse_settings(assignments).items():
        unit, _, key = path.rpartition(".")
        if not unit:
            raise InputError(f"--state {path}: name the unit and its key, as in --state shop/battery.soc=0.4")
        state.setdefault(unit, {})[key] = value
    return state


def _series(assignments: list[str] | None) -> dict[str, Any]:
    """A bare word is a file's name."""
    return {
        name: {"file": each} if isinstance(each, str) else each for name, each in parse_settings(assignments).items()
    }


def _print(planned: SitePlan, title: str, as_json: bool, as_csv: bool) -> None:
    from tariffgym.reporting.export import csv_text

    table = planned.kw.join(planned.grid_kw.add_suffix("/grid_kw")).round(6) + 0.0
    times = [time.isoformat() for time in table.index]
    if as_json:
        peaks = planned.peaks.reset_index().astype(object)
        tables = {
            name: each.round(6).to_dict("list") for name, each in (("kw", planned.kw), ("grid_kw", planned.grid_kw))
        }
        rows = peaks.where(peaks.notna() & (peaks != float("inf")), None).to_dict("records")
        print_json({"format": FORMAT, "time": times, **tables, "peaks": rows, "notes": planned.notes})
    elif as_csv:
        sys.stdout.write(csv_text(table.reset_index().assign(time=times, format=FORMAT)).replace("\r\n", "\n"))
    else:
        table = table.loc[:, table.any() | ~table.columns.str.contains(r"/charger\d+$")]
        lines = [(f"{time:%a %H:%M}", *(shown(kw, ",.1f") for kw in row)) for time, row in table.iterrows()]
        caption = [
            f"{name}: {peak.paid_kw:,.1f} kW are paid for, and {peak.expected_kw:,.1f} kW are expected"
            for name, peak in planned.peaks.iterrows()
        ]
        print_table(
            f"{title}: kW from {table.index[0]:%Y-%m-%d %H:%M}", ("", *table.columns), lines, "\n".join(caption)
        )


def plan(
    scenario: ScenarioArgument,
    now: Annotated[str | None, typer.Option(metavar="TIME", help="On the scenario's clock. Default: now.")] = None,
    state: Annotated[
        list[str] | None, typer.Option(metavar="UNIT.KEY=VALUE", help="What was measured, as in shop/battery.soc=0.4.")
    ] = None,
    state_file: Annotated[Path | None, typer.Option(metavar="JSON", help="The same, as a table for each unit.")] = None,
    meter: Annotated[
        list[str] | None,
        typer.Option(
            metavar="METER=FILE", help='Its readings in this billing period; or a table {file="…",column="…"}.'
        ),
    ] = None,
    peak: Annotated[
        list[str] | None, typer.Option(metavar="CHARGE=KW", help="A peak that is paid for, as in shop/demand=80.")
    ] = None,
    forecast: Annotated[
        list[str] | None, typer.Option(metavar="NAME=FILE", help="A forecast of your own, as in shop/load_kw=next.csv.")
    ] = None,
    agent: Annotated[str, typer.Option(help="A built-in's name, a saved policy, or module:Class.")] = "mpc",
    hours: Annotated[float, typer.Option(help="How far ahead the table goes.")] = 24.0,
    as_json: JsonOption = False,
    as_csv: Annotated[bool, typer.Option("--csv", help="Print CSV in place of a table.")] = False,
    settings: SetOption = None,
    rules: RulesOption = None,
    plugins: ImportOption = None,
) -> None:
    """Ask a controller what to do now and in the next hours. It commands no hardware."""
    from tariffgym.envs.catalogue import resolve
    from tariffgym.live import planning

    if as_json and as_csv:
        raise InputError("give one of --json and --csv")
    planned = planning.plan(
        resolve(scenario, **parse_settings(with_rules(settings, rules))),
        now,
        _state(state_file, state),
        agent,
        meter=_series(meter),
        peaks=parse_settings(peak),
        forecast=_series(forecast),
        hours=hours,
    )
    _print(planned, f"{scenario}, {agent}", as_json, as_csv)
    sys.stdout.flush()
    for each in planned.notes:
        note(f"note: {each}")
