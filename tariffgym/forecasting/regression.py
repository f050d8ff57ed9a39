"""Least squares for each hour of issue and each lead.

What an error says of the next hours depends on the time of day. But an hour has a 24th of the data, so each borrows
from all the others, as much as does best on weeks that it was not fitted on.
"""

import numpy as np

HOURS = 24
_BORROWED = (0.1, 1.0, 10.0, 100.0)
"""The weight of all hours' data together, against that of an hour's own."""
_RIDGE = 10.0


class Regression:
    def __init__(self, leads: int, features: int) -> None:
        self._moments = np.zeros((2, HOURS, leads, features + 1, features + 1))
        """Products of the features and the target, summed for even and for odd weeks."""

    def add(self, rows: np.ndarray, hour: np.ndarray, week: np.ndarray) -> None:
        """`rows` is (origin, lead, the features and then the target). A row of zeros counts for nothing."""
        group = week % 2 * HOURS + hour
        for number in np.unique(group):
            some = np.ascontiguousarray(rows[group == number].swapaxes(0, 1))
            self._moments[divmod(number, HOURS)] += some.mT @ some

    def weights(self) -> np.ndarray:
        """By hour, lead and feature."""
        even, odd = self._moments

        def missed(borrowed: float) -> float:
            return _squared_error(_solved(even, borrowed), odd) + _squared_error(_solved(odd, borrowed), even)

        return _solved(even + odd, min(_BORROWED, key=missed) if even.any() and odd.any() else _BORROWED[-1])


def _solved(moments: np.ndarray, borrowed: float) -> np.ndarray:
    shared = (moments.sum(axis=0) + _RIDGE * np.eye(moments.shape[-1])) / HOURS
    blended = moments + borrowed * shared
    # Where a series never misses its outlook, features are huge and alike, and the ridge would be lost in rounding.
    blended *= 1 + 1e-10 * np.eye(moments.shape[-1])
    return np.linalg.solve(blended[..., :-1, :-1], blended[..., :-1, -1:])[..., 0]


def _squared_error(weights: np.ndarray, moments: np.ndarray) -> float:
    residual = np.concatenate([weights, -np.ones_like(weights[..., :1])], axis=-1)
    return float(np.einsum("hli,hlij,hlj->", residual, moments, residual))
