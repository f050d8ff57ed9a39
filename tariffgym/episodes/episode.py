"""An episode: one draw of a scenario on one window of dates."""

import hashlib
from collections import defaultdict
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from tariffgym.core.state.snapshot import Snapshot, by_start
from tariffgym.data.clock import Clock
from tariffgym.data.generators.draw import Draw
from tariffgym.episodes.frame import Frame
from tariffgym.episodes.template import Template
from tariffgym.errors import InputError


@dataclass(frozen=True, eq=False)
class Episode:
    """One draw of a scenario, as plain arrays. Nothing changes it: a simulator works on a copy."""

    template: Template
    seed: int
    split: str
    snapshot: Snapshot
    outlooks: dict[int, np.ndarray]
    shortfalls_kwh: np.ndarray
    """What each visit that was promised the impossible will lack despite best effort."""
    site: str = ""
    """Which of a task's sites it is of, if the task has several."""

    @classmethod
    def draw(cls, template: Template, stream: tuple[int, ...], seed: int = 0, split: str = "all") -> Episode:
        """`stream` seeds all that is random. `seed` and `split` are what the episode is known by."""
        draw = template.draw(stream)
        series, outlooks = template.complete(draw)
        visits, shortfalls = _draw_visits(template, draw)
        snapshot = replace(template.snapshot, series=series, visits=visits)
        return cls(template, seed, split, snapshot, outlooks, shortfalls)

    @property
    def frame(self) -> Frame:
        return self.template.frame

    @property
    def clock(self) -> Clock:
        return self.template.clock

    @property
    def steps(self) -> int:
        return self.template.clock.steps

    def without_data(self) -> Episode:
        """Its dates, seed and shortfalls, for a batch that holds the data itself."""
        return replace(self, snapshot=self.template.snapshot, outlooks={})

    def fingerprint(self) -> str:
        """A hash of all that decides the episode's costs."""
        digest = hashlib.sha256()
        start = self.snapshot
        records = [*start.devices.values(), *start.charges.values(), *start.visits.values()]
        digest.update(repr([model.__qualname__ for model in (*start.devices, *start.charges)]).encode())
        for array in (start.head, start.series, start.meters, *records):
            # Field by field, as the padding between them is undefined.
            for column in [array[name] for name in array.dtype.names] if array.dtype.names else [array]:
                digest.update(repr(column.shape).encode() + np.ascontiguousarray(column).tobytes())
        return digest.hexdigest()


def _draw_visits(template: Template, draw: Draw) -> tuple[dict[Any, np.ndarray], np.ndarray]:
    """The visits of each model, and the shortfalls of all."""
    by_model = defaultdict(list)
    shortfalls = [np.zeros(0)]
    for visitors in template.layout.visitors:
        visits, short = visitors.draw(draw)
        shortfalls.append(short)
        if not len(visits):
            continue
        model = visitors.device.model()
        fits = model.Visit and visits.dtype == model.Visit.dtype()
        if not fits or visits["unit"].min() < 0 or visits["unit"].max() >= len(visitors.units):
            raise InputError(
                f"{type(visitors.device).__name__}: visits must come from `Visit.array`, and each one's `unit` must "
                f"be from 0 to {len(visitors.units) - 1}"
            )
        visits = by_start(visits)
        visits["unit"] += visitors.first_unit
        by_model[model].append(visits)
    drawn = dict(template.snapshot.visits)
    for model, parts in by_model.items():
        drawn[model] = parts[0] if len(parts) == 1 else by_start(np.concatenate(parts, dtype=parts[0].dtype))
    return drawn, np.concatenate(shortfalls)
