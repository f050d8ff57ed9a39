"""A scenario's episodes: its windows of dates, their split, and the draw of one from a seed."""

from contextlib import suppress
from datetime import date, timedelta
from functools import cache, cached_property
from math import gcd
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from tariffgym.core.inputs.profiles import Dated, parts_of
from tariffgym.data.billing_cycle import BillingCycle
from tariffgym.data.clock import local_midnight
from tariffgym.data.generators.draw import GapError
from tariffgym.episodes.episode import Episode
from tariffgym.episodes.template import Template
from tariffgym.errors import InputError
from tariffgym.params import check_choice, check_midnight
from tariffgym.scenarios.coarse import warn_of_coarse_steps
from tariffgym.scenarios.scenario import Scenario
from tariffgym.simulation.cycles import common_cycle
from tariffgym.simulation.memory import Memory

SPLITS = ("all", "train", "test")
Window = tuple[date, date]
MAX_EPISODES = 1_000_000
_TEMPLATE_CACHE_BYTES = 500_000_000


@cache
def _stride(windows: int) -> int:
    return next(n for n in range(round(0.382 * windows), 2 * windows) if gcd(n, windows) == 1)


class Located(NamedTuple):
    """Where an episode comes from: a site's name and episodes, and its seed and split among those."""

    site: str
    episodes: Episodes
    seed: int
    split: str


class Episodes:
    """The episodes of a scenario. Splits have disjoint seeds, and disjoint dates wherever data is measured."""

    splits: tuple[str, ...] = SPLITS
    site = ""
    """Their site's name, in a task of several."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self._templates: dict[Window, Template] = {}
        self._check_data()
        if scenario.rules.by_the_minute:
            warn_of_coarse_steps(scenario)
        for name in scenario.meters:
            scenario.tariff_of(name)._warn_if_minimum_is_unclear()
        self._memory = Memory(scenario)
        every = self._cut(scenario.start, scenario.end)
        self._ranges = dict.fromkeys(SPLITS, (scenario.start, scenario.end))
        if any(parts_of(scenario, Dated)) or scenario.test_from:
            test_from = scenario.test_from or every[-max(len(every) // 4, 1)][0]
            self._ranges |= {"train": (scenario.start, test_from), "test": (test_from, scenario.end)}
        self.windows = {split: self._cut(*dates) for split, dates in self._ranges.items()}

    def _check_data(self) -> None:
        scenario = self.scenario
        for _, source in parts_of(scenario, Dated):
            source.check_covers(*(local_midnight(day, scenario.timezone) for day in (scenario.start, scenario.end)))

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_templates": {}}

    @property
    def split_by_date(self) -> bool:
        return self._ranges["train"] != self._ranges["test"]

    @cached_property
    def seeded(self) -> bool:
        """Whether two seeds can give different episodes on the same dates."""
        template = self.any_template("all")
        if any(visitors.seeded for visitors in template.layout.visitors):
            return True
        first, *others = (template.complete(template.draw((0, seed)))[0] for seed in range(4))
        return any(not np.array_equal(first, other, equal_nan=True) for other in others)

    def sites(self, split: str) -> dict[str, Episodes]:
        """By name, the scenarios that a split draws from. Only a task of several sites has more than itself."""
        return {"": self}

    def locate(self, seed: int, split: str) -> Located:
        return Located("", self, seed, split)

    @cached_property
    def _cycle(self) -> BillingCycle:
        """That of the top meters, which month and year episodes follow."""
        return common_cycle(
            self.scenario,
            (name for name, parent in self.scenario.walk() if parent is None),
            f'so episode = "{self.scenario.episode}" cannot follow both; give them the same one, '
            'or use episodes of a "day", a "week" or "all"',
        )

    def _after(self, start: date, end: date) -> date:
        """Where the episode that begins on `start` ends."""
        match self.scenario.episode:
            case "day" | "week":
                stop = start + timedelta(days=1 if self.scenario.episode == "day" else 7)
            case "month":
                stop = self._cycle.month_of(start)[1]
            case "year":
                stop = self._cycle.year_of(start)[1]
            case _:
                stop = end
        return min(stop, end)

    def _cut(self, start: date, end: date) -> list[Window]:
        windows = []
        while start < end:
            windows.append((start, start := self._after(start, end)))
        if self.scenario.episode == "week" and len(windows) > 1 and (end - windows[-1][0]).days < 7:
            windows.pop()
        return windows

    def template(self, window: Window) -> Template:
        if window not in self._templates:
            template = Template(self.scenario, *window, self._memory.before(window[0]))
            if (len(self._templates) + 1) * template.snapshot.series.nbytes > _TEMPLATE_CACHE_BYTES:
                self._templates.clear()
            self._templates[window] = template
        return self._templates[window]

    def any_template(self, split: str) -> Template:
        """For names and sizes, which all windows share. A gap in one window's data does not stand in the way."""
        first = self.window(0, split)
        for window in self.windows[split][1:]:
            try:
                return self.template(first)
            except GapError:
                first = window
        return self.template(first)

    def window(self, seed: int, split: str, start: Any = None) -> Window:
        """Consecutive seeds visit every window in turn, spread over the dates."""
        check_choice("split", split, SPLITS)
        windows = self.windows[split]
        first, end = self._ranges[split]
        if not windows:
            raise InputError("the scenario has no training episodes; give it more dates or a later test_from")
        if start is None:
            return windows[seed * _stride(len(windows)) % len(windows)]
        try:
            moment = pd.Timestamp(start)
            day = moment.date()
        except (ValueError, TypeError) as error:
            raise InputError(f'start {start!r} is not a date; write it like "2019-05-01"') from error
        if not self.scenario.rules.ignores_time_of_start:
            check_midnight(moment, "start: ")
        if not first <= day < end:
            raise InputError(f"start {day} is outside the {split!r} split, which runs from {first} up to {end}")
        return day, self._after(day, end)

    def seeds(self, split: str, count: int, first: int = 0) -> range:
        """Seeds of `count` distinct episodes, or of as many as there are."""
        windows = len(self.windows[split])
        count = count if windows and self.seeded else min(count, windows)
        if count > MAX_EPISODES:
            raise InputError(f"{count:,} episodes are more than one run can hold; ask for at most {MAX_EPISODES:,}")
        return range(first, first + count)

    def training(self, count: int, first: int = 0) -> list[Episode]:
        """Up to `count` training episodes; none if there are no training dates. Those with gaps are passed over."""
        drawn = []
        for seed in self.seeds("train", count, first):
            with suppress(GapError):
                drawn.append(self.draw(seed, "train"))
        return drawn

    def draw(self, seed: int, split: str = "all", start: Any = None) -> Episode:
        template = self.template(self.window(seed, split, start))
        return Episode.draw(template, (SPLITS.index(split), seed, template.start.toordinal()), seed, split)
