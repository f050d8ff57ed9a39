"""Scoring one agent from Python."""

import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial
from typing import Any
from weakref import WeakKeyDictionary

import pandas as pd

from tariffgym.baselines.optimum import solve_episode
from tariffgym.envs.env import TariffEnv, unwrap
from tariffgym.episodes.episode import Episode
from tariffgym.errors import DataWarning, InputError
from tariffgym.evaluation.days import regret_by_day
from tariffgym.evaluation.external import External
from tariffgym.evaluation.harm import harm_notes
from tariffgym.evaluation.loading import imported, instance_of
from tariffgym.evaluation.players import Agent, Play
from tariffgym.evaluation.registry import find_agent
from tariffgym.evaluation.scores import Row, outcome, reference, summarise
from tariffgym.evaluation.sites import site_by_site
from tariffgym.evaluation.team import Team, joint_of
from tariffgym.scenarios.short_stays import cut_by_steps
from tariffgym.simulation.episodes import Episodes
from tariffgym.simulation.trace import trace

# Scoring a second agent on the same environment need not solve its episodes again.
_references: WeakKeyDictionary[Episodes, dict[tuple[str, int], Row]] = WeakKeyDictionary()


@dataclass(frozen=True, eq=False)
class Result:
    """Money is the mean over episodes; `episodes` has a row for each.

    `score` is (uncontrolled − agent) / (uncontrolled − bound), None if nothing can be saved; `interval` is its 95%
    bootstrap interval; `gap` is the regret as a share of the optimum's bill. `loose_bound` is None if every
    episode's optimum is certified. Otherwise it says where the bound is loose, how loose, and why. In a measured task,
    `sites` has each site's score, `score` is their mean, and `worst_site` has the `site` and `score` of the lowest.
    `lost_to_uncontrolled` is None, or says how much more than `uncontrolled` the agent cost, and on which parts.
    `left_uncontrolled` is None, or what the agent says that it did not steer.
    """

    cost: float
    bound: float
    regret: float | None
    score: float | None
    interval: tuple[float, float] | None
    gap: float | None
    sees_future: bool
    rules: str = field(repr=False)
    loose_bound: str | None
    lost_to_uncontrolled: str | None = field(repr=False)
    left_uncontrolled: str | None = field(repr=False)
    seconds_per_decision: float = field(repr=False)
    failed_solves: int = field(repr=False)
    costs: dict[str, float] = field(repr=False)
    regret_by_part: dict[str, float] = field(repr=False)
    measures: dict[str, float | None] = field(repr=False)
    episodes: pd.DataFrame = field(repr=False)
    _plays: list[tuple[Episode, Play]] = field(repr=False)
    sites: dict[str, float] = field(default_factory=dict, repr=False)
    worst_site: dict[str, Any] | None = field(default=None, repr=False)

    def trace(self, episode: int = 0) -> pd.DataFrame:
        """What the agent did in one of the episodes, as `env.unwrapped.trace()` gives it."""
        played, play = self._plays[episode]
        return trace(played, play.inputs, play.mode)

    def regret_by_day(self, episode: int = 0) -> pd.Series:
        """The money lost on each day of one of the episodes, which is solved again. It sums to that one's regret."""
        played, play = self._plays[episode]
        return regret_by_day(solve_episode(played, warn=False), {"regret": play})["regret"]


def _new_agent(agent: Any, env: Any, inner: TariffEnv) -> Agent:
    """The agent, ready to play through `env`. A class gives a new instance at each call."""
    if joint_of(env) is None:
        if isinstance(agent, Mapping):
            raise InputError(
                "a dict of policies goes with an environment from tg.parallel_env; tg.benchmark compares several agents"
            )
        return find_agent(instance_of(agent), inner._task.control, env)
    if isinstance(agent, Mapping):
        return Team(agent, env)
    found = find_agent(instance_of(agent), inner._task.control, inner)
    if not isinstance(found, External):
        return found
    return Team(imported(agent, "agent") if isinstance(agent, str) else agent, env)


@contextmanager
def _fair_test(inner: TariffEnv, split: str) -> Iterator[None]:
    """Warn of the steps that the environment has taken on test dates. Those of scoring are not counted."""
    earlier = inner._test_steps
    if earlier and split != "train":
        warnings.warn(
            f"this environment has already taken {earlier} step(s) on test dates, so if the agent learned from them, "
            'its score is too high; train and tune on an environment made with split="train"',
            stacklevel=4,
        )
    try:
        yield
    finally:
        inner._test_steps = earlier


def evaluate(env: Any, agent: Any, episodes: int = 10, *, seed: int = 0) -> Result:
    """Score an agent on test episodes, or on those of the `split` of `env` if that is "train" or "unseen".

    The score is (uncontrolled − agent) / (uncontrolled − bound), on costs summed over the episodes. It is the share of
    the possible saving that was won. Where the bound is loose, scores are too low, and there is a warning. There is one
    too if the agent cost more than `uncontrolled`, if it left devices uncontrolled, if whole steps cut energy from
    short logged stays, or if `env` was stepped through test dates beforehand by anything but `evaluate`.

    Args:
        env: An environment from `gym.make("tariffgym/...")` or `parallel_env`. It may have any wrappers that pass on
            the `seed` and `options` of `reset`, and let an episode run to its end.
        agent: A built-in's name, a `Controller`, a saved policy's path, a model with `predict`
            (Stable-Baselines3), or a function of the observation. The last two play through `env` and its wrappers, and
            so reset it. A class gives a new instance for each site. With `parallel_env`, give a dict of a function or a
            model for each member, or one that they all use.
        episodes: How many to play. Measured data that holds fewer distinct episodes gives those that it has.
        seed: The first episode's seed. The others count up from it.

    Returns:
        The `score` with its `interval`, and the mean `cost`, `bound` and `regret` in the scenario's currency.
        docs/tutorials/1-first-score.md lists the other fields.

    Example:
        >>> import gymnasium as gym
        >>> import tariffgym as tg
        >>> env = gym.make("tariffgym/CampusV2B-v2", vehicles=5, episode="week")
        >>> result = tg.evaluate(env, "uncontrolled", episodes=1)
        >>> result.bound <= result.cost
        True
    """
    inner = joint_of(env) or unwrap(env)
    task = inner._task
    if episodes < 1 or seed < 0:
        raise InputError("episodes must be at least 1, and seed must not be negative")
    split = "test" if task.split == "all" else task.split
    new_agent = partial(_new_agent, agent, env, inner)
    sees_future = new_agent().sees_future
    seeds, by_seed = task.episodes.seeds(split, episodes, seed), {}
    with _fair_test(inner, split):
        for number, player in site_by_site(new_agent, task.episodes, split, seeds):
            episode = task.episodes.draw(number, split)
            by_seed[number] = episode, *outcome(player, episode)
    known = _references.setdefault(task.episodes, {})
    references, outcomes, rows, plays = [], [], [], []
    for number in seeds:
        episode, play, played = by_seed[number]
        plays.append((episode, play))
        outcomes.append(played)
        site = {"site": episode.site} if episode.site else {}
        if (split, number) not in known:
            known[split, number] = reference(episode, breaks_ties=False) | {"seed": number} | site
        references.append(against := known[split, number])
        row = {"seed": number, "start": episode.template.start, "cost": played["cost"]} | site
        certificate = {key: against["optimum"][key] for key in ("status", "gap_of_saving")}
        rows.append(
            row
            | {key: against[key] for key in ("bound", "uncontrolled")}
            | certificate
            | played["measures"]
            | played["notes"]
        )
    summary, table = summarise(references, outcomes), pd.DataFrame(rows)
    summary |= {"_plays": plays, "episodes": table, "interval": summary["interval"] and tuple(summary["interval"])}
    if summary["loose_bound"]:
        warnings.warn(summary["loose_bound"], stacklevel=2)
    for note in harm_notes(agent if isinstance(agent, str) else "the agent", summary):
        warnings.warn(note, stacklevel=2)
    # The sites of a measured task come with their step, which is part of the task.
    windows = [(episode.template.start, episode.template.end) for episode, _ in plays if not episode.site]
    if cut := cut_by_steps(task.episodes.scenario, windows):
        warnings.warn(cut, DataWarning, stacklevel=2)
    summary["rules"] = task.episodes.scenario.rules.label
    return Result(bound=float(table["bound"].astype(float).mean()), sees_future=sees_future, **summary)
