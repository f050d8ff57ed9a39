"""A scenario's training episodes, parted into those that a run is fitted on and those that it is validated on."""

from dataclasses import replace
from datetime import date
from typing import Any

import numpy as np

from tariffgym.core.state.snapshot import Snapshot
from tariffgym.envs.task import drawn_seed
from tariffgym.episodes.episode import Episode
from tariffgym.simulation.episodes import Episodes
from tariffgym.training.learnable.start import Start, mild_noise
from tariffgym.training.learnable.task import LearnableTask

_VALIDATION_EPISODES, _VALIDATION_SEED = 96, 1_000_000
_VALIDATION_PEAKS, _VALIDATION_STEPS = 240, 750_000


def _validation_count(snapshot: Snapshot) -> int:
    """A peak charge rests on one or two days of an episode, so it takes more episodes, as far as they are short."""
    if not snapshot.meters["peaked"].any():
        return _VALIDATION_EPISODES
    return max(_VALIDATION_EPISODES, min(_VALIDATION_PEAKS, _VALIDATION_STEPS // int(snapshot.head["steps"])))


class TrainingTask(LearnableTask):
    """Training episodes, less those kept for `validation`. `weights` make the sites of those count alike."""

    def __init__(self, episodes: Episodes, control: str) -> None:
        super().__init__(episodes, control)
        # A stored policy is a plain network from observations to levers, so it can start only from fixed ones.
        self.start = Start(self.first_action)
        # A run lowers its noise as it goes on, so it can afford more at first.
        self.noise = mild_noise(episodes.any_template("train").snapshot)
        held_out = self.first_days
        if episodes.split_by_date and len(self.first_days) >= 4:
            held_out = self.first_days[3::4]
            self.first_days = [start for n, start in enumerate(self.first_days) if n % 4 != 3]
        count = _validation_count(episodes.any_template("train").snapshot) if episodes.seeded else len(held_out)
        starts = [held_out[n * len(held_out) // count] for n in range(count)]
        self.validation = [self._episode(_VALIDATION_SEED + n, *start) for n, start in enumerate(starts)]
        self.weights = np.array([self.scale_of(episode.template) for episode in self.validation])

    def _episode(self, seed: int, site: str, day: date) -> Episode:
        return replace(self.sites[site].draw(seed, "train", day), site=site)

    def draw(self, seed: int | None, rng: np.random.Generator, options: dict[str, Any] | None = None) -> Episode:
        start = self.first_days[rng.integers(len(self.first_days))]
        return self._episode(drawn_seed(rng), *start)

    def baseline(self, episode: Episode) -> np.ndarray:
        """Stored runs hold critics and scales for this one, and PPO's copies of an episode take out the other luck."""
        return self.calm_baseline(episode)
