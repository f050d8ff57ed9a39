"""Solving one horizon after another with its whole numbers relaxed, and then settling those of the present step."""

import numpy as np

from tariffgym.core.linear.horizon import Horizon
from tariffgym.core.linear.program import step_of
from tariffgym.optimisation.meters import sells_dearer
from tariffgym.optimisation.warm import WarmSolver

_WHOLE = 1e-6


class RoundingSolver:
    """What rounding takes from a device's action in one step is owed to it in the next."""

    def __init__(self) -> None:
        self.warm = WarmSolver()
        self._owed: dict[int, float] = {}
        self._owed_before = self._owed
        self._step = -1

    def solve(self, horizon: Horizon) -> np.ndarray | None:
        """The solution of the horizon's program, or None. A step may be solved again."""
        if horizon.start != self._step:
            self._step = horizon.start
            self._owed_before = self._owed
        matrix = horizon.program.matrix()
        # Where exports pay more than imports cost, the relaxation would do both, so its binaries must stay.
        relaxed = not sells_dearer(horizon).any()
        x = self.warm.solve(matrix, relaxed)
        if not relaxed and matrix.integer.any():
            return x
        actions, columns = horizon.present()
        is_switch = matrix.integer[columns]
        if x is not None and is_switch.any():
            x = self._switch(x, actions[is_switch], columns[is_switch])
        is_present = step_of(matrix.column_keys) == horizon.start
        modes = np.setdiff1d(np.flatnonzero((matrix.integer & is_present)[: horizon.device_columns]), columns)
        if x is not None and len(modes):
            x = self._choose_modes(x, modes)
        return None if x is None else self._one_way(x, horizon, is_present)

    def _switch(self, x: np.ndarray, actions: np.ndarray, columns: np.ndarray) -> np.ndarray | None:
        """Round the actions that are on or off, and plan the rest around them."""
        wanted = x[columns]
        owed = wanted + [self._owed_before.get(action, 0.0) for action in actions.tolist()]
        on = ((owed >= 0.5) & (wanted > _WHOLE) | (wanted > 1 - _WHOLE)).astype(float)
        self._owed = self._owed_before | dict(zip(actions.tolist(), (owed - on).clip(0).tolist(), strict=True))
        if np.abs(on - wanted).max() < _WHOLE:
            return x
        fixed = self.warm.fix(columns, on)
        # An on/off heater may have no room for a whole step; it then stays off.
        return self.warm.fix(columns, on * (wanted > 1 - _WHOLE)) if fixed is None else fixed

    def _choose_modes(self, x: np.ndarray, columns: np.ndarray) -> np.ndarray | None:
        """Settle the whole numbers behind an action, such as whether a unit with a least load runs.

        All are rounded up if that costs nothing. Otherwise one after another is tried both ways.
        """
        cost = self.warm.matrix.cost
        if (np.abs(x[columns] - x[columns].round()) < _WHOLE).all():
            return x
        all_up = self.warm.fix(columns, np.ceil(x[columns] - _WHOLE))
        if all_up is not None and cost @ (all_up - x) < _WHOLE * self.warm.matrix.money_unit:
            return all_up
        self.warm.release(columns)
        while (open_ := columns[np.abs(x[columns] - x[columns].round()) >= _WHOLE]).size:
            column = open_[[np.argmax(x[open_] % 1)]]
            tried = [self.warm.fix(column, value) for value in (np.ceil(x[column]), np.floor(x[column]))]
            feasible = [each for each in tried if each is not None]
            if not feasible:
                return None
            x = min(feasible, key=lambda each: cost @ each)
            self.warm.hold(column, x[column].round())
        return x

    def _one_way(self, x: np.ndarray, horizon: Horizon, is_present: np.ndarray) -> np.ndarray:
        """Where the present step both charges and discharges, or the like, the smaller of the two is ruled out."""
        smaller = horizon.program.overlapping(x)
        smaller = smaller[is_present[smaller]]
        separated = self.warm.fix(smaller, np.zeros(len(smaller))) if len(smaller) else None
        return x if separated is None else separated
