"""A benchmark's results in words and rows of text, alike for the terminal and the report."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from tariffgym.evaluation.harm import harm_notes
from tariffgym.evaluation.scores import Row, loose_bound
from tariffgym.formatting import shown

HEADER = ("agent", "cost", "regret", "gap", "score", "95% interval", "ms/decision")
CAPTION = "* sees the future. Score: the share of the possible saving that was won."


def interval(summary: Row) -> str:
    return "{:z.2f} to {:z.2f}".format(*summary["interval"]) if summary["interval"] else "–"


def setting_label(results: Row, setting: Row) -> str:
    return ", ".join([results["scenario"], *(f"{key}={value}" for key, value in setting.items())])


@dataclass(frozen=True)
class Board:
    """One setting: its episodes that have an optimum, and the summaries of its agents, cheapest first."""

    title: str
    entries: list[Row]
    summaries: list[Row]

    def name(self, summary: Row) -> str:
        """An agent that failed somewhere has a mean over fewer episodes than the others."""
        played, drawn = summary["episodes"], len(self.entries)
        return summary["agent"] + " *" * summary["sees_future"] + f" ({played} of {drawn})" * (played < drawn)

    def rows(self) -> list[list[str]]:
        """The cells under `HEADER`."""
        bounds = [entry["bound"] for entry in self.entries]
        label = "bound * (loose)" if loose_bound(self.entries) else "bound *"
        rows = [[label, shown(None if None in bounds else float(np.mean(bounds))), "", "", "", "", ""]]
        for row in self.summaries:
            money = shown(row["cost"]), shown(row["regret"]), shown(row["gap"], ".2%")
            milliseconds = 1000 * row["seconds_per_decision"]
            rows.append([self.name(row), *money, shown(row["score"], ".3f"), interval(row), f"{milliseconds:.3g}"])
        return rows


def boards(results: Row) -> list[Board]:
    """One for each setting in which an agent finished an episode."""
    summary, found = list(results["summary"].values()), []
    for setting in {repr(row["setting"]): row["setting"] for row in summary}.values():
        mine = sorted((row for row in summary if row["setting"] == setting), key=lambda row: row["cost"])
        entries = [entry for entry in results["episodes"] if entry["setting"] == setting and "error" not in entry]
        drawn = f"{len(entries)} {results.get('split', 'test')} episode(s)"
        if sites := {entry["site"] for entry in entries if "site" in entry}:
            drawn += f" at {len(sites)} site(s)"
        title = f"{setting_label(results, setting)}: mean of {drawn}, {results['currency']}"
        found.append(Board(title.rstrip(", "), entries, mine))
    return found


def caveats(results: Row) -> list[str]:
    """What a reader should know before trusting the figures."""
    entries, notes = [entry for entry in results["episodes"] if "error" not in entry], []
    if stays := sum(entry["impossible_stays"] for entry in entries):
        kwh = sum(entry["shortfall_kwh"] for entry in entries)
        notes.append(
            f"{stays} stay(s) asked for more than was possible; at best effort they lack {kwh:,.1f} kWh in all"
        )
    settings = {repr(entry["setting"]): entry["setting"] for entry in entries}
    for setting in settings.values():
        if loose := loose_bound([entry for entry in entries if entry["setting"] == setting]):
            notes.append(f"{setting_label(results, setting)}: {loose}" if len(settings) > 1 else loose)
    for name, row in results["summary"].items():
        notes += harm_notes(name, row)
        if row["failed_solves"]:
            notes.append(f"{name} had no new plan after {row['failed_solves']} failed solve(s)")
    return notes


def failures(results: Row) -> list[str]:
    """A line for each distinct cause."""
    causes = Counter((failure["agent"] or "episode", failure["error"]) for failure in results["failures"])
    return [f"{agent} failed in {count} cell(s): {error}" for (agent, error), count in causes.items()]
