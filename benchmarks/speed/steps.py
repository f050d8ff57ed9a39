"""Steps a second of each preset with random actions and no resets, alone and in a batch, as Markdown.

python benchmarks/speed/steps.py [--rounds 9] [PRESET ...]

Beside each rate stands its ratio to that of -v1, whose observation is smaller. A machine's speed drifts, so the two
take turns, and a ratio is the median over the turns.
"""

import argparse
import time
import warnings
from collections.abc import Iterator

import gymnasium as gym
import numpy as np

from tariffgym.envs.registration import ENV_IDS
from tariffgym.params import minutes_in

BATCH = 256
DAYS = 6
"""No preset's episode is shorter, so that no reset is timed."""
SINGLE_EPISODES = 8


def rates(env_id: str, control: str, batched: bool) -> Iterator[float]:
    """The steps a second in one turn after another."""
    single = gym.make(env_id, control=control)
    env = gym.make_vec(env_id, BATCH, control=control) if batched else single
    actions = list(np.random.default_rng(0).uniform(-1, 1, (64, *env.action_space.shape)).astype(np.float32))
    steps = DAYS * 1440 // minutes_in(single.unwrapped.scenario.step)
    while True:
        seconds = 0.0
        for seed in range(1 if batched else SINGLE_EPISODES):
            env.reset(seed=seed)
            began = time.perf_counter()
            for step in range(steps):
                env.step(actions[step % 64])
            seconds += time.perf_counter() - began
        yield steps * (BATCH if batched else SINGLE_EPISODES) / seconds


def cells(preset: str, control: str, batched: bool, rounds: int) -> str:
    newest = ENV_IDS[preset]
    versions = [rates(env_id, control, batched) for env_id in (newest, newest.replace("-v2", "-v1"))]
    # The first turn compiles, and is left out.
    now, before = np.array([[next(version) for version in versions] for _ in range(rounds + 1)])[1:].T
    return f"{np.median(now):,.0f} | {np.median(now / before):.2f}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("presets", nargs="*", metavar="PRESET", default=list(ENV_IDS))
    parser.add_argument("--rounds", type=int, default=9)
    given = parser.parse_args()
    warnings.filterwarnings("ignore", ".*is out of date")
    print(f"| Preset | `control` | `gym.make` | ratio | `gym.make_vec` of {BATCH} | ratio |")
    print("|---|---|--:|--:|--:|--:|")
    for preset in given.presets:
        for control in ("devices", "meter"):
            figures = " | ".join(cells(preset, control, batched, given.rounds) for batched in (False, True))
            print(f"| `{preset}` | {control} | {figures} |", flush=True)


if __name__ == "__main__":
    main()
