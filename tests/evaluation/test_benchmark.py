"""Sweeps: the same results however they are run, stored at once, and never stale."""

import os
import threading
import time

import numpy as np
import pytest

import tariffgym as tg
from tariffgym.evaluation import workers
from tariffgym.evaluation.benchmark import run_benchmark
from tests.scenarios import hourly, plain

# Hourly steps make the campus quick.
pytestmark = pytest.mark.filterwarnings("ignore:.* are too coarse for the charge")
GRID = {"vehicles": [2, 4], "episode": ["week"], "step": ["1h"]}


def costs(benchmark):
    assert not benchmark.results["failures"]
    return [
        (entry["bound"], [row["cost"] for row in entry["agents"].values()]) for entry in benchmark.results["episodes"]
    ]


def sweep(**options):
    return run_benchmark("campus", ["rule", "random"], 3, grid=GRID, **options)


@pytest.fixture
def ran(monkeypatch):
    """The cells that were really run."""
    cells, run_cell = [], workers.run_cell
    monkeypatch.setattr(workers, "run_cell", lambda number, cell: cells.append(cell) or run_cell(number, cell))
    return cells


def test_processes_give_the_same_results():
    alone = sweep()
    assert costs(sweep(jobs=2)) == costs(alone) and len(alone.results["summary"]) == 4


def test_a_killed_run_resumes(tmp_path, ran):
    def killed(done, total):
        if done == 7:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        sweep(cache=tmp_path, progress=killed)
    next(tmp_path.iterdir()).write_text('{"format": 1, "ce')
    resumed = sweep(cache=tmp_path)
    assert len(ran) == 18 + 1
    assert costs(resumed) == costs(sweep())


def test_a_changed_input_is_never_served_stale(tmp_path, ran, monkeypatch):
    def run(load):
        battery = {"capacity_kwh": 4, "charge_kw": 2}
        fields = plain([{"kind": "demand", "price": 9}], days=40, load=hourly(load), battery=battery) | {
            "episode": "day"
        }
        ran.clear()
        run_benchmark(tg.Scenario(**fields), ["rule"], 1, cache=tmp_path)
        return [cell.agent for cell in ran]

    load = np.random.default_rng(0).uniform(1, 5, 24 * 40)
    assert (run(load), run(load)) == ([None, "rule"], [])
    load[0] += 1  # Training data, too early for the test episode to see: the optimum stands, the tuned rule may not.
    assert run(load) == ["rule"]
    load[24 * 30 + 5] += 1
    assert run(load) == [None, "rule"]
    for module in ("grid", "workers"):
        monkeypatch.setattr(f"tariffgym.evaluation.{module}.product_fingerprint", lambda: "another version")
    assert run(load) == [None, "rule"]


def broken(observation):
    raise ZeroDivisionError("my own bug")


def test_a_failing_cell_is_reported_and_the_rest_go_on():
    results = run_benchmark("campus", [f"{__name__}:broken", "steady"], 2, grid=GRID | {"vehicles": [2]}).results
    assert [failure["error"] for failure in results["failures"]] == ["ZeroDivisionError: my own bug"] * 2
    assert results["summary"]["steady"]["episodes"] == 2


def test_a_dask_cluster_gives_the_same_results_though_a_worker_dies():
    distributed = pytest.importorskip("distributed")
    options = {"host": "127.0.0.1", "dashboard_address": None, "worker_dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster:
        victim, killed = next(iter(cluster.workers.values())), threading.Event()
        address = victim.worker_address

        def kill_one(done, total):
            if done == 2 and not killed.is_set():
                os.kill(victim.pid, 9)
                killed.set()

        remote = sweep(scheduler=cluster.scheduler_address, progress=kill_one)
        deadline = time.monotonic() + 10
        while address in cluster.scheduler.workers and time.monotonic() < deadline:
            time.sleep(0.1)
        assert killed.is_set() and address not in cluster.scheduler.workers
    assert costs(remote) == costs(sweep())
