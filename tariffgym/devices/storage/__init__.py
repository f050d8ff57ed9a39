"""Stored electricity: the model that a battery and a fleet share. A battery is a car that never leaves."""

from tariffgym.devices.storage.device import Storage, only_cars, stays_within, without_cars
from tariffgym.devices.storage.physics import STAY_SIZES, Stay, StoreState, round_trip
from tariffgym.devices.storage.planning import PlannedEnergy, costs_per_kwh, each_step, tapered_reach_kwh, within_taper

__all__ = [
    "STAY_SIZES",
    "PlannedEnergy",
    "Stay",
    "Storage",
    "StoreState",
    "costs_per_kwh",
    "each_step",
    "only_cars",
    "round_trip",
    "stays_within",
    "tapered_reach_kwh",
    "within_taper",
    "without_cars",
]
