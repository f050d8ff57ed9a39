"""An episode as a table: a row for each step."""

import numpy as np
import pandas as pd

from tariffgym.episodes.episode import Episode
from tariffgym.simulation import modes
from tariffgym.simulation.simulator import Simulator


def _history(simulator: Simulator, mode: int, inputs: np.ndarray, watched: list[np.ndarray]) -> list[np.ndarray]:
    """For each of the simulator's arrays in `watched`, its values after every step."""
    logs = [np.empty((len(inputs), len(values)), values.dtype) for values in watched]
    rows = np.ascontiguousarray(inputs[None], dtype=float)
    simulator.end_runs_unbegun()
    for t in range(len(inputs)):
        simulator.step_one(mode, rows)
        for log, values in zip(logs, watched, strict=True):
            log[t] = values
    return logs


def trace(episode: Episode, inputs: np.ndarray, mode: int = modes.DEVICES) -> pd.DataFrame:
    """Replay `inputs` from the start. Levels are those at the end of a step; powers are positive from the grid."""
    template = episode.template
    snapshot = episode.snapshot
    simulator = Simulator([snapshot])
    steps = len(inputs)
    fields = list(
        dict.fromkeys(
            (unit.device.model(), field)
            for unit in template.units
            for field in ("drawn_kw", "present_until", *(level.field for level in unit.device.levels))
        )
    )
    watched = [simulator.costs[0], *(simulator.meters[field][0] for field in ("power_kw", "cost", "emitted_kg"))]
    watched += [simulator.of(model)[field][0] for model, field in fields]
    costs, meter_kw, meter_costs, emitted_kg, *by_field = _history(simulator, mode, inputs, watched)
    logs = dict(zip(fields, by_field, strict=True))

    columns = {"cost": meter_costs.sum(axis=1)}
    for account, by_step in zip(snapshot.accounts, np.diff(costs, axis=0, prepend=0).T, strict=True):
        columns[f"cost/{account}"] = by_step
    for index, name in enumerate(template.meter_names):
        columns[f"{name}/grid_kw"] = meter_kw[:, index]
        columns[f"{name}/cost"] = meter_costs[:, index]
        if snapshot.meters["counts_carbon"][index]:
            columns[f"{name}/emissions_kg"] = emitted_kg[:, index]
    for unit in template.units:
        model = unit.device.model()
        present = logs[model, "present_until"][:, unit.index] > np.arange(steps)
        power_kw = np.where(present, logs[model, "drawn_kw"][:, unit.index], 0.0)
        if model.actions or power_kw.any():
            columns[f"{unit.name}/kw"] = power_kw
        for level in unit.device.levels:
            columns[f"{unit.name}/{level.field}"] = np.where(present, logs[model, level.field][:, unit.index], np.nan)
    for name, meter in zip(template.meter_names, snapshot.meters, strict=True):
        if name in template.scenario.sites:
            columns[f"{name}/load_kw"] = snapshot.series[meter["load"], :steps]
        if meter["parent"] < 0:
            columns[f"{name}/price"] = snapshot.series[meter["billed_buy"], :steps]
    return pd.DataFrame(columns, episode.clock.index[:steps].rename("time"))
