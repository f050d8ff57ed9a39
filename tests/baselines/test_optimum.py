"""The optimum against hand calculations, a published optimum, and its own two solvers."""

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

import tariffgym as tg
from tariffgym.baselines.foresight import day_by_day, in_sequence
from tariffgym.devices.storage import Storage
from tariffgym.optimisation import decomposition
from tariffgym.optimisation.formulation import formulate
from tariffgym.optimisation.in_good_time import OVERRULED
from tariffgym.optimisation.solvers import with_highs
from tariffgym.simulation import modes
from tariffgym.simulation.simulator import Simulator, replay, started
from tests.scenarios import CHARGES, DATES, SCHEMES, every_part, hourly, make, plain, play, random_fields

BATTERY = {"capacity_kwh": 10, "charge_kw": 10, "efficiency": 1.0}


def solved(fields, **options):
    env = make(fields)
    env.reset(seed=0)
    return env, tg.solve(env, **options)


def solved_unmanaged(fields, **options):
    """The program does not model load management. Where that overrules it, its optimum is the one without."""
    env = make(fields, rules={"enforces_limits": False})
    env.reset(seed=0)
    return tg.solve(env, **options)


@pytest.mark.parametrize("method", ["auto", "reference"])
def test_a_battery_shaves_a_peak(method):
    fields = plain([{"kind": "demand", "price": 30}], load=hourly([5] * 10 + [20, 20] + [5] * 12), battery=BATTERY)
    _, best = solved(fields, method=method)
    assert best.cost == best.bound == pytest.approx(15) and best.gap == 0
    assert best.schedule["s/grid_kw"].max() == pytest.approx(15)


def test_burning_energy_at_negative_prices_is_not_allowed():
    # Charging and discharging at once would earn 7.5 every hour. A real battery fills, empties and fills again.
    battery = {"capacity_kwh": 5, "charge_kw": 10, "efficiency": 0.5, "soc_initial": 1.0}
    _, best = solved(plain([{"kind": "energy", "price": -1}], load=10, battery=battery))
    assert best.cost == best.bound == pytest.approx(-240 - 12 * (10 - 2.5))


def test_buying_and_selling_at_once_is_not_allowed():
    charges = [{"kind": "energy", "price": 0.1}, {"kind": "export", "price": 0.3, "hours": "12:00-13:00"}]
    _, best = solved(plain(charges, load=4, battery=BATTERY))
    assert best.cost == best.bound == pytest.approx(0.1 * (92 + 10) - 0.3 * 6)


def test_a_cheap_tier_opens_only_after_the_dear_one():
    charge = {"kind": "energy", "price": [1.0, 0.1], "up_to_kwh": 30, "tiers_per": "day"}
    _, best = solved(plain([charge], load=1, battery=BATTERY))
    assert best.cost == best.bound == pytest.approx(24)


def test_tiers_that_differ_by_period_give_a_valid_bound_with_a_gap():
    tiers = {"kind": "energy", "up_to_kwh": 300, "tiers_on": "total"}
    charges = [
        tiers | {"price": [0.1, 0.4], "hours": "12:00-24:00"},
        tiers | {"price": [0.2, 0.1], "hours": "00:00-12:00"},
    ]
    with pytest.warns(UserWarning, match="loose"):
        env, best = solved(plain(charges, load=2, battery=BATTERY))
    rng, state = np.random.default_rng(0), env.unwrapped._episode.snapshot
    assert 0 < best.gap < 0.5
    assert min(replay(state, best.actions + rng.normal(0, 0.3, (24, 1))).cost[0] for _ in range(300)) >= best.bound


def test_a_car_that_may_not_wait_is_charged_in_the_cheapest_hour_before():
    # In the second hour, the member's load leaves 2 kW, and it expects that to last. So of the car's 8 kWh, only 4 may
    # wait for the last two hours at 0.1. The other 4 are cheapest in the first hour, at 0.2. The load costs 8 * 0.5.
    times = {"arrival": [pd.Timestamp("2021-06-07 00:00Z")], "departure": [pd.Timestamp("2021-06-07 04:00Z")]}
    stay = pd.DataFrame(times | {"capacity_kwh": 40, "soc_arrival": 0.3, "soc_required": 0.5})
    fleet = {"chargers": 1, "charger_kw": 10, "discharge_kw": 0, "efficiency": 1.0, "sessions": stay}
    site = {"load": hourly([0, 8] + [0] * 22), "fleet": fleet, "connection": {"import_kw": 10}}
    fields = plain([{"kind": "energy", "price": hourly([0.2, 0.5] + [0.1] * 22)}])
    fields |= {"rules": "v2", "sites": {"s": site}, "pools": {"top": {"members": ["s"], "tariff": "t"}}}
    with pytest.warns(UserWarning, match="load management"):
        env, best = solved(fields)
    assert (best.cost, best.bound) == pytest.approx((4 + 4 * 0.2 + 4 * 0.1, 4 + 8 * 0.1))
    assert -play(env, best.actions)[0].sum() == pytest.approx(best.cost)


def test_a_time_limit_gives_a_schedule_a_bound_and_a_warning():
    env = gym.make("tariffgym/Home-v0", **{"sites.home.water_heater.on_off": True})
    env.reset(seed=0)
    with pytest.warns(UserWarning, match="time limit"):
        best = tg.solve(env, gap=0, time_limit=0.5)
    assert best.status == "time limit" and best.bound < best.cost
    assert -play(env, best.actions)[0].sum() == pytest.approx(best.cost)


@pytest.mark.filterwarnings("ignore:the bound is loose")
@pytest.mark.parametrize("fields", list(every_part()))
def test_the_formulation_resumes_from_any_state(fields):
    """Half way along the optimum, the optimum of the rest costs the rest. MPC relies on it.

    Each cost is held against the other solve's bound. That is equality, unless a solver runs out of time.
    """
    env, best = solved(fields, gap=1e-5, time_limit=2)
    reference = tg.solve(env, "reference", gap=1e-5, time_limit=2)
    assert reference.bound <= best.cost + 1e-3 and best.bound <= reference.cost + 1e-3
    ours, theirs = best, reference
    if OVERRULED in (best.reason, reference.reason):
        ours = solved_unmanaged(fields, gap=1e-5, time_limit=2)
        theirs = solved_unmanaged(fields, method="reference", gap=1e-5, time_limit=2)
    if "time limit" not in (ours.status, theirs.status):
        assert theirs.cost == pytest.approx(ours.cost, rel=1e-4, abs=1e-3)
    state = env.unwrapped._episode.snapshot
    simulator = Simulator([state])
    simulator.run(modes.DEVICES, best.actions[None], 31)
    rest = with_highs(formulate(simulator.snapshot(0, state)).program.matrix(), 1e-5, 2)
    whole = with_highs(formulate(started(state)).program.matrix(), 1e-5, 2)
    assert whole.bound <= simulator.cost[0] + rest.objective + 2e-3
    assert simulator.cost[0] + rest.bound <= best.cost + 2e-3


@settings(derandomize=True, deadline=None, max_examples=60, database=None)
@given(
    st.integers(0, 10**6),
    st.sampled_from(DATES),
    st.sampled_from([["fleet"], ["commuters"], ["commuters", "battery"], ["fleet", "pv", "connection"]]),
    st.lists(st.sampled_from(CHARGES), min_size=1, max_size=3, unique=True),
    st.sampled_from(SCHEMES),
)
@example(222, DATES[1], ["fleet", "pv", "connection"], ["dear export"], "one site")  # The program is overruled here.
def test_the_decomposition_agrees_with_the_plain_program(seed, dates, devices, kinds, scheme):
    fields = random_fields(seed, dates, "30min", devices, kinds, scheme)
    for site in fields["sites"].values():
        site["fleet"]["self_discharge_per_hour"] = 0.0
    env = make(fields)
    env.reset(seed=0)
    state = started(env.unwrapped._episode.snapshot)
    plan = decomposition.solve_fleet(state) if len(state.visits_of(Storage)) else None
    if plan is None:
        # It may decline only where a relaxation can cheat or needs many binaries.
        assert (
            not len(state.visits_of(Storage))
            or set(kinds)
            & {
                "spot",
                "dear export",
                "capacity_steps",
                "overrun",
                "minimum",
                "falling tiers",
                "tiered demand",
                "net metering",
                "true-up",  # It brings net metering along.
                "untaxed",  # It brings spot prices along.
            }
            or "connection" in devices
            or scheme != "one site"
        )
        return
    reference = tg.solve(env, "reference")
    plain_cost = (solved_unmanaged(fields, method="reference") if reference.reason == OVERRULED else reference).cost
    assert plan.bound <= plain_cost + 1e-5 and plan.cost == pytest.approx(plain_cost, rel=1e-6, abs=1e-4)
    assert -play(env, plan.actions)[0].sum() == pytest.approx(plan.cost)


@pytest.mark.parametrize(("contract_kw", "start"), [(16_000, "2011-05-02"), (14_000, "2011-01-03")])
def test_a_large_fleet_is_decomposed(contract_kw, start):
    env = gym.make(
        "tariffgym/CampusV2B-v0", vehicles=80, vehicle=["prius", "leaf"], contract_kw=contract_kw, episode="week"
    )
    env.reset(seed=0, options={"start": start})
    fast = tg.solve(env)
    assert fast.method == "decomposition" and fast.cost == fast.bound
    assert fast.cost == pytest.approx(tg.solve(env, "reference").cost, rel=3e-7)


def test_day_by_day_shaves_a_peak_that_a_later_one_overtakes():
    load = hourly([5] * 10 + [12] + [5] * 23 + [40] + [5] * 13)
    env, best = solved(
        plain([{"kind": "demand", "price": 15}], days=2, load=load, battery=BATTERY | {"wear_per_kwh": 0.1})
    )
    episode = env.unwrapped._episode
    assert best.cost == pytest.approx(30 + 1)
    assert replay(episode.snapshot, day_by_day(episode)).cost[0] > best.cost + 0.5


def test_day_by_day_decomposes_large_fleets_to_the_same_daily_optima(monkeypatch):
    env = gym.make("tariffgym/CampusV2B-v0", episode="week", contract_kw=15_000)
    env.reset(seed=0, options={"start": "2011-05-02"})
    episode = env.unwrapped._episode
    fast = replay(episode.snapshot, day_by_day(episode)).cost[0]
    monkeypatch.setattr(decomposition, "applies", lambda state: False)
    assert fast == pytest.approx(replay(episode.snapshot, day_by_day(episode)).cost[0], rel=1e-6)


def test_privacy_has_a_price():
    # Alone, the first home stores its noon surplus, at a loss; together, it goes straight to the neighbour.
    noon = np.arange(24) == 12
    first = {
        "load": hourly(1.0 * (np.arange(24) == 20)),
        "pv": {"output": hourly(4.0 * noon)},
        "battery": BATTERY | {"efficiency": 0.5, "soc_initial": 0},
    }
    fields = plain([{"kind": "energy", "price": 1}]) | {"sites": {"a": first, "b": {"load": hourly(4.0 * noon)}}}
    env, joint = solved(fields | {"pools": {"pair": {"members": ["a", "b"], "tariff": "t"}}})
    episode = env.unwrapped._episode
    assert (joint.cost, replay(episode.snapshot, in_sequence(episode)).cost[0]) == pytest.approx((1, 4))


def test_the_trondheim_home(real_data):
    folder = real_data / "trondheim"
    steps = {"kind": "capacity_steps", "up_to_kw": [2, 5, 10, 15, 20], "price": [83, 147, 252, 371, 490]}
    prices = [{"kind": "energy", "price": {"file": folder / f"{name}_prices.csv"}} for name in ("tou", "da")]
    battery = {"capacity_kwh": 40, "charge_kw": 20, "self_discharge_per_hour": 2e-5}
    fields = plain([*prices, steps], load={"file": folder / "loads.csv"}, battery=battery) | {
        "start": "2022-01-01",
        "end": "2023-01-01",
    }
    env, best = solved(fields)
    load = tg.read_series(folder / "loads.csv", timezone="UTC")[pd.Timestamp("2022", tz="UTC") :]
    assert env.unwrapped.scenario.tariffs["t"].bill(load)["total"].sum() == pytest.approx(25_051.67, abs=0.005)
    assert best.cost == best.bound == pytest.approx(21_203.53, abs=0.005)
    assert -play(env, best.actions)[0].sum() == pytest.approx(21_203.53, abs=0.01)
