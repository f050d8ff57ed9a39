"""The frame of an episode: its dates, names and structure. It holds no data, so controllers may be given it."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from tariffgym.core.parts.device import Level
from tariffgym.core.parts.layout import Role, Sum, Unit
from tariffgym.core.state.records import Series
from tariffgym.data.clock import Clock
from tariffgym.episodes.assembly import Assembly
from tariffgym.episodes.controls import Controls
from tariffgym.episodes.features import Root


class NamedUnit(NamedTuple):
    """A unit without its device, whose parameters may hold data."""

    name: str
    kind: str  # its device's key in a scenario
    model: Any
    place: int  # in the array of its model
    levels: tuple[Level, ...]
    sizes: dict[str, float]  # those of the device's parameters that are plain numbers

    @classmethod
    def of(cls, unit: Unit) -> NamedUnit:
        device = unit.device
        sizes = {key: value for key, value in device if isinstance(value, int | float)}
        kind = device.registered_name or type(device).__name__
        return cls(unit.name, kind, device.model(), unit.index, device.levels, sizes)


class Source(NamedTuple):
    """A series whose future an operator does not know."""

    name: str
    row: Series
    role: Role
    known: np.ndarray | None  # for each step, the first step that is not published yet; by default the next

    def known_until(self, t: int) -> int:
        return t + 1 if self.known is None else int(self.known[t])


@dataclass(frozen=True, eq=False)
class Frame:
    """`Assembly` explains the names of actions, and `Layout` the sums and the generation."""

    clock: Clock
    meter_names: list[str]
    sites: list[str]
    charge_names: dict[tuple[int, int], str]  # by the places of the meter and of the charge in its tariff
    units: list[NamedUnit]
    action_names: list[str]
    controls: Controls
    sources: list[Source]
    sums: list[Sum]
    generation: dict[int, list[tuple[Series, float]]]
    net_terms: dict[int, list[tuple[Series, float]]]
    roots: dict[int, Root]

    @classmethod
    def of(cls, assembly: Assembly, roots: dict[int, Root]) -> Frame:
        layout = assembly.layout
        # The layout's own clock remembers what was read for its dates, such as the stays of cars.
        clock = Clock(layout.clock.index, layout.clock.minutes, layout.clock.rules)
        return cls(
            clock,
            assembly.meter_names,
            list(assembly.scenario.sites),
            assembly.charge_names,
            [NamedUnit.of(unit) for unit in assembly.units],
            assembly.action_names,
            assembly.controls,
            [Source(each.name, each.row, each.role, each.known) for each in layout.inputs],
            layout.sums,
            layout.generation,
            assembly.net_terms,
            roots,
        )

    def units_of(self, model: Any) -> list[NamedUnit]:
        """In the order of the model's array."""
        return [unit for unit in self.units if unit.model is model]
