"""What an episode came to, besides money."""

from typing import Any

import numpy as np
import pandas as pd

from tariffgym.devices.heat import ChpUnit
from tariffgym.devices.house import House
from tariffgym.devices.pv import Photovoltaic
from tariffgym.devices.shedding import Shedding
from tariffgym.devices.water_heater import KWH_PER_LITRE_KELVIN, WaterHeater
from tariffgym.episodes.episode import Episode


def _unserved(episode: Episode, table: pd.DataFrame) -> dict[str, float]:
    """The energy beyond import limits, if there are any. What a member goes without relieves its pool too."""
    snapshot = episode.snapshot
    if np.isinf(snapshot.meters["import_limit_kw"]).all():
        return {}
    meter_kw = table[[f"{name}/grid_kw" for name in episode.template.meter_names]].to_numpy().T
    beyond_kw = meter_kw - snapshot.limits_kw("import", np.arange(len(table)))
    unserved_kw = np.zeros_like(beyond_kw)
    for index, parent in enumerate(snapshot.meters["parent"]):
        unserved_kw[index] = np.maximum(unserved_kw[index], beyond_kw[index])
        if parent >= 0:
            unserved_kw[parent] += unserved_kw[index]
    return {"unserved_kwh": float(episode.clock.dt * unserved_kw[snapshot.roots].sum())}


def _emissions(table: pd.DataFrame) -> dict[str, float]:
    """Of the sites that count them, if any does."""
    emitted_kg = table.filter(regex="^[^/]+/emissions_kg$").to_numpy()
    return {"emissions_kg": float(emitted_kg.sum())} if emitted_kg.size else {}


def measures(episode: Episode, table: pd.DataFrame) -> dict[str, float | None]:
    """From a whole episode's trace. Imports and exports are those of the top meters.

    Self-consumption is the share of the available PV energy that is neither exported nor curtailed; self-sufficiency
    the share of all consumption that is not imported. Both are None without PV.
    """
    snapshot = episode.snapshot
    series = snapshot.series
    dt = episode.clock.dt

    def columns(model: Any, what: str) -> np.ndarray:
        return table[[f"{unit.name}/{what}" for unit in episode.template.units_of(model)]].to_numpy().T

    grid_kw = table[[f"{episode.template.meter_names[root]}/grid_kw" for root in snapshot.roots]].to_numpy().T
    imported = dt * grid_kw.clip(0).sum()
    exported = dt * (-grid_kw).clip(0).sum()
    panels = snapshot.of(Photovoltaic)
    available = dt * (panels["kwp"][:, None] * series[panels["kw_per_kwp"]].clip(0)).sum()
    produced = -dt * columns(Photovoltaic, "kw").sum()
    consumed = imported - exported + produced - dt * (columns(ChpUnit, "kw").sum() + columns(Shedding, "kw").sum())

    houses = snapshot.of(House)[:, None]
    air_c = columns(House, "temperature_c")
    outside_k = np.maximum(houses["low_c"] - air_c, air_c - houses["high_c"]).clip(0)
    tanks = snapshot.of(WaterHeater)[:, None]
    litres = dt * series[tanks["draw_litres_per_hour"][:, 0]].clip(0)
    before_c = np.hstack([tanks["temperature_c"], columns(WaterHeater, "temperature_c")[:, :-1]])
    warming_k = tanks["kelvin_per_kw"] * columns(WaterHeater, "kw")
    drawn_c = tanks["room_c"] + tanks["retention"] * (before_c - tanks["room_c"]) + warming_k
    return {
        "peak_kw": float(grid_kw.sum(axis=0).max()),
        "imported_kwh": float(imported),
        "exported_kwh": float(exported),
        "pv_kwh": float(available),
        "self_consumption": float(np.clip((produced - exported) / available, 0, 1)) if available > 0 else None,
        "self_sufficiency": float(np.clip(1 - imported / consumed, 0, 1)) if available > 0 and consumed > 0 else None,
        "discomfort_kelvin_hours": float(dt * (series[houses["occupancy"][:, 0]].clip(0) * outside_k).sum()),
        "cold_water_kwh": float(KWH_PER_LITRE_KELVIN * (litres * (tanks["min_c"] - drawn_c).clip(0)).sum()),
        **_unserved(episode, table),
        **_emissions(table),
    }
