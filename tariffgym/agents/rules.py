"""Agents with no model of the future."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from tariffgym.agents.base import Play, Player, once_for_each
from tariffgym.episodes.episode import Episode
from tariffgym.simulation import modes
from tariffgym.simulation.episodes import Episodes
from tariffgym.simulation.simulator import Simulator, roll_out

_TRAINING_EPISODES = 36
_JOBS_AT = 11 * 60
"""A run of two hours or so that starts then is centred on midday."""


@dataclass(frozen=True)
class Untuned:
    """An agent that is a plain function of the episode."""

    actions: Callable[[Episode], np.ndarray]
    sees_future: bool = False

    def prepare(self, episodes: Episodes) -> Player:
        return lambda episode: Play(self.actions(episode), episode.steps)


def uncontrolled(episode: Episode) -> np.ndarray:
    return roll_out(episode.snapshot, modes.UNCONTROLLED)[1]


def steady(episode: Episode) -> np.ndarray:
    return roll_out(episode.snapshot, modes.STEADY)[1]


def random(episode: Episode) -> np.ndarray:
    return np.random.default_rng(episode.seed).uniform(-1, 1, (episode.steps, len(episode.template.action_names)))


def _dear(episode: Episode) -> np.ndarray:
    """For each step and lever, whether the lever's meter pays more than the mean of its next 24 hours."""
    series = episode.snapshot.series
    roots = episode.snapshot.meters[[each.root for each in episode.template.levers]]
    return (series[roots["buy"]] > series[roots["mean_price"]] + 1e-9).T


def rule_inputs(episode: Episode, levers: np.ndarray) -> np.ndarray:
    """The inputs of `modes.PLANNED` by step, for tables (..., cheap or dear, lever).

    Devices that no lever steers are left to themselves, and jobs start at midday.
    """
    template = episode.template
    own_actions_end = len(template.meter_action_names)
    inputs = np.zeros((*levers.shape[:-2], episode.steps, own_actions_end + template.planner_levers))
    inputs[..., : len(template.levers)] = np.where(_dear(episode), levers[..., None, 1, :], levers[..., None, 0, :])
    inputs[..., own_actions_end:] = (episode.clock.minute >= _JOBS_AT)[:, None]
    return inputs


def _mean_costs(training: list[Episode], candidates: np.ndarray) -> np.ndarray:
    simulator = Simulator([episode.snapshot for episode in training], copies=len(candidates))
    steps = max(episode.steps for episode in training)
    width = len(training[0].template.meter_action_names) + training[0].template.planner_levers
    inputs = np.zeros((len(candidates), len(training), steps, width))
    for number, episode in enumerate(training):
        inputs[:, number, : episode.steps] = rule_inputs(episode, candidates)
    simulator.run(modes.PLANNED, inputs.reshape(-1, steps, width), steps)
    return simulator.cost.reshape(len(candidates), -1).mean(axis=1)


@once_for_each
def tune_levers(episodes: Episodes) -> np.ndarray:
    """A lever setting for cheap hours and one for dear hours, by coordinate search on training episodes.

    Levers of the same kind move together across meters. With no training episodes, all stay at their reference.
    """
    kinds = np.array([each.lever.name for each in episodes.any_template("all").levers])
    levers = np.zeros((2, len(kinds)))
    training = episodes.training(_TRAINING_EPISODES)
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
    return Play(roll_out(episode.snapshot, modes.PLANNED, rule_inputs(episode, levers))[1], episode.steps)


class Rule:
    """Fixed grid levels for the dispatcher, and appliances at midday."""

    sees_future = False

    def prepare(self, episodes: Episodes) -> Player:
        return partial(_play_rule, levers=tune_levers(episodes))
