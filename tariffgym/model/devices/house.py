"""A heated and cooled house: the 6R2C network of Albachrony (eq. IV.24–35), discretised exactly.

The states are the air and the core of the wall. The action is the share of the heating power if positive, and of the
cooling power if negative. docs/devices.md derives the defaults from the thesis's INCAS house.
"""

from functools import partial

import numpy as np
from pydantic import Field, model_validator

from tariffgym.data.generators.draw import Draw, Sample
from tariffgym.model.layout import Layout, Place
from tariffgym.model.records import DISCOMFORT, Record, clip, compiled, device, pay
from tariffgym.params import Fraction, NonNegative, Params, Positive

HOUSE = device(
    "occupancy outdoor air_push wall_push",
    "air wall wall_kwh_per_k air_air air_wall wall_air wall_wall air_gain wall_gain "
    "heating_kw cooling_kw heating_cop cooling_cop low_c high_c min_c max_c comfort_price limit_price",
)
"""air' = air_air·air + air_wall·wall + air_gain·(kW of heat) + air_push, where the weather makes the push."""
SEEN = ("air", "wall", "outdoor", "occupied")
_SUN_TO_AIR, _WALL_SUN_SHARE = 0.1, 0.4


class Envelope(Params):
    """The building itself."""

    wall_m2: Positive = 215.0
    wall_w_per_m2k: Positive = 0.205
    wall_kj_per_m2k: Positive = 101.0
    insulation_outside: float = Field(default=0.997, gt=0, lt=1)
    air_kwh_per_k: Positive = 0.41
    direct_w_per_k: Positive = 38.6
    inside_w_per_m2k: Positive = 7.7
    outside_w_per_m2k: Positive = 20.0
    sky_w_per_m2k: Positive = 5.0
    glazing_m2: tuple[NonNegative, NonNegative, NonNegative, NonNegative] = (0.59, 0.46, 18.75, 2.5)
    glazing_g: Fraction = 0.4
    absorptance: Fraction = 0.4
    gains_kw: NonNegative = 0.3

    def dynamics(self, dt: float) -> tuple[np.ndarray, np.ndarray]:
        """A and B of x' = A·x + B·u, with x = (air, wall) and u = (outdoor, sky, Φ air, Φ inner face, Φ outer face)."""
        from scipy.linalg import expm

        area, beta = self.wall_m2 / 1000, self.insulation_outside
        air, wall, inner, outer, outdoor, sky = range(6)
        flow = np.zeros((6, 9))  # kW into each node, by (air, wall, inner, outer, u)
        for a, b, kw_per_k in (
            (air, outdoor, self.direct_w_per_k / 1000),
            (air, inner, self.inside_w_per_m2k * area),
            (inner, wall, self.wall_w_per_m2k * area / (1 - beta)),
            (wall, outer, self.wall_w_per_m2k * area / beta),
            (outer, outdoor, self.outside_w_per_m2k * area),
            (outer, sky, self.sky_w_per_m2k * area),
        ):
            flow[[a, b], [a, b]] -= kw_per_k
            flow[[a, b], [b, a]] += kw_per_k
        flow[[air, inner, outer], [6, 7, 8]] = 1
        # The two faces store nothing, so their temperatures follow from the rest.
        rest = [0, 1, 4, 5, 6, 7, 8]
        rate = flow[:2, rest] - flow[:2, 2:4] @ np.linalg.solve(flow[2:4, 2:4], flow[2:4, rest])
        capacity = np.array([[self.air_kwh_per_k], [self.wall_kj_per_m2k * self.wall_m2 / 3600]])
        exact = expm(np.vstack([rate / capacity, np.zeros((5, 7))]) * dt)
        return exact[:2, :2], exact[:2, 2:]

    def push(self, draw: Draw, weights: np.ndarray) -> Sample:
        weather = draw.weather
        sky_c = 0.0552 * (weather.temp_air_c + 273.15) ** 1.5 - 273.15
        facades = [weather.plane_irradiance(90.0, azimuth) for azimuth in (0.0, 90.0, 180.0, 270.0)]
        sun_kw = self.glazing_g * np.dot(self.glazing_m2, facades) / 1000
        on_walls_kw = self.absorptance * _WALL_SUN_SHARE * self.wall_m2 * weather.ghi / 1000
        to_air = self.gains_kw + _SUN_TO_AIR * sun_kw
        return draw.from_year(weights @ [weather.temp_air_c, sky_c, to_air, (1 - _SUN_TO_AIR) * sun_kw, on_walls_kw])


def _outdoor(draw: Draw) -> Sample:
    return draw.from_year(draw.weather.temp_air_c)


class House(Params):
    """Powers are electric. Each kelvin-hour outside `comfort_c` costs `comfort_price` while someone is at home, and
    each outside `limits_c` costs `limit_price` at all times."""

    envelope: Envelope = Envelope()
    heating_kw: NonNegative = 3.0
    heating_cop: Positive = 0.98
    cooling_kw: NonNegative = 1.0
    cooling_cop: Positive = 3.0
    comfort_c: tuple[float, float] = (20.0, 24.0)
    limits_c: tuple[float, float] = (18.0, 26.0)
    comfort_price: NonNegative = 0.5
    limit_price: NonNegative = 2.0
    initial_c: float = 22.0

    @model_validator(mode="after")
    def _nested(self) -> "House":
        if not self.limits_c[0] <= self.comfort_c[0] < self.comfort_c[1] <= self.limits_c[1]:
            raise ValueError("comfort_c must be a rising pair inside limits_c")
        return self

    def describe(self, layout: Layout, place: Place) -> None:
        a, b = self.envelope.dynamics(layout.clock.dt)
        air_push, wall_push = (
            layout.input(f"{place.name}/{node}", partial(self.envelope.push, weights=weights), "weather", key)
            for node, weights, key in (("air", b[0], (self.envelope, 0)), ("wall", b[1], (self.envelope, 1)))
        )
        layout.flexible_kw[place.meter] += max(self.heating_kw, self.cooling_kw) / 4
        layout.add(
            "houses",
            f"{place.name}/house",
            meter=place.meter,
            occupancy=place.occupancy,
            outdoor=layout.input("outdoor", _outdoor, "weather"),
            air_push=air_push,
            wall_push=wall_push,
            air=self.initial_c,
            wall=self.initial_c,
            wall_kwh_per_k=self.envelope.wall_kj_per_m2k * self.envelope.wall_m2 / 3600,
            **dict(zip(("air_air", "air_wall", "wall_air", "wall_wall"), a.ravel(), strict=True)),
            **dict(zip(("air_gain", "wall_gain"), b[:, 2], strict=True)),
            **dict(zip(("low_c", "high_c", "min_c", "max_c"), self.comfort_c + self.limits_c, strict=True)),
            **self.model_dump(exclude={"envelope", "comfort_c", "limits_c", "initial_c"}),
        )


@compiled
def drift_c(house: Record, series: np.ndarray, t: int) -> float:
    """The air's temperature after this step with no heating or cooling."""
    return house.air_air * house.air + house.air_wall * house.wall + series[house.air_push][t]


@compiled
def action_to(house: Record, series: np.ndarray, t: int, target_c: float) -> float:
    """The action that brings the air closest to `target_c` in this step."""
    heat_kw = (target_c - drift_c(house, series, t)) / house.air_gain
    most = house.heating_kw * house.heating_cop if heat_kw > 0 else house.cooling_kw * house.cooling_cop
    return clip(heat_kw / most, -1.0, 1.0) if most > 0 else 0.0


@compiled
def house_power(house: Record, action: float) -> float:
    return min(abs(action), 1.0) * (house.heating_kw if action > 0 else house.cooling_kw)


@compiled
def step_house(head: Record, house: Record, meter: Record, series: np.ndarray, action: float) -> None:
    t = head.t
    house.power = house_power(house, action)
    heat_kw = house.power * (house.heating_cop if action > 0 else -house.cooling_cop)
    air = drift_c(house, series, t) + house.air_gain * heat_kw
    house.wall = house.wall_air * house.air + house.wall_wall * house.wall + house.wall_gain * heat_kw
    house.wall += series[house.wall_push][t]
    house.air = house.level = air
    meter.power += house.power
    felt = max(series[house.occupancy][t], 0.0) * max(house.low_c - air, air - house.high_c, 0.0)
    beyond = max(house.min_c - air, air - house.max_c, 0.0)
    pay(head, meter, DISCOMFORT, head.dt * (house.comfort_price * felt + house.limit_price * beyond))


@compiled
def in_band(house: Record, temperature_c: float) -> float:
    """-0.5 and 0.5 at the edges of the comfort band."""
    return clip((temperature_c - house.low_c) / (house.high_c - house.low_c) - 0.5, -1.0, 1.0)
