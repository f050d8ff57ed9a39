"""A linear forecaster for each uncertain series, fitted on training episodes, with sampled error paths.

It regresses the series on its daily profile, its outlook, its value a day before, and its recent errors.
Errors are measured against a spread for the hour and the expected value, so a cloudy noon says nothing of the night.
"""

from dataclasses import dataclass, field

import numpy as np

from tariffgym.agents.forecast.regression import HOURS, Regression
from tariffgym.core.parts.layout import Input
from tariffgym.core.state.snapshot import DAY_OFF, YEAR_COS, YEAR_SIN
from tariffgym.episodes.episode import Episode

_ROWS, _ROWS_AT_ONCE = 3_500_000, 500_000
"""Bounds on the time and the memory of a fit. A row is one lead from one origin."""
_PATHS = 1500
_WINDOW_HOURS = (0, 1, 3, 8, 16, 24)
_FEATURES = 4 + len(_WINDOW_HOURS)


def _slots(episode: Episode) -> np.ndarray:
    clock = episode.clock
    return episode.snapshot.series[DAY_OFF].astype(int) * clock.per_day + clock.minute // clock.minutes


def _hours(episode: Episode) -> np.ndarray:
    return episode.snapshot.series[DAY_OFF].astype(int) * 24 + episode.clock.minute // 60


def _seasons(episode: Episode) -> np.ndarray:
    return np.vstack([np.ones(episode.steps), episode.snapshot.series[[YEAR_SIN, YEAR_COS]]]).T


def a_day_before(
    values: np.ndarray, origin: np.ndarray | int, lead: np.ndarray, per_day: int, otherwise: np.ndarray
) -> np.ndarray:
    """The latest value at the same time of day that is known at `origin`."""
    earlier = origin + lead - per_day * -(-lead // per_day)
    return np.where(earlier >= 0, values[earlier.clip(0, len(values) - 1)], otherwise)


@dataclass
class Model:
    """Until it is fitted, it carries the present error forward and lets it fade over a few hours."""

    profile: np.ndarray | None
    spread: tuple[np.ndarray, float, np.ndarray]
    """A constant for each hour of each kind of day, a share of the expected value, and each hour's floor."""
    weights: np.ndarray
    errors: np.ndarray
    day_errors: np.ndarray
    """For each path of `errors` that begins at midnight, the error of that day's least certain hours; else NaN."""
    least: float = -np.inf
    issued: np.ndarray = field(default_factory=lambda: np.zeros(1))
    """For each path of `errors`, the hour of the day at which it was forecast."""
    _nearest: dict[int, np.ndarray] = field(default_factory=dict)

    def errors_from(self, hour: int, count: int) -> np.ndarray:
        """By lead, the errors of that many forecasts from nearest to an hour of the day, less their mean."""
        if hour not in self._nearest:
            apart = np.abs((self.issued - hour + 12) % 24 - 12)
            shuffled = np.random.default_rng(0).permutation(len(apart))
            errors = self.errors[np.resize(shuffled[np.argsort(apart[shuffled], kind="stable")], count)]
            self._nearest[hour] = (errors - errors.mean(axis=0)).T
        return self._nearest[hour]


class Track:
    """One series of one episode. What it forecasts from an origin depends on no later value."""

    def __init__(self, episode: Episode, source: Input, model: Model) -> None:
        self.model, self.per_day, self.values = model, episode.clock.per_day, episode.snapshot.series[source.row]
        self.hour = episode.clock.minute // 60
        self.outlook = episode.outlooks.get(source.row)
        self.profile = np.full(episode.steps, self.values[0])
        if model.profile is not None:
            self.profile = np.einsum("tk,tk->t", model.profile[_slots(episode)], _seasons(episode))
        self.expected = self.profile if self.outlook is None else self.outlook
        constants, slope, floors = model.spread
        self.spread = np.maximum(constants[_hours(episode)] + slope * self.expected, floors[_hours(episode)])
        self._errors, self._spreads = (np.r_[0, np.cumsum(each)] for each in (self.values - self.expected, self.spread))

    def features(self, origins: np.ndarray, leads: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """By origin and lead: the expected value, its spread, and the regressors in units of that spread."""
        origin, lead = origins[:, None], np.arange(1, leads + 1)
        target = np.minimum(origin + lead, len(self.values) - 1)
        # An outlook is issued 24 hours ahead; beyond that the latest one for that time of day stands in.
        issued = np.minimum(origin + (lead - 1) % self.per_day + 1, target)
        expected, spread = self.expected[issued], self.spread[issued]
        before = a_day_before(self.values, origin, lead, self.per_day, expected)
        x = np.empty((*target.shape, _FEATURES))
        x[..., 0] = 1
        x[..., 1] = (self.profile[target] - expected) / spread
        x[..., 2] = (before - expected) / spread
        x[..., 3] = (self.profile[target] - self.profile[issued]) / spread
        for column, hours in enumerate(_WINDOW_HOURS, start=4):
            first = np.maximum(origin - hours * self.per_day // 24, 0)
            x[..., column] = (self._errors[origin + 1] - self._errors[first]) / (
                self._spreads[origin + 1] - self._spreads[first]
            )
        return expected, spread, x

    def forecasts(self, origins: np.ndarray, leads: int) -> tuple[np.ndarray, np.ndarray]:
        """The mean of the steps after each origin, and the spread that `Model.errors` are in units of."""
        expected, spread, x = self.features(origins, leads)
        return expected + spread * np.einsum("olf,olf->ol", x, self.model.weights[self.hour[origins], :leads]), spread

    def outcomes(self, origins: np.ndarray, leads: int) -> np.ndarray:
        """For fitting alone: what came after each origin. The episode's last value stands for any later."""
        return self.values[np.minimum(origins[:, None] + np.arange(1, leads + 1), len(self.values) - 1)]

    def repeated(self, known: int, stop: int, days: int, seasonal: bool) -> np.ndarray:
        """The steps from `known` on as a repeat of the last `days`, or of those there are, or of the outlook."""
        ahead, period = np.arange(stop - known), min(known // self.per_day, days) * self.per_day
        source = known - period + ahead % period if period else np.minimum(known + ahead % self.per_day, stop - 1)
        values = (self.values if period else self.expected)[source]
        return (values + seasonal * (self.profile[known:stop] - self.profile[source])).clip(self.model.least)


def _profile(training: list[Episode], values: np.ndarray) -> np.ndarray:
    """The mean by kind of day and time of day, with a yearly wave if the training covers most of a year."""
    slots, x = np.concatenate([_slots(e) for e in training]), np.concatenate([_seasons(e) for e in training])
    per_day, all_year = (
        training[0].clock.per_day,
        len({month for e in training for month in np.unique(e.clock.month)}) >= 10,
    )
    x = x * [1, all_year, all_year]
    gram, moment = np.zeros((2 * per_day, 3, 3)), np.zeros((2 * per_day, 3))
    np.add.at(gram, slots, x[:, :, None] * x[:, None, :])
    np.add.at(moment, slots, x * values[:, None])
    # A kind of day that training lacks borrows from the other kind.
    gram, moment = (each + 1e-3 * np.roll(each, per_day, axis=0) for each in (gram, moment))
    return np.linalg.solve(gram + np.diag([1e-9, 1, 1]), moment[..., None])[..., 0]


def _spread(hours: np.ndarray, expected: np.ndarray, missed: np.ndarray) -> tuple[np.ndarray, float, np.ndarray]:
    def by_hour(values: np.ndarray) -> np.ndarray:
        return (np.bincount(hours, values, 48) + 1e-6 * values.mean()) / (np.bincount(hours, minlength=48) + 1e-6)

    unusual = expected - by_hour(expected)[hours]
    slope = max(np.mean(unusual * missed) / (unusual.var() + 1e-4 * expected.var() + 1e-12), 0.0)
    # Errors are divided by the spread. Were it to vanish after a holiday, the next forecast would run away.
    floors = np.maximum(0.7 * by_hour(missed), 0.1 * missed.mean()) + 1e-9
    return by_hour(missed - slope * expected), slope, floors


def _find(episode: Episode, name: str) -> Input:
    return next(source for source in episode.template.layout.inputs if source.name == name)


def _weights(training: list[Episode], tracks: list[Track], leads: int) -> np.ndarray:
    """From about one origin for each hour of training."""
    rng, regression, waiting = np.random.default_rng(0), Regression(leads, _FEATURES), []
    for episode, track in zip(training, tracks, strict=True):
        count = min(round(episode.steps * episode.clock.dt), _ROWS // leads // len(training) + 1, episode.steps)
        chosen = rng.choice(episode.steps, count, replace=False)
        for origins in np.array_split(chosen, count * leads // _ROWS_AT_ONCE + 1):
            expected, spread, x = track.features(origins, leads)
            rows = np.concatenate([x, ((track.outcomes(origins, leads) - expected) / spread)[..., None]], axis=-1)
            rows[origins[:, None] + np.arange(1, leads + 1) >= episode.steps] = 0
            waiting.append((rows, track.hour[origins], episode.clock.day_of_year[origins] // 7))
            if track is tracks[-1] or sum(len(each[0]) for each in waiting) * leads >= _ROWS_AT_ONCE:
                regression.add(*map(np.concatenate, zip(*waiting, strict=True)))
                waiting.clear()
    return regression.weights()


def fit(training: list[Episode], name: str, leads: int, dt: float) -> Model:
    weights = np.zeros((HOURS, leads, _FEATURES))
    weights[..., 4] = np.exp(-np.arange(1, leads + 1) * dt / 3)
    model = Model(None, (np.ones(48), 0.0, np.ones(48)), weights, np.zeros((1, leads)), np.zeros(1))
    if not training:
        return model
    values = np.concatenate([episode.snapshot.series[_find(episode, name).row] for episode in training])
    model.profile, model.least = _profile(training, values), 0.0 if values.min() >= 0 else -np.inf
    expected = np.concatenate([Track(episode, _find(episode, name), model).expected for episode in training])
    model.spread = _spread(np.concatenate([_hours(e) for e in training]), expected, np.abs(values - expected))
    tracks = [Track(episode, _find(episode, name), model) for episode in training]
    model.weights = _weights(training, tracks, leads)
    # The same origins for every series, so that a sampled path keeps their errors together.
    rng, errors, day_errors, issued = np.random.default_rng(0), [], [], []
    for episode, track in zip(training, tracks, strict=True):
        origins = rng.integers(max(episode.steps - leads, 1), size=_PATHS // len(training))
        origins[::4] = episode.clock.midnight[origins[::4]]
        mean, spread = track.forecasts(origins, leads)
        missed = track.outcomes(origins, leads) - mean
        errors.append(missed / spread)
        issued.append(track.hour[origins])
        over_day = np.average(missed[:, : track.per_day], axis=1, weights=spread[:, : track.per_day] ** 2)
        day_errors.append(np.where(origins == episode.clock.midnight[origins], over_day, np.nan))
    model.errors, model.day_errors = np.concatenate(errors, dtype=np.float32), np.concatenate(day_errors)
    model.issued = np.concatenate(issued)
    return model
