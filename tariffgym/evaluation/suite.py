"""The measured suite: every task on its test dates and at its unseen sites, and one figure for them all."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from tariffgym.data import measured
from tariffgym.envs.catalogue import episodes_of
from tariffgym.envs.measured.tasks import SOURCES, TASKS
from tariffgym.envs.registration import MEASURED_IDS
from tariffgym.errors import InputError
from tariffgym.evaluation.benchmark import FORMAT, Benchmark, summaries
from tariffgym.evaluation.fingerprints import versions
from tariffgym.evaluation.grid import Block, Grid, Runner
from tariffgym.evaluation.loading import Wrapper
from tariffgym.evaluation.scores import Row, resampled_means
from tariffgym.params import check_choice
from tariffgym.rules import VERSIONS

SUITE_VERSIONS = {rules: name.removeprefix("tariffgym/").lower() for rules, name in MEASURED_IDS.items()}
"""By the version of its rules, the suite's name in results."""
VERSION = SUITE_VERSIONS[VERSIONS[-1]]
SCORED_SPLITS = ("test", "unseen")


def _for_task(agent: Any, task: str) -> Any:
    """Tasks differ in their spaces, so "{task}" in a name picks a policy, a function or a wrapper for each."""
    if not isinstance(agent, str):
        return agent
    return agent.replace("{task}", task.replace("-", "_") if ":" in agent else task)


def check_data() -> None:
    """One message for all the sources that are missing."""
    lacking = []
    for source in SOURCES:
        try:
            measured.check(source)
        except InputError:
            lacking.append(source)
    if lacking:
        raise InputError(
            f"the suite needs data that is missing or changed in {measured.folder()}; "
            f"run: tariffgym data get {' '.join(lacking)}"
        )


def _blocks(agents: Mapping[str, Any], quick: bool, wrap: tuple[Wrapper, ...], rules: str) -> list[Block]:
    blocks = []
    for task in TASKS:
        episodes = episodes_of(task, rules=rules)
        players = {name: _for_task(agent, task) for name, agent in agents.items()}
        wrappers = tuple(_for_task(wrapper, task) for wrapper in wrap)
        for split in SCORED_SPLITS:
            # The first round of seeds visits each site once.
            seeds = sorted({0, len(episodes.sites(split)) - 1}) if quick else episodes.seeds(split, 10**6)
            blocks.append(Block({"task": task, "split": split}, episodes, split, seeds, players, wrappers))
    return blocks


def _overall(rows: list[Row], expected_episodes: int) -> Row:
    """An agent's mean score over tasks and splits. It has none unless it finished every episode."""
    if sum(row["episodes"] for row in rows) < expected_episodes or any(row["score"] is None for row in rows):
        return dict.fromkeys(("score", "interval", *SCORED_SPLITS, "worst_site"))
    rng = np.random.default_rng(0)
    draws = np.mean([resampled_means(list(row["sites"].values()), rng) for row in rows], axis=0)
    by_split = {
        split: float(np.mean([row["score"] for row in rows if row["setting"]["split"] == split]))
        for split in SCORED_SPLITS
    }
    worst = min(rows, key=lambda row: row["worst_site"]["score"])
    return {
        "score": float(np.mean([row["score"] for row in rows])),
        "interval": np.percentile(draws, [2.5, 97.5]).tolist(),
        **by_split,
        "worst_site": worst["worst_site"] | worst["setting"],
    }


def run_suite(
    agents: Mapping[str, Any], quick: bool, wrap: tuple[Wrapper, ...], runner: Runner, rules: str
) -> Benchmark:
    """Its results are what `tariffgym bench --suite measured --json` prints; docs/suite.md describes them."""
    check_choice("rules of the suite", rules, SUITE_VERSIONS)
    version = SUITE_VERSIONS[rules]
    check_data()
    grid = Grid(_blocks(agents, quick, wrap, rules), runner)
    foresight = grid.sees_future
    summary = summaries(grid.entries, agents, foresight, sweep=True)
    overall = {
        agent: _overall([row for row in summary.values() if row["agent"] == agent], len(grid.entries))
        | {"sees_future": foresight[agent]}
        for agent in agents
    }
    results = {
        "format": FORMAT,
        "scenario": version + " (quick)" * quick,
        "suite": {"version": version, "quick": quick, "data": measured.hashes(SOURCES)},
        "currency": "",
        "rules": grid.entries[0]["rules"],
        "versions": versions(),
        "overall": overall,
        "summary": summary,
        "episodes": grid.entries,
        "failures": grid.failures,
    }
    return Benchmark(results, grid.first)
