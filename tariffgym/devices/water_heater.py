"""An electric water heater with a fully mixed tank (Albachrony, eq. III.16–17, with the lids' losses added).

In each step the tank is heated, C·dT/dt = P − UA·(T − room), solved exactly; then drawn water is replaced by cold.
The action is the share of the element's power. It never heats past `max_c`; water drawn below `min_c` is priced.
At the end, the heat that the tank has lost since the start is carry-over. Under rules that count none, the whole
tankful is priced as if it were drawn in the last step.
"""

from math import exp, log, pi, sqrt
from typing import Any

import numpy as np
from pydantic import model_validator

from tariffgym.core.inputs.profiles import Profile
from tariffgym.core.linear.plan import Plan
from tariffgym.core.parts.device import Device, Level, register_device, steering, turn
from tariffgym.core.parts.setup import SiteSetup
from tariffgym.core.state.levers import HEAT_BELOW, Lever, Steering, along
from tariffgym.core.state.now import Now, clip, past_rounding, squash
from tariffgym.core.state.records import Series, State
from tariffgym.params import NonNegative, Positive, parameter

KWH_PER_LITRE_KELVIN = 4.184 / 3600
SWITCH_TOLERANCE_K = 1e-5
RESERVE = Lever("reserve", 60)
"""The temperature that tanks are kept at: `min_c` at 0, and `max_c` at 1."""
HOT_WATER = Steering("hot_water", 40)
_LATE_REHEAT = 1.5
"""What reheating a tank after a plan is taken to cost, against the plan's mean price."""


class TankState(State):
    temperature_c: float
    retention: float  # the share of the lead over the room that is left after one step
    kelvin_per_kw: float  # the warming from one step at 1 kW
    draw_litres_per_hour: Series
    power_kw: float
    on_off: bool
    litres: float
    min_c: float
    max_c: float
    inlet_c: float
    room_c: float
    cold_price: float
    initial_c: float
    last_litres: float  # what is priced in the last step besides the draw
    on_c: float  # where the thermostat switches
    off_c: float
    thermostat_on: bool = False
    reserve: Lever = RESERVE
    heat_below: Lever = HEAT_BELOW
    hot_water: Lever = HOT_WATER


def unheated_c(tank: TankState) -> float:
    """The temperature after this step with no heating and no draw."""
    return tank.room_c + tank.retention * (tank.temperature_c - tank.room_c)


def power_to(tank: TankState, target_c: float) -> float:
    """The power that brings the tank to `target_c` in this step, whatever the element can give."""
    return (target_c - unheated_c(tank)) / tank.kelvin_per_kw


def safe_power(tank: TankState, action: float) -> float:
    if tank.on_off:
        fits = tank.power_kw <= power_to(tank, tank.max_c + SWITCH_TOLERANCE_K)
        return tank.power_kw if action > 0 and fits else 0.0
    return max(min(action * tank.power_kw, power_to(tank, tank.max_c)), 0.0)


def warmth(tank: TankState) -> float:
    """-0.5 at `min_c`, and 0.5 at `max_c`."""
    return clip((tank.temperature_c - tank.min_c) / (tank.max_c - tank.min_c) - 0.5, -1.0, 1.0)


@register_device("water_heater")
class WaterHeater(Device):
    """A tank of hot water with an electric element."""

    draw: Profile = parameter(..., "l/h", "A series of the hot water that is drawn.")
    power_kw: Positive = parameter(1.2, "kW", "The power of the element.")
    litres: Positive = parameter(350.0, "l", "The volume of the tank.")
    height_m: Positive = parameter(1.0, "m", "Its height.")
    insulation_m: Positive = parameter(0.1, "m", "The thickness of its insulation.")
    conductivity_w_per_mk: Positive = parameter(0.042, "W/m·K", "The conductivity of the insulation.")
    min_c: float = parameter(50.0, "°C", "The temperature below which drawn water counts as cold.")
    max_c: float = parameter(60.0, "°C", "The temperature that it is never heated past.")
    initial_c: float = parameter(
        50.0, "°C", "Its first temperature. If left out, the middle of the band is taken instead."
    )
    inlet_c: float = parameter(15.0, "°C", "The temperature of the water that refills it.")
    room_c: float = parameter(20.0, "°C", "The temperature around it.")
    on_off: bool = parameter(False, "", "Whether the element runs only at full power.")
    cold_price: NonNegative = parameter(
        1.0, "money/kWh", "The penalty on the heat that drawn water lacks of `min_c`. The default is scaled."
    )

    State = TankState
    observations = ("temperature", "draw")
    summary = ("tank_mean", "tank_lowest")
    accounts = ("cold_water",)
    levels = (Level("temperature_c", "hot water, °C"),)
    constrains_together = True
    order = (30, 0)

    @model_validator(mode="after")
    def _ordered(self) -> WaterHeater:
        if max(self.inlet_c, self.room_c, self.initial_c) > self.max_c or self.min_c >= self.max_c:
            raise ValueError("max_c must be above min_c, and no lower than initial_c, inlet_c and room_c")
        return self

    @property
    def loss_w_per_k(self) -> float:
        """Conduction through the cylinder's wall and its two lids."""
        radius = sqrt(self.litres / 1000 / (pi * self.height_m))
        wall = 2 * pi * self.height_m / log(1 + self.insulation_m / radius)
        return self.conductivity_w_per_mk * (wall + 2 * pi * radius**2 / self.insulation_m)

    def setup(self, site: SiteSetup) -> None:
        loss_kw_per_k = self.loss_w_per_k / 1000
        retention = exp(-loss_kw_per_k * site.clock.dt / (self.litres * KWH_PER_LITRE_KELVIN))
        rules = site.clock.rules
        settles = rules.settled_start and "initial_c" not in self.model_fields_set
        initial_c = (self.min_c + self.max_c) / 2 if settles else self.initial_c
        margin_k = rules.thermostat_margin * (self.max_c - self.min_c) / 4
        tank = TankState(
            temperature_c=initial_c,
            initial_c=initial_c,
            last_litres=0.0 if rules.counts_carry_over else self.litres,
            on_c=self.min_c + margin_k,
            off_c=self.max_c - margin_k,
            retention=retention,
            kelvin_per_kw=(1 - retention) / loss_kw_per_k,
            draw_litres_per_hour=site.series("hot water", self.draw),
            power_kw=self.power_kw,
            on_off=self.on_off,
            litres=self.litres,
            min_c=self.min_c,
            max_c=self.max_c,
            inlet_c=self.inlet_c,
            room_c=self.room_c,
            cold_price=site.penalty("cold_price"),
        )
        site.add(tank, flexible_kw=self.power_kw / 2)

    @staticmethod
    def step(tank: TankState, now: Now, action: float) -> tuple[float, float]:
        power_kw = safe_power(tank, action)
        heated_c = unheated_c(tank) + tank.kelvin_per_kw * power_kw
        drawn_litres = max(now.value(tank.draw_litres_per_hour), 0.0) * now.dt
        priced_litres = drawn_litres + tank.last_litres * (now.t == now.steps - 1)
        lacking_kwh = priced_litres * KWH_PER_LITRE_KELVIN * past_rounding(tank.min_c - heated_c, abs(tank.max_c))
        tank.temperature_c = heated_c + min(drawn_litres / tank.litres, 1.0) * (tank.inlet_c - heated_c)
        return power_kw, tank.cold_price * lacking_kwh

    @staticmethod
    def uncontrolled(tank: TankState, now: Now) -> float:
        """A thermostat."""
        heats = tank.thermostat_on or tank.temperature_c <= tank.on_c
        tank.thermostat_on = heats and power_to(tank, tank.off_c) > tank.power_kw
        return clip(power_to(tank, tank.off_c) / tank.power_kw, 0.0, 1.0) if heats else 0.0

    @turn(40, uncontrolled=True)
    def limit_import(tank: TankState, now: Now, action: float) -> float:
        """A relay holds it back at the import limit."""
        over_kw = max(-now.headroom_kw(1.0), 0.0)
        return 0.0 if tank.on_off and over_kw > 0 else max(action - over_kw / tank.power_kw, 0.0)

    @staticmethod
    def owed_kwh(tank: TankState, now: Now) -> float:
        return tank.litres * KWH_PER_LITRE_KELVIN * (tank.initial_c - tank.temperature_c)

    @staticmethod
    def observe(tank: TankState, now: Now) -> tuple[float, float]:
        return warmth(tank), squash(10 * now.value(tank.draw_litres_per_hour) * now.dt / tank.litres)

    @staticmethod
    def summarise(tanks: Any, now: Now) -> tuple[float, float]:
        total = 0.0
        lowest = 1.0
        for tank in tanks:
            total += warmth(tank)
            lowest = min(lowest, warmth(tank))
        return total / len(tanks), lowest

    @staticmethod
    def stored_kwh(tank: TankState, now: Now) -> float:
        return tank.litres * KWH_PER_LITRE_KELVIN * tank.temperature_c

    @staticmethod
    def power_at(tank: TankState, now: Now, action: float) -> float:
        return safe_power(tank, action)

    @turn(10)
    def keep_reserve(tank: TankState, now: Now, action: float) -> float:
        target_c = tank.min_c + now.lever(tank.reserve) * (tank.max_c - tank.min_c)
        return clip(power_to(tank, target_c) / tank.power_kw, 0.0, 1.0)

    @turn(55)
    def store_heat(tank: TankState, now: Now, action: float) -> float:
        spare_kw = now.spare_kw(tank.heat_below)
        if spare_kw < (tank.power_kw if tank.on_off else 0.0):
            return action
        return min((safe_power(tank, action) + spare_kw) / tank.power_kw, 1.0)

    @steering(35)
    def steer(tank: TankState, now: Now, action: float) -> float:
        """From just keeping `min_c`, by the thermostat, to heating with the sun that is over and at full power."""
        keeping = clip(power_to(tank, tank.min_c) / tank.power_kw, 0.0, 1.0)
        sunny = clip((safe_power(tank, action) - now.root.power_kw) / tank.power_kw, 0.0, 1.0)
        sunny = max(np.floor(sunny) if tank.on_off else sunny, keeping)
        return along(now.lever(tank.hot_water), keeping, keeping, action, sunny, 1.0)

    @staticmethod
    def constrain(tank: TankState, plan: Plan) -> None:
        share = plan.variable("share", 0, 1, integer=tank.on_off)
        plan.draw(tank.power_kw * share)
        plan.act(share)

        drawn_litres = plan.series(tank.draw_litres_per_hour).clip(0) * plan.dt
        replaced = np.minimum(drawn_litres / tank.litres, 1)
        heated_c = plan.variable("heated", -np.inf, tank.max_c)
        after_c = heated_c * (1 - replaced) + replaced * tank.inlet_c
        plan.owe(tank.litres * KWH_PER_LITRE_KELVIN * (tank.initial_c - after_c))
        before_c = after_c.previous(tank.temperature_c)
        cooled_c = tank.room_c + tank.retention * (before_c - tank.room_c)
        plan.require(heated_c == cooled_c + tank.kelvin_per_kw * tank.power_kw * share)

        # A tank left cold takes days to cost what reheating it would, so a short plan would let it cool.
        late_price = _LATE_REHEAT * plan.later_price.clip(0) * tank.litres
        last_price = tank.cold_price * tank.last_litres if plan.ends_episode else late_price
        priced = tank.cold_price * drawn_litres + last_price * (plan.steps == plan.steps[-1])
        lacking_k = plan.variable("lacking", where=priced > 0)
        plan.require(heated_c + lacking_k >= tank.min_c, where=priced > 0)
        plan.pay(priced * KWH_PER_LITRE_KELVIN * lacking_k)
