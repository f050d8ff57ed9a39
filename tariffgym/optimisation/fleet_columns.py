"""A fleet's stays in groups, and whole schedules of a group as the columns of a decomposition."""

import numpy as np

from tariffgym.core.state.snapshot import MIDNIGHT, Snapshot
from tariffgym.devices.storage import Storage, costs_per_kwh, each_step, stays_within
from tariffgym.optimisation.pricing import Car, cheapest_schedules
from tariffgym.simulation.simulator import compiled

GROUPS_A_DAY = 3


class Groups:
    """The cars that arrive at one site on one day, split by when they leave.

    Each group has a run of `cells`, one for each step from its first arrival to its last departure.
    """

    def __init__(self, snapshot: Snapshot) -> None:
        self.dt = snapshot.dt
        self.steps = snapshot.steps
        self._start = snapshot.t
        stays = stays_within(snapshot, self.steps, cars_only=True)
        day = snapshot.of(Storage)["meter_index"][stays["unit"]].astype(np.int64) * self.steps
        day += snapshot.series[MIDNIGHT, stays["start"]].astype(np.int64)
        order = np.lexsort((stays["start"], stays["end"], day))
        stays, day = stays[order], day[order]
        _, first, of_day, size = np.unique(day, return_index=True, return_inverse=True, return_counts=True)
        label = of_day * GROUPS_A_DAY + (np.arange(len(stays)) - first[of_day]) * GROUPS_A_DAY // size[of_day]
        _, first, group = np.unique(label, return_index=True, return_inverse=True)
        self.count, self._group_cars = len(first), np.r_[first, len(stays)]
        begins, ends = np.minimum.reduceat(stays["start"], first), np.maximum.reduceat(stays["end"], first)
        self.cells = np.r_[0, np.cumsum(ends - begins)]
        self.cell_group = np.repeat(np.arange(self.count), ends - begins)
        self.cell_step = np.arange(self.cells[-1]) + (begins - self.cells[:-1])[self.cell_group]
        stores = snapshot.of(Storage)[stays["unit"]]
        self.cell_meter = stores["meter_index"][first][self.cell_group]

        self._cars = cars = np.zeros(len(stays), Car.dtype())
        cars["steps"] = stays["end"] - stays["start"]
        cars["first"] = np.cumsum(cars["steps"]) - cars["steps"]
        cars["price_at"] = (self.cells[:-1] - begins)[group] + stays["start"]
        for name in ("energy", "low", "high"):
            cars[name] = stays[f"{name}_kwh"]
        cars["need"] = stays["promised_kwh"]
        for name in ("charge_efficiency", "discharge_efficiency"):
            cars[name] = stores[name]
        cars["gain"] = stays["charge_kw"] * stores["charge_efficiency"] * self.dt
        cars["loss"] = stays["discharge_kw"] / stores["discharge_efficiency"] * self.dt
        cars["cost_in"], cars["cost_out"] = costs_per_kwh(stores)

        # A schedule has an entry for each step of each stay.
        self._stay, self._step = each_step(stays, self.steps)
        self._stays, self._action = stays, stores["action_index"][self._stay]
        self._cell = (cars["price_at"] - stays["start"])[self._stay] + self._step
        self._entries = np.r_[cars["first"][first], len(self._stay)]
        self._scratch = np.zeros(len(self._stay))

    def reach_kw(self) -> tuple[np.ndarray, np.ndarray]:
        """How far each cell's cars can discharge and charge."""
        lower, higher = (
            np.bincount(self._cell, self._stays[kw][self._stay], self.cells[-1]) for kw in ("discharge_kw", "charge_kw")
        )
        return lower, higher

    def price(self, prices: np.ndarray, groups: np.ndarray, power: np.ndarray, costs: np.ndarray) -> None:
        """Overwrite the power in the cells of `groups`, and their own costs, with their cheapest schedules'."""
        power[np.isin(self.cell_group, groups, kind="table")] = 0
        compiled(cheapest_schedules)(self._cars, self._group_cars, groups, prices, self.dt, self._scratch, power, costs)

    def entries(self, group: int) -> slice:
        return slice(self._entries[group], self._entries[group + 1])

    def schedule_at(self, prices: np.ndarray, groups: np.ndarray) -> np.ndarray:
        """A schedule whose entries for `groups` are their cheapest. The next call overwrites it."""
        self.price(prices, groups, np.zeros(len(prices)), np.zeros(self.count))
        return self._scratch

    def _rated_kw(self, charging: np.ndarray) -> np.ndarray:
        return np.where(charging, self._stays["charge_kw"][self._stay], self._stays["discharge_kw"][self._stay])

    def from_actions(self, actions: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The schedule, cells' power and groups' costs of actions that the simulator need not clip."""
        share = actions[self._step - self._start, self._action]
        schedule = share * self._rated_kw(share > 0)
        cost = (
            self.dt
            * schedule
            * np.where(share > 0, self._cars["cost_in"][self._stay], -self._cars["cost_out"][self._stay])
        )
        return schedule, np.bincount(self._cell, schedule, self.cells[-1]), np.add.reduceat(cost, self._entries[:-1])

    def into_actions(self, schedule: np.ndarray, actions: np.ndarray) -> None:
        actions[self._step - self._start, self._action] = (
            schedule / np.maximum(self._rated_kw(schedule > 0), 1e-12)
        ).clip(-1, 1)
