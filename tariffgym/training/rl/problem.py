"""A scenario's training episodes, parted into those that a run is fitted on and those that it is validated on."""

from collections import defaultdict
from dataclasses import replace
from datetime import date
from typing import Any

import numpy as np

from tariffgym.core.state.snapshot import Snapshot
from tariffgym.envs.task import drawn_seed
from tariffgym.episodes.episode import Episode
from tariffgym.episodes.template import Template
from tariffgym.simulation.episodes import Episodes
from tariffgym.simulation.simulator import step_costs
from tariffgym.training.learnable.start import Start, mild_noise
from tariffgym.training.learnable.task import LearnableTask

_VALIDATION_EPISODES, _VALIDATION_SEED = 96, 1_000_000
_VALIDATION_PEAKS, _VALIDATION_STEPS = 240, 750_000
_SOLVED_EPISODES = 48
"""How many episodes of generated data a run learns from, where each has to be solved."""
_STEERING_NOISE = 0.5


def _validation_count(snapshot: Snapshot) -> int:
    """A peak charge rests on one or two days of an episode, so it takes more episodes, as far as they are short."""
    if not snapshot.meters["peaked"].any():
        return _VALIDATION_EPISODES
    return max(_VALIDATION_EPISODES, min(_VALIDATION_PEAKS, _VALIDATION_STEPS // int(snapshot.head["steps"])))


class TrainingTask(LearnableTask):
    """Training episodes, less those kept for `validation`."""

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
        self.uncontrolled = np.array([step_costs(episode.snapshot).sum() for episode in self.validation])

    def saving(self, costs: np.ndarray) -> float:
        """Of the validation episodes at these costs: the money that is saved in one, with sites weighed alike."""
        weights = [self.scale_of(episode.template) for episode in self.validation]
        return float(np.average(self.uncontrolled - costs, weights=weights))

    def _episode(self, seed: int, site: str, day: date) -> Episode:
        return replace(self.sites[site].draw(seed, "train", day), site=site)

    def draw(self, seed: int | None, rng: np.random.Generator, options: dict[str, Any] | None = None) -> Episode:
        start = self.first_days[rng.integers(len(self.first_days))]
        return self._episode(drawn_seed(rng), *start)

    def baseline(self, episode: Episode) -> np.ndarray:
        """Stored runs hold critics and scales for this one, and PPO's copies of an episode take out the other luck."""
        return self.calm_baseline(episode)


class RegretTask(TrainingTask):
    """From `-v2` on, the reward is the regret, as a share of what a site can save. Its episodes are solved at once."""

    def __init__(self, episodes: Episodes, control: str) -> None:
        self._scales: dict[int, float] = {}
        super().__init__(episodes, control)
        self.reward = "regret"
        self.notes_safety = False
        if self.steers:
            self.noise = _STEERING_NOISE
        self._solved: dict[str, list[Episode]] = defaultdict(list)
        count = _SOLVED_EPISODES if episodes.seeded else len(self.first_days)
        for number in range(count):
            site, day = self.first_days[number * len(self.first_days) // count]
            self._solved[site].append(self._episode(_VALIDATION_SEED - 1 - number, site, day))
        for own in self._solved.values():
            possible = sum(step_costs(each.snapshot).sum() - self._hindsights.of(each).bound for each in own)
            hours = sum(each.steps * each.clock.dt for each in own)
            self._scales[id(own[0].template.scenario)] = hours / possible if possible > 0 else 0.0

    def scale_of(self, template: Template) -> float:
        """One over what the site can save in an hour."""
        return self._scales.get(id(template.scenario), 0.0)

    def saving(self, costs: np.ndarray) -> float:
        """Of the validation episodes at these costs: about the share of the possible saving, with sites alike."""
        shares = defaultdict(list)
        for episode, saved in zip(self.validation, self.uncontrolled - costs, strict=True):
            shares[episode.site].append(saved * self.scale_of(episode.template) / (episode.steps * episode.clock.dt))
        return float(np.mean([np.mean(own) for own in shares.values()]))

    def draw(self, seed: int | None, rng: np.random.Generator, options: dict[str, Any] | None = None) -> Episode:
        own = list(self._solved.values())[rng.integers(len(self._solved))]
        return own[rng.integers(len(own))]


def training_task(episodes: Episodes, control: str) -> TrainingTask:
    return (RegretTask if episodes.scenario.rules.guides_learners else TrainingTask)(episodes, control)
