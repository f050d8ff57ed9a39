"""Scoring a controller: drawing what it is shown from a site's episodes, fitting it, and playing it."""

import copy
from dataclasses import dataclass, replace
from datetime import date, timedelta
from typing import Any
from weakref import WeakKeyDictionary

from tariffgym.baselines.oracle import Oracle
from tariffgym.control import loop
from tariffgym.control.controller import Controller
from tariffgym.control.journal import DaysBefore, blank
from tariffgym.control.past import Past
from tariffgym.control.stretch import Stretch
from tariffgym.episodes.episode import Episode
from tariffgym.episodes.template import Template
from tariffgym.evaluation.players import Play, Player
from tariffgym.forecasting.forecaster import Forecaster
from tariffgym.params import check_choice
from tariffgym.simulation.episodes import Episodes
from tariffgym.simulation.observations import observer_of

# Generated data gets its training stretches and its days before an episode from seeds that no episode has.
_TRAINING_STREAM, _HISTORY_STREAM = 6, 7
_MOST_STEPS = 75_000
_MOST_SITE_STEPS = 1_000_000
_MOST_DRAWS = 12
_ENOUGH_DAYS = 365

_known: WeakKeyDictionary[Episodes, dict[Any, Any]] = WeakKeyDictionary()
"""What several controllers are given alike, for as long as the episodes are in use."""


def stretch_of(episode: Episode) -> Stretch:
    return Stretch(episode.frame, episode.snapshot, episode.outlooks)


def _stretch(episodes: Episodes, start: date, end: date, stream: tuple[int, ...]) -> Stretch:
    return stretch_of(Episode.draw(Template(episodes.scenario, start, end, allows_gaps=True), stream))


def _training_stretches(episodes: Episodes, days: int) -> list[Stretch]:
    """The latest training dates in one piece. Generated data with few dates is drawn several times."""
    windows = episodes.windows["train"]
    if not windows or not days:
        return []
    steps = min(_MOST_STEPS, _MOST_SITE_STEPS // len(episodes.scenario.sites))
    most_days = max(min(days, steps // episodes.any_template("all").clock.per_day), 1)
    end = windows[-1][1]
    start = max(windows[0][0], end - timedelta(days=most_days))
    draws = min(min(most_days, _ENOUGH_DAYS) // (end - start).days, _MOST_DRAWS) if episodes.seeded else 1
    template = Template(episodes.scenario, start, end, allows_gaps=True)
    return [stretch_of(Episode.draw(template, (_TRAINING_STREAM, draw))) for draw in range(max(draws, 1))]


def _within(stretches: list[Stretch], episode: Episode, days: int) -> DaysBefore | None:
    """The days before a training episode, as far as the training dates have them."""
    if not stretches or not days:
        return None
    clock = stretches[0].frame.clock
    stop = int(clock.index.searchsorted(episode.clock.index[0]))
    first = int(clock.day.searchsorted(clock.day[stop] - days)) if stop < clock.steps else stop
    return DaysBefore(stretches[0], range(first, stop)) if first < stop else None


def recording_of(episodes: Episodes, episode: Episode, days: int) -> loop.Recording:
    """An episode with so many of the days before it."""
    start = episode.template.start
    before = None
    if days:
        stretch = _stretch(episodes, start - timedelta(days=days), start, (_HISTORY_STREAM, start.toordinal()))
        before = DaysBefore(stretch, range(stretch.snapshot.steps))
    return loop.Recording(stretch_of(episode), before, episodes.site, episode.seed)


def past_of(episodes: Episodes, controller: Controller, control: str) -> Past:
    """As much of a site's training dates as the controller asks for."""
    count = controller.training_episodes if type(controller).fit is not Controller.fit else 0
    days = controller.training_days
    known = _known.setdefault(episodes, {})
    key = days, count, controller.history_days, control
    if key not in known:
        stretches, forecaster = known.get(days) or (_training_stretches(episodes, days), Forecaster())
        recordings = [
            loop.Recording(
                stretch_of(each), _within(stretches, each, controller.history_days), episodes.site, each.seed
            )
            for each in episodes.training(count)
        ]
        template = episodes.any_template("all")
        beginning = blank(Stretch(template.frame, template.snapshot, {})).snapshot
        observers = {name: observer_of(template, by_meter=name == "meter") for name in ("devices", "meter")}
        known[key] = Past(
            episodes.site, template.frame, beginning, stretches, recordings, observers, control, forecaster
        )
        if days not in known:
            forecaster.fit(known[key])
            known[days] = stretches, forecaster
    # Each controller gets tables of its own, which it may edit.
    return copy.copy(known[key])


def _is_built_in(controller: Controller) -> bool:
    return type(controller).__module__.startswith("tariffgym.")


def _under(episodes: Episodes, rules: dict[str, bool]) -> Episodes:
    """The same episodes, with other values for some rules that change no cost."""
    own = episodes.scenario.rules.model_dump()
    if own | rules == own:
        return episodes
    twin = Episodes(episodes.scenario.under(own | rules))
    twin.site = episodes.site
    return twin


def _among(episodes: Episodes, episode: Episode) -> Episode:
    """An episode's data, under the rules of those."""
    if episode.template.scenario.rules == episodes.scenario.rules:
        return episode
    template = episodes.template((episode.template.start, episode.template.end))
    snapshot = replace(template.snapshot, series=episode.snapshot.series, visits=episode.snapshot.visits)
    return replace(episode, template=template, snapshot=snapshot)


@dataclass(frozen=True)
class Controlled:
    """A controller as an agent. `control` is that of the environment."""

    controller: Controller
    control: str = "devices"

    @property
    def sees_future(self) -> bool:
        return getattr(self.controller, "sees_future", False) is True

    def fitted(self, episodes: Episodes) -> tuple[Controller, Past]:
        """A user's object is fitted itself, so that it can be looked at afterwards. A built-in is copied."""
        controller = copy.copy(self.controller) if _is_built_in(self.controller) else self.controller
        control = controller.control or self.control
        check_choice("control", control, ("devices", "meter"))
        past = past_of(episodes, controller, control)
        controller.fit(past)
        return controller, past

    def prepare(self, episodes: Episodes) -> Player:
        """A stored policy observes and acts as in the version that it was trained for, whatever the scenario's."""
        episodes = _under(episodes, getattr(self.controller, "_rules", {}) if _is_built_in(self.controller) else {})
        controller, past = self.fitted(episodes)

        def play(episode: Episode) -> Play:
            recording = recording_of(episodes, _among(episodes, episode), controller.history_days)
            forecaster = Oracle(recording.episode) if self.sees_future else past._forecaster
            played = loop.play(controller, recording, past._observer, forecaster)
            return Play(played.actions, played.decisions, notes=dict(controller.notes()))

        return play
