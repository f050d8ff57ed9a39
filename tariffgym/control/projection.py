"""What a schedule would come to, if an assumed future came true."""

from functools import cached_property

import numpy as np
import pandas as pd

from tariffgym.core.state.snapshot import Snapshot
from tariffgym.episodes.frame import Frame
from tariffgym.simulation.trace import Columns, as_table, trace_columns


class Projection:
    """What `View.optimise` and `View.simulate` return. It is worked out by the simulator, from the present step on.

    Attributes:
        kw: A table of the power of each unit that can be steered, positive when it draws.
        grid_kw: A table of the power at each meter.
        cost: What those steps cost in all, in the scenario's currency.
        trace: A table like that of `env.unwrapped.trace()`, with every cost and level.
    """

    def __init__(self, frame: Frame, future: Snapshot, inputs: np.ndarray, mode: int) -> None:
        self._frame = frame
        self._columns: Columns = trace_columns(frame, future, inputs, mode)
        self._index = frame.clock.index[future.t : future.t + len(inputs)].rename("time")
        self.cost = float(self._columns["cost"].sum())

    def _by_name(self, names: list[str], quantity: str) -> pd.DataFrame:
        values = np.array([self._columns[f"{name}/{quantity}"] for name in names]).reshape(len(names), len(self._index))
        return pd.DataFrame(values.T, self._index, names)

    @cached_property
    def kw(self) -> pd.DataFrame:
        return self._by_name([unit.name for unit in self._frame.units if unit.model.actions], "kw")

    @cached_property
    def grid_kw(self) -> pd.DataFrame:
        return self._by_name(self._frame.meter_names, "grid_kw")

    @cached_property
    def trace(self) -> pd.DataFrame:
        return as_table(self._frame, self._columns, self._index)
