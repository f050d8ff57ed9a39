"""The entry point. A user's mistake exits 2 with one message and no traceback."""

import io
import sys
import warnings
from typing import Annotated, Any

import typer

import tariffgym
from tariffgym.cli import audit, bench, bill, compare, contracts, data, dataset, init, inspect, plan, size, solve, train
from tariffgym.cli.common import ImportOption, note
from tariffgym.errors import InputError, MissingExtraError

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)
for command in (
    bench.bench,
    compare.compare,
    solve.solve,
    train.train,
    init.init,
    inspect.inspect,
    bill.bill,
    contracts.contracts,
    audit.audit,
    size.size,
    plan.plan,
    dataset.dataset,
):
    app.command()(command)
app.add_typer(data.app)


def _version(asked: bool) -> None:
    if asked:
        print(tariffgym.__version__)
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_version, is_eager=True, help="Print the version.")
    ] = False,
    plugins: ImportOption = None,
) -> None:
    """Score energy controllers against the cheapest possible electricity bill."""


def _show_warning(message: Warning | str, *details: Any, **more: Any) -> None:
    note(f"note: {message}")


def main(arguments: list[str] | None = None) -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A console that cannot show a name must not cost the results.
        sys.stdout.reconfigure(errors="replace")
    with warnings.catch_warnings():
        warnings.showwarning = _show_warning
        try:
            app(arguments, prog_name="tariffgym")
        except (InputError, MissingExtraError) as error:
            note(f"error: {error}")
            sys.exit(2)
