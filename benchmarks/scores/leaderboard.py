"""The leaderboard as Markdown: the measured suite, and then the presets. If it is stopped, the same command goes on.

python benchmarks/scores/train_generalist.py --seeds 0 1 2 --ablations
python benchmarks/scores/leaderboard.py --jobs 2 --into docs/leaderboard.md
"""

import argparse
import json
from pathlib import Path
from typing import Any

import numpy as np
import suite_scores
from pages import around_tables, table, tariffgym, write_tables

from tariffgym.envs.catalogue import PRESETS
from tariffgym.files import write_text

AGENTS = ("steady", "rule", "ppo", "pso", "mpc", "mpc-foresight")
"""The presets are played under v1, the newest rules for which `ppo` ships."""
EPISODES = dict.fromkeys(PRESETS, 8) | {"campus": 12, "office": 12, "coalition": 12}
"""Twelve months, or eight weeks that are spread over the year."""


def results_of(preset: str, runs: Path, jobs: int) -> dict[str, Any]:
    file = runs / f"preset-{preset}.json"
    if not file.exists():
        options = "--agents", ",".join(AGENTS), "--episodes", EPISODES[preset], "--jobs", jobs
        write_text(file, json.dumps(tariffgym("bench", f"{preset}-v1", *options)))
    return json.loads(file.read_text(encoding="utf-8"))


def preset_parts(preset: str, results: dict[str, Any]) -> list[str]:
    by_cost = sorted(results["summary"].items(), key=lambda item: item[1]["cost"])
    rows = [
        [
            f"`{agent}`{' *' * row['sees_future']}",
            f"{row['score']:z.3f}",
            "{:z.2f} to {:z.2f}".format(*row["interval"]),
            f"{row['regret']:,.2f}",
            np.format_float_positional(1000 * row["seconds_per_decision"], precision=2, fractional=False, trim="-"),
        ]
        for agent, row in by_cost
    ]
    best, row = next((agent, row) for agent, row in by_cost if not row["sees_future"])
    large = {part: value for part, value in row["regret_by_part"].items() if abs(value) > 0.05 * row["regret"]}
    parts = ", ".join(f"{part} {value:,.2f}" for part, value in large.items())
    remarks = [f"The regret of `{best}`, the best online agent, is by part: {parts}."]
    remarks += [
        f"`{agent}` had {row['failed_solves']} failed solve(s)." for agent, row in by_cost if row["failed_solves"]
    ]
    remarks += [f"Here {row['loose_bound']}."] * bool(row["loose_bound"])
    header = ["Agent", "Score", "95% interval", f"Regret, {results['currency']}", "ms a decision"]
    return [f"### `{preset}`, {row['episodes']} episodes\n", table(header, rows), " ".join(remarks) + "\n"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("presets", nargs="*", default=list(PRESETS))
    parser.add_argument("--suite", nargs="*", help="score only these on the suite, such as mpc or generalist-0")
    parser.add_argument("--runs", type=Path, default=Path("runs"))
    parser.add_argument("--jobs", type=int, default=1)
    parser.add_argument("--into", type=Path, help="a page whose tables these replace")
    given = parser.parse_args()
    if given.into:
        around_tables(given.into)
    suite = suite_scores.overall_table(suite_scores.results_of(given.runs, given.suite, given.jobs))
    parts = ["## The measured suite\n", suite, "## The presets\n"]
    for preset in given.presets:
        parts += preset_parts(preset, results_of(preset, given.runs, given.jobs))
    print("\n".join(parts))
    if given.into:
        write_tables(given.into, parts)


if __name__ == "__main__":
    main()
