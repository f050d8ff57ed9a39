"""What becomes of a controller's answers, and what it is given to learn from."""

from datetime import date

import numpy as np
import pandas as pd
import pytest

import examples.extend.heat_pump  # noqa: F401
import tariffgym as tg
from tariffgym.evaluation.players import Play
from tests.control.watching import BATTERY, FLAT, Calls, counting_site, past_for, trace_of
from tests.scenarios import hourly, make, plain, play

STAY = {"arrival": "2021-06-07 00:00Z", "departure": "2021-06-07 20:00Z"}
CAR = pd.DataFrame([{key: pd.Timestamp(time) for key, time in STAY.items()}]).assign(
    capacity_kwh=60.0, soc_arrival=0.5, soc_required=0.6
)
CHP = {"electric_kw": 2.0, "heat_kw": 4.0, "efficiency": 0.3}
# By device: its parameters, and a power that is within its reach in the first step.
DEVICES = {
    "battery": (BATTERY | {"efficiency": 0.9}, -1.3),
    "fleet": ({"chargers": 1, "charger_kw": 7.0, "sessions": CAR}, 2.2),
    "pv": ({"kwp": 10.0, "output": hourly([0.5] * 24)}, -3.1),
    "shedding": ({"price": 0.3, "share": 0.5}, -0.7),
    "heat": ({"demand": 9.0, "gas_price": 0.06, "chp": [CHP]}, -1.2),
    "water_heater": ({"draw": 8.0, "power_kw": 2.0}, 0.3),
    "house": ({"heating_kw": 3.0}, 0.9),
    "heat_pump": ({"demand": 2.0}, 1.1),
}


def site_with(**devices):
    return plain(FLAT, load=6.0, **devices) | {"weather": "mannheim"}


def steerable(view):
    return view.units.index[view.units["most_kw"].notna()]


@pytest.mark.parametrize("device", DEVICES)
def test_a_unit_draws_the_power_that_it_is_asked_for(device):
    parameters, power_kw = DEVICES[device]
    trace = trace_of(site_with(**{device: parameters}), lambda view: {steerable(view).item(): power_kw})
    assert trace["s/grid_kw"].iloc[0] == pytest.approx(6 + power_kw)


def test_an_appliance_starts_when_it_is_asked_for_power():
    kiln = {"phases": [{"minutes": 120, "kw": 3}], "window": "06:00-18:00"}
    trace = trace_of(site_with(appliances={"kiln": kiln}), lambda view: {"s/kiln": 3.0 * (view.time.hour == 10)})
    assert trace["s/kiln/kw"].tolist() == [0] * 10 + [3, 3] + [0] * 12


def test_a_unit_that_is_left_out_is_uncontrolled():
    fields = site_with(**{device: parameters for device, (parameters, _) in DEVICES.items()})
    expected = tg.evaluate(make(fields), "uncontrolled", 1).trace()
    pd.testing.assert_frame_equal(trace_of(fields, lambda view: {}), expected)
    others = expected.filter(regex="(?<!battery)/kw$").columns
    steered = trace_of(fields, lambda view: pd.Series({"s/battery": 0.2}))
    pd.testing.assert_frame_equal(steered[others], expected[others])
    assert steered["s/battery/kw"].to_numpy() == pytest.approx(0.2)


def test_a_promise_is_kept_whatever_is_asked():
    trace = trace_of(site_with(fleet=DEVICES["fleet"][0]), lambda view: dict.fromkeys(steerable(view), -50.0))
    assert trace.filter(like="/soc").iloc[19].item() == pytest.approx(0.6)


@pytest.mark.parametrize("control", ["devices", "meter"])
@pytest.mark.parametrize("is_own", [False, True])
def test_an_array_is_an_action_of_the_environment(control, is_own):
    fields = plain(FLAT, load=hourly(np.arange(24) % 5), battery=BATTERY)
    env = make(fields, control=control, split="test")
    env.reset(seed=0)
    actions = np.random.default_rng(0).uniform(-1, 1, (24, *env.action_space.shape)).astype(np.float32)
    play(env, actions)
    controller = Calls(lambda view: actions[view.time.hour])
    controller.control = control if is_own else None
    pd.testing.assert_frame_equal(trace_of(fields, controller, "devices" if is_own else control), env.unwrapped.trace())


@pytest.mark.parametrize(
    ("answer", "message"),
    [
        (lambda: 1 / 0, "act raised ZeroDivisionError"),
        (lambda: {"s/batery": 1.0}, "no unit called 's/batery'.*s/battery"),
        (lambda: {"s/battery": np.nan}, "s/battery is nan"),
        (lambda: {"s/battery": [1.0, 2.0]}, "s/battery must be one number"),
        (lambda: [np.nan], "s/battery.* is nan"),
        (lambda: [0.0, 0.0], "an action of 1 numbers"),
        (lambda: None, "must return a dict of kW by unit"),
    ],
)
def test_a_bad_answer_is_reported_with_its_time(answer, message):
    with pytest.raises(tg.InputError, match=f"Calls at 2021-06-07 05:00: .*{message}"):
        tg.evaluate(make(counting_site(0)), Calls(lambda view: answer() if view.time.hour == 5 else {}), 1)


def test_whatever_is_handed_whole_episodes_is_marked_as_seeing_the_future():
    class Whole:
        sees_future = False

        def prepare(self, episodes):
            return lambda episode: Play(np.zeros((episode.steps, 1)), 1)

    env = make(counting_site(0))
    assert tg.evaluate(env, Whole(), 1).sees_future
    assert not tg.evaluate(env, Calls(lambda view: {}), 1).sees_future


# Three training days with loads of 1, 2 and 3 kW, and a test day with 4 kW.
LEARNING = plain(FLAT, days=4, load=hourly(np.repeat([1, 2, 3, 4], 24)), battery=BATTERY | {"wear_per_kwh": 0.2})
LEARNING |= {"episode": "day", "test_from": date(2021, 6, 10)}


def test_the_past_has_the_training_dates_alone():
    past = past_for(LEARNING)
    assert past.history["s/load_kw"].tolist() == [1] * 24 + [2] * 24 + [3] * 24
    assert past.units.loc["s/battery", "energy_kwh"] == 5 and past.peaks.empty and past.stays.empty
    assert past_for(LEARNING, training_days=1).history["s/load_kw"].tolist() == [3] * 24


def test_the_past_plays_training_episodes_with_the_days_before_them():
    past, lengths = past_for(LEARNING), {}

    def act(view):
        lengths.setdefault(view.time.day, len(view.history))
        return {"s/battery": {0: -0.5, 1: 0.5}.get(view.time.hour, 0.0)}

    # Half a kWh of wear comes on top of the load.
    assert sorted(past.play(Calls(act))) == pytest.approx([2.4 + 0.1, 4.8 + 0.1, 7.2 + 0.1])
    assert lengths == {7: 1, 8: 25, 9: 49}
    assert past.episodes == 3 and len(past.play(Calls(act), 2)) == 2
    with pytest.raises(tg.InputError, match="episodes"):
        past.play(Calls(act), -1)


def test_the_past_plays_a_controller_under_its_own_control():
    levers = Calls(lambda view: [-1.0, 1.0])
    levers.control = "meter"
    assert sorted(past_for(LEARNING).play(levers)) == pytest.approx([2.4, 4.8, 7.2])


def test_without_training_dates_the_past_is_empty():
    past = past_for(counting_site(3))
    assert past.history.empty and "s/load_kw" in past.history and past.stays.empty
    assert past.episodes == 0 and len(past.play(Calls(lambda view: {}))) == 0


def test_one_controllers_edits_do_not_reach_the_next():
    class Editor(Calls):
        def fit(self, past):
            self.first_kw = past.history["s/load_kw"].iloc[0]
            past.history["s/load_kw"] = 0.0

    env, editors = make(LEARNING), [Editor(lambda view: {}) for _ in range(2)]
    for editor in editors:
        tg.evaluate(env, editor, 1)
    assert [editor.first_kw for editor in editors] == [1, 1]
