"""What every agent is to the evaluation: something that plays an episode."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache, wraps
from typing import Any, Protocol, TypeVar, runtime_checkable
from weakref import WeakKeyDictionary

import numpy as np

from tariffgym.episodes.episode import Episode
from tariffgym.simulation import modes
from tariffgym.simulation.episodes import Episodes

T = TypeVar("T")


@dataclass(frozen=True)
class Play:
    """The inputs of every step, in the kernel's `mode`. `notes` are plain data, such as a count of failed solves."""

    inputs: np.ndarray
    decisions: int
    mode: int = modes.DEVICES
    notes: dict[str, Any] = field(default_factory=dict)


class Player(Protocol):
    def __call__(self, episode: Episode, /) -> Play: ...


@runtime_checkable
class Agent(Protocol):
    """An online agent may read an episode only up to the step that it is deciding."""

    @property
    def sees_future(self) -> bool: ...

    def prepare(self, episodes: Episodes) -> Player:
        """Do any tuning or fitting, on training episodes alone."""
        ...


def prepared_by_site(agent: Agent, episodes: Episodes, split: str) -> Player:
    """A player for a split. In a task of several sites, the agent is prepared for each on that site's earlier dates."""
    if getattr(agent, "plays_through_env", False):
        return agent.prepare(episodes)
    sites = episodes.sites(split)
    prepared = cache(lambda site: agent.prepare(sites[site]))
    return lambda episode: prepared(episode.site)(episode)


def once_for_each(learn: Callable[[Episodes], T]) -> Callable[[Episodes], T]:
    """Share what several agents learn from the same episodes, for as long as those are in use."""
    learned: WeakKeyDictionary[Episodes, T] = WeakKeyDictionary()

    @wraps(learn)
    def remembered(episodes: Episodes) -> T:
        if episodes not in learned:
            learned[episodes] = learn(episodes)
        return learned[episodes]

    return remembered
