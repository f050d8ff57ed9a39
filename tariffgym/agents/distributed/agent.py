"""The coordinator of `mpc-distributed`, the outlook of Albachrony's thesis.

It holds each site's planned meter readings, and nothing else of the site. In a round, it tells one site after another
what the others plan in sum. With the pool's tariff, that sum is a price curve for each step: the export price until the
neighbours' surplus is used up, and the import price beyond. The site plans against it, and sends back its readings.
No answer can raise the pool's planned cost, so rounds settle.
"""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from tariffgym.agents import lookahead, step_guard
from tariffgym.agents.base import Play, Player
from tariffgym.agents.distributed.member import Member
from tariffgym.agents.forecast.belief import Belief, Forecaster
from tariffgym.agents.forecast.peaks import with_later_levels
from tariffgym.agents.forecast.steps import StepChoice
from tariffgym.core.state.snapshot import Snapshot
from tariffgym.episodes.episode import Episode
from tariffgym.simulation import modes
from tariffgym.simulation.episodes import Episodes
from tariffgym.simulation.simulator import Simulator

_SETTLED = 0.1
"""Rounds end when one moves the present step's power by less than this share of what the devices can typically move."""


@dataclass(frozen=True)
class DistributedMPC:
    """Each step takes up to `most_rounds`, and starts from the plans of the step before."""

    most_rounds: int = 2
    sees_future = False

    def prepare(self, episodes: Episodes) -> Player:
        leads = max(episodes.any_template("all").clock.per_day, 48)
        return partial(_play, Forecaster(episodes, "fitted", leads, 1), self.most_rounds)


class _Coordinator:
    def __init__(self, episode: Episode) -> None:
        snapshot = episode.snapshot
        sites = np.flatnonzero([name in episode.template.scenario.sites for name in episode.template.meter_names])
        self.members = [Member(snapshot, site) for site in sites.tolist()]
        self._generation = episode.template.layout.generation
        self._depth = max(len(member.chain) for member in self.members)
        self._steered_kw = np.zeros((len(sites), episode.steps))
        """What each site last planned to draw beyond its load less its generation."""
        self.failed = 0

    def _unsteered_kw(self, belief: Snapshot, site: int, span: slice) -> np.ndarray:
        made_kw = sum(factor * belief.series[row, span] for row, factor in self._generation[site])
        return belief.series[belief.meters["load"][site], span] - made_kw

    def settle(self, belief: Snapshot, stop: int, most_rounds: int, actions: np.ndarray) -> int:
        """Write the present step's actions. Returns the rounds that it took."""
        span = slice(belief.t, stop)
        pool_rows = len(belief.series) + np.arange(self._depth - 1)
        belief = replace(belief, series=np.pad(belief.series, ((0, len(pool_rows)), (0, 0))))
        # Each site opens with its last plan, moved by what has changed in its own forecast.
        unsteered_kw = np.array([self._unsteered_kw(belief, member.chain[0], span) for member in self.members])
        planned_kw = np.zeros((len(belief.meters), stop - belief.t))
        for member, readings_kw in zip(self.members, unsteered_kw + self._steered_kw[:, span], strict=True):
            planned_kw[member.chain] += readings_kw
        roots = belief.roots
        for rounds in range(1, most_rounds + 1):
            before_kw = planned_kw[roots, 0]
            for place, member in enumerate(self.members):
                rows = pool_rows[: len(member.chain) - 1]
                belief.series[rows, span] = np.diff(planned_kw[member.chain], axis=0)
                answer = member.plan(belief, stop, rows)
                self.failed += answer is None
                if answer is not None:
                    actions[member.actions], readings_kw = answer
                    planned_kw[member.chain] += readings_kw - planned_kw[member.chain[0]]
                    self._steered_kw[place, span] = readings_kw - unsteered_kw[place]
            moved = np.abs(planned_kw[roots, 0] - before_kw) / belief.meters["span_kw"][roots]
            if self._depth == 1 or moved.max() < _SETTLED:
                return rounds
        return most_rounds


def _play(forecaster: Forecaster, most_rounds: int, episode: Episode) -> Play:
    simulator = Simulator([episode.snapshot])
    belief = Belief(forecaster, episode)
    steps = StepChoice(belief)
    coordinator = _Coordinator(episode)
    actions = np.zeros((1, episode.steps, len(episode.template.action_names)))
    rounds = []
    while not simulator.run(modes.UNCONTROLLED, steps=0, skip_idle=True):
        snapshot = simulator.snapshot(0, episode.snapshot)
        stop = min(snapshot.t + forecaster.leads, episode.steps)
        (future,) = belief.futures(snapshot, stop, lookahead.caution(snapshot))
        later = forecaster.later_peaks.after(episode, stop, True) | steps.aims(snapshot, stop)
        future = with_later_levels(lookahead.without_least_power(lookahead.with_warmer_tanks(future)), later)
        rounds.append(coordinator.settle(step_guard.walled(future, True), stop, most_rounds, actions[0, snapshot.t]))
        simulator.run(modes.DEVICES, actions)
    notes = {"failed_solves": coordinator.failed, "rounds": float(np.mean(rounds)) if rounds else 0.0}
    return Play(actions[0], len(rounds), notes=notes)
