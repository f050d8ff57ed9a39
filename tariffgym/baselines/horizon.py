"""The steps being planned, and what devices put on the meters during them."""

from typing import Any

import numpy as np

from tariffgym.baselines.program import Program, keys
from tariffgym.model.records import DEVICES, State


class Horizon:
    """The steps from a state's own up to `stop`. The state's current step must have begun (see `started`)."""

    def __init__(self, program: Program, state: State, stop: int) -> None:
        self.program, self.state = program, state
        self.start, self.stop, self.dt = int(state.head["t"]), stop, float(state.head["dt"])
        self.steps = np.arange(self.start, stop)
        self.series = state.series[:, self.start : stop]
        self.fixed_kw = self.series[state.meters["load"]].copy()
        """By meter and step, the power that no decision changes."""
        self.flows: list[tuple[np.ndarray, ...]] = []
        self.reach_kw = np.zeros((2, *self.fixed_kw.shape))
        """How far decisions can lower and raise each meter's own power."""
        self.stored: dict[str, tuple[np.ndarray, ...]] = {}
        """For each kind of store: (record, step, column) of its state after every step."""
        self.metered: dict[int, tuple[np.ndarray, np.ndarray]] = {}
        """The import and export columns of each meter that has them."""
        self.peaks: dict[int, np.ndarray] = {}
        """The column of each PEAK block's peak."""
        self.capacity_steps: dict[int, np.ndarray] = {}
        """The binaries of each TOP_DAYS block, one for each step."""
        self._actions: list[tuple[np.ndarray, ...]] = []

    def grid(self, records: np.ndarray) -> np.ndarray:
        """Keys for each device at each step."""
        return keys(records["action"][:, None], self.steps)

    def flow(self, meter: Any, step: Any, columns: np.ndarray, kw: Any, most: Any) -> None:
        """Each column draws `kw` for each unit, and is at most `most`."""
        meter, step, columns, kw, most = (part.ravel() for part in np.broadcast_arrays(meter, step, columns, kw, most))
        self.flows.append((meter, step - self.start, columns, kw))
        cell = ((kw > 0) * len(self.fixed_kw) + meter) * len(self.steps) + step - self.start
        self.reach_kw += np.bincount(cell, kw * most, self.reach_kw.size).reshape(self.reach_kw.shape)

    def act(self, action: Any, step: Any, columns: np.ndarray, per_unit: Any) -> None:
        """Each column adds `per_unit` to a device's action at a step."""
        self._actions.append(tuple(part.ravel() for part in np.broadcast_arrays(action, step, columns, per_unit)))

    def actions(self, x: np.ndarray) -> np.ndarray:
        """The device actions that a solution stands for, a row for each step."""
        devices = sum(len(getattr(self.state, kind)) for kind in DEVICES)
        total = np.zeros(len(self.steps) * devices)
        for action, step, columns, per_unit in self._actions:
            total += np.bincount((step - self.start) * devices + action, x[columns] * per_unit, total.size)
        return total.reshape(len(self.steps), devices).clip(-1, 1)

    def present(self) -> tuple[np.ndarray, np.ndarray]:
        """The decisions of the first step: each one's action, and its column."""
        parts = [
            (action[step == self.start], columns[step == self.start]) for action, step, columns, _ in self._actions
        ]
        actions, columns = (np.concatenate(each) for each in zip((np.zeros(0, int),) * 2, *parts, strict=True))
        return actions, columns

    def price_after(self, meter: Any) -> np.ndarray:
        """What a kWh bought after the horizon is taken to cost."""
        roots = self.state.meters[self.state.meters["root"][meter]]
        return self.series[roots["buy"]].mean(axis=-1) * (1 + roots["tax"])
