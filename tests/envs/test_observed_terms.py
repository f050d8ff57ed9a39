"""The observation of -v2: it shows all that the optimum depends on, and no size or currency."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import tariffgym as tg
from tariffgym.simulation import modes
from tariffgym.simulation.observations import observer_of
from tariffgym.simulation.simulator import Simulator
from tests.scenarios import hourly, make, plain

LOAD = np.tile([4, 4, 4, 4, 4, 4, 5, 7, 9, 10, 11, 12, 13, 12, 11, 10, 12, 14, 12, 9, 7, 5, 4, 4.0], 2)
SUN = np.tile(np.sin(np.pi * (np.arange(24) - 6) / 12).clip(0), 2)
SPOT = np.tile(0.1 + 0.08 * np.sin(np.arange(24) / 2), 2)


def site(size=1.0, money=1.0):
    """Every power and energy is times `size`, and every price times `money`."""
    arrival = pd.Timestamp("2021-06-07", tz="UTC")
    stay = {"arrival": [arrival], "departure": [arrival + pd.Timedelta(hours=7)], "capacity_kwh": [40 * size]}
    charges = [
        {"kind": "energy", "price": hourly(money * SPOT), "known": "always"},
        {"kind": "export", "price": 0.01 * money},
        {"kind": "demand", "price": 9 * money, "contract_kw": 5 * size},
        {"kind": "demand", "price": 12 * money, "hours": ["16:00-19:00"], "name": "evening"},
        {"kind": "energy", "price": [0.01 * money, 0.05 * money], "up_to_kwh": [900 * size], "name": "tiers"},
    ]
    return plain(
        charges,
        days=2,
        load=hourly(size * LOAD),
        pv={"kwp": 16 * size, "output": hourly(SUN)},
        battery={"capacity_kwh": 10 * size, "charge_kw": 4 * size, "wear_per_kwh": 0.01 * money},
        connection={"import_kw": 30 * size, "export_kw": 20 * size},
        fleet={
            "chargers": 1,
            "charger_kw": 7 * size,
            "sessions": pd.DataFrame(stay | {"soc_arrival": [0.3], "soc_required": [0.8]}),
        },
    ) | {"rules": "v2"}


def changed(path, value):
    fields = table = site()
    *parents, last = path.split(".")
    for key in parents:
        table = table[int(key) if isinstance(table, list) else key]
    table[last] = value(table[last]) if callable(value) else value
    return fields


def first_observation(fields, control):
    env = make(fields, control=control)
    return dict(zip(env.unwrapped.observation_names, env.reset(seed=0)[0], strict=True)), env


CHANGES = {
    **{
        f"the price at {hour}": ("tariffs.t.charges.0.price", hourly(SPOT - 0.3 * (np.arange(48) == hour)))
        for hour in (1, 5, 13, 23)
    },
    "export price": ("tariffs.t.charges.1.price", 0.015),
    "demand price": ("tariffs.t.charges.2.price", 2),
    "contract": ("tariffs.t.charges.2.contract_kw", 12),
    "second demand price": ("tariffs.t.charges.3.price", 1),
    "window's hours": ("tariffs.t.charges.3.hours", ["02:00-05:00"]),
    "window's end": ("tariffs.t.charges.3.hours", ["16:00-17:00"]),
    "next tier's price": ("tariffs.t.charges.4.price", [0.01, 0.5]),
    "tier's edge": ("tariffs.t.charges.4.up_to_kwh", [3000]),
    "capacity": ("sites.s.battery.capacity_kwh", 14),
    "charging power": ("sites.s.battery.charge_kw", 2),
    "discharging power": ("sites.s.battery.discharge_kw", 1),
    "efficiency": ("sites.s.battery.efficiency", 0.8),
    "leak": ("sites.s.battery.self_discharge_per_hour", 0.01),
    "wear": ("sites.s.battery.wear_per_kwh", 0.1),
    "least charge": ("sites.s.battery.soc_min", 0.3),
    "import limit": ("sites.s.connection.import_kw", 7),
    "export limit": ("sites.s.connection.export_kw", 0.5),
    "charger": ("sites.s.fleet.charger_kw", 3.2),
    "promise": ("sites.s.fleet.sessions", lambda stays: stays.assign(soc_required=0.5)),
    "departure": (
        "sites.s.fleet.sessions",
        lambda stays: stays.assign(departure=stays["arrival"] + pd.Timedelta("4h")),
    ),
}


@pytest.mark.parametrize("change", CHANGES)
def test_what_changes_the_optimum_changes_the_first_observation(change):
    for control in ("devices", "meter"):
        (usual, env), (other, other_env) = (
            first_observation(each, control) for each in (site(), changed(*CHANGES[change]))
        )
        assert max(abs(usual[name] - other[name]) for name in usual) > 0.01
    assert abs(tg.solve(env).cost - tg.solve(other_env).cost) > 1e-3, "the change should matter"


@pytest.mark.parametrize("control", ["devices", "meter"])
def test_size_and_currency_change_neither_observations_nor_scaled_rewards(control):
    small, large = (make(site(*scales), control=control, reward="saving") for scales in ((1, 1), (250, 130)))
    assert small.reset(seed=0)[0] == pytest.approx(large.reset(seed=0)[0], abs=1e-4)
    for action in np.random.default_rng(0).uniform(-1, 1, (48, *small.action_space.shape)):
        ours, theirs = small.step(action), large.step(action)
        assert ours[0] in small.observation_space
        assert ours[0] == pytest.approx(theirs[0], abs=1e-4) and ours[1] == pytest.approx(theirs[1], abs=1e-4)


def test_entries_by_hand():
    # Half the day costs 0.1 and half 0.3, so the mean is 0.2 and the spread 0.1. The span is the battery's 4 kW.
    charges = [
        {"kind": "energy", "price": 0.1},
        {"kind": "energy", "price": 0.2, "hours": ["12:00-24:00"]},
        {"kind": "demand", "price": 620, "contract_kw": 12, "hours": ["04:00-10:00"]},
    ]
    battery = {"capacity_kwh": 8, "charge_kw": 4, "efficiency": 0.9, "soc_initial": 0.25, "wear_per_kwh": 0.054}
    fields = plain(charges, days=3, load=10, battery=battery, connection={"import_kw": 22}) | {"rules": "v2"}
    seen, _ = first_observation(fields, "meter")
    expected = {
        "price": -1 / 2,  # x / (1 + |x|), of one spread below the mean
        "price_in_12h": 1 / 2,
        "export_price": -2 / 3,
        "import_room": 3 / 4,  # of 12 kW, or three spans
        "battery_fullness": -1 / 2,
        "battery_stored": 1 / 3,
        "battery_cycle_cost": 0.98 / 1.98,  # of (0.054 / 0.9 + 0.19 · 0.2) / 0.1
        "charge1_price": 3.1 / 4.1,  # of 620 for three days of thirty, over 100 hours at 0.2
        "charge1_paid_level": 1 / 2,  # of 2 kW over the load, in half spans
        "charge1_in_window": -1,
        "charge1_window_changes_in": 0,  # 4 hours
        "charge1_window_share": 1 / 4,
        "charge2_price": 0,
    }
    assert {name: seen[f"s/{name}"] for name in expected} == pytest.approx(expected, abs=1e-6)


def test_a_view_holds_all_that_is_observed():
    """The same entries come from the view's own arrays, in which all that is not known yet is blank."""
    fields = site()
    del fields["tariffs"]["t"]["charges"][0]["known"]
    env = make(fields, control="meter")
    template = env.unwrapped._task.episodes.any_template("all")
    observer = observer_of(template, by_meter=True)
    differences = []

    class Compare(tg.Controller):
        def act(self, view):
            series = view._state.series.copy()
            template.derive(series, view._journal.episode.outlooks, prices=True)
            simulator = Simulator([replace(view._state, series=series)], observer)
            simulator.run(modes.DEVICES, steps=0)
            differences.extend(np.array(observer.names)[simulator.seen[0] != view.observation])
            return [0.5, -0.5, 0.5]

    tg.evaluate(env, Compare(), episodes=1)
    assert set(differences) == set()
