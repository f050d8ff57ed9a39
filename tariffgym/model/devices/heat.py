"""A site's heat balance. Solar collectors and CHP units come first, boilers cover the rest, spare heat is dumped."""

from functools import partial

import numpy as np
from pydantic import Field, model_validator

from tariffgym.data.generators.draw import Draw, Sample
from tariffgym.model.devices.sources import CHP, Facing
from tariffgym.model.layout import Layout, Place
from tariffgym.model.profiles import Profile
from tariffgym.model.records import FUEL, UNMET_HEAT, Record, compiled, pay, record
from tariffgym.params import Efficiency, NonNegative, Params, Positive

MAX_BOILERS = 8
HEAT = record("meter demand sun boilers", "solar_kw unmet_price recovered scale_kw", kw=MAX_BOILERS, price=MAX_BOILERS)
"""Boilers are ordered by the `price` of their heat. `recovered` is the CHP units' heat in the current step."""
SEEN = ("demand",)


class Boiler(Params):
    heat_kw: Positive
    efficiency: Efficiency = 0.9


class ChpUnit(Params):
    """`efficiency` is electric. Upkeep is per kWh of electricity."""

    electric_kw: Positive
    heat_kw: NonNegative
    efficiency: Efficiency
    upkeep_per_kwh: NonNegative = 0.0
    on_off: bool = False


class SolarThermal(Facing):
    """Gives `kwp` of heat at 1,000 W/m² on its plane."""

    kwp: Positive


def _suns(draw: Draw, tilt: float, azimuth: float) -> Sample:
    return draw.from_year(draw.weather.plane_irradiance(tilt, azimuth) / 1000)


class Heat(Params):
    """Heat that nothing can supply costs `unmet_price` for each kWh."""

    demand: Profile
    gas_price: NonNegative
    boilers: tuple[Boiler, ...] = Field((), max_length=MAX_BOILERS)
    chp: tuple[ChpUnit, ...] = ()
    solar: SolarThermal | None = None
    unmet_price: NonNegative = 1.0

    @model_validator(mode="after")
    def _shortfall_is_dearest(self) -> "Heat":
        if any(self.gas_price / boiler.efficiency > self.unmet_price for boiler in self.boilers):
            raise ValueError("unmet_price must be at least the price of a boiler's heat")
        return self

    def describe(self, layout: Layout, place: Place) -> None:
        boilers, solar, sun = sorted(self.boilers, key=lambda boiler: -boiler.efficiency), self.solar, 0
        if solar:
            sun = layout.input(f"{place.name}/sun", partial(_suns, tilt=solar.tilt, azimuth=solar.azimuth), "flow")
        heat = layout.add(
            "heats",
            f"{place.name}/heat",
            meter=place.meter,
            demand=layout.profile(place.name, "heat", self.demand, "flow"),
            sun=sun,
            solar_kw=solar.kwp if solar else 0.0,
            boilers=len(boilers),
            kw=[boiler.heat_kw for boiler in boilers],
            price=[self.gas_price / boiler.efficiency for boiler in boilers],
            unmet_price=self.unmet_price,
            scale_kw=sum(unit.heat_kw for unit in self.chp) or 1.0,
        )
        for number, unit in enumerate(self.chp, start=1):
            layout.flexible_kw[place.meter] += unit.electric_kw
            layout.add(
                "sources",
                f"{place.name}/chp{number}",
                meter=place.meter,
                kind=CHP,
                row=layout.fixed_row(1.0),
                kw=unit.electric_kw,
                on_off=unit.on_off,
                heat=heat,
                heat_ratio=unit.heat_kw / unit.electric_kw,
                price=self.gas_price / unit.efficiency,
                upkeep=unit.upkeep_per_kwh,
            )


@compiled
def wanted_kw(heat: Record, series: np.ndarray, t: int) -> float:
    """The demand that the sun and the CHP units have left."""
    return max(series[heat.demand][t] - heat.solar_kw * series[heat.sun][t] - heat.recovered, 0.0)


@compiled
def step_heat(head: Record, heat: Record, meter: Record, series: np.ndarray) -> None:
    left = wanted_kw(heat, series, head.t)
    for boiler in range(heat.boilers):
        fired = min(left, heat.kw[boiler])
        pay(head, meter, FUEL, heat.price[boiler] * fired * head.dt)
        left -= fired
    pay(head, meter, UNMET_HEAT, heat.unmet_price * left * head.dt)
    heat.recovered = 0.0
