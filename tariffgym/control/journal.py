"""What has become known in an episode so far. It begins blank, and the loop copies each step into it as it comes."""

from collections.abc import Callable, Hashable
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple, cast

import numpy as np

from tariffgym.control.stretch import Stretch
from tariffgym.core.state.snapshot import Snapshot
from tariffgym.data.clock import Clock
from tariffgym.devices.storage import Stay
from tariffgym.simulation.trace import Columns, trace_columns


class DaysBefore(NamedTuple):
    """The steps of a stretch that lead up to an episode."""

    stretch: Stretch
    steps: range

    @property
    def span(self) -> slice:
        return slice(self.steps.start, self.steps.stop)


def _uncertain_rows(episode: Stretch) -> np.ndarray:
    """The inputs, and every row that is worked out from them."""
    frame = episode.frame
    rows: list[int] = [each.row for each in frame.sources]
    rows += [each.row for each in frame.sums]
    rows += [row for root in frame.roots.values() for row in root.derived_rows(prices=True)]
    return np.array(rows, int)


def blank(whole: Stretch) -> Stretch:
    """The same dates before anything is known of them: inputs are zero, outlooks are NaN, and nobody has come."""
    series = whole.snapshot.series.copy()
    series[_uncertain_rows(whole)] = 0
    visits = {model: each[:0].copy() for model, each in whole.snapshot.visits.items()}
    outlooks = {row: np.full(len(each), np.nan) for row, each in whole.outlooks.items()}
    return Stretch(whole.frame, replace(whole.snapshot, series=series, visits=visits), outlooks)


def _priced_until(snapshot: Snapshot) -> np.ndarray:
    """By step, the first one whose price is not published yet, or at which more prices come out."""
    until = np.full(snapshot.steps, snapshot.steps)
    for known in snapshot.series[snapshot.meters["known"][snapshot.roots]].astype(int):
        changes = np.r_[np.flatnonzero(np.diff(known)) + 1, snapshot.steps]
        until = np.minimum.reduce([until, known, changes[np.searchsorted(changes, np.arange(len(known)), "right")]])
    return np.maximum(until, np.arange(1, snapshot.steps + 1))


class Journal:
    """Steps count from the episode's first, so those of the days before it are negative.

    Attributes:
        episode: The episode, with zeros for what is not known yet.
        actions: The device actions that have been taken, by step.
        priced_until: By step, how far the top meters' prices and their daily means are known from then on.
        forecaster: The built-in one, for the views' forecasts.
        seed: The episode's, for a controller that draws at random.
    """

    def __init__(self, whole: Stretch, before: DaysBefore | None, site: str, seed: int, forecaster: Any) -> None:
        self._uncertain = _uncertain_rows(whole)
        self.episode = blank(whole)
        self.frame = whole.frame
        self.before = before
        self.steps_before = len(before.steps) if before else 0
        self.site = site
        self.seed = seed
        self.forecaster = forecaster
        self.actions = np.zeros((whole.snapshot.steps, len(whole.frame.action_names)))
        self.priced_until = _priced_until(self.episode.snapshot)
        roots = whole.snapshot.meters[whole.snapshot.roots]
        self._price_rows = np.concatenate([roots[row] for row in ("buy", "cheapest", "mean_price")])
        self._visits = cast(dict[Any, np.ndarray], self.episode.snapshot.visits)
        self._published = [source for source in whole.frame.sources if source.known is not None]
        self._known_until = dict.fromkeys((source.row for source in self._published), 0)
        self._t = -1
        self._memo: dict[Hashable, Any] = {}
        self._traced: Snapshot = self.episode.snapshot

    def reveal(self, whole: Stretch, t: int) -> None:
        """Copy in what is known by step `t`: the past and present, published prices, and the outlook for a day."""
        series = self.episode.snapshot.series
        true = whole.snapshot.series
        series[self._uncertain, self._t + 1 : t + 1] = true[self._uncertain, self._t + 1 : t + 1]
        for source in self._published:
            news = slice(self._known_until[source.row], source.known_until(t))
            series[source.row, news] = true[source.row, news]
            self._known_until[source.row] = news.stop
        if self._t < 0 or t >= self.priced_until[self._t]:
            series[self._price_rows, t : self.priced_until[t]] = true[self._price_rows, t : self.priced_until[t]]
        per_day = self.frame.clock.per_day
        issued = slice(self._t + 1 + per_day if self._t >= 0 else 0, t + 1 + per_day)
        for row, outlook in self.episode.outlooks.items():
            outlook[issued] = whole.outlooks[row][issued]
        for model, visits in whole.snapshot.visits.items():
            come = len(self._visits[model])
            if come < len(visits) and visits["start"][come] <= t:
                self._visits[model] = visits[: np.searchsorted(visits["start"], t, "right")].copy()
        self._t = t

    def memo[T](self, key: Hashable, make: Callable[[], T]) -> T:
        """Keep something for the rest of the episode."""
        if key not in self._memo:
            self._memo[key] = make()
        return self._memo[key]

    @cached_property
    def clock(self) -> Clock:
        """Of the days before and the episode together. Step 0 is at `steps_before` on it."""
        own = self.frame.clock
        if not self.before:
            return own
        return Clock(self.before.stretch.frame.clock.index[self.before.span].append(own.index), own.minutes, own.rules)

    @cached_property
    def day_off(self) -> np.ndarray:
        """On `clock`."""
        earlier = [self.before.stretch.day_off[self.before.span]] if self.before else []
        return np.concatenate([*earlier, self.episode.day_off])

    @cached_property
    def first_measured(self) -> int:
        """The first step for which there is data."""
        loads = [source.name for source in self.frame.sources if source.role == "load"]
        known = np.ones(self.steps_before + 1, bool)
        for name in loads or [source.name for source in self.frame.sources]:
            known &= ~np.isnan(self.measured(name, -self.steps_before, 1))
        return int(known.argmax()) - self.steps_before

    def _joined(self, read: Callable[[Stretch, slice], np.ndarray], first: int, stop: int) -> np.ndarray:
        own = read(self.episode, slice(max(first, 0), max(stop, 0)))
        if first >= 0:
            return own
        earlier = np.full(min(stop, 0) - first, np.nan)
        if self.before and stop > -self.steps_before:
            end = self.before.steps.stop
            known = read(self.before.stretch, slice(end + max(first, -self.steps_before), end + min(stop, 0)))
            earlier[len(earlier) - len(known) :] = known
        return np.concatenate([earlier, own])

    def measured(self, name: str, first: int, stop: int) -> np.ndarray:
        """A series from step `first` up to `stop`. It is NaN where there is no data."""
        return self._joined(lambda stretch, steps: stretch.values(name, steps), first, stop)

    def outlook(self, name: str, first: int, stop: int) -> np.ndarray | None:
        """The same for an input's outlook, if it has one."""
        if self.episode.outlook(name) is None:
            return None
        return self._joined(lambda stretch, steps: stretch.outlooks[stretch.terms[name][0][0]][steps], first, stop)

    def stays(self, t: int) -> np.ndarray:
        """The stays of the cars that have come by step `t`, in order, with their charge on arrival."""
        own = self.episode.stays
        own = own[: np.searchsorted(own["start"], t, "right")]
        if not self.before:
            return own
        earlier = self.before.stretch.stays
        earlier = earlier[(earlier["start"] >= self.before.steps.start) & (earlier["start"] < self.before.steps.stop)]
        earlier["start"] -= self.before.steps.stop
        earlier["end"] -= self.before.steps.stop
        return np.concatenate([earlier, own], dtype=Stay.dtype())

    @cached_property
    def _own_trace(self) -> Columns:
        none_yet = trace_columns(self.frame, self.episode.snapshot, self.actions[:0])
        return {name: np.full(len(self.actions), np.nan) for name in none_yet}

    def resume(self, now: Snapshot, columns: Columns) -> None:
        """Begin at a later step. Of the trace before it, only those columns are known."""
        for name, values in columns.items():
            self._own_trace[name][: now.t] = values
        self._traced = replace(now, visits=self._visits)

    def trace(self, now: Snapshot) -> Columns:
        """The columns of the history, from the first step with data to the present one, whose powers are NaN."""
        if now.t > self._traced.t:
            steps = slice(self._traced.t, now.t)
            for name, values in trace_columns(self.frame, self._traced, self.actions[steps]).items():
                self._own_trace[name][steps] = values
            self._traced = now
        first = self.first_measured
        earlier = self.before.stretch.uncontrolled if self.before and first < 0 else {}
        end = self.before.steps.stop if self.before else 0
        columns = {
            name: np.concatenate([earlier[name][end + first : end] if earlier else [], values[: now.t], [np.nan]])
            for name, values in self._own_trace.items()
        }
        return columns | {name: self.measured(name, first, now.t + 1) for name in self.episode.columns}
