"""MPC, PSO and their forecasts."""

import gymnasium as gym
import highspy
import numpy as np
import pandas as pd
import pytest
from tariffgym.agents.forecast.belief import Belief, Forecaster
from tariffgym.agents.forecast.regression import Regression
from tariffgym.agents.holding.trials import Store, holdable_kw, needs_kwh

import tariffgym as tg
from tariffgym.agents.pso import swarm
from tariffgym.core.linear.program import Program
from tariffgym.evaluation.registry import find_agent
from tariffgym.optimisation.warm import WarmSolver
from tariffgym.simulation.simulator import Simulator, replay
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


def test_the_fitted_forecast_beats_persistence_and_its_paths_spread():
    episodes = make(noisy_week()).unwrapped._task.episodes
    episode, errors = episodes.draw(0, "test"), {}
    row = episode.snapshot.meters["load"][0]
    for name in ("fitted", "persistence"):
        belief, simulator, missed = Belief(Forecaster(episodes, name, 6, 5), episode), Simulator([episode.snapshot]), []
        for t in range(160):
            paths = np.array(
                [s.series[row, t : t + 6] for s in belief.futures(simulator.snapshot(0, episode.snapshot), t + 6)]
            )
            missed.append(paths.mean(axis=0) - episode.snapshot.series[row, t : t + 6])
            simulator.run(0, np.zeros((1, 1, 1)))
            assert name != "fitted" or (paths.std(axis=0)[0] < 1e-9 < paths.std(axis=0)[1])
        errors[name] = np.abs(missed).mean(axis=0)
    assert errors["fitted"][0] < 1e-9 and (errors["fitted"][1:] < 0.7 * errors["persistence"][1:]).all()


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


def test_a_failed_solve_falls_back_to_the_rule_and_is_counted(monkeypatch):
    env = make(noisy_week())
    monkeypatch.setattr(WarmSolver, "solve", lambda *given, **options: None)
    result = tg.evaluate(env, "mpc")
    assert result.failed_solves == 168 and result.cost == pytest.approx(tg.evaluate(env, "rule").cost)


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


@pytest.mark.parametrize("by_hour", [True, False])
def test_weights_follow_the_hour_only_where_it_matters(by_hour):
    rng, hour = np.random.default_rng(0), np.arange(24 * 200) % 24
    true = np.where(by_hour & (np.arange(24) >= 12), -1.0, 1.0)
    x = rng.standard_normal(len(hour))
    regression = Regression(leads=1, features=1)
    rows = np.c_[x, true[hour] * x + rng.standard_normal(len(hour))]
    regression.add(rows[:, None], hour, np.arange(len(hour)) // 168)
    # An hour's own 200 samples would leave a standard error of 0.07, and all 4,800 one of 0.015.
    assert np.sqrt(np.mean((regression.weights().ravel() - true) ** 2)) < (0.15 if by_hour else 0.04)


def test_a_day_ahead_plans_futures_run_from_a_low_midday_to_a_high_one():
    episodes = gym.make("tariffgym/CampusV2B-v0", vehicles=0, step="1h", episode="week").unwrapped._task.episodes
    midday = Forecaster(episodes, "fitted", 34, 40, daily=True).errors["campus/load"][:, 9:15].mean(axis=1)
    # Picked at random, 40 paths would give 0 ± 0.16.
    assert np.corrcoef(midday, np.arange(40))[0, 1] > 0.7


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


def test_the_lowest_level_that_a_battery_can_hold():
    store = Store(10.0, 10.0, 8.0, 8.0, 1.0, 1.0, np.zeros(4))
    load_kw = np.array([20.0, 30.0, 28.0, 20.0])
    # 6 and 4 kWh lie above 24 kW. With only the second hour metered, the limit is its 8 kW.
    assert holdable_kw(store, load_kw, np.ones(4, bool)) == pytest.approx(24, abs=0.01)
    assert holdable_kw(store, load_kw, np.arange(4) == 1) == pytest.approx(22, abs=0.01)
    # To hold 24 kW from the second hour on, it needs those 10 kWh after the first.
    assert needs_kwh(store, load_kw[:, None], np.full(4, 24.0)) == pytest.approx([10])
