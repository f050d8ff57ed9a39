"""Promises 1 to 5, over random scenarios. benchmarks/planted_faults.py shows that each of these tests can fail."""

import zlib
from unittest import mock

import numpy as np
import pandas as pd
import pytest

import tariffgym as tg
from tariffgym.baselines import optimum
from tariffgym.control import loop
from tariffgym.control.command import Command
from tariffgym.core.state.accounts import BILL_ACCOUNTS
from tariffgym.devices.appliance import PROGRAMMES
from tariffgym.devices.battery import Battery
from tariffgym.devices.storage import Storage
from tariffgym.evaluation.registry import BUILT_IN, find_agent
from tariffgym.optimisation.in_good_time import OVERRULED
from tariffgym.simulation import modes
from tariffgym.simulation.simulator import Simulator
from tests.futures import two_futures, with_training_dates
from tests.scenarios import DATES, make, over_scenarios, play, random_fields


def close(value, expected):
    return abs(value - expected) <= max(1e-6 * abs(expected), 1e-4)


def wild_actions(env, seed=0):
    """Mostly within the box, some at its corners and far outside."""
    rng = np.random.default_rng(seed)
    return lambda t: rng.uniform(-1, 1, env.action_space.shape) * rng.choice([0, 1, 1, 1, 3, 1e30])


def bill_under(tariff, clock, power_kw):
    """`Tariff.bill` follows the newest rules, so an older episode's bill is worked out on its own clock."""
    if clock.rules.version != "v0":
        return tariff.bill(power_kw)["total"].sum()
    return sum(months.sum() for months in tariff._columns(tariff._metered(clock, power_kw.to_numpy())).values())


@over_scenarios(60)
def test_the_reward_is_the_money(fields):
    for control in ("devices", "meter"):
        env = make(fields, control=control)
        env.reset(seed=1)
        rewards, info = play(env, wild_actions(env))
        trace, scenario = env.unwrapped.trace(), env.unwrapped.scenario
        assert close(-rewards.sum(), info["cost"])
        assert close(sum(info["costs"].values()), info["cost"])

        hours = (trace.index[1] - trace.index[0]) / pd.Timedelta(hours=1)
        power = {name: trace[f"{name}/grid_kw"] for name in scenario.meters}
        billed = [(scenario.tariffs[meter.tariff], name) for name, meter in scenario.meters.items() if meter.tariff]
        clock = env.unwrapped._episode.clock
        bill = sum(bill_under(tariff, clock, power[name]) for tariff, name in billed)
        for name, pool in scenario.pools.items():
            assert np.allclose(power[name], sum(power[member] for member in pool.members))
            bill -= pool.network_fee * hours * sum(power[member].clip(upper=0).sum() for member in pool.members)
        assert close(sum(info["costs"][part] for part in BILL_ACCOUNTS), bill)
        for name in scenario.sites:
            assert np.allclose(
                power[name], trace[f"{name}/load_kw"] + trace.filter(regex=f"^{name}/.+/kw$").sum(axis=1)
            )


@pytest.mark.filterwarnings("ignore:the bound is loose")
@over_scenarios(40)
def test_the_optimum_replays_and_nothing_beats_its_bound(fields):
    env = make(fields)
    env.reset(seed=2)
    with mock.patch.object(optimum, "cost_and_bound", wraps=optimum.cost_and_bound) as clamp:
        best = tg.solve(env, gap=1e-3, time_limit=3)
    assert all(action in env.action_space for action in best.actions)
    assert close(-play(env, best.actions)[0].sum(), best.cost)
    # The cost comes from the simulator and the bound from the solver, so they meet only if both model the same thing.
    # `solve` never reports a bound above the cost, so the solver's figure is taken before that.
    (solved,) = clamp.call_args.args
    assert solved.bound <= solved.cost or close(solved.cost, solved.bound)
    tight = best
    if best.reason == OVERRULED:
        # The program does not model load management. Without that, it must be as exact as ever.
        unmanaged = make(fields, rules={"enforces_limits": False})
        unmanaged.reset(seed=2)
        tight = tg.solve(unmanaged, gap=1e-3, time_limit=3)
    assert tight.status == "time limit" or (tight.status == "optimal" and tight.gap_of_saving <= 1.1e-3)

    episode, rng = env.unwrapped._episode, np.random.default_rng(0)
    rivals = [
        find_agent(name).prepare(env.unwrapped._task.episodes)(episode).inputs
        for name in ("uncontrolled", "steady", "rule", "pso-plain")
    ]
    # Near the optimum is where a bound that is slightly too high would show.
    for _ in range(200):
        nudge = rng.normal(0, rng.choice([0.01, 0.3, 2]), best.actions.shape)
        rivals.append(best.actions + nudge * (rng.random(nudge.shape) < rng.choice([0.01, 0.05, 1])))
    batch = Simulator([episode.snapshot], copies=len(rivals))
    batch.run(modes.DEVICES, np.array(rivals), episode.steps)
    for cost in batch.cost:
        assert cost >= best.bound or close(cost, best.bound)


@over_scenarios(25)
def test_observations_do_not_peek(fields):
    for control, hour in (("devices", 12), ("meter", 7), ("meter", 18)):
        *futures, last = two_futures(fields, hour)
        seen = []
        for env in (make(future, control=control, reward="saving") for future in futures):
            actions, observations, rewards = wild_actions(env), [env.reset(seed=3)[0]], []
            for t in range(last + 1):
                observation, reward, *_ = env.step(actions(t))
                observations.append(observation)
                rewards.append(reward)
            seen.append((observations, rewards))
        assert np.array_equal(seen[0][0][:-1], seen[1][0][:-1])
        assert seen[0][1] == seen[1][1]
        assert not np.array_equal(seen[0][0][-1], seen[1][0][-1]), "the next step's load should differ"


ONLINE = [name for name in BUILT_IN if not find_agent(name).sees_future and name != "ppo"]
OTHER_PLANNERS = ["mpc-persistence", "mpc-distributed", "pso"]
GENERALISTS = ["generalist", "generalist-tuned"]
# Sites at which the generalist has a model of every unit, and so steers them all.
GENERALISTS_SITES = [
    random_fields(number, DATES[number], step, devices, kinds, scheme)
    for number, (step, devices, kinds, scheme) in enumerate(
        [
            ("1h", ["battery"], ["demand"], "one site"),
            ("30min", ["battery", "pv"], ["spot", "export"], "independent"),
            ("1h", ["fleet", "battery"], ["timed demand", "time of use"], "pool"),
            ("1h", ["commuters", "battery", "connection"], ["capacity_steps", "spot"], "one site"),
            ("1h", ["battery"], ["ratchet", "time of use", "tax"], "one site"),
            ("1h", ["fleet", "pv", "battery"], ["spot", "maximeter"], "pool"),
        ]
    )
]


@pytest.mark.parametrize("name", [name for name in ONLINE if name not in OTHER_PLANNERS + GENERALISTS])
@over_scenarios(2, parts=slice(1, -1, 3))
def test_online_agents_do_not_peek(name, fields):
    """Each case fits and plays the agent twice, so the agents share out the scenarios. PROMISE_EXAMPLES gives all."""
    assert_no_peeking(name, fields)


@pytest.mark.parametrize("name", OTHER_PLANNERS)
@over_scenarios(2, parts=slice(None, -1, 5))
def test_other_planners_do_not_peek(name, fields):
    """They are slow, and forecast with the same code as `mpc`, so they get fewer scenarios."""
    assert_no_peeking(name, fields)


@pytest.mark.filterwarnings("ignore:generalist leaves uncontrolled")
@over_scenarios(2, parts=slice(2, None, 3))
def test_the_generalist_does_not_peek_on_any_site(fields):
    assert_no_peeking("generalist", fields)


@pytest.mark.filterwarnings("error:generalist leaves uncontrolled")
@pytest.mark.parametrize(
    ("name", "number"), [*(("generalist", number) for number in range(6)), ("generalist-tuned", 2)]
)
def test_the_generalist_does_not_peek_where_it_steers(name, number, tmp_path, monkeypatch):
    monkeypatch.setenv("TARIFFGYM_CACHE", str(tmp_path))
    fields = GENERALISTS_SITES[number]
    assert_no_peeking(name, fields, cuts=1 if name == "generalist-tuned" else 3)
    own = played(name, with_training_dates(fields))
    assert not np.array_equal(own.inputs, played("uncontrolled", with_training_dates(fields)).inputs)
    assert name == "generalist" or "too few" not in own.notes["tuning"]


def played(name, fields, last=np.inf):
    """To save time, the agent is not asked again after step `last`. It is not told so."""
    episodes = make(fields).unwrapped._task.episodes
    assert episodes.training(1), "fitting and tuning must have dates to work on"
    player, decide = find_agent(name).prepare(episodes), loop.decide

    def until_last(controller, view, by_meter):
        rest = Command(modes.UNCONTROLLED, np.zeros((1, 0)), view._state.steps)
        return decide(controller, view, by_meter) if view._state.t <= last else rest

    with mock.patch.object(loop, "decide", until_last):
        return player(episodes.draw(4, "test"))


def assert_no_peeking(name, fields, cuts=1):
    """The agent is fitted and played anew for each future. Where they part differs with the scenario and the agent."""
    rng = np.random.default_rng(zlib.crc32(name.encode() + fields["sites"]["a"]["load"].to_numpy().tobytes()))
    step_hours = pd.Timedelta(fields["step"]) / pd.Timedelta(hours=1)
    fields = with_training_dates(fields)
    # The two days have 47 hours at least.
    lasts = rng.choice(round(47 / step_hours) - 1, cuts, replace=False)
    own = played(name, fields, lasts.max())
    for last in lasts:
        _, other, _ = two_futures(fields, last * step_hours)
        assert np.array_equal(own.inputs[: last + 1], played(name, other, last).inputs[: last + 1])


def _check_cars(site, fleet, episode, trace, info):
    """From the stays as given: every car leaves with its promise, or with all that time and its limits allowed."""
    names, lacking = [unit.name for unit in episode.template.units_of(Storage)], 0.0
    stores = episode.snapshot.of(Storage)
    stays = episode.snapshot.visits_of(Storage)
    into, out_of = fleet.charge_efficiency or fleet.efficiency, fleet.discharge_efficiency or fleet.efficiency
    for stay in stays[[names[unit].startswith(f"{site}/") for unit in stays["unit"]]]:
        soc = trace[f"{names[stay['unit']]}/soc"].to_numpy()[stay["start"] : stay["end"]]
        power = trace[f"{names[stay['unit']]}/kw"].to_numpy()[stay["start"] : stay["end"]]
        arrival = stay["energy_kwh"] / stay["capacity_kwh"]
        assert soc.min() >= min(fleet.soc_min, arrival) - 1e-9 and soc.max() <= max(fleet.soc_max, arrival) + 1e-9
        assert soc[-1] * stay["capacity_kwh"] >= stay["promised_kwh"] - 1e-9
        kwh, dt = stay["energy_kwh"], episode.clock.dt
        for kw in power:
            assert -stay["discharge_kw"] - 1e-9 <= kw <= stay["charge_kw"] + 1e-9
            into_taper = max(kwh / stay["capacity_kwh"] - fleet.taper_from, 0) / (1 - fleet.taper_from)
            assert kw <= stay["charge_kw"] * (1 - (1 - fleet.taper_to) * into_taper) + 1e-9
            kwh = kwh * stores["retention"][stay["unit"]] + dt * kw * (into if kw > 0 else 1 / out_of)
            fills_up = kw > 0 and kwh >= stay["high_kwh"] - 1e-6
            assert kw == 0 or abs(kw) >= fleet.min_kw - 1e-3 or fills_up or abs(kw) < 1e-9
        lacking += abs(kwh - soc[-1] * stay["capacity_kwh"])
    assert lacking < 1e-6, "the charge must follow from the metered power"
    assert info["shortfall_kwh"] >= 0


def _check_battery(unit, battery, rules, trace):
    soc = trace[f"{unit}/soc"]
    leaked = 1 if battery.grid_charging else (1 - battery.self_discharge_per_hour) ** 49
    highest = soc.shift(fill_value=battery.soc_initial).clip(lower=battery.soc_max)
    assert soc.between(battery.soc_min * leaked - 1e-9, highest + 1e-9).all()
    is_refilled = battery.grid_charging and not rules.free_end
    assert soc.iloc[-1] >= min(battery.soc_initial, battery.soc_max) - 1e-9 or not is_refilled
    assert trace[f"{unit}/kw"].abs().max() <= battery.charge_kw + 1e-9


def _check_battery_on_site(unit, battery, site, trace):
    battery_kw = trace[f"{unit}/kw"]
    inverter_kw = battery_kw + trace.get("pv/kw", 0)
    limit_kw = site.inverter_kw or np.inf
    assert inverter_kw.abs().max() <= limit_kw + 1e-9
    if not battery.export:
        assert not ((battery_kw < -1e-9) & (trace["grid_kw"] < -1e-9)).any()
    if not battery.grid_charging:
        assert not ((battery_kw > 1e-9) & (trace["grid_kw"] > 1e-9) & (inverter_kw > -limit_kw + 1e-9)).any()


@over_scenarios(60)
def test_every_action_is_safe(fields):
    for control, seed in (("devices", 0), ("devices", None), ("meter", 1)):
        env = make(fields, control=control)
        env.reset(seed=5)
        inner, wild = env.unwrapped, wild_actions(env, seed)
        for t in range(inner._episode.steps):
            if t == 7:
                before = inner.trace()
                for bad in (np.full(env.action_space.shape, np.nan), np.zeros(env.action_space.shape[0] + 1)):
                    with pytest.raises(tg.InputError):
                        env.step(bad if len(bad) else [0.0])
                pd.testing.assert_frame_equal(before, inner.trace())
            observation, reward, _, _, info = env.step(
                wild(t) if seed is not None else -np.ones(env.action_space.shape)
            )
            assert observation in env.observation_space and np.isfinite(reward)
        trace, episode = inner.trace(), inner._episode
        assert close(trace["cost"].sum(), info["cost"])
        for name, site in inner.scenario.sites.items():
            if site.fleet:
                _check_cars(name, site.fleet, episode, trace, info)
            own = trace.filter(regex=f"^{name}/").rename(columns=lambda column: column[2:])
            for unit, device in site.devices().items():
                if isinstance(device, Battery):
                    _check_battery(unit, device, inner.scenario.rules, own)
                    _check_battery_on_site(unit, device, site, own)
            if site.water_heater:
                assert trace[f"{name}/water_heater/temperature_c"].max() <= site.water_heater.max_c + 1e-4
            if site.appliances:
                run_kwh = sum(minutes * kw for minutes, kw in PROGRAMMES["washer"]) / 60
                for _, day in trace[f"{name}/washer/kw"].groupby(trace.index.date):
                    home = site.occupancy.data[day.index]
                    due = home.iloc[0] or home.at_time("06:00").item()
                    assert close(day.between_time("06:00", "16:59").sum() * episode.clock.dt, run_kwh * due)
                    assert close(day.sum() * episode.clock.dt, run_kwh * due)
