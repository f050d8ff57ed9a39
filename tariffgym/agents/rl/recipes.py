"""Tuned settings of each algorithm, and the way from its network to plain arrays."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import torch
from stable_baselines3 import PPO, SAC, TD3
from stable_baselines3.common.noise import NormalActionNoise

from tariffgym.model.records import State


@dataclass(frozen=True)
class Temper:
    """`noise` is the deviation of the first actions, `discount` is for an hour, and `speed` scales the learning rate.

    `rollout` is PPO's steps of each environment between updates: peaks are rare, so they need long ones.
    """

    noise: float
    discount: float
    speed: float
    rollout: int
    steps: int


def temper(state: State) -> Temper:
    """What suits a scenario, from its declared devices and charges."""
    if not state.meters["peaked"].any():
        # Noise on a level is not harmless here: it keeps tanks warm, and the policy would learn to lean on it.
        return Temper(noise=0.05, discount=0.99, speed=0.3, rollout=64, steps=1_000_000)
    # Peaks are rewarded as they are set (see shaping.py), so cars alone, which leave each day, need no long view.
    if state.stores["car"].all() and not any(map(len, (state.sources, state.tanks, state.houses, state.appliances))):
        return Temper(noise=0.12, discount=0.95, speed=1.0, rollout=128, steps=4_000_000)
    return Temper(noise=0.1, discount=0.98, speed=0.7, rollout=128, steps=1_500_000)


@dataclass(frozen=True)
class Recipe:
    algorithm: Any
    environments: int
    share_of_steps: float
    learning_rate: float
    hidden: str
    output: str


RECIPES = {
    "ppo": Recipe(PPO, 128, 1.0, 2e-3, "tanh", "clip"),
    "sac": Recipe(SAC, 32, 0.1, 3e-4, "relu", "tanh"),
    "td3": Recipe(TD3, 32, 0.1, 3e-4, "relu", "tanh"),
}


def settings(algo: str, actions: int, gamma: float, temper: Temper) -> dict[str, Any]:
    noise = temper.noise
    if algo == "ppo":
        network = {"net_arch": {"pi": [64, 64], "vf": [64, 64]}, "log_std_init": float(np.log(noise))}
        return {
            "n_steps": temper.rollout,
            "batch_size": 32 * temper.rollout,
            "n_epochs": 8,
            "gae_lambda": 0.9,
            "gamma": gamma,
            "policy_kwargs": network,
        }
    # Bootstrapping through a month with no discount diverges, so the off-policy methods always discount.
    common = {"gamma": min(gamma, 0.99), "buffer_size": 400_000, "learning_starts": 0, "gradient_steps": 2}
    common |= {"policy_kwargs": {"net_arch": [128, 128]}}  # type: ignore[dict-item]
    if algo == "sac":
        return common | {"ent_coef": "auto_0.01", "target_entropy": actions * float(np.log(noise * 2))}
    explore = NormalActionNoise(np.zeros(actions), np.full(actions, noise))
    return common | {"action_noise": explore, "target_policy_noise": noise / 2, "target_noise_clip": noise}


def actor_layers(model: Any) -> list[torch.nn.Linear]:
    """The layers from an observation to the deterministic action."""
    if isinstance(model, PPO):
        modules = [*model.policy.mlp_extractor.policy_net, model.policy.action_net]
    else:
        modules = [*model.actor.latent_pi, model.actor.mu] if isinstance(model, SAC) else list(model.actor.mu)
    return [module for module in modules if isinstance(module, torch.nn.Linear)]


def start_at(model: Any, action: np.ndarray, noise: float) -> None:
    """Make a new model give about `action` whatever it observes."""
    last = actor_layers(model)[-1]
    with torch.no_grad():
        last.bias.copy_(torch.as_tensor(action if isinstance(model, PPO) else np.arctanh(action)))
        if not isinstance(model, PPO):
            last.weight.mul_(0.01)
        if isinstance(model, SAC):
            model.actor.log_std.weight.mul_(0.01)  # type: ignore[attr-defined]
            model.actor.log_std.bias.fill_(np.log(noise))  # type: ignore[attr-defined]
    synchronise(model)


def synchronise(model: Any) -> None:
    """After the actor was changed by hand, its target must follow."""
    if isinstance(model, TD3):
        model.actor_target.load_state_dict(model.actor.state_dict())


def as_arrays(model: Any) -> tuple[tuple[np.ndarray, np.ndarray], ...]:
    return tuple(
        (layer.weight.detach().numpy().T.copy(), layer.bias.detach().numpy().copy()) for layer in actor_layers(model)
    )
