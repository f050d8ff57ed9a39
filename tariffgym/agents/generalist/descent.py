"""Gradient descent on samples that are drawn one after another."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from tariffgym.agents.generalist.gradient import gradient
from tariffgym.agents.generalist.network import Network
from tariffgym.agents.generalist.problem import Sample, cut, cuts, varied

Draw = Callable[[np.random.Generator], Sample]


@dataclass(frozen=True)
class Schedule:
    """The learning `rate` falls to almost nothing, and peaks harden from the first `softness` to the last.

    One sample's gradient is cut to `most_times_usual` the usual size. A missed peak gives a huge gradient. A low limit
    keeps training at a high rate stable, but leaves a reckless policy, so the last updates need a high one.
    """

    updates: int
    batch: int
    rate: float
    softness: tuple[float, float]
    most_times_usual: float = 20


def any_days(stretches: list[Sample], lengths: Sequence[int], factor: float) -> Draw:
    """Draws any of those numbers of days of any stretch, from any midnight, `varied` by that factor."""
    choices = [(stretch, spans) for stretch in stretches for days in lengths if (spans := cuts(stretch, days))]

    def draw(rng: np.random.Generator) -> Sample:
        stretch, spans = choices[rng.integers(len(choices))]
        return varied(rng, cut(stretch, *spans[rng.integers(len(spans))]), factor)

    return draw


def _shaped(flat: np.ndarray, like: Network) -> Network:
    parts = np.split(flat, np.cumsum([array.size for array in like.arrays])[:-1])
    shaped = (part.reshape(array.shape) for part, array in zip(parts, like.arrays, strict=True))
    return Network._make([*shaped, like.checks_trades])


def descend(network: Network, draw: Draw, schedule: Schedule, rng: np.random.Generator) -> Network:
    """Adam. A feature whose weights are all zero stays unseen."""
    weights = np.concatenate([array.ravel() for array in network.arrays])
    unseen = ~network.first.any(axis=1)
    mean = np.zeros_like(weights)
    square = np.zeros_like(weights)
    usual_size = 0.0
    for done in range(1, schedule.updates + 1):
        share = (done - 1) / schedule.updates
        softness = schedule.softness[0] ** (1 - share) * schedule.softness[1] ** share
        gradients = [gradient(draw(rng), network, softness) for _ in range(schedule.batch)]
        sizes = np.linalg.norm(gradients, axis=1) + 1e-12
        usual_size += (sizes.mean() - usual_size) * max(1 / done, 0.02)
        step = np.minimum(1, schedule.most_times_usual * usual_size / sizes) @ np.array(gradients) / schedule.batch

        mean += 0.1 * (step - mean)
        square += 0.01 * (step**2 - square)
        rate = schedule.rate * min(done / 20, 1) * (0.51 + 0.49 * np.cos(np.pi * share))
        change = rate * mean / (1 - 0.9**done) / (np.sqrt(square / (1 - 0.99**done)) + 1e-10)
        weights = (weights - change).astype(np.float32)
        network = _shaped(weights, network)
        network.first[unseen] = 0
    return network
