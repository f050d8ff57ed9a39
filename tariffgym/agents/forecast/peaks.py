"""How high a billing period's peak is likely to go after the horizon, learned from training episodes.

It is the load's highest later day, less what the optimum usually shaves off. Shaving below that today earns nothing.
"""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from tariffgym.baselines.optimum import solve_episode
from tariffgym.core.state.snapshot import MIDNIGHT, Snapshot
from tariffgym.episodes.episode import Episode
from tariffgym.simulation.simulator import replay
from tariffgym.tariffs.peak import PeakCharge

_OPTIMA_WANTED, _OPTIMA_TRIED = 5, 10
_QUANTILES = (0.1, 0.3, 0.5, 0.7, 0.9)
_SHARE_SHAVED = 0.6
"""Chosen on training episodes of the campus, for a demand charge with one price."""
LaterLevels = dict[tuple[Any, int], np.ndarray]
"""By model and place of a billing period: equally likely peaks for the part of it that lies after a horizon."""


def with_later_levels(snapshot: Snapshot, later: LaterLevels) -> Snapshot:
    for model in {model for model, _ in later}:
        snapshot = snapshot.with_records(model, snapshot.of(model).copy())
    for (model, index), peaks_kw in later.items():
        period = snapshot.of(model)[index]
        period["later_peaks"] = len(peaks_kw)
        period["later_kw"][: len(peaks_kw)] = peaks_kw
    return snapshot


class _RootPeriod(NamedTuple):
    charge: tuple[int, int]  # its meter, and its charge's place in the tariff
    place: int
    record: np.void
    usual_kw: float


def _root_periods(episode: Episode) -> Iterator[_RootPeriod]:
    """The periods of peak charges at top meters whose usual peak is known."""
    for place, period in enumerate(episode.snapshot.of(PeakCharge)):
        root = episode.template.roots.get(period["meter_index"])
        metered = episode.snapshot.series[period["metering"], period["start"] : period["stop"]]
        if root and period["prices"].any() and metered.any():
            usual_kw = root.usual_peak_kw(period["start"] + np.flatnonzero(metered))
            if not np.isnan(usual_kw):
                yield _RootPeriod((int(period["meter_index"]), int(period["charge_index"])), place, period, usual_kw)


class LaterPeaks:
    def __init__(self, training: list[Episode]) -> None:
        self.tails: dict[tuple[int, int], list[np.ndarray]] = defaultdict(list)
        """For each charge, each period's peak over its last 1, 2, ... days, less the usual peak."""
        self.shaved: dict[tuple[int, int], list[float]] = defaultdict(list)
        for episode in training:
            series = episode.snapshot.series
            best = None
            for charge, place, period, usual_kw in _root_periods(episode):
                span = slice(period["start"], period["stop"])
                net_kw = series[episode.snapshot.meters["net"][period["meter_index"]], span]
                load_kw = np.where(series[period["metering"], span] > 0, net_kw, 0)
                daily = np.maximum.reduceat(load_kw, np.unique(series[MIDNIGHT, span], return_index=True)[1])
                self.tails[charge].append(np.maximum.accumulate(daily[::-1]) - usual_kw)
                if len(self.shaved[charge]) < _OPTIMA_WANTED and len(self.tails[charge]) <= _OPTIMA_TRIED:
                    if best is None:
                        best = replay(episode.snapshot, solve_episode(episode, warn=False).actions).of(PeakCharge)[0]
                    # An optimum that stops at the contract could have shaved more, so it shows nothing.
                    if best[place]["peak_kw"] > period["floor_kw"] + 1e-3:
                        self.shaved[charge].append(daily.max() - best[place]["peak_kw"])

    def after(self, episode: Episode, stop: int, wary: bool = False) -> LaterLevels:
        """The levels from `stop` on. A `wary` planner counts on shaving less than the optimum."""
        later: LaterLevels = {}
        day = episode.clock.day
        for charge, place, period, usual_kw in episode.clock.memo("root periods", lambda: list(_root_periods(episode))):
            days = day[period["stop"] - 1] - day[min(stop, period["stop"]) - 1]
            if period["start"] < stop and days > 0 and self.shaved[charge]:
                tails = [tail[min(days, len(tail)) - 1] for tail in self.tails[charge]]
                shaved = np.mean(self.shaved[charge]) * (_SHARE_SHAVED if wary and period["tiers"] == 1 else 1.0)
                later[PeakCharge, place] = (np.quantile(tails, _QUANTILES) + usual_kw - shaved).clip(0)
        return later
