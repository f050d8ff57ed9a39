"""Steps a second of batches under reward="regret", against the default reward, once their episodes are solved.

Each batch plays whole episodes of one site's training dates, so its resets are counted.
Times are those of the processor, on one thread. It needs the measured data and the `rl` extra.
"""

import os
import time
from collections.abc import Callable
from typing import Any

os.environ.setdefault("NUMBA_NUM_THREADS", "1")

import gymnasium as gym
import numpy as np

import tariffgym as tg

TASKS = ("dynamic-price", "peak-shaving", "workplace-charging")
SIZES = (8, 256)
STEPS, REPEATS = 3000, 3
MOST_WINDOWS = 128
FACES: dict[str, Callable[..., Any]] = {
    "gym.make_vec": lambda task, size, **given: gym.make_vec("tariffgym/Measured-v2", size, task=task, **given),
    "make_sb3_vec": lambda task, size, **given: tg.make_sb3_vec(task, size, **given),
}


def seconds_of(envs: Any) -> float:
    actions = np.random.default_rng(0).uniform(-1, 1, (envs.num_envs, len(envs.action_names))).astype(np.float32)
    began = time.process_time()
    for _ in range(STEPS):
        envs.step(actions)
    return time.process_time() - began


def meet_every_episode(envs: Any) -> None:
    """Consecutive seeds visit every window of dates in turn, and no site has more than `MOST_WINDOWS`."""
    for seed in range(0, MOST_WINDOWS, envs.num_envs):
        if isinstance(envs, gym.vector.VectorEnv):
            envs.reset(seed=seed)
        else:
            envs.seed(seed)
            envs.reset()


def speeds(face: str, task: str, size: int) -> list[float]:
    """Under "cost" and under "regret". Each is the best of several runs, as the first one compiles."""
    site = gym.make("tariffgym/Measured-v2", task=task, split="train").reset(seed=0)[1]["site"]
    given = {"site": site, "split": "train", "control": "meter"}
    batches = [FACES[face](task, size, reward=reward, **given) for reward in ("cost", "regret")]
    for envs in batches:
        meet_every_episode(envs)
    seconds = [[seconds_of(envs) for envs in batches] for _ in range(REPEATS)]
    return list(size * STEPS / np.min(seconds, axis=0))


if __name__ == "__main__":
    print("| Task | Batch | Size | cost | regret | Ratio |\n|---|---|--:|--:|--:|--:|")
    for task in TASKS:
        for face in FACES:
            for size in SIZES:
                usual, regret = speeds(face, task, size)
                print(f"| {task} | {face} | {size} | {usual:,.0f} | {regret:,.0f} | {regret / usual:.2f} |", flush=True)
