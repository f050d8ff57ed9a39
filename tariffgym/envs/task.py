"""What the single, vector and multi-agent environments share: a scenario, and how it is controlled and rewarded."""

from dataclasses import replace
from datetime import timedelta
from typing import Any

import numpy as np
from gymnasium.spaces import Box

from tariffgym.core.state.snapshot import BASELINE, Common, Snapshot
from tariffgym.data.clock import local_midnight
from tariffgym.envs.catalogue import ScenarioLike, episodes_of
from tariffgym.envs.measured.tasks import TASKS
from tariffgym.envs.measured.yardsticks import YARDSTICKS
from tariffgym.envs.regret.hindsight import Hindsights
from tariffgym.envs.regret.rewards import RegretSimulator
from tariffgym.episodes.episode import Episode
from tariffgym.episodes.template import Template
from tariffgym.errors import InputError
from tariffgym.params import check_choice
from tariffgym.simulation import modes
from tariffgym.simulation.episodes import Episodes
from tariffgym.simulation.observations import observer_of
from tariffgym.simulation.simulator import Simulator, step_costs

_CONTROLS = {"devices": modes.DEVICES, "meter": modes.LEVERS}
# Seeds that nobody chose lie above those that people type, so training does not stumble on an evaluation's episodes.
_DRAWN_SEEDS = (2**32, 2**62)
SAFETY_KEYS = OVER_LIMIT_KWH, ACTION_CLIPPED = "over_limit_kwh", "action_clipped"
"""What an `info` calls the columns of a simulator's `safety`."""


def drawn_seed(rng: np.random.Generator) -> int:
    return int(rng.integers(*_DRAWN_SEEDS))


def _task_named(task: Any, scenario: Any) -> str:
    if scenario is not None:
        raise InputError('`task` goes with "tariffgym/Measured-v2", and `scenario` with "tariffgym/Custom-v2"')
    check_choice("task", task, [*TASKS, *YARDSTICKS])
    return task


class Task:
    """Spaces, names and episodes for one choice of `control`, `reward` and `split`."""

    skips_idle = False
    """Whether a batch lets the steps pass by in which nothing can be controlled."""

    def __init__(
        self, scenario: ScenarioLike | Episodes | None, control: str, reward: str, split: str, **changes: Any
    ) -> None:
        check_choice("control", control, _CONTROLS)
        check_choice("reward", reward, ("cost", "saving", "regret"))
        if "task" in changes:
            scenario = _task_named(changes.pop("task"), scenario)
        self.episodes = scenario if isinstance(scenario, Episodes) else episodes_of(scenario, **changes)
        check_choice("split", split, self.episodes.splits)
        self._hindsights = Hindsights()
        self.control = control
        self.reward = reward
        self.split = split
        self.mode = _CONTROLS[control]
        template = self.episodes.any_template(split)
        rules = template.scenario.rules
        if reward == "regret" and not rules.guides_learners:
            raise InputError(f'reward="regret" is for -v2 environments, and the rules of this one are {rules.label}')
        self.notes_safety = rules.guides_learners
        self.action_names = tuple(template.action_names if control == "devices" else template.meter_action_names)
        self.view = observer_of(template, by_meter=control == "meter")
        self.observation_names = self.view.names
        self.reward_scale = self.scale_of(template)

    def scale_of(self, template: Template) -> float:
        """The factor from money to reward. Moving all the devices for an hour saves about 1 at the usual price.

        Under earlier rules, that price is 0.1 in any currency.
        """
        meters = template.snapshot.meters
        if self.reward == "cost":
            return 1.0
        if template.scenario.rules.guides_learners:
            return 1 / float(meters["span_kw"] @ meters["price_scale"])
        return 10 / float(meters["span_kw"].sum())

    def hold(self, template: Template) -> int:
        """For how many steps a batch holds an action."""
        return 1

    def spaces(self) -> tuple[Box, Box]:
        """Of observations and of actions."""
        seen, acted = len(self.observation_names), len(self.action_names)
        return Box(-1.0, 1.0, (seen,), np.float32), Box(-1.0, 1.0, (acted,), np.float32)

    def draw(self, seed: int | None, rng: np.random.Generator, options: dict[str, Any] | None = None) -> Episode:
        options = options or {}
        for key in options:
            check_choice("reset option", key, ("start", "split"))
        seed = drawn_seed(rng) if seed is None else seed
        return self.episodes.draw(seed, options.get("split", self.split), options.get("start"))

    def first_test_step(self, episode: Episode) -> int:
        """An episode's first step on test dates. That is its length if it has none, or if the splits share dates."""
        site = self.episodes.locate(episode.seed, episode.split).episodes
        if not site.split_by_date or not site.windows["test"]:
            return episode.steps
        start, test_from = episode.template.start, site.windows["test"][0][0]
        if start >= test_from:
            return 0
        zone = site.scenario.timezone
        until = local_midnight(test_from, zone) - local_midnight(start, zone)
        return min(until // timedelta(minutes=episode.clock.minutes), episode.steps)

    def baseline(self, episode: Episode) -> np.ndarray:
        """What is added to each step's reward. No action changes it."""
        return step_costs(episode.snapshot.without_devices())

    def initial(self, episode: Episode) -> Snapshot:
        if self.reward == "cost":
            return episode.snapshot
        series = episode.snapshot.series.copy()
        series[BASELINE] = self.baseline(episode)
        return replace(episode.snapshot.with_head(reward_scale=self.scale_of(episode.template)), series=series)

    def common(self, episode: Episode) -> Common:
        """What the series of `initial` share with those of all episodes on the same dates."""
        common = episode.template.common
        return common if self.reward == "cost" else Common(common.series, np.append(common.own_rows, BASELINE))

    def simulator(self, episodes: list[Episode], copies: int = 1) -> Simulator:
        """A batch at its first observation."""
        common = [self.common(episode) for episode in episodes]
        simulator: Simulator
        if self.reward == "regret":
            hindsights = [self._hindsights.of(episode) for episode in episodes]
            scales = [self.scale_of(episode.template) for episode in episodes]
            simulator = RegretSimulator(hindsights, scales, self.view, copies, common)
        else:
            simulator = Simulator([self.initial(episode) for episode in episodes], self.view, copies, common)
        if self.notes_safety:
            simulator.note_safety()
        simulator.prepare(self.mode)
        simulator.run(self.mode, steps=0)
        return simulator

    def load(self, simulator: Simulator, index: int, episode: Episode) -> None:
        """Put an episode into a place of one of this task's simulators."""
        if isinstance(simulator, RegretSimulator):
            hindsight, scale = self._hindsights.of(episode), self.scale_of(episode.template)
            simulator.load_hindsight(index, hindsight, scale, self.common(episode))
        else:
            simulator.load(index, self.initial(episode), self.common(episode))

    def wrong_shape(self, action: Any, expected: tuple[int, ...]) -> InputError:
        return InputError(
            f"the action has shape {np.shape(action)}, but control={self.control!r} here takes shape {expected}"
        )


def reset_info(episode: Episode) -> dict[str, Any]:
    site = {"site": episode.site} if episode.site else {}
    return {"start": episode.template.start.isoformat(), "seed": episode.seed} | site


def step_infos(simulator: Simulator) -> list[dict[str, Any]]:
    """Of the last step, for each episode."""
    if not simulator.safety.size:
        return [{} for _ in range(simulator.size)]
    return [{OVER_LIMIT_KWH: kwh, ACTION_CLIPPED: clipped} for kwh, clipped in simulator.safety.tolist()]


def final_info(episode: Episode, simulator: Simulator, index: int = 0) -> dict[str, Any]:
    return {
        "cost": float(simulator.cost[index]),
        "costs": simulator.costs_of(index),
        "impossible_stays": len(episode.shortfalls_kwh),
        "shortfall_kwh": float(episode.shortfalls_kwh.sum()),
    }
