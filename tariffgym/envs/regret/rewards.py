"""The simulator whose rewards are minus each step's regret."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from tariffgym.core.state.snapshot import Common
from tariffgym.devices.storage import Storage
from tariffgym.envs.regret.hindsight import Hindsight
from tariffgym.envs.regret.stores import STORE, value_at
from tariffgym.simulation.observations import Observer
from tariffgym.simulation.simulator import Simulator, compiled

_BOOK = np.dtype([("bound", float), ("scale", float), ("width", int), ("stores_cost", float), ("given", float)])
"""An episode's bound, its `reward_scale` and its table's width; what its stores' charge adds to the cost to go, and
its rewards so far in money."""


def _charge_regret(rewards: Any, heads: Any, stores: Any, books: Any, tables: Any, first_rows: Any) -> None:
    """Complete the simulator's rewards. The last step settles whatever the estimates have left open."""
    for place in range(len(rewards)):
        head, book = heads[place], books[place]
        reward = book.bound - head.cost - book.given
        if head.t < head.steps:
            stores_cost = 0.0
            for number in range(first_rows[place, head.t - 1], first_rows[place, head.t]):
                row = tables[place, number * book.width : (number + 1) * book.width]
                stores_cost += value_at(row, stores[place, int(row[STORE])].energy_kwh)
            reward = rewards[place] + book.stores_cost - stores_cost
            book.stores_cost = stores_cost
        book.given += reward
        rewards[place] = reward * book.scale


def _with_row(table: np.ndarray, places: slice, values: np.ndarray) -> np.ndarray:
    """The table with `values` at the start of those rows. It is a new one if it had to be widened."""
    if len(values) > table.shape[1]:
        table = np.pad(table, ((0, 0), (0, len(values) - table.shape[1])))
    table[places, : len(values)] = values
    return table


class RegretSimulator(Simulator):
    """It begins each episode from a `Hindsight`, with the factor from money to reward in `scales`.

    Only `step_one`, `step_all` and `step_each` give the regret.
    """

    def __init__(
        self,
        hindsights: Sequence[Hindsight],
        scales: Sequence[float],
        observer: Observer | None = None,
        copies: int = 1,
        common: Sequence[Common] | None = None,
    ) -> None:
        super().__init__([each.initial for each in hindsights], observer, copies, common)
        self._drawing = len(hindsights)
        self._books = np.zeros(self.size, _BOOK)
        self._tables = np.zeros((self.size, max(each.stores.rows.size for each in hindsights)), np.float32)
        self._first_rows = np.zeros((self.size, max(each.initial.steps for each in hindsights) + 1), np.int32)
        for index, (hindsight, scale) in enumerate(zip(hindsights, scales, strict=True)):
            self._open_book(index, hindsight, scale)

    def __setstate__(self, attributes: dict[str, Any]) -> None:
        super().__setstate__(attributes)
        for name in ("_books", "_tables", "_first_rows"):
            setattr(self, name, attributes[name].copy())

    def load_hindsight(self, index: int, hindsight: Hindsight, scale: float, common: Common) -> None:
        self.load(index, hindsight.initial, common)
        self._open_book(index, hindsight, scale)

    def _open_book(self, index: int, hindsight: Hindsight, scale: float) -> None:
        places = slice(index, None, self._drawing)
        rows, first_rows = hindsight.stores
        self._books[places] = hindsight.bound, scale, rows.shape[1], 0.0, 0.0
        self._tables = _with_row(self._tables, places, rows.ravel())
        self._first_rows = _with_row(self._first_rows, places, first_rows)

    def _complete_rewards(self) -> None:
        compiled(_charge_regret)(self.rewards, self.head, self.of(Storage), self._books, self._tables, self._first_rows)

    def step_one(self, mode: int, inputs: np.ndarray, origin: int = 0) -> bool:
        ended = super().step_one(mode, inputs, origin)
        self._complete_rewards()
        return ended

    def step_all(self, mode: int, rows: np.ndarray, room: np.ndarray, steps: int, skip_idle: bool) -> int:
        ended = super().step_all(mode, rows, room, steps, skip_idle)
        self._complete_rewards()
        return ended

    def step_each(self, mode: int, inputs: np.ndarray, steps: Sequence[int], skip_idle: bool) -> int:
        ended = super().step_each(mode, inputs, steps, skip_idle)
        self._complete_rewards()
        return ended
