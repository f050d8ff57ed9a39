"""A stranger's device, charge and generator work wherever built-in ones do."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

import examples.extend.bakery
import examples.extend.critical_peak
import examples.extend.heat_pump  # noqa: F401
import tariffgym as tg
from tariffgym.extend import Lever, State, Visit, clip, turn
from tariffgym.testing import check_device
from tests.scenarios import hourly, make, plain, play

EXAMPLES = Path(__file__).parents[2] / "examples" / "extend"
SCENARIO = """
format = 1
timezone = "Europe/Berlin"
start = 2024-01-08
end = 2024-01-12
step = "1h"
episode = "day"
weather = "mannheim"

[tariffs.grid]
charges = [
  { kind = "energy", price = 0.1 },
  { kind = "energy", price = 0.2, hours = "07:00-20:00" },
  { kind = "critical_peak", price = 1.0, dates = [2024-01-09, 2024-01-11], hours = "17:00-20:00" },
]

[sites.shop]
tariff = "grid"
load = { generator = "bakery", ovens = 1 }
heat_pump = { demand = 3.0 }
battery = { capacity_kwh = 5.0, charge_kw = 2.0 }
"""


@pytest.fixture
def file(tmp_path):
    (tmp_path / "shop.toml").write_text(SCENARIO)
    return tmp_path / "shop.toml"


def test_a_device_without_a_lever_keeps_its_own_action(file):
    env = gym.make("tariffgym/Custom-v0", scenario=file, control="meter")
    assert env.unwrapped.action_names == ("shop/charge_below", "shop/discharge_above", "shop/heat_pump")
    env.reset(seed=0)
    env.step(np.array([0.0, 0.0, 0.5]))
    assert env.unwrapped.trace()["shop/heat_pump/kw"].tolist() == [1.5]


def test_the_regret_sums_to_the_bound_less_the_cost(file):
    env = gym.make("tariffgym/Custom-v2", scenario=file, reward="regret")
    env.reset(seed=0, options={"start": "2024-01-09"})
    rewards, info = play(env, np.random.default_rng(0).uniform(-1, 1, (24, 2)))
    assert rewards.sum() == pytest.approx((tg.solve(env).bound - info["cost"]) * env.unwrapped.reward_scale)


def test_a_batch_plays_as_single_environments_do(file):
    batch = gym.make_vec("tariffgym/Custom-v0", 3, scenario=file)
    batch.reset(seed=0)
    actions = np.random.default_rng(0).uniform(-1, 1, (24, 3, 2))
    rewards = np.array([batch.step(row)[1] for row in actions])
    for place in range(3):
        env = gym.make("tariffgym/Custom-v0", scenario=file)
        env.reset(seed=place)
        assert np.array_equal(play(env, actions[:, place])[0], rewards[:, place])


@pytest.mark.parametrize("agent", ["mpc", "pso"])
def test_planners_use_the_device(file, agent):
    env = gym.make("tariffgym/Custom-v0", scenario=file)
    result = tg.evaluate(env, agent, episodes=2)
    assert tg.evaluate(env, "rule", episodes=2).score + 0.1 < result.score <= 1 + 1e-6


def command(folder, *arguments, **variables):
    variables = os.environ | {"TARIFFGYM_CACHE": str(folder / "cache"), "COLUMNS": "200", **variables}
    command = [sys.executable, "-m", "tariffgym", *arguments]
    return subprocess.run(command, cwd=folder, env=variables, capture_output=True, text=True, check=False)


def test_the_command_line_imports_them_in_workers_caches_and_reports(file):
    folder = file.parent
    for script in EXAMPLES.glob("*.py"):
        shutil.copy(script, folder)
    imports = ["--import", "heat_pump.py", "--import", "bakery", "--import", "critical_peak"]
    bench = ["bench", "shop.toml", "--agents", "uncontrolled,mpc", "--episodes", "2", "--json", *imports]

    def uncontrolled_cost(*more):
        done = command(folder, *bench, *more)
        assert done.returncode == 0, done.stderr
        return json.loads(done.stdout)["summary"]["uncontrolled"]["cost"]

    before = uncontrolled_cost("--jobs", "2", "--report", "report.html")
    assert "Charge levels and temperatures" in (folder / "report.html").read_text(encoding="utf-8")
    # An edit to a plug-in's code must not be answered from the cache.
    source = folder / "bakery.py"
    source.write_text(source.read_text().replace("BAKING_MINUTES = 90", "BAKING_MINUTES = 240"))
    assert uncontrolled_cost() > before + 1


def test_the_command_line_finds_an_installed_plug_in(file):
    folder = file.parent
    refused = command(folder, "solve", "shop.toml")
    assert refused.returncode == 2 and "--import MODULE" in refused.stderr

    installed = folder / "site" / "shop_parts-1.0.dist-info"
    installed.mkdir(parents=True)
    (installed / "METADATA").write_text("Metadata-Version: 2.1\nName: shop-parts\nVersion: 1.0\n")
    lines = [f"{script.stem} = {script.stem}" for script in EXAMPLES.glob("*.py")]
    (installed / "entry_points.txt").write_text("\n".join(["[tariffgym.plugins]", *lines]))
    done = command(folder, "solve", "shop.toml", PYTHONPATH=os.pathsep.join([str(installed.parent), str(EXAMPLES)]))
    assert done.returncode == 0 and "optimal" in done.stdout, done.stderr


def test_training(file):
    pytest.importorskip("stable_baselines3")
    from typer.testing import CliRunner

    from tariffgym.cli.app import app

    done = CliRunner().invoke(app, ["train", str(file), "--steps", "2000", "--out", str(file.parent / "run")])
    assert done.exit_code == 0, done.output
    result = tg.evaluate(gym.make("tariffgym/Custom-v0", scenario=file), file.parent / "run", episodes=1)
    assert result.score <= 1 + 1e-6 and "shop/heat_pump/kw" in result.trace()


class LampState(State):
    rated_kw: float
    dim_above: Lever = Lever("dim_above")


class TwoLamps(tg.Device):
    """Two actions, a lever and an account of its own."""

    State = LampState
    actions = ("hall", "yard")
    accounts = ("darkness",)

    def setup(self, site):
        site.add(LampState(rated_kw=1.0), flexible_kw=2.0)

    @staticmethod
    def step(lamps, now, action):
        dimmed_kw = lamps.rated_kw * (clip(action[0], 0.0, 1.0) + clip(action[1], 0.0, 1.0))
        return 2 * lamps.rated_kw - dimmed_kw, 0.25 * dimmed_kw * now.dt

    @staticmethod
    def uncontrolled(lamps, now):
        return 0.0, 0.0

    @turn(60)
    def dim_the_yard(lamps, now, action):
        return action[0], -now.spare_kw(lamps.dim_above) / lamps.rated_kw

    @staticmethod
    def constrain(lamps, plan):
        for name in TwoLamps.actions:
            dimmed = plan.variable(name, 0, 1)
            plan.act(dimmed, name)
            plan.draw(lamps.rated_kw * (1 - dimmed))
            plan.pay(0.25 * lamps.rated_kw * plan.dt * dimmed)


def test_a_device_with_two_actions_and_a_lever():
    check_device(TwoLamps, scenarios=3)
    fields = plain([{"kind": "energy", "price": hourly([0.1] * 20 + [0.4] * 4)}], lamps=TwoLamps())
    env = make(fields)
    env.reset(seed=0)
    assert tg.solve(env).costs["darkness"] == pytest.approx(4 * 2 * 0.25)

    env = make(fields, control="meter")
    assert env.unwrapped.action_names == ("s/dim_above",)
    env.reset(seed=0)
    # With a span of 2 kW, this lever asks for a level of 2 × (3/7) / (4/7) = 1.5 kW.
    env.step(np.array([3 / 7]))
    assert env.unwrapped.trace()["s/grid_kw"].tolist() == pytest.approx([1.5])


class Berth(State):
    hotel_kw: float = 0.0


class Call(Visit):
    hotel_kw: float


class ShorePower(tg.Device):
    State = Berth
    Visit = Call
    actions = ()

    def setup(self, site):
        site.add(Berth(present_until=0))
        calls = [Call(unit=0, start=3, end=5, hotel_kw=40.0), Call(unit=0, start=10, end=11, hotel_kw=70.0)]
        site.add_visits(lambda draw: (Call.array(calls), np.zeros(0)), seeded=False)

    @staticmethod
    def arrive(berth, call):
        berth.hotel_kw = call.hotel_kw

    @staticmethod
    def step(berth, now, action):
        return berth.hotel_kw

    @staticmethod
    def constrain(berth, plan):
        plan.draw(berth.hotel_kw * (plan.steps < berth.present_until))
        for call in plan.later_visits():
            plan.draw(call.hotel_kw * ((call.start <= plan.steps) & (plan.steps < call.end)))


def test_a_device_whose_units_come_and_go():
    check_device(ShorePower, scenarios=3)
    env = make(plain([{"kind": "energy", "price": 0.1}], berth=ShorePower(), shedding={"price": 1.0}))
    assert tg.evaluate(env, "mpc", episodes=1).cost == pytest.approx(0.1 * (2 * 40 + 70))
