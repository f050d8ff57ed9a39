"""What Stable-Baselines3's PPO learns through `tg.Learnable` with no setting changed, as Markdown."""

import argparse
import sys

import gymnasium as gym
import numpy as np
import torch
from stable_baselines3 import PPO

import tariffgym as tg
from tariffgym.envs.registration import NAMES

EPISODES = dict.fromkeys(NAMES, 20) | {"campus": 60}
"""A month's saving on `campus` rests on a day or two, so it takes more of them."""


def row(preset: str, decisions: int, seeds: int, episodes: int, split: str) -> str:
    env = tg.Learnable(gym.make(f"{NAMES[preset]}-v1", control="meter"))
    judge = tg.Learnable(gym.make(f"{NAMES[preset]}-v1", control="meter", split=split))
    untrained = []
    trained = []
    for seed in range(seeds):
        model = PPO("MlpPolicy", env, seed=seed)
        untrained.append(tg.evaluate(judge, model, episodes).score)
        model.learn(decisions)
        trained.append(tg.evaluate(judge, model, episodes).score)
        print(f"{preset}, seed {seed}: from {untrained[-1]:z.3f} to {trained[-1]:z.3f}", file=sys.stderr)
    by_seed = ", ".join(f"{score:z.3f}" for score in trained)
    return f"| `{preset}` | {episodes} | {np.mean(untrained):z.3f} | {np.mean(trained):z.3f} | {by_seed} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("presets", nargs="*", default=["campus", "home"])
    parser.add_argument("--decisions", type=int, default=200_000)
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--episodes", type=int, help="60 for campus and 20 for the others by default")
    parser.add_argument("--split", choices=("test", "train"), default="test", help="what to score on")
    given = parser.parse_args()
    # These two save time, and change nothing that is learned.
    torch.set_num_threads(1)
    torch.distributions.Distribution.set_default_validate_args(False)
    print("| Preset | Episodes | Untrained | Trained | Each seed |\n|---|--:|--:|--:|--:|")
    for preset in given.presets:
        episodes = given.episodes or EPISODES[preset]
        print(row(preset, given.decisions, given.seeds, episodes, given.split), flush=True)


if __name__ == "__main__":
    main()
