"""One site's planner. It knows its own devices and forecasts, the tariffs above it, and one total for each pool."""

from dataclasses import replace

import numpy as np

from tariffgym.control.planning.planner import Planner
from tariffgym.core.state.snapshot import Snapshot


def meters_above(snapshot: Snapshot, index: int) -> list[int]:
    """A meter, and then each pool that holds it, up to the top."""
    chain = [index]
    while (parent := int(snapshot.meters["parent"][chain[-1]])) >= 0:
        chain.append(parent)
    return chain


class Member:
    """`actions` are the places of its own actions among the scenario's."""

    def __init__(self, snapshot: Snapshot, site: int) -> None:
        self.chain = meters_above(snapshot, site)
        units = {model: np.flatnonzero(each["meter_index"] == site) for model, each in snapshot.devices.items()}
        self._units = {model: places for model, places in units.items() if len(places)}
        self._periods = {model: np.isin(each["meter_index"], self.chain) for model, each in snapshot.charges.items()}
        own = [
            (snapshot.of(model)["action_index"][places, None] + np.arange(len(model.actions))).ravel()
            for model, places in self._units.items()
        ]
        self.actions = np.sort(np.concatenate([np.zeros(0, int), *own]))
        self._planner = Planner()

    def _own_part(self, belief: Snapshot, pool_rows: np.ndarray) -> Snapshot:
        """The site under its pools. Each pool has one of `pool_rows` as a load, in place of all other members."""
        meters = belief.meters[self.chain]
        meters["parent"] = [*range(1, len(meters)), -1]
        meters["root"] = len(meters) - 1
        meters["load"][1:] = pool_rows
        devices = {model: belief.of(model)[places] for model, places in self._units.items()}
        for units in devices.values():
            units["meter_index"] = 0
            units["action_index"] = np.searchsorted(self.actions, units["action_index"])
        charges = {model: belief.of(model)[own] for model, own in self._periods.items()}
        for periods in charges.values():
            periods["meter_index"] = np.searchsorted(self.chain, periods["meter_index"])
        visits = {}
        for model in belief.visits.keys() & devices.keys():
            visits[model] = belief.visits[model][np.isin(belief.visits[model]["unit"], self._units[model])]
            visits[model]["unit"] = np.searchsorted(self._units[model], visits[model]["unit"])
        part = belief.with_head(actions=len(self.actions))
        return replace(part, meters=meters, devices=devices, charges=charges, visits=visits)

    def plan(self, belief: Snapshot, stop: int, pool_rows: np.ndarray) -> tuple[np.ndarray, np.ndarray] | None:
        """Its actions for the present step, and its meter's readings up to `stop`. None if the solver fails."""
        plan = self._planner.plan([self._own_part(belief, pool_rows)], stop, {})
        if plan is None:
            return None
        return plan.actions[0], plan.grid_kw[0] - belief.series[pool_rows, belief.t : stop].sum(axis=0)
