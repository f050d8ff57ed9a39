"""A device of your own: a heat pump with a buffer tank, whose COP follows the weather.

    heat' = retention · heat + dt · (COP · power − demand + unmet)

The COP is a share of Carnot's, between the outdoor air and the flow temperature. Run the file to check the device, and
to score MPC on it. To use it in scenario files on the command line, add `--import heat_pump.py`.
"""

import gymnasium as gym
import numpy as np

import tariffgym as tg
from tariffgym.extend import (
    Fraction,
    Level,
    NonNegative,
    Now,
    Plan,
    Positive,
    Profile,
    Series,
    SiteSetup,
    State,
    clip,
    parameter,
    squash,
)
from tariffgym.testing import check_device


class HeatPumpState(State):
    heat_kwh: float
    capacity_kwh: float
    target_kwh: float  # what the tank holds as an episode begins, and owes as it ends
    retention: float  # the share of its heat that is left after one step
    power_kw: float
    unmet_price: float
    cop: Series
    demand_kw: Series


def unheated_kwh(pump: HeatPumpState, now: Now) -> float:
    """What the tank would hold after this step with the pump off. Below 0, demand goes unmet."""
    return pump.retention * pump.heat_kwh - now.value(pump.demand_kw) * now.dt


def power_to(pump: HeatPumpState, now: Now, heat_kwh: float) -> float:
    """The power that brings the tank closest to `heat_kwh` in this step."""
    return clip((heat_kwh - unheated_kwh(pump, now)) / (now.value(pump.cop) * now.dt), 0.0, pump.power_kw)


@tg.register_device("heat_pump")
class HeatPump(tg.Device):
    """An air-source heat pump that serves a demand for heat through a tank."""

    demand: Profile = parameter(..., "kW", "A series of the heat that the building needs.")
    power_kw: Positive = parameter(3.0, "kW", "The most electric power that it draws.")
    tank_kwh: Positive = parameter(20.0, "kWh", "The heat that the full tank holds.")
    loss_per_hour: Fraction = parameter(0.005, "share", "What the tank loses of its heat in an hour.")
    flow_c: float = parameter(45.0, "°C", "The temperature that it heats the water to.")
    carnot_share: Fraction = parameter(0.45, "share", "Its COP as a share of Carnot's.", gt=0)
    unmet_price: NonNegative = parameter(1.0, "money/kWh", "The penalty on heat that is lacking.")

    State = HeatPumpState
    observations = ("fill", "cop", "demand")
    accounts = ("unmet_heat",)
    levels = (Level("heat_kwh", "buffer tank, kWh"),)

    def setup(self, site: SiteSetup) -> None:
        lift_k = np.maximum(self.flow_c - site.weather.temp_air_c, 15.0)
        pump = HeatPumpState(
            heat_kwh=self.tank_kwh / 2,
            capacity_kwh=self.tank_kwh,
            target_kwh=self.tank_kwh / 2,
            retention=(1 - self.loss_per_hour) ** site.clock.dt,
            power_kw=self.power_kw,
            unmet_price=self.unmet_price,
            cop=site.weather_series("cop", self.carnot_share * (self.flow_c + 273.15) / lift_k),
            demand_kw=site.series("demand", self.demand),
        )
        site.add(pump, flexible_kw=self.power_kw / 2)

    @staticmethod
    def step(pump: HeatPumpState, now: Now, action: float) -> tuple[float, float]:
        power_kw = clip(action * pump.power_kw, 0.0, power_to(pump, now, pump.capacity_kwh))
        heat_kwh = unheated_kwh(pump, now) + now.value(pump.cop) * power_kw * now.dt
        # Ending below the target is priced too, or an episode could live off heat that it did not pay for.
        owed_kwh = pump.target_kwh if now.t == now.steps - 1 else 0.0
        unmet_kwh = max(owed_kwh - heat_kwh, 0.0)
        pump.heat_kwh = heat_kwh + unmet_kwh
        return power_kw, pump.unmet_price * unmet_kwh

    @staticmethod
    def uncontrolled(pump: HeatPumpState, now: Now) -> float:
        """A thermostat holds the tank where it began."""
        return power_to(pump, now, pump.target_kwh) / pump.power_kw

    @staticmethod
    def observe(pump: HeatPumpState, now: Now) -> tuple[float, float, float]:
        demand = squash(now.value(pump.demand_kw) / pump.power_kw)
        return pump.heat_kwh / pump.capacity_kwh, squash(now.value(pump.cop) - 3), demand

    @staticmethod
    def constrain(pump: HeatPumpState, plan: Plan) -> None:
        power_kw = plan.variable("power", 0, pump.power_kw)
        unmet_kwh = plan.variable("unmet")
        # MPC's short plans end at the target too, so that they leave something for the next day.
        least_kwh = np.where(plan.steps == plan.steps[-1], pump.target_kwh, 0.0)
        heat_kwh, before_kwh = plan.state("heat_kwh", least_kwh, pump.capacity_kwh)
        gain_kw = plan.series(pump.cop) * power_kw - plan.series(pump.demand_kw)
        plan.require(heat_kwh == pump.retention * before_kwh + plan.dt * gain_kw + unmet_kwh)
        plan.draw(power_kw)
        plan.act(power_kw / pump.power_kw)
        plan.pay(pump.unmet_price * unmet_kwh)


if __name__ == "__main__":
    check_device(HeatPump, demand=4.0)

    prices = {"generator": "spot", "mean": 0.25, "deviation": 0.1}
    scenario = tg.Scenario(
        timezone="Europe/Berlin",
        start="2024-01-01",
        end="2024-02-26",
        step="1h",
        episode="week",
        weather="mannheim",
        tariffs={"dynamic": {"charges": [{"kind": "energy", "price": prices}]}},
        sites={"home": {"tariff": "dynamic", "load": 0.4, "heat_pump": {"demand": 3.0}}},
    )
    env = gym.make("tariffgym/Custom-v2", scenario=scenario)
    env.reset(seed=0)
    print(tg.solve(env))
    print(f"mpc scores {tg.evaluate(env, 'mpc', episodes=2).score:.2f}")
