"""PPO in plain torch, on a batch from gym.make_vec (Schulman et al., arXiv 1707.06347)."""

import argparse
from collections.abc import Callable, Iterator
from typing import Any

import gymnasium as gym
import numpy as np
import torch
from torch import nn

import tariffgym as tg

CHECKPOINTS = 4
ENVIRONMENTS, ROLLOUT_STEPS = 32, 128
EPOCHS, MINIBATCH = 6, 512
DISCOUNT, GAE_LAMBDA, CLIP = 0.97, 0.8, 0.2
LEARNING_RATE = 1e-3
FIRST_NOISE, LAST_NOISE = 0.6, 0.15


def network(inputs: int, outputs: int) -> nn.Sequential:
    """It begins with outputs of 0. As an action, that leaves the devices uncontrolled."""
    layers = nn.Sequential(nn.Linear(inputs, 64), nn.Tanh(), nn.Linear(64, 64), nn.Tanh(), nn.Linear(64, outputs))
    nn.init.zeros_(layers[-1].weight)
    nn.init.zeros_(layers[-1].bias)
    return layers


def as_policy(actor: nn.Module) -> Callable[[np.ndarray], np.ndarray]:
    return lambda observation: actor(torch.as_tensor(observation)).detach().clamp(-1, 1).numpy()


def log_density(actions: torch.Tensor, means: torch.Tensor, noise: float) -> torch.Tensor:
    """Of normal noise, less a constant."""
    return -(((actions - means) / noise) ** 2).sum(-1) / 2


def advantages_of(rewards: torch.Tensor, ended: torch.Tensor, values: torch.Tensor) -> torch.Tensor:
    """Generalised advantage estimation. `values` has one more row than the others, for after the last step."""
    advantages = torch.zeros_like(values)
    for step in reversed(range(len(rewards))):
        discount = DISCOUNT * (1 - ended[step])
        surprise = rewards[step] + discount * values[step + 1] - values[step]
        advantages[step] = surprise + discount * GAE_LAMBDA * advantages[step + 1]
    return advantages[:-1]


@torch.no_grad()
def play(envs: Any, observation: np.ndarray, actor: nn.Module, critic: nn.Module, noise: float) -> tuple[Any, Any]:
    """Returns the last observation, and each step's observation, action, log density, advantage and return."""
    rows = []
    for _ in range(ROLLOUT_STEPS):
        seen = torch.as_tensor(observation)
        means = actor(seen)
        actions = means + noise * torch.randn_like(means)
        observation, rewards, ended, _, _ = envs.step(actions.clamp(-1, 1).numpy())
        outcome = torch.as_tensor(rewards).float(), torch.as_tensor(ended).float()
        rows.append((seen, actions, log_density(actions, means, noise), *outcome))
    seen, actions, densities, rewards, ended = map(torch.stack, zip(*rows, strict=True))
    values = critic(torch.cat([seen, torch.as_tensor(observation)[None]]))[..., 0]
    advantages = advantages_of(rewards, ended, values)
    columns = seen, actions, densities, advantages, advantages + values[:-1]
    return observation, [column.flatten(0, 1) for column in columns]


def improve(rollout: Any, actor: nn.Module, critic: nn.Module, optimiser: Any, noise: float) -> None:
    for _ in range(EPOCHS):
        for rows in torch.randperm(len(rollout[0])).split(MINIBATCH):
            seen, actions, densities, advantages, returns = (column[rows] for column in rollout)
            advantages = (advantages - advantages.mean()) / (advantages.std() + 1e-8)
            ratio = (log_density(actions, actor(seen), noise) - densities).exp()
            gain = torch.min(ratio * advantages, ratio.clamp(1 - CLIP, 1 + CLIP) * advantages).mean()
            error = (critic(seen)[:, 0] - returns).square().mean()
            optimiser.zero_grad()
            (error - gain).backward()
            optimiser.step()


def learn(scenario: str, steps: int, seed: int) -> Iterator[tuple[int, Any]]:
    """Yields the steps so far and the policy, before training and at each checkpoint."""
    torch.manual_seed(seed)
    choices = {"scenario": scenario, "split": "train", "control": "meter", "reward": "regret"}
    envs = gym.make_vec("tariffgym/Custom-v2", ENVIRONMENTS, autoreset_mode="SameStep", **choices)
    inputs, outputs = envs.single_observation_space.shape[0], envs.single_action_space.shape[0]
    actor, critic = network(inputs, outputs), network(inputs, 1)
    optimiser = torch.optim.Adam([*actor.parameters(), *critic.parameters()], LEARNING_RATE)
    yield 0, as_policy(actor)
    observation, _ = envs.reset(seed=seed * ENVIRONMENTS)
    done = 0
    for checkpoint in range(1, CHECKPOINTS + 1):
        while done < steps * checkpoint / CHECKPOINTS:
            noise = FIRST_NOISE * (LAST_NOISE / FIRST_NOISE) ** (done / steps)
            observation, rollout = play(envs, observation, actor, critic, noise)
            improve(rollout, actor, critic, optimiser, noise)
            done += ENVIRONMENTS * ROLLOUT_STEPS
        yield done, as_policy(actor)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenario", nargs="?", default="campus", help="a preset, a task of the suite, or a file")
    parser.add_argument("--steps", type=int, default=1_000_000)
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
