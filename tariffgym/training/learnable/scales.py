"""Fixed scales between a learner and a task, so that a checkpoint and a saved policy need no running statistics."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from gymnasium.spaces import Box

from tariffgym.agents.policy import OBSERVATION_CLIP
from tariffgym.envs.batch import Batch
from tariffgym.envs.task import Task
from tariffgym.errors import InputError
from tariffgym.training.learnable.start import Start
from tariffgym.training.learnable.task import LearnableTask

SCALED_BY = "tariffgym_scaled_by"
"""The observation space's attribute with the mean and deviation. A model saves its space, and so remembers them."""
_EPISODES = 64
_DECISIONS = 250
_LEAST_DEVIATION = 0.1


@dataclass(frozen=True, eq=False)
class Scales:
    """A learner sees (observation − mean) / deviation and reward / `reward`. Its action a is `start` + `unit` · a."""

    mean: np.ndarray
    deviation: np.ndarray
    reward: float
    start: Start
    unit: float

    def observation(self, seen: Any) -> np.ndarray:
        return np.clip((seen - self.mean) / self.deviation, -OBSERVATION_CLIP, OBSERVATION_CLIP)

    def action(self, chosen: Any, seen: np.ndarray) -> np.ndarray:
        """The task's action for a learner's, given the unscaled observation. Both may be those of a batch."""
        start = self.start.at(seen)
        expected = start.shape
        if np.shape(chosen) != expected:
            raise InputError(f"the action has shape {np.shape(chosen)}, but this environment takes shape {expected}")
        return (start + self.unit * np.asarray(chosen)).astype(np.float32)

    def spaces(self) -> tuple[Box, Box]:
        """Of observations and of actions. The latter is wide enough to reach every action of the task."""
        reach = (self.start.reach() / self.unit).astype(np.float32)
        observations = Box(-OBSERVATION_CLIP, OBSERVATION_CLIP, self.mean.shape, np.float32)
        setattr(observations, SCALED_BY, np.stack([self.mean, self.deviation]))
        return observations, Box(-reach, reach)


def measure_scales(task: LearnableTask, size: int = _EPISODES, copies: int = 1, seed: int = 0) -> Scales:
    """The spreads of the observations and of the discounted return, in a batch that acts noisily about the start."""
    batch = Batch(task, size, copies)
    batch.reset(range(seed, seed + size), [None] * size)
    rng = np.random.default_rng(0)
    seen = [batch.simulator.seen]
    returns = [np.zeros(size)]
    for _ in range(_DECISIONS):
        start = task.start.at(seen[-1])
        ended = batch.step(start + task.noise * rng.standard_normal(start.shape))
        returns.append((task.discount * returns[-1] + batch.simulator.rewards) * ~ended)
        for index in np.flatnonzero(ended[: batch.drawing]).tolist():
            batch.renew(index)
        seen.append(batch.simulator.seen)
    stacked = np.concatenate(seen)
    deviation = np.maximum(stacked.std(axis=0), _LEAST_DEVIATION)
    return Scales(stacked.mean(axis=0), deviation, float(np.std(returns)) or 1.0, task.start, task.noise)


def pooled(scales: Sequence[Scales]) -> tuple[np.ndarray, np.ndarray]:
    """The mean and the deviation of the observations of several tasks together."""
    means, deviations = np.array([(each.mean, each.deviation) for each in scales]).swapaxes(0, 1)
    return means.mean(axis=0), np.sqrt((deviations**2).mean(axis=0) + means.var(axis=0))


def made_learnable(given: Task) -> tuple[LearnableTask, Scales]:
    """An environment's task as a learner meets it. The scales are those of training, whatever its split."""
    task = LearnableTask(given.episodes, given.control)
    scales = measure_scales(task)
    if given.split != "all":
        task.split = given.split
    return task, scales
