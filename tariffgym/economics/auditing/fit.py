"""Whether a log looks like that of the device that the scenario declares."""

from dataclasses import replace

import numpy as np
import pandas as pd

from tariffgym.devices.storage.physics import StoreState, round_trip
from tariffgym.economics.auditing.metering import Log

_TOLERANCE = 0.05
"""The share by which noise may take a power or an energy beyond its declared size."""
_ROUND_TRIP_TOLERANCE = 0.03
_LEAST_USE = 0.3
"""A log that stays below this share of the declared power may be in another unit."""
OTHER_SIGN = "Power is positive when the device draws; if the log has the other sign, give it scale = -1"


def _energies_kwh(log: Log, dt: float) -> tuple[float, float]:
    """What it drew, and what it gave."""
    return dt * float(log.kw.clip(min=0).sum()), -dt * float(log.kw.clip(max=0).sum())


def joined(logs: list[Log]) -> Log:
    """One name's logs in all episodes."""
    return replace(logs[0], kw=np.concatenate([log.kw for log in logs]))


def _edges_kwh(battery: StoreState, runs: int) -> float:
    """The most that the unknown charge at the ends of so many runs of months can explain."""
    return runs * (battery.high_kwh - battery.low_kwh)


def energy_shows_sign(log: Log, dt: float, runs: int) -> bool:
    """Over enough cycles, a battery's losses show which direction is charging."""
    drawn_kwh, given_kwh = _energies_kwh(log, dt)
    return log.battery is None or abs(drawn_kwh - given_kwh) > _edges_kwh(log.battery, runs)


def _power_notes(log: Log, charge_kw: float, discharge_kw: float) -> list[str]:
    notes = []
    for verb, power_kw, most_kw in (("draws", log.kw, charge_kw), ("gives", -log.kw, discharge_kw)):
        if beyond := int((power_kw > most_kw + _TOLERANCE * (most_kw or max(charge_kw, discharge_kw))).sum()):
            notes.append(
                f"{log.name} {verb} up to {power_kw.max():,.1f} kW, beyond the declared {most_kw:,g} kW, in "
                f"{beyond:,} step(s). The optimum keeps to the declared sizes; check them, and the log's unit"
            )
    return notes


def _keys_for(battery: StoreState, measured_round_trip: float) -> str:
    if battery.charge_efficiency == battery.discharge_efficiency:
        return f"efficiency = {measured_round_trip**0.5:.2f}"
    return f"a charge_efficiency and a discharge_efficiency whose product is {measured_round_trip:.2f}"


def _battery_notes(log: Log, battery: StoreState, dt: float, runs: int) -> list[str]:
    notes = _power_notes(log, battery.charge_kw, battery.discharge_kw)
    if (most_kw := np.abs(log.kw).max()) < _LEAST_USE * battery.charge_kw:
        notes.append(
            f"{log.name} never passes {most_kw:,.3g} kW of the declared {battery.charge_kw:,g} kW; check the log's unit"
        )
    # Losses that were not declared make the charge seem to rise without end, so only its falls are judged.
    level_kwh = pd.Series(np.r_[0.0, log.stored_kwh(dt).cumsum()])
    fall_kwh = (level_kwh.rolling(round(24 / dt) + 1, min_periods=1).max() - level_kwh).max()
    usable_kwh = battery.high_kwh - battery.low_kwh
    if fall_kwh > (1 + _TOLERANCE) * usable_kwh:
        notes.append(
            f"the charge of {log.name} falls by up to {fall_kwh:,.1f} kWh within a day, but the declared battery has "
            f"{usable_kwh:,.1f} kWh to use; check capacity_kwh, soc_min and soc_max"
        )
    drawn_kwh, given_kwh = _energies_kwh(log, dt)
    declared = round_trip(battery)
    if given_kwh > drawn_kwh + _edges_kwh(battery, runs):
        notes.append(f"{log.name} gives {given_kwh:,.0f} kWh and draws only {drawn_kwh:,.0f} kWh. {OTHER_SIGN}")
    elif drawn_kwh and (
        abs(given_kwh - declared * drawn_kwh) > _ROUND_TRIP_TOLERANCE * drawn_kwh + _edges_kwh(battery, runs)
    ):
        measured = given_kwh / drawn_kwh
        notes.append(
            f"{log.name} gives back {measured:.0%} of what it draws, standby included, but the declared round trip "
            f"is {declared:.0%}. The score counts that difference as the controller's; to judge the controller "
            f"alone, declare {_keys_for(battery, min(measured, 1))}"
        )
    return notes


def fit_notes(log: Log, uncontrolled_kwh: float, dt: float, runs: int) -> list[str]:
    """Of a log over `runs` runs of months, in which the same units draw `uncontrolled_kwh` when left alone."""
    if log.battery:
        return _battery_notes(log, log.battery, dt, runs)
    notes = []
    device, logged_kwh = log.units[0].device, dt * float(log.kw.sum())
    if log.store:
        notes += _power_notes(log, len(log.units) * device.charger_kw, len(log.units) * device.discharge_kw)
    elif not log.is_pv:
        notes.append(f"{log.name} is taken to have given the comfort that it gives uncontrolled")
    amounts = f"{log.name} draws {logged_kwh:,.0f} kWh in all, and the declared one {uncontrolled_kwh:,.0f} kWh"
    if logged_kwh * uncontrolled_kwh < 0:
        notes.append(f"{amounts}. {OTHER_SIGN}")
    elif abs(logged_kwh - uncontrolled_kwh) > _TOLERANCE * abs(uncontrolled_kwh):
        notes.append(f"{amounts} when uncontrolled. The score counts that difference as the controller's")
    return notes
