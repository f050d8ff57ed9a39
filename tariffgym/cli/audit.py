"""tariffgym audit"""

import sys
import tomllib
import warnings
from pathlib import Path
from typing import Annotated, Any

import typer

from tariffgym.cli.common import (
    ImportOption,
    JsonOption,
    ReadOption,
    RulesOption,
    ScenarioArgument,
    SetOption,
    TimezoneOption,
    UnitOption,
    note,
    parse_settings,
    print_json,
    print_table,
    progress_bar,
    reading_options,
    with_rules,
)
from tariffgym.errors import DataWarning, InputError
from tariffgym.typed import parse_toml


def _powers(assignments: list[str], options: dict[str, Any]) -> dict[str, Any]:
    """By unit, its series as a scenario file would hold it. `options` apply to those given as a plain file."""
    powers: dict[str, Any] = {}
    for assignment in assignments:
        name, _, text = (part.strip() for part in assignment.partition("="))
        if not name or not text:
            raise InputError(f"--power {assignment!r} is not UNIT=FILE; write it like shop/battery=log.csv")
        if name in powers:
            raise InputError(f"--power names {name} twice")
        try:
            powers[name] = parse_toml(f"v = {text}")["v"] if text[0] in "{[" else {"file": text} | options
        except tomllib.TOMLDecodeError as error:
            example = '{ file = "log.csv", column = "battery" }'
            raise InputError(f"--power {name}: not valid TOML: {error}; write a table like {example}") from None
    if options and all(assignment.partition("=")[2].strip()[0] in "{[" for assignment in assignments):
        raise InputError(f"{', '.join(options)}: such options go with --power UNIT=FILE; put them in the table instead")
    return powers


def _print_results(results: dict[str, Any], as_json: bool) -> None:
    from tariffgym.reporting import audit as words

    if as_json:
        print_json(results)
    else:
        print(f"{words.title(results)}\n")
        for table in (words.by_month(results), words.by_charge(results), words.worst_days(results)):
            if table.rows:
                print_table(table.caption, table.header, table.rows)
        print(words.verdict(results))
    sys.stdout.flush()
    for caveat in results["notes"]:
        note(f"note: {caveat}")


def audit(
    scenario: ScenarioArgument,
    *,
    power: Annotated[
        list[str],
        typer.Option(
            metavar="UNIT=FILE",
            help="A unit's log, such as shop/battery=log.csv, positive when it draws. In place of the file, a series "
            "may be written as in a scenario. Repeat it for each unit.",
        ),
    ],
    column: Annotated[str | None, typer.Option(help="The log's column, if there are several.")] = None,
    unit: UnitOption = None,
    scale: Annotated[float | None, typer.Option(help="A factor on the log: -1 if it has the other sign.")] = None,
    timezone: TimezoneOption = None,
    read: ReadOption = None,
    agent: Annotated[str, typer.Option(help="The online agent to compare with, or none.")] = "mpc",
    report: Annotated[Path | None, typer.Option(metavar="FILE.html", help="Write a page for the owner.")] = None,
    settings: SetOption = None,
    as_json: JsonOption = False,
    rules: RulesOption = None,
    plugins: ImportOption = None,
) -> None:
    """Score the measured power of a site's devices against the optimum."""
    from tariffgym.economics.auditing.audit import audit_quietly
    from tariffgym.economics.auditing.comparison import UNCONTROLLED, comparison, grid_powers, play, traces_of
    from tariffgym.envs.catalogue import resolve
    from tariffgym.envs.measured.tasks import TASKS
    from tariffgym.evaluation.registry import find_agent
    from tariffgym.reporting.audit import owner_page
    from tariffgym.reporting.owner import write_owner_page

    if report and report.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"--report {report}: the name must end in .html")
    options = reading_options(read, column=column, unit=unit, timezone=timezone)
    powers = _powers(power, options | ({} if scale is None else {"scale": scale}))
    changes = parse_settings(with_rules(settings, rules))
    if scenario in TASKS and "site" not in changes:
        first = next(iter(TASKS[scenario]))
        raise InputError(f"{scenario} is a task of many sites; choose one, as in --set site={first}")
    rival = None if agent in ("none", UNCONTROLLED) else find_agent(agent)
    # What the readers repaired or assumed belongs with the results, and on the page.
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", DataWarning)
        result = audit_quietly(resolve(scenario, **changes), powers)
    played = {}
    if rival:
        with progress_bar(f"episodes of {agent}") as progress:
            played[agent] = play(result, rival, progress)
    traces = traces_of(result, played)
    results = comparison(result, traces)
    results["scenario"] = f"{scenario} {changes['site']}" if "site" in changes else scenario
    results["notes"] = list(dict.fromkeys([*result.notes, *(str(warning.message) for warning in caught)]))
    _print_results(results, as_json)
    if report:
        write_owner_page(owner_page(results, grid_powers(result, traces)), report)
        note(f"wrote {report}")
