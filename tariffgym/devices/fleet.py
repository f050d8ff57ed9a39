"""A site's chargers, and the stays of the cars that use them. Their physics is in storage/."""

from functools import partial
from typing import Annotated, Any, Literal

import numpy as np
import pandas as pd
from pydantic import BeforeValidator, SerializeAsAny, ValidationInfo, model_validator

from tariffgym.core.parts.device import Level, register_device
from tariffgym.core.parts.setup import SiteSetup
from tariffgym.core.state.levers import Lever
from tariffgym.data.generators.commuters import MAX_CHARGERS
from tariffgym.data.generators.draw import Draw
from tariffgym.data.generators.generator import ChargingSessions, SessionGenerator, named_generator
from tariffgym.devices.charging_log import CatalogueSessions, Logged, SessionsData, SessionsFile
from tariffgym.devices.storage import Stay, Storage, StoreState, tapered_reach_kwh
from tariffgym.params import Efficiency, Fraction, NonNegative, Positive, parameter

PACE = Lever("pace", 30)
"""How far cars may put off their charging: -1 is steady, and 1 the last moment."""
_USUAL_KW, _USUAL_CHARGER_KW = 2.0, 7.2
"""What a charger of that power can typically shift, where the size of the cars is not known."""


def _as_sessions(value: Any, info: ValidationInfo) -> SessionGenerator | Logged:
    if isinstance(value, pd.DataFrame):
        value = {"data": value}
    if isinstance(value, dict):
        logged = CatalogueSessions if "measured" in value else SessionsData if "data" in value else SessionsFile
        cls = named_generator(value) if "generator" in value else logged
        if issubclass(cls, SessionGenerator | Logged):
            value = cls.model_validate(value, context=info.context)
    if not isinstance(value, SessionGenerator | Logged):
        raise ValueError('expected { file = "stays.csv" } or { generator = "commuters" }')
    return value


@register_device("fleet")
class Fleet(Storage):
    """Chargers, each a unit. A car draws the lesser of its own power and the charger's."""

    efficiency: Efficiency = parameter(0.93, "share", "The efficiency each way, unless it is given for one way.")
    chargers: int = parameter(..., "", "How many there are.", ge=0, le=MAX_CHARGERS)
    charger_kw: Positive = parameter(..., "kW", "The most that a charger draws.")
    discharge_kw: NonNegative = parameter(0.0, "kW", "The most that a charger gives. With 0 it is one-way.")
    min_kw: NonNegative = parameter(0.0, "kW", "A charger is off, or at this power or more, either way.")
    taper_from: float = parameter(0.8, "share", "The charge from which the greatest power falls.", ge=0, lt=1)
    taper_to: Fraction = parameter(
        1.0, "share", "What is left of that power at full. It falls linearly; 1 is no taper."
    )
    value_per_kwh: NonNegative = parameter(0.0, "money/kWh", "What a net kWh is worth to the driver.")
    wear_on: Literal["discharge", "throughput"] = parameter(
        "discharge", "", 'With `"throughput"`, wear is paid on metered energy both ways.'
    )
    value_on: Literal["battery", "meter"] = parameter(
        "battery", "", 'With `"meter"`, the driver values metered energy and not what reaches the cells.'
    )
    sessions: Annotated[SerializeAsAny[SessionGenerator | Logged], BeforeValidator(_as_sessions)] = parameter(
        ..., "", "The cars' stays: a log or a generator."
    )

    levels = (Level("soc", "cars, % charged", factor=100, units=r"charger\d+"),)
    order = (10, 0)

    @model_validator(mode="after")
    def _enough_chargers(self) -> Fleet:
        if isinstance(self.sessions, SessionGenerator):
            self.sessions.check_chargers(self.chargers)
        return self

    @model_validator(mode="after")
    def _powers_agree(self) -> Fleet:
        if self.taper_from != Fleet.model_fields["taper_from"].default and self.taper_to == 1:
            raise ValueError("taper_from has no effect without a taper_to below 1; give both")
        greatest_kw = {
            "charger_kw": self.charger_kw,
            "charger_kw × taper_to": self.charger_kw * self.taper_to,
            "discharge_kw": self.discharge_kw or np.inf,
        }
        for name, power_kw in greatest_kw.items():
            if self.min_kw > power_kw + 1e-9:
                raise ValueError(f"min_kw is {self.min_kw:g}, but {name} allows only {power_kw:g}; change either")
        return self

    @property
    def unit_count(self) -> int:
        return self.chargers

    def setup(self, site: SiteSetup) -> None:
        throughput = self.wear_on == "throughput"
        values_cells = self.value_on == "battery"
        charger = StoreState(
            present_until=0,
            is_car=True,
            stops_at_promise=site.clock.rules.stops_at_promise,
            charge_efficiency=self.efficiency_in,
            discharge_efficiency=self.efficiency_out,
            retention=self.retention(site.clock.dt),
            wear_in=self.wear_per_kwh * throughput,
            wear_out=self.wear_per_kwh / (1.0 if throughput else self.efficiency_out),
            value_in=self.value_per_kwh * (self.efficiency_in if values_cells else 1.0),
            value_out=self.value_per_kwh / (self.efficiency_out if values_cells else 1.0),
            pace=PACE,
            min_kw=self.min_kw,
            taper_from=self.taper_from,
            taper_to=self.taper_to,
        )
        generator = self.sessions if isinstance(self.sessions, SessionGenerator) else None
        usual_kw = _USUAL_KW * (self.charger_kw / _USUAL_CHARGER_KW if site.clock.rules.observes_terms else 1.0)
        typical_kw = 0.15 * generator.typical_kwh if generator and generator.typical_kwh else usual_kw
        for number in range(1, self.chargers + 1):
            site.add(charger, f"charger{number}", flexible_kw=min(self.charger_kw, typical_kw))
        site.add_visits(partial(self._draw_stays, site=site.name), seeded=bool(generator and generator.seeded))

    def _draw_stays(self, draw: Draw, site: str) -> tuple[np.ndarray, np.ndarray]:
        source = self.sessions
        if isinstance(source, SessionGenerator):
            sessions = source.sessions(draw, site, self.chargers)
        else:
            read = partial(source.sessions, draw.clock, self.chargers, self.efficiency_in, self.soc_max)
            sessions = draw.clock.memo(("sessions", id(self)), read)
        return self.stays(sessions, draw.clock.dt, site)

    def stays(self, sessions: ChargingSessions, dt: float, site: str) -> tuple[np.ndarray, np.ndarray]:
        """The records of the sessions, and the kWh by which each impossible promise falls short."""
        steps = np.maximum(sessions.end - sessions.start, 0)
        energy_kwh = sessions.capacity_kwh * sessions.soc_arrival
        wanted_kwh = sessions.capacity_kwh * sessions.soc_required
        high_kwh = np.maximum(sessions.capacity_kwh * self.soc_max, energy_kwh)
        charge_kw = np.fmin(sessions.charge_kw, self.charger_kw)
        gain_kwh = charge_kw * (self.efficiency_in * dt)
        retention = self.retention(dt)
        if retention < 1:
            self.check_leak(high_kwh, charge_kw * self.taper_to, dt, f"a car at {site}")
            kept = retention**steps
            reachable_kwh = energy_kwh * kept + gain_kwh * (1 - kept) / (1 - retention)
        else:
            reachable_kwh = energy_kwh + gain_kwh * steps
        promised_kwh = np.minimum(np.minimum(wanted_kwh, high_kwh), reachable_kwh)

        stays = np.zeros(len(steps), Stay.dtype())
        stays["unit"] = sessions.charger
        stays["start"] = sessions.start
        stays["end"] = sessions.end
        stays["capacity_kwh"] = sessions.capacity_kwh
        stays["energy_kwh"] = energy_kwh
        stays["low_kwh"] = np.minimum(sessions.capacity_kwh * self.soc_min, energy_kwh)
        stays["high_kwh"] = high_kwh
        stays["promised_kwh"] = promised_kwh
        stays["charge_kw"] = charge_kw
        stays["discharge_kw"] = np.fmin(sessions.discharge_kw, self.discharge_kw)
        if self.taper_to < 1:
            cells = self.model_dump(include={"taper_from", "taper_to"})
            cells |= {"charge_efficiency": self.efficiency_in, "retention": retention}
            stays["promised_kwh"] = np.minimum(promised_kwh, tapered_reach_kwh(stays, cells, dt))
        short_kwh = wanted_kwh - stays["promised_kwh"]
        return stays if steps.all() else stays[steps > 0], short_kwh[short_kwh > 1e-9]
