"""Assumed futures: snapshots with the true past and present, and a forecast for the steps that follow."""

from collections.abc import Collection
from dataclasses import replace
from typing import Any, Protocol

import numpy as np
import pandas as pd

from tariffgym.control.journal import Journal
from tariffgym.control.stretch import added_up
from tariffgym.core.parts.layout import add_up
from tariffgym.core.state.records import copied
from tariffgym.core.state.snapshot import Snapshot
from tariffgym.devices.pv import Photovoltaic
from tariffgym.errors import InputError
from tariffgym.params import suggestion

Visits = dict[Any, np.ndarray]
"""By model, the visits that are yet to begin."""


class Predicts(Protocol):
    """What a future needs of a `Forecaster`."""

    def predict(self, view: Any, name: str, steps: int, paths: int) -> np.ndarray: ...

    def _visits(self, view: Any, stop: int, paths: int) -> list[Visits]: ...


def predicted(view: Any, forecaster: Predicts, name: str, steps: int, paths: int) -> np.ndarray:
    """An input's forecast by path and step, from the next step on."""
    values = np.asarray(forecaster.predict(view, name, steps, paths), dtype=float)
    if values.shape not in ((steps,), (1, steps), (paths, steps)) or not np.isfinite(values).all():
        raise InputError(f"the forecast of {name} must be {steps} finite numbers, or a row of them for each path")
    return np.broadcast_to(values, (paths, steps))


def futures(view: Any, forecaster: Predicts, stop: int, paths: int, without: Collection[int] = ()) -> list[Snapshot]:
    """One for each path, valid up to `stop`. The inputs in the rows `without` are not forecast."""
    now: Snapshot = view._state
    series = np.array([now.series] * paths)
    for source in view._journal.frame.sources:
        known = source.known_until(now.t)
        if known < stop and source.row not in without:
            values = predicted(view, forecaster, source.name, stop - now.t - 1, paths)
            series[:, source.row, known:stop] = values[:, known - now.t - 1 :]
    coming = forecaster._visits(view, stop, paths)
    return [completed(view._journal, now, *each, stop) for each in zip(series, coming, strict=True)]


def completed(journal: Journal, now: Snapshot, series: np.ndarray, coming: Visits, stop: int) -> Snapshot:
    """The future in which the inputs are those of `series`, whose other rows are worked out in place."""
    add_up(journal.frame.sums, series, slice(now.t, stop))
    for root in journal.frame.roots.values():
        root.look_ahead(series, now.series, now.t, stop)
    future = replace(now, series=series, visits={model: visits[:0] for model, visits in now.visits.items()})
    for model, visits in coming.items():
        future = future.with_visits(model, visits)
    return future


def as_table(journal: Journal, paths: list[Snapshot], stop: int) -> pd.DataFrame:
    steps = slice(paths[0].t, stop)
    index = journal.frame.clock.index[steps].rename("time")
    columns = journal.episode.columns
    values = np.vstack(
        [np.column_stack([added_up(path.series, each, steps) for each in columns.values()]) for path in paths]
    )
    rows = index if len(paths) == 1 else pd.MultiIndex.from_product([range(len(paths)), index], names=["path", "time"])
    return pd.DataFrame(values, rows, list(columns))


def _later_rows(journal: Journal, t: int, table: pd.DataFrame) -> pd.DataFrame:
    """One path of a user's forecast, checked, from the next step to the episode's end at most."""
    clock = journal.frame.clock
    for name in table.columns:
        if name not in journal.episode.columns:
            raise InputError(f"a forecast has no column {name!r}; {suggestion(str(name), journal.episode.columns)}")
    is_timed = isinstance(table.index, pd.DatetimeIndex) and table.index.tz is not None and len(table)
    offsets = np.asarray((table.index - clock.index[t]) / clock.step) if is_timed else np.array([np.nan])
    if offsets[0] not in (0, 1) or (np.diff(offsets) != 1).any():
        raise InputError(
            f"a forecast needs a row for each step of {clock.minutes} min from {clock.index[t]} on, "
            "with those times as its index, as view.forecast gives it"
        )
    later = table.iloc[1 - int(offsets[0]) :].iloc[: clock.steps - t - 1]
    missing = ~np.isfinite(later.to_numpy(dtype=float))
    if missing.any():
        row, column = np.argwhere(missing)[0]
        raise InputError(f"the forecast of {later.columns[column]} at {later.index[row]} is not a finite number")
    return later


class _Edit:
    """Changes a future's series. Several things may share a row, so whatever changes gets a row of its own."""

    def __init__(self, future: Snapshot, stop: int) -> None:
        self.future = future
        self.later = slice(future.t + 1, stop)
        self.rows = list(future.series)
        self.meters = copied(future.meters)
        self.panels = copied(future.of(Photovoltaic))

    def add(self, record: np.void, field: str, change: np.ndarray) -> None:
        if change.any():
            self.rows.append(self.rows[record[field]].copy())
            self.rows[-1][self.later] += change
            record[field] = len(self.rows) - 1

    def change_to(self, record: np.void, field: str, values: np.ndarray) -> np.ndarray:
        """Returns by how much they differ from what was there."""
        change = values - self.rows[record[field]][self.later]
        self.add(record, field, change)
        return change

    def done(self) -> Snapshot:
        edited = replace(self.future, series=np.array(self.rows), meters=self.meters)
        return edited.with_records(Photovoltaic, self.panels)


def _edited(journal: Journal, future: Snapshot, stop: int, table: pd.DataFrame) -> Snapshot:
    frame = journal.frame
    given = dict(zip(table.columns, table.to_numpy(dtype=float).T, strict=True))
    for source in frame.sources:
        if source.name in given:
            future.series[source.row, future.t + 1 : stop] = given[source.name]
    add_up(frame.sums, future.series, slice(future.t, stop))
    edit = _Edit(future, stop)
    for name, meter in zip(frame.meter_names, edit.meters, strict=True):
        if f"{name}/load_kw" in given:
            edit.add(edit.meters[meter["root"]], "net", edit.change_to(meter, "load", given[f"{name}/load_kw"]))
        if f"{name}/price" in given:
            edit.add(meter, "buy", edit.change_to(meter, "billed_buy", given[f"{name}/price"]))
        if f"{name}/export_price" in given and not meter["net_metering"]:
            edit.add(meter, "sell", edit.change_to(meter, "billed_sell", given[f"{name}/export_price"]))
    for unit in frame.units_of(Photovoltaic):
        panels = edit.panels[unit.place]
        if f"{unit.name}/available_kw" in given:
            change = edit.change_to(panels, "kw_per_kwp", given[f"{unit.name}/available_kw"] / panels["kwp"])
            edit.add(edit.meters[edit.meters["root"][panels["meter_index"]]], "net", -panels["kwp"] * change)
    return edit.done()


def from_table(view: Any, forecast: pd.DataFrame) -> tuple[list[Snapshot], int]:
    """The futures that a user's forecast stands for, and their end. The built-in forecaster gives what it lacks."""
    journal: Journal = view._journal
    if not isinstance(forecast, pd.DataFrame):
        raise InputError(f"a forecast is a table like that of view.forecast, not {type(forecast).__name__}")
    tables = [forecast]
    if forecast.index.nlevels == 2:
        tables = [path.droplevel(0) for _, path in forecast.groupby(level=0)]
    tables = [_later_rows(journal, view._state.t, table) for table in tables]
    if len({len(table) for table in tables}) != 1:
        raise InputError("the paths of a forecast must all have the same times")
    stop = view._state.t + 1 + len(tables[0])
    columns = journal.episode.columns
    needed = {row for name, terms in columns.items() if name not in forecast for row, _ in terms}
    given = {row for name in forecast for row, _ in columns[name]} - needed
    paths = futures(view, journal.forecaster, stop, len(tables), without=given)
    return [_edited(journal, path, stop, table) for path, table in zip(paths, tables, strict=True)], stop
