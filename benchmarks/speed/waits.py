"""What users wait for, on this checkout and on release 0.1.0 in one run, as Markdown. It needs the measured data.

python benchmarks/speed/speed.py [--peer PYTHON_WITH_EV2GYM] [--only bench batches mpc solve]
"""

import argparse
import json
import statistics
import subprocess
import tempfile
import time
from contextlib import ExitStack
from itertools import count
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np
import pandas as pd
from release import RELEASE, both_versions, in_folder

from tariffgym.envs.measured.sites import BUSINESSES

HERE = Path(__file__).resolve().parent
PIPES: dict[str, Any] = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
CAMPUS, COMMUNITY, DISTRICT = (f"tariffgym/{name}-v0" for name in ("CampusV2B", "Community", "District"))


def row(*cells: str) -> None:
    print(f"| {' | '.join(cells)} |", flush=True)


def ask(process: Any, question: object = "") -> str:
    print(question, file=process.stdin, flush=True)
    return process.stdout.readline()


def in_turns(folders: list[Path], rounds: int, wait: str, *arguments: Any) -> list[tuple[Any, ...]]:
    """For each version, its results of a function in waits.py. They take turns, as a machine's speed drifts."""
    with ExitStack() as stack:
        commands = [in_folder(folder, str(HERE / "waits.py"), wait, json.dumps(arguments)) for folder in folders]
        processes = [stack.enter_context(subprocess.Popen(**command, **PIPES)) for command in commands]
        return list(zip(*([json.loads(ask(process)) for process in processes] for _ in range(rounds)), strict=True))


def first_bench(folder: Path) -> tuple[float, float]:
    """With empty caches: the seconds to the end, and to the first sign of life."""
    with tempfile.TemporaryDirectory() as cache:
        command = in_folder(folder, "-m", "tariffgym", "bench", "campus")
        command["env"] |= {"NUMBA_CACHE_DIR": cache, "TARIFFGYM_CACHE": cache}
        began = time.perf_counter()
        with subprocess.Popen(**command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE) as process:
            process.stderr.read(1)
            first_sign = time.perf_counter() - began
            process.stderr.read()
        return time.perf_counter() - began, first_sign


def bench(folders: list[Path]) -> None:
    (theirs, _), (ours, first_sign) = map(first_bench, folders)
    now = f"{ours:.0f} s, with progress after {first_sign:.1f} s"
    row("The first `tariffgym bench campus`", f"{theirs:.0f} s", now, f"{theirs / ours:.1f}× faster", "2×")


def batches(folders: list[Path]) -> None:
    for name, env_id, target in ("community", COMMUNITY, 4), ("district", DISTRICT, 3), ("campus", CAMPUS, 0.8):
        theirs, ours = (rates[1:] for rates in in_turns(folders, 6, "batch_rates", env_id))
        rates = (f"{statistics.median(each):,.0f} steps/s" for each in (theirs, ours))
        ratio = statistics.median(np.divide(ours, theirs))
        row(f"A batch of 256 with its resets, `{name}`", *rates, f"{ratio:.2f}×", f"{target}×")


def mpc(folders: list[Path]) -> None:
    """The means over the businesses that the suite trains on, as one month's score hangs on a single peak."""
    with tempfile.TemporaryDirectory() as folder:
        files = []
        for site in (site for site in BUSINESSES if not site.unseen):
            files.append(str(Path(folder, f"{site.name}.parquet")))
            site.training_kw().to_frame("kW").to_parquet(files[-1])
        # The first turn compiles, and is left out.
        turns = in_turns(folders, 1 + len(files), "mpc_months", [files[0], *files])
    theirs, ours = (pd.DataFrame(results[1:]).mean() for results in turns)
    cells = (f"{each['seconds']:.1f} s, score {each['score']:.2f}" for each in (theirs, ours))
    row("`mpc` for a month of one battery", *cells, f"{theirs['seconds'] / ours['seconds']:.1f}× faster", "2×")


def solve(folders: list[Path]) -> None:
    def once(env_id: str, start: str, **options: Any) -> list[dict[str, Any]]:
        return [results[0] for results in in_turns(folders, 1, "solve", env_id, start, options)]

    week = once(COMMUNITY, "2018-04-02")
    for name, small, large in (
        ("homes", week, once(COMMUNITY, "2018-04-02", homes=100)),
        ("weeks", week, once(COMMUNITY, "2018-04-02", episode="all", end="2018-06-11")),
        ("months", once(CAMPUS, "2011-02-01"), once(CAMPUS, "2011-02-01", episode="all", end="2011-12-01")),
    ):
        cells = [
            f"{one['seconds']:.1f} to {ten['seconds']:.0f} s" + f", {ten['status']}" * (ten["status"] != "optimal")
            for one, ten in zip(small, large, strict=True)
        ]
        growth = (large[1][key] / small[1][key] for key in ("seconds", "megabytes"))
        row(
            f"`solve` at ten times the {name}",
            *cells,
            "{:.1f}× the time, {:.1f}× the memory".format(*growth),
            "15×, 10×",
        )


def against_ev2gym(peer: str, chargers: int = 25) -> None:
    env = gym.make("tariffgym/CampusV2B-v1", vehicles=chargers)
    actions = np.random.default_rng(0).uniform(-1, 1, (64, chargers)).astype(np.float32)
    rates = []
    with subprocess.Popen([peer, str(HERE / "peer_ev2gym.py"), str(chargers)], **PIPES) as process:
        for seed in range(9):
            their_steps, their_seconds, _ = map(float, ask(process, seed).split())
            env.reset(seed=seed)
            began = time.perf_counter()
            steps = 1 + next(step for step in count() if env.step(actions[step % 64])[2])
            rates.append((their_steps / their_seconds, steps / (time.perf_counter() - began)))
    theirs, ours = np.median(rates, axis=0)
    print(
        f"\nWith {chargers} chargers, {ours:,.0f} steps a second against EV2Gym's {theirs:,.0f}: {ours / theirs:.0f}×"
    )


def main() -> None:
    waits = {wait.__name__: wait for wait in (bench, batches, mpc, solve)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--peer", help="a Python that has ev2gym==2.0.0")
    parser.add_argument("--only", nargs="*", choices=waits, default=list(waits))
    parser.add_argument("--commit", default=RELEASE)
    given = parser.parse_args()
    print("| Wait | Release 0.1.0 | Now | Result | Target |\n|---|--:|--:|--:|--:|")
    with both_versions(given.commit) as folders:
        for name in given.only:
            waits[name](folders)
    if given.peer:
        against_ev2gym(given.peer)


if __name__ == "__main__":
    main()
