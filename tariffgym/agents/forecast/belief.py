"""An episode as an agent believes it to be: the true past and present, and a forecast future."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from tariffgym.agents.base import once_for_each
from tariffgym.agents.forecast import arrivals, series
from tariffgym.agents.forecast.peaks import LaterPeaks
from tariffgym.core.parts.layout import Input
from tariffgym.core.state.snapshot import Snapshot
from tariffgym.devices.storage import Storage
from tariffgym.episodes.episode import Episode
from tariffgym.errors import InputError
from tariffgym.params import check_choice
from tariffgym.simulation.episodes import Episodes

Forecast = str | Callable[[str, Any, pd.DatetimeIndex], Any]
"""A name, or a function of (series' name, its past, the stamps to forecast) that may return None to leave it to us."""
_TRAINING_EPISODES = 48
_CURTAILED_HOURS = 2


def check_forecast(forecast: Forecast) -> None:
    if not callable(forecast):
        check_choice("forecast", forecast, ("fitted", "persistence", "perfect"))


@once_for_each
def _later_peaks(episodes: Episodes) -> LaterPeaks:
    return LaterPeaks(episodes.training(_TRAINING_EPISODES))


def _low_to_high(loads: list[series.Model], daily: bool) -> np.ndarray:
    """Paths are real errors from training, spread evenly over the load of the hours that a plan commits to."""
    if daily:
        means = np.sum([model.day_errors for model in loads], axis=0)
        return np.argsort(means)[: np.isfinite(means).sum()]
    soon = max(loads[0].errors.shape[1] // 6, 1)
    return np.argsort(np.sum([model.errors[:, :soon].mean(axis=1) for model in loads], axis=0))


class Forecaster:
    """What is learned from training episodes, for up to `leads` steps ahead. `daily` plans are made at midnight."""

    def __init__(self, episodes: Episodes, forecast: Forecast, leads: int, paths: int, daily: bool = False) -> None:
        self.forecast, self.leads, self.paths = forecast, leads, 1 if forecast in ("perfect", "persistence") else paths
        training, template = episodes.training(_TRAINING_EPISODES), episodes.any_template("all")
        self._episodes = episodes
        fitted = training if forecast not in ("perfect", "persistence") else []
        self.is_fitted = bool(fitted)
        inputs = template.layout.inputs
        self.models = {source.name: series.fit(fitted, source.name, leads, template.clock.dt) for source in inputs}
        self.days = arrivals.by_energy(arrivals.past_days(fitted))
        self.quantiles = (np.arange(self.paths) + 0.5) / self.paths

        loads = [self.models[source.name] for source in inputs if source.role == "load"]
        order = _low_to_high(loads, daily) if loads else None
        self.errors = {}
        for name, model in self.models.items():
            picked = model.errors[
                np.arange(self.paths) % len(model.errors)
                if order is None
                else order[(self.quantiles * len(order)).astype(int)]
            ]
            self.errors[name] = picked - picked.mean(axis=0)

    @property
    def later_peaks(self) -> LaterPeaks:
        return _later_peaks(self._episodes)


class Belief:
    """Its series start blank, and only what is known by a step is copied in, so nothing later can leak."""

    def __init__(self, forecaster: Forecaster, episode: Episode) -> None:
        self.forecaster = forecaster
        self.episode = episode
        layout = episode.template.layout
        self.tracks = [series.Track(episode, source, forecaster.models[source.name]) for source in layout.inputs]
        roots = episode.snapshot.meters[episode.snapshot.meters["parent"] < 0]
        self._derived = np.concatenate([roots[row] for row in ("outlook", "outlook_max", "cheapest", "mean_price")])
        self._hidden = np.r_[
            [each.row for each in layout.inputs], [each.row for each in layout.sums], self._derived
        ].astype(int)
        blank = episode.snapshot.series.copy()
        blank[self._hidden] = 0
        self._series = np.array([blank] * forecaster.paths)
        self._known_to = 0

    def futures(self, snapshot: Snapshot, stop: int, caution: float = 0.0) -> list[Snapshot]:
        """One snapshot for each path, valid up to `stop`. `caution` adds that many typical errors to load forecasts."""
        episode = self.episode
        t = snapshot.t
        if self.forecaster.forecast == "perfect":
            return [snapshot]
        true = episode.snapshot.series
        paths = self._series
        paths[:, self._hidden, self._known_to : t + 1] = true[self._hidden, self._known_to : t + 1]
        self._known_to = t + 1
        for source, track in zip(episode.template.layout.inputs, self.tracks, strict=True):
            known = min(t + 1 if source.known is None else source.known[t], stop)
            paths[:, source.row, t:known] = true[source.row, t:known]
            if known < stop:
                paths[:, source.row, known:stop] = self._forecast(source, track, known, stop, caution)
        for path in paths:
            episode.template.add_up(path, slice(t, stop))
            for root in episode.template.roots.values():
                root.look_ahead(path, true, t, stop)
        return [
            self._with_visits(replace(snapshot, series=path), stop, q)
            for path, q in zip(paths, self.forecaster.quantiles, strict=True)
        ]

    def distant(self, snapshot: Snapshot, stop: int) -> Snapshot:
        """A rough future of any length. Call `futures` first.

        Loads repeat the last week, moved with the season. Prices repeat the last four, as a volatile week soon passes.
        """
        if self.forecaster.forecast == "perfect":
            return snapshot
        t = snapshot.t
        path = self._series[0].copy()
        for source, track in zip(self.episode.template.layout.inputs, self.tracks, strict=True):
            known = min(t + 1 if source.known is None else source.known[t], stop)
            path[source.row, t:known], price = track.values[t:known], source.role == "price"
            path[source.row, known:stop] = track.repeated(known, stop, 28 if price else 7, seasonal=not price)
        self.episode.template.add_up(path, slice(t, stop))
        return self._with_visits(replace(snapshot, series=path), stop, 0.5)

    def _forecast(self, source: Input, track: series.Track, known: int, stop: int, caution: float) -> np.ndarray:
        forecast, leads, index = self.forecaster.forecast, stop - known, self.episode.clock.index
        if forecast == "persistence":
            return series.a_day_before(
                track.values, known - 1, np.arange(1, leads + 1), track.per_day, track.values[known - 1]
            )
        if callable(forecast):
            given = forecast(source.name, pd.Series(track.values[:known].copy(), index[:known]), index[known:stop])
            if given is not None:
                values = np.asarray(given, dtype=float)
                if values.shape not in ((leads,), (self.forecaster.paths, leads)) or not np.isfinite(values).all():
                    raise InputError(
                        f"the forecast of {source.name} must be {leads} finite numbers, or a row of them for each path"
                    )
                return values
        if source.role == "limit":  # a curtailment or an outage lasts a while longer, and then is lifted
            lasts = np.arange(leads) * self.episode.clock.dt < _CURTAILED_HOURS
            return np.where(lasts, track.values[known - 1], track.values[:known].max())
        (mean,), (spread,) = track.forecasts(np.array([known - 1]), leads)
        errors = self.forecaster.errors[source.name][:, :leads] + caution * (source.role == "load")
        return (mean + spread * errors).clip(track.model.least, 1 if source.role == "occupancy" else np.inf)

    def _with_visits(self, snapshot: Snapshot, stop: int, quantile: float) -> Snapshot:
        """Cars are expected as on past days. Other units that come and go are not expected until they have come."""
        episode = self.episode
        t = snapshot.t
        snapshot = replace(snapshot, visits={model: visits[:0] for model, visits in snapshot.visits.items()})
        if not arrivals.fleets(episode):
            return snapshot
        days = self.forecaster.days
        if not any(days):
            days = arrivals.past_days([episode], before=t)
            quantile = 1.0
        stays = arrivals.expected_stays(episode, days, quantile, t, stop)
        if callable(forecast := self.forecaster.forecast):
            true = episode.snapshot.visits_of(Storage)
            for cars in arrivals.fleets(episode):
                come = arrivals.as_table(episode, true[(true["start"] <= t) & cars.own(true)])
                given = forecast(f"{cars.site}/arrivals", come, episode.clock.index[t + 1 : stop])
                if given is not None:
                    own = arrivals.from_table(episode, cars, given)
                    stays = np.concatenate([stays[~cars.own(stays)], own[own["start"] > t]], dtype=stays.dtype)
        return snapshot.with_visits(Storage, arrivals.seated(episode, stays, snapshot.of(Storage)))
