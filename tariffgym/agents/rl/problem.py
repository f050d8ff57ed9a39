"""A scenario's training episodes as a learning problem: what is fitted on, what is validated on, and the scales."""

from contextlib import suppress
from datetime import date
from typing import Any

import numpy as np
from stable_baselines3.common.vec_env import VecEnv, VecEnvWrapper

from tariffgym.agents.policy import OBSERVATION_CLIP
from tariffgym.agents.rl.shaping import with_peaks_sunk, with_stock_valued, without_cars_and_peaks
from tariffgym.agents.rules import rule_inputs, tune_levers
from tariffgym.envs.task import Task
from tariffgym.errors import InputError
from tariffgym.model import kernel
from tariffgym.model.episode import Episode, Episodes
from tariffgym.model.profiles import GapError
from tariffgym.model.records import State
from tariffgym.model.simulator import step_costs, without_devices

_VALIDATION_EPISODES, _VALIDATION_SEED = 96, 1_000_000
_VALIDATION_PEAKS, _VALIDATION_STEPS = 240, 750_000


def _validation_count(state: State) -> int:
    """A peak charge rests on one or two days of an episode, so it takes more episodes, as far as they are short."""
    if not state.meters["peaked"].any():
        return _VALIDATION_EPISODES
    return max(_VALIDATION_EPISODES, min(_VALIDATION_PEAKS, _VALIDATION_STEPS // int(state.head["steps"])))


class TrainingTask(Task):
    """Training episodes, less those kept for validation. shaping.py explains the reward."""

    def __init__(self, episodes: Episodes, control: str) -> None:
        super().__init__(episodes, control, "saving", "train")
        if not episodes.any_template("train").action_names:
            raise InputError("the scenario has no device to control, so there is nothing to learn")
        self.reward_scale, self.rule = 1.0, tune_levers(episodes)
        self.starts: list[date] = []
        for window in episodes.windows["train"]:
            with suppress(GapError):
                self.starts.append(episodes.template(window).start)
        held_out = self.starts
        if episodes.split_by_date and len(self.starts) >= 4:
            held_out, self.starts = self.starts[3::4], [day for n, day in enumerate(self.starts) if n % 4 != 3]
        count = _validation_count(episodes.any_template("train").state) if episodes.seeded else len(held_out)
        days = [held_out[n * len(held_out) // count] for n in range(count)]
        self.validation = [episodes.draw(_VALIDATION_SEED + n, "train", day) for n, day in enumerate(days)]

    def draw(self, seed: int | None, rng: np.random.Generator, options: dict[str, Any] | None = None) -> Episode:
        return super().draw(None, rng, {"start": self.starts[rng.integers(len(self.starts))]})

    def baseline(self, episode: Episode) -> np.ndarray:
        """The rule's costs with no cars and no peak charges: most of an episode's luck, none of the agent's doing."""
        calm = without_cars_and_peaks(with_stock_valued(episode.state))
        if calm.head["only_cars"]:
            return step_costs(without_devices(calm))
        return step_costs(calm, kernel.LEVERS, rule_inputs(episode, self.rule)[None])

    def initial(self, episode: Episode) -> State:
        return with_peaks_sunk(with_stock_valued(super().initial(episode)))

    @property
    def first_action(self) -> np.ndarray:
        """Where learning starts: at the rule's levers, or with every device idle."""
        if self.control != "meter":
            return np.zeros(len(self.action_names))
        levers, state = self.rule.mean(axis=0).clip(-0.9, 0.9), self.episodes.any_template("train").state
        # Far under the paid level, the level to charge below has no effect, and so would never be learned.
        roots = state.meters[(state.meters["charge_below"] >= 0) & (state.meters["peaked"] > 0)]
        levers[roots["charge_below"]] = np.maximum(
            levers[roots["charge_below"]], levers[roots["discharge_above"]] - 0.2
        )
        return levers


class Scaled(VecEnvWrapper):
    """Fixed scales for observations and rewards, so that a checkpoint and a saved policy need no running statistics."""

    def __init__(self, venv: VecEnv, scales: dict[str, Any]) -> None:
        super().__init__(venv)
        self.mean, self.deviation = (np.array(scales[key], np.float32) for key in ("mean", "deviation"))
        self.reward = np.float32(scales["reward"])

    def scale(self, seen: Any) -> np.ndarray:
        return np.clip((seen - self.mean) / self.deviation, -OBSERVATION_CLIP, OBSERVATION_CLIP)

    def reset(self) -> np.ndarray:
        return self.scale(self.venv.reset())

    def step_wait(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, list[dict[str, Any]]]:
        seen, rewards, ended, infos = self.venv.step_wait()
        return self.scale(seen), rewards / self.reward, ended, infos


def measure_scales(venv: VecEnv, first_action: np.ndarray, noise: float, gamma: float) -> dict[str, Any]:
    """Spreads of the observations and of the discounted return, over 250 noisy steps of each environment."""
    rng, seen, returns = np.random.default_rng(0), [venv.reset()], [np.zeros(venv.num_envs)]
    for _ in range(250):
        observed, rewards, ended, _ = venv.step(
            first_action + noise * rng.standard_normal((venv.num_envs, len(first_action)))
        )
        seen.append(observed)
        returns.append((gamma * returns[-1] + rewards) * ~ended)
    stacked = np.concatenate([np.asarray(each) for each in seen])
    deviation = np.maximum(stacked.std(axis=0), 0.1)
    return {
        "mean": stacked.mean(axis=0).tolist(),
        "deviation": deviation.tolist(),
        "reward": float(np.std(returns)) or 1.0,
    }
