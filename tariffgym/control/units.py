"""The tables of a site's equipment: its units, and the stays of its cars."""

import math
from dataclasses import fields
from functools import cache
from typing import Any, get_type_hints

import numpy as np
import pandas as pd

from tariffgym.control.journal import Journal
from tariffgym.control.powers import first_actions
from tariffgym.core.state.records import Series, State
from tariffgym.core.state.snapshot import Snapshot
from tariffgym.devices.storage import Storage
from tariffgym.episodes.frame import Frame
from tariffgym.simulation import modes
from tariffgym.simulation.simulator import Simulator

_BEYOND_ANY_UNIT_KW = 1e9
_INNER_FIELDS = ("planned_kw", "room_kw", "due_kw", "rank", "ceiling_kwh")


@cache
def declared_fields(record: Any, base: Any) -> dict[str, bool]:
    """The fields that a class of records adds to `base`, without its levers. Each says whether it names a series."""
    hints = get_type_hints(record)
    inherited = {each.name for each in fields(base)}
    shown = [each.name for each in fields(record) if hints[each.name] in (float, int, bool, np.ndarray, Series)]
    return {name: hints[name] is Series for name in shown if name not in inherited}


def declared_values(now: Snapshot, record: np.void, names: dict[str, bool]) -> dict[str, Any]:
    """A series stands for its present value."""
    return {
        name: now.series[record[name], now.t] if is_series else record[name].tolist()
        for name, is_series in names.items()
    }


def time_of(frame: Frame, steps: Any) -> Any:
    """When each of those steps begins, also before or after the episode."""
    return frame.clock.index[0] + pd.to_timedelta(np.asarray(steps, np.int64) * frame.clock.minutes, "min")


def _ranges_kw(journal: Journal, now: Snapshot) -> dict[Any, np.ndarray]:
    """By model, the least and the most that each unit can draw now, while the other models are uncontrolled."""
    models = [model for model in now.devices if model.actions]
    if not models:
        return {}
    count = len(journal.frame.action_names)
    inputs = np.zeros((len(models), 2, 2 * count))
    for own, model in zip(inputs, models, strict=True):
        places = now.of(model)["action_index"]
        own[:, places] = [[-_BEYOND_ANY_UNIT_KW], [_BEYOND_ANY_UNIT_KW]]
        own[:, count + places] = 1
    simulator = journal.memo("ranges", lambda: Simulator([now], copies=2 * len(models)))
    simulator.end_runs_unbegun()
    simulator.load(0, now)
    simulator.run(modes.POWERS, inputs.reshape(-1, 1, 2 * count))
    return {model: simulator.of(model)["drawn_kw"][2 * place : 2 * place + 2] for place, model in enumerate(models)}


def _row(frame: Frame, now: Snapshot, unit: Any) -> dict[str, Any]:
    record = now.of(unit.model)[unit.place]
    present = bool(record["present_until"] > now.t)
    row = {"kind": unit.kind, "site": frame.meter_names[record["meter_index"]], "present": present} | unit.sizes
    if present:
        row |= declared_values(now, record, declared_fields(unit.model.State, State))
        if record["present_until"] <= now.steps:
            row["departure"] = frame.clock.index[0] + int(record["present_until"]) * frame.clock.step
    if unit.model is Storage:
        into, out_of = float(record["charge_efficiency"]), float(record["discharge_efficiency"])
        row |= {"charge_efficiency": into, "discharge_efficiency": out_of, "efficiency": math.sqrt(into * out_of)}
        return {name: value for name, value in row.items() if name not in _INNER_FIELDS}
    return row


def declared_units(frame: Frame, now: Snapshot) -> pd.DataFrame:
    """The table of units, without what they can draw now."""
    names = pd.Index([unit.name for unit in frame.units], name="unit")
    table = pd.DataFrame([_row(frame, now, unit) for unit in frame.units], names)
    return table if len(table) else table.reindex(columns=["kind", "site", "present"])


def units_table(journal: Journal, now: Snapshot) -> pd.DataFrame:
    table = declared_units(journal.frame, now)
    ranges_kw = _ranges_kw(journal, now)
    steered = first_actions(journal)
    range_kw = np.full((2, len(table)), np.nan)
    for place, (unit, present) in enumerate(zip(journal.frame.units, table["present"], strict=True)):
        if unit.name in steered:
            range_kw[:, place] = ranges_kw[unit.model][:, unit.place] if present else 0.0
    table["least_kw"], table["most_kw"] = range_kw
    return table


def stays_table(frame: Frame, stays: np.ndarray) -> pd.DataFrame:
    """In the columns of `read_sessions`, with the charger and the powers too."""
    chargers = np.array([unit.name for unit in frame.units_of(Storage)], object)
    return pd.DataFrame(
        {
            "unit": chargers[stays["unit"]],
            "arrival": time_of(frame, stays["start"]),
            "departure": time_of(frame, stays["end"]),
            "capacity_kwh": stays["capacity_kwh"],
            "soc_arrival": stays["energy_kwh"] / stays["capacity_kwh"],
            "soc_required": stays["promised_kwh"] / stays["capacity_kwh"],
            "charge_kw": stays["charge_kw"],
            "discharge_kw": stays["discharge_kw"],
        }
    )
