"""Measured stays of cars, from a file or a DataFrame, as a fleet's sessions."""

import heapq
import warnings
from typing import Any

import numpy as np
import pandas as pd
from pydantic import model_validator

from tariffgym.core.inputs.profiles import Dated, from_catalogue
from tariffgym.data.clock import Clock
from tariffgym.data.generators.generator import ChargingSessions
from tariffgym.data.readers.sessions import clean_sessions, read_sessions
from tariffgym.errors import DataWarning, InputError
from tariffgym.params import FilePath, parameter

_QUIET_DAYS = 14
"""A log that falls short of the scenario's dates by more than this probably does not cover them."""


def _moved(table: pd.DataFrame, days: int, clock: Any, zone: str) -> pd.DataFrame:
    """From the wall clock of one zone to that of another, `days` later, so that people still arrive at eight."""
    wall = table["arrival"].dt.tz_convert(clock).dt.tz_localize(None) + pd.Timedelta(days=days)
    arrival = wall.dt.tz_localize(zone, ambiguous=np.ones(len(wall), bool), nonexistent="shift_forward")
    moved = table.assign(arrival=arrival, departure=arrival + (table["departure"] - table["arrival"]))
    return moved.sort_values("arrival", kind="stable")


class Logged(Dated):
    """A table of stays."""

    shift_days: int = parameter(0, "days", "Moves the stays, so that a log can meet a load from another year.")

    def shifted(self, table: pd.DataFrame, zone: str) -> pd.DataFrame:
        return _moved(table, self.shift_days, zone, zone) if self.shift_days else table

    def check_covers(self, start: pd.Timestamp, end: pd.Timestamp) -> None:
        table = self.content(start.tz)
        if table.empty:
            return
        first = table["arrival"].min()
        last = table["departure"].max()
        slack = pd.Timedelta(days=_QUIET_DAYS)
        spans = f"{self.label} has stays from {first:%Y-%m-%d} to {last:%Y-%m-%d}"
        spans += f", but the scenario runs from {start:%Y-%m-%d} to {end:%Y-%m-%d}"
        if first >= end or last <= start:
            raise InputError(f"{spans}; change start and end, or set shift_days")
        if first > start + slack or last < end - slack:
            warnings.warn(f"{spans}; no car comes on the other days", DataWarning, stacklevel=2)

    def sessions(self, clock: Clock, chargers: int, efficiency: float, soc_max: float) -> ChargingSessions:
        """The stays that touch a clock's steps, each on a charger."""
        table = self.content(clock.index.tz)
        table = table[(table["departure"] > clock.index[0]) & (table["arrival"] < clock.index[-1] + clock.step)]
        arrives = ((table["arrival"] - clock.index[0]) / clock.step).to_numpy()
        leaves = ((table["departure"] - clock.index[0]) / clock.step).to_numpy()
        start = np.clip(np.ceil(arrives), 0, clock.steps).astype(int)
        end = np.clip(np.floor(leaves), 0, clock.steps).astype(int)
        # A log of energy alone gives a battery that arrives empty and is full with what was delivered.
        sized = table["capacity_kwh"].notna().to_numpy()
        delivered = table["energy_kwh"].to_numpy() * efficiency
        capacity = np.where(sized, table["capacity_kwh"], np.maximum(delivered, 1e-12) / soc_max)
        soc = np.where(sized, table["soc_arrival"], 0.0)
        required = np.where(sized, table["soc_required"], soc_max)
        # A stay that the episode's edge cuts is owed its share of the charge.
        inside = (np.minimum(leaves, clock.steps) - np.maximum(arrives, 0)) / np.maximum(leaves - arrives, 1e-9)
        required = np.where((inside < 1) & (required > soc), soc + inside * (required - soc), required)

        charger = seat(start, end, np.zeros(chargers, int))
        if (charger < 0).any():
            raise InputError(
                f"{self.label}: the car that arrives at {table['arrival'][charger < 0].iloc[0]:%Y-%m-%d %H:%M} finds "
                f"all {chargers} chargers taken; "
                f"this episode needs chargers = {seat(start, end, 0 * end).max() + 1}"
            )
        limits_kw = table["charger_kw"].to_numpy(float), table["discharge_kw"].to_numpy(float)
        columns = charger, start, end, capacity, soc, required, *limits_kw
        order = np.argsort(charger, kind="stable")
        return ChargingSessions(*(column[order] for column in columns))


class SessionsFile(Logged):
    """The arguments of `read_sessions`."""

    file: FilePath
    timezone: str | None = None
    arrival: str | None = None
    departure: str | None = None
    duration: str | None = None
    energy: str | None = None
    unit: str | None = None
    dayfirst: bool | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | int | None = None

    def read(self, timezone: str) -> pd.DataFrame:
        options = self.model_dump(exclude={"file", "shift_days"}, exclude_none=True)
        return self.shifted(read_sessions(self.file, **{"timezone": timezone, **options}), timezone)


class SessionsData(Logged):
    data: pd.DataFrame

    def read(self, timezone: str) -> pd.DataFrame:
        return self.shifted(clean_sessions(self.data, timezone), timezone)


class CatalogueSessions(Logged):
    """A log from the catalogue of measured data."""

    measured: str = parameter(..., "", 'Its name, such as `"ev-acn/jpl"`.')
    part: tuple[int, int] | None = parameter(
        None,
        "",
        "With `[2, 3]`, the second of three parts into which its drivers, or else its stations, are dealt.",
    )

    @model_validator(mode="after")
    def _part_exists(self) -> CatalogueSessions:
        if self.part and not 1 <= self.part[0] <= self.part[1]:
            raise ValueError("part is which one and of how many, such as [2, 3]")
        return self

    def read(self, timezone: str) -> pd.DataFrame:
        """The stays keep their clock times in the scenario's zone."""
        table = from_catalogue(self.measured, pd.DataFrame)
        if self.part:
            owner = pd.factorize(table["user" if "user" in table else "station"], sort=True)[0]
            table = table[owner % self.part[1] == self.part[0] - 1]
        table = _moved(table, self.shift_days, table["arrival"].dt.tz, timezone)
        stays = clean_sessions(table[["arrival", "departure", "energy_kwh"]], timezone)
        stays.attrs["reading"]["file"] = self.measured
        return stays


def seat(start: np.ndarray, end: np.ndarray, free_from: np.ndarray) -> np.ndarray:
    """Give each stay, in order of arrival, the lowest free charger, or -1. A stay of no steps takes up none."""
    charger = np.zeros(len(start), int)
    free: list[int] = []
    busy = sorted(zip(free_from.tolist(), range(len(free_from)), strict=True))
    for stay in np.flatnonzero(end > start):
        while busy and busy[0][0] <= start[stay]:
            heapq.heappush(free, heapq.heappop(busy)[1])
        charger[stay] = heapq.heappop(free) if free else -1
        if charger[stay] >= 0:
            heapq.heappush(busy, (end[stay], charger[stay]))
    return charger
