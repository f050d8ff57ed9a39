"""A house's walls, windows and air as a network of six resistances and two capacities (Albachrony, eq. IV.24–35)."""

import numpy as np

from tariffgym.data.readers.weather import Weather
from tariffgym.params import Fraction, NonNegative, Params, Positive, parameter

_SUN_TO_AIR = 0.1
"""The share of the sun through the windows that warms the air. The rest warms the inner face of the walls."""
_WALL_SUN_SHARE = 0.4
"""The share of the horizontal irradiance that the outer face receives."""


class Envelope(Params):
    """The building itself."""

    wall_m2: Positive = parameter(215.0, "m²", "The area of the walls, the floor and the roof, without glass.")
    wall_w_per_m2k: Positive = parameter(0.205, "W/m²K", "Their conductance.")
    wall_kj_per_m2k: Positive = parameter(101.0, "kJ/m²K", "Their heat capacity.")
    insulation_outside: float = parameter(
        0.997, "share", "The part of their resistance that lies outside the middle of their mass.", gt=0, lt=1
    )
    air_kwh_per_k: Positive = parameter(0.41, "kWh/K", "The heat capacity of the air and the furniture.")
    direct_w_per_k: Positive = parameter(38.6, "W/K", "The loss through glass, doors and ventilation.")
    inside_w_per_m2k: Positive = parameter(7.7, "W/m²K", "The surface coefficient of the inner face.")
    outside_w_per_m2k: Positive = parameter(20.0, "W/m²K", "That of the outer face to the air.")
    sky_w_per_m2k: Positive = parameter(5.0, "W/m²K", "That of the outer face to the sky.")
    glazing_m2: tuple[NonNegative, NonNegative, NonNegative, NonNegative] = parameter(
        (0.59, 0.46, 18.75, 2.5), "m²", "The glass to the north, east, south and west."
    )
    glazing_g: Fraction = parameter(0.4, "share", "The part of the sun that the glass lets in.")
    absorptance: Fraction = parameter(0.4, "share", "The part of the sun that the outer face absorbs.")
    gains_kw: NonNegative = parameter(0.3, "kW", "The heat from people and appliances.")

    @property
    def wall_kwh_per_k(self) -> float:
        return self.wall_kj_per_m2k * self.wall_m2 / 3600

    def dynamics(self, dt: float) -> tuple[np.ndarray, np.ndarray]:
        """A and B of x' = A·x + B·u, with x = (air, wall) and u = (outdoor, sky, Φ air, Φ inner face, Φ outer face)."""
        from scipy.linalg import expm

        area = self.wall_m2 / 1000
        beta = self.insulation_outside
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
        capacity = np.array([[self.air_kwh_per_k], [self.wall_kwh_per_k]])
        exact = expm(np.vstack([rate / capacity, np.zeros((5, 7))]) * dt)
        return exact[:2, :2], exact[:2, 2:]

    def inputs(self, weather: Weather, mirrored: bool) -> np.ndarray:
        """The u of `dynamics` in each hour of the weather, with no heating or cooling.

        If `mirrored`, the default glazing has its north and south swapped.
        """
        sky_c = 0.0552 * (weather.temp_air_c + 273.15) ** 1.5 - 273.15
        north, south = (180.0, 0.0) if mirrored and "glazing_m2" not in self.model_fields_set else (0.0, 180.0)
        facades = [weather.plane_irradiance(90.0, azimuth) for azimuth in (north, 90.0, south, 270.0)]
        sun_kw = self.glazing_g * np.dot(self.glazing_m2, facades) / 1000
        on_walls_kw = self.absorptance * _WALL_SUN_SHARE * self.wall_m2 * weather.ghi / 1000
        to_air_kw = self.gains_kw + _SUN_TO_AIR * sun_kw
        return np.array([weather.temp_air_c, sky_c, to_air_kw, (1 - _SUN_TO_AIR) * sun_kw, on_walls_kw])
