"""`tg.benchmark`, which `tariffgym bench` calls too: its arguments, and the choice between a scenario and the suite."""

import os
import warnings
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from tariffgym.envs.catalogue import ScenarioLike
from tariffgym.envs.registration import MEASURED_IDS
from tariffgym.errors import InputError
from tariffgym.evaluation.benchmark import Benchmark, run_benchmark
from tariffgym.evaluation.grid import Runner
from tariffgym.evaluation.loading import Wrapper
from tariffgym.evaluation.suite import run_suite
from tariffgym.files import cache_folder
from tariffgym.params import check_choice, check_whole
from tariffgym.rules import VERSIONS

SUITE = "measured"
EPISODES = 6
_QUICK_EPISODES = 2


def benchmark(
    scenario_or_suite: ScenarioLike,
    agents: Sequence[str] | Mapping[str, Any],
    quick: bool = False,
    jobs: int = 1,
    wrap: Wrapper | Sequence[Wrapper] | None = None,
    *,
    control: str = "devices",
    episodes: int | None = None,
    seed: int = 0,
    split: str = "test",
    sweep: Mapping[str, Sequence[Any]] | None = None,
    scheduler: str | None = None,
    cache: bool | str | os.PathLike[str] = True,
    keep_going: bool = False,
    progress: Callable[[int, int], None] = lambda done, total: None,
    **changes: Any,
) -> Benchmark:
    """Score several agents on the same episodes of a scenario, or on the measured suite, as `tariffgym bench` does.

    Args:
        scenario_or_suite: A preset's or a task's name, an environment's id, a file, a `Scenario`, or "measured" for the
            suite. The suite is fixed, so it takes no `episodes`, `seed`, `split`, `sweep` or `changes` but `rules`.
        agents: A list of names as `--agents` takes them, or a dict from a name in the results to anything that
            `evaluate` takes. A class gives a new instance for each site. An object plays one site after another.
        quick: Whether to play only a small, fixed part of the suite, or two episodes of a scenario.
        jobs: How many local processes play. With more than one, an object is copied to each, so it must pickle.
        wrap: A function that takes an environment and returns it wrapped, such as `tg.DiscreteActions`, or its
            "module:function", or a list of those with the innermost first. Functions of the observation and models
            play through it. In a measured task it is given the environment of the whole task, as in training.
        control: What those functions and models act on: "devices" or "meter".
        episodes: How many to play. The default is 6. Measured data that holds fewer gives those that it has.
        seed: The first episode's seed. The others count up from it.
        split: "test" or "train"; in a measured task also "unseen".
        sweep: By a preset's argument or a path of keys, several values. Every combination is played.
        scheduler: The address of a Dask cluster to play on. It needs the `cluster` extra.
        cache: The folder that keeps finished episodes, True for that of `tariffgym bench`, or False for none. Your own
            code may depend on anything, so its results are never kept.
        keep_going: Whether to list every failure in `failures` and say nothing. By default, an agent or a wrapper that
            cannot be used raises an `InputError` at once, and any other failure gives a warning.
        progress: It is called with the number of finished cells and their total. A cell is one agent in one episode.
        changes: A preset's arguments, or paths of keys, as `gym.make` takes them.

    Returns:
        The results. `overall[name]["score"]` is an agent's score, which for "measured" is the suite's figure.

    Example:
        >>> import tariffgym as tg
        >>> agents = {"steady": "steady", "full power": lambda observation: [1.0] * 5}
        >>> scores = tg.benchmark("campus", agents, episodes=1, vehicles=5, episode="week")
        >>> round(abs(scores.overall["full power"]["score"]), 3)  # That is what uncontrolled cars do.
        0.0
    """
    named = _by_name(agents)
    check_choice("control", control, ("devices", "meter"))
    grid = {key: [value] for key, value in changes.items()} | _checked_sweep(sweep or {}, changes)
    wrappers = () if wrap is None else tuple(wrap) if isinstance(wrap, list | tuple) else (wrap,)
    running: dict[str, Any] = {
        "control": control,
        "jobs": check_whole("jobs", jobs, 1),
        "scheduler": scheduler,
        "cache": cache_folder() if cache is True else Path(cache) if cache else None,
        "keep_going": keep_going,
        "progress": progress,
    }
    if scenario_or_suite in MEASURED_IDS.values():
        raise InputError(
            f'{scenario_or_suite} has several tasks; give one\'s name, such as "peak-shaving", or "{SUITE}" for all'
        )
    if scenario_or_suite == SUITE:
        rules, *further_rules = grid.pop("rules", [VERSIONS[-1]])
        if grid or further_rules or episodes is not None or seed or split != "test":
            raise InputError("a suite is fixed: it takes no episodes, seed, split, sweep or changes to its scenarios")
        played = run_suite(named, quick, wrappers, Runner(**running), rules)
    else:
        if episodes is None:
            episodes = _QUICK_EPISODES if quick else EPISODES
        episodes, seed = check_whole("episodes", episodes, 1), check_whole("seed", seed, 0)
        played = run_benchmark(
            scenario_or_suite, named, episodes, grid=grid, seed=seed, split=split, wrap=wrappers, **running
        )
    if played.failures and not keep_going:
        first = played.failures[0]
        warnings.warn(
            f"{len(played.failures)} cell(s) failed, and `failures` lists them. The first is "
            f"{first['agent'] or 'the episode'} with seed {first['seed']}: {first['error']}",
            stacklevel=2,
        )
    return played


def _by_name(agents: Any) -> dict[str, Any]:
    if isinstance(agents, list | tuple) and all(isinstance(agent, str | os.PathLike) for agent in agents):
        agents = {os.fspath(agent): agent for agent in agents}
    if not isinstance(agents, Mapping) or not agents or not all(isinstance(name, str) for name in agents):
        raise InputError(
            'agents is a list of names, such as ["rule", "mpc"], or a dict that gives each object a name, such as '
            '{"rule": "rule", "mine": model}'
        )
    return {name: os.fspath(agent) if isinstance(agent, os.PathLike) else agent for name, agent in agents.items()}


def _checked_sweep(sweep: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, list[Any]]:
    for key, values in sweep.items():
        if key in changes:
            raise InputError(f"{key} is given both by itself and in the sweep; leave one out")
        if isinstance(values, str) or not isinstance(values, Sequence) or not values:
            raise InputError(f"the sweep takes a list of values for {key}, not {values!r}")
    return {key: list(values) for key, values in sweep.items()}
