"""The simulator: a batch of episodes that compiled code steps. A single environment is a batch of one."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from tariffgym.core.state.records import copied
from tariffgym.core.state.snapshot import Common, Snapshot
from tariffgym.simulation import modes
from tariffgym.simulation._runtime.batch import Batch
from tariffgym.simulation._runtime.compiler import compile_seconds, compiled
from tariffgym.simulation.observations import Observer

__all__ = ["Simulator", "compile_seconds", "compiled", "meter_powers", "replay", "roll_out", "started", "step_costs"]

NO_INPUTS = np.zeros((1, 1, 0))


class Simulator(Batch):
    """Runs copies of snapshots of one scenario. With `copies`, each is there that many times, in turn.

    Its arrays have an axis for the episodes in front: `head`, `meters`, `costs`, each model's records from `of`, the
    `rewards` of the last run, and what is `seen` after it by the `observer`. `load` puts another snapshot in a place.
    """

    def __init__(
        self,
        snapshots: Sequence[Snapshot],
        observer: Observer | None = None,
        copies: int = 1,
        common: Sequence[Common] | None = None,
    ) -> None:
        super().__init__(snapshots, observer, copies, common)

    def run(
        self,
        mode: int,
        inputs: np.ndarray = NO_INPUTS,
        steps: int = 1,
        *,
        skip_idle: bool = False,
        origin: int = 0,
        actions: np.ndarray | None = None,
        only: int | None = None,
    ) -> int:
        """Take steps, and observe. Returns how many episodes have ended.

        Args:
            mode: What the inputs mean; see `modes`.
            inputs: By episode, step and entry. An axis of length 1 serves all.
            steps: How many to take. With 0, the present step only begins.
            skip_idle: Go on beyond those for as long as nothing can be controlled.
            origin: The step that the first row of `inputs` and of `actions` stands for.
            actions: Doubles by episode, step and action, which receive the device actions that are taken.
            only: The one episode to run.
        """
        return self._run(mode, np.ascontiguousarray(inputs, dtype=float), steps, skip_idle, origin, actions, only)

    def step_all(self, mode: int, rows: np.ndarray, room: np.ndarray, steps: int, skip_idle: bool) -> int:
        """`run` on a row of inputs for each episode. `room` is an array of doubles for them, as `run` would take."""
        if rows.dtype == np.float32:
            return self._run(mode, room, steps, skip_idle, 0, None, None, np.ascontiguousarray(rows))
        room[:, 0] = rows
        return self._run(mode, room, steps, skip_idle, 0, None, None)

    def step_each(self, mode: int, inputs: np.ndarray, steps: Sequence[int], skip_idle: bool) -> int:
        """`run` for the episodes one by one, each for its own number of steps."""
        return sum(self.run(mode, inputs, count, skip_idle=skip_idle, only=place) for place, count in enumerate(steps))

    def of(self, model: Any) -> np.ndarray:
        """The records of a model, by episode; none if the scenario lacks it."""
        return self.records[model] if model in self.records else np.zeros((self.size, 0), model.State.dtype())

    @property
    def cost(self) -> np.ndarray:
        """Each episode's cost so far."""
        return self.head["cost"]

    def costs_of(self, index: int = 0) -> dict[str, float]:
        """One episode's cost so far, by account."""
        return dict(zip(self.accounts, self.costs[index].tolist(), strict=True))

    def snapshot(self, index: int, like: Snapshot) -> Snapshot:
        """One episode as it is now, given the snapshot that it was loaded from."""

        def present(records: Any) -> dict[Any, np.ndarray]:
            return {model: copied(self.records[model][index, : len(records[model])]) for model in records}

        return replace(
            like,
            head=self.head[index : index + 1].copy().reshape(()),
            meters=copied(self.meters[index]),
            costs=self.costs[index].copy(),
            devices=present(like.devices),
            charges=present(like.charges),
        )

    def rewinder(self) -> Callable[[], None]:
        """A function that puts the whole batch back to where it is now."""
        saved = [(array, array.copy()) for array in self._changing()]

        def rewind() -> None:
            for array, copy in saved:
                array[...] = copy

        return rewind


def started(snapshot: Snapshot) -> Snapshot:
    """The snapshot once its present step has begun: cars have plugged in, and windows have opened."""
    simulator = Simulator([snapshot])
    simulator.run(modes.DEVICES, steps=0)
    return simulator.snapshot(0, snapshot)


def roll_out(snapshot: Snapshot, mode: int, inputs: np.ndarray | None = None) -> tuple[Simulator, np.ndarray]:
    """Run to the episode's end. Returns the simulator there, and the device actions from the snapshot's step on."""
    simulator = Simulator([snapshot])
    actions = np.zeros((1, snapshot.steps - snapshot.t, int(snapshot.head["actions"])))
    simulator.run(
        mode, NO_INPUTS if inputs is None else inputs[None], actions.shape[1], origin=snapshot.t, actions=actions
    )
    return simulator, actions[0]


def replay(snapshot: Snapshot, actions: np.ndarray) -> Simulator:
    """The simulator after the given device actions, one row for each step from the snapshot's own."""
    simulator = Simulator([snapshot])
    simulator.run(modes.DEVICES, actions[None], len(actions), origin=snapshot.t)
    return simulator


def meter_powers(snapshot: Snapshot, mode: int, inputs: np.ndarray | None = None) -> np.ndarray:
    """By meter and step, the power in an episode under a mode and its inputs for each step, if it takes any."""
    simulator = Simulator([snapshot])
    simulator.end_runs_unbegun()
    present_kw = simulator.meters["power_kw"][0]
    power_kw = np.zeros((len(present_kw), snapshot.steps))
    rows = NO_INPUTS if inputs is None else np.ascontiguousarray(inputs[None], dtype=float)
    for step in range(snapshot.steps):
        simulator.step_one(mode, rows)
        power_kw[:, step] = present_kw
    return power_kw


def step_costs(snapshot: Snapshot, mode: int = modes.UNCONTROLLED, inputs: np.ndarray = NO_INPUTS) -> np.ndarray:
    """What each step of an episode costs, less what training rewards leave out."""
    simulator = Simulator([snapshot])
    costs = np.zeros((1, snapshot.steps))
    simulator._log_step_costs(costs)
    simulator.run(mode, inputs, snapshot.steps)
    return costs[0]
