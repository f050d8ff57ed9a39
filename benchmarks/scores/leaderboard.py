"""Make the tables of docs/leaderboard.md and of the README. If it is stopped, the same command goes on from the cache.

python benchmarks/scores/train_ppo.py measured --seeds 0 1 2
python benchmarks/scores/train_generalist.py --seeds 1 2
python benchmarks/scores/leaderboard.py --jobs 2
"""

import argparse
import json
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from entries import ENTRIES, IN_README, ON_PRESETS, ON_YARDSTICKS, Entry
from pages import ROOT, table, write_tables

import tariffgym as tg
from tariffgym.agents.generalist.network import new_network, save_network
from tariffgym.agents.policy import shipped_folder
from tariffgym.envs.catalogue import PRESETS
from tariffgym.envs.measured.tasks import TASKS
from tariffgym.evaluation.suite import SCORED_SPLITS
from tariffgym.files import write_text

PAGE = ROOT / "docs" / "leaderboard.md"
EPISODES = dict.fromkeys(PRESETS, 8) | {"campus": 12, "office": 12, "coalition": 12}
"""Twelve months, or eight weeks that are spread over the year."""
SOLARHOME_DAYS = 30


def write_untrained(folder: Path) -> None:
    """The generalist has random weights, and its safeguards. PPO begins with a last layer of almost nothing."""
    save_network(new_network(np.random.default_rng(0)), folder / "generalist.npz", {"run": "untrained"})
    for file in shipped_folder("v2").glob("*.npz"):
        policy = tg.load_policy(file)
        layers = (*policy.layers[:-1], tuple(map(np.zeros_like, policy.layers[-1])))
        replace(policy, layers=layers).save(folder / file.name)


def players(entry: Entry, runs: Path) -> dict[str, str]:
    """By their names in the results."""
    named = {f"{entry.name} seed {seed}": agent for seed, agent in enumerate(entry.agents or [entry.name])}
    named |= {f"untrained {entry.name}": entry.untrained} if entry.untrained else {}
    return {name: agent.format(runs=runs) for name, agent in named.items()}


class Suite:
    """The results of some entries on the measured suite, the best first. A figure is the mean over training seeds."""

    def __init__(self, entries: list[Entry], runs: Path, jobs: int) -> None:
        agents = {name: agent for entry in entries for name, agent in players(entry, runs).items()}
        self._results = tg.benchmark("measured", agents, jobs=jobs).results
        write_text(runs / "suite.json", json.dumps(self._results))
        self._scores = tg.compare(self._results, seeds={each.name: f"{each.name} seed *" for each in entries}).scores
        self.entries = sorted(entries, key=lambda entry: -self._scores.loc[entry.name, "score"])
        rows = pd.DataFrame([row | row["setting"] for row in self._results["summary"].values()])
        self._by_run = rows.set_index(["agent", "split", "task"])["score"].unstack(["split", "task"])

    def _seeds(self, entry: Entry) -> pd.DataFrame:
        """A row for each seed, and a column for each split and task."""
        return self._by_run[self._by_run.index.str.startswith(f"{entry.name} seed ")]

    def _label(self, entry: Entry) -> str:
        return f"`{entry.name}`" + " *" * bool(self._scores.loc[entry.name, "sees_future"])

    def _headline(self, entry: Entry) -> list[str]:
        untrained = f"{self._scores.loc[f'untrained {entry.name}', 'score']:z.2f}" if entry.untrained else ""
        seeds = self._seeds(entry)
        figures = (part.mean(axis=None) for part in (seeds, *(seeds[split] for split in SCORED_SPLITS)))
        return [self._label(entry), untrained, *(f"{figure:z.2f}" for figure in figures)]

    def for_readme(self) -> str:
        rows = [self._headline(entry) for entry in self.entries if entry.name in IN_README]
        return table(["Agent", "Untrained", "Overall", "Later dates", "Unseen sites"], rows)

    def overall(self) -> list[str]:
        rows = [
            [
                *self._headline(entry),
                "{:z.2f} to {:z.2f}".format(*self._scores.loc[entry.name, ["low", "high"]]),
                ", ".join(f"{score:z.2f}" for score in self._seeds(entry).mean(axis=1)) * bool(entry.agents),
            ]
            for entry in self.entries
        ]
        header = ["Agent", "Untrained", "Overall", "`test`", "`unseen`", "95% interval", "Each seed"]
        given = "".join(f"- {self._label(entry)} is given {entry.given}.\n" for entry in self.entries)
        loose = [f"{row['task']} (`{row['split']}`)" for row in self._loose_settings()]
        note = f"The bound is loose in some episodes of {', '.join(loose)}, so the scores there are lower limits.\n"
        return [table(header, rows), given, *[note] * bool(loose)]

    def _loose_settings(self) -> list[dict[str, str]]:
        settings = [row["setting"] for row in self._results["summary"].values() if row["loose_bound"]]
        return [setting for place, setting in enumerate(settings) if setting not in settings[:place]]

    def by_task(self) -> str:
        def cell(entry: Entry, task: str) -> str:
            return " / ".join(f"{self._seeds(entry)[split, task].mean():z.2f}" for split in SCORED_SPLITS)

        rows = [[self._label(entry), *(cell(entry, task) for task in TASKS)] for entry in self.entries]
        return table(["Agent", *TASKS], rows)


def presets(runs: Path, jobs: int) -> str:
    columns: list[dict[str, Any]] = []
    for preset in PRESETS:
        agents = {name: name for name in ON_PRESETS} | {"ppo, untrained": str(runs / "untrained" / f"{preset}.npz")}
        columns.append(tg.benchmark(preset, agents, jobs=jobs, episodes=EPISODES[preset]).results["summary"])
    rows = [
        [f"`{agent}`".replace(", untrained`", "`, untrained") + " *" * columns[0][agent]["sees_future"]]
        + ["{:z.2f} ({:z.2f} to {:z.2f})".format(own[agent]["score"], *own[agent]["interval"]) for own in columns]
        for agent in sorted(columns[0], key=lambda agent: -sum(own[agent]["score"] for own in columns))
    ]
    return table(["Agent", *(f"`{preset}`" for preset in PRESETS)], rows)


def yardsticks(jobs: int) -> str:
    home, trondheim = (
        tg.benchmark(name, ON_YARDSTICKS, jobs=jobs, episodes=1).results["summary"]
        for name in ("solarhome", "trondheim")
    )
    rows = [
        [f"`{agent}`", f"{home[agent]['cost'] / SOLARHOME_DAYS:.4f}", f"{trondheim[agent]['cost']:,.0f}"]
        for agent in ON_YARDSTICKS
    ]
    return table(["Agent", "`solarhome`, EUR a day", "`trondheim`, NOK"], rows)


def main() -> None:
    parts = ("suite", "presets", "yardsticks")
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("parts", nargs="*", choices=parts, help="by default all")
    parser.add_argument("--only", nargs="+", metavar="NAME", help="play only these entries, and print their table")
    parser.add_argument("--runs", type=Path, default=Path("runs"))
    parser.add_argument("--jobs", type=int, default=1)
    given = parser.parse_args()
    write_untrained(given.runs / "untrained")
    if given.only:
        print(*Suite([each for each in ENTRIES if each.name in given.only], given.runs, given.jobs).overall(), sep="\n")
        return
    if "suite" in (given.parts or parts):
        suite = Suite(list(ENTRIES), given.runs, given.jobs)
        write_tables(PAGE, "suite", suite.overall())
        write_tables(PAGE, "tasks", [suite.by_task()])
        write_tables(ROOT / "README.md", "suite", [suite.for_readme()])
    if "presets" in (given.parts or parts):
        write_tables(PAGE, "presets", [presets(given.runs, given.jobs)])
    if "yardsticks" in (given.parts or parts):
        write_tables(PAGE, "yardsticks", [yardsticks(given.jobs)])


if __name__ == "__main__":
    main()
