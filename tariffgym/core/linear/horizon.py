"""The steps being planned, and what devices put on the meters during them."""

from typing import Any

import numpy as np

from tariffgym.core.linear.expression import Expression
from tariffgym.core.linear.program import Program
from tariffgym.core.state.snapshot import Snapshot

Label = tuple[type, int | None, str]
"""A model, the place of one of its records or None for all together, and a name."""


class Horizon:
    """The steps from a snapshot's own up to `stop`. The snapshot's present step must have begun (see `started`)."""

    def __init__(self, program: Program, snapshot: Snapshot, stop: int) -> None:
        self.program = program
        self.snapshot = snapshot
        self.start = snapshot.t
        self.stop = stop
        self.dt = snapshot.dt
        self.steps = np.arange(self.start, stop)
        self.series = snapshot.series[:, self.start : stop]
        self.fixed_kw = self.series[snapshot.meters["load"]].copy()
        """By meter and step, the power that no decision changes."""
        self.flows: list[tuple[np.ndarray, ...]] = []
        """The meter, the offset from `start`, the column and the kW for each unit of it, of all other power."""
        self.reach_kw = np.zeros((2, *self.fixed_kw.shape))
        """How far decisions can lower and raise each meter's own power."""
        self.heat: list[tuple[int, Expression]] = []
        """The heat that devices supply, with their meter."""
        self.through_inverter: list[tuple[int, Expression]] = []
        """The power of devices behind a site's inverter, with their meter."""
        self.metered: dict[int, tuple[np.ndarray, np.ndarray]] = {}
        """The import and export columns of each meter that has them."""
        self.named: dict[Label, Any] = {}
        """The variables that devices and charges have made, for whoever adds to the program."""
        self.states: dict[Label, Expression] = {}
        """The value after each step of those fields of a state that a device has tied to variables."""
        self.device_costs: list[Expression] = []
        self.device_columns = 0
        """How many columns the program had once the devices were in it."""
        self.has_switches = False
        """Whether a device has whole-number decisions."""
        self.may_switch = False
        """Whether a device may come to need many of them."""
        self.relaxations: list[str] = []
        """Why the program may price a schedule below its real cost, in the words of the charges that say so."""
        self._actions: list[tuple[np.ndarray, ...]] = []

    def flow(self, meter: Any, step: Any, columns: np.ndarray, kw: Any, most: Any) -> None:
        """Each column draws `kw` for each unit, and lies between 0 and `most`."""
        meter, step, columns, kw, most = (part.ravel() for part in np.broadcast_arrays(meter, step, columns, kw, most))
        self.flows.append((meter, step - self.start, columns, kw))
        cell = ((kw > 0) * len(self.fixed_kw) + meter) * len(self.steps) + step - self.start
        self.reach_kw += np.bincount(cell, kw * most, self.reach_kw.size).reshape(self.reach_kw.shape)

    def pay(self, cost: Expression) -> None:
        """Add the sum of all its values to what is minimised."""
        for columns, prices in cost.full_terms():
            self.program.pay(columns, prices)
        self.program.pay(self.program.one, cost.constant.sum())

    def act(self, action: Any, step: Any, columns: np.ndarray, per_unit: Any) -> None:
        """Each column adds `per_unit` to an action at a step."""
        self._actions.append(tuple(part.ravel() for part in np.broadcast_arrays(action, step, columns, per_unit)))

    def actions(self, x: np.ndarray) -> np.ndarray:
        """The device actions that a solution stands for, a row for each step."""
        width = int(self.snapshot.head["actions"])
        total = np.zeros(len(self.steps) * width)
        for action, step, columns, per_unit in self._actions:
            total += np.bincount((step - self.start) * width + action, x[columns] * per_unit, total.size)
        return total.reshape(len(self.steps), width).clip(-1, 1)

    def decisions(self) -> np.ndarray:
        """Three rows: each decision's action, its step and its column."""
        return np.hstack([np.zeros((3, 0), int), *(np.array(each[:3]) for each in self._actions)])

    def present(self) -> tuple[np.ndarray, np.ndarray]:
        """The decisions of the first step: each one's action, and its column."""
        action, step, column = self.decisions()
        return action[step == self.start], column[step == self.start]

    def price_after(self, meter: Any) -> np.ndarray:
        """What a kWh bought after the horizon is taken to cost."""
        meters = self.snapshot.meters
        roots = meters[meters["root"]]
        return (self.series[roots["buy"]].mean(axis=-1) * (1 + roots["tax"]))[meter]
