"""Reading the results of benchmarks, and making sure that they are of the same episodes."""

import json
import os
from collections.abc import Mapping, Sequence
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from tariffgym.errors import InputError
from tariffgym.evaluation.benchmark import FORMAT, Benchmark
from tariffgym.evaluation.harm import rounding_of

_SAME_COST = 1e-6
"""Costs that differ by less than this share are the same, as they may be from another machine."""


class EpisodeKey(NamedTuple):
    setting: str
    rules: str
    site: str
    seed: int
    start: str

    def __str__(self) -> str:
        where = ", ".join(part for part in (self.setting, self.site) if part)
        return f"the episode with seed {self.seed} from {self.start}" + f" ({where})" * bool(where)


class Run(NamedTuple):
    """One agent's cost of each episode."""

    costs: np.ndarray
    sees_future: bool


class Results(NamedTuple):
    """Those of one benchmark. The arrays are by episode, in the order of the sorted `episodes`."""

    name: str
    split: str | None
    data: Any
    episodes: list[EpisodeKey]
    uncontrolled: np.ndarray
    bound: np.ndarray
    optimum: np.ndarray
    rounding: np.ndarray
    runs: dict[str, Run]


def _key(entry: Mapping[str, Any]) -> EpisodeKey:
    setting = ", ".join(f"{key}={value}" for key, value in sorted(entry["setting"].items()) if key != "rules")
    return EpisodeKey(setting, entry.get("rules", "v0"), entry.get("site", ""), entry["seed"], entry["start"])


def _parsed(name: str, stored: Mapping[str, Any]) -> Results:
    if stored["format"] != FORMAT:
        raise InputError(f"{name} has format {stored['format']}, and this version of tariffgym reads format {FORMAT}")
    entries = sorted(stored["episodes"], key=_key)
    for entry in entries:
        for who, row in {"the optimum": entry, **entry["agents"]}.items():
            if "error" in row:
                raise InputError(f"{name}: {who} failed in {_key(entry)}, so it cannot be compared: {row['error']}")
        if entry["bound"] is None:
            raise InputError(f"{name}: {_key(entry)} has no bound, so it has no score")
    foresight = {row["agent"]: row["sees_future"] for row in stored["summary"].values()}
    runs = {
        agent: Run(np.array([entry["agents"][agent]["cost"] for entry in entries], float), foresight[agent])
        for agent in entries[0]["agents"]
    }
    money = [(entry["uncontrolled"], entry["bound"], entry["optimum"]["cost"], rounding_of(entry)) for entry in entries]
    uncontrolled, bound, optimum, rounding = np.array(money, float).T
    data, keys = stored.get("suite", {}).get("data"), [_key(entry) for entry in entries]
    return Results(name, stored.get("split"), data, keys, uncontrolled, bound, optimum, rounding, runs)


def read_results(source: Any, number: int) -> Results:
    """From a file, a `Benchmark` or its `results`. Those without a file are named by their `number`."""
    name, stored = f"result {number}", source.results if isinstance(source, Benchmark) else source
    if isinstance(source, str | os.PathLike):
        name = os.fspath(source)
        try:
            stored = json.loads(Path(source).read_bytes())
        except OSError as error:
            raise InputError(f"{name}: cannot be read: {error.strerror or error}") from error
        except ValueError as error:
            raise InputError(f"{name} is not JSON; write it with `tariffgym bench --json` ({error})") from error
    try:
        return _parsed(name, stored)
    except InputError:
        raise
    except (LookupError, TypeError, ValueError, AttributeError) as error:
        raise InputError(
            f"{name} is not what `tariffgym bench --json` prints or tg.benchmark returns ({error!r})"
        ) from error


def check_alike(one: Results, other: Results) -> None:
    """Other data or devices show in what an episode costs uncontrolled, or at best."""
    both = f"{one.name} and {other.name}"
    rules = ["; ".join(sorted({key.rules for key in each.episodes})) for each in (one, other)]
    if rules[0] != rules[1]:
        raise InputError(f"{both} were made under different rules, {rules[0]} and {rules[1]}; run one again")
    if one.split != other.split:
        raise InputError(f"{both} are of different splits, {one.split or 'the suite'} and {other.split or 'the suite'}")
    if one.data != other.data:
        raise InputError(f"{both} were made on different files of measured data")
    if unshared := set(one.episodes) ^ set(other.episodes):
        raise InputError(f"{both} are of different episodes: only one has {min(unshared)}")
    noise = one.rounding + other.rounding + _SAME_COST * np.abs(one.uncontrolled)
    # A solver that stopped early leaves a range, and two solves of one episode have ranges that overlap.
    apart = np.maximum(one.bound - other.optimum, other.bound - one.optimum)
    for what, distance, first, second in (
        ("uncontrolled", np.abs(one.uncontrolled - other.uncontrolled), one.uncontrolled, other.uncontrolled),
        ("at best", apart, one.optimum, other.optimum),
    ):
        for at in np.flatnonzero(distance > noise):
            raise InputError(
                f"{both} are of different data or scenarios: {one.episodes[at]} costs {first[at]:.8g} {what} in one, "
                f"and {second[at]:.8g} in the other"
            )


def named_runs(every: Sequence[Results]) -> dict[str, Run]:
    """An agent that several results have is there once if it cost the same in all, and else once for each."""
    runs = {}
    for agent in dict.fromkeys(agent for results in every for agent in results.runs):
        found = {results.name: results.runs[agent] for results in every if agent in results.runs}
        first = next(iter(found.values()))
        if all(np.allclose(run.costs, first.costs, rtol=1e-9, atol=0) for run in found.values()):
            runs[agent] = first
        else:
            runs |= {f"{agent} ({name})": run for name, run in found.items()}
    return runs


def grouped(runs: dict[str, Run], seeds: Mapping[str, str]) -> dict[str, list[Run]]:
    """By method, its runs: those whose names match its pattern in `seeds`. Any other run is a method by itself."""
    methods, left = {}, dict(runs)
    for method, pattern in seeds.items():
        if not (names := [name for name in left if fnmatchcase(name, pattern)]):
            raise InputError(f"the pattern {pattern!r} for {method} matches none of these agents: {', '.join(left)}")
        methods[method] = [left.pop(name) for name in names]
    for name in methods.keys() & left.keys():
        raise InputError(f"{name} names both an agent and a group of training seeds; give the group another name")
    return methods | {name: [run] for name, run in left.items()}
