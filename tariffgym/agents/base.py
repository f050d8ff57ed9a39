"""What every agent is to the evaluation: something that plays an episode."""

from dataclasses import dataclass, field
from typing import Any, Protocol, runtime_checkable

import numpy as np

from tariffgym.model import kernel
from tariffgym.model.episode import Episode, Episodes


@dataclass(frozen=True)
class Play:
    """The inputs of every step, in the kernel's `mode`. `notes` are plain data, such as a count of failed solves."""

    inputs: np.ndarray
    decisions: int
    mode: int = kernel.DEVICES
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
