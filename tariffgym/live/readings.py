"""The series of the present episode: what was measured, estimates for readings that are late, and forecasts."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from pydantic import TypeAdapter, ValidationError

from tariffgym.control.futures import predicted
from tariffgym.control.stretch import Stretch
from tariffgym.control.view import View
from tariffgym.core.inputs.profiles import Measured, Profile
from tariffgym.core.state.snapshot import Snapshot
from tariffgym.data.clock import Clock
from tariffgym.episodes.template import Template
from tariffgym.errors import InputError
from tariffgym.forecasting.forecaster import Forecaster
from tariffgym.params import check_choice, explain

MOST_HOURS_LATE = 1.0
"""For so long, an estimate may stand in for a reading of the load."""
_PROFILE: TypeAdapter[Any] = TypeAdapter(Profile)


def on_clock(given: Any, clock: Clock, what: str) -> np.ndarray:
    """A series in any form that a scenario takes, by step. It is NaN where it has no data."""
    try:
        profile = _PROFILE.validate_python(given)
    except ValidationError as error:
        raise InputError(f"{what}: {explain(error)}") from None
    if not isinstance(profile, Measured):
        raise InputError(f'{what} must be a pandas Series or a table like {{ file = "meter.csv" }}, not {given!r:.60}')
    return profile.on(clock.index, clock.step)


def given_forecasts(forecast: pd.DataFrame | Mapping[str, Any] | None, episode: Stretch) -> dict[int, np.ndarray]:
    """By an input's row, a user's forecast. It is named as the input, or as a column of `View.forecast`."""
    rows = {source.row for source in episode.frame.sources}
    terms = {name: terms[0] for name, terms in episode.terms.items() if len(terms) == 1 and terms[0][0] in rows}
    found: dict[int, np.ndarray] = {}
    for name, series in ({} if forecast is None else forecast).items():
        check_choice("forecast", name, terms)
        row, weight = terms[name]
        found[row] = on_clock(series, episode.frame.clock, f"the forecast of {name}") / weight
    return found


class WithGiven(Forecaster):
    """Another forecaster, whose paths are moved onto a user's values where there are some."""

    def __init__(self, usual: Forecaster, given: dict[int, np.ndarray]) -> None:
        self._usual_forecaster, self._given = usual, given

    def predict(self, view: View, name: str, steps: int, paths: int = 1) -> np.ndarray:
        values = np.array(predicted(view, self._usual_forecaster, name, steps, paths))
        given = self._given.get(view._journal.episode.terms[name][0][0], np.zeros(0))[view._state.t + 1 :][:steps]
        values[:, : len(given)] += np.nan_to_num(given - values.mean(axis=0)[: len(given)])
        return values


def _estimated(values: np.ndarray, outlook: np.ndarray, dt: float) -> np.ndarray:
    """Gaps get the outlook, plus its last error, which halves every hour."""
    steps = np.arange(len(values))
    latest = np.maximum.accumulate(np.where(np.isnan(values), 0, steps))
    error = np.nan_to_num(values - outlook)[latest] * 0.5 ** ((steps - latest - 1) * dt)
    least = 0.0 if (np.nan_to_num(np.r_[values, outlook]) >= 0).all() else -np.inf
    return np.where(np.isnan(values), np.maximum(outlook + error, least), values)


def _gap_note(name: str, missing: np.ndarray, t: int, clock: Clock) -> str | None:
    """Files that end now lack the present step, so that alone is no gap."""
    if len(missing) == 0 or missing.tolist() == [t]:
        return None
    first, count = clock.index[missing[0]], len(missing)
    return f"{name} lacks {count} step(s), the first at {first:%Y-%m-%d %H:%M}; they are estimated from earlier days"


def known_now(
    episode: Stretch, template: Template, t: int, given: dict[int, np.ndarray], notes: list[str]
) -> tuple[Stretch, bool]:
    """With no gap in what an operator knows at step `t`, and whether a load has gone unread for too long."""
    clock = episode.frame.clock
    series, outlooks = episode.snapshot.series.copy(), dict(episode.outlooks)
    is_blind = False
    for source in episode.frame.sources:
        known = min(source.known_until(t), clock.steps)
        values = np.where(np.arange(clock.steps) < known, series[source.row], np.nan)
        outlook = pd.Series(outlooks.get(source.row, values)).ffill().bfill().to_numpy()
        if np.isnan(outlook).any():
            raise InputError(f"{source.name} has no data in the two weeks before {clock.index[t]:%Y-%m-%d %H:%M}")
        if source.row in given:
            ahead = (np.arange(clock.steps) >= t) & ~np.isnan(given[source.row])
            values = np.where(ahead & np.isnan(values), given[source.row], values)
            outlook = np.where(ahead, given[source.row], outlook)
        missing = np.flatnonzero(np.isnan(values[: min(known, t + 2 * clock.per_day)]))
        if note := _gap_note(source.name, missing, t, clock):
            notes.append(note)
        recent = values[max(t - round(MOST_HOURS_LATE / clock.dt) - 1, 0) : t + 1]
        is_overdue = (t + 1) * clock.dt > MOST_HOURS_LATE + clock.dt and bool(np.isnan(recent).all())
        is_blind |= source.role == "load" and is_overdue
        series[source.row] = _estimated(values, outlook, clock.dt)
        if source.row in outlooks:
            outlooks[source.row] = outlook
    template.derive(series, outlooks, prices=True)
    return Stretch(episode.frame, replace(episode.snapshot, series=series), outlooks), is_blind


def as_forecast(whole: Stretch, template: Template, future: Snapshot, stop: int) -> Stretch:
    """The episode as it would go on if `future` came true up to `stop`."""
    series, outlooks = whole.snapshot.series.copy(), {row: each.copy() for row, each in whole.outlooks.items()}
    later = slice(future.t + 1, stop)
    for source in whole.frame.sources:
        series[source.row, later] = future.series[source.row, later]
    # An outlook for more than a day ahead would rest on later data, where a file has some.
    unissued = slice(future.t + 1 + future.per_day, None)
    for row, outlook in outlooks.items():
        outlook[unissued] = series[row, unissued]
    template.derive(series, outlooks, prices=True)
    snapshot = replace(whole.snapshot, series=series)
    for model, come in whole.snapshot.visits.items():
        snapshot = snapshot.with_visits(model, np.concatenate([come, future.visits[model]], dtype=come.dtype))
    return Stretch(whole.frame, snapshot, outlooks)
