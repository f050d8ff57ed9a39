"""Plans of grid levels and appliance starts, and their cost for a whole population in one compiled call."""

from typing import Any

import numpy as np

from tariffgym.envs.env import unwrap
from tariffgym.errors import InputError
from tariffgym.model import kernel
from tariffgym.model.records import State
from tariffgym.model.simulator import Simulator, roll_out


class Plans:
    """A plan is a vector in [-1, 1]: each lever for each stretch of `knot` steps, then each run's place in its window.

    `states` are equally likely futures from the same step; a plan's cost is their mean up to `stop`.
    """

    def __init__(self, states: list[State], stop: int, knot: int) -> None:
        state = states[0]
        self.states, self.start, self.stop = states, int(state.head["t"]), stop
        self.knot_of = np.arange(stop - self.start) // knot
        self.knots, self.levers = int(self.knot_of[-1]) + 1, int(state.head["levers"])
        self.slack = state.series[state.appliances["slack"], self.start : stop].T
        self.opens = (self.slack >= 0) & (np.pad(self.slack, ((1, 0), (0, 0)))[:-1] <= 0)
        self.run_of = (np.cumsum(self.opens.T).reshape(self.opens.T.shape).T - 1).clip(0)
        self.widths = self.slack.T[self.opens.T]
        self.size = self.knots * self.levers + len(self.widths)
        self._simulator: Simulator | None = None

    def inputs(self, plans: np.ndarray) -> np.ndarray:
        """The dispatcher's inputs: (plan, step, entry)."""
        levers, places = np.split(plans.clip(-1, 1), [self.knots * self.levers], axis=1)
        inputs = np.zeros((len(plans), len(self.knot_of), self.levers + self.slack.shape[1]))
        inputs[..., : self.levers] = levers.reshape(len(plans), self.knots, self.levers)[:, self.knot_of]
        if len(self.widths):
            inputs[..., self.levers :] = self.slack <= np.rint((1 - places) / 2 * self.widths)[:, self.run_of]
        return inputs

    def plan_like(self, inputs: np.ndarray) -> np.ndarray:
        """The plan closest to the dispatcher's inputs for these steps."""
        levers = inputs[np.searchsorted(self.knot_of, np.arange(self.knots)), : self.levers]
        slack, starts = np.zeros(len(self.widths)), (inputs[:, self.levers :] > 0) & (self.slack >= 0)
        np.maximum.at(slack, self.run_of[starts], self.slack[starts])
        return np.r_[levers.ravel(), 1 - 2 * slack / np.maximum(self.widths, 1)]

    def simulate(self, plans: np.ndarray) -> Simulator:
        """The batch after the plans: each plan on each future, futures varying fastest. The next call reuses it."""
        if self._simulator is None or self._simulator.size != len(plans) * len(self.states):
            self._simulator = Simulator(self.states, copies=len(plans))
            self._rewind = self._simulator.rewinder()
        self._rewind()
        inputs = np.repeat(self.inputs(plans), len(self.states), axis=0)
        self._simulator.run(kernel.LEVERS, inputs, self.stop - self.start, origin=self.start)
        return self._simulator


class PlanObjective:
    """The true cost of `env`'s current episode under many plans at once, for benchmarking any optimiser.

    A plan is `size` numbers in [-1, 1]: the levers of `control="meter"` for each stretch of `hours`, then where in its
    window each appliance run starts. Compare the best cost with `solve(env).bound`.
    """

    def __init__(self, env: Any, hours: float = 3.0) -> None:
        episode = unwrap(env)._episode
        if not hours > 0:
            raise InputError("hours must be positive")
        self._plans = Plans([episode.state], episode.steps, max(round(hours / episode.clock.dt), 1))
        self.size = self._plans.size

    def _checked(self, plans: Any) -> np.ndarray:
        batch = np.atleast_2d(np.asarray(plans, dtype=float))
        if batch.ndim != 2 or batch.shape[1] != self.size or not len(batch) or not np.isfinite(batch).all():
            raise InputError(f"expected finite plans of shape (n, {self.size}), not {np.shape(plans)}")
        return batch

    def __call__(self, plans: Any) -> Any:
        """The costs of plans of shape (n, size), or the cost of one of shape (size,)."""
        costs = self._plans.simulate(self._checked(plans)).cost.copy()
        return costs if np.ndim(plans) == 2 else float(costs[0])

    def actions(self, plan: Any) -> np.ndarray:
        """The actions under `control="devices"` that one plan comes to, a row for each step."""
        return roll_out(self._plans.states[0], kernel.LEVERS, self._plans.inputs(self._checked(plan))[0])[1]
