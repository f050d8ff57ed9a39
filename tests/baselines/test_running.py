"""Solving in forked workers, under Ctrl-C, and with nowhere to write."""

import multiprocessing
import os
import shutil
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path

import highspy
import numpy as np
import pytest
from scipy import sparse

import tariffgym as tg
from tariffgym.core.linear.program import Program
from tariffgym.optimisation import decomposition
from tariffgym.optimisation.plain import solve_horizon
from tariffgym.optimisation.solvers import with_cvxpy, with_highs
from tests.scenarios import DATES, make, plain, play, random_fields

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="forks, and signals itself")
CHARGES = [{"kind": "energy", "price": 0.1}, {"kind": "energy", "price": 0.2, "hours": "06:00-24:00"}]
HOME_FILE = """
format = 1
timezone = "UTC"
start = 2021-06-07
end = 2021-06-08
step = "1h"
episode = "all"
tariffs.t.charges = [{ kind = "energy", price = 0.1 }, { kind = "energy", price = 0.2, hours = "06:00-24:00" }]
sites.s = { tariff = "t", load = 1, battery = { capacity_kwh = 4, charge_kw = 2, efficiency = 1, soc_initial = 0 } }
"""


def tank_cost():
    env = make(plain(CHARGES, load=1, water_heater={"draw": 8, "power_kw": 3, "on_off": True}))
    env.reset(seed=0)
    return tg.solve(env, gap=0).cost


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_a_forked_worker_solves_after_its_parent():
    cost = tank_cost()
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert pool.apply_async(tank_cost).get(60) == pytest.approx(cost)


def hard_program(integer):
    """A market split, which branching cannot finish, or a random LP that takes minutes."""
    rng = np.random.default_rng(0)
    rows, columns = (6, 60) if integer else (6000, 12_000)
    a = sparse.coo_array(
        rng.integers(1, 100, (rows, columns))
        if integer
        else (rng.random(120_000), (rng.integers(rows, size=120_000), rng.integers(columns, size=120_000)))
    )
    program = Program()
    x = program.variables("x", np.arange(columns), 0, 1, integer)
    half = a.sum(axis=1) // 2
    split = program.rows("split", np.arange(rows), half, half)
    program.put(split[a.row], x[a.col], a.data)
    program.pay(x, 1 + rng.random(columns))
    return program.matrix()


@pytest.mark.parametrize("solver", [with_highs, with_cvxpy])
@pytest.mark.parametrize("integer", [False, True])
def test_ctrl_c_stops_the_solver(solver, integer, monkeypatch):
    run = highspy.Highs.run
    ended = threading.Event()
    statuses = []

    def interrupted(highs):
        threading.Timer(0.3, os.kill, (os.getpid(), signal.SIGINT)).start()
        run(highs)
        statuses.append(highs.getModelStatus())
        ended.set()

    monkeypatch.setattr(highspy.Highs, "run", interrupted)
    # A process that a shell started in the background ignores the signal.
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            solver(hard_program(integer), 0.0, 60.0)
    finally:
        signal.signal(signal.SIGINT, handler)
    assert ended.wait(90) and statuses == [highspy.HighsModelStatus.kInterrupt]


def test_bench_runs_with_nowhere_to_write(tmp_path):
    package = tmp_path / "tariffgym"
    shutil.copytree(Path(tg.__file__).parent, package, ignore=shutil.ignore_patterns("__pycache__"))
    # A file in a folder's place stops even root from writing.
    for folder in [package, *(path for path in package.rglob("*") if path.is_dir())]:
        (folder / "__pycache__").touch()
    (tmp_path / "file").touch()
    (tmp_path / "home.toml").write_text(HOME_FILE, encoding="utf-8")
    nowhere = str(tmp_path / "file" / "home")
    variables = {name: value for name, value in os.environ.items() if "CACHE" not in name}
    variables |= {"HOME": nowhere, "XDG_CACHE_HOME": nowhere, "PYTHONPATH": str(tmp_path)}
    command = [sys.executable, "-c", "from tariffgym.cli.app import main; main()"]
    command += ["bench", "home.toml", "--agents", "uncontrolled", "--episodes", "1"]
    done = subprocess.run(command, cwd=tmp_path, env=variables, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert done.stderr.count("results are not cached") == 1
    # 24 kWh at 0.1 and 18 at 0.2 more, of which the battery avoids 4.
    assert "6.00" in done.stdout and "5.20" in done.stdout


def cycling_fleet():
    """Its cars are paid more for a kWh than it costs, so losses earn, and every step needs a binary."""
    fields = random_fields(75, DATES[3], "30min", ["fleet"], ["fixed"], "one site")
    fields["sites"]["a"]["fleet"]["self_discharge_per_hour"] = 0.0
    env = make(fields)
    env.reset(seed=0)
    return env


def test_binaries_on_demand_get_the_time_limit_of_scheduling(monkeypatch):
    monkeypatch.setattr("tariffgym.optimisation.plain._SCHEDULING", (1e-3, 1.0))
    monkeypatch.setattr("tariffgym.optimisation.plain._TARIFF", (1e-7, 30.0))
    env = cycling_fleet()
    with pytest.warns(UserWarning, match="time limit"):
        tg.solve(env, time_limit=0.1)  # This compiles.
        began = time.monotonic()
        best = tg.solve(env)
    assert time.monotonic() - began < 10
    # The solver's last schedule still charges and discharges at once. As it stands, it loses half of the saving.
    assert best.status == "time limit" and best.gap_of_saving < 0.4
    assert -play(env, best.actions)[0].sum() == pytest.approx(best.cost)


def test_the_decomposition_and_the_plain_program_share_one_time_limit(monkeypatch):
    limits = []

    def noting(horizon, gap, seconds, **options):
        limits.append(seconds)
        return solve_horizon(horizon, gap, seconds, **options)

    monkeypatch.setattr(decomposition, "applies", lambda snapshot: True)
    monkeypatch.setattr(decomposition, "solve_fleet", lambda *args, **options: time.sleep(0.5))
    monkeypatch.setattr("tariffgym.optimisation.best.solve_horizon", noting)
    env = make(plain(CHARGES, load=1, battery={"capacity_kwh": 4, "charge_kw": 2}))
    env.reset(seed=0)
    assert tg.solve(env, time_limit=20).method == "plain"
    assert limits[0] <= 20 - 0.5
