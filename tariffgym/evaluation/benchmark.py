"""A grid of scenario settings × agents × test episodes, and its results as plain data."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any

import pandas as pd

from tariffgym.baselines.optimum import solve_episode
from tariffgym.envs.catalogue import ScenarioLike, episodes_of
from tariffgym.episodes.episode import Episode
from tariffgym.evaluation.fingerprints import (
    versions,
)
from tariffgym.evaluation.grid import Block, Grid, Runner
from tariffgym.evaluation.registry import find_agent
from tariffgym.evaluation.scores import Row, summarise
from tariffgym.evaluation.workers import Cell, prepared
from tariffgym.params import check_choice
from tariffgym.simulation.trace import trace

FORMAT = 1


@dataclass(frozen=True)
class Benchmark:
    """`results` is what `tariffgym bench --json` prints; docs/cli.md describes it."""

    results: Row
    _first: Cell

    def example(self) -> tuple[Episode, dict[str, pd.DataFrame]]:
        """The first episode of the first setting, played again: the trace of "optimum" and of each agent."""
        cell = self._first
        episode = cell.case.episodes.draw(cell.seed, cell.split)
        traces = {"optimum": solve_episode(episode, warn=False).schedule}
        for agent, row in self.results["episodes"][0]["agents"].items():
            if agent not in traces and "error" not in row:
                play = prepared(cell.case, agent, cell.control, cell.run)(episode)
                traces[agent] = trace(episode, play.inputs, play.mode)
        return episode, traces


def summaries(entries: list[Row], agents: Sequence[str], foresight: dict[str, bool], sweep: bool) -> Row:
    summary = {}
    for setting in {repr(entry["setting"]): entry["setting"] for entry in entries}.values():
        label = ", ".join(f"{key}={value}" for key, value in setting.items())
        for agent in agents:
            mine = [entry for entry in entries if entry["setting"] == setting and "error" not in entry]
            mine = [entry for entry in mine if "error" not in entry["agents"][agent]]
            if mine:
                row = summarise(mine, [entry["agents"][agent] for entry in mine])
                row |= {"agent": agent, "setting": setting, "sees_future": foresight[agent]}
                summary[f"{agent} [{label}]" if sweep else agent] = row
    return summary


def run_benchmark(
    scenario: ScenarioLike,
    agents: Sequence[str],
    episodes: int,
    *,
    grid: dict[str, list[Any]] | None = None,
    seed: int = 0,
    split: str = "test",
    **running: Any,
) -> Benchmark:
    """Every agent on every combination of the values in `grid`. `running` are the arguments of a `Runner`."""
    agents = list(dict.fromkeys(agents))
    grid = grid or {}
    foresight = {agent: find_agent(agent).sees_future for agent in agents}
    blocks = []
    for values in product(*grid.values()):
        setting = dict(zip(grid, values, strict=True))
        source = episodes_of(scenario, **setting)
        check_choice("split", split, source.splits)
        blocks.append(
            Block(setting, source, split, source.seeds(split, episodes, seed), {name: name for name in agents})
        )
    played = Grid(blocks, Runner(**running))
    first = played.first.case.episodes.scenario
    results = {
        "format": FORMAT,
        "scenario": str(scenario) if not hasattr(scenario, "sites") else "scenario",
        "split": split,
        "currency": first.currency,
        "rules": first.rules.label,
        "versions": versions(),
        "episodes": played.entries,
        "summary": summaries(played.entries, agents, foresight, any(len(values) > 1 for values in grid.values())),
        "failures": played.failures,
    }
    return Benchmark(results, played.first)
