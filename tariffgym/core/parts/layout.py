"""The rows of series and the states that a scenario's parts fill in for one window of dates."""

from collections import defaultdict
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, Literal

import numpy as np

from tariffgym.core.inputs.profiles import Measured, Profile, checked_sample
from tariffgym.core.inputs.when import Holidays
from tariffgym.core.state.records import Series, State
from tariffgym.core.state.snapshot import ZERO
from tariffgym.data.clock import Clock
from tariffgym.data.generators.constant import Constant
from tariffgym.data.generators.draw import Draw, Sample
from tariffgym.errors import InputError

Role = Literal["load", "price", "occupancy", "flow", "weather", "limit"]


@dataclass
class Input:
    """A series whose future an operator does not know."""

    name: str
    row: Series
    sample: Callable[[Draw], Sample]
    role: Role
    profile: Profile | None = None
    known: np.ndarray | None = None
    """For each step, the first step whose value is not yet published. By default that is the next one."""

    @property
    def seeded(self) -> bool:
        return self.profile is None or self.profile.seeded

    @property
    def measured(self) -> Measured | None:
        return self.profile if isinstance(self.profile, Measured) else None


@dataclass
class Sum:
    """A row that is `constant` plus weighted other rows."""

    row: Series
    constant: np.ndarray
    terms: list[tuple[Series, Any]] = field(default_factory=list)


def add_up(sums: list[Sum], series: np.ndarray, steps: slice = slice(None)) -> None:
    """Work out the rows that are sums of others."""
    for total in sums:
        row = series[total.row, steps]
        row[:] = total.constant[steps]
        for term, weight in total.terms:
            row += series[term, steps] * (weight[steps] if np.ndim(weight) else weight)


@dataclass
class Unit:
    """One unit of a device. `index` is its place in the array of its model, once all units are in order."""

    name: str
    device: Any
    state: State
    index: int = -1


@dataclass
class Visitors:
    """The units of one device that come and go, and what draws their visits for an episode."""

    site: str
    device: Any
    units: list[Unit]
    draw: Callable[[Draw], tuple[np.ndarray, np.ndarray]]
    seeded: bool

    @property
    def first_unit(self) -> int:
        return self.units[0].index if self.units else 0

    def own(self, visits: np.ndarray) -> np.ndarray:
        """Which of the visits of their model are theirs."""
        return (visits["unit"] >= self.first_unit) & (visits["unit"] < self.first_unit + len(self.units))


def _sample(profile: Profile, draw: Draw, clock: Clock | None, site: str, needs_outlook: bool) -> Sample:
    if clock and not isinstance(profile, Measured):
        draw = replace(draw, clock=clock)
    return checked_sample(profile, draw, site, needs_outlook)


class Layout:
    """Devices and charges set themselves up in a layout, which hands out rows and keeps their states."""

    def __init__(self, clock: Clock, holidays: Holidays) -> None:
        self.clock = clock
        self.holidays = holidays
        self.rows: list[np.ndarray] = []
        self.inputs: list[Input] = []
        self.sums: list[Sum] = []
        self.units: list[Unit] = []
        self.visitors: list[Visitors] = []
        self.periods: dict[Any, list[Any]] = defaultdict(list)
        """By model of charge."""
        self.flexible_kw: dict[int, float] = defaultdict(float)
        """By meter, the power that its devices can typically move. It scales observations and levers."""
        self.generation: dict[int, list[tuple[Series, float]]] = defaultdict(list)
        """By meter, the series that its sites generate, each with its factor."""
        self.peak_windows: dict[int, list[tuple[np.ndarray, float]]] = defaultdict(list)
        """By meter, the steps that share a charge on their peak, and the level below which nothing is saved."""
        self._by_key: dict[Hashable, Series] = {}
        day = 2 * np.pi * clock.minute / 1440
        year = 2 * np.pi * clock.day_of_year / 365
        for values in (0, 0, clock.midnight, np.sin(day), np.cos(day), np.sin(year), np.cos(year)):
            self.row(values)
        self.row(clock.day_off(holidays))

    def row(self, values: Any = 0.0) -> Series:
        self.rows.append(np.broadcast_to(values, self.clock.steps))
        return Series(len(self.rows) - 1)

    def fixed_row(self, values: Any) -> Series:
        """Like `row`, for values that never change, so that equal rows are stored once."""
        if np.shape(values) not in ((), (self.clock.steps,)):
            raise InputError(f"a series needs a value for each of the {self.clock.steps} steps, not {np.shape(values)}")
        values = np.broadcast_to(values, self.clock.steps).astype(float)
        if not values.any():
            return ZERO
        key = values.tobytes()
        if key not in self._by_key:
            self._by_key[key] = self.row(values)
        return self._by_key[key]

    def input(self, name: str, sample: Callable[[Draw], Sample], role: Role, key: Hashable, **more: Any) -> Series:
        """The row of an uncertain series. Inputs with the same `key` share one."""
        if key not in self._by_key:
            self._by_key[key] = self.row()
            self.inputs.append(Input(name, self._by_key[key], sample, role, **more))
        return self._by_key[key]

    def profile(
        self,
        meter: str,
        name: str,
        profile: Profile,
        role: Role,
        known: np.ndarray | None = None,
        clock: Clock | None = None,
    ) -> Series:
        """The row of a series from the scenario. A generator follows `clock`, if that is in another zone."""
        if isinstance(profile, Constant):
            return self.fixed_row(profile.value)
        other_clock = None if clock is self.clock else clock
        sample = partial(_sample, profile, clock=other_clock, site=meter, needs_outlook=role not in ("price", "limit"))
        return self.input(name, sample, role, name, profile=profile, known=known)

    def unused_name(self, meter: str, owner: str, name: str) -> str:
        """A name for an input: "meter/name", or if another has that, "meter/owner/name" and then a number."""
        taken = {source.name for source in self.inputs if source.name.startswith(f"{meter}/")}
        longer = f"{meter}/{owner}/{name}"
        return next(each for each in (f"{meter}/{name}", longer, f"{longer} {len(taken)}") if each not in taken)

    def sum(self, constant: Any, terms: list[tuple[Series, Any]]) -> Series:
        if not terms:
            return self.fixed_row(constant)
        self.sums.append(Sum(self.row(), np.broadcast_to(constant, self.clock.steps), terms))
        return self.sums[-1].row
