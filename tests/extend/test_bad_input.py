"""An author's mistakes get messages that say what to do."""

import numpy as np
import pandas as pd
import pytest

import tariffgym as tg
from examples.extend.critical_peak import CriticalPeak
from examples.extend.heat_pump import HeatPump, HeatPumpState
from tariffgym.extend import Charge, Generator, State
from tests.scenarios import make, plain

FLAT = [{"kind": "energy", "price": 0.2}]


def step_with(device):
    env = make(plain(FLAT, pump=device(demand=2.0)) | {"weather": "mannheim"})
    env.reset(seed=0)
    env.step(env.action_space.sample())


def test_a_name_registered_twice():
    with pytest.raises(tg.InputError, match=r"already registered, by examples.extend.heat_pump.HeatPump.*replace=True"):
        tg.register_device("heat_pump")(type("Other", (HeatPump,), {}))
    with pytest.raises(tg.InputError, match="built-in device; choose another name"):
        tg.register_device("battery", replace=True)(type("Other", (HeatPump,), {}))


def test_a_decorator_without_a_name():
    with pytest.raises(tg.InputError, match=r'@tg.register_device\("my_name"\)'):
        tg.register_device(HeatPump)


def test_a_missing_method():
    class Unfinished(tg.Device):
        State = HeatPumpState
        setup = HeatPump.setup
        step = staticmethod(HeatPump.step)
        uncontrolled = staticmethod(HeatPump.uncontrolled)

    with pytest.raises(tg.InputError, match=r"no method 'constrain'; add `def constrain\(unit, plan\)`"):
        tg.register_device("unfinished")(Unfinished)
    with pytest.raises(tg.InputError, match="no method 'setup'"):
        tg.register_charge("unfinished")(type("Empty", (Charge,), {}))
    with pytest.raises(tg.InputError, match="no method 'sample'"):
        tg.register_generator("unfinished")(type("Empty", (Generator,), {}))


def test_a_step_written_with_self():
    class WithSelf(HeatPump):
        def step(self, pump, now, action):
            return 0.0, 0.0

    with pytest.raises(tg.InputError, match="as a @staticmethod, with no self"):
        tg.register_device("with_self")(WithSelf)


def test_a_state_that_holds_more_than_numbers():
    class Wordy(State):
        label: str

    with pytest.raises(tg.InputError, match=r"Wordy.label is declared as"):
        Wordy.dtype()


class UsesPandas(HeatPump):
    @staticmethod
    def step(pump, now, action):
        return pd.Series([action]).sum(), 0.0


class MistypesAField(HeatPump):
    @staticmethod
    def step(pump, now, action):
        return action * pump.powr_kw, 0.0


class ForgetsItsCost(HeatPump):
    @staticmethod
    def step(pump, now, action):
        return action * pump.power_kw


class ClipsWithNumpy(HeatPump):
    @staticmethod
    def step(pump, now, action):
        return np.clip(action, 0.0, 1.0), 0.0


class Raises(HeatPump):
    @staticmethod
    def step(pump, now, action):
        if now.t == 0:
            raise ValueError("too cold")
        return 0.0, 0.0


@pytest.mark.filterwarnings("ignore::pytest.PytestUnraisableExceptionWarning")
@pytest.mark.parametrize(
    ("device", "words"),
    [
        (UsesPandas, ["UsesPandas.step cannot be compiled", "Unknown attribute 'Series'", "pd.Series([action])"]),
        (MistypesAField, ["has no field 'powr_kw'; did you mean 'power_kw'?"]),
        (ForgetsItsCost, ["must return 2 number(s) on every path: the power in kW, the cost in 'unmet_heat'"]),
        (ClipsWithNumpy, ["use tariffgym.extend.clip"]),
        (Raises, ["Raises.step raised an exception"]),
    ],
)
def test_a_step_that_does_not_compile_or_run(device, words):
    with pytest.raises(tg.InputError) as caught:
        step_with(device)
    assert all(part in str(caught.value) for part in words), str(caught.value)
    assert len(str(caught.value)) < 800


def test_a_setup_that_adds_nothing():
    class Forgetful(HeatPump):
        def setup(self, site):
            return None

    with pytest.raises(tg.InputError, match=r"Forgetful.setup added no unit; pass the state to `site.add"):
        step_with(Forgetful)


def test_constraints_that_are_not_linear():
    class Squared(HeatPump):
        @staticmethod
        def constrain(pump, plan):
            power = plan.variable("power", 0, 1)
            plan.pay(power * power)

    env = make(plain(FLAT, pump=Squared(demand=2.0)) | {"weather": "mannheim"})
    env.reset(seed=0)
    with pytest.raises(tg.InputError, match="product of two variables is not linear"):
        tg.solve(env)


@pytest.mark.parametrize(
    "fields",
    [plain(FLAT, hydrogen={}), plain([{"kind": "hydrogen"}]), plain(FLAT, load={"generator": "hydrogen"})],
    ids=["device", "charge", "generator"],
)
def test_a_scenario_that_names_something_unregistered(fields):
    with pytest.raises(ValueError, match=r"'hydrogen'.*import the module.*--import MODULE"):
        make(fields)


def test_two_costs_in_one_payment():
    class PaysTwo(HeatPump):
        @staticmethod
        def constrain(pump, plan):
            plan.pay(plan.variable("wear"), plan.variable("unmet"))

    class ChargesTwo(CriticalPeak):
        @staticmethod
        def constrain(month, plan):
            plan.pay(plan.number("peak"), plan.number("fee"))

    charge = ChargesTwo(price=1.0, dates=["2024-01-01"])
    for fields in (plain(FLAT, pump=PaysTwo(demand=2.0)), plain([charge], pump=HeatPump(demand=2.0))):
        env = make(fields | {"weather": "mannheim"})
        env.reset(seed=0)
        with pytest.raises(tg.InputError, match=r"Two.constrain: .* call plan.pay once for each"):
            tg.solve(env)
