"""The days on which a log lost money against hindsight, counted as `evaluation/days.py` counts an agent's."""

from dataclasses import replace

import numpy as np
import pandas as pd

from tariffgym.baselines.optimum import Solution
from tariffgym.core.state.snapshot import BASELINE
from tariffgym.devices.storage import Storage
from tariffgym.devices.storage.physics import StoreState
from tariffgym.economics.auditing.metering import Log, as_logged
from tariffgym.envs.regret.hindsight import Hindsight
from tariffgym.envs.regret.stores import STORE, value_at
from tariffgym.simulation.simulator import step_costs


def _estimated_kwh(battery: StoreState, stored_kwh: np.ndarray) -> np.ndarray:
    """The charge after each step. Holding it within the battery's band stops it from drifting."""
    levels_kwh, level_kwh = np.empty(len(stored_kwh)), battery.energy_kwh
    for step, added_kwh in enumerate(stored_kwh):
        level_kwh = min(max(battery.retention * level_kwh + added_kwh, battery.low_kwh), battery.high_kwh)
        levels_kwh[step] = level_kwh
    return levels_kwh


def _cost_to_go(hindsight: Hindsight, best: Solution, logs: list[Log], trace: pd.DataFrame) -> np.ndarray:
    """After each step, what the batteries' charge adds to the cost of the rest, compared with the optimum's charge."""
    episode = best._episode
    logged = {log.name: log for log in logs}
    rows, first_rows = hindsight.stores
    steps = np.repeat(np.arange(episode.steps), np.diff(first_rows))
    added = np.zeros(episode.steps)
    for unit in episode.template.units_of(Storage):
        battery = unit.state
        if not isinstance(battery, StoreState) or battery.is_car:
            continue
        if unit.name in logged:
            energy_kwh = _estimated_kwh(battery, logged[unit.name].stored_kwh(episode.clock.dt))
        else:
            energy_kwh = battery.capacity_kwh * trace[f"{unit.name}/soc"].to_numpy()
        own = rows[:, STORE] == unit.index
        for row, step in zip(rows[own], steps[own], strict=True):
            added[step] += value_at(row, energy_kwh[step])
    return added


def regret_by_day(best: Solution, logs: list[Log], trace: pd.DataFrame) -> pd.Series:
    """In money, for each local day. The last day settles what the estimates of the charge have left open."""
    episode = best._episode
    hindsight = Hindsight.of(episode, best.actions, best.bound if np.isfinite(best.bound) else best.cost)
    costs = step_costs(as_logged(replace(hindsight.initial, series=episode.snapshot.series), logs))
    for log in logs:
        costs = costs + sum(log.own_costs(episode.clock.dt).values())
    regrets = costs - hindsight.initial.series[BASELINE] + np.diff(_cost_to_go(hindsight, best, logs, trace), prepend=0)
    regrets[-1] += trace["cost"].sum() - hindsight.bound - regrets.sum()
    days = episode.clock.index.tz_localize(None).normalize().rename("day")
    return pd.Series(regrets, days, name="regret").groupby("day").sum()
