"""Stable-Baselines3's SAC on a batch of environments."""

import argparse
from collections.abc import Iterator
from typing import Any

import gymnasium as gym
import torch
from stable_baselines3 import SAC

import tariffgym as tg

CHECKPOINTS = 4
ENVIRONMENTS = 16
"""One update follows a step of each. An update takes far longer than a step, so this is what sets the speed."""


def learn(scenario: str, steps: int, seed: int) -> Iterator[tuple[int, Any]]:
    """Yields the steps so far and the policy, before training and at each checkpoint."""
    envs = tg.make_sb3_vec(scenario, ENVIRONMENTS, split="train", control="meter", reward="regret")
    # The regret charges a step with its later effects already, so the critic need not look far ahead.
    settings = {"gamma": 0.9, "learning_rate": 1e-3, "ent_coef": "auto_0.01", "policy_kwargs": {"net_arch": [128, 128]}}
    model = SAC("MlpPolicy", envs, buffer_size=steps, seed=seed, **settings)
    yield 0, model
    for checkpoint in range(1, CHECKPOINTS + 1):
        model.learn(steps * checkpoint // CHECKPOINTS - model.num_timesteps, reset_num_timesteps=False)
        yield model.num_timesteps, model


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenario", nargs="?", default="campus", help="a preset, a task of the suite, or a file")
    parser.add_argument("--steps", type=int, default=50_000)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--episodes", type=int, default=12, help="how many test episodes are scored")
    given = parser.parse_args()
    test = gym.make("tariffgym/Custom-v2", scenario=given.scenario, control="meter", split="test")
    for steps, policy in learn(given.scenario, given.steps, given.seed):
        score = tg.evaluate(test, policy, given.episodes).score
        print(f"trained for {steps:,} steps: {score:z.2f}" if steps else f"untrained: {score:z.2f}")


if __name__ == "__main__":
    torch.set_num_threads(1)  # Networks this small gain nothing from more.
    main()
