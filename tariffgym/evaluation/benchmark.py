"""A grid of scenario settings × agents × test episodes, and its results as plain data."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import product
from typing import Any

import pandas as pd

from tariffgym.baselines.optimum import Solution, solve_episode
from tariffgym.envs.catalogue import ScenarioLike, episodes_of
from tariffgym.episodes.episode import Episode
from tariffgym.evaluation.days import regret_by_day
from tariffgym.evaluation.fingerprints import versions
from tariffgym.evaluation.grid import Block, Grid, Runner
from tariffgym.evaluation.loading import Wrapper
from tariffgym.evaluation.players import Play
from tariffgym.evaluation.scores import Row, summarise
from tariffgym.evaluation.workers import Cell, prepared
from tariffgym.params import check_choice
from tariffgym.simulation.trace import trace

FORMAT = 1


@dataclass(frozen=True, repr=False)
class Benchmark:
    """What `benchmark` returns. `results` is what `tariffgym bench --json` prints; docs/cli.md describes it."""

    results: Row
    _first: dict[str | None, Cell] = field(compare=False)

    @property
    def overall(self) -> dict[str, Row]:
        """By agent, its `score` and `interval`: the suite's figure, or for a scenario its entry in `summary`."""
        return self.results.get("overall", self.summary)

    @property
    def summary(self) -> dict[str, Row]:
        """The score, cost and measures by agent. A sweep and the suite have an entry for each setting."""
        return self.results["summary"]

    @property
    def failures(self) -> list[Row]:
        """The `setting`, `seed`, `agent` and `error` of each cell that failed."""
        return self.results["failures"]

    def __repr__(self) -> str:
        scores = {name: row["score"] and round(row["score"], 3) for name, row in self.overall.items()}
        return f"Benchmark({self.results['scenario']!r}, scores={scores}, failures={len(self.failures)})"

    @cached_property
    def _played_again(self) -> tuple[Solution, dict[str, Play]]:
        """The first episode's optimum, and the play of each other agent that did not fail in it."""
        best = solve_episode(self._first[None].episode(), warn=False)
        rows = self.results["episodes"][0]["agents"]
        cells = {agent: self._first[agent] for agent, row in rows.items() if agent != "optimum" and "error" not in row}
        return best, {agent: prepared(cell)(cell.episode()) for agent, cell in cells.items()}

    def example(self) -> tuple[Episode, dict[str, pd.DataFrame]]:
        """The first episode of the first setting, played again: the trace of "optimum" and of each agent."""
        best, plays = self._played_again
        traces = {agent: trace(best._episode, play.inputs, play.mode) for agent, play in plays.items()}
        return best._episode, {"optimum": best.schedule.copy()} | traces

    def regret_by_day(self) -> pd.DataFrame:
        """The money lost on each day of the `example`, with a column for each agent."""
        return regret_by_day(*self._played_again)


def summaries(entries: list[Row], agents: Iterable[str], foresight: dict[str, bool], sweep: bool) -> Row:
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
    agents: Sequence[str] | Mapping[str, Any],
    episodes: int,
    *,
    grid: dict[str, list[Any]] | None = None,
    seed: int = 0,
    split: str = "test",
    wrap: tuple[Wrapper, ...] = (),
    **running: Any,
) -> Benchmark:
    """Every agent on every combination of the values in `grid`. `running` are the arguments of a `Runner`."""
    agents = agents if isinstance(agents, Mapping) else {name: name for name in agents}
    grid = grid or {}
    blocks = []
    for values in product(*grid.values()):
        setting = dict(zip(grid, values, strict=True))
        source = episodes_of(scenario, **setting)
        check_choice("split", split, source.splits)
        blocks.append(Block(setting, source, split, source.seeds(split, episodes, seed), agents, wrap))
    played = Grid(blocks, Runner(**running))
    first = played.first[None].case.episodes.scenario
    is_sweep = any(len(values) > 1 for values in grid.values())
    results = {
        "format": FORMAT,
        "scenario": str(scenario) if not hasattr(scenario, "sites") else "scenario",
        "split": split,
        "currency": first.currency,
        "rules": first.rules.label,
        "versions": versions(),
        "episodes": played.entries,
        "summary": summaries(played.entries, agents, played.sees_future, is_sweep),
        "failures": played.failures,
    }
    return Benchmark(results, played.first)
