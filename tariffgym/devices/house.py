"""A heated and cooled house: the 6R2C network of Albachrony (eq. IV.24–35), discretised exactly.

The states are the air and the core of the wall. The action is the share of the heating power if positive, and of the
cooling power if negative. docs/devices.md derives the defaults from the thesis's INCAS house.
"""

from typing import Any

import numpy as np
import pandas as pd
from pydantic import model_validator

from tariffgym.core.linear.plan import Plan
from tariffgym.core.parts.device import Device, Level, register_device, steering, turn
from tariffgym.core.parts.setup import SiteSetup
from tariffgym.core.state.levers import HEAT_BELOW, Lever, Steering, along
from tariffgym.core.state.now import Now, clip, past_rounding, squash
from tariffgym.core.state.records import Series, State
from tariffgym.devices.cop import Cop, cop_at, cop_or, cop_series
from tariffgym.devices.envelope import Envelope
from tariffgym.devices.pv import is_mirrored
from tariffgym.params import NonNegative, parameter

SETBACK = Lever("setback", 70)
"""If positive, the share of the way from the comfort band to the limits that an empty house may drift."""
ROOMS = Steering("rooms", 50)
# Spare power warms a house only when it is this much colder outside than the comfort band, and cools it likewise.
_PREHEAT_BELOW_K = 8.0
_PRECOOL_ABOVE_K = 2.0
_SETTLING_HOURS = 14 * 24


class HouseState(State):
    """air' = air_from_air · air + air_from_wall · wall + air_per_kw · heat + air_push, and likewise for the wall."""

    temperature_c: float  # of the air
    wall_c: float
    air_from_air: float
    air_from_wall: float
    wall_from_air: float
    wall_from_wall: float
    air_per_kw: float  # the warming from one step of 1 kW of heat
    wall_per_kw: float
    air_push: Series  # the warming from one step of the weather
    wall_push: Series
    air_kwh_per_k: float
    wall_kwh_per_k: float
    initial_kwh: float = 0.0  # the heat in the air and the walls as an episode begins
    outdoor_c: Series
    occupancy: Series
    heating_kw: float
    cooling_kw: float
    heating_cop: float  # in this step
    cooling_cop: float
    heating_curve: Series  # the COP that its curve gives in each step, or zeros if it has none
    cooling_curve: Series
    low_c: float  # the comfort band
    high_c: float
    min_c: float  # the limits
    max_c: float
    comfort_price: float
    limit_price: float
    setback: Lever = SETBACK
    heat_below: Lever = HEAT_BELOW
    rooms: Lever = ROOMS


def drift_c(house: HouseState, now: Now) -> float:
    """The air's temperature after this step with no heating or cooling."""
    return house.air_from_air * house.temperature_c + house.air_from_wall * house.wall_c + now.value(house.air_push)


def action_to(house: HouseState, now: Now, target_c: float) -> float:
    """The action that brings the air closest to `target_c` in this step."""
    heat_kw = (target_c - drift_c(house, now)) / house.air_per_kw
    most_kw = house.heating_kw * house.heating_cop if heat_kw > 0 else house.cooling_kw * house.cooling_cop
    return clip(heat_kw / most_kw, -1.0, 1.0) if most_kw > 0 else 0.0


def electric_kw(house: HouseState, action: float) -> float:
    return max(action, 0.0) * house.heating_kw + max(-action, 0.0) * house.cooling_kw


def least_action(house: HouseState, now: Now, setback: float) -> float:
    """It keeps the comfort band, which in an empty house is widened by that share of the way to the limits."""
    setback = setback if now.value(house.occupancy) <= 0.5 else 0.0
    low_c = house.low_c + setback * (house.min_c - house.low_c)
    high_c = house.high_c + setback * (house.max_c - house.high_c)
    return action_to(house, now, clip(drift_c(house, now), low_c, high_c))


def storing_action(house: HouseState, now: Now, action: float, spare_kw: float) -> float:
    """An action with up to `spare_kw` more, to heat ahead in cold weather or to cool ahead in hot weather."""
    outdoor_c = now.value(house.outdoor_c)
    if outdoor_c < house.low_c - _PREHEAT_BELOW_K and action >= 0 and house.heating_kw > 0:
        more = action_to(house, now, house.high_c - 1) - action
        return action + max(min(more, spare_kw / house.heating_kw), 0.0)
    if outdoor_c > house.low_c + _PRECOOL_ABOVE_K and action <= 0 and house.cooling_kw > 0:
        more = action - action_to(house, now, house.low_c + 0.1)
        return action - max(min(more, spare_kw / house.cooling_kw), 0.0)
    return action


def heat_kwh(house: HouseState, air_c: Any, wall_c: Any) -> Any:
    return house.air_kwh_per_k * air_c + house.wall_kwh_per_k * wall_c


def floating_c(house: HouseState, air_push: Any, wall_push: Any) -> Any:
    """Where steady weather would leave the air, with no heating or cooling."""
    wall_loss = 1 - house.wall_from_wall
    loss = (1 - house.air_from_air) * wall_loss - house.air_from_wall * house.wall_from_air
    return (wall_loss * air_push + house.air_from_wall * wall_push) / loss


def episode_mean(now: Now, series: Series) -> float:
    mean = 0.0
    for step in range(now.steps):
        mean += now.value_at(series, step) / now.steps
    return mean


def electricity_per_heat(
    house: HouseState, air_push: Any, wall_push: Any, heating_curve: Any, cooling_curve: Any
) -> Any:
    """What a stored kWh of heat saves: its heating in cold weather, and otherwise minus its cooling.

    The arguments are the episode's means of those series.
    """
    is_cold = floating_c(house, air_push, wall_push) < (house.low_c + house.high_c) / 2
    heating = (house.heating_kw > 0) / cop_or(heating_curve, house.heating_cop)
    cooling = (house.cooling_kw > 0) / cop_or(cooling_curve, house.cooling_cop)
    return is_cold * (heating + cooling) - cooling


def thermostat_c(house: HouseState, unheated_c: float) -> float:
    """The dead band is the middle half of the comfort band."""
    quarter_k = (house.high_c - house.low_c) / 4
    return clip(unheated_c, house.low_c + quarter_k, house.high_c - quarter_k)


def settle(house: HouseState, air_push: float, wall_push: float) -> None:
    """Put a house where its thermostat would hold it in steady weather."""
    free_c = floating_c(house, air_push, wall_push)
    kelvin_per_kw = floating_c(house, house.air_per_kw, house.wall_per_kw)
    wanted_kw = (thermostat_c(house, free_c) - free_c) / kelvin_per_kw
    heat_kw = clip(wanted_kw, -house.cooling_kw * house.cooling_cop, house.heating_kw * house.heating_cop)
    house.temperature_c = free_c + kelvin_per_kw * heat_kw
    wall_gain_k = house.wall_from_air * house.temperature_c + house.wall_per_kw * heat_kw + wall_push
    house.wall_c = wall_gain_k / (1 - house.wall_from_wall)


def hours_before(site: SiteSetup) -> np.ndarray:
    """The hours of the weather that lead up to an episode. If none of them was measured, its own first hour."""
    weather = site.weather
    if weather.times is None:
        return (24 * site.clock.day_of_year[0] - np.arange(1, _SETTLING_HOURS + 1)) % len(weather.temp_air_c)
    hours_ago = np.asarray((site.clock.index[0] - weather.times) / pd.Timedelta(hours=1))
    before = np.flatnonzero(weather.is_known & (hours_ago > 0) & (hours_ago <= _SETTLING_HOURS))
    return before if len(before) else np.flatnonzero(weather.is_known & (hours_ago == 0))


def in_band(house: HouseState, temperature_c: float) -> float:
    """-0.5 and 0.5 at the edges of the comfort band."""
    return clip((temperature_c - house.low_c) / (house.high_c - house.low_c) - 0.5, -1.0, 1.0)


def observed(house: HouseState, now: Now) -> tuple[float, float, float, float]:
    outdoor = squash((now.value(house.outdoor_c) - 15) / 15)
    occupied = clip(now.value(house.occupancy), 0.0, 1.0)
    return in_band(house, house.temperature_c), in_band(house, house.wall_c), outdoor, occupied


@register_device("house")
class House(Device):
    """Rooms with electric heating and cooling. Comfort is priced, not enforced, so that no weather is impossible."""

    envelope: Envelope = parameter({}, "", "The building itself; see below.")
    heating_kw: NonNegative = parameter(3.0, "kW", "The electric power of the heating.")
    heating_cop: Cop = parameter(0.98, "", "The heat from each kWh of electricity: a number, or a curve as below.")
    cooling_kw: NonNegative = parameter(1.0, "kW", "The electric power of the cooling.")
    cooling_cop: Cop = parameter(3.0, "", "The heat removed by each kWh of electricity, likewise.")
    comfort_c: tuple[float, float] = parameter((20.0, 24.0), "°C", "The band that people want while at home.")
    limits_c: tuple[float, float] = parameter((18.0, 26.0), "°C", "The wider band that holds at all times.")
    comfort_price: NonNegative = parameter(
        0.5, "money/K·h", "The penalty outside `comfort_c`, with someone at home. The default is scaled."
    )
    limit_price: NonNegative = parameter(
        2.0, "money/K·h", "The further penalty outside `limits_c`. The default is scaled."
    )
    initial_c: float = parameter(
        22.0, "°C", "The first temperature of the air and the walls. If left out, the thermostat's is taken instead."
    )

    State = HouseState
    observations = ("air", "wall", "outdoor", "occupied")
    summary = observations
    accounts = ("discomfort",)
    levels = (Level("temperature_c", "rooms, °C"),)
    constrains_together = True
    order = (40, 0)

    @model_validator(mode="after")
    def _nested(self) -> House:
        if not self.limits_c[0] <= self.comfort_c[0] < self.comfort_c[1] <= self.limits_c[1]:
            raise ValueError("comfort_c must be a rising pair inside limits_c")
        return self

    def setup(self, site: SiteSetup) -> None:
        from_states, from_inputs = self.envelope.dynamics(site.clock.dt)
        air_push, wall_push = from_inputs @ self.envelope.inputs(site.weather, is_mirrored(site))
        before = hours_before(site)
        before_c = site.weather.temp_air_c[before].mean() if len(before) else self.initial_c
        house = HouseState(
            temperature_c=self.initial_c,
            wall_c=self.initial_c,
            air_from_air=from_states[0, 0],
            air_from_wall=from_states[0, 1],
            wall_from_air=from_states[1, 0],
            wall_from_wall=from_states[1, 1],
            air_per_kw=from_inputs[0, 2],
            wall_per_kw=from_inputs[1, 2],
            air_push=site.weather_series("air", air_push),
            wall_push=site.weather_series("wall", wall_push),
            air_kwh_per_k=self.envelope.air_kwh_per_k,
            wall_kwh_per_k=self.envelope.wall_kwh_per_k,
            outdoor_c=site.outdoor_c(),
            occupancy=site.occupancy,
            heating_kw=self.heating_kw,
            cooling_kw=self.cooling_kw,
            heating_cop=cop_at(self.heating_cop, before_c),
            cooling_cop=cop_at(self.cooling_cop, before_c),
            heating_curve=cop_series(self.heating_cop, site, "heating_cop"),
            cooling_curve=cop_series(self.cooling_cop, site, "cooling_cop"),
            low_c=self.comfort_c[0],
            high_c=self.comfort_c[1],
            min_c=self.limits_c[0],
            max_c=self.limits_c[1],
            comfort_price=site.penalty("comfort_price"),
            limit_price=site.penalty("limit_price"),
        )
        if site.clock.rules.settled_start and "initial_c" not in self.model_fields_set and len(before):
            settle(house, air_push[before].mean(), wall_push[before].mean())
        house.initial_kwh = heat_kwh(house, house.temperature_c, house.wall_c)
        site.add(house, flexible_kw=max(self.heating_kw, self.cooling_kw) / 4)

    @staticmethod
    def begin(house: HouseState, now: Now) -> None:
        house.heating_cop = cop_or(now.value(house.heating_curve), house.heating_cop)
        house.cooling_cop = cop_or(now.value(house.cooling_curve), house.cooling_cop)

    @staticmethod
    def step(house: HouseState, now: Now, action: float) -> tuple[float, float]:
        power_kw = electric_kw(house, action)
        heat_kw = power_kw * (house.heating_cop if action > 0 else -house.cooling_cop)
        air_c = drift_c(house, now) + house.air_per_kw * heat_kw
        house.wall_c = house.wall_from_air * house.temperature_c + house.wall_from_wall * house.wall_c
        house.wall_c += house.wall_per_kw * heat_kw + now.value(house.wall_push)
        house.temperature_c = air_c
        outside_k = past_rounding(max(house.low_c - air_c, air_c - house.high_c), abs(air_c))
        felt_k = max(now.value(house.occupancy), 0.0) * outside_k
        beyond_k = past_rounding(max(house.min_c - air_c, air_c - house.max_c), abs(air_c))
        return power_kw, now.dt * (house.comfort_price * felt_k + house.limit_price * beyond_k)

    @staticmethod
    def uncontrolled(house: HouseState, now: Now) -> float:
        return action_to(house, now, thermostat_c(house, drift_c(house, now)))

    @turn(50, uncontrolled=True)
    def limit_import(house: HouseState, now: Now, action: float) -> float:
        """A relay holds it back at the import limit."""
        power_kw = electric_kw(house, action)
        return action * clip(1 + now.headroom_kw(1.0) / power_kw, 0.0, 1.0) if power_kw > 0 else action

    @staticmethod
    def owed_kwh(house: HouseState, now: Now) -> float:
        air_push, wall_push = episode_mean(now, house.air_push), episode_mean(now, house.wall_push)
        heating_curve, cooling_curve = episode_mean(now, house.heating_curve), episode_mean(now, house.cooling_curve)
        lost_kwh = house.initial_kwh - heat_kwh(house, house.temperature_c, house.wall_c)
        return electricity_per_heat(house, air_push, wall_push, heating_curve, cooling_curve) * lost_kwh

    @staticmethod
    def observe(house: HouseState, now: Now) -> tuple[float, float, float, float]:
        return observed(house, now)

    @staticmethod
    def summarise(houses: Any, now: Now) -> tuple[float, float, float, float]:
        air = wall = outdoor = occupied = 0.0
        for house in houses:
            own_air, own_wall, outdoor, own_occupied = observed(house, now)
            air += own_air
            wall += own_wall
            occupied += own_occupied
        return air / len(houses), wall / len(houses), outdoor, occupied / len(houses)

    @staticmethod
    def stored_kwh(house: HouseState, now: Now) -> float:
        return house.wall_kwh_per_k * house.wall_c

    @staticmethod
    def stock_weights(houses: np.ndarray, series: np.ndarray) -> np.ndarray:
        """Warm walls are worth their heating in a cold episode, and cost their cooling in a hot one."""
        season = ((series[houses["outdoor_c"]].mean(axis=1) - houses["low_c"]) / 10 + 0.5).clip(-1, 1)
        heating_cop = cop_or(series[houses["heating_curve"]].mean(axis=1), houses["heating_cop"])
        cooling_cop = cop_or(series[houses["cooling_curve"]].mean(axis=1), houses["cooling_cop"])
        return -season / np.where(season < 0, heating_cop, cooling_cop)

    @staticmethod
    def power_at(house: HouseState, now: Now, action: float) -> float:
        return electric_kw(house, action)

    @staticmethod
    def _leaning(house: HouseState, now: Now) -> float:
        """A power stands for heating if it is cold outdoors or in, and else for cooling."""
        air_c = drift_c(house, now)
        if not house.low_c <= air_c <= house.high_c:
            return 1.0 if air_c < house.low_c else -1.0
        return 1.0 if now.value(house.outdoor_c) < house.low_c else -1.0

    @turn(10)
    def keep_comfort(house: HouseState, now: Now, action: float) -> float:
        return least_action(house, now, max(now.lever(house.setback), 0.0))

    @turn(50)
    def store_heat(house: HouseState, now: Now, action: float) -> float:
        return storing_action(house, now, action, now.spare_kw(house.heat_below))

    @steering(34)
    def steer(house: HouseState, now: Now, action: float) -> float:
        """From a setback, by the comfort band's edge and the thermostat, to storing spare sun and storing at once."""
        comfortable = least_action(house, now, 0.0)
        surplus_kw = electric_kw(house, action) - electric_kw(house, comfortable) - now.root.power_kw
        sunny, most = storing_action(house, now, comfortable, surplus_kw), storing_action(house, now, action, np.inf)
        return along(now.lever(house.rooms), least_action(house, now, 1.0), comfortable, action, sunny, most)

    @staticmethod
    def constrain(house: HouseState, plan: Plan) -> None:
        heating = plan.variable("heating", 0, house.heating_kw > 0)
        cooling = plan.variable("cooling", 0, house.cooling_kw > 0)
        plan.exclusive(heating, cooling)
        plan.draw(house.heating_kw * heating + house.cooling_kw * cooling)
        plan.act(heating - cooling)

        heating_cop = cop_or(plan.series(house.heating_curve), house.heating_cop)
        cooling_cop = cop_or(plan.series(house.cooling_curve), house.cooling_cop)
        heat_kw = house.heating_kw * heating_cop * heating - house.cooling_kw * cooling_cop * cooling
        air_c, air_before = plan.state("temperature_c", -np.inf, np.inf)
        wall_c, wall_before = plan.state("wall_c", -np.inf, np.inf)
        air_drift = house.air_from_air * air_before + house.air_from_wall * wall_before + plan.series(house.air_push)
        wall_drift = house.wall_from_air * air_before + house.wall_from_wall * wall_before
        plan.require(air_c == air_drift + house.air_per_kw * heat_kw)
        plan.require(wall_c == wall_drift + house.wall_per_kw * heat_kw + plan.series(house.wall_push))
        if plan.counts_carry_over:
            whole = plan.horizon.snapshot.series[:, : plan.steps[-1] + 1]
            rows = house.air_push, house.wall_push, house.heating_curve, house.cooling_curve
            worth = electricity_per_heat(house, *(whole[row].mean(-1) for row in rows))
            plan.owe(worth * (house.initial_kwh - heat_kwh(house, air_c, wall_c)))

        cold_k = plan.variable("cold", 0, house.low_c - house.min_c)
        too_cold_k = plan.variable("too cold")
        hot_k = plan.variable("hot", 0, house.max_c - house.high_c)
        too_hot_k = plan.variable("too hot")
        plan.require((air_c + cold_k + too_cold_k - hot_k - too_hot_k).between(house.low_c, house.high_c))
        felt_price = house.comfort_price * plan.series(house.occupancy).clip(0)
        plan.pay(plan.dt * felt_price * (cold_k + hot_k))
        plan.pay(plan.dt * (felt_price + house.limit_price) * (too_cold_k + too_hot_k))
