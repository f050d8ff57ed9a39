"""The forecaster that views, MPC and PSO share."""

import numpy as np

from tariffgym.control.futures import Visits
from tariffgym.control.journal import Journal
from tariffgym.control.past import Past
from tariffgym.control.stretch import Stretch
from tariffgym.control.view import View
from tariffgym.devices.storage import Storage
from tariffgym.episodes.frame import Source
from tariffgym.forecasting import arrivals, series
from tariffgym.forecasting.days import on_earlier_days
from tariffgym.params import check_choice

_NEAREST_ERRORS = 60
"""Paths are chosen from at least so many training forecasts, of those that were issued nearest to the hour."""


class _Models:
    """A model for each input, fitted when it is first needed."""

    def __init__(self, stretches: list[Stretch], journal: Journal) -> None:
        self._stretches = [(series.Calendar.of(each.frame.clock, each.day_off), each) for each in stretches]
        self._per_day = journal.frame.clock.per_day
        self._has_outlook = {each.name: each.row in journal.episode.outlooks for each in journal.frame.sources}
        self._loads = [source.name for source in journal.frame.sources if source.role == "load"]
        self._models: dict[str, series.Model] = {}
        self._errors: dict[tuple[str, int, int], np.ndarray] = {}

    def of(self, name: str) -> series.Model:
        if name not in self._models:
            training = [series.Measured(days, each.values(name), each.outlook(name)) for days, each in self._stretches]
            self._models[name] = series.fit(training, self._per_day, self._has_outlook[name])
        return self._models[name]

    def errors(self, name: str, hour: int, paths: int) -> np.ndarray:
        """By path and lead, errors from about that hour of the day, spread evenly from low loads to high ones."""
        if (name, hour, paths) not in self._errors:
            model = self.of(name)
            apart = np.abs((model.issued - hour + 12) % 24 - 12)
            nearest = np.argsort(apart, kind="stable")[: max(_NEAREST_ERRORS, paths)]
            alike = [self.of(load) for load in self._loads if len(self.of(load).issued) == len(model.issued)]
            total = sum(each.errors[nearest].mean(axis=1) for each in alike or [model])
            chosen = nearest[np.argsort(total, kind="stable")][
                ((np.arange(paths) + 0.5) / paths * len(nearest)).astype(int)
            ]
            self._errors[name, hour, paths] = model.errors[chosen] - model.errors[chosen].mean(axis=0)
        return self._errors[name, hour, paths]


class Forecaster:
    """Forecasts a site's inputs, such as its load, its sunshine and prices that are not published yet.

    It is the one behind `View.forecast`. To replace or wrap it, subclass it, write `predict`, and give an instance to
    `MPC`, `PSO` or `View.forecast`. docs/forecasting.md explains the method.

    Attributes:
        recent_days: Cars, connection limits and all that lies beyond 24 hours are taken from so many of the last days.
            It is 21 by default.
        curtailed_hours: For how long a connection limit is expected to stay as it is now. It is 2 by default.

    Example:
        >>> import gymnasium as gym
        >>> import tariffgym as tg
        >>> class Cautious(tg.Forecaster):
        ...     def predict(self, view, name, steps, paths):
        ...         values = super().predict(view, name, steps, paths)
        ...         return 1.1 * values if name.endswith("/load") else values
        >>> env = gym.make("tariffgym/OfficeMicrogrid-v2", episode="day")
        >>> tg.evaluate(env, tg.MPC(Cautious(), horizon_hours=6), episodes=1).failed_solves
        0
    """

    recent_days: int = 21
    curtailed_hours: float = 2.0

    _stretches: list[Stretch] | None = None
    _models: _Models | None = None

    def fit(self, past: Past) -> None:
        """Learn from a site's training dates. Without any, it learns from the days before each episode.

        Args:
            past: What `Controller.fit` was given.
        """
        self._stretches = past._stretches
        self._models = None

    def predict(self, view: View, name: str, steps: int, paths: int = 1) -> np.ndarray:
        """The values of an input in the steps after the present one. Those that are published are not used.

        Args:
            view: What is known now. `view.array(name)` is the input so far.
            name: Such as "site/load" in kW, "site/pv" in kW for each kWp, or "site/price 1" for the first charge.
            steps: How many steps to forecast.
            paths: With 1, the expected values. With more, that many equally likely futures.

        Returns:
            An array by path and step. A single row serves all paths.
        """
        sources = view._journal.memo("sources", lambda: {each.name: each for each in view._journal.frame.sources})
        check_choice("input", name, sources)
        if sources[name].role == "limit":
            return self._limit(view._journal, name, view._state.t, steps, paths)
        return self._fitted(view._journal, sources[name], view._state.t, steps, paths)

    def _models_for(self, journal: Journal) -> _Models:
        if not self._stretches:
            return journal.memo("models", lambda: _Models([journal.before.stretch] if journal.before else [], journal))
        self._models = self._models or _Models(self._stretches, journal)
        return self._models

    def _fitted(self, journal: Journal, source: Source, t: int, steps: int, paths: int) -> np.ndarray:
        models = self._models_for(journal)
        model = models.of(source.name)
        per_day = model.per_day
        origin = min(source.known_until(t) - 1, t + steps)
        back = series.WEEK_DAYS * per_day
        first, stop = origin - back, origin + max(per_day, t + steps - origin) + 1
        calendar = journal.memo("calendar", lambda: series.Calendar.of(journal.clock, journal.day_off))
        calendar = calendar.at(journal.steps_before + np.arange(first, stop))
        values, outlook = np.full((2, stop - first), np.nan)
        values[: back + 1] = journal.measured(source.name, first, origin + 1)
        if (issued := journal.outlook(source.name, first, t + per_day + 1)) is not None:
            outlook[: len(issued)] = issued
        track = series.Track(model, series.Measured(calendar, values, outlook))
        (mean,), (spread,) = track.forecasts(np.array([back]))
        if (beyond := t + steps - origin - per_day) > 0:
            later = self._usual(journal, source.name, origin, beyond)
            mean = np.r_[mean, np.where(np.isnan(later), np.resize(mean, beyond), later)]
            spread = np.resize(spread, len(mean))
        errors = models.errors(source.name, track.hour[back], paths)[:, np.arange(len(mean)) % per_day]
        ahead = (mean + spread * errors).clip(model.least, 1 if source.role == "occupancy" else np.inf)
        published = np.broadcast_to(journal.measured(source.name, t + 1, origin + 1), (paths, origin - t))
        return np.hstack([published, ahead])[:, :steps]

    def _usual(self, journal: Journal, name: str, origin: int, steps: int) -> np.ndarray:
        """From a day after `origin` on: the mean of recent days of the same kind, weighted to the latest."""
        per_day = journal.frame.clock.per_day
        earlier = on_earlier_days(journal, name, origin, steps, self.recent_days)
        back = np.arange(1, self.recent_days + 1)[:, None]
        ahead = journal.steps_before + origin + 1 + np.arange(steps)
        then = journal.day_off.take(ahead[np.arange(steps) % per_day] - back * per_day, mode="clip")
        weights = 0.85**back * np.where(then == journal.day_off.take(ahead + per_day, mode="clip"), 1, 0.01)
        weights *= ~np.isnan(earlier)
        total = weights.sum(axis=0)
        return np.divide(
            (weights * np.nan_to_num(earlier)).sum(axis=0), total, out=np.full(steps, np.nan), where=total > 0
        )

    def _limit(self, journal: Journal, name: str, t: int, steps: int, paths: int) -> np.ndarray:
        """As on recent days. A curtailment or an outage that is under way lasts a while longer."""
        present_kw = journal.measured(name, t, t + 1)[0]
        earlier = on_earlier_days(journal, name, t, steps, self.recent_days)
        highest_kw = np.nanmax(earlier, initial=present_kw)
        earlier = np.nan_to_num(earlier, nan=highest_kw)
        ahead = np.median(earlier, axis=0)[None] if paths == 1 else earlier[np.arange(paths) % len(earlier)]
        lasts = np.arange(steps) * journal.frame.clock.dt < self.curtailed_hours
        return np.where(lasts, np.minimum(ahead, present_kw), ahead)

    def _stays(self, view: View, stop: int, paths: int) -> list[np.ndarray]:
        """By path, the cars that are expected to come before step `stop`."""
        return arrivals.expected_stays(view._journal, view._state.t, stop, self.recent_days, paths)

    def _visits(self, view: View, stop: int, paths: int) -> list[Visits]:
        """Other units that come and go are not expected until they have come."""
        now = view._state
        if not now.of(Storage)["is_car"].any():
            return [{}] * paths
        return [{Storage: arrivals.seated(now, stays)} for stays in self._stays(view, stop, paths)]
