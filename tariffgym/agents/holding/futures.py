"""Sampled futures of a top meter's load less its generation, and of the peaks of later days."""

import numpy as np

from tariffgym.agents.forecast.belief import Belief
from tariffgym.agents.forecast.past import days_before
from tariffgym.agents.holding.trials import Store, holdable_kw
from tariffgym.core.state.snapshot import DAY_OFF
from tariffgym.episodes.episode import Episode
from tariffgym.simulation.simulator import compiled

_PATHS = 40
_QUANTILES = np.array([0.1, 0.3, 0.5, 0.7, 0.9])
_RECENT_DAYS = 7
"""More days make it slow to notice a holiday season. This was chosen on training dates."""


class LoadFutures:
    """The fitted forecast, plus errors that it made in training when it was issued at about the same time of day."""

    def __init__(self, belief: Belief, root: int, leads: int) -> None:
        episode = belief.episode
        self._net_kw = episode.snapshot.series[episode.snapshot.meters["net"][root]]
        self._hour = episode.clock.minute // 60
        self._leads = leads
        weights: dict[int, float] = {}
        for row, weight in episode.template.net_terms[root]:
            weights[row] = weights.get(row, 0.0) + weight
        pairs = zip(episode.template.layout.inputs, belief.tracks, strict=True)
        self._tracks = [(weights.pop(source.row), track) for source, track in pairs if source.row in weights]
        self._known_kw = np.array(list(weights.values())) @ episode.snapshot.series[list(weights)]
        self._block = range(0)

    def _forecast_from(self, t: int) -> None:
        """A day's origins at once. What is forecast from each depends on nothing after it."""
        self._block = range(t, min(t + 96, len(self._net_kw)))
        self._forecasts = [track.forecasts(np.array(self._block), self._leads) for _, track in self._tracks]

    def at(self, t: int) -> tuple[np.ndarray, np.ndarray]:
        """From step t on: the expected kW by step, and errors by step and future."""
        if t not in self._block:
            self._forecast_from(t)
        steps = min(self._leads + 1, len(self._net_kw) - t)
        expected_kw = self._known_kw[t : t + steps].copy()
        errors_kw = np.zeros((steps, _PATHS))
        for (weight, track), (mean, spread) in zip(self._tracks, self._forecasts, strict=True):
            expected_kw[1:] += weight * mean[t - self._block.start, : steps - 1]
            errors = track.model.errors_from(self._hour[t], _PATHS)[: steps - 1]
            errors_kw[1:] += weight * spread[t - self._block.start, : steps - 1, None] * errors
        expected_kw[0] = self._net_kw[t]
        return expected_kw, errors_kw


class LaterDays:
    """Each later day of a billing period is taken to be one of the recent days of its kind."""

    def __init__(self, episode: Episode, root: int, store: Store) -> None:
        self._episode = episode
        self._store = store._replace(energy_kwh=store.capacity_kwh, least_kwh=np.zeros(2 * episode.clock.per_day))
        self._days: list[tuple[int, np.ndarray, np.ndarray]] = []
        """Of each day from before the episode to its end: whether it is off, its load, and its minutes."""
        for part in filter(None, (days_before(episode), episode)):
            rows = part.snapshot.series[[part.snapshot.meters["net"][root], DAY_OFF]]
            for first, end, _ in part.clock.periods("day"):
                self._days.append((int(rows[1, first]), rows[0, first:end].copy(), part.clock.minute[first:end]))
        self._first = len(self._days) - episode.clock.days
        self._levels_kw: dict[tuple[int, bytes], float] = {}

    def _level_kw(self, day: int, minutes: np.ndarray) -> float:
        """The lowest peak that the batteries could have left on a past day, in a window of those minutes."""
        key = day, minutes.tobytes()
        if key not in self._levels_kw:
            _, load_kw, own_minutes = self._days[day]
            metered = np.isin(own_minutes, minutes)
            self._levels_kw[key] = 0.0
            if metered.any():
                self._levels_kw[key] = compiled(holdable_kw)(self._store, load_kw, metered)
        return self._levels_kw[key]

    def peaks_kw(self, period: np.void, t: int) -> np.ndarray:
        """Equally likely peaks of a period's days after that of step t."""
        clock = self._episode.clock
        series = self._episode.snapshot.series
        today = self._first + clock.day[t]
        later = np.arange(max(period["start"], t), period["stop"])
        later = later[(clock.day[later] > clock.day[max(period["start"], t)]) & (series[period["metering"], later] > 0)]
        kinds = []
        for day_off in (0, 1):
            steps = later[series[DAY_OFF, later] == day_off]
            recent = [day for day in range(max(today - _RECENT_DAYS, 0), today) if self._days[day][0] == day_off]
            if len(steps) and recent:
                minutes = np.unique(clock.minute[steps])
                kinds.append(
                    (np.array([self._level_kw(day, minutes) for day in recent]), len(np.unique(clock.day[steps])))
                )
        if not kinds:
            return np.zeros(len(_QUANTILES))
        levels_kw = np.sort(np.concatenate([levels for levels, _ in kinds]))
        chance = np.prod([(own[:, None] <= levels_kw).mean(axis=0) ** days for own, days in kinds], axis=0)
        return np.interp(_QUANTILES, chance, levels_kw)
