"""What users wait for, as Markdown. It needs the measured data.

python benchmarks/speed/waits.py [--against COMMIT] [--peer PYTHON_WITH_EV2GYM] [--only bench mpc solve]

With --against, that commit is timed in the same run, and both play the -v1 ids so that they solve the same problems.
"""

import argparse
import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from itertools import count
from pathlib import Path
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np

import tariffgym  # noqa: F401

HERE = Path(__file__).resolve().parent
ROOT = HERE.parents[1]


class Checkout(NamedTuple):
    """A folder that holds the package, and the version of the ids that it is to play."""

    folder: Path
    version: str

    def python(self, *arguments: str, **variables: str) -> str:
        variables = {**os.environ, **variables, "PYTHONPATH": str(self.folder)}
        command = [sys.executable, *arguments]
        return subprocess.run(
            command, cwd=self.folder, env=variables, capture_output=True, text=True, check=True
        ).stdout

    def timed(self, function: str, name: str, *arguments: Any) -> dict[str, Any]:
        """The result of a function in timed.py."""
        given = json.dumps([f"tariffgym/{name}-{self.version}", *arguments])
        return json.loads(self.python(str(HERE / "timed.py"), function, given))


def bench(checkout: Checkout) -> Iterator[tuple[str, str]]:
    with tempfile.TemporaryDirectory() as folder:
        for what, results in ("The first `tariffgym bench campus`", "first"), ("The same, once compiled", "second"):
            caches = {"NUMBA_CACHE_DIR": folder, "TARIFFGYM_CACHE": str(Path(folder, results))}
            began = time.perf_counter()
            checkout.python("-m", "tariffgym", "bench", "campus", **caches)
            yield what, f"{time.perf_counter() - began:.1f} s"


def mpc(checkout: Checkout) -> Iterator[tuple[str, str]]:
    result = checkout.timed("mpc", "Custom", "ev-acn/caltech")
    yield "`mpc` for a month of 45 chargers", f"{result['seconds']:.1f} s, and it scores {result['score']:.2f}"


def solve(checkout: Checkout) -> Iterator[tuple[str, str]]:
    for what, name, start, end in (
        ("a week of `community`, and ten weeks", "Community", "2018-04-02", "2018-06-11"),
        ("a month of `campus`, and ten months", "CampusV2B", "2011-02-01", "2011-12-01"),
    ):
        one, ten = (checkout.timed("solve", name, start, given) for given in ({}, {"episode": "all", "end": end}))
        times = (
            f"{one['seconds']:.2f} s and {ten['seconds']:.1f} s, or {ten['seconds'] / one['seconds']:.0f} times as long"
        )
        yield f"`solve` for {what}", times + f" ({ten['status']})" * (ten["status"] != "optimal")


def against_ev2gym(peer: str, chargers: int = 25) -> None:
    """They take turns, as a machine's speed drifts."""
    env = gym.make("tariffgym/CampusV2B-v2", vehicles=chargers)
    actions = np.random.default_rng(0).uniform(-1, 1, (64, chargers)).astype(np.float32)
    rates = []
    command = [peer, str(HERE / "ev2gym_peer.py"), str(chargers)]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as process:
        for seed in range(9):
            print(seed, file=process.stdin, flush=True)
            their_steps, their_seconds, _ = map(float, process.stdout.readline().split())
            env.reset(seed=seed)
            began = time.perf_counter()
            steps = 1 + next(step for step in count() if env.step(actions[step % 64])[2])
            rates.append((their_steps / their_seconds, steps / (time.perf_counter() - began)))
    theirs, ours = np.median(rates, axis=0)
    print(f"\nWith {chargers} chargers: {ours:,.0f} steps a second, {ours / theirs:.0f} times EV2Gym's {theirs:,.0f}")


def unpacked(commit: str, folder: Path) -> Path:
    subprocess.run(["git", "archive", "-o", str(folder / "package.tar"), commit, "tariffgym"], cwd=ROOT, check=True)
    shutil.unpack_archive(folder / "package.tar", folder)
    return folder


def main() -> None:
    waits = {wait.__name__: wait for wait in (bench, mpc, solve)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--against", metavar="COMMIT")
    parser.add_argument("--peer", help="a Python that has ev2gym==2.0.0")
    parser.add_argument("--only", nargs="*", choices=waits, default=list(waits))
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        checkouts = {"Time": Checkout(ROOT, "v1" if given.against else "v2")}
        if given.against:
            checkouts[f"At {given.against}"] = Checkout(unpacked(given.against, Path(folder)), "v1")
        print(f"| Wait | {' | '.join(checkouts)} |\n|---|{'--:|' * len(checkouts)}")
        for name in given.only:
            for row in zip(*map(waits[name], checkouts.values()), strict=True):
                print(f"| {row[0][0]} | {' | '.join(cell for _, cell in row)} |", flush=True)
    if given.peer:
        against_ev2gym(given.peer)


if __name__ == "__main__":
    main()
