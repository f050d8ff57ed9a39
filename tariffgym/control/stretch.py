"""A stretch of dates as plain arrays, with names for its series. Unlike an episode, it leads to no other dates."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from tariffgym.core.state.records import Series
from tariffgym.core.state.snapshot import DAY_OFF, Snapshot
from tariffgym.devices.pv import Photovoltaic
from tariffgym.devices.storage import Storage
from tariffgym.episodes.frame import Frame
from tariffgym.errors import InputError
from tariffgym.params import suggestion
from tariffgym.simulation import modes
from tariffgym.simulation.trace import Columns, trace_columns

Terms = list[tuple[Series, float]]
"""Rows of a snapshot's series, each with its weight in a sum."""
_ALL = slice(None)


def meters_behind(snapshot: Snapshot, index: int) -> np.ndarray:
    """Whether each meter is that one, or a member of it at any depth."""
    behind = np.arange(len(snapshot.meters)) == index
    for member in reversed(range(index)):
        parent = snapshot.meters["parent"][member]
        behind[member] = parent >= 0 and behind[parent]
    return behind


def added_up(series: np.ndarray, terms: Terms, steps: slice) -> np.ndarray:
    total = terms[0][1] * series[terms[0][0], steps]
    for row, weight in terms[1:]:
        total += weight * series[row, steps]
    return total


@dataclass(frozen=True, eq=False)
class Stretch:
    """`outlooks` has, by row, what was expected of an input a day before. Gaps in the data are NaN."""

    frame: Frame
    snapshot: Snapshot
    outlooks: dict[int, np.ndarray]

    @property
    def day_off(self) -> np.ndarray:
        return self.snapshot.series[DAY_OFF].astype(int)

    @property
    def stays(self) -> np.ndarray:
        return self.snapshot.visits_of(Storage)

    @cached_property
    def columns(self) -> dict[str, Terms]:
        """Those of a forecast: all that happens at the sites whatever is done there."""
        frame = self.frame
        columns: dict[str, Terms] = {}
        for name, meter in zip(frame.meter_names, self.snapshot.meters, strict=True):
            if name in frame.sites:
                columns[f"{name}/load_kw"] = [(meter["load"], 1.0)]
            if meter["parent"] < 0:
                credited = [(meter["billed_buy"], 1.0)] if meter["net_metering"] else []
                columns[f"{name}/price"] = [(meter["billed_buy"], 1.0)]
                columns[f"{name}/export_price"] = [(meter["billed_sell"], 1.0), *credited]
        for unit in frame.units_of(Photovoltaic):
            panels = self.snapshot.of(Photovoltaic)[unit.place]
            columns[f"{unit.name}/available_kw"] = [(panels["kw_per_kwp"], float(panels["kwp"]))]
        shown = {row for terms in columns.values() for row, _ in terms}
        others = [source for source in frame.sources if source.row not in shown and source.role != "price"]
        return columns | {source.name: [(source.row, 1.0)] for source in others}

    @cached_property
    def terms(self) -> dict[str, Terms]:
        """Every series that has a name: the columns, the inputs, and each meter's load less its generation."""
        frame = self.frame
        terms = {source.name: [(source.row, 1.0)] for source in frame.sources}
        for index, name in enumerate(frame.meter_names):
            behind = np.flatnonzero(meters_behind(self.snapshot, index)).tolist()
            terms[f"{name}/net_kw"] = [(self.snapshot.meters["load"][each], 1.0) for each in behind]
            terms[f"{name}/net_kw"] += [(row, -kw) for each in behind for row, kw in frame.generation.get(each, ())]
        return terms | self.columns

    def values(self, name: str, steps: slice = _ALL) -> np.ndarray:
        if name not in self.terms:
            raise InputError(f"there is no series called {name!r}; {suggestion(name, self.terms)}")
        return added_up(self.snapshot.series, self.terms[name], steps)

    def outlook(self, name: str) -> np.ndarray | None:
        """Of an input. Prices and limits have none."""
        return self.outlooks.get(self.terms[name][0][0])

    @cached_property
    def uncontrolled(self) -> Columns:
        """The columns of its trace with every device left to itself. They are NaN wherever an input is."""
        series = self.snapshot.series
        in_gap = np.isnan(series[[source.row for source in self.frame.sources]]).any(axis=0)
        playable = replace(self.snapshot, series=np.nan_to_num(series))
        columns = trace_columns(self.frame, playable, np.zeros((playable.steps, 0)), modes.UNCONTROLLED)
        played = {name: np.where(in_gap, np.nan, values) for name, values in columns.items()}
        return played | {name: self.values(name) for name in self.columns}
