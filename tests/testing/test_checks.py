"""The checks pass what is right, and name the promise and the step for each fault that is planted here."""

import numpy as np
import pytest

import tariffgym as tg
from examples.extend.critical_peak import CriticalPeak
from examples.extend.heat_pump import HeatPump
from tariffgym.core.parts.charge import CHARGES
from tariffgym.core.parts.device import DEVICES
from tariffgym.extend import squash
from tariffgym.plugins import is_built_in
from tariffgym.testing import BrokenPromiseError, check_charge, check_device

TERMS = {"price": 15.0, "hours": "16:00-21:00", "dates": ["2024-07-09"]}


def broken(check, subject, **parameters):
    with pytest.raises(BrokenPromiseError) as caught:
        check(subject, scenarios=2, **parameters)
    assert f'breaks the promise "{caught.value.promise}" at step {caught.value.step} (' in str(caught.value)
    return caught.value


def with_constraints(cop_factor=1.0, power_factor=1.0, extra_cost=0.0):
    class Planted(HeatPump):
        @staticmethod
        def constrain(pump, plan):
            power_kw = plan.variable("power", 0, power_factor * pump.power_kw)
            unmet_kwh = plan.variable("unmet")
            least_kwh = np.where(plan.steps == plan.steps[-1], pump.target_kwh, 0.0)
            heat_kwh, before_kwh = plan.state("heat_kwh", least_kwh, pump.capacity_kwh)
            gain_kw = cop_factor * plan.series(pump.cop) * power_kw - plan.series(pump.demand_kw)
            plan.require(heat_kwh == pump.retention * before_kwh + plan.dt * gain_kw + unmet_kwh)
            plan.draw(power_kw)
            plan.act(power_kw / pump.power_kw)
            plan.pay(pump.unmet_price * unmet_kwh + extra_cost * power_kw)

    return Planted


@pytest.mark.parametrize("cop_factor", [1.03, 0.97])
def test_a_wrong_efficiency_in_the_constraints_is_caught(cop_factor):
    error = broken(check_device, with_constraints(cop_factor), demand=4.0)
    assert error.promise == "the optimum replays"
    # The tank begins with 10 kWh and gives at least 3.2 an hour, so the pump runs within the first four steps.
    assert error.step <= 3 and "`constrain` has heat_kwh at" in str(error)


def test_constraints_that_allow_less_than_the_step_are_caught():
    error = broken(check_device, with_constraints(power_factor=0.9), demand=4.0)
    assert error.promise == "nothing beats the bound" and "does not allow" in str(error)


def test_a_cost_that_only_the_constraints_pay_is_caught():
    assert "the device's own cost" in str(broken(check_device, with_constraints(extra_cost=0.01), demand=4.0))


class FinedBelowAThreshold(HeatPump):
    """Its constraints allow a power that falls a hair short of what spares it the fine."""

    @staticmethod
    def step(pump, now, action):
        return action * pump.power_kw, 1.0 if action < 0.5 else 0.0

    @staticmethod
    def constrain(pump, plan):
        power_kw = plan.variable("power", (0.5 - 1e-7) * pump.power_kw, pump.power_kw)
        plan.draw(power_kw)
        plan.act(power_kw / pump.power_kw)


def test_a_threshold_without_a_tolerance_is_told_from_other_faults():
    assert "needs a tolerance" in str(broken(check_device, FinedBelowAThreshold, demand=4.0))
    assert "tolerance" not in str(broken(check_device, with_constraints(extra_cost=0.01), demand=4.0))


class SeesNextDemand(HeatPump):
    @staticmethod
    def observe(pump, now):
        return 0.0, 0.0, squash(now.value_at(pump.demand_kw, now.t + 1))


class WaitsForBetterWeather(HeatPump):
    @staticmethod
    def uncontrolled(pump, now):
        return now.value(pump.cop) / now.value_at(pump.cop, now.t + 6) - 0.5


class SizedOnTheWholeEpisode(HeatPump):
    def setup(self, site):
        HeatPump.setup(self.model_copy(update={"power_kw": self.demand.data.mean()}), site)


@pytest.mark.parametrize(
    ("device", "what"),
    [
        (SeesNextDemand, "the observation site/heat_pump/demand"),
        (WaitsForBetterWeather, "the action that site/heat_pump takes by itself"),
        (SizedOnTheWholeEpisode, "the observation"),
    ],
)
def test_a_look_at_the_future_is_caught(device, what):
    error = broken(check_device, device, demand=4.0)
    assert error.promise == "no peeking" and what in str(error)


def test_an_observation_out_of_range_is_caught():
    class Unscaled(HeatPump):
        @staticmethod
        def observe(pump, now):
            return pump.heat_kwh, 0.0, 0.0

    error = broken(check_device, Unscaled, demand=4.0)
    assert (error.promise, error.step) == ("every action is safe", 0) and "fill is 10," in str(error)


def test_a_bill_that_differs_from_the_rewards_is_caught():
    class BilledDouble(CriticalPeak):
        def bill(self, metered):
            return 2 * super().bill(metered)

    assert broken(check_charge, BilledDouble, **TERMS).promise == "the reward is the money"


def test_a_charge_whose_constraints_forget_the_past_is_caught():
    class Forgetful(CriticalPeak):
        @staticmethod
        def constrain(month, plan):
            peak_kw = plan.number("peak")
            plan.require(peak_kw >= plan.power, where=plan.series(month.is_critical) > 0)
            plan.pay(month.price * peak_kw)

    error = broken(check_charge, Forgetful, **TERMS | {"hours": "08:00-12:00"})
    # The second plan begins three steps after the middle of 72.
    assert (error.promise, error.step) == ("the optimum replays", 39)


def test_what_cannot_be_checked_is_refused():
    with pytest.raises(tg.InputError, match="demand: this key is required"):
        check_device(HeatPump)
    with pytest.raises(tg.InputError, match="subclass of Charge"):
        check_charge(HeatPump)
    with pytest.raises(tg.InputError, match="came to nothing"):
        check_charge(CriticalPeak, scenarios=1, **TERMS | {"price": 0.0})


BUILT_IN_DEVICES = {
    "battery": {"capacity_kwh": 10, "charge_kw": 4, "self_discharge_per_hour": 0.002},
    "fleet": {"chargers": 2, "charger_kw": 7, "discharge_kw": 7, "sessions": {"generator": "commuters"}},
    "pv": {"kwp": 8},
    "shedding": {"price": 0.3},
    "heat": {"demand": 5, "gas_price": 0.06, "chp": [{"electric_kw": 2, "heat_kw": 4, "efficiency": 0.3}]},
    "water_heater": {"draw": 8},
    "house": {},
    "appliances": {"phases": "washer"},
}
BUILT_IN_CHARGES = {
    "energy": {"price": [0.1, 0.2], "up_to_kwh": 900},
    "export": {"price": {"generator": "spot", "mean": 0.02, "deviation": 0.01}},
    "demand": {"price": 10, "ratchet": 0.8},
    "maximeter": {"price": 6, "contract_kw": 4},
    "capacity_steps": {"up_to_kw": [4, 40], "price": [10, 40, 90]},
    "overrun": {"price": 0.3, "cap": 7, "contract_kw": 4},
    "fixed": {"price": 12},
    "minimum": {"price": 900},
}


@pytest.mark.parametrize("name", [name for name, cls in DEVICES.classes.items() if is_built_in(cls)])
def test_a_built_in_device_passes(name):
    assert check_device(DEVICES.get(name), scenarios=3, **BUILT_IN_DEVICES[name]) is None


@pytest.mark.parametrize("name", [name for name, cls in CHARGES.classes.items() if is_built_in(cls)])
def test_a_built_in_charge_passes(name):
    assert check_charge(CHARGES.get(name), scenarios=2, **BUILT_IN_CHARGES[name]) is None
