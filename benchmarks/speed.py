"""The speed targets as one Markdown table, each measured side by side in this run; then every preset, and larger sizes.

python benchmarks/speed.py --peer /path/to/ev2gym-venv/bin/python
"""

import argparse
import json
import resource
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np

import tariffgym as tg
from tariffgym.envs.registration import ENV_IDS

CAMPUS = ENV_IDS["campus"]
FIRST_STEP = f"import gymnasium as gym, tariffgym; e = gym.make('{CAMPUS}'); e.reset(); e.step(e.action_space.sample())"


def seconds(work: Callable[[], Any]) -> float:
    began = time.perf_counter()
    work()
    return time.perf_counter() - began


def random_actions(env: Any) -> list[np.ndarray]:
    return list(np.random.default_rng(0).uniform(-1, 1, (64, *env.action_space.shape)).astype(np.float32))


def single(env: gym.Env) -> tuple[float, float]:
    """Steps a second over whole episodes, and a reset's time as a share of its episode's; medians of 12 episodes."""
    actions, rates, shares = random_actions(env), [], []
    for seed in range(12):
        env.reset(seed=seed)  # The first reset of each window also builds its template.
        reset, steps, ended = seconds(lambda: env.reset(seed=seed)), 0, False  # noqa: B023
        began = time.perf_counter()
        while not ended:
            ended = env.step(actions[steps % 64])[2]
            steps += 1
        rates.append(steps / (spent := time.perf_counter() - began))
        shares.append(reset / spent)
    return statistics.median(rates), statistics.median(shares)


def batched(env_id: str, steps: int, **options: Any) -> float:
    """Steps a second of 256 environments, their automatic resets included."""
    envs = gym.make_vec(env_id, 256, **options)
    actions = random_actions(envs)
    envs.reset(seed=0)

    def run() -> None:
        for step in range(steps):
            envs.step(actions[step % 64])

    return 256 * steps / seconds(run)


def solve_once(env_id: str, method: str, options: dict[str, Any]) -> dict[str, float]:
    warm = gym.make(CAMPUS, episode="day")
    warm.reset(seed=0, options={"start": "2011-01-03"})
    tg.solve(warm, method)
    env = gym.make(env_id, **options)
    env.reset(seed=0)
    began = time.perf_counter()
    best = tg.solve(env, method)
    spent, megabytes = time.perf_counter() - began, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    return {"seconds": spent, "cost": best.cost, "gap": best.gap, "megabytes": megabytes}


def solved(env_id: str, method: str = "auto", **options: Any) -> dict[str, float]:
    """In a process of its own, so that its peak memory is its own."""
    command = [sys.executable, __file__, "--solve", json.dumps([env_id, method, options])]
    return json.loads(subprocess.run(command, check=True, capture_output=True, text=True).stdout)


def share_in_environment(learn: Callable[[], Any]) -> float:
    from tariffgym.envs.sb3 import BatchVecEnv

    step_wait, inside = BatchVecEnv.step_wait, []

    def timed(self: BatchVecEnv) -> Any:
        began = time.perf_counter()
        result = step_wait(self)
        inside.append(time.perf_counter() - began)
        return result

    BatchVecEnv.step_wait = timed
    try:
        return 1 / seconds(learn) * sum(inside)
    finally:
        BatchVecEnv.step_wait = step_wait


def ppo_shares() -> tuple[float, float]:
    import torch
    from stable_baselines3 import PPO

    from tariffgym.agents.rl.training import Setup, _Run

    torch.set_num_threads(1)
    model = PPO("MlpPolicy", tg.make_sb3_vec("campus", 8), seed=0)
    stock = share_in_environment(lambda: model.learn(16_384))
    with tempfile.TemporaryDirectory() as folder:
        run = _Run(gym.make(CAMPUS).unwrapped._task.episodes, Path(folder), Setup("campus", ""), None)
        run.validate = lambda: None
        return stock, share_in_environment(lambda: run.learn(200_000, 600, print))


def targets(peer: str) -> None:
    print("| Measure | Target | Result | Figures |\n|---|--:|--:|---|")
    for chargers, target in ((25, 100), (400, 500)):
        command = [peer, str(Path(__file__).with_name("peer_ev2gym.py")), str(chargers)]
        theirs = float(subprocess.run(command, check=True, capture_output=True, text=True).stdout.split()[-1])
        (rate, reset), batch = single(gym.make(CAMPUS, vehicles=chargers)), batched(CAMPUS, 6000, vehicles=chargers)
        for name, ours, times in (("`gym.make`", rate, target), ("`gym.make_vec` of 256", batch, 2000)):
            figures = f"{ours:,.0f} against {theirs:,.0f} steps/s"
            print(f"| {name}, {chargers} chargers | {times:,} × EV2Gym | {ours / theirs:,.0f} × | {figures} |")
    print(f"| `reset` of a 400-car month | under 5% of its steps | {reset:.1%} | |")
    fast, plain, large = (
        solved(CAMPUS, vehicles=400),
        solved(CAMPUS, "reference", vehicles=400),
        solved(CAMPUS, vehicles=4000),
    )
    figures = (
        f"{fast['seconds']:.1f} s against {plain['seconds']:.0f} s; costs {fast['cost']:,.2f} and {plain['cost']:,.2f}"
    )
    print(f"| `solve`, 400 cars | 20 × the reference | {plain['seconds'] / fast['seconds']:.0f} × | {figures} |")
    result = f"{large['seconds'] / fast['seconds']:.1f} ×, {large['megabytes'] / 1024:.2f} GB"
    print(f"| `solve`, 4,000 cars | 12 × the time of 400, 2 GB | {result} | {large['seconds']:.1f} s |")
    for name, share in zip(("Stable-Baselines3's PPO defaults", "`tariffgym train campus`"), ppo_shares(), strict=True):
        print(f"| Time in the environment, {name} | under 15% | {share:.1%} | |")
    start = statistics.median(
        seconds(lambda: subprocess.run([sys.executable, "-c", FIRST_STEP], check=True)) for _ in range(3)
    )
    print(f"| Import, `gym.make` and a first step | under 3 s | {start:.1f} s | |", flush=True)


def presets() -> None:
    print("\n| Preset | Devices | `gym.make`, steps/s | `gym.make_vec` of 256, steps/s |\n|---|--:|--:|--:|")
    for name, env_id in ENV_IDS.items():
        env = gym.make(env_id)
        env.reset(seed=0)
        batch = batched(env_id, env.unwrapped._episode.steps + 10)
        print(f"| `{name}` | {env.action_space.shape[0]} | {single(env)[0]:,.0f} | {batch:,.0f} |", flush=True)


def sizes() -> None:
    print("\n| Case | Steps/s | `solve`, s | Gap | Peak MB |\n|---|--:|--:|--:|--:|")
    for name, env_id, options in (
        ("campus, 100 cars, a month", CAMPUS, {}),
        ("campus, 1,000 cars", CAMPUS, {"vehicles": 1000}),
        ("campus, ten months", CAMPUS, {"episode": "all", "start": "2011-02-01", "end": "2011-12-01"}),
        ("community, 10 homes, a week", ENV_IDS["community"], {}),
        ("community, 100 homes", ENV_IDS["community"], {"homes": 100}),
        ("community, ten weeks", ENV_IDS["community"], {"episode": "all", "end": "2018-03-12"}),
    ):
        rate, best = single(gym.make(env_id, **options))[0], solved(env_id, **options)
        print(
            f"| {name} | {rate:,.0f} | {best['seconds']:.1f} | {best['gap']:.3%} | {best['megabytes']:,.0f} |",
            flush=True,
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--peer", help="a Python that has ev2gym==2.0.0; without it the table of targets is left out")
    parser.add_argument("--solve", help=argparse.SUPPRESS)
    given = parser.parse_args()
    if given.solve:
        print(json.dumps(solve_once(*json.loads(given.solve))))
    else:
        if given.peer:
            targets(given.peer)
        presets()
        sizes()
