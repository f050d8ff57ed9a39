"""The energy that logged stays lose because a car charges only in the whole steps for which it is there."""

from collections.abc import Iterable, Iterator
from datetime import date

import numpy as np
import pandas as pd

from tariffgym.core.inputs.profiles import parts_of
from tariffgym.data.clock import local_midnight
from tariffgym.devices.charging_log import Logged
from tariffgym.devices.fleet import Fleet
from tariffgym.params import minutes_in
from tariffgym.scenarios.scenario import Scenario

_NEGLIGIBLE_KWH = 0.05


def cut_by_steps(scenario: Scenario, windows: Iterable[tuple[date, date]]) -> str | None:
    """How much the stays that begin on these dates lose, and which step would keep it. None if they lose nothing.

    What a charger could not give in the whole of a stay is not counted, as no step would keep that.
    """
    stays = [*_stays(scenario, set(windows))]
    if not stays:
        return None
    arrives, leaves, wanted_kwh, power_kw = np.hstack(stays)

    def lost_kwh(step: int) -> float:
        whole = np.maximum(np.floor(leaves / step) - np.ceil(arrives / step), 0) * step
        exact, stepped = (np.minimum(wanted_kwh, power_kw * minutes / 60) for minutes in (leaves - arrives, whole))
        return float((exact - stepped).sum())

    step = minutes_in(scenario.step)
    if lost_kwh(step) < _NEGLIGIBLE_KWH:
        return None
    text = (
        f"whole steps of {scenario.step} cut {lost_kwh(step):,.1f} of the logged {wanted_kwh.sum():,.1f} kWh from "
        "short stays, and that energy is neither charged nor billed"
    )
    parts = [part for part in range(step - 1, 0, -1) if step % part == 0]  # these still fit the data and the tariff
    if keeping := [part for part in parts if lost_kwh(part) < _NEGLIGIBLE_KWH]:
        return f'{text}; step = "{keeping[0]}min" keeps it'
    return text + f'; step = "1min" keeps all but {lost_kwh(1):,.1f} kWh' * (step > 1)


def _stays(scenario: Scenario, windows: set[tuple[date, date]]) -> Iterator[np.ndarray]:
    """For each log and window: minutes from its start to arrivals and to departures, the kWh to draw, and the kW."""
    for _, fleet in parts_of(scenario, Fleet):
        if not isinstance(fleet.sessions, Logged):
            continue
        log = fleet.sessions.content(scenario.timezone)
        for window in sorted(windows):
            start, end = (local_midnight(day, scenario.timezone) for day in window)
            stays = log[(log["arrival"] >= start) & (log["arrival"] < end)]
            gain_kwh = stays["capacity_kwh"] * (stays["soc_required"].clip(upper=fleet.soc_max) - stays["soc_arrival"])
            wanted_kwh = stays["energy_kwh"].fillna(gain_kwh.clip(lower=0) / fleet.efficiency_in)
            minutes = [(stays[key] - start) / pd.Timedelta(minutes=1) for key in ("arrival", "departure")]
            yield np.array([*minutes, wanted_kwh, np.fmin(stays["charger_kw"], fleet.charger_kw)], float)
