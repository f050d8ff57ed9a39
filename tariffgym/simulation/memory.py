"""Billing memory: the months before an episode, played with every device uncontrolled."""

import warnings
from datetime import date
from itertools import pairwise

import numpy as np
import pandas as pd

from tariffgym.data.billing_cycle import Dates
from tariffgym.data.clock import Clock
from tariffgym.data.generators.draw import GapError
from tariffgym.episodes.earlier_months import EarlierMonths
from tariffgym.episodes.episode import Episode
from tariffgym.episodes.template import Template
from tariffgym.errors import DataWarning
from tariffgym.params import minutes_in
from tariffgym.scenarios.scenario import Scenario
from tariffgym.simulation import modes
from tariffgym.simulation.cycles import common_cycle
from tariffgym.simulation.simulator import meter_powers

_STREAM = 8
"""Generated data gets one past, from a seed that no episode has."""


class Memory:
    """Each month is played once, and only if a charge looks back at it."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        remembered = {
            name: max((charge.months_remembered for charge in scenario.tariff_of(name)._with_credit()), default=0)
            for name in scenario.meters
        }
        self._meters = [name for name, months in remembered.items() if months and scenario.rules.billing_memory]
        self._months = max(remembered.values(), default=0)
        self._played: dict[date, EarlierMonths] = {}

    def __getstate__(self) -> dict[str, object]:
        """A copy's profiles have other ids."""
        return {**self.__dict__, "_played": {}}

    def before(self, start: date) -> EarlierMonths | None:
        """The past of an episode that begins on that day, if it has one that matters."""
        windows = self._months_before(start)
        if not windows:
            return None
        for window in windows:
            if window[0] not in self._played:
                self._played[window[0]] = self._month(*window)
        return self._joined([self._played[first] for first, _ in windows], windows[0][0], windows[-1][1])

    def _months_before(self, start: date) -> list[Dates]:
        """The billing months that have ended by that day, as far back as a charge looks."""
        first_day = self._scenario.start
        if not self._meters or start <= first_day:
            return []
        cycle = common_cycle(
            self._scenario,
            self._meters,
            "but the meters whose charges remember earlier months need the same one; "
            'use episode = "all", or turn the rule billing_memory off',
        )
        edges = [first_day]
        while (read := cycle.month_of(edges[-1])[1]) <= start:
            edges.append(read)
        # A charge may count billing months or the calendar's, and listed reads can be more or less frequent than those.
        since = (pd.Timestamp(edges[-1]) - pd.DateOffset(months=self._months)).date()
        count = max(self._months, sum(edge > since for edge in edges[1:]))
        return list(pairwise(edges))[-count:]

    def _clock(self, start: date, end: date) -> Clock:
        scenario = self._scenario
        return Clock.between(start, end, scenario.timezone, minutes_in(scenario.step), scenario.rules)

    def _joined(self, parts: list[EarlierMonths], start: date, end: date) -> EarlierMonths:
        def joined(by_part: list[dict], key: object) -> np.ndarray:
            pairs = zip(by_part, parts, strict=True)
            return np.concatenate([each.get(key, np.zeros(part.clock.steps)) for each, part in pairs])

        powers = [part.power_kw for part in parts]
        prices = [part.prices for part in parts]
        return EarlierMonths(
            self._clock(start, end),
            {name: joined(powers, name) for name in self._scenario.meters},
            {key: joined(prices, key) for key in set().union(*prices)},
        )

    def _play(self, start: date, end: date) -> EarlierMonths:
        template = Template(self._scenario, start, end)
        snapshot = Episode.draw(template, (_STREAM, start.toordinal())).snapshot
        power_kw = dict(zip(template.meter_names, meter_powers(snapshot, modes.UNCONTROLLED), strict=True))
        prices = [source for source in template.layout.inputs if source.role == "price"]
        return EarlierMonths(
            template.clock, power_kw, {id(source.profile): snapshot.series[source.row] for source in prices}
        )

    def _month(self, start: date, end: date) -> EarlierMonths:
        """A month with gaps in its data is played day by day, and a day with one counts as no power."""
        try:
            return self._play(start, end)
        except GapError:
            pass
        days = []
        for first, last in pairwise(pd.date_range(start, end).date):
            try:
                days.append(self._play(first, last))
            except GapError:
                days.append(EarlierMonths(self._clock(first, last), {}))
        missing = sum(not day.power_kw for day in days)
        message = f"{missing} day(s) of {start:%B %Y} have gaps in their data; later months are billed without them"
        warnings.warn(message, DataWarning, stacklevel=2)
        return self._joined(days, start, end)
