"""MPC and PSO."""

import gymnasium as gym
import highspy
import numpy as np
import pandas as pd
import pytest

import tariffgym as tg
from tariffgym.agents.mpc.margins import Margins, best_margins
from tariffgym.agents.pso import swarm
from tariffgym.core.linear.program import Program
from tariffgym.evaluation.registry import find_agent
from tariffgym.extend import Device, State
from tariffgym.optimisation.warm import WarmSolver
from tariffgym.simulation.simulator import replay
from tests.scenarios import hourly, make, plain, play

BATTERY = {"capacity_kwh": 10, "charge_kw": 5, "efficiency": 1.0}
TIME_OF_USE = [{"kind": "energy", "price": 0.1}, {"kind": "energy", "price": 0.2, "hours": "17:00-21:00"}]


def noisy_week(days=28):
    rng, hours = np.random.default_rng(0), np.arange(24 * days)
    load = 5 + 3 * np.sin(hours * np.pi / 12) + np.convolve(rng.normal(0, 0.3, len(hours) + 9), np.ones(10), "valid")
    return plain(TIME_OF_USE, days=days, load=hourly(load), battery=BATTERY) | {"episode": "week"}


@pytest.mark.parametrize("agent", ["mpc", "mpc-persistence", tg.MPC(paths=3), "mpc-foresight", "pso", "rule"])
def test_with_nothing_uncertain_the_optimum_is_found(agent):
    env = make(plain(TIME_OF_USE, days=3, load=4, battery=BATTERY))
    result = tg.evaluate(env, agent)
    # Each evening the battery moves 10 kWh from 0.3 to 0.1.
    assert result.bound == pytest.approx(3 * (0.1 * 96 + 0.2 * 16 - 2))
    assert result.score > (0.9 if agent in ("pso", "rule") else 0.9999) and result.failed_solves == 0


def test_a_perfect_forecast_over_the_whole_episode_is_the_optimum():
    charges = [*TIME_OF_USE, {"kind": "demand", "price": 20}]
    env = make(plain(charges, days=2, load=hourly(np.random.default_rng(0).uniform(0, 9, 48)), battery=BATTERY))
    result = tg.evaluate(env, tg.MPC("perfect", horizon_hours=48))
    assert result.sees_future and result.score == pytest.approx(1, abs=0.002)


def test_a_users_forecast_sees_only_the_past():
    fields, calls = noisy_week(8), []
    load = fields["sites"]["s"]["load"]

    def oracle(name, past, index):
        calls.append((name, index[0] - past.index[-1]))
        return load[index]

    env = make(fields | {"episode": "day"})
    assert tg.evaluate(env, tg.MPC(oracle)).cost == pytest.approx(tg.evaluate(env, "mpc-foresight").cost)
    assert set(calls) == {("s/load", pd.Timedelta(hours=1))}
    with pytest.raises(tg.InputError, match="forecast of s/load"):
        tg.evaluate(env, tg.MPC(lambda *given: [1.0]))


def test_a_users_forecast_of_arrivals_is_planned_for():
    stay = {"capacity_kwh": [40.0], "soc_arrival": 0.0, "soc_required": 0.25}
    stays = pd.DataFrame(
        {"arrival": pd.Timestamp("2021-06-07 10:00Z"), "departure": pd.Timestamp("2021-06-07 11:00Z"), **stay}
    )
    fleet = {"chargers": 1, "charger_kw": 10, "efficiency": 1.0, "sessions": stays}
    env = make(
        plain([{"kind": "demand", "price": 30}], fleet=fleet, battery=BATTERY | {"soc_initial": 0, "charge_kw": 10})
    )
    warned = tg.evaluate(env, tg.MPC(lambda name, past, index: stays))
    # Forewarned, it spreads the car's 10 kWh over eleven hours; else the battery is still empty.
    assert (warned.cost, tg.evaluate(env, "mpc").cost) == pytest.approx((10 / 11, 10), rel=0.01)


def test_a_failed_solve_leaves_the_step_uncontrolled_and_is_counted(monkeypatch):
    env = make(noisy_week())
    monkeypatch.setattr(WarmSolver, "solve", lambda *given, **options: None)
    result = tg.evaluate(env, "mpc")
    assert result.failed_solves == 168 and result.cost == pytest.approx(tg.evaluate(env, "uncontrolled").cost)


def test_a_solve_that_fails_from_the_last_basis_is_tried_again_from_scratch(monkeypatch):
    def five_kwh_at(prices):
        program = Program()
        bought = program.variables("bought", [0, 1], 0, 4)
        program.rows("needed", 0, 5, 5, (bought, 1))
        program.pay(bought, prices)
        return program.matrix()

    solver, run, statuses = WarmSolver(), highspy.Highs.run, []
    assert solver.solve(five_kwh_at([1, 2]))[1:] == pytest.approx([4, 1])

    def stalled_if_warm(highs):
        highs.setOptionValue("simplex_iteration_limit", 0 if highs.getBasis().valid else 100)
        run(highs)
        statuses.append(highs.getModelStatus().name)

    monkeypatch.setattr(highspy.Highs, "run", stalled_if_warm)
    assert solver.solve(five_kwh_at([2, 1]))[1:] == pytest.approx([1, 4])
    assert statuses == ["kIterationLimit", "kOptimal"]


def test_solves_are_warm(monkeypatch):
    env, solve = make(noisy_week()), WarmSolver.solve
    warm = tg.evaluate(env, "mpc").episodes["simplex_iterations"].item()

    def forgetful(self, *given, **options):
        self._basic_columns = self._basic_columns[:0]
        return solve(self, *given, **options)

    monkeypatch.setattr(WarmSolver, "solve", forgetful)
    assert warm < 0.5 * tg.evaluate(env, "mpc").episodes["simplex_iterations"].item()


def test_mpc_stays_inside_the_cheapest_capacity_step():
    steps = {"kind": "capacity_steps", "up_to_kw": [5, 10], "price": [10, 200, 400]}
    result = tg.evaluate(make(plain([*TIME_OF_USE, steps], days=6, load=4, battery=BATTERY)), "mpc")
    assert result.costs["demand"] == pytest.approx(10 * 6 / 30) and result.score > 0.95


@pytest.mark.parametrize("agent", ["mpc", "mpc-distributed"])
def test_a_capacity_step_is_kept_by_a_battery_that_may_not_export(agent):
    steps = {"kind": "capacity_steps", "up_to_kw": [5, 10], "price": [10, 200, 400]}
    fields = plain([*TIME_OF_USE, steps], days=3, load=4, battery=BATTERY | {"export": False})
    result = tg.evaluate(make(fields), agent)
    assert result.costs["demand"] == pytest.approx(10 * 3 / 30) and result.failed_solves == 0
    assert result.score > 0.5


def test_a_capacity_step_is_kept_where_demand_is_the_mean_of_two_steps():
    daily = [(24 * day + hour, 24 * day + 30, 12) for day in range(9) for hour in (18, 22.5, 23.5)]
    fleet = {"chargers": 3, "charger_kw": 11, "efficiency": 1.0, "sessions": stays(*daily)}
    steps = {"kind": "capacity_steps", "interval": "1h", "up_to_kw": [8, 20], "price": [30, 900, 2000]}
    fields = plain([*TIME_OF_USE, steps], days=10, fleet=fleet) | {"step": "30min", "test_from": "2021-06-14"}
    # Three of June's thirty days, in the first step.
    assert tg.evaluate(make(fields), "mpc").costs["demand"] == pytest.approx(3)


def test_a_day_above_a_capacity_step_is_made_up_for_by_lower_ones():
    load = np.full(24 * 6, 3.0)
    load[12] = 11
    steps = {"kind": "capacity_steps", "up_to_kw": [5, 10], "price": [10, 200, 400]}
    result = tg.evaluate(make(plain([*TIME_OF_USE, steps], days=6, load=hourly(load), battery=BATTERY)), "mpc")
    # The battery leaves 6 kW of the spike, so the other days may reach (3 × 5 − 6) / 2.
    assert result.trace()["s/grid_kw"].iloc[24:].max() == pytest.approx(4.5, abs=1e-3)
    assert result.costs["demand"] == pytest.approx(10 * 6 / 30)


def test_the_swarm_finds_the_bottom_of_a_bowl():
    best, history = swarm(lambda x: ((x - 0.4) ** 2).sum(axis=1), np.zeros(6), 25, 100, np.random.default_rng(0))
    assert best == pytest.approx(np.full(6, 0.4), abs=0.01) and (np.diff(history) <= 0).all()


def test_pso_records_its_convergence():
    result = tg.evaluate(gym.make("tariffgym/Home-v0", episode="day"), tg.PSO("perfect", iterations=30), 2)
    gains = np.array(result.episodes["convergence"].tolist())
    assert gains.shape == (2, 30) and (np.diff(gains) >= 0).all() and gains[:, -1].sum() > 0


def test_the_batch_objective_is_the_environments_cost():
    env = gym.make("tariffgym/Home-v0", episode="day", ev=True)
    env.reset(seed=0, options={"start": "2018-06-02"})
    objective = tg.PlanObjective(env)
    plans = np.random.default_rng(0).uniform(-1, 1, (5, objective.size))
    costs = objective(plans)
    assert len(set(costs)) == 5 and costs.min() >= tg.solve(env).bound and objective(plans[3]) == costs[3]
    assert play(env, objective.actions(plans[3]))[1]["cost"] == pytest.approx(costs[3])
    with pytest.raises(tg.InputError, match="shape"):
        objective(np.zeros(3))


@pytest.mark.parametrize("agent", ["rule", "mpc", tg.MPC(paths=2), "pso"])
def test_tuning_and_fitting_never_read_test_dates(agent):
    fields, actions = noisy_week(), []
    for factor in (1, 3):
        load = fields["sites"]["s"]["load"].copy()
        load.iloc[24 * 23 :] *= factor
        charges = {"t": {"charges": [*TIME_OF_USE, {"kind": "demand", "price": 20}]}}
        changed = fields | {"tariffs": charges, "sites": {"s": fields["sites"]["s"] | {"load": load}}}
        episodes = make(changed).unwrapped._task.episodes
        actions.append(find_agent(agent).prepare(episodes)(episode := episodes.draw(0, "test")).inputs)
    assert np.array_equal(actions[0][:48], actions[1][:48]) and not np.array_equal(*actions)
    assert np.isfinite(replay(episode.snapshot, actions[1]).cost[0])


def test_it_fills_the_battery_before_it_curtails():
    hour = np.arange(24 * 12) % 24
    # Training days have sun from 8 to 16. On the last day it is gone by 11, which no forecast knows.
    sun = np.where((hour >= 8) & (hour < 16) & (np.arange(24 * 12) < 24 * 11 + 11), 1.0, 0.0)
    devices = {"battery": BATTERY, "pv": {"kwp": 5, "output": hourly(sun)}, "connection": {"export_kw": 0}}
    fields = plain(TIME_OF_USE[:1], days=12, load=1, **devices) | {"episode": "day", "test_from": "2021-06-18"}
    trace = tg.evaluate(make(fields), "mpc").trace()
    # Three hours of 4 kW to spare are more than the battery holds.
    assert trace["s/battery/soc"].iloc[10] == pytest.approx(1)


def test_a_level_is_held_between_plans_against_a_spike_that_no_forecast_has():
    load = 5 + np.random.default_rng(0).uniform(0, 0.1, 24 * 40)
    load[12::24] = 14
    load[24 * 35 + 20] = 14
    fields = plain([TIME_OF_USE[0], {"kind": "demand", "price": 20}], days=40, load=hourly(load), battery=BATTERY)
    result = tg.evaluate(make(fields | {"episode": "month", "test_from": "2021-07-01"}), "mpc")
    # The battery takes its 5 kW off each noon, and off the one evening too.
    assert result.trace()["s/grid_kw"].max() == pytest.approx(9, abs=0.3)


def stays(*rows):
    """Each is the hours after Monday's midnight of an arrival and a departure, and the kWh that are needed."""
    arrival, departure, kwh = np.array(rows, float).T
    monday = pd.Timestamp("2021-06-07", tz="UTC")
    times = {"arrival": monday + pd.to_timedelta(arrival, "h"), "departure": monday + pd.to_timedelta(departure, "h")}
    return pd.DataFrame(times | {"capacity_kwh": 100.0, "soc_arrival": 0.0, "soc_required": kwh / 100})


def test_a_surplus_beyond_an_export_limit_is_curtailed_and_not_burnt_in_the_battery():
    sun = hourly(np.tile(np.r_[np.zeros(8), np.ones(8), np.zeros(8)], 8))
    devices = {"pv": {"kwp": 9, "output": sun}, "battery": BATTERY | {"efficiency": 0.9}}
    charges = [TIME_OF_USE[0], {"kind": "export", "price": 0.04}]
    fields = plain(charges, days=8, load=0.5, connection={"export_kw": 2}, **devices)
    result = tg.evaluate(make(fields | {"episode": "day"}), "mpc")
    assert result.costs["over_limit"] == 0 and result.score > 0.98


def test_a_limit_that_never_binds_changes_nothing():
    fields = noisy_week()
    fields["tariffs"]["t"]["charges"] = [*TIME_OF_USE, {"kind": "demand", "price": 20}]
    limited = fields | {"sites": {"s": fields["sites"]["s"] | {"connection": {"import_kw": 1e5, "export_kw": 1e5}}}}
    free, bound = (tg.evaluate(make(each), "mpc").trace()["s/battery/kw"] for each in (fields, limited))
    assert free.abs().sum() > 50 and bound.to_numpy() == pytest.approx(free.to_numpy(), abs=1e-6)


def test_a_car_charges_early_where_waiting_gains_nothing():
    fleet = {"chargers": 1, "charger_kw": 10, "efficiency": 1.0, "sessions": stays((1, 12, 20))}
    trace = tg.evaluate(make(plain(TIME_OF_USE, fleet=fleet)), "mpc").trace()
    assert trace["s/grid_kw"].iloc[:4].tolist() == pytest.approx([0, 10, 10, 0])


def test_room_under_a_limit_is_kept_for_a_car_that_may_still_come():
    daily = [(24 * day + 6, 24 * day + 14, 20) for day in range(18)]
    sometimes = [(24 * day + 12, 24 * day + 14, 20) for day in range(0, 18, 4)]
    fleet = {"chargers": 2, "charger_kw": 10, "efficiency": 1.0, "sessions": stays(*daily, *sometimes)}
    charges = [{"kind": "energy", "price": 0.3}, {"kind": "energy", "price": -0.2, "hours": "12:00-14:00"}]
    fields = plain(charges, days=18, fleet=fleet, connection={"import_kw": 10})
    result = tg.evaluate(make(fields | {"episode": "day", "test_from": "2021-06-23"}), "mpc")
    # The first car buys its 20 kWh at 0.3 on both days. The second comes on one of them, and pays 0.1.
    assert result.costs["over_limit"] == 0 and sorted(result.episodes["cost"]) == pytest.approx([6, 8])


@pytest.mark.filterwarnings("ignore:.* more an episode than uncontrolled")
def test_chargers_with_a_least_power_take_turns_under_a_limit():
    cars = stays(*[(0, 6, 12)] * 4)
    fleet = {"chargers": 4, "charger_kw": 6, "min_kw": 4, "efficiency": 1.0, "sessions": cars}
    result = tg.evaluate(make(plain(TIME_OF_USE, fleet=fleet, connection={"import_kw": 10})), "mpc")
    assert result.costs["over_limit"] == 0


def test_a_charger_with_a_least_power_leaves_no_remainder_that_it_cannot_deliver():
    fleet = {"chargers": 1, "charger_kw": 6, "min_kw": 4, "efficiency": 1.0, "sessions": stays((0, 6, 14))}
    trace = tg.evaluate(make(plain(TIME_OF_USE, fleet=fleet)), "mpc").trace()
    # After 6 and 6, the last 2 kWh would take a step of 4.
    assert trace["s/grid_kw"].iloc[:4].tolist() == pytest.approx([6, 4, 4, 0])


@pytest.mark.parametrize("metering", ["net_billing", "net_metering"])
def test_at_a_flat_price_a_battery_that_wears_stays_idle(metering):
    fields = noisy_week()
    fields["tariffs"]["t"] = {"charges": TIME_OF_USE[:1], "metering": metering}
    fields["sites"]["s"]["load"] += 5  # never a surplus
    fields["sites"]["s"]["battery"] = BATTERY | {"efficiency": 0.95, "wear_per_kwh": 0.02}
    assert tg.evaluate(make(fields), "mpc").trace()["s/battery/kw"].abs().max() < 1e-6


class ElectrolyserState(State):
    tank_kwh: float = 20.0
    was_on: float = 0.0


class Electrolyser(Device):
    """It runs at 6 to 10 kW or not at all, and pays for each start. Its tank of 40 kWh must supply 3 kW."""

    State = ElectrolyserState
    accounts = ("starts", "dry")

    def setup(self, site):
        site.add(ElectrolyserState(), flexible_kw=10)

    @staticmethod
    def step(unit, now, action):
        power_kw = min(10 * action, (40 - unit.tank_kwh) / now.dt + 3)
        is_on = 1.0 if power_kw > 6 - 1e-4 else 0.0
        left_kwh = unit.tank_kwh + now.dt * (is_on * power_kw - 3)
        started = max(is_on - unit.was_on, 0.0)
        unit.tank_kwh = max(left_kwh, 0.0)
        unit.was_on = is_on
        return is_on * power_kw, 0.5 * started, 10 * max(-left_kwh, 0.0)

    @staticmethod
    def uncontrolled(unit, now):
        return 1.0 if unit.tank_kwh < 20 else 0.0

    @staticmethod
    def constrain(unit, plan):
        power, dry, started = plan.variable("power", 0, 10), plan.variable("dry"), plan.variable("started")
        on = plan.variable("on", 0, 1, integer=True)
        tank, before = plan.state("tank_kwh", 0, 40)
        plan.require(tank == before + plan.dt * (power - 3) + dry)
        plan.require(power >= 6 * on)
        plan.require(power <= 10 * on)
        plan.require(started >= on - on.previous(unit.was_on))
        plan.draw(power)
        plan.act(power / 10)
        plan.pay(0.5 * started + 10 * dry)


def test_rounding_does_not_run_a_plug_ins_tank_dry():
    tg.register_device("test_electrolyser", replace=True)(Electrolyser)
    result = tg.evaluate(make(plain(TIME_OF_USE, days=3, test_electrolyser={})), "mpc-foresight")
    assert result.costs["dry"] == pytest.approx(0, abs=1e-6) and result.score > 0.8


@pytest.mark.filterwarnings("ignore:.* more an episode than uncontrolled")
def test_a_battery_fills_no_faster_than_the_quietest_recent_day_allows():
    hour = np.arange(24 * 54) % 24
    day = np.arange(24 * 54) // 24
    load = np.where((hour >= 8) & (hour < 16), np.where((day < 24) & (day % 7 < 5), 30.0, 8.0), 5.0)
    fields = plain([TIME_OF_USE[0], {"kind": "demand", "price": 20}], days=54, load=hourly(load), battery=BATTERY)
    result = tg.evaluate(make(fields | {"episode": "month", "test_from": "2021-07-01"}), "mpc")
    # Working days reached 30 kW, but July may be all holidays. Its 5 kWh go in under the 8 kW of a weekend.
    assert result.trace()["s/grid_kw"].iloc[:3].tolist() == pytest.approx([8, 7, 5])


def test_an_outlook_of_ones_own_sets_the_level():
    load = np.tile(np.r_[np.full(12, 5.0), 9, np.full(11, 5.0)], 5)
    env = make(
        plain([{"kind": "demand", "price": 20}], days=5, load=hourly(load), battery=BATTERY | {"wear_per_kwh": 0.05})
    )
    agent = tg.MPC("perfect", horizon_hours=24, outlook=lambda view: {"s/demand": 8.0})
    assert tg.evaluate(env, agent).trace()["s/grid_kw"].iloc[12] == pytest.approx(8)


@pytest.mark.parametrize(("gains", "changed"), [([1.0, 1.2, 0.8, 1.1], True), ([9.0, -1.0, -1.0, -1.0], False)])
def test_other_margins_are_taken_only_for_a_clear_gain(gains, changed):
    usual = Margins()
    best = best_margins(usual, lambda margins: 10 - np.array(gains) * (margins.level_errors > usual.level_errors))
    assert (best != usual) == changed


def test_margins_are_tried_on_training_episodes(monkeypatch):
    played, play_past = [], tg.Past.play
    monkeypatch.setattr(tg.Past, "play", lambda *given: played.append(play_past(*given)) or played[-1])
    tg.evaluate(make(noisy_week(12) | {"episode": "day"}), tg.MPC(training_episodes=2), episodes=1)
    assert [len(costs) for costs in played] == [2, 2, 2]
