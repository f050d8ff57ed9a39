"""An electric water heater with a fully mixed tank (Albachrony, eq. III.16–17, with the lids' losses added).

In each step the tank is heated, C·dT/dt = P − UA·(T − room), solved exactly; then drawn water is replaced by cold.
The action is the share of the element's power. It never heats past `max_c`; water drawn below `min_c` is priced.
So is the whole tankful in the last step, or an episode could live off heat that the next one has to replace.
"""

from math import exp, log, pi, sqrt

import numpy as np
from pydantic import model_validator

from tariffgym.model.layout import Layout, Place
from tariffgym.model.profiles import Profile
from tariffgym.model.records import COLD_WATER, Record, clip, compiled, device, pay
from tariffgym.params import NonNegative, Params, Positive

KWH_PER_LITRE_KELVIN = 4.184 / 3600
SWITCH_TOLERANCE_K = 1e-5
TANK = device("draw on_off heating", "temperature kw litres min_c max_c inlet_c room_c keep gain cold_price")
"""`keep` of the lead over the room is left after a step; `gain` is kelvin per kW; `heating` is the thermostat's."""
SEEN = ("temperature", "draw")


class WaterHeater(Params):
    """`draw` is in litres an hour. `cold_price` is per kWh that drawn water lacks of `min_c`."""

    draw: Profile
    power_kw: Positive = 1.2
    litres: Positive = 350.0
    height_m: Positive = 1.0
    insulation_m: Positive = 0.1
    conductivity_w_per_mk: Positive = 0.042
    min_c: float = 50.0
    max_c: float = 60.0
    initial_c: float = 50.0
    inlet_c: float = 15.0
    room_c: float = 20.0
    on_off: bool = False
    cold_price: NonNegative = 1.0

    @model_validator(mode="after")
    def _ordered(self) -> "WaterHeater":
        if max(self.inlet_c, self.room_c, self.initial_c) > self.max_c or self.min_c >= self.max_c:
            raise ValueError("max_c must be above min_c, and no lower than initial_c, inlet_c and room_c")
        return self

    @property
    def loss_w_per_k(self) -> float:
        """Conduction through the cylinder's wall and its two lids."""
        radius = sqrt(self.litres / 1000 / (pi * self.height_m))
        wall = 2 * pi * self.height_m / log(1 + self.insulation_m / radius)
        return self.conductivity_w_per_mk * (wall + 2 * pi * radius**2 / self.insulation_m)

    def describe(self, layout: Layout, place: Place) -> None:
        loss_kw = self.loss_w_per_k / 1000
        keep = exp(-loss_kw * layout.clock.dt / (self.litres * KWH_PER_LITRE_KELVIN))
        layout.flexible_kw[place.meter] += self.power_kw / 2
        layout.add(
            "tanks",
            f"{place.name}/water_heater",
            meter=place.meter,
            draw=layout.profile(place.name, "hot water", self.draw, "flow"),
            temperature=self.initial_c,
            kw=self.power_kw,
            keep=keep,
            gain=(1 - keep) / loss_kw,
            **self.model_dump(include={"litres", "min_c", "max_c", "inlet_c", "room_c", "on_off", "cold_price"}),
        )


@compiled
def heat_to(tank: Record, target_c: float) -> float:
    """The power that brings the tank to `target_c` in this step, whatever the element can give."""
    return (target_c - tank.room_c - tank.keep * (tank.temperature - tank.room_c)) / tank.gain


@compiled
def tank_power(tank: Record, action: float) -> float:
    if tank.on_off:
        return tank.kw if action > 0 and tank.kw <= heat_to(tank, tank.max_c + SWITCH_TOLERANCE_K) else 0.0
    return max(min(clip(action, 0.0, 1.0) * tank.kw, heat_to(tank, tank.max_c)), 0.0)


@compiled
def step_tank(head: Record, tank: Record, meter: Record, series: np.ndarray, action: float) -> None:
    tank.power = tank_power(tank, action)
    heated = tank.room_c + tank.keep * (tank.temperature - tank.room_c) + tank.gain * tank.power
    litres = max(series[tank.draw][head.t], 0.0) * head.dt
    priced = litres + tank.litres * (head.t == head.steps - 1)
    pay(head, meter, COLD_WATER, tank.cold_price * priced * KWH_PER_LITRE_KELVIN * max(tank.min_c - heated, 0.0))
    tank.temperature = tank.level = heated + min(litres / tank.litres, 1.0) * (tank.inlet_c - heated)
    meter.power += tank.power


@compiled
def warmth(tank: Record) -> float:
    """-0.5 at `min_c`, 0.5 at `max_c`."""
    return clip((tank.temperature - tank.min_c) / (tank.max_c - tank.min_c) - 0.5, -1.0, 1.0)
