"""A linear model of one uncertain series for the next 24 hours, with the errors that it made in training.

It regresses the series on its daily profile, its outlook, its values a day and a week before, and its recent errors.
Errors are measured against a spread for the hour and the expected value, so a cloudy noon says nothing of the night.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tariffgym.data.clock import Clock
from tariffgym.forecasting.regression import HOURS, Regression

_ROWS = 1_000_000
"""A bound on the time and the memory of a fit. A row is one lead from one origin."""
_KEPT_ERRORS = 1500
_ERROR_HOURS = np.array([0, 1, 3, 8, 16, 24])
"""The mean errors over so many of the last hours are regressors."""
_CONSTANT, _PROFILE, _DAY_BEFORE, _WEEK_BEFORE, _OFF_PROFILE, _LAST_ERROR = range(6)
_FEATURES = _LAST_ERROR + len(_ERROR_HOURS)
_FADING_HOURS = 3
WEEK_DAYS = 7


class Calendar(NamedTuple):
    """By step. Days off are numbered after working days, in `slot` and in `kind_of_hour`."""

    slot: np.ndarray  # the step of the day
    kind_of_hour: np.ndarray
    week: np.ndarray
    seasons: np.ndarray  # 1, and the sine and cosine of the time of year

    @classmethod
    def of(cls, clock: Clock, day_off: np.ndarray) -> Calendar:
        year = 2 * np.pi * clock.day_of_year / 365
        return cls(
            day_off * clock.per_day + clock.minute // clock.minutes,
            day_off * HOURS + clock.minute // 60,
            clock.day_of_year // 7,
            np.column_stack([np.ones(clock.steps), np.sin(year), np.cos(year)]),
        )

    def at(self, steps: np.ndarray) -> Calendar:
        """Steps beyond its ends take the nearest."""
        return Calendar(*(each.take(steps, axis=0, mode="clip") for each in self))


class Measured(NamedTuple):
    """A series on some dates. What is not known is NaN."""

    calendar: Calendar
    values: np.ndarray
    outlook: np.ndarray | None


@dataclass
class Model:
    """Until it is fitted, it expects the outlook or else yesterday's values, and lets the present error fade."""

    per_day: int
    weights: np.ndarray  # by hour of issue, lead and feature
    errors: np.ndarray  # by training forecast and lead, in units of the spread
    issued: np.ndarray  # the hour of the day of each of those forecasts
    profile: np.ndarray | None = None  # by slot, the weights of the seasons
    spread_base: np.ndarray | None = None  # by kind of hour, as is the floor
    spread_floor: np.ndarray | None = None
    spread_share: float = 0.0  # of the expected value
    least: float = -np.inf

    @classmethod
    def unfitted(cls, per_day: int, has_outlook: bool) -> Model:
        weights = np.zeros((HOURS, per_day, _FEATURES))
        if has_outlook:
            weights[..., _LAST_ERROR] = np.exp(-np.arange(1, per_day + 1) * 24 / per_day / _FADING_HOURS)
        else:
            weights[..., _DAY_BEFORE] = 1
        return cls(per_day, weights, np.zeros((1, per_day)), np.zeros(1))

    def usual(self, calendar: Calendar) -> np.ndarray | None:
        return None if self.profile is None else np.einsum("tk,tk->t", self.profile[calendar.slot], calendar.seasons)

    def spread(self, calendar: Calendar, expected: np.ndarray) -> np.ndarray:
        if self.spread_base is None or self.spread_floor is None:
            return np.ones(len(expected))
        hours = calendar.kind_of_hour
        return np.maximum(self.spread_base[hours] + self.spread_share * expected, self.spread_floor[hours])


class Track:
    """A model on some dates. What it forecasts from an origin depends on no later value."""

    def __init__(self, model: Model, measured: Measured) -> None:
        self.model = model
        self.values = measured.values
        self.hour = measured.calendar.kind_of_hour % HOURS
        known = ~np.isnan(self.values)
        usual = model.usual(measured.calendar)
        self.profile = np.full(len(known), self.values[known.argmax()]) if usual is None else usual
        outlook = self.profile if measured.outlook is None else measured.outlook
        self.expected = np.where(np.isnan(outlook), self.profile, outlook)
        self.spread = model.spread(measured.calendar, self.expected)
        self._summed = np.zeros((2, len(known) + 1))
        np.cumsum(np.where(known, [self.values - self.expected, self.spread], 0), axis=1, out=self._summed[:, 1:])

    def targets(self, origins: np.ndarray) -> np.ndarray:
        """By origin and lead, the step that is forecast. The last one stands for any later."""
        return np.minimum(origins[:, None] + np.arange(1, self.model.per_day + 1), len(self.values) - 1)

    def features(self, origins: np.ndarray) -> np.ndarray:
        """By origin and lead, the regressors in units of the spread."""
        per_day = self.model.per_day
        target = self.targets(origins)
        expected, spread = self.expected[target], self.spread[target]
        x = np.empty((*target.shape, _FEATURES))
        x[..., _CONSTANT] = 1
        x[..., _PROFILE] = (self.profile[target] - expected) / spread
        for column, back in ((_DAY_BEFORE, per_day), (_WEEK_BEFORE, WEEK_DAYS * per_day)):
            before = np.where(target >= back, self.values[(target - back).clip(0)], np.nan)
            x[..., column] = np.where(np.isnan(before), 0, (before - expected) / spread)
        x[..., _OFF_PROFILE] = ((self.profile - self.expected) / self.spread)[origins, None]
        first = np.maximum(origins[:, None] - _ERROR_HOURS * per_day // 24, 0)
        errors, spreads = self._summed[:, origins[:, None] + 1] - self._summed[:, first]
        x[..., _LAST_ERROR:] = (errors / np.maximum(spreads, 1e-12))[:, None]
        return x

    def forecasts(self, origins: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """By origin and lead: the mean, and the spread that `Model.errors` are in units of."""
        target = self.targets(origins)
        surprise = np.einsum("olf,olf->ol", self.features(origins), self.model.weights[self.hour[origins]])
        return self.expected[target] + self.spread[target] * surprise, self.spread[target]


def _profile(calendar: Calendar, values: np.ndarray, per_day: int) -> np.ndarray:
    """The mean by kind of day and time of day, with a yearly wave if the training covers most of a year."""
    all_year = len(np.unique(calendar.week)) >= 40
    x = calendar.seasons * [1, all_year, all_year]
    gram, moment = np.zeros((2 * per_day, 3, 3)), np.zeros((2 * per_day, 3))
    np.add.at(gram, calendar.slot, x[:, :, None] * x[:, None, :])
    np.add.at(moment, calendar.slot, x * values[:, None])
    # A kind of day that training lacks borrows from the other kind.
    gram, moment = (each + 1e-3 * np.roll(each, per_day, axis=0) for each in (gram, moment))
    return np.linalg.solve(gram + np.diag([1e-9, 1, 1]), moment[..., None])[..., 0]


def _fit_spread(model: Model, hours: np.ndarray, expected: np.ndarray, missed: np.ndarray) -> None:
    def by_hour(values: np.ndarray) -> np.ndarray:
        counts = np.bincount(hours, minlength=2 * HOURS)
        return (np.bincount(hours, values, 2 * HOURS) + 1e-6 * values.mean()) / (counts + 1e-6)

    unusual = expected - by_hour(expected)[hours]
    model.spread_share = max(np.mean(unusual * missed) / (unusual.var() + 1e-4 * expected.var() + 1e-12), 0.0)
    model.spread_base = by_hour(missed - model.spread_share * expected)
    # Errors are divided by the spread. Were it to vanish after a holiday, the next forecast would run away.
    model.spread_floor = np.maximum(0.7 * by_hour(missed), 0.1 * missed.mean()) + 1e-9


def _origins(track: Track, count: int) -> np.ndarray:
    """The same for every series on those dates, so that a sampled path keeps their errors together."""
    per_day = track.model.per_day
    return np.random.default_rng(0).permutation(len(track.values) - per_day)[:count]


def _fit_weights(model: Model, training: list[Measured], tracks: list[Track]) -> None:
    """From about one origin for each hour of training."""
    regression = Regression(model.per_day, _FEATURES)
    for measured, track in zip(training, tracks, strict=True):
        origins = _origins(track, min(len(track.values) * 24, _ROWS // len(tracks)) // model.per_day + 1)
        origins = origins[~np.isnan(track.values[origins])]
        target = track.targets(origins)
        surprise = (track.values[target] - track.expected[target]) / track.spread[target]
        rows = np.concatenate([track.features(origins), surprise[..., None]], axis=-1)
        rows[np.isnan(surprise)] = 0
        regression.add(rows, track.hour[origins], measured.calendar.week[origins])
    model.weights = regression.weights()


def _keep_errors(model: Model, tracks: list[Track]) -> None:
    errors, issued = [], []
    for track in tracks:
        origins = _origins(track, _KEPT_ERRORS // len(tracks))
        mean, spread = track.forecasts(origins)
        errors.append(np.nan_to_num((track.values[track.targets(origins)] - mean) / spread))
        issued.append(track.hour[origins])
    model.errors, model.issued = np.concatenate(errors), np.concatenate(issued)


def fit(training: list[Measured], per_day: int, has_outlook: bool) -> Model:
    """Dates of fewer than three days are passed over."""
    model = Model.unfitted(per_day, has_outlook)
    training = [each for each in training if np.count_nonzero(~np.isnan(each.values)) >= 3 * per_day]
    if not training:
        return model
    values = np.concatenate([each.values for each in training])
    known = np.flatnonzero(~np.isnan(values))
    calendar = Calendar(*map(np.concatenate, zip(*(each.calendar for each in training), strict=True))).at(known)
    model.profile = _profile(calendar, values[known], per_day)
    model.least = 0.0 if values[known].min() >= 0 else -np.inf
    expected = np.concatenate([Track(model, each).expected for each in training])[known]
    _fit_spread(model, calendar.kind_of_hour, expected, np.abs(values[known] - expected))
    tracks = [Track(model, each) for each in training]
    _fit_weights(model, training, tracks)
    _keep_errors(model, tracks)
    return model
