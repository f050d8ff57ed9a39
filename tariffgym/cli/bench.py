"""tariffgym bench"""

import os
import sys
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from tariffgym.cli.common import (
    ImportOption,
    JsonOption,
    RulesOption,
    note,
    parse_grid,
    print_json,
    print_table,
    progress_bar,
    with_rules,
)
from tariffgym.errors import InputError

if TYPE_CHECKING:
    from tariffgym.evaluation.benchmark import Benchmark

_DEFAULT_AGENTS = ["uncontrolled", "steady", "rule"]


def _check_outputs(scenario: str, *paths: Path | None) -> None:
    """Find a path that cannot be written before the run rather than after it."""
    taken = [os.path.realpath(scenario)] if Path(scenario).is_file() else []
    for path in filter(None, paths):
        if os.path.realpath(path) in taken:
            raise InputError(f"{path} is given twice; the scenario, the report and the CSV each need their own file")
        taken.append(os.path.realpath(path))
        try:
            if path.exists() and not path.is_file():
                raise InputError(f"{path} is a folder or a device; give a file's name")
            tempfile.TemporaryFile(dir=next(folder for folder in path.absolute().parents if folder.exists())).close()
        except OSError as error:
            raise InputError(f"{path}: cannot be written: {error.strerror or error}; choose another place") from error


def _print_results(results: dict[str, Any], as_json: bool, asked: int) -> None:
    from tariffgym.reporting import leaderboard

    if as_json:
        print_json(results)
    else:
        for board in leaderboard.boards(results):
            print_table(board.title, leaderboard.HEADER, board.rows(), leaderboard.CAPTION)
    sys.stdout.flush()
    if (drawn := len({entry["seed"] for entry in results["episodes"]})) < asked:
        note(f"note: the data holds only {drawn} distinct {results['split']} episode(s)")
    _print_notes(results)


def _print_suite(results: dict[str, Any], as_json: bool) -> None:
    from tariffgym.evaluation.suite import SCORED_SPLITS
    from tariffgym.reporting import suite

    if as_json:
        print_json(results)
    else:
        for table in (suite.task_table(results, split) for split in SCORED_SPLITS):
            print_table(table.caption, table.header, table.rows)
        table = suite.overall_table(results)
        print_table(table.caption, table.header, table.rows, suite.CAPTION)
    sys.stdout.flush()
    _print_notes(results)


def _print_notes(results: dict[str, Any]) -> None:
    from tariffgym.reporting import leaderboard

    for caveat in leaderboard.caveats(results):
        note(f"note: {caveat}")
    for failure in leaderboard.failures(results):
        note(f"error: {failure}")


def _write_report(benchmark: Benchmark, path: Path) -> None:
    from tariffgym.reporting.report import write_report

    write_report(benchmark, path)


def _write_suite_report(results: dict[str, Any], path: Path) -> None:
    from tariffgym.reporting.suite import write_suite_report

    write_suite_report(results, path)


def _write_files(
    results: dict[str, Any], csv: Path | None, report: Path | None, write_report: Callable[[Path], None]
) -> None:
    """The CSV goes first, as the report may play an episode again and so has more ways to fail."""
    if csv:
        from tariffgym.reporting.export import results_table, write_csv

        write_csv(results_table(results), csv)
        note(f"wrote {csv}")
    if report:
        with progress_bar("report") as progress:
            write_report(report)
            progress(1, 1)
        note(f"wrote {report}")


def _agent_names(agents: str | None, scenario: str | None, grid: dict[str, list[Any]]) -> list[str]:
    from tariffgym.agents.policy import shipped_policy
    from tariffgym.envs.catalogue import episodes_of, preset_named
    from tariffgym.simulation.observations import observer_of

    if agents is None and scenario is None:
        return _DEFAULT_AGENTS
    if agents is None:
        first = episodes_of(scenario, **{key: values[0] for key, values in grid.items()})
        # A shipped policy may fit other spaces by chance, but it was not made for them.
        template = first.any_template("all")
        policy = shipped_policy(template.frame, observer_of(template, by_meter=True))
        fits = policy is not None and policy.about.get("scenario") == preset_named(scenario)[0]
        return _DEFAULT_AGENTS + ["ppo"] * fits
    if not (names := [name.strip() for name in agents.split(",") if name.strip()]):
        raise InputError("--agents is empty; give names such as uncontrolled,rule")
    return names


def bench(
    scenario: Annotated[
        str | None, typer.Argument(help="A preset such as campus, a task such as peak-shaving, or a scenario file.")
    ] = None,
    agents: Annotated[
        str | None,
        typer.Option(
            help="Between commas: built-ins, saved policies, module:function, module:Class. "
            "Default: uncontrolled, steady and rule, and ppo for a preset."
        ),
    ] = None,
    suite: Annotated[str | None, typer.Option(help="measured: every task of that suite, and no scenario.")] = None,
    quick: Annotated[bool, typer.Option("--quick", help="Only a small, fixed part of the suite.")] = False,
    episodes: Annotated[int | None, typer.Option(min=1, help="How many episodes. Default: 6.")] = None,
    seed: Annotated[int, typer.Option(min=0, help="The first episode's seed.")] = 0,
    split: Annotated[str, typer.Option(help="test or train; in a measured task also unseen.")] = "test",
    settings: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="KEY=A,B", help="A preset's argument or a path of keys. Several values sweep."),
    ] = None,
    control: Annotated[str, typer.Option(help="What a module:function acts on: devices or meter.")] = "devices",
    wrap: Annotated[
        list[str] | None,
        typer.Option(
            metavar="MODULE:FUNCTION",
            help="Wrap the environment of your functions and models, as in tariffgym:DiscreteActions. Repeatable.",
        ),
    ] = None,
    jobs: Annotated[int, typer.Option(min=1, help="Local processes.")] = 1,
    scheduler: Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask cluster.")] = None,
    cache: Annotated[
        Path | None, typer.Option(help="Where finished cells are kept. Default: ~/.cache/tariffgym.")
    ] = None,
    no_cache: Annotated[bool, typer.Option("--no-cache", help="Neither read nor store finished cells.")] = False,
    report: Annotated[Path | None, typer.Option(metavar="HTML", help="Write a page of tables and plots here.")] = None,
    csv: Annotated[
        Path | None, typer.Option("--csv", metavar="CSV", help="Write a row for each episode and agent here.")
    ] = None,
    as_json: JsonOption = False,
    rules: RulesOption = None,
    plugins: ImportOption = None,
) -> None:
    """Score agents against the optimum on test episodes, or on the whole measured suite."""
    _check_outputs(scenario or "", report, csv)
    grid = parse_grid(with_rules(settings, rules))
    if suite is not None:
        if scenario or settings or episodes or seed or split != "test":
            raise InputError("a suite is fixed: it takes no scenario, --set, --episodes, --seed or --split")
    elif scenario in (None, "measured") or quick:
        raise InputError(
            "give a scenario, as in `tariffgym bench campus`, or --suite measured, which --quick goes with"
        )
    note("Preparing. A first run also compiles the simulator, which can take a minute.")
    # The bar comes before the imports, which take a second or two.
    with progress_bar("cells") as progress:
        from tariffgym.evaluation.benchmarking import EPISODES, SUITE, benchmark
        from tariffgym.params import check_choice

        if scenario is None:
            check_choice("suite", suite, (SUITE,))
        played = benchmark(
            scenario or SUITE,
            _agent_names(agents, scenario, grid),
            quick,
            jobs,
            wrap,
            control=control,
            episodes=episodes,
            seed=seed,
            split=split,
            sweep=grid,
            scheduler=scheduler,
            cache=False if no_cache else cache or True,
            keep_going=True,
            progress=progress,
        )
    results = played.results
    if scenario is None:
        _print_suite(results, as_json)
        _write_files(results, csv, report, partial(_write_suite_report, results))
    else:
        _print_results(results, as_json, episodes or EPISODES)
        _write_files(results, csv, report, partial(_write_report, played))
    if failures := results["failures"]:
        raise typer.Exit(2 if all(failure["input"] for failure in failures) else 1)
