"""Two problems on measured homes for which others published an optimum and their controllers' costs."""

from typing import Any

_PUBLISHED_END = {"free_end": False}
"""In both, the battery must end no lower than it began."""


def solarhome() -> dict[str, Any]:
    """Haessig's solar home control bench: thirty days of a home in Sydney, with no export."""
    charges = [
        {"kind": "energy", "name": "night", "price": 0.10, "hours": ["00:00-06:00"]},
        {"kind": "energy", "name": "day", "price": 0.20, "hours": ["06:00-24:00"]},
    ]
    home = {
        "tariff": "grid",
        "load": {"measured": "solarhome/load"},
        "connection": {"import_kw": 3.0, "export_kw": 0.0},
        # The measured panels have 1.04 kWp.
        "pv": {"kwp": 4.0, "output": {"measured": "solarhome/pv", "scale": 1 / 1.04}},
        # The bench sets no limit on power, and this one fills the battery in a step.
        "battery": {"capacity_kwh": 8.0, "charge_kw": 16.0, "efficiency": 1.0},
    }
    return {
        "timezone": "Etc/GMT-10",
        "currency": "EUR",
        "start": "2011-08-01",
        "test_from": "2011-11-29",
        "end": "2011-12-29",
        "step": "30min",
        "episode": "all",
        "rules": _PUBLISHED_END,
        "tariffs": {"grid": {"charges": charges}},
        "sites": {"home": home},
    }


def trondheim() -> dict[str, Any]:
    """The year 2022 of Pérez-Piñeiro, Skogestad and Boyd's home, under Norway's capacity steps."""
    charges = [
        {"kind": "energy", "name": "time of use", "price": {"measured": "trondheim/time-of-use"}, "known": "always"},
        {"kind": "energy", "name": "day-ahead", "price": {"measured": "trondheim/day-ahead"}},
        {"kind": "capacity_steps", "top_days": 3, "up_to_kw": [2, 5, 10, 15, 20], "price": [83, 147, 252, 371, 490]},
    ]
    battery = {"capacity_kwh": 40.0, "charge_kw": 20.0, "efficiency": 0.95, "self_discharge_per_hour": 0.00002}
    return {
        "timezone": "Etc/GMT-1",
        "currency": "NOK",
        "start": "2020-01-01",
        "test_from": "2022-01-01",
        "end": "2023-01-01",
        "step": "1h",
        "episode": "year",
        "rules": _PUBLISHED_END,
        "tariffs": {"grid": {"charges": charges}},
        "sites": {"home": {"tariff": "grid", "load": {"measured": "trondheim/load"}, "battery": battery}},
    }


YARDSTICKS = {"solarhome": solarhome, "trondheim": trondheim}
