"""A scenario with a battery, PV or chargers of a given size, or without them."""

from typing import ClassVar

import numpy as np
import pandas as pd

from tariffgym.core.parts.device import Device
from tariffgym.data.generators.commuters import MAX_CHARGERS, Commuters
from tariffgym.devices.battery import Battery
from tariffgym.devices.charging_log import Logged, seat
from tariffgym.devices.fleet import Fleet
from tariffgym.devices.pv import Photovoltaic
from tariffgym.errors import InputError
from tariffgym.params import check_choice
from tariffgym.scenarios.scenario import Scenario

_USUAL_HOURS = 2.0


class Equipment:
    """What is bought for one site. It takes the place of the site's own, whose other keys it keeps."""

    name: ClassVar[str]
    key: ClassVar[str]
    """Its table in a site."""
    unit: ClassVar[str]

    def __init__(self, scenario: Scenario, site: str | None) -> None:
        self.scenario = scenario
        self.site = self._only_site() if site is None else site
        check_choice("site", self.site, scenario.sites)
        self.own = getattr(scenario.sites[self.site], self.key)

    def _only_site(self) -> str:
        sites = self.scenario.sites
        candidates = [name for name, site in sites.items() if getattr(site, self.key)] or list(sites)
        if len(candidates) > 1:
            raise InputError(f"say with --site which site gets the {self.name}; choose from: {', '.join(sites)}")
        return candidates[0]

    def device(self, size: float) -> Device:
        raise NotImplementedError

    def power_kw(self, size: float) -> float:
        """The power that is paid for apart from the size."""
        return 0.0

    def details(self, size: float, first: pd.Timestamp, end: pd.Timestamp) -> dict[str, float]:
        """What else an owner needs to know of a size, on the dates that are scored."""
        return {}

    def notes(self) -> list[str]:
        return []

    def scenario_with(self, size: float) -> Scenario:
        """A size of 0 is the site without it."""
        site = self.scenario.sites[self.site].model_copy(update={self.key: self.device(size) if size else None})
        return self.scenario.model_copy(update={"sites": self.scenario.sites | {self.site: site}})


class BatteryEquipment(Equipment):
    """Its power follows its capacity, so that every size lasts the same `hours`."""

    name = "battery"
    key = "battery"
    unit = "kWh"

    def __init__(self, scenario: Scenario, site: str | None, hours: float | None = None) -> None:
        super().__init__(scenario, site)
        if self.own and isinstance(self.own, tuple):
            raise InputError(
                f"sizing varies one battery, but sites.{self.site}.battery is a list; give the one to size as a table"
            )
        self._model: Battery = self.own or Battery(capacity_kwh=_USUAL_HOURS, charge_kw=1.0)
        self._hours = hours or self._model.capacity_kwh / self._model.charge_kw

    def device(self, size: float) -> Battery:
        charge_kw = self.power_kw(size)
        sizes = {"capacity_kwh": size, "charge_kw": charge_kw}
        if self._model.discharge_kw is not None:
            sizes["discharge_kw"] = charge_kw * self._model.discharge_kw / self._model.charge_kw
        return self._model.model_copy(update=sizes)

    def power_kw(self, size: float) -> float:
        return size / self._hours

    def details(self, size: float, first: pd.Timestamp, end: pd.Timestamp) -> dict[str, float]:
        return {"power_kw": self.power_kw(size)}

    def notes(self) -> list[str]:
        if not self._model.wear_per_kwh:
            return []
        return ["wear_per_kwh is taken off the saving; if it stands for the battery's price, that is counted twice"]


class PvEquipment(Equipment):
    name = "PV"
    key = "pv"
    unit = "kWp"

    def device(self, size: float) -> Photovoltaic:
        return (self.own or Photovoltaic()).model_copy(update={"kwp": size})

    def notes(self) -> list[str]:
        if self.own and self.own.output is not None and "kwp" not in self.own.model_fields_set:
            return ["the site's pv has an output and no kwp, so that series is taken as the yield of 1 kWp"]
        return []


class _Admitted(Logged):
    """The stays of a log that found a charger."""

    stays: pd.DataFrame
    source: str

    @property
    def label(self) -> str:
        return self.source

    def read(self, timezone: str) -> pd.DataFrame:
        return self.stays


def _finds_a_charger(stays: pd.DataFrame, chargers: int) -> np.ndarray:
    """First come, first served. A car keeps its charger until it leaves."""
    first = stays["arrival"].min()
    arrives = (stays["arrival"] - first).dt.total_seconds().to_numpy()
    leaves = (stays["departure"] - first).dt.total_seconds().to_numpy()
    return seat(arrives, leaves, np.zeros(chargers)) >= 0


class ChargerEquipment(Equipment):
    """A car that finds every charger taken goes elsewhere: it draws nothing and pays nothing."""

    name = "chargers"
    key = "fleet"
    unit = "chargers"

    def __init__(self, scenario: Scenario, site: str | None) -> None:
        super().__init__(scenario, site)
        if not self.own:
            raise InputError(
                f"sites.{self.site} has no fleet, so nothing says which cars come; give it a `fleet` table with "
                "chargers, charger_kw, sessions and value_per_kwh"
            )

    def device(self, size: float) -> Fleet:
        if size % 1 or size > MAX_CHARGERS:
            raise InputError(f"--chargers takes whole numbers up to {MAX_CHARGERS:,}, not {size:g}")
        chargers = int(size)
        sessions = self.own.sessions
        if isinstance(sessions, Logged):
            stays = sessions.content(self.scenario.timezone)
            sessions = _Admitted(stays=stays[_finds_a_charger(stays, chargers)], source=sessions.label)
        elif isinstance(sessions, Commuters) and sessions.vehicles is not None:
            sessions = sessions.model_copy(update={"vehicles": min(sessions.vehicles, chargers)})
        else:
            try:
                sessions.check_chargers(chargers)
            except ValueError as error:
                raise InputError(f"sites.{self.site}.fleet: {error}") from None
        return self.own.model_copy(update={"chargers": chargers, "sessions": sessions})

    def details(self, size: float, first: pd.Timestamp, end: pd.Timestamp) -> dict[str, float]:
        sessions = self.own.sessions
        share = 0.0
        if isinstance(sessions, Logged):
            stays = sessions.content(self.scenario.timezone)
            scored = stays["arrival"].between(first, end, inclusive="left").to_numpy()
            share = (scored & ~_finds_a_charger(stays, int(size))).sum() / max(scored.sum(), 1)
        elif isinstance(sessions, Commuters) and sessions.vehicles:
            share = max(1 - size / sessions.vehicles, 0.0)
        return {"turned_away": float(share)}

    def notes(self) -> list[str]:
        notes = []
        if not self.own.value_per_kwh:
            notes.append(f"drivers pay nothing; give their price with --set sites.{self.site}.fleet.value_per_kwh=0.3")
        if isinstance(self.own.sessions, Commuters) and self.own.sessions.vehicles is None:
            notes.append("every charger is taken to find a car; say how many there are with the sessions' `vehicles`")
        return notes
