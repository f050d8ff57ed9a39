"""A trained policy as plain arrays: it runs on NumPy alone, and its file holds no pickle."""

import json
import os
import zipfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from tariffgym.agents.base import Play, Player
from tariffgym.envs.task import Task
from tariffgym.episodes.episode import Episode
from tariffgym.errors import InputError
from tariffgym.files import replacing
from tariffgym.simulation.episodes import Episodes

FORMAT = 1
POLICY_FILE = "policy.npz"
SHIPPED = Path(__file__).with_name("trained")
"""The policies of the -v0 presets, which never change. Those of each later version are in a folder of its name."""
ANY_STEP = "any_step"
"""The key in `about` of a policy that was trained on a task. Its hold is a time, whatever a site's step."""
OBSERVATION_CLIP = 10.0
Layers = tuple[tuple[np.ndarray, np.ndarray], ...]
"""The weights and the bias of each."""
_FUNCTIONS: dict[str, Any] = {"tanh": np.tanh, "relu": lambda x: np.maximum(x, 0), "clip": lambda x: np.clip(x, -1, 1)}


@dataclass(frozen=True, eq=False)
class Policy:
    """Call it with an observation to get an action. It was trained to choose anew every `hold` steps."""

    layers: Layers
    mean: np.ndarray
    deviation: np.ndarray
    hidden: str
    output: str
    control: str
    hold: int
    step_minutes: int
    observation_names: tuple[str, ...]
    action_names: tuple[str, ...]
    about: dict[str, Any]
    sees_future = False

    def __call__(self, observation: np.ndarray) -> np.ndarray:
        if np.shape(observation)[-1:] != self.mean.shape:
            raise InputError(
                f"the policy takes {len(self.mean)} observations under control={self.control!r}; "
                f"this one has shape {np.shape(observation)}"
            )
        x = np.clip((observation - self.mean) / self.deviation, -OBSERVATION_CLIP, OBSERVATION_CLIP)
        for weights, bias in self.layers[:-1]:
            x = _FUNCTIONS[self.hidden](x @ weights + bias)
        weights, bias = self.layers[-1]
        return _FUNCTIONS[self.output](x @ weights + bias).astype(np.float32)

    def misfit(self, task: Task) -> str | None:
        """Why the policy cannot act on a task, if so."""
        for what, own, given in (
            ("actions", self.action_names, task.action_names),
            ("observations", self.observation_names, task.observation_names),
        ):
            if own != given:
                only = [[name for name in one if name not in other][:3] for one, other in ((own, given), (given, own))]
                return (
                    f"it has {len(own)} {what} and the scenario {len(given)}; only in the policy: "
                    f"{', '.join(only[0]) or 'none'}; only in the scenario: {', '.join(only[1]) or 'none'}"
                )
        minutes = task.episodes.any_template("all").clock.minutes
        return (
            f"it was trained on steps of {self.step_minutes} min, not {minutes}"
            if minutes != self.step_minutes and not self.about.get(ANY_STEP)
            else None
        )

    def run(self, task: Task, episodes: list[Episode], actions: np.ndarray | None = None) -> tuple[np.ndarray, int]:
        """Play episodes side by side. Returns their costs and the number of decisions."""
        minutes = np.array([episode.clock.minutes for episode in episodes])
        costs = np.zeros(len(episodes))
        decisions = 0
        for step in np.unique(minutes):
            alike = np.flatnonzero(minutes == step)
            taken = None if actions is None else actions[alike]
            costs[alike], count = self._run_alike(task, [episodes[index] for index in alike], taken)
            decisions += count
            if actions is not None:
                actions[alike] = taken
        return costs, decisions

    def _run_alike(self, task: Task, episodes: list[Episode], actions: np.ndarray | None) -> tuple[np.ndarray, int]:
        """As `run`, for episodes whose steps are of one length."""
        hold = self.hold
        if self.control == "meter":
            hold = max(self.hold * self.step_minutes // episodes[0].clock.minutes, 1)
        simulator = task.simulator(episodes)
        decisions = 0
        ended = simulator.run(task.mode, np.zeros((1, 1, len(self.action_names))), 0, skip_idle=True, actions=actions)
        while ended < len(episodes):
            chosen = self(simulator.seen)
            ended = simulator.run(task.mode, chosen[:, None], hold, skip_idle=True, actions=actions)
            decisions += 1
        return simulator.cost, decisions

    def prepare(self, episodes: Episodes) -> Player:
        task = Task(episodes, self.control, "cost", "all")
        if reason := self.misfit(task):
            raise InputError(f"the policy trained on {self.about.get('scenario')} does not fit this scenario: {reason}")

        def play(episode: Episode) -> Play:
            actions = np.zeros((1, episode.steps, len(episode.template.action_names)))
            decisions = self.run(task, [episode], actions)[1]
            return Play(actions[0], decisions)

        return play

    def save(self, path: str | os.PathLike[str]) -> None:
        arrays: dict[str, Any] = {"mean": self.mean, "deviation": self.deviation}
        for number, (weights, bias) in enumerate(self.layers):
            arrays |= {f"weights{number}": weights, f"bias{number}": bias}
        header = {key: value for key, value in vars(self).items() if key not in ("layers", *arrays)}
        with replacing(path) as scratch, scratch.open("wb") as file:
            np.savez_compressed(file, format=FORMAT, header=json.dumps(header), **arrays)


def load_policy(path: str | os.PathLike[str]) -> Policy:
    """Read a policy that `tariffgym train` wrote. It runs on NumPy alone.

    Args:
        path: The run's folder, or the policy.npz in it.

    Returns:
        A function from an observation to an action, which `evaluate` also takes as an agent.

    Raises:
        InputError: If the file is missing or damaged, or was written by a later release.

    Example:
        >>> import gymnasium as gym
        >>> import tariffgym as tg
        >>> policy = tg.load_policy("runs/campus")  # doctest: +SKIP
        >>> env = gym.make("tariffgym/CampusV2B-v1", control=policy.control)  # doctest: +SKIP
        >>> action = policy(env.reset(seed=0)[0])  # doctest: +SKIP
    """
    file = Path(path, POLICY_FILE) if Path(path).is_dir() else Path(path)
    try:
        with np.load(file, allow_pickle=False) as arrays:
            stored = dict(arrays)
        number = int(stored["format"])
        if number == FORMAT:
            header = json.loads(str(stored["header"]))
            header |= {key: tuple(header[key]) for key in ("observation_names", "action_names")}
            count = sum(name.startswith("weights") for name in stored)
            layers = tuple((stored[f"weights{n}"], stored[f"bias{n}"]) for n in range(count))
            return Policy(layers, stored["mean"], stored["deviation"], **header)
    except FileNotFoundError:
        raise InputError(f"{file}: no such policy file; `tariffgym train` writes one") from None
    except (OSError, ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile) as error:
        raise InputError(f"{file} is not a policy written by `tariffgym train`, or it is damaged") from error
    raise InputError(f"{file} has format {number}, but this release reads {FORMAT}; upgrade tariffgym")


def shipped_folder(version: str) -> Path:
    """Where the policies for a version of the rules are."""
    return SHIPPED if version == "v0" else SHIPPED / version


def shipped_policy(episodes: Episodes) -> Policy | None:
    """The preset's own PPO policy for the scenario's rules, if the scenario has its meters and kinds of device."""
    task = Task(episodes, "meter", "cost", "all")
    files = sorted(shipped_folder(episodes.scenario.rules.version).glob("*.npz"))
    return next((policy for policy in map(load_policy, files) if not policy.misfit(task)), None)


class ShippedPolicy:
    sees_future = False

    def prepare(self, episodes: Episodes) -> Player:
        if (policy := shipped_policy(episodes)) is None:
            raise InputError(
                "no trained 'ppo' ships for this scenario; run `tariffgym train SCENARIO --out runs/mine`, "
                "then give runs/mine as the agent"
            )
        return policy.prepare(episodes)
