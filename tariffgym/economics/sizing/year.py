"""The dates on which sizes are compared, and whether an agent has met them before."""

from dataclasses import dataclass
from datetime import date, timedelta

import pandas as pd

from tariffgym.agents.generalist.agent import Generalist
from tariffgym.control.controller import Controller
from tariffgym.core.inputs.profiles import CatalogueSeries, parts_of
from tariffgym.devices.charging_log import CatalogueSessions
from tariffgym.envs.measured.sites import (
    APARTMENT_DATES,
    BUSINESSES,
    CAMBRIDGE,
    CAR_PARKS,
    GARAGES,
    HOMES,
    WORKPLACE_DATES,
)
from tariffgym.errors import InputError
from tariffgym.evaluation.registry import BUILT_IN
from tariffgym.scenarios.scenario import Scenario
from tariffgym.simulation.episodes import Episodes

_YEAR_DAYS = 365
_FEWEST_DAYS = 364
"""Fifty-two weeks count as a year."""


@dataclass(frozen=True)
class Year:
    """The scored dates. With `by_date`, agents are tuned on the dates before them, and otherwise on other seeds."""

    start: date
    end: date
    by_date: bool

    @property
    def days(self) -> int:
        return (self.end - self.start).days

    @property
    def scale(self) -> float:
        """From a sum over these dates to one over a year."""
        return max(_YEAR_DAYS / self.days, 1.0)

    def episodes(self, scenario: Scenario) -> Episodes:
        """Its test split is these dates: month by month, or in one piece if a month's bill depends on earlier ones."""
        charges = [charge for meter in scenario.meters for charge in scenario.tariff_of(meter)._with_credit()]
        in_one_piece = scenario.episode in ("year", "all") or any(charge.months_remembered for charge in charges)
        changes = {"episode": "all" if in_one_piece else "month", "test_from": self.start if self.by_date else None}
        return Episodes(scenario.model_copy(update=changes))


def last_year(scenario: Scenario, may_scale: bool) -> Year:
    """The scenario's last twelve months, or all its dates if it has fewer."""
    start = max((pd.Timestamp(scenario.end) - pd.DateOffset(years=1)).date(), scenario.start)
    days = (scenario.end - start).days
    if days < _FEWEST_DAYS and not may_scale:
        raise InputError(
            f"the scenario has {days} days, from {start} up to {scenario.end}, and a yearly saving needs a year; "
            "give it more dates, or add --scale to take these as typical of all seasons"
        )
    episodes = Episodes(scenario)
    return Year(start, scenario.end, start > scenario.start or episodes.split_by_date or not episodes.seeded)


def _shipped_training() -> dict[str, tuple[date, date]]:
    """The measured loads and logs that the shipped generalist learned from, with the dates as they were measured."""
    learned = {}
    for site in (*CAMBRIDGE, *BUSINESSES, *HOMES):
        if not site.unseen:
            learned[site.series] = site.dates.start, site.dates.test_from
    for parks, dates in ((CAR_PARKS, WORKPLACE_DATES), (GARAGES, APARTMENT_DATES)):
        for park in parks:
            if not park.unseen:
                shift = timedelta(days=park.shift_days)
                learned[park.log] = dates.start - shift, dates.test_from - shift
    return learned


def _known_to_generalist(scenario: Scenario, year: Year) -> list[str]:
    learned = _shipped_training()
    sources: list[tuple[str, CatalogueSeries | CatalogueSessions]] = [
        *parts_of(scenario, CatalogueSeries),
        *parts_of(scenario, CatalogueSessions),
    ]
    known = []
    for _, source in sources:
        if source.measured in learned:
            first, end = (day + timedelta(days=source.shift_days) for day in learned[source.measured])
            if (days := (min(end, year.end) - max(first, year.start)).days) > 0:
                known.append(f"{days} of the scored days of {source.measured}")
    return list(dict.fromkeys(known))


def _learns(agent: object) -> bool:
    return isinstance(agent, Controller) and bool(agent.training_days or agent.training_episodes)


def year_notes(scenario: Scenario, year: Year, agent: str) -> list[str]:
    """Why the figures may not hold for another year."""
    notes = []
    if year.days < _FEWEST_DAYS:
        notes.append(f"{year.days} days are scaled to a year, by {year.scale:.2f}; other seasons may differ")
    built_in = BUILT_IN.get(agent)
    if built_in is None:
        notes.append(f"if {agent} was trained on the scored dates, its saving is too high")
    if isinstance(built_in, Generalist) and (known := _known_to_generalist(scenario, year)):
        notes.append(f"{agent} was trained on {' and '.join(known)}, so its saving may be too high")
    learns_here = built_in.tunes if isinstance(built_in, Generalist) else _learns(built_in)
    if learns_here and year.by_date and year.start == scenario.start:
        notes.append(f"{agent} is not tuned, as no dates lie before the scored ones; with some it may save more")
    return notes
