"""DAgger (Ross, Gordon and Bagnell, 2011): imitate the optimum, also in the states that the learner's own errors reach.

The optimum knows the future and the learner does not, so some of its choices cannot be copied.
"""

import argparse
from collections.abc import Callable, Iterator
from typing import Any

import gymnasium as gym
import numpy as np
import torch
from torch import nn

import tariffgym as tg

ROUNDS = 4
LABEL_EVERY = 6
"""Once the learner plays, every label takes a new solve. Neighbouring steps are much alike, so most are left out."""
UPDATES, MINIBATCH = 1000, 256


def as_policy(network: nn.Module) -> Callable[[np.ndarray], np.ndarray]:
    return lambda observation: network(torch.as_tensor(observation)).detach().clamp(-1, 1).numpy()


def labelled_steps(env: gym.Env, policy: Any, steps: int) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Observations with the optimum's action, while a policy plays. With none, the optimum plays."""
    observation, _ = env.reset()
    for step in range(steps):
        if policy is None or step % LABEL_EVERY == 0:
            label = tg.expert(env)
            yield observation, label
        observation, _, ended, _, _ = env.step(label if policy is None else policy(observation))
        if ended:
            observation, _ = env.reset()


def fit(network: nn.Module, examples: list[tuple[np.ndarray, np.ndarray]]) -> None:
    """With the absolute error, it learns the median label. A mean would fall between the levers' plateaus."""
    seen, wanted = (torch.as_tensor(np.array(column)) for column in zip(*examples, strict=True))
    optimiser = torch.optim.AdamW(network.parameters(), 2e-3, weight_decay=0.1)
    for _ in range(min(UPDATES, len(seen))):
        rows = torch.randint(len(seen), (MINIBATCH,))
        optimiser.zero_grad()
        (network(seen[rows]) - wanted[rows]).abs().mean().backward()
        optimiser.step()


def learn(scenario: str, steps: int, seed: int) -> Iterator[tuple[int, Any]]:
    """Yields the steps so far and the policy, before training and after each round."""
    torch.manual_seed(seed)
    # A week is solved several times faster than a month.
    env = gym.make("tariffgym/Custom-v2", scenario=scenario, split="train", control="meter", episode="week")
    env.reset(seed=seed)
    inputs, outputs = env.observation_space.shape[0], env.action_space.shape[0]
    network = nn.Sequential(nn.Linear(inputs, 64), nn.ReLU(), nn.Linear(64, 64), nn.ReLU(), nn.Linear(64, outputs))
    yield 0, as_policy(network)
    examples: list[tuple[np.ndarray, np.ndarray]] = []
    for done in range(1, ROUNDS + 1):
        examples += labelled_steps(env, as_policy(network) if examples else None, steps // ROUNDS)
        fit(network, examples)
        yield steps * done // ROUNDS, as_policy(network)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenario", nargs="?", default="home", help="a preset, a task of the suite, or a file")
    parser.add_argument("--steps", type=int, default=5_000)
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
