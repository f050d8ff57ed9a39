"""A site's heat supply (Momber et al., sections 2 and 3).

Solar collectors and combined heat and power (CHP) units come first, boilers cover the rest, and spare heat is dumped.
Only a CHP unit has an action, which is the share of its power.
"""

import numpy as np

from tariffgym.core.inputs.profiles import Profile
from tariffgym.core.linear.plan import Plan
from tariffgym.core.parts.device import Device, register_device, steering, turn
from tariffgym.core.parts.setup import SiteSetup
from tariffgym.core.state.levers import DISCHARGE_ABOVE, Lever, Steering, along
from tariffgym.core.state.now import Now, clip, past_rounding, squash
from tariffgym.core.state.records import Series, State, floats
from tariffgym.devices.pv import Facing
from tariffgym.errors import InputError
from tariffgym.params import Efficiency, NonNegative, Params, Positive, parameter

MAX_BOILERS = 8
ENGINES = Steering("engines", 70)


class HeatedState(State):
    """What a unit knows of the site's need for heat."""

    demand_kw: Series
    suns: Series  # the irradiance on the collectors, in kW/m²
    solar_kwp: float


def wanted_kw(unit: HeatedState, now: Now) -> float:
    """The demand that the sun, and the devices that have run so far in this step, have left."""
    return max(now.value(unit.demand_kw) - unit.solar_kwp * now.value(unit.suns) - now.meter.heat_kw, 0.0)


class ChpState(HeatedState):
    electric_kw: float
    heat_kw: float
    on_off: bool
    fuel_price: float  # for each kWh of electricity, as is the upkeep
    upkeep_price: float
    efficiency: float
    carbon_price: float  # of the fuel for a kWh of electricity
    heat_price: float  # what a kWh of heat would cost without the unit
    discharge_above: Lever = DISCHARGE_ABOVE
    engines: Lever = ENGINES


def follow_heat(chp: ChpState, now: Now, most: float) -> float:
    """The share of a unit's power, up to `most`, whose heat is wanted. That heat then counts as supplied."""
    share = clip(wanted_kw(chp, now) / chp.heat_kw, 0.0, most) if chp.heat_kw else 0.0
    if chp.on_off:
        share = 1.0 if share >= 0.5 else 0.0
    now.supply_heat(share * chp.heat_kw)
    return share


def running_share(chp: ChpState, action: float) -> float:
    return 1.0 if chp.on_off and action > 0 else max(action, 0.0)


def cheapest_share(chp: ChpState, now: Now, peak_kw: float) -> float:
    """For a unit that is off so far: the share that costs less than the grid's power, or that holds `peak_kw`."""
    root = now.root
    cost = chp.fuel_price + chp.upkeep_price + chp.carbon_price
    cost_with_heat = cost - chp.heat_kw / chp.electric_kw * chp.heat_price
    used_here = clip(root.power_kw / chp.electric_kw, 0.0, 1.0)
    pays_with_heat = 1.0 if now.export_price > cost_with_heat else used_here * (now.price > cost_with_heat)
    pays_without = 1.0 if now.export_price > cost else used_here * (now.price > cost)
    excess_kw = max(root.power_kw - peak_kw, -now.headroom_kw(1.0))
    share = max(follow_heat(chp, now, pays_with_heat), pays_without, clip(excess_kw / chp.electric_kw, 0.0, 1.0))
    return running_share(chp, share)


class ChpUnit(Device):
    """An engine that burns gas for electricity and heat."""

    electric_kw: Positive = parameter(..., "kW", "Its electric power.")
    heat_kw: NonNegative = parameter(..., "kW", "The heat that it gives at that power.")
    efficiency: Efficiency = parameter(..., "share", "Its electric efficiency.")
    upkeep_per_kwh: NonNegative = parameter(0.0, "money/kWh", "Its upkeep for each kWh of electricity.")
    on_off: bool = parameter(False, "", "Whether it runs only at full power.")

    State = ChpState
    observations = ("available",)
    summary = ()
    accounts = ("fuel", "upkeep")
    order = (20, 2)

    @staticmethod
    def step(chp: ChpState, now: Now, action: float) -> tuple[float, float, float]:
        share = running_share(chp, action)
        now.supply_heat(share * chp.heat_kw)
        made_kwh = share * chp.electric_kw * now.dt
        now.burn(made_kwh / chp.efficiency)
        return -share * chp.electric_kw, chp.fuel_price * made_kwh, chp.upkeep_price * made_kwh

    @staticmethod
    def uncontrolled(chp: ChpState, now: Now) -> float:
        return follow_heat(chp, now, 1.0)

    @staticmethod
    def observe(chp: ChpState, now: Now) -> float:
        return squash(chp.electric_kw / now.root.span_kw)

    @staticmethod
    def power_at(chp: ChpState, now: Now, action: float) -> float:
        return -running_share(chp, action) * chp.electric_kw

    @turn(20, uncontrolled=True)
    def limit_export(chp: ChpState, now: Now, action: float) -> float:
        """It turns down at the export limit."""
        over_kw = max(-now.headroom_kw(-1.0), 0.0)
        return 0.0 if chp.on_off and over_kw > 0 else max(action - over_kw / chp.electric_kw, 0.0)

    @turn(30)
    def run_if_cheaper(chp: ChpState, now: Now, action: float) -> float:
        """Run where its power costs less than the grid's, and to hold down a peak."""
        return cheapest_share(chp, now, max(now.level_kw(chp.discharge_above), now.root.paid_kw))

    @steering(30)
    def steer(chp: ChpState, now: Now, action: float) -> float:
        """From off, by following the heat, to running where that is cheaper or holds the paid peak, and full power."""
        own_kw = running_share(chp, action) * chp.electric_kw
        others_heat_kw = now.meter.heat_kw - action * chp.heat_kw
        # What pays is judged as if the unit were off.
        now.meter.heat_kw = others_heat_kw
        now.add_power(own_kw)
        cheapest = cheapest_share(chp, now, now.root.paid_kw)
        now.add_power(-own_kw)
        share = running_share(chp, along(now.lever(chp.engines), 0.0, 0.0, action, cheapest, 1.0))
        now.meter.heat_kw = others_heat_kw + share * chp.heat_kw
        return share

    @staticmethod
    def constrain(chp: ChpState, plan: Plan) -> None:
        share = plan.variable("share", 0, 1, integer=chp.on_off)
        plan.draw(-chp.electric_kw * share)
        plan.act(share)
        plan.supply_heat(chp.heat_kw * share)
        plan.burn(chp.electric_kw * plan.dt / chp.efficiency * share)
        plan.pay((chp.fuel_price + chp.upkeep_price) * chp.electric_kw * plan.dt * share)


class Boiler(Params):
    heat_kw: Positive = parameter(..., "kW", "The most heat that it gives.")
    efficiency: Efficiency = parameter(0.9, "share", "The heat from each kWh of gas.")


class SolarThermal(Facing):
    kwp: Positive = parameter(..., "kW", "The heat at 1,000 W/m² on the collectors.")


class HeatState(HeatedState):
    boilers: int
    boiler_kw: np.ndarray = floats(MAX_BOILERS)  # the cheapest first
    boiler_price: np.ndarray = floats(MAX_BOILERS)  # for each kWh of heat
    boiler_efficiency: np.ndarray = floats(MAX_BOILERS)
    unmet_price: float
    scale_kw: float


@register_device("heat")
class Heat(Device):
    """A demand for heat, and the plant that covers it."""

    demand: Profile = parameter(..., "kW", "A series of the heat that the site needs.")
    gas_price: NonNegative = parameter(..., "money/kWh", "The price of gas.")
    boilers: tuple[Boiler, ...] = parameter(
        (), "", "Up to eight. They cover what is left, the most efficient first.", max_length=MAX_BOILERS
    )
    chp: tuple[ChpUnit, ...] = parameter((), "", "Units of combined heat and power.")
    solar: SolarThermal | None = parameter(None, "", "Solar collectors.")
    unmet_price: NonNegative = parameter(
        1.0, "money/kWh", "The penalty on heat that nothing covers. The default is scaled."
    )

    State = HeatState
    actions = ()
    observations = ("demand",)
    accounts = ("fuel", "unmet_heat")
    order = (0, 0)

    @property
    def generates(self) -> bool:
        return bool(self.chp)

    def _unmet_price(self, site: SiteSetup) -> float:
        gas_price = self.gas_price + site.fuel_carbon_price
        boiler_prices = [gas_price / boiler.efficiency for boiler in self.boilers]
        chp_prices = [
            (gas_price / unit.efficiency + unit.upkeep_per_kwh) * unit.electric_kw / unit.heat_kw
            for unit in self.chp
            if unit.heat_kw
        ]
        price = site.penalty("unmet_price", max([gas_price, *boiler_prices, *chp_prices]))
        if price < max(boiler_prices, default=0):
            raise InputError(f"{site.name}/heat: unmet_price must be at least the price of a boiler's heat")
        return price

    def setup(self, site: SiteSetup) -> None:
        boilers = sorted(self.boilers, key=lambda boiler: -boiler.efficiency)
        suns = site.known_series(0.0)
        if self.solar:
            suns = site.weather_series("sun", site.weather.plane_irradiance(*self.solar.plane(site)) / 1000)
        heat = HeatState(
            demand_kw=site.series("heat", self.demand),
            suns=suns,
            solar_kwp=self.solar.kwp if self.solar else 0.0,
            boilers=len(boilers),
            boiler_kw=np.array([boiler.heat_kw for boiler in boilers]),
            boiler_price=np.array([self.gas_price / boiler.efficiency for boiler in boilers]),
            boiler_efficiency=np.array([boiler.efficiency for boiler in boilers]),
            unmet_price=self._unmet_price(site),
            scale_kw=sum(unit.heat_kw for unit in self.chp) or 1.0,
        )
        site.add(heat)
        for number, unit in enumerate(self.chp, start=1):
            chp = ChpState(
                demand_kw=heat.demand_kw,
                suns=heat.suns,
                solar_kwp=heat.solar_kwp,
                electric_kw=unit.electric_kw,
                heat_kw=unit.heat_kw,
                on_off=unit.on_off,
                fuel_price=self.gas_price / unit.efficiency,
                upkeep_price=unit.upkeep_per_kwh,
                efficiency=unit.efficiency,
                carbon_price=site.fuel_carbon_price / unit.efficiency,
                heat_price=(self.gas_price + site.fuel_carbon_price) / boilers[0].efficiency
                if boilers
                else heat.unmet_price,
            )
            site.part(unit, f"chp{number}").add(chp, flexible_kw=unit.electric_kw)

    @staticmethod
    def step(heat: HeatState, now: Now, action: float) -> tuple[float, float, float]:
        left_kw = wanted_kw(heat, now)
        fuel = 0.0
        for boiler in range(heat.boilers):
            fired_kw = min(left_kw, heat.boiler_kw[boiler])
            fuel += heat.boiler_price[boiler] * fired_kw * now.dt
            now.burn(fired_kw * now.dt / heat.boiler_efficiency[boiler])
            left_kw -= fired_kw
        return 0.0, fuel, heat.unmet_price * past_rounding(left_kw, now.meter.heat_kw) * now.dt

    @staticmethod
    def observe(heat: HeatState, now: Now) -> float:
        return squash(wanted_kw(heat, now) / heat.scale_kw)

    @staticmethod
    def constrain(heat: HeatState, plan: Plan) -> None:
        covered_kw = plan.variable("unmet")
        plan.pay(heat.unmet_price * plan.dt * covered_kw)
        for boiler in range(heat.boilers):
            fired_kw = plan.variable(f"boiler {boiler}", 0, heat.boiler_kw[boiler])
            plan.pay(heat.boiler_price[boiler] * plan.dt * fired_kw)
            plan.burn(plan.dt / heat.boiler_efficiency[boiler] * fired_kw)
            covered_kw = covered_kw + fired_kw
        solar_kw = heat.solar_kwp * plan.series(heat.suns)
        plan.require(covered_kw + plan.heat_supplied() + solar_kw >= plan.series(heat.demand_kw))
