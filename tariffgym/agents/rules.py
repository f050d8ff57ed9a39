"""Agents with no model of the future."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from tariffgym.agents.base import Play, Player, once_for_each
from tariffgym.model import kernel
from tariffgym.model.episode import Episode, Episodes
from tariffgym.model.simulator import Simulator, roll_out

_TRAINING_EPISODES = 36
_APPLIANCES_AT = 11 * 60
"""A run of two hours or so that starts then is centred on midday."""


@dataclass(frozen=True)
class Untuned:
    """An agent that is a plain function of the episode."""

    actions: Callable[[Episode], np.ndarray]
    sees_future: bool = False

    def prepare(self, episodes: Episodes) -> Player:
        return lambda episode: Play(self.actions(episode), episode.steps)


def uncontrolled(episode: Episode) -> np.ndarray:
    return roll_out(episode.state, kernel.UNCONTROLLED)[1]


def steady(episode: Episode) -> np.ndarray:
    return roll_out(episode.state, kernel.STEADY)[1]


def random(episode: Episode) -> np.ndarray:
    return np.random.default_rng(episode.seed).uniform(-1, 1, (episode.steps, len(episode.template.action_names)))


def _dear(episode: Episode) -> np.ndarray:
    """For each step and lever, whether the lever's meter pays more than the mean of its next 24 hours."""
    series, meters = episode.state.series, episode.state.meters
    names = episode.template.layout.names["meters"]
    roots = meters[[names.index(lever.split("/")[0]) for lever in episode.template.lever_names]]
    return (series[roots["buy"]] > series[roots["mean_price"]] + 1e-9).T


def rule_inputs(episode: Episode, levers: np.ndarray) -> np.ndarray:
    """The dispatcher's inputs for tables (..., cheap or dear, lever): the levers, then the appliances' starts."""
    chosen = np.where(_dear(episode), levers[..., None, 1, :], levers[..., None, 0, :])
    midday = (episode.clock.minute >= _APPLIANCES_AT)[:, None]
    return np.concatenate([chosen, np.broadcast_to(midday, (*chosen.shape[:-1], len(episode.state.appliances)))], -1)


def _mean_costs(training: list[Episode], candidates: np.ndarray) -> np.ndarray:
    simulator = Simulator([episode.state for episode in training], copies=len(candidates))
    steps, first = max(episode.steps for episode in training), training[0].state
    inputs = np.zeros((len(candidates), len(training), steps, candidates.shape[-1] + len(first.appliances)))
    for number, episode in enumerate(training):
        inputs[:, number, : episode.steps] = rule_inputs(episode, candidates)
    simulator.run(kernel.LEVERS, inputs.reshape(-1, *inputs.shape[2:]), steps)
    return simulator.cost.reshape(len(candidates), -1).mean(axis=1)


@once_for_each
def tune_levers(episodes: Episodes) -> np.ndarray:
    """A lever setting for cheap hours and one for dear hours, by coordinate search on training episodes.

    Levers of the same kind move together across meters. With no training episodes, all stay at their reference.
    """
    kinds = np.array([name.split("/")[1] for name in episodes.any_template("all").lever_names])
    levers, training = np.zeros((2, len(kinds))), episodes.training(_TRAINING_EPISODES)
    if not training or not len(kinds):
        return levers
    groups = [np.isin(kinds, ("charge_below", "discharge_above")), *(kinds == kind for kind in dict.fromkeys(kinds))]
    hours = [[1, 0], [0, 1]] if any(_dear(episode).any() for episode in training) else [[1, 1]]
    directions = [np.outer(when, group) for group in groups if group.any() for when in hours]
    for moves in (
        np.array([0, -0.3, 0.3, -0.6, 0.6, -1, 1]),
        *(size * np.array([0, -1, 1, -2, 2]) for size in (0.1, 0.03)),
    ):
        for direction in directions:
            candidates = (levers + moves[:, None, None] * direction).clip(-1, 1)
            levers = candidates[np.argmin(_mean_costs(training, candidates).round(9))]
    return levers


def _play_rule(episode: Episode, levers: np.ndarray) -> Play:
    return Play(roll_out(episode.state, kernel.LEVERS, rule_inputs(episode, levers))[1], episode.steps)


class Rule:
    """Fixed grid levels for the dispatcher, and appliances at midday."""

    sees_future = False

    def prepare(self, episodes: Episodes) -> Player:
        return partial(_play_rule, levers=tune_levers(episodes))
