"""tariffgym bench"""

from pathlib import Path
from typing import Annotated, Any

import typer

from tariffgym.cli.common import (
    JsonOption,
    ScenarioArgument,
    note,
    parse_grid,
    print_json,
    print_table,
    progress_bar,
    shown,
)
from tariffgym.errors import InputError

_DEFAULT_AGENTS = ["uncontrolled", "steady", "rule"]


def _print_leaderboard(results: dict[str, Any]) -> None:
    summary = list(results["summary"].values())
    for setting in {repr(row["setting"]): row["setting"] for row in summary}.values():
        mine = sorted((row for row in summary if row["setting"] == setting), key=lambda row: row["cost"])
        entries = [entry for entry in results["episodes"] if entry["setting"] == setting and "error" not in entry]
        bounds = [entry["bound"] for entry in entries]
        rows = [["bound *", shown(None if None in bounds else sum(bounds) / len(bounds)), "", "", "", "", ""]]
        for row in mine:
            milliseconds = 1000 * row["seconds_per_decision"]
            interval = "{:z.2f} to {:z.2f}".format(*row["interval"]) if row["interval"] else "–"
            name = row["agent"] + " *" * row["sees_future"]
            money = shown(row["cost"]), shown(row["regret"]), shown(row["gap"], ".2%")
            rows.append([name, *money, shown(row["score"], ".3f"), interval, f"{milliseconds:.3g}"])
        label = ", ".join([results["scenario"], *(f"{key}={value}" for key, value in setting.items())])
        title = f"{label}: mean of {len(entries)} test episode(s), {results['currency']}".rstrip(", ")
        header = "agent", "cost", "regret", "gap", "score", "95% interval", "ms/decision"
        print_table(title, header, rows, "* sees the future. Score: the share of the possible saving that was won.")


def _report_trouble(results: dict[str, Any], asked: int) -> None:
    entries = [entry for entry in results["episodes"] if "error" not in entry]
    if (drawn := len({entry["seed"] for entry in results["episodes"]})) < asked:
        note(f"note: the data holds only {drawn} distinct test episode(s)")
    if stays := sum(entry["impossible_stays"] for entry in entries):
        kwh = sum(entry["shortfall_kwh"] for entry in entries)
        note(f"note: {stays} stay(s) asked for more than was possible; at best effort they lack {kwh:,.1f} kWh in all")
    if stopped := sum(entry["optimum"]["status"] != "optimal" for entry in entries):
        note(f"note: the solver reached its time limit on {stopped} episode(s); their bounds hold but are loose")
    for name, row in results["summary"].items():
        if row["failed_solves"]:
            note(f"note: {name} fell back to the rule after {row['failed_solves']} failed solve(s)")
    causes: dict[tuple[str, str], int] = {}
    for failure in results["failures"]:
        cause = failure["agent"] or "episode", failure["error"]
        causes[cause] = causes.get(cause, 0) + 1
    for (agent, error), count in causes.items():
        note(f"error: {agent} failed in {count} cell(s): {error}")
    if causes:
        raise typer.Exit(2 if all(failure["input"] for failure in results["failures"]) else 1)


def bench(
    scenario: ScenarioArgument,
    agents: Annotated[
        str | None,
        typer.Option(
            help="Between commas: built-in names, saved policies, module:function. Default: the rules and ppo."
        ),
    ] = None,
    episodes: Annotated[int, typer.Option(min=1, help="How many test episodes.")] = 6,
    seed: Annotated[int, typer.Option(min=0, help="The first episode's seed.")] = 0,
    settings: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="KEY=A,B", help="A preset's argument or a path of keys. Several values sweep."),
    ] = None,
    control: Annotated[str, typer.Option(help="What a module:function acts on: devices or meter.")] = "devices",
    jobs: Annotated[int, typer.Option(min=1, help="Local processes.")] = 1,
    scheduler: Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask cluster.")] = None,
    cache: Annotated[
        Path | None, typer.Option(help="Where finished cells are kept. Default: ~/.cache/tariffgym.")
    ] = None,
    no_cache: Annotated[bool, typer.Option("--no-cache", help="Neither read nor store finished cells.")] = False,
    as_json: JsonOption = False,
) -> None:
    """Score agents against the optimum on test episodes."""
    from tariffgym.agents.policy import shipped_policy
    from tariffgym.analysis.benchmark import run_benchmark
    from tariffgym.analysis.store import default_folder
    from tariffgym.envs.catalogue import resolve
    from tariffgym.model.episode import Episodes
    from tariffgym.params import check_choice

    check_choice("control", control, ("devices", "meter"))
    grid = parse_grid(settings)
    if agents is None:
        first = Episodes(resolve(scenario, **{key: values[0] for key, values in grid.items()}))
        names = _DEFAULT_AGENTS + ["ppo"] * (shipped_policy(first) is not None)
    elif not (names := [name.strip() for name in agents.split(",") if name.strip()]):
        raise InputError("--agents is empty; give names such as uncontrolled,rule")
    with progress_bar("cells") as progress:
        benchmark = run_benchmark(
            scenario,
            names,
            episodes,
            grid=grid,
            seed=seed,
            control=control,
            jobs=jobs,
            scheduler=scheduler,
            cache=None if no_cache else cache or default_folder(),
            progress=progress,
        )
    (print_json if as_json else _print_leaderboard)(benchmark.results)
    _report_trouble(benchmark.results, episodes)
