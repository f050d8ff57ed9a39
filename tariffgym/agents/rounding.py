"""Solving one horizon after another, with starts and switches relaxed and then rounded."""

import numpy as np

from tariffgym.core.linear.horizon import Horizon
from tariffgym.optimisation.meters import sells_dearer
from tariffgym.optimisation.warm import WarmSolver


class RoundingSolver:
    """What rounding takes from a device's action in one step is owed to it in the next."""

    def __init__(self, actions: int) -> None:
        self.warm = WarmSolver()
        self._owed = np.zeros(actions)
        self._owed_before = self._owed
        self._step = -1

    def solve(self, horizon: Horizon) -> np.ndarray | None:
        """The solution of the horizon's program, or None. A step may be solved again."""
        if horizon.start != self._step:
            self._step = horizon.start
            self._owed_before = self._owed
        matrix = horizon.program.matrix()
        # Where exports pay more than imports cost, the relaxation would do both, so its binaries must stay.
        x = self.warm.solve(matrix, relaxed=not sells_dearer(horizon).any())
        actions, columns = horizon.present()
        switches = matrix.integer[columns]
        return self._switch(x, actions[switches], columns[switches]) if x is not None and switches.any() else x

    def _switch(self, x: np.ndarray, actions: np.ndarray, columns: np.ndarray) -> np.ndarray | None:
        """Round the present step's switches, and plan the rest around them."""
        wanted = x[columns]
        self._owed = owed = self._owed_before.copy()
        owed[actions] += wanted
        on = ((owed[actions] >= 0.5) & (wanted > 1e-6) | (wanted > 1 - 1e-6)).astype(float)
        owed[actions] = (owed[actions] - on).clip(0)
        if np.abs(on - wanted).max() < 1e-6:
            return x
        fixed = self.warm.fix(columns, on)
        # An on/off heater may have no room for a whole step; it then stays off.
        return self.warm.fix(columns, on * (wanted > 1 - 1e-6)) if fixed is None else fixed
