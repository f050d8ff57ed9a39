"""Trying a way of steering on dates that have passed, to see whether it beats leaving the devices alone."""

from dataclasses import dataclass, replace

import numpy as np

from tariffgym.control.stretch import Stretch
from tariffgym.control.view import View
from tariffgym.core.state.records import copied
from tariffgym.devices.storage import Storage

_ROUNDING = 1e-9
"""A gain below this share of the cost is none."""


@dataclass(frozen=True)
class Evidence:
    """What it takes to believe a gain over `uncontrolled`.

    Attributes:
        standard_errors: By how many of its standard errors the mean gain must lie above 0.
    """

    standard_errors: float = 2.0

    def shows_gain(self, costs: np.ndarray, uncontrolled: np.ndarray) -> bool:
        """Both have a cost for each trial. A single trial is taken at its word."""
        gains = uncontrolled - costs
        error = gains.std(ddof=1) / np.sqrt(len(gains)) if len(gains) > 1 else 0.0
        return bool(gains.mean() > self.standard_errors * error + _ROUNDING * np.abs(uncontrolled).mean())


def days_before(view: View) -> Stretch | None:
    """The days before the episode, ready to be played. None unless they are a stretch of their own with no gaps."""
    before = view._journal.before
    if before is None or len(before.steps) < before.stretch.snapshot.steps:
        return None
    stretch = before.stretch
    inputs = stretch.snapshot.series[[source.row for source in stretch.frame.sources]]
    return None if np.isnan(inputs).any() else stretch


def days_so_far(view: View) -> Stretch:
    """The episode up to and with the present step, as if it ended there. Cars that stay on never came."""
    episode, stop = view._journal.episode, view._state.t + 1
    stores = copied(episode.snapshot.of(Storage))
    stores["present_until"][~stores["is_car"]] = stop
    visits = {model: each[each["end"] <= stop] for model, each in episode.snapshot.visits.items()}
    snapshot = episode.snapshot.with_records(Storage, stores) if len(stores) else episode.snapshot
    return replace(episode, snapshot=replace(snapshot, visits=visits).with_head(steps=stop))
