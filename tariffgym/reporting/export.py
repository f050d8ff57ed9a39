"""Tables and benchmark results as CSV that is safe to open in a spreadsheet."""

import os
from typing import Any

import pandas as pd

from tariffgym.files import write_text

FORMAT = 1


def _as_text(value: Any) -> Any:
    """A spreadsheet runs a cell that begins like a formula; a leading apostrophe keeps it text."""
    formula = isinstance(value, str) and (value.lstrip().startswith(("=", "+", "-", "@")) or value[:1] in ("\t", "\r"))
    return f"'{value}" if formula else value


def csv_text(table: pd.DataFrame) -> str:
    words = {name: table[name].map(_as_text) for name in table.select_dtypes(["object", "string"])}
    # With this line ending, a cell that holds either of its characters is quoted.
    return table.assign(**words).rename(columns=_as_text).to_csv(index=False, lineterminator="\r\n")


def write_csv(table: pd.DataFrame, path: str | os.PathLike[str]) -> None:
    write_text(path, csv_text(table))


def results_table(results: dict[str, Any]) -> pd.DataFrame:
    """`Benchmark.results` with a row for each setting, episode and agent. docs/reports.md names the columns."""
    rows = []
    for entry in results["episodes"]:
        episode = {"format": FORMAT, "scenario": results["scenario"]}
        episode |= {f"set/{key}": value for key, value in entry["setting"].items()}
        episode |= {"seed": entry["seed"], "start": entry["start"]}
        episode |= {"site": entry["site"]} if "site" in entry else {}
        # An episode that could not be drawn has no agents, but still has a row for its error.
        for agent, played in (entry["agents"] or {None: {}}).items():
            cost, bound = played.get("cost"), entry.get("bound")
            row = {
                "agent": agent,
                "currency": entry.get("currency", results["currency"]),
                "cost": cost,
                "bound": bound,
                "regret": None if cost is None or bound is None else cost - bound,
                "uncontrolled": entry.get("uncontrolled"),
                "seconds": played.get("seconds"),
                "error": played.get("error") or entry.get("error"),
            }
            parts = {f"cost/{part}": amount for part, amount in played.get("costs", {}).items()}
            rows.append(episode | row | parts | played.get("measures", {}) | {"rules": entry.get("rules", "v0")})
    return pd.DataFrame(rows)
