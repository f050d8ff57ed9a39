"""What all episodes of a scenario on the same dates have in common, and how a seed completes it."""

from datetime import date
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from tariffgym.core.parts.layout import Input, Layout, Unit, add_up
from tariffgym.core.state.snapshot import Common
from tariffgym.data.clock import Clock
from tariffgym.data.generators.draw import Draw
from tariffgym.episodes.assembly import Assembly
from tariffgym.episodes.earlier_months import EarlierMonths
from tariffgym.episodes.features import Root
from tariffgym.episodes.frame import Frame
from tariffgym.errors import InputError
from tariffgym.params import minutes_in
from tariffgym.scenarios.scenario import Scenario

MAX_STEPS = 6_000_000
MAX_DEVICE_STEPS = 1_000_000_000
_REFERENCE_STREAM = 9
_REFERENCE_DRAWS = 6


def _check_size(scenario: Scenario, start: date, end: date) -> None:
    steps = (end - start).days * 1440 // minutes_in(scenario.step)
    units = sum(1 + sum(device.unit_count for device in site.devices().values()) for site in scenario.sites.values())
    if steps > MAX_STEPS or steps * units > MAX_DEVICE_STEPS:
        raise InputError(
            f"an episode of {steps:,} steps with {units:,} sites and chargers is beyond the limits of {MAX_STEPS:,} "
            f"steps and {MAX_DEVICE_STEPS:,} for their product; use a longer step or shorter episodes"
        )


class Template:
    """A scenario on one window of dates, with all that does not depend on the seed filled in.

    With `allows_gaps`, a series is NaN where its data is missing. Such an episode can be read, but not played.
    """

    def __init__(
        self, scenario: Scenario, start: date, end: date, past: EarlierMonths | None = None, allows_gaps: bool = False
    ) -> None:
        self._allows_gaps = allows_gaps
        _check_size(scenario, start, end)
        self.scenario = scenario
        self.start = start
        self.end = end
        self.clock = Clock.between(start, end, scenario.timezone, minutes_in(scenario.step), scenario.rules)
        self.layout = Layout(self.clock, scenario.holidays)

        assembly = Assembly(scenario, self.layout, self.draw((_REFERENCE_STREAM, 0)), past)
        self.meter_names = assembly.meter_names
        self.units = assembly.units
        self.action_names = assembly.action_names
        self.levers = assembly.controls.levers
        self.meter_action_names = assembly.controls.names
        self.term_names = assembly.term_names
        self.snapshot = assembly.snapshot()
        self.layout.rows.clear()
        self.net_terms = assembly.net_terms

        series = self.snapshot.series
        self.outlooks = self._fill(series, self.draw((0,)), seeded=False)
        add_up(self.layout.sums, series)
        references = self._references()
        self.roots = {index: Root(self.snapshot, self.layout, index, references) for index in self.net_terms}
        self.prices_vary = any(source.seeded and source.role == "price" for source in self.layout.inputs)
        self.derive(series, {}, prices=True)
        self.common = Common(series, self._seeded_rows())
        self.frame = Frame.of(assembly, self.roots)

    def units_of(self, model: Any) -> list[Unit]:
        """In the order of the model's array."""
        return [unit for unit in self.units if unit.device.model() is model]

    def draw(self, seed: tuple[int, ...]) -> Draw:
        weather = self.scenario.weather
        by_hour = partial(weather.by_hour, self.scenario.timezone) if weather else None
        shift_days = weather.shift_days if weather else 0
        return Draw(self.clock, seed, self.scenario.holidays, by_hour, shift_days, _allows_gaps=self._allows_gaps)

    def complete(self, draw: Draw) -> tuple[np.ndarray, dict[int, np.ndarray]]:
        """The series of one episode, and the outlooks of its inputs by row."""
        series = self.snapshot.series.copy()
        outlooks = self.outlooks | self._fill(series, draw, seeded=True)
        self.derive(series, outlooks, self.prices_vary)
        return series, outlooks

    def derive(self, series: np.ndarray, outlooks: dict[int, np.ndarray], prices: bool) -> None:
        """Work out every row that follows from the inputs."""
        add_up(self.layout.sums, series)
        for index, terms in self.net_terms.items():
            outlook = sum(weight * outlooks.get(row, series[row]) for row, weight in terms)
            self.roots[index].derive(series, outlook, prices)

    def _seeded_rows(self) -> np.ndarray:
        """Those that `complete` can change."""
        rows: set[int] = {source.row for source in self.layout.inputs if source.seeded}
        for total in self.layout.sums:
            if any(term in rows for term, _ in total.terms):
                rows.add(total.row)
        for root in self.roots.values():
            rows.update(root.derived_rows(self.prices_vary))
        return np.array(sorted(rows), int)

    def _fill(self, series: np.ndarray, draw: Draw, seeded: bool) -> dict[int, np.ndarray]:
        outlooks: dict[int, np.ndarray] = {}
        for source in self.layout.inputs:
            if source.seeded == seeded:
                series[source.row], outlook = source.sample(draw)
                if outlook is not None:
                    outlooks[source.row] = outlook
        return outlooks

    def _references(self) -> list[np.ndarray]:
        """Series that owe nothing to any episode: generators on seeds of their own, files on the weeks before."""
        clock = self.clock
        inputs = self.layout.inputs
        earlier = clock.index - pd.Timedelta(weeks=-(-(clock.days + 1) // 7))

        def reference(source: Input, draw: Draw) -> np.ndarray:
            return source.measured.on(earlier, clock.step) if source.measured else source.sample(draw).values

        averaged = self.snapshot.meters["peaked"].any() and any(source.seeded for source in inputs)
        references = []
        for number in range(_REFERENCE_DRAWS if averaged else 1):
            series = self.snapshot.series.copy()
            draw = self.draw((_REFERENCE_STREAM, number))
            for source in inputs:
                series[source.row] = reference(source, draw)
            add_up(self.layout.sums, series)
            references.append(series)
        return references
