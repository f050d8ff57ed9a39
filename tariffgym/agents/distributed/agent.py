"""The coordinator of `mpc-distributed`, the outlook of Albachrony's thesis.

It holds each site's planned meter readings, and nothing else of the site. In a round, it tells one site after another
what the others plan in sum. With the pool's tariff, that sum is a price curve for each step: the export price until the
neighbours' surplus is used up, and the import price beyond. The site plans against it, and sends back its readings.
No answer can raise the pool's planned cost, so rounds settle.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from tariffgym.agents.distributed.member import Member
from tariffgym.agents.hard_day import hard_day, has_limits, may_pass_import_limit
from tariffgym.agents.mpc.agent import cautious, horizon_end
from tariffgym.agents.mpc.margins import Margins
from tariffgym.control.command import Command
from tariffgym.control.controller import Controller
from tariffgym.control.futures import futures
from tariffgym.control.planning.later import later_levels, with_later_levels, with_later_sums
from tariffgym.control.view import View
from tariffgym.core.state.snapshot import Snapshot
from tariffgym.episodes.frame import Frame
from tariffgym.forecasting.peaks import PeakOutlook
from tariffgym.simulation import modes

_SETTLED = 0.1
"""Rounds end when one moves the present step's power by less than this share of what the devices can typically move."""


class _Coordinator:
    def __init__(self, frame: Frame, snapshot: Snapshot) -> None:
        sites = np.flatnonzero([name in frame.sites for name in frame.meter_names])
        self.members = [Member(snapshot, site) for site in sites.tolist()]
        self._generation = frame.generation
        self._depth = max(len(member.chain) for member in self.members)
        self._steered_kw = np.zeros((len(sites), snapshot.steps))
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


@dataclass
class DistributedMPC(Controller):
    """Each step takes up to `most_rounds`, and starts from the plans of the step before.

    Where an import limit could be passed, the sites plan for a day as hard as any recent one.
    """

    most_rounds: int = 2

    def reset(self) -> None:
        self._coordinator: _Coordinator | None = None
        self._rounds: list[int] = []

    def act(self, view: View) -> Command:
        journal = view._journal
        now = view._state
        self._coordinator = self._coordinator or _Coordinator(journal.frame, now)
        stop = horizon_end(now, None)
        (future,) = futures(view, journal.forecaster, stop, 1)
        if has_limits(now) and may_pass_import_limit(hard := hard_day(view, future, stop, self.history_days), stop):
            future = hard
        later = later_levels(journal.frame, now, stop, PeakOutlook()(view))
        future = with_later_sums(with_later_levels(cautious(future, Margins()), later), journal.episode.snapshot, stop)
        actions = np.zeros((1, len(journal.frame.action_names)))
        self._rounds.append(self._coordinator.settle(future, stop, self.most_rounds, actions[0]))
        return Command(modes.DEVICES, actions)

    def notes(self) -> dict[str, Any]:
        failed = self._coordinator.failed if self._coordinator else 0
        return {"failed_solves": failed, "rounds": float(np.mean(self._rounds)) if self._rounds else 0.0}
