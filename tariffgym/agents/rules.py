"""Agents with no model of the future."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np

from tariffgym.agents.rehearsal import Evidence, days_before, days_so_far
from tariffgym.control.command import Command
from tariffgym.control.controller import Controller
from tariffgym.control.past import Past
from tariffgym.control.view import View
from tariffgym.core.state.snapshot import Snapshot
from tariffgym.episodes.frame import Frame
from tariffgym.simulation import modes
from tariffgym.simulation.simulator import Simulator

_JOBS_AT = 11 * 60
"""A run of two hours or so that starts then is centred on midday."""


class Dates(Protocol):
    """A training episode."""

    @property
    def frame(self) -> Frame: ...

    @property
    def snapshot(self) -> Snapshot: ...


class Blind(Controller):
    """It needs neither history nor training."""

    history_days = training_days = training_episodes = 0


@dataclass
class Habit(Blind):
    """Every device acts by itself, in one of the simulator's modes that take no inputs."""

    mode: int

    def act(self, view: View) -> Command:
        return Command(self.mode, np.zeros((1, 0)), view._state.steps)


class Random(Blind):
    def act(self, view: View) -> Command:
        actions = np.random.default_rng(view._journal.seed).uniform(-1, 1, view._journal.actions.shape)
        return Command(modes.DEVICES, actions[view._state.t :], view._state.steps - view._state.t)


def _dear(frame: Frame, snapshot: Snapshot, steps: slice) -> np.ndarray:
    """For each step and lever, whether the lever's meter pays more than the mean of its next 24 hours."""
    roots = snapshot.meters[[each.root for each in frame.controls.levers]]
    return (snapshot.series[roots["buy"], steps] > snapshot.series[roots["mean_price"], steps] + 1e-9).T


def rule_inputs(frame: Frame, snapshot: Snapshot, levers: np.ndarray, steps: slice = slice(None)) -> np.ndarray:
    """The inputs of `modes.PLANNED` by step, for tables (..., cheap or dear, lever).

    Devices that no lever steers are left to themselves, and jobs start at midday.
    """
    dear = _dear(frame, snapshot, steps)
    controls = frame.controls
    inputs = np.zeros((*levers.shape[:-2], len(dear), controls.width))
    inputs[..., controls.places] = np.where(dear, levers[..., None, 1, :], levers[..., None, 0, :])
    inputs[..., controls.planned.stop :] = (frame.clock.minute[steps] >= _JOBS_AT)[:, None]
    return inputs


def _costs(training: Sequence[Dates], candidates: np.ndarray) -> np.ndarray:
    """By table of levers and episode."""
    simulator = Simulator([episode.snapshot for episode in training], copies=len(candidates))
    steps = max(episode.snapshot.steps for episode in training)
    width = training[0].frame.controls.width
    inputs = np.zeros((len(candidates), len(training), steps, width))
    for number, episode in enumerate(training):
        own = slice(episode.snapshot.steps)
        inputs[:, number, own] = rule_inputs(episode.frame, episode.snapshot, candidates, own)
    simulator.run(modes.PLANNED, inputs.reshape(-1, steps, width), steps)
    return simulator.cost.reshape(len(candidates), -1)


def _uncontrolled_costs(training: Sequence[Dates]) -> np.ndarray:
    simulator = Simulator([episode.snapshot for episode in training])
    simulator.run(modes.UNCONTROLLED, steps=max(episode.snapshot.steps for episode in training))
    return simulator.cost


def tune_levers(frame: Frame, training: Sequence[Dates]) -> np.ndarray:
    """A lever setting for cheap hours and one for dear hours, by coordinate search on training episodes.

    Levers of the same kind move together across meters. With no training episodes, all stay at their reference.
    """
    kinds = np.array([each.lever.name for each in frame.controls.levers])
    levers = np.zeros((2, len(kinds)))
    if not training or not len(kinds):
        return levers
    groups = [np.isin(kinds, ("charge_below", "discharge_above")), *(kinds == kind for kind in dict.fromkeys(kinds))]
    has_dear_hours = any(_dear(episode.frame, episode.snapshot, slice(None)).any() for episode in training)
    hours = [[1, 0], [0, 1]] if has_dear_hours else [[1, 1]]
    directions = [np.outer(when, group) for group in groups if group.any() for when in hours]
    least = _costs(training, levers[None]).mean().round(9)
    for moves in (np.array([-0.3, 0.3, -0.6, 0.6, -1, 1]), *(size * np.array([-1, 1, -2, 2]) for size in (0.1, 0.03))):
        for direction in directions:
            candidates = (levers + moves[:, None, None] * direction).clip(-1, 1)
            costs = _costs(training, candidates).mean(axis=1).round(9)
            if costs.min() < least:
                levers, least = candidates[costs.argmin()], costs.min()
    return levers


def levers_for(past: Past) -> np.ndarray:
    return past._shared("levers", lambda: tune_levers(past._frame, [each.episode for each in past._recordings]))


@dataclass(unsafe_hash=True)
class Rule(Controller):
    """Fixed grid levels for the dispatcher, and appliances at midday, where that has beaten `uncontrolled`.

    It is tuned and tried on the training episodes, or with none on the days before the episode. Without those too, it
    is tried on the episode's own days as they pass. Until it has gained, every device is left uncontrolled.

    Args:
        evidence: What counts as a gain.
    """

    evidence: Evidence = field(default_factory=Evidence)

    training_days = 0
    history_days = 0

    def fit(self, past: Past) -> None:
        self.levers = self._trained_levers = levers_for(past)
        training = [each.episode for each in past._recordings]
        self._gained_in_training = self._gains_on(training) if training else None
        self.history_days = 0 if training else Controller.history_days

    def reset(self) -> None:
        self.levers = self._trained_levers
        self._steers = False
        self._next_trial = 0

    def _gains_on(self, dates: Sequence[Dates]) -> bool:
        return self.evidence.shows_gain(_costs(dates, self.levers[None])[0], _uncontrolled_costs(dates))

    def has_gained(self, view: View) -> bool:
        """Whether it has beaten `uncontrolled` on earlier dates. Once it has, that stands for the episode."""
        now = view._state
        if self._steers or now.t < self._next_trial:
            return self._steers
        self._next_trial = now.steps
        if self._gained_in_training is not None:
            self._steers = self._gained_in_training
        elif before := days_before(view):
            self.levers = tune_levers(before.frame, [before])
            self._steers = self._gains_on([before])
        else:
            self._steers = self._gains_on([days_so_far(view)])
            # On the first day every step brings a trial. Each later one has twice the days.
            is_first_day = now.t < view._journal.frame.clock.per_day
            self._next_trial = now.t + 1 if is_first_day else min(2 * now.t, now.steps)
        return self._steers

    def act(self, view: View) -> Command:
        now = view._state
        if not self.has_gained(view):
            return Command(modes.UNCONTROLLED, np.zeros((1, 0)), self._next_trial - now.t)
        steps = slice(now.t, int(view._journal.priced_until[now.t]))
        inputs = rule_inputs(view._journal.frame, now, self.levers, steps)
        return Command(modes.PLANNED, inputs, len(inputs))

    def notes(self) -> dict[str, Any]:
        return (
            {}
            if self._steers
            else {"left_uncontrolled": "every device, as its levers showed no clear gain on earlier dates"}
        )
