"""What the argument `forecast` of MPC and PSO can be."""

import copy
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from tariffgym.control.units import stays_table
from tariffgym.control.view import View
from tariffgym.devices.charging_log import SessionsData
from tariffgym.devices.fleet import Fleet
from tariffgym.devices.storage import Storage
from tariffgym.errors import InputError
from tariffgym.forecasting import arrivals
from tariffgym.forecasting.days import on_earlier_days
from tariffgym.forecasting.forecaster import Forecaster
from tariffgym.params import check_choice

Function = Callable[[str, Any, pd.DatetimeIndex], Any]
Forecast = str | Forecaster | Function
_LOGGED = ["arrival", "departure", "capacity_kwh", "soc_arrival", "soc_required"]


class Persistence(Forecaster):
    """Every input is as it was a day before. Cars are expected as usual."""

    def predict(self, view: View, name: str, steps: int, paths: int = 1) -> np.ndarray:
        journal = view._journal
        t = view._state.t
        origin = min(next(each for each in journal.frame.sources if each.name == name).known_until(t) - 1, t + steps)
        known = journal.measured(name, t, origin + 1)
        (day_before,) = on_earlier_days(journal, name, origin, t + steps - origin, 1)
        return np.r_[known[1:], np.nan_to_num(day_before, nan=known[-1])]


class FromFunction(Forecaster):
    """A function of an input's name, its values in the episode so far, and the times to forecast."""

    def __init__(self, function: Function) -> None:
        self.function = function

    def predict(self, view: View, name: str, steps: int, paths: int = 1) -> np.ndarray:
        journal = view._journal
        t = view._state.t
        index = journal.frame.clock.index
        known = next(each for each in journal.frame.sources if each.name == name).known_until(t)
        leads = t + 1 + steps - known
        past = pd.Series(journal.measured(name, 0, known), index[:known])
        given = self.function(name, past, index[known : known + leads]) if leads > 0 else None
        if given is None:
            return super().predict(view, name, steps, paths)
        values = np.asarray(given, dtype=float)
        if values.shape not in ((leads,), (paths, leads)) and not (values.ndim == 2 and values.shape[1] == leads):
            raise InputError(f"the forecast of {name} must be {leads} finite numbers, or a row of them for each path")
        rows = np.atleast_2d(values)
        rows = rows.mean(axis=0, keepdims=True) if paths == 1 else rows[np.arange(paths) % len(rows)]
        return np.pad(rows, ((0, 0), (steps - leads, 0)))

    def _stays(self, view: View, stop: int, paths: int) -> list[np.ndarray]:
        frame = view._journal.frame
        now = view._state
        stores = now.of(Storage)
        expected = super()._stays(view, stop, paths)
        for meter in np.unique(stores["meter_index"][stores["is_car"]]).tolist():
            own = stores["is_car"] & (stores["meter_index"] == meter)
            come = view._journal.episode.stays
            table = stays_table(frame, come[own[come["unit"]] & (come["start"] <= now.t)])[_LOGGED]
            given = self.function(f"{frame.meter_names[meter]}/arrivals", table, frame.clock.index[now.t + 1 : stop])
            if given is not None:
                stays = _stays_of(view, int(own.argmax()), given)
                stays = stays[(stays["start"] > now.t) & (stays["start"] < stop)]
                expected = [np.concatenate([path[~own[path["unit"]]], stays], dtype=path.dtype) for path in expected]
        return expected


def _stays_of(view: View, charger: int, table: pd.DataFrame) -> np.ndarray:
    """The records of a table in the columns of `read_sessions`, for the fleet that has that charger."""
    if table.empty:
        return arrivals.NO_STAYS
    frame = view._journal.frame
    unit = frame.units_of(Storage)[charger]
    fleet = Fleet.model_construct(**unit.sizes)  # type: ignore[arg-type]
    sessions = SessionsData(data=table).sessions(frame.clock, len(table), fleet.efficiency_in, fleet.soc_max)
    stays, _ = fleet.stays(sessions, frame.clock.dt, unit.name)
    stays["unit"] = charger
    return stays


def check_forecast(forecast: Forecast) -> None:
    if not callable(forecast) and not isinstance(forecast, Forecaster):
        check_choice("forecast", forecast, ("fitted", "persistence", "perfect"))


def forecaster_for(forecast: Forecast) -> Forecaster | None:
    """None stands for the view's own, which the evaluation makes perfect for an agent that sees the future."""
    if isinstance(forecast, Forecaster):
        return copy.copy(forecast)  # Each site gets its own to fit.
    if callable(forecast):
        return FromFunction(forecast)
    return Persistence() if forecast == "persistence" else None
