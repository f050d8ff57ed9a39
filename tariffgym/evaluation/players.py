"""What every agent is to the evaluation: something that plays an episode."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache
from typing import Any, Protocol, runtime_checkable

import numpy as np

from tariffgym.episodes.episode import Episode
from tariffgym.simulation import modes
from tariffgym.simulation.episodes import Episodes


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
    """Only those that play a controller, or play through an environment, do not see the future."""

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


@dataclass(frozen=True)
class Foresighted:
    """A baseline whose actions are a function of the whole episode."""

    actions: Callable[[Episode], np.ndarray]
    sees_future = True

    def prepare(self, episodes: Episodes) -> Player:
        return lambda episode: Play(self.actions(episode), episode.steps)


@dataclass(frozen=True)
class Trusted:
    """A user's object with `prepare`. It is handed whole episodes, so it sees the future whatever it says of itself."""

    prepare: Callable[[Episodes], Player]
    sees_future = True
