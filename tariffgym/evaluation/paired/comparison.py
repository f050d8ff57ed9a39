"""Scores and their paired differences, with a stratified bootstrap (Agarwal et al., NeurIPS 2021)."""

import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from tariffgym.errors import InputError
from tariffgym.evaluation.benchmark import Benchmark
from tariffgym.evaluation.paired.runs import Results, Run, check_alike, grouped, named_runs, read_results

_RESAMPLES = 2000


@dataclass(frozen=True, eq=False)
class Comparison:
    """What `compare` returns. `low` and `high` are the ends of a 95% interval, or NaN if nothing can be resampled.

    `scores` has a row for each agent, best first: `runs`, `score`, `low`, `high`, the interquartile mean `iqm` with
    `iqm_low` and `iqm_high`, and `sees_future`. `differences` has a row for each `agent` and each one below it that it
    is set `against`: the `difference` of their scores, `low` and `high`.
    """

    scores: pd.DataFrame
    differences: pd.DataFrame


class _Setting(NamedTuple):
    """The cases of one setting: its sites, or else its episodes.

    `weights` is by case and episode, and turns what is saved in episodes into what is won in cases, of the `possible`.
    `picks` has the cases as they are in its first row, and a resample of them in each other.
    """

    weights: np.ndarray
    possible: np.ndarray
    picks: np.ndarray


def _picks(count: int, rng: np.random.Generator) -> np.ndarray:
    return np.vstack([np.arange(count), rng.integers(count, size=(_RESAMPLES, count))])


def _settings(results: Results, rng: np.random.Generator) -> Iterator[_Setting]:
    """As in a score, sites count alike and episodes by their money. A site with nothing to save is left out."""
    possible = results.uncontrolled - results.bound
    table = pd.DataFrame(results.episodes)
    for _, own in table.groupby(["setting", "rules"]):
        has_sites = own["site"].iloc[0] != ""
        cases = own.groupby("site").groups.values() if has_sites else own.index.to_numpy()[:, None]
        weights = np.array([table.index.isin(case) for case in cases], float)
        can_save = weights @ possible > weights @ results.rounding
        if not can_save.any():
            raise InputError(
                f"nothing can be saved in {own['setting'].iloc[0] or 'these episodes'}, so there is no score"
            )
        if has_sites:
            weights = weights[can_save] / (weights[can_save] @ possible)[:, None]
        yield _Setting(weights, weights @ possible * (has_sites or can_save), _picks(len(weights), rng))


def _share(won: np.ndarray, possible: np.ndarray) -> np.ndarray:
    return won / np.where(possible > 0, possible, np.nan)


def _interquartile_mean(scores: np.ndarray) -> float:
    """The mean without the lowest and the highest quarter, each rounded down, as `scipy.stats.trim_mean` has it."""
    known = np.sort(scores[~np.isnan(scores)])
    cut = len(known) // 4
    return float(known[cut : len(known) - cut].mean()) if len(known) else np.nan


def _resampled(runs: list[Run], uncontrolled: np.ndarray, settings: list[_Setting], rng: np.random.Generator) -> Any:
    """Two rows, of the score and of the interquartile mean. Each has the figure itself, and then its resamples."""
    saved = uncontrolled - np.array([run.costs for run in runs])
    run_picks = _picks(len(runs), rng)
    scores, by_case = [], []
    for weights, possible, picks in settings:
        won = (saved @ weights.T)[run_picks[:, :, None], picks[:, None, :]]  # by resample, run and case
        scores.append(_share(won.mean(axis=1).sum(axis=1), possible[picks].sum(axis=1)))
        by_case.append(_share(won, possible[picks][:, None, :]).reshape(len(picks), -1))
    return np.array([np.mean(scores, axis=0), [_interquartile_mean(each) for each in np.hstack(by_case)]])


def _with_interval(figures: np.ndarray, varies: bool) -> list[float]:
    return [figures[0], *(np.nanpercentile(figures[1:], [2.5, 97.5]) if varies else [np.nan, np.nan])]


def compare(
    *results: str | os.PathLike[str] | Benchmark | Mapping[str, Any], seeds: Mapping[str, str] | None = None
) -> Comparison:
    """Compare agents on the same episodes, as `tariffgym compare` does. docs/reports.md explains the figures.

    An interval comes from resampling the sites of a task, or else the episodes, alike for all agents, and each agent's
    training seeds by themselves. So the luck of the episodes, which all agents share, cancels in a difference.

    Args:
        results: Files that `tariffgym bench --json` wrote, or what `benchmark` returned. An agent that several of them
            have with different costs is named "AGENT (FILE)" for each, or "AGENT (result 2)" where there is no file.
        seeds: By the name of a method, a pattern for the agents that are its training seeds: `{"ppo": "runs/ppo-*"}`.

    Returns:
        The tables `scores` and `differences`.

    Raises:
        InputError: If the results are of different rules, data or episodes, or an agent failed in an episode.

    Example:
        >>> import tariffgym as tg
        >>> played = tg.benchmark("campus", ["uncontrolled", "optimum"], episodes=2, vehicles=5, episode="week")
        >>> print(tg.compare(played).differences["difference"].round(2).tolist())
        [1.0]
    """
    if not results:
        raise InputError("give at least one result to compare")
    every = [read_results(source, number) for number, source in enumerate(results, start=1)]
    for one, other in combinations(every, 2):
        check_alike(one, other)
    shared = every[0]._replace(bound=np.max([each.bound for each in every], axis=0))
    methods = grouped(named_runs(every), seeds or {})
    rng = np.random.default_rng(0)
    settings = list(_settings(shared, rng))
    figures = {name: _resampled(runs, shared.uncontrolled, settings, rng) for name, runs in sorted(methods.items())}
    has_cases = any(len(setting.possible) > 1 for setting in settings)
    varies = {name: has_cases or len(runs) > 1 for name, runs in methods.items()}
    ranked = sorted(methods, key=lambda name: -figures[name][0, 0])
    scores = [
        [name, len(methods[name])]
        + [figure for row in figures[name] for figure in _with_interval(row, varies[name])]
        + [any(run.sees_future for run in methods[name])]
        for name in ranked
    ]
    differences = [
        [name, other, *_with_interval(figures[name][0] - figures[other][0], varies[name] or varies[other])]
        for name, other in combinations(ranked, 2)
    ]
    columns = ["agent", "runs", "score", "low", "high", "iqm", "iqm_low", "iqm_high", "sees_future"]
    return Comparison(
        pd.DataFrame(scores, columns=columns).set_index("agent"),
        pd.DataFrame(differences, columns=["agent", "against", "difference", "low", "high"]),
    )
