"""Steps a second without resets, as ratios to those of a released commit.

python benchmarks/speed/against_release.py [--commit 5770662] [--rounds 15] [PRESET ...]

A machine's speed drifts, so the two versions run in processes of their own and take turns, and each ratio is the median
over the turns. Above 1, this checkout is the faster.
"""

import argparse
import statistics
import subprocess
import sys
import time
import warnings
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from release import RELEASE, both_versions, in_folder

IDS = {
    "campus": "tariffgym/CampusV2B-v0",
    "office": "tariffgym/OfficeMicrogrid-v0",
    "home": "tariffgym/Home-v0",
    "community": "tariffgym/Community-v0",
    "district": "tariffgym/District-v0",
    "coalition": "tariffgym/Coalition-v0",
}
BATCH = 256
BATCH_DAYS = 6
"""No preset's episode is shorter, so that no reset is timed."""


def serve(env_id: str, control: str, batched: bool) -> None:
    """For each line of input, step through the same stretch with random actions, and print the steps a second."""
    import gymnasium as gym
    import numpy as np

    import tariffgym  # noqa: F401

    warnings.filterwarnings("ignore", ".*is out of date")  # The release has only the -v0 ids.
    env: Any = gym.make_vec(env_id, BATCH, control=control) if batched else gym.make(env_id, control=control)
    actions = list(np.random.default_rng(0).uniform(-1, 1, (64, *env.action_space.shape)).astype(np.float32))
    minutes = int(gym.make(env_id).unwrapped.scenario.step.removesuffix("min"))  # type: ignore[attr-defined]
    steps = BATCH_DAYS * 1440 // minutes
    for _ in sys.stdin:
        taken = 0
        spent = 0.0
        for seed in range(1 if batched else 12):
            env.reset(seed=seed)
            began = time.perf_counter()
            for step in range(steps):
                env.step(actions[step % 64])
            spent += time.perf_counter() - began
            taken += steps * (BATCH if batched else 1)
        time.sleep(0.02)  # Lets this version's threads fall asleep before the other's turn.
        print(taken / spent, flush=True)


def step_ratio(folders: list[Path], rounds: int, *case: str) -> tuple[float, float]:
    """This checkout's steps a second, and their ratio to the release's."""
    with ExitStack() as stack:
        pipes: dict[str, Any] = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        servers = [
            stack.enter_context(subprocess.Popen(**in_folder(folder, __file__, "--serve", *case), **pipes))
            for folder in folders
        ]

        def turn(server: Any) -> float:
            print(file=server.stdin, flush=True)
            return float(server.stdout.readline())

        rates = [[turn(server) for server in servers] for _ in range(rounds + 1)][1:]
    return statistics.median(ours for _, ours in rates), statistics.median(ours / theirs for theirs, ours in rates)


def main(commit: str, rounds: int, presets: list[str]) -> None:
    with both_versions(commit) as folders:
        print("| Preset | `control` | `gym.make` | ratio | `gym.make_vec` of 256 | ratio |\n|---|---|--:|--:|--:|--:|")
        for preset in presets:
            for control in ("devices", "meter"):
                cells = [step_ratio(folders, rounds, IDS[preset], control, kind) for kind in ("single", "batch")]
                figures = " | ".join(f"{rate:,.0f} | {ratio:.2f}" for rate, ratio in cells)
                print(f"| `{preset}` | {control} | {figures} |", flush=True)


if __name__ == "__main__":
    if sys.argv[1:2] == ["--serve"]:
        serve(sys.argv[2], sys.argv[3], sys.argv[4] == "batch")
    else:
        parser = argparse.ArgumentParser(description=__doc__)
        parser.add_argument("presets", nargs="*", metavar="PRESET", default=list(IDS))
        parser.add_argument("--commit", default=RELEASE)
        parser.add_argument("--rounds", type=int, default=15)
        options = parser.parse_args()
        main(options.commit, options.rounds, options.presets)
