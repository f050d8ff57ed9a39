"""A training run in a folder: the best policy so far, a checkpoint to resume from, and TensorBoard logs."""

import io
import json
import threading
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import torch
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.logger import configure
from stable_baselines3.common.vec_env import VecEnv

from tariffgym.agents.policy import ANY_STEP, METERS, POLICY_FILE, Policy, load_policy
from tariffgym.envs.sb3 import BatchVecEnv
from tariffgym.envs.task import Task
from tariffgym.errors import InputError
from tariffgym.files import check_room, remove_scratch, replacing, write_text
from tariffgym.params import check_choice
from tariffgym.simulation.episodes import Episodes
from tariffgym.training.learnable.sb3 import LearnableVecEnv
from tariffgym.training.learnable.scales import Scales, measure_scales, pooled
from tariffgym.training.learnable.start import Start
from tariffgym.training.rl.imitation import imitate
from tariffgym.training.rl.joined import JoinedVecEnv
from tariffgym.training.rl.problem import training_task
from tariffgym.training.rl.recipes import (
    FOR_THE_SUITE,
    NARROW,
    RECIPES,
    LastingNoise,
    as_arrays,
    blended,
    calm,
    hold_back,
    settings,
    start_at,
    temper,
)
from tariffgym.training.rl.soft_rewards import SoftRewards
from tariffgym.training.rl.validation import costs_under

FORMAT = 1
RUN_FILE, CHECKPOINT_FILE = "run.json", "checkpoint.pt"
_VALIDATIONS = 20


@dataclass(frozen=True)
class Setup:
    """What a run is. `content` identifies the scenario's settings and data; a run resumes only on the same."""

    scenario: str
    content: str
    algo: str = "ppo"
    control: str = "meter"
    seed: int = 0
    version: str = "v1"


def version_of_run(folder: Path) -> str | None:
    """The version of the rules that a stored run was begun under. The first release recorded none."""
    try:
        return json.loads((folder / RUN_FILE).read_text(encoding="utf-8"))["setup"].get("version", "v0")
    except OSError, ValueError, KeyError, TypeError, AttributeError:
        return None


def _earlier_run(folder: Path, setup: Setup, resume: bool) -> dict[str, Any] | None:
    if not (folder / RUN_FILE).exists():
        if (folder / POLICY_FILE).exists():
            raise InputError(f"{folder} holds a policy but no run to resume; choose another --out")
        return None
    if not resume:
        raise InputError(f"{folder} holds a run already; add --resume to go on with it, or choose another --out")
    try:
        run = json.loads((folder / RUN_FILE).read_text(encoding="utf-8"))
        number, earlier = run["format"], run["setup"]
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(f"{folder / RUN_FILE} is damaged; choose another --out") from error
    if number != FORMAT:
        raise InputError(f"{folder / RUN_FILE} has format {number}, but this release reads {FORMAT}; upgrade tariffgym")
    for key in ("algo", "control", "seed", "content"):
        if earlier[key] != getattr(setup, key):
            differs = "another scenario or other data" if key == "content" else f"{key} {earlier[key]}"
            raise InputError(f"the run in {folder} was begun with {differs}; use the same, or choose another --out")
    return run


def _stored(scales: list[Scales]) -> dict[str, Any]:
    """Tasks share the scales of their observations. Each has its own for the reward, so that none drowns the others."""
    mean, deviation = pooled(scales)
    rewards = [each.reward for each in scales]
    return {"mean": mean.tolist(), "deviation": deviation.tolist(), "reward": rewards if scales[1:] else rewards[0]}


def _restored(stored: dict[str, Any], actions: int) -> list[Scales]:
    """Actions keep the task's units, as stored networks give those. `start_at` puts the start and the noise in them."""
    mean = np.array(stored["mean"], np.float32)
    deviation = np.array(stored["deviation"], np.float32)
    rewards = np.atleast_1d(stored["reward"]).tolist()
    return [Scales(mean, deviation, reward, start=Start(np.zeros(actions)), unit=1.0) for reward in rewards]


class _Run(BaseCallback):
    """Paces a run by steps or by time, whichever is further on, and keeps the best policy on validation episodes."""

    def __init__(
        self,
        episodes: Episodes | Sequence[Episodes],
        folder: Path,
        setup: Setup,
        earlier: dict[str, Any] | None,
        steps: int | None,
    ) -> None:
        super().__init__()
        self.began = time.monotonic() - (earlier["seconds"] if earlier else 0)
        self.folder, self.setup, self.recipe = folder, setup, RECIPES[setup.algo]
        every = [episodes] if isinstance(episodes, Episodes) else episodes
        self.tasks = [training_task(each, setup.control) for each in every]
        self.judges = [Task(each, setup.control, "cost", "train") for each in every]
        self.task = task = self.tasks[0]
        template = every[0].any_template("train")
        self.minutes = template.clock.minutes
        self.hold = task.hold(template)
        self.temper = FOR_THE_SUITE if len(every) > 1 else temper(template.snapshot)
        if earlier:
            self.temper = replace(self.temper, width=earlier.get("width", NARROW))
        copies = self.recipe.copies
        size = copies * max(self.recipe.environments // (copies * len(every)), 1)
        if earlier:
            scales = earlier["scales"]
        else:
            scales = _stored([measure_scales(each, size, copies, setup.seed * size) for each in self.tasks])
        by_task = _restored(scales, len(task.action_names))
        self.scales = by_task[0]
        batches = [BatchVecEnv(each, size, copies) for each in self.tasks]
        self.env: VecEnv = JoinedVecEnv([LearnableVecEnv(*pair) for pair in zip(batches, by_task, strict=True)])
        if task.reward == "regret" and setup.algo == "ppo":
            self.env = SoftRewards(self.env, self.share_done)
        self.record = earlier or {
            "format": FORMAT,
            "setup": asdict(setup),
            "scales": scales,
            "width": self.temper.width,
            "steps": 0,
            "saving": None,
        }
        self.steps = steps or round(self.temper.steps * self.recipe.share_of_steps)
        self.temper = self.temper.ending_after(self.steps - self.record["steps"], self.env.num_envs)
        options = settings(setup.algo, len(task.action_names), task.discount, task.noise, self.temper)
        # A resumed run must not meet the same episodes again.
        seed = (setup.seed * self.recipe.environments + self.record["steps"]) % 2**31
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "You have specified a mini-batch size")  # The last one may be short.
            self.model = self.recipe.algorithm("MlpPolicy", self.env, seed=seed, device="cpu", **options)
        if setup.algo == "ppo" and task.steers:
            self.model.policy.action_dist = LastingNoise(len(task.action_names), self.env.num_envs)
        self.model.set_logger(configure(str(folder / "tensorboard"), ["tensorboard"]))
        self.model.num_timesteps = self.record["steps"]
        start_at(self.model, task.first_action, task.noise)

    def learn(self, seconds: float, progress: Callable[[int, int, str], None]) -> None:
        self.seconds, self.report = seconds, progress
        self.validated = self.share_done()
        rate = self.recipe.learning_rate * self.temper.speed
        self.model.lr_schedule = lambda _: rate * max(1 - self.share_done(), 0.05)
        hold_back(self.model, self.temper.actor_speed, self.share_done)
        self.layers = as_arrays(self.model)
        if self.record["saving"] is not None and (self.folder / POLICY_FILE).exists():
            # A run begun with another release may have been validated on other episodes.
            self.record["saving"] = self._saving(load_policy(self.folder))
        self.validate()
        try:
            if self.share_done() < 1:
                left = self.steps - self.model.num_timesteps
                self.model.learn(left, self, log_interval=self._log_every(), reset_num_timesteps=False)
        finally:
            self.validate(last=True)

    def _log_every(self) -> int:
        """PPO counts updates here, and the others episodes."""
        return 1 if self.setup.algo == "ppo" else self.recipe.environments

    def share_done(self) -> float:
        return max(self.model.num_timesteps / self.steps, (time.monotonic() - self.began) / self.seconds)

    def _on_rollout_start(self) -> None:
        self.layers = blended(self.layers, as_arrays(self.model))
        calm(self.model, self.task.noise * self.temper.last_noise ** min(self.share_done(), 1))

    def _saving(self, policy: Policy) -> float:
        pairs = zip(self.tasks, self.judges, strict=True)
        return float(np.mean([task.saving(costs_under(policy, judge, task.validation)) for task, judge in pairs]))

    def _on_step(self) -> bool:
        done = self.share_done()
        if done >= self.validated + 1 / _VALIDATIONS:
            self.validated = done
            self.validate()
        return time.monotonic() - self.began < self.seconds

    def validate(self, last: bool = False) -> None:
        """The mean of the latest weights is tried; at the end of a run, which may be short, the very last too."""
        task, record, steps = self.task, self.record, self.model.num_timesteps
        about = asdict(self.setup) | {"steps": steps}
        if len(task.sites) > 1:
            about[ANY_STEP] = True
        if task.steers:
            about[METERS] = sorted({name.partition("/")[0] for each in self.tasks for name in each.action_names})
        shape = self.recipe.hidden, self.recipe.output, task.control, self.hold, self.minutes
        names = task.observation_names, task.action_names
        candidates = [
            Policy(layers, self.scales.mean, self.scales.deviation, *shape, *names, about)
            for layers in (self.layers, as_arrays(self.model))[: 1 + last]
        ]
        saving, policy = max(((self._saving(each), each) for each in candidates), key=lambda pair: pair[0])
        checkpoint = io.BytesIO()  # torch gives no usable error for a full disk.
        torch.save({"format": FORMAT, "parameters": self.model.get_parameters()}, checkpoint)
        with replacing(self.folder / CHECKPOINT_FILE) as scratch:
            scratch.write_bytes(checkpoint.getvalue())
        self.model.logger.record("validation/saving", saving)
        self.model.logger.dump(steps)
        if record["saving"] is None or saving > record["saving"]:
            policy.save(self.folder / POLICY_FILE)
            record |= {"saving": saving, "best_at": steps}
        record |= {"steps": steps, "seconds": time.monotonic() - self.began}
        write_text(self.folder / RUN_FILE, json.dumps(record))
        self.report(min(steps, self.steps), self.steps, f"saving {saving:,.2f}, best {record['saving']:,.2f}")


@contextmanager
def _writing_to(folder: Path) -> Iterator[None]:
    """Make the folder ready, and turn a failure to write there into one message."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder}: cannot be made: {error.strerror}") from error
    # TensorBoard's thread would print its failure, which it also hands to this one.
    usual = threading.excepthook
    threading.excepthook = lambda failed: None if isinstance(failed.exc_value, OSError) else usual(failed)
    try:
        remove_scratch(folder)
        check_room(folder)
        yield
    except OSError as error:
        raise InputError(f"{folder}: cannot be written: {error.strerror}; make room, and add --resume") from error
    finally:
        threading.excepthook = usual


def train(
    episodes: Episodes | Sequence[Episodes],
    folder: Path,
    setup: Setup,
    *,
    steps: int | None = None,
    minutes: float = 10.0,
    pretrain: int = 0,
    resume: bool = False,
    progress: Callable[[int, int, str], None] = lambda done, total, text: None,
) -> dict[str, Any]:
    """Train until `steps` decisions or `minutes` are spent, those before a resume included. Returns run.json.

    Several sets of `episodes` with the same spaces, such as the suite's tasks, count alike in one policy.
    """
    check_choice("algorithm", setup.algo, RECIPES)
    earlier = _earlier_run(folder, setup, resume)
    # These networks are too small to gain from threads, which would only compete with the simulator's.
    torch.set_num_threads(1)
    torch.distributions.Distribution.set_default_validate_args(False)
    with _writing_to(folder):
        run = _Run(episodes, folder, setup, earlier, steps)
        if earlier:
            try:
                run.model.set_parameters(torch.load(folder / CHECKPOINT_FILE, weights_only=True)["parameters"])
            except Exception as error:  # torch has no one error for a damaged file.
                raise InputError(f"{folder / CHECKPOINT_FILE} is missing or damaged; choose another --out") from error
        elif pretrain:
            imitate(run.model, run.tasks, run.scales.observation, pretrain)
        run.learn(60 * minutes, progress)
        run.model.logger.close()
    return run.record
