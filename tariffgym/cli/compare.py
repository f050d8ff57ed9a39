"""tariffgym compare"""

from math import isnan
from pathlib import Path
from typing import Annotated, Any

import typer

from tariffgym.cli.common import JsonOption, print_json, print_table
from tariffgym.errors import InputError
from tariffgym.formatting import shown


def _patterns(assignments: list[str]) -> dict[str, str]:
    patterns = {}
    for assignment in assignments:
        name, _, pattern = assignment.partition("=")
        if not name or not pattern or name in patterns:
            raise InputError(f"--seeds {assignment!r} is not NAME=PATTERN with a new name; write it like 'ppo=runs/*'")
        patterns[name] = pattern
    return patterns


def _records(table: Any) -> list[dict[str, Any]]:
    """With None for NaN."""
    return [
        {key: None if isinstance(value, float) and isnan(value) else value for key, value in row.items()}
        for row in table.to_dict("records")
    ]


def _figure(row: dict[str, Any], key: str, prefix: str = "") -> list[str]:
    low, high = row[f"{prefix}low"], row[f"{prefix}high"]
    return [shown(row[key], ".3f"), "–" if low is None else f"{shown(low, '.3f')} to {shown(high, '.3f')}"]


def compare(
    files: Annotated[list[Path], typer.Argument(metavar="JSON...", help="What `bench --json` printed.")],
    seeds: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME=PATTERN",
            help="Take the agents that match as training seeds of one method, as in 'ppo=runs/*'. It can be repeated.",
        ),
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Compare stored results on the same episodes, with intervals for their differences."""
    from tariffgym.evaluation.paired import comparison

    compared = comparison.compare(*files, seeds=_patterns(seeds or []))
    scores, differences = _records(compared.scores.reset_index()), _records(compared.differences)
    if as_json:
        return print_json({"format": 1, "scores": scores, "differences": differences})
    print_table(
        "Scores",
        ("agent", "runs", "score", "95% interval", "interquartile mean", "95% interval"),
        (
            [
                row["agent"] + " *" * row["sees_future"],
                str(row["runs"]),
                *_figure(row, "score"),
                *_figure(row, "iqm", "iqm_"),
            ]
            for row in scores
        ),
        "* sees the future." * any(row["sees_future"] for row in scores),
    )
    if differences:
        print_table(
            "Differences on the same episodes",
            ("agents", "difference", "95% interval"),
            ([f"{row['agent']} − {row['against']}", *_figure(row, "difference")] for row in differences),
            "If an interval holds 0, these results do not show which of the two is better.",
        )
