"""A trained policy as plain arrays: it runs on NumPy alone, and its file holds no pickle."""

import json
import os
import zipfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from tariffgym.agents.rules import Blind
from tariffgym.control.command import Command
from tariffgym.control.past import Past
from tariffgym.control.view import View
from tariffgym.episodes.frame import Frame
from tariffgym.errors import InputError
from tariffgym.files import replacing
from tariffgym.rules import VERSIONS
from tariffgym.simulation import modes
from tariffgym.simulation.day_ahead import CLOCK
from tariffgym.simulation.observations import Observer

FORMAT = 1
POLICY_FILE = "policy.npz"
SHIPPED = Path(__file__).with_name("trained")
"""The policies of the -v0 presets, which never change. Those of each later version are in a folder of its name."""
ANY_STEP = "any_step"
"""The key in `about` of a policy that was trained on a task. Its hold is a time, whatever a site's step."""
METERS = "meters"
"""The key in `about`, from -v2 on, of the meters that its actions were for. Such a policy fits other names too."""
OBSERVATION_CLIP = 10.0
Layers = tuple[tuple[np.ndarray, np.ndarray], ...]
"""The weights and the bias of each."""
_FUNCTIONS: dict[str, Any] = {"tanh": np.tanh, "relu": lambda x: np.maximum(x, 0), "clip": lambda x: np.clip(x, -1, 1)}


def _renamed(names: tuple[str, ...], meter: str, other: str) -> tuple[str, ...]:
    return tuple(other + name.removeprefix(meter) if name.startswith(f"{meter}/") else name for name in names)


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

    @property
    def rules(self) -> dict[str, bool]:
        """Those that decide what it observes and what its levers mean. They change no cost."""
        return dict.fromkeys(("steers", "observes_terms"), self.observation_names[: len(CLOCK)] == CLOCK)

    def misfit(self, frame: Frame, observer: Observer) -> str | None:
        """Why the policy cannot act on a site, if so."""
        action_names = frame.controls.names if observer.by_meter else frame.action_names
        for what, own, given in (
            ("actions", self.action_names, tuple(action_names)),
            ("observations", self.observation_names, observer.names),
        ):
            if METERS in self.about and len(frame.roots) == 1:
                own = _renamed(own, self.action_names[0].partition("/")[0], action_names[0].partition("/")[0])
            if own != given:
                only = [[name for name in one if name not in other][:3] for one, other in ((own, given), (given, own))]
                return (
                    f"it has {len(own)} {what} and the scenario {len(given)}; only in the policy: "
                    f"{', '.join(only[0]) or 'none'}; only in the scenario: {', '.join(only[1]) or 'none'}"
                )
        minutes = frame.clock.minutes
        return (
            f"it was trained on steps of {self.step_minutes} min, not {minutes}"
            if minutes != self.step_minutes and not self.about.get(ANY_STEP)
            else None
        )

    def hold_at(self, minutes: int) -> int:
        """For how many steps of that length it holds an action."""
        return max(self.hold * self.step_minutes // minutes, 1) if self.control == "meter" else self.hold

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
        >>> env = gym.make("tariffgym/CampusV2B-v2", control=policy.control)  # doctest: +SKIP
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


def shipped_policy(frame: Frame, observer: Observer) -> Policy | None:
    """The newest PPO policy that was trained for such a site, and is not for later rules than its own."""
    versions = VERSIONS[: VERSIONS.index(frame.clock.rules.version) + 1]
    files = [file for version in reversed(versions) for file in sorted(shipped_folder(version).glob("*.npz"))]
    meter = frame.controls.names[0].partition("/")[0]
    own = (policy for policy in map(load_policy, files) if meter in policy.about.get(METERS, [meter]))
    return next((policy for policy in own if not policy.misfit(frame, observer)), None)


class PolicyController(Blind):
    """It acts on the observation alone."""

    def __init__(self, policy: Policy) -> None:
        self.policy = policy
        self.control = policy.control
        self._rules = policy.rules

    def fit(self, past: Past) -> None:
        if reason := self.policy.misfit(past._frame, past._observer):
            trained_on = self.policy.about.get("scenario")
            raise InputError(f"the policy trained on {trained_on} does not fit this scenario: {reason}")

    def reset(self) -> None:
        self._has_begun = False

    def act(self, view: View) -> Command:
        """As in training, it first lets the steps pass in which there is nothing to control."""
        hold = self.policy.hold_at(view._journal.frame.clock.minutes) * self._has_begun
        self._has_begun = True
        mode = modes.LEVERS if self.control == "meter" else modes.DEVICES
        return Command(mode, self.policy(view.observation[None]), hold)


class ShippedPolicy(PolicyController):
    def __init__(self) -> None:
        self.control = "meter"

    def fit(self, past: Past) -> None:
        if (policy := shipped_policy(past._frame, past._observer)) is None:
            raise InputError(
                "no trained 'ppo' ships for this scenario; run `tariffgym train SCENARIO --out runs/mine`, "
                "then give runs/mine as the agent"
            )
        self.policy = policy
