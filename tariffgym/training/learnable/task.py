"""A scenario as a learner meets it: which episodes are drawn, how long an action is held, and what is rewarded."""

from collections import defaultdict
from collections.abc import Callable
from contextlib import suppress
from datetime import date
from functools import cached_property
from typing import Any

import numpy as np

from tariffgym.agents.rules import rule_inputs
from tariffgym.core.state.snapshot import Snapshot
from tariffgym.data.generators.draw import GapError
from tariffgym.devices.storage import only_cars
from tariffgym.envs.stock import with_stock_valued
from tariffgym.envs.task import Task
from tariffgym.episodes.episode import Episode
from tariffgym.episodes.template import Template
from tariffgym.errors import InputError
from tariffgym.simulation import modes
from tariffgym.simulation.episodes import Episodes
from tariffgym.simulation.simulator import Simulator, step_costs
from tariffgym.training.learnable.shaping import with_peaks_sunk, without_cars_and_peaks
from tariffgym.training.learnable.start import (
    Start,
    hourly_discount,
    mild_noise,
    possible_starts,
    shared_rule,
    starting_levers,
)

_TRIAL_EPISODES = 48
_LEVER_NOISE = 0.05
"""An algorithm on its default settings hardly lowers its noise, and noise ratchets a peak up."""


def _first_days(sites: dict[str, Episodes]) -> list[tuple[str, date]]:
    """The site and the first day of each training window that has no gap in its data."""
    starts = []
    for name, site in sites.items():
        for window in site.windows["train"]:
            with suppress(GapError):
                starts.append((name, site.template(window).start))
    return starts


class LearnableTask(Task):
    """shaping.py explains the reward. All is derived from training episodes; `split` only decides which are drawn.

    Attributes:
        sites: By name, the training sites. A plain scenario is one site with an empty name.
        first_days: The site and the first day of each training episode.
        steers: Whether the actions are levers that leave the devices uncontrolled at 0.
        first_action: About the rule's levers, unless it `steers`; or every device idle. `start` builds on it.
        noise: A deviation of the actions that explores and does little harm.
        discount: A discount factor for one decision.
    """

    skips_idle = True

    def __init__(self, episodes: Episodes, control: str) -> None:
        self.sites = episodes.sites("train")
        super().__init__(episodes, control, "saving", "train")
        template = episodes.any_template("train")
        if not template.action_names:
            raise InputError("the scenario has no device to control, so there is nothing to learn")
        self.first_days = _first_days(self.sites)
        self.steers = control == "meter" and template.scenario.rules.steers
        self.first_action = np.zeros(len(self.action_names))
        self.noise = 1.0 if self.steers else mild_noise(template.snapshot)
        if control == "meter" and not self.steers:
            site, day = self.first_days[0]
            self.first_action = starting_levers(self.sites[site].draw(0, "train", day), self.rule)
            self.noise = _LEVER_NOISE
        self.discount = hourly_discount(template.snapshot) ** (self.hold(template) * template.clock.dt)

    @cached_property
    def rule(self) -> np.ndarray:
        """The levers of `rule`, for cheap and for dear hours."""
        return shared_rule(self.episodes)

    @cached_property
    def start(self) -> Start:
        """Of the possible starts, the one that costs least on training episodes."""
        if self.control != "meter" or self.steers:
            return Start(self.first_action)
        starts = possible_starts(self.first_action, self.episodes.any_template("train"), self.observation_names)
        if len(starts) == 1:
            return starts[0]
        by_hold = defaultdict(list)
        for episode in self.episodes.training(_TRIAL_EPISODES):
            by_hold[self.hold(episode.template)].append(episode)
        costs = np.zeros(len(starts))
        for hold, episodes in by_hold.items():
            costs += self._costs_of(starts, episodes, hold) @ [self.scale_of(each.template) for each in episodes]
        return starts[np.argmin(costs.round(9))]

    def _costs_of(self, starts: list[Start], episodes: list[Episode], hold: int) -> np.ndarray:
        """By start and episode, the true cost."""
        simulator = Simulator([episode.snapshot for episode in episodes], self.view, copies=len(starts))
        ended = self.pass_idle_steps(simulator)
        while ended < simulator.size:
            shares = np.split(simulator.seen, len(starts))
            actions = np.concatenate([start.at(seen) for start, seen in zip(starts, shares, strict=True)])
            ended = simulator.run(self.mode, actions[:, None], hold, skip_idle=True)
        return simulator.cost.reshape(len(starts), -1)

    def pass_idle_steps(self, simulator: Simulator) -> int:
        """Go on to the first decision. Returns how many episodes have none, and so have ended."""
        simulator.prepare(self.mode)
        return simulator.run(self.mode, np.zeros((1, 1, len(self.action_names))), 0, skip_idle=True)

    def hold(self, template: Template) -> int:
        return 60 // template.clock.minutes if self.control == "meter" else 1

    def scale_of(self, template: Template) -> float:
        """In a task, money counts against what a site's devices can move in an hour, so that sites weigh alike."""
        if len(self.sites) == 1:
            return 1.0
        roots = template.snapshot.meters[template.snapshot.meters["parent"] < 0]
        return 1 / float((roots["span_kw"] * roots["price_scale"]).sum())

    def begin[T](self, reset: Callable[[int | None, dict[str, Any]], T], seed: int | None, options: Any) -> T:
        """Call `reset` for this task's split unless the options name another. Training passes over gaps in the data."""
        if options is not None and not isinstance(options, dict):
            raise InputError(f"the options of a reset must be a dict, not {options!r}")
        options = {"split": self.split} | (options or {})
        if options["split"] != "train" or options.get("start") is not None:
            return reset(seed, options)
        while True:
            with suppress(GapError):
                return reset(seed, options)
            seed = None

    def draw(self, seed: int | None, rng: np.random.Generator, options: dict[str, Any] | None = None) -> Episode:
        return self.begin(lambda seed, options: Task.draw(self, seed, rng, options), seed, options)

    def baseline(self, episode: Episode) -> np.ndarray:
        """What the start costs, booked on each decision's first step. That holds nearly all of an episode's luck."""
        if self.control != "meter":
            return self.calm_baseline(episode)
        hold = self.hold(episode.template)
        simulator = Simulator([_shaped(episode.snapshot)], self.view)
        now = simulator.head["t"]
        costs = np.zeros(episode.steps)
        ended = self.pass_idle_steps(simulator)
        while not ended:
            step = now[0]
            action = self.start.at(simulator.seen).astype(np.float32)  # Rounded as a learner's action is.
            ended = simulator.run(self.mode, action[None], hold, skip_idle=True)
            costs[step] = -simulator.rewards[0]
        return costs

    def calm_baseline(self, episode: Episode) -> np.ndarray:
        """The rule's costs with no cars and no peak charges. It is quicker to work out, and leaves more luck in."""
        calm = without_cars_and_peaks(with_stock_valued(episode.snapshot))
        if only_cars(calm):
            return step_costs(calm.without_devices())
        return step_costs(calm, modes.PLANNED, rule_inputs(episode.frame, episode.snapshot, self.rule)[None])

    def initial(self, episode: Episode) -> Snapshot:
        return _shaped(super().initial(episode))


def _shaped(snapshot: Snapshot) -> Snapshot:
    return with_peaks_sunk(with_stock_valued(snapshot))
