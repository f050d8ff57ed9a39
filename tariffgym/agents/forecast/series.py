"""A linear forecaster for each uncertain series, fitted on training episodes, with sampled error paths.

For each lead it regresses the series on its daily profile, its outlook, its value a day before, and its recent errors.
Errors are measured against a spread that grows with the expected value, so a cloudy noon says nothing of the night.
"""

from dataclasses import dataclass

import numpy as np

from tariffgym.model.episode import Episode
from tariffgym.model.layout import Input
from tariffgym.model.records import DAY_OFF, YEAR_COS, YEAR_SIN

_ORIGINS = 3000
_WINDOW_HOURS = (0, 1, 3, 8, 24)
_FEATURES = 4 + len(_WINDOW_HOURS)


def _slots(episode: Episode) -> np.ndarray:
    clock = episode.clock
    return episode.state.series[DAY_OFF].astype(int) * clock.per_day + clock.minute // clock.minutes


def _seasons(episode: Episode) -> np.ndarray:
    return np.vstack([np.ones(episode.steps), episode.state.series[[YEAR_SIN, YEAR_COS]]]).T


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
    spread: tuple[float, float, float]
    weights: np.ndarray
    errors: np.ndarray
    least: float = -np.inf


class Track:
    """One series of one episode. What it gives for an origin depends on no later value."""

    def __init__(self, episode: Episode, source: Input, model: Model) -> None:
        self.model, self.per_day, self.values = model, episode.clock.per_day, episode.state.series[source.row]
        self.outlook = episode.outlooks.get(source.row)
        self.profile = np.full(episode.steps, self.values[0])
        if model.profile is not None:
            self.profile = np.einsum("tk,tk->t", model.profile[_slots(episode)], _seasons(episode))
        self.expected = self.profile if self.outlook is None else self.outlook
        constant, slope, floor = model.spread
        self.spread = np.maximum(constant + slope * self.expected, floor)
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

    def forecast(self, origin: int, leads: int) -> tuple[np.ndarray, np.ndarray]:
        """The mean of the steps after `origin`, and the spread that `Model.errors` are in units of."""
        expected, spread, x = (part[0] for part in self.features(np.array([origin]), leads))
        return expected + spread * np.einsum("lf,lf->l", x, self.model.weights[:leads]), spread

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


def _find(episode: Episode, name: str) -> Input:
    return next(source for source in episode.template.layout.inputs if source.name == name)


def fit(training: list[Episode], name: str, leads: int, dt: float) -> Model:
    weights = np.zeros((leads, _FEATURES))
    weights[:, 4] = np.exp(-np.arange(1, leads + 1) * dt / 3)
    model = Model(None, (1.0, 0.0, 1.0), weights, np.zeros((1, leads)))
    if not training:
        return model
    values = np.concatenate([episode.state.series[_find(episode, name).row] for episode in training])
    model.profile, model.least = _profile(training, values), 0.0 if values.min() >= 0 else -np.inf
    expected = np.concatenate([Track(episode, _find(episode, name), model).expected for episode in training])
    missed = np.abs(values - expected)
    slope = max(np.cov(expected, missed)[0, 1] / (expected.var() + 1e-12), 0.0)
    model.spread = missed.mean() - slope * expected.mean(), slope, 0.1 * missed.mean() + 1e-9

    # The same origins for every series, so that a sampled path keeps their errors together.
    rng, xs, ys = np.random.default_rng(0), [], []
    for episode in training:
        track = Track(episode, _find(episode, name), model)
        origins = rng.integers(max(episode.steps - leads, 1), size=_ORIGINS // len(training))
        expected, spread, x = track.features(origins, leads)
        xs.append(x)
        ys.append(
            (track.values[np.minimum(origins[:, None] + np.arange(1, leads + 1), episode.steps - 1)] - expected)
            / spread
        )
    x, y = np.concatenate(xs).transpose(1, 0, 2), np.concatenate(ys).T[..., None]
    model.weights = np.linalg.solve(x.mT @ x + 10 * np.eye(_FEATURES), x.mT @ y)[..., 0]
    model.errors = (y - x @ model.weights[..., None])[..., 0].T.astype(np.float32)
    return model
