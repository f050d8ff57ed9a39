"""Tuned settings of each algorithm, and the way from its network to plain arrays."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import torch
from stable_baselines3 import PPO, SAC, TD3
from stable_baselines3.common.buffers import RolloutBuffer
from stable_baselines3.common.distributions import DiagGaussianDistribution
from stable_baselines3.common.noise import NormalActionNoise

from tariffgym.agents.policy import Layers
from tariffgym.core.state.snapshot import Snapshot
from tariffgym.devices.storage import only_cars
from tariffgym.training.learnable.shaping import plans_only_stores

NARROW = 64
"""Also the width of a run whose run.json names none."""


@dataclass(frozen=True)
class Temper:
    """`speed` scales the learning rate, and `steps` is the length of a run of PPO.

    `minibatch`, `gae_lambda` and the `width` of the hidden layers are PPO's. `actor_speed` is SAC's and TD3's: their
    actor's learning rate as a share of their critic's.
    """

    speed: float
    minibatch: int
    gae_lambda: float
    steps: int
    width: int = NARROW
    actor_speed: float = 0.1
    last_noise: float = 0.35  # PPO's, as a share of the first
    rollout_steps: int = 128  # PPO's, between its updates

    def ending_after(self, steps: int, environments: int) -> Temper:
        """With rollouts shortened so that a whole number of them comes as close to `steps` as it can."""
        each = max(math.ceil(steps / environments), 1)
        return replace(self, rollout_steps=math.ceil(each / math.ceil(each / self.rollout_steps)))


FOR_THE_SUITE = Temper(speed=1.0, minibatch=2048, gae_lambda=0.8, steps=10_000_000, width=128, last_noise=0.25)
"""Several tasks share each update, so it takes a larger one than a single task does."""


def temper(snapshot: Snapshot) -> Temper:
    """What suits a scenario, from its declared devices and charges."""
    if snapshot.head["steers"]:
        return replace(FOR_THE_SUITE, minibatch=512, steps=2_000_000, rollout_steps=32)
    if not snapshot.meters["peaked"].any():
        return Temper(speed=1.0, minibatch=1024, gae_lambda=0.95, steps=2_000_000, actor_speed=0.01)
    if not plans_only_stores(snapshot):
        return Temper(speed=0.7, minibatch=2048, gae_lambda=0.95, steps=2_000_000)
    # With only stores to plan, the critic can judge an action better than the peak that follows, which is mostly luck.
    if not only_cars(snapshot):
        return Temper(speed=0.7, minibatch=2048, gae_lambda=0.3, steps=2_000_000)
    return Temper(speed=1.0, minibatch=2048, gae_lambda=0.3, steps=12_000_000, width=128)


@dataclass(frozen=True)
class Recipe:
    """Of its `environments`, `copies` play the same episode."""

    algorithm: Any
    environments: int
    copies: int
    share_of_steps: float
    learning_rate: float
    hidden: str
    output: str


RECIPES = {
    "ppo": Recipe(PPO, 256, 4, 1.0, 1e-3, "tanh", "clip"),
    "sac": Recipe(SAC, 32, 1, 0.1, 1e-3, "relu", "tanh"),
    "td3": Recipe(TD3, 32, 1, 0.1, 1e-3, "relu", "tanh"),
}
_LASTING_SHARE, _PERSISTENCE = 0.6, 0.98
"""Of `LastingNoise`: the share of its variance that lasts, and that part's correlation from step to step."""
_CRITIC_FIRST = 0.15
"""The share of a run for which the actor of SAC or TD3 waits."""


class ComparingBuffer(RolloutBuffer):
    """Judges an action against those taken at the same step in the copies of its episode.

    The copies share their luck, which is most of a return's variance. Their mean owes nothing to the action but its
    own share, so taking it off only scales the gradient.
    """

    def compute_returns_and_advantage(self, last_values: torch.Tensor, dones: np.ndarray) -> None:
        super().compute_returns_and_advantage(last_values, dones)
        by_copy = self.advantages.reshape(self.buffer_size, RECIPES["ppo"].copies, -1)
        by_copy -= by_copy.mean(axis=1, keepdims=True)


class LastingNoise(DiagGaussianDistribution):
    """Normal noise, of which a part lasts for a day or two of hourly decisions.

    Holding a peak down pays only if it is kept up for hours on end, which independent noise never tries.
    """

    def __init__(self, actions: int, environments: int) -> None:
        super().__init__(actions)
        self._lasting = torch.randn(environments, actions)

    def sample(self) -> torch.Tensor:
        self._lasting = _mixed(self._lasting, _PERSISTENCE**2)
        return self.distribution.mean + self.distribution.stddev * _mixed(self._lasting, _LASTING_SHARE)


def _mixed(noise: torch.Tensor, share: float) -> torch.Tensor:
    """Standard normal noise that has that share of its variance from `noise`."""
    return share**0.5 * noise + (1 - share) ** 0.5 * torch.randn_like(noise)


def settings(algo: str, actions: int, gamma: float, noise: float, temper: Temper) -> dict[str, Any]:
    if algo == "ppo":
        network = {"net_arch": [temper.width] * 2, "log_std_init": float(np.log(noise))}
        return {
            "n_steps": temper.rollout_steps,
            "batch_size": temper.minibatch,
            "n_epochs": 4,
            "rollout_buffer_class": ComparingBuffer,
            "gae_lambda": temper.gae_lambda,
            "gamma": gamma,
            "policy_kwargs": network,
        }
    # Bootstrapping through a month with no discount diverges, so the off-policy methods always discount.
    common = {"gamma": min(gamma, 0.99), "buffer_size": 400_000, "learning_starts": 0, "gradient_steps": 2}
    common |= {"policy_kwargs": {"net_arch": [128, 128]}}  # type: ignore[dict-item]
    if algo == "sac":
        return common | {"ent_coef": "auto_0.0005", "target_entropy": actions * float(np.log(noise * 4))}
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


def calm(model: Any, noise: float) -> None:
    """Lower PPO's noise as a run goes on. Noise ratchets a peak up, and a learned deviation falls too slowly."""
    if isinstance(model, PPO):
        model.policy.log_std.requires_grad_(False).fill_(np.log(noise))


def hold_back(model: Any, speed: float, share_done: Callable[[], float]) -> None:
    """A new critic would lead an off-policy actor far from a good start. So the actor waits, and then goes slowly."""

    def slow_down(optimiser: Any, *_: Any) -> None:
        for group in optimiser.param_groups:
            group["lr"] = model.lr_schedule(0) * speed * (share_done() > _CRITIC_FIRST)

    if not isinstance(model, PPO):
        model.actor.optimizer.register_step_pre_hook(slow_down)


def synchronise(model: Any) -> None:
    """After the actor was changed by hand, its target must follow."""
    if isinstance(model, TD3):
        model.actor_target.load_state_dict(model.actor.state_dict())


def as_arrays(model: Any) -> Layers:
    return tuple(
        (layer.weight.detach().numpy().T.copy(), layer.bias.detach().numpy().copy()) for layer in actor_layers(model)
    )


def blended(mean: Layers, latest: Layers) -> Layers:
    """A running mean of the weights over some seven updates, which does better than the last of them."""
    return tuple((0.85 * a + 0.15 * c, 0.85 * b + 0.15 * d) for (a, b), (c, d) in zip(mean, latest, strict=True))
