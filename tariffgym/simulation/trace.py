"""An episode as a table: a row for each step."""

from typing import Any

import numpy as np
import pandas as pd

from tariffgym.core.state.snapshot import Snapshot
from tariffgym.episodes.episode import Episode
from tariffgym.episodes.frame import Frame
from tariffgym.simulation import modes
from tariffgym.simulation.simulator import Simulator

Columns = dict[str, np.ndarray]


def _history(simulator: Simulator, mode: int, inputs: np.ndarray, watched: list[np.ndarray]) -> list[np.ndarray]:
    """For each of the simulator's arrays in `watched`, its values after every step."""
    logs = [np.empty((len(inputs), len(values)), values.dtype) for values in watched]
    rows = np.ascontiguousarray(inputs[None], dtype=float)
    origin = int(simulator.head["t"][0])
    simulator.end_runs_unbegun()
    for t in range(len(inputs)):
        simulator.step_one(mode, rows, origin)
        for log, values in zip(logs, watched, strict=True):
            log[t] = values
    return logs


def _unit_columns(frame: Frame, logs: dict[tuple[Any, str], np.ndarray], steps: np.ndarray) -> Columns:
    columns = {}
    for unit in frame.units:
        present = logs[unit.model, "present_until"][:, unit.place] > steps
        columns[f"{unit.name}/kw"] = np.where(present, logs[unit.model, "drawn_kw"][:, unit.place], 0.0)
        for level in unit.levels:
            values = logs[unit.model, level.field][:, unit.place]
            columns[f"{unit.name}/{level.field}"] = np.where(present, values, np.nan)
    return columns


def trace_columns(frame: Frame, snapshot: Snapshot, inputs: np.ndarray, mode: int = modes.DEVICES) -> Columns:
    """The columns of a trace, for a row of `inputs` in each step from the snapshot's own on."""
    simulator = Simulator([snapshot])
    steps = snapshot.t + np.arange(len(inputs))
    fields = list(
        dict.fromkeys(
            (unit.model, field)
            for unit in frame.units
            for field in ("drawn_kw", "present_until", *(level.field for level in unit.levels))
        )
    )
    watched = [simulator.costs[0], *(simulator.meters[field][0] for field in ("power_kw", "cost", "emitted_kg"))]
    watched += [simulator.of(model)[field][0] for model, field in fields]
    costs, meter_kw, meter_costs, emitted_kg, *by_field = _history(simulator, mode, inputs, watched)

    columns = {"cost": meter_costs.sum(axis=1)}
    for account, by_step in zip(snapshot.accounts, np.diff(costs, axis=0, prepend=[snapshot.costs]).T, strict=True):
        columns[f"cost/{account}"] = by_step
    for index, name in enumerate(frame.meter_names):
        columns[f"{name}/grid_kw"] = meter_kw[:, index]
        columns[f"{name}/cost"] = meter_costs[:, index]
        if snapshot.meters["counts_carbon"][index]:
            columns[f"{name}/emissions_kg"] = emitted_kg[:, index]
    columns |= _unit_columns(frame, dict(zip(fields, by_field, strict=True)), steps)
    for name, meter in zip(frame.meter_names, snapshot.meters, strict=True):
        if name in frame.sites:
            columns[f"{name}/load_kw"] = snapshot.series[meter["load"], steps]
        if meter["parent"] < 0:
            columns[f"{name}/price"] = snapshot.series[meter["billed_buy"], steps]
    return columns


def as_table(frame: Frame, columns: Columns, index: pd.DatetimeIndex) -> pd.DataFrame:
    """Without the power of units that have no action and have drawn none, such as a gas boiler."""
    silent = {f"{unit.name}/kw" for unit in frame.units if not unit.model.actions}
    kept = {name: values for name, values in columns.items() if name not in silent or np.nan_to_num(values).any()}
    return pd.DataFrame(kept, index.rename("time"))


def trace(episode: Episode, inputs: np.ndarray, mode: int = modes.DEVICES) -> pd.DataFrame:
    """Replay `inputs` from the start. Levels are those at the end of a step; powers are positive from the grid."""
    frame = episode.template.frame
    return as_table(frame, trace_columns(frame, episode.snapshot, inputs, mode), episode.clock.index[: len(inputs)])
