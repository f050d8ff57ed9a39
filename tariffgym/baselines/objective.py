"""An episode's true cost as a function of a plan, for trying any optimiser."""

from typing import Any

import numpy as np

from tariffgym.agents.plans import Plans
from tariffgym.envs.env import unwrap
from tariffgym.errors import InputError
from tariffgym.simulation import modes
from tariffgym.simulation.simulator import roll_out


class PlanObjective:
    """The true cost of `env`'s current episode under many plans at once, for benchmarking any optimiser.

    A plan is `size` numbers in [-1, 1]: the grid levels that `pso` sets, for each stretch of `hours`, then where in its
    window each appliance run starts. Costs are in the scenario's currency. Compare the best with `solve(env).bound`.

    Args:
        env: An environment from `gym.make("tariffgym/...")` that has been reset.
        hours: How long each setting of the levers is held.

    Example:
        >>> import gymnasium as gym
        >>> import tariffgym as tg
        >>> env = gym.make("tariffgym/OfficeMicrogrid-v2", episode="day")
        >>> _ = env.reset(seed=0, options={"start": "2009-01-14"})
        >>> cost = tg.PlanObjective(env, hours=6)
        >>> plans = np.random.default_rng(0).uniform(-1, 1, (20, cost.size))
        >>> cost(plans).shape
        (20,)
    """

    def __init__(self, env: Any, hours: float = 3.0) -> None:
        episode = unwrap(env)._episode
        if not hours > 0:
            raise InputError("hours must be positive")
        self._plans = Plans([episode.snapshot], episode.steps, max(round(hours / episode.clock.dt), 1))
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
        return roll_out(self._plans.futures[0], modes.PLANNED, self._plans.inputs(self._checked(plan))[0])[1]
