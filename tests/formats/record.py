"""Record an episode of every `-v0` id, through the public interface alone.

`episodes-v0.json` is what this script printed with commit 5770662 installed. That file is never made again: the tests
play the same episodes and compare.
"""

import json
from pathlib import Path

import gymnasium as gym
import numpy as np

import tariffgym  # noqa: F401

NAMES = ("CampusV2B", "OfficeMicrogrid", "Home", "Community", "District", "Coalition", "Custom")
CASES = [(f"tariffgym/{name}-v0", control) for name in NAMES for control in ("devices", "meter")]
SEED = 7


def episode(env_id, control, **arguments):
    """The cost, and the sum of each observation, under uniformly random actions."""
    scenario = {"scenario": Path(__file__).with_name("custom-1.toml")} if "Custom" in env_id else {}
    env = gym.make(env_id, control=control, **scenario, **arguments)
    # NumPy promises to keep the legacy generator's numbers.
    rng = np.random.RandomState(SEED)
    observation, info = env.reset(seed=SEED)
    summed = observation.astype(float)
    ended = False
    while not ended:
        action = rng.uniform(-1, 1, env.action_space.shape).astype(np.float32)
        observation, _, ended, _, info = env.step(action)
        summed += observation
    return {
        "cost": info["cost"],
        "costs": info["costs"],
        "actions": list(env.unwrapped.action_names),
        "observations": dict(zip(env.unwrapped.observation_names, summed.tolist(), strict=True)),
        "trace": list(env.unwrapped.trace().columns),
    }


if __name__ == "__main__":
    episodes = {f"{env_id} {control}": episode(env_id, control) for env_id, control in CASES}
    lines = ",\n".join(f"{json.dumps(name)}: {json.dumps(facts)}" for name, facts in episodes.items())
    print(f'{{"format": 1, "commit": "5770662", "episodes": {{\n{lines}\n}}}}')
