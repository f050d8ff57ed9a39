"""Hashes of what a result depends on: the scenario, its data, the package, and any plug-ins."""

import hashlib
import inspect
from datetime import date
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

import pandas as pd
from pydantic import BaseModel

import tariffgym
from tariffgym.core.inputs.profiles import Dated, SeriesSum, parts_of
from tariffgym.core.inputs.weather import WeatherYear
from tariffgym.core.inputs.when import When
from tariffgym.data.clock import local_midnight
from tariffgym.evaluation.own_code import contents_of_modules
from tariffgym.plugins import Registered, is_built_in
from tariffgym.rules import SINCE_V2, Rules
from tariffgym.scenarios.scenario import Scenario
from tariffgym.simulation.episodes import Episodes
from tariffgym.tariffs.per_kwh import PerKwh
from tariffgym.tariffs.tariff import Tariff

_TIMED = "months days hours name also"
_PER_KWH = f"{_TIMED} price known published_at day_starts kind"
_ON_PEAKS = f"{_TIMED} interval contract_name kind price"
_CELLS = "efficiency soc_min soc_max wear_per_kwh self_discharge_per_hour"
_FORMAT_1_KEYS = {
    "Scenario": "format timezone currency start end test_from step episode holidays weather tariffs sites pools",
    "WeatherYear": "preset file shift_days",
    "Site": "tariff connection load occupancy fleet battery pv shedding heat water_heater house appliances",
    "Pool": "tariff connection members network_fee local_price",
    "Connection": "import_kw export_kw price",
    "Tariff": "charges metering tax holidays name source currency not_billed",
    "When": "months days hours",
    "Export": _PER_KWH,
    "Energy": f"{_PER_KWH} up_to_kwh tier_prices tiers_per tiers_on",
    "Demand": f"{_ON_PEAKS} up_to_kw contract_kw period per_hours kva_share ratchet ratchet_periods ratchet_months "
    "prior_peak_kw",
    "Maximeter": f"{_ON_PEAKS} contract_kw under over penalty",
    "CapacitySteps": f"{_ON_PEAKS} up_to_kw top_days",
    "Overrun": f"{_ON_PEAKS} cap contract_kw above",
    "Fixed": "kind name price period",
    "Minimum": "kind name price period",
    "Battery": f"{_CELLS} capacity_kwh charge_kw discharge_kw soc_initial",
    "Fleet": f"{_CELLS} chargers charger_kw discharge_kw value_per_kwh wear_on value_on sessions",
    "Photovoltaic": "tilt azimuth kwp output",
    "Shedding": "price share",
    "Heat": "demand gas_price boilers chp solar unmet_price",
    "Boiler": "heat_kw efficiency",
    "ChpUnit": "electric_kw heat_kw efficiency upkeep_per_kwh on_off",
    "SolarThermal": "tilt azimuth kwp",
    "WaterHeater": "draw power_kw litres height_m insulation_m conductivity_w_per_mk min_c max_c initial_c inlet_c "
    "room_c on_off cold_price",
    "House": "envelope heating_kw heating_cop cooling_kw cooling_cop comfort_c limits_c comfort_price limit_price "
    "initial_c",
    "Envelope": "wall_m2 wall_w_per_m2k wall_kj_per_m2k insulation_outside air_kwh_per_k direct_w_per_k "
    "inside_w_per_m2k outside_w_per_m2k sky_w_per_m2k glazing_m2 glazing_g absorptance gains_kw",
    "Appliance": "phases window days habit",
    "Phase": "minutes kw",
    "Constant": "generator value",
    "Building": "generator base_kw peak_kw day_off_share weather_kw noise_kw shift_hours",
    "SpaceHeat": "generator kw_per_kelvin limit_c",
    "Household": "generator type annual_kwh",
    "HotWater": "generator type litres_per_person",
    "Occupancy": "generator type",
    "Spot": "generator mean deviation",
    "Tempo": "generator blue white red red_days white_days",
    "Commuters": "generator vehicles vehicle days arrival departure soc_arrival soc_required summer_soc_arrival "
    "summer_soc_required",
    "Car": "capacity_kwh charger_kw discharge_kw share",
}
"""A stored training run resumes only on a scenario with the hash in its run.json. So the keys that format 1 hashed
are hashed as it did, in this order, and any other key counts only where it is given. This table never changes."""


def digest(*parts: Any) -> str:
    encoded = (part if isinstance(part, bytes) else repr(part).encode() for part in parts)
    return hashlib.sha256(b"\0".join(encoded)).hexdigest()


def versions() -> dict[str, str]:
    others = ("numpy", "numba", "pandas", "highspy", "gymnasium", "pvlib", "demandlib", "holidays")
    return {"tariffgym": tariffgym.__version__} | {name: version(name) for name in others}


@cache
def product_fingerprint() -> str:
    """The versions, and the package's own files too, so that an edited checkout is a new product."""
    package = Path(tariffgym.__file__).parent
    files = sorted(path for path in package.rglob("*") if path.suffix in (".py", ".toml", ".npz"))
    return digest(versions(), *(path.read_bytes() for path in files))


def _keys_of_a_plug_in(parameters: BaseModel) -> list[str]:
    """In the order of their declaration. `When.dates` came after format 1, so it counts only if it is given."""
    cls = type(parameters)
    if not isinstance(parameters, When):
        return list(cls.model_fields)
    declared = [(base, name) for base in reversed(cls.__mro__) for name in inspect.get_annotations(base)]
    names = [name for base, name in declared if name in cls.model_fields and (base, name) != (When, "dates")]
    return list(dict.fromkeys([*names, *sorted(parameters.model_fields_set)]))


def _given_keys(parameters: BaseModel, rules: Rules) -> set[str]:
    """Keys that an older version fills in by itself, and that do nothing there, must leave its hash as released."""
    idle = {"rules"}
    if isinstance(parameters, Rules):
        idle |= set(SINCE_V2)
    if isinstance(parameters, PerKwh) and not rules.early_notice:
        idle.add("announced_at")
    return parameters.model_fields_set - idle


def _hashed_keys(parameters: BaseModel, rules: Rules) -> list[str]:
    cls = type(parameters)
    if not is_built_in(cls):
        return _keys_of_a_plug_in(parameters)
    released = _FORMAT_1_KEYS.get(cls.__name__, "").split()
    given = _given_keys(parameters, rules) - set(released)
    if cls is Tariff and not rules.tariff_clock:
        given.discard("timezone")
    return released + sorted(given)


def scenario_fingerprint(scenario: Scenario, until: date | None = None) -> str:
    """Its settings and all its data, training dates included; or only the data from before a day."""

    def content(value: Any) -> Any:
        if isinstance(value, SeriesSum):
            return digest(content(value.terms), value.scale)
        if isinstance(value, Dated):
            data = value.content(scenario.timezone)
            if until:
                times = data.index if isinstance(data, pd.Series) else data["arrival"]
                data = data[times < local_midnight(until, scenario.timezone)]
            return digest(pd.util.hash_pandas_object(data).to_numpy().tobytes(), getattr(value, "scale", 1))
        if isinstance(value, WeatherYear) and value.file:
            return digest(value.year().name, value.file.read_bytes(), value.shift_days)
        if isinstance(value, BaseModel):
            value = {name: getattr(value, name) for name in _hashed_keys(value, scenario.rules)}
        if isinstance(value, dict):
            return [(key, content(item)) for key, item in value.items()]
        return [content(item) for item in value] if isinstance(value, tuple) else value

    if scenario.rules.label == "v0":
        return digest(content(scenario))
    # Under later rules, some keys mean one thing when they are given and another when they are left out.
    given = [sorted(_given_keys(part, scenario.rules)) for _, part in parts_of(scenario, BaseModel)]
    return digest(content(scenario), scenario.rules.label, given)


def training_fingerprint(episodes: Episodes) -> str:
    """What a training run learns from: a scenario, or the training sites of a task."""
    sites = {name: scenario_fingerprint(site.scenario) for name, site in episodes.sites("train").items()}
    return digest(sites) if len(sites) > 1 else next(iter(sites.values()))


def plugin_fingerprint(scenario: Scenario) -> str | None:
    """The source and the constants of the scenario's plug-ins. It is None if they cannot be told, as in a notebook."""
    classes = {cls for _, part in parts_of(scenario, Registered) for cls in type(part).__mro__}
    names = {cls.__module__ for cls in classes if issubclass(cls, Registered) and not is_built_in(cls)}
    contents = contents_of_modules(names)
    return None if contents is None else digest(*contents)
