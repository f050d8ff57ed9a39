"""Devices that lower a meter's power without storing anything: PV, shed load and CHP units.

A positive action is the share of PV that is curtailed, of the load that is shed, or of a CHP unit's power.
"""

from functools import partial

import numpy as np
from pydantic import Field

from tariffgym.data.generators.draw import Draw, Sample
from tariffgym.model.layout import Layout, Place
from tariffgym.model.profiles import Profile
from tariffgym.model.records import FUEL, SHED, UPKEEP, Record, clip, compiled, device, pay
from tariffgym.params import NonNegative, Params, Positive

PV, SHEDDING, CHP = range(3)
SOURCE = device("kind row on_off heat", "kw price upkeep heat_ratio")
"""It can give `kw` times the series `row`. `price` is the fuel, or the price of shedding, for each kWh."""
SEEN = ("available",)


class Facing(Params):
    """A plane in the sun: degrees from the horizontal, and clockwise from north."""

    tilt: float = Field(35.0, ge=0, le=90)
    azimuth: float = Field(180.0, ge=0, le=360)


def _pv_yield(draw: Draw, tilt: float, azimuth: float) -> Sample:
    return draw.from_year(draw.weather.pv_yield(tilt, azimuth))


class Photovoltaic(Facing):
    """`kwp` times the yield per kWp: `output` if given, else PVWatts on the scenario's weather."""

    kwp: Positive = 1.0
    output: Profile | None = None

    def describe(self, layout: Layout, place: Place) -> None:
        if self.output is None:
            sample = partial(_pv_yield, tilt=self.tilt, azimuth=self.azimuth)
            row = layout.input(f"{place.name}/pv", sample, "flow", key=("pv", self.tilt, self.azimuth))
        else:
            row = layout.profile(place.name, "pv", self.output, "flow")
        layout.add("sources", f"{place.name}/pv", meter=place.meter, kind=PV, row=row, kw=self.kwp)


class Shedding(Params):
    """Up to `share` of the site's load can go unserved, at `price` for each kWh."""

    price: NonNegative
    share: float = Field(1.0, gt=0, le=1)

    def describe(self, layout: Layout, place: Place) -> None:
        fields = {"kind": SHEDDING, "row": place.load, "kw": self.share, "price": self.price}
        layout.add("sources", f"{place.name}/shedding", meter=place.meter, **fields)


@compiled
def available_kw(source: Record, series: np.ndarray, t: int) -> float:
    return source.kw * max(series[source.row][t], 0.0)


@compiled
def step_source(head: Record, source: Record, meter: Record, series: np.ndarray, action: float) -> float:
    """Returns the heat that it gives, in kW."""
    share = 1.0 * (action > 0) if source.on_off else clip(action, 0.0, 1.0)
    output = available_kw(source, series, head.t) * (1 - share if source.kind == PV else share)
    source.power, source.level = -output, np.nan
    meter.power -= output
    pay(head, meter, SHED if source.kind == SHEDDING else FUEL, source.price * output * head.dt)
    pay(head, meter, UPKEEP, source.upkeep * output * head.dt)
    return source.heat_ratio * output
