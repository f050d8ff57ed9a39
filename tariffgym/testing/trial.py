"""One scenario under test: playing it while watching every state, and saying what broke."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from tariffgym.core.state.accounts import BILL_ACCOUNTS
from tariffgym.core.state.records import copied
from tariffgym.core.state.snapshot import Snapshot
from tariffgym.episodes.episode import Episode
from tariffgym.simulation import modes
from tariffgym.simulation.episodes import Episodes
from tariffgym.simulation.simulator import Simulator
from tariffgym.testing.cases import Case

MONEY = "the reward is the money"
REPLAY = "the optimum replays"
BOUND = "nothing beats the bound"
NO_PEEKING = "no peeking"
SAFE = "every action is safe"


class BrokenPromiseError(AssertionError):
    """A device or a charge breaks one of tariffgym's promises. The message says which, where and why.

    Args:
        message: All of it in plain words.
        promise: The promise's name, such as "no peeking".
        step: The first step at which it shows, or None if it belongs to no one step.

    Example:
        >>> BrokenPromiseError("HeatPump breaks a promise", "no peeking", 12).step
        12
    """

    def __init__(self, message: str, promise: str = "", step: int | None = None) -> None:
        super().__init__(message)
        self.promise = promise
        self.step = step


@dataclass(frozen=True)
class Recording:
    """What the simulator held after each step from a snapshot's own on. The first axis of every array is the step."""

    meter_kw: np.ndarray
    units: dict[Any, np.ndarray]
    cost: np.ndarray
    """All that the step cost."""
    device_cost: np.ndarray
    """The part of it that is not on the bill."""


def record(snapshot: Snapshot, actions: np.ndarray) -> Recording:
    simulator = Simulator([snapshot])
    simulator.end_runs_unbegun()
    meter_kw = []
    costs = [snapshot.costs]
    units: dict[Any, list[np.ndarray]] = {model: [] for model in snapshot.devices}
    for action in actions:
        simulator.run(modes.DEVICES, action[None, None])
        meter_kw.append(simulator.meters["power_kw"][0].copy())
        costs.append(simulator.costs[0].copy())
        for model, history in units.items():
            history.append(copied(simulator.of(model)[0]))
    by_account = np.diff(costs, axis=0)
    return Recording(
        np.array(meter_kw),
        {model: np.array(history) for model, history in units.items()},
        by_account.sum(axis=1),
        by_account[:, len(BILL_ACCOUNTS) :].sum(axis=1),
    )


def differ(first: Any, second: Any) -> Any:
    """Whether two numbers are further apart than solvers and float32 actions can explain."""
    return ~np.isclose(first, second, rtol=1e-5, atol=1e-3)


class Trial:
    def __init__(self, case: Case) -> None:
        self.case = case
        self.name = type(case.subject).__name__
        self.episodes = Episodes(case.scenario())
        self.rng = np.random.default_rng([case.seed, case.number])

    @cached_property
    def episode(self) -> Episode:
        return self.episodes.draw(self.case.seed)

    def action_tables(self, width: int) -> list[np.ndarray]:
        """Actions for a whole episode: random ones, the same held for hours, and each extreme throughout."""
        shape = self.episode.steps, width
        random = self.rng.uniform(-1, 1, shape)
        held = np.repeat(self.rng.choice([-1, 0, 0.3, 1], shape), 8, axis=0)[: len(random)]
        return [random, held, np.ones(shape), -np.ones(shape)]

    def broken(self, promise: str, step: int | None, what: str, advice: str) -> BrokenPromiseError:
        clock = self.case.clock
        where = "" if step is None else f" at step {step} ({clock.index[min(step, clock.steps - 1)]:%Y-%m-%d %H:%M})"
        message = (
            f'{self.name} breaks the promise "{promise}"{where}.\n{what}\n{advice}\n'
            f"The scenario has {clock.steps} steps of {clock.minutes} minutes from {self.case.start}."
        )
        return BrokenPromiseError(message, promise, step)
