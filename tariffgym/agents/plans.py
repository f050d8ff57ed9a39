"""Plans of grid levels and appliance starts, and their cost for a whole population in one compiled call."""

import numpy as np

from tariffgym.core.state.snapshot import Snapshot
from tariffgym.devices.appliance import Appliance
from tariffgym.simulation import modes
from tariffgym.simulation.simulator import Simulator


class Plans:
    """A plan is a vector in [-1, 1]: each lever for each stretch of `knot` steps, then each run's place in its window.

    A unit that keeps its own action counts as a lever, whose position is added to what the unit does by itself.
    `futures` are equally likely snapshots of the same step; a plan's cost is their mean up to `stop`.
    """

    def __init__(self, futures: list[Snapshot], stop: int, knot: int) -> None:
        snapshot = futures[0]
        self.futures = futures
        self.start = snapshot.t
        self.stop = stop
        self.knot_of = np.arange(stop - self.start) // knot
        self.knots = int(self.knot_of[-1]) + 1
        self.planned = slice(int(snapshot.head["first_planned"]), int(snapshot.head["planned_stop"]))
        self.levers = self.planned.stop - self.planned.start
        machines = snapshot.of(Appliance)
        self.starts = machines["start"]
        """Where in the dispatcher's inputs each appliance is told to start."""
        self.slack = snapshot.series[machines["slack"], self.start : stop].T
        self.opens = (self.slack >= 0) & (np.pad(self.slack, ((1, 0), (0, 0)))[:-1] <= 0)
        self.run_of = (np.cumsum(self.opens.T).reshape(self.opens.T.shape).T - 1).clip(0)
        self.widths = self.slack.T[self.opens.T]
        self.size = self.knots * self.levers + len(self.widths)
        self._simulator: Simulator | None = None

    def inputs(self, plans: np.ndarray) -> np.ndarray:
        """The dispatcher's inputs: (plan, step, entry)."""
        levers, places = np.split(plans.clip(-1, 1), [self.knots * self.levers], axis=1)
        inputs = np.zeros((len(plans), len(self.knot_of), self.starts.max(initial=self.planned.stop - 1) + 1))
        inputs[..., self.planned] = levers.reshape(len(plans), self.knots, self.levers)[:, self.knot_of]
        if len(self.widths):
            inputs[..., self.starts] = self.slack <= np.rint((1 - places) / 2 * self.widths)[:, self.run_of]
        return inputs

    def plan_like(self, inputs: np.ndarray) -> np.ndarray:
        """The plan closest to the dispatcher's inputs for these steps."""
        levers = inputs[np.searchsorted(self.knot_of, np.arange(self.knots)), self.planned]
        slack = np.zeros(len(self.widths))
        starts = (inputs[:, self.starts] > 0) & (self.slack >= 0)
        np.maximum.at(slack, self.run_of[starts], self.slack[starts])
        return np.r_[levers.ravel(), 1 - 2 * slack / np.maximum(self.widths, 1)]

    def simulate(self, plans: np.ndarray) -> Simulator:
        """The batch after the plans: each plan on each future, futures varying fastest. The next call reuses it."""
        if self._simulator is None or self._simulator.size != len(plans) * len(self.futures):
            self._simulator = Simulator(self.futures, copies=len(plans))
            self._rewind = self._simulator.rewinder()
        self._rewind()
        inputs = np.repeat(self.inputs(plans), len(self.futures), axis=0)
        self._simulator.run(modes.PLANNED, inputs, self.stop - self.start, origin=self.start)
        return self._simulator

    def left_alone(self) -> Simulator:
        """The batch after the same steps with every device uncontrolled, once on each future."""
        simulator = Simulator(self.futures)
        simulator.run(modes.UNCONTROLLED, steps=self.stop - self.start)
        return simulator
