"""The forecaster of the agents that are given the true future."""

import numpy as np

from tariffgym.control.futures import Visits
from tariffgym.control.stretch import Stretch
from tariffgym.control.view import View
from tariffgym.forecasting.forecaster import Forecaster


class Oracle(Forecaster):
    def __init__(self, episode: Stretch) -> None:
        self._episode = episode

    def predict(self, view: View, name: str, steps: int, paths: int = 1) -> np.ndarray:
        return self._episode.values(name, slice(view._state.t + 1, view._state.t + 1 + steps))[None]

    def _visits(self, view: View, stop: int, paths: int) -> list[Visits]:
        visits = self._episode.snapshot.visits
        return [{model: each[each["start"] > view._state.t] for model, each in visits.items()}] * paths
