"""What the commands share. Results go to stdout; progress and notes to stderr."""

import json
import time
import tomllib
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Annotated, Any

import typer
from rich import box
from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn
from rich.table import Table
from rich.text import Text

from tariffgym.errors import InputError
from tariffgym.typed import parse_toml, plain

_SECONDS_BETWEEN_LINES = 15

ScenarioArgument = Annotated[
    str,
    typer.Argument(help="A preset such as campus, a task such as peak-shaving, or a scenario file."),
]
SetOption = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="A preset's argument, or a path of keys such as sites.a.pv.kwp."),
]


RulesOption = Annotated[
    str | None,
    typer.Option(metavar="VERSION", help="v0, v1 or v2: the rules that a scenario runs under. Default: the newest."),
]


def with_rules(settings: list[str] | None, rules: str | None) -> list[str]:
    """--rules as one more setting."""
    return [*(settings or ()), *([f"rules={rules}"] if rules else ())]


def import_plugins(references: list[str] | None) -> list[str] | None:
    from tariffgym.plugins import import_users_module

    for reference in references or ():
        try:
            import_users_module(reference)
        except (ImportError, SyntaxError, ValueError, TypeError) as error:
            raise InputError(f"--import {reference}: {error}") from error
    return references


ImportOption = Annotated[
    list[str] | None,
    typer.Option(
        "--import",
        metavar="MODULE",
        callback=import_plugins,
        help="First import this module or .py file, which registers devices, charges or generators.",
    ),
]
JsonOption = Annotated[bool, typer.Option("--json", help="Print JSON in place of a table.")]

# How to read a meter file: the arguments of read_series.
UnitOption = Annotated[
    str | None, typer.Option(help="kW, kWh, W, Wh, MW, MWh, or a price's, if the file does not say.")
]
TimezoneOption = Annotated[str | None, typer.Option(help="The zone of the file's clock times, such as Europe/Paris.")]
ReadOption = Annotated[
    list[str] | None,
    typer.Option(
        "--read",
        metavar="KEY=VALUE",
        help="An argument of read_series, such as dayfirst=true or where.Type=Import.",
    ),
]


def _values(text: str) -> list[Any]:
    """TOML values between commas. A table may be written as JSON, and anything else is a bare word."""
    try:
        return [str(value) if hasattr(value, "isoformat") else value for value in parse_toml(f"v = [{text}]")["v"]]
    except tomllib.TOMLDecodeError:
        if text.lstrip().startswith("{"):
            with suppress(ValueError):
                return list(json.loads(f"[{text}]"))
        return (
            [value for word in text.split(",") for value in _values(word)] if "," in text.strip(",") else [text.strip()]
        )


def parse_grid(assignments: Iterable[str] | None) -> dict[str, list[Any]]:
    grid = {}
    for assignment in assignments or ():
        key, _, text = assignment.replace("＝", "=").partition("=")
        if not key or not text.strip():
            raise InputError(f"{assignment!r} is not KEY=VALUE; write it like vehicles=200")
        grid[plain(key).strip()] = _values(text)
    return grid


def parse_settings(assignments: Iterable[str] | None) -> dict[str, Any]:
    grid = parse_grid(assignments)
    for key, values in grid.items():
        if len(values) != 1:
            raise InputError(f"{key} has several values, which only `bench` takes; write a list as [1, 2]")
    return {key: values[0] for key, values in grid.items()}


def reading_options(read: Iterable[str] | None, **named: Any) -> dict[str, Any]:
    """The arguments for `read_series` from --read and the named options."""
    from tariffgym.core.inputs.profiles import SeriesFile
    from tariffgym.params import check_choice

    options = parse_settings(read) | {key: value for key, value in named.items() if value is not None}
    for key in [key for key in options if key.startswith("where.")]:
        options["where"] = {**options.get("where", {}), key.removeprefix("where."): options.pop(key)}
    for key in options:
        check_choice("--read key", key, [name for name in SeriesFile.model_fields if name not in ("file", "scale")])
    return options


def note(text: str) -> None:
    Console(stderr=True, soft_wrap=True).print(Text(text))


def print_json(data: Any) -> None:
    print(json.dumps(data, indent=2, allow_nan=False, default=str))


def print_table(title: str, header: Sequence[str], rows: Iterable[Sequence[str]], caption: str = "") -> None:
    """The first column is text and the rest are numbers. Nothing in a cell is read as markup, or cut."""
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False)
    for position, name in enumerate(header):
        table.add_column(Text(name), justify="right" if position else "left", no_wrap=True)
    for row in rows:
        table.add_row(*map(Text, row))
    console = Console(width=1000)
    for part in (Text(title), table, *([Text(caption)] if caption else ())):
        console.print(part)


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[..., None]]:
    """Yields a function of (done, total, label=None)."""
    console = Console(stderr=True)
    columns = TextColumn("{task.description}", markup=False), BarColumn(), MofNCompleteColumn(), TimeElapsedColumn()
    with Progress(*columns, console=console, redirect_stdout=False) as progress:
        task = progress.add_task(label, total=None)
        told_at = time.monotonic()

        def update(done: float, total: float, text: str | None = None) -> None:
            nonlocal told_at
            progress.update(task, completed=done, total=total, description=text)
            # A log or a pipe shows no bar, so it gets a line now and then.
            if not console.is_terminal and time.monotonic() - told_at > _SECONDS_BETWEEN_LINES:
                told_at = time.monotonic()
                note(f"{text or label} {done:.0f}/{total:.0f}")

        yield update
