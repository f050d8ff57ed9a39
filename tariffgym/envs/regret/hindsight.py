"""What an episode's optimum says about the cost to go, and a cache of that."""

import hashlib
import warnings
from collections import OrderedDict
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from tariffgym.core.state.records import copied
from tariffgym.core.state.snapshot import BASELINE, Snapshot
from tariffgym.devices.storage import Storage
from tariffgym.envs.regret.margins import PEAK_CHARGES
from tariffgym.envs.regret.stores import StoreTable, store_table
from tariffgym.envs.stock import with_stock_valued
from tariffgym.episodes.episode import Episode
from tariffgym.optimisation.best import best_plan, cost_and_bound
from tariffgym.simulation import modes
from tariffgym.simulation.simulator import replay, started, step_costs
from tariffgym.simulation.trace import trace_columns

_CACHE_BYTES = 300_000_000


@dataclass(frozen=True, eq=False)
class Hindsight:
    """A simulator that begins at `initial` rewards each step with the optimum's cost of it, less the agent's.

    Both leave out peak charges up to what the optimum pays in all, and count what tanks, houses and the like hold at a
    typical price. `stores` has the worth of what batteries and cars hold.
    """

    initial: Snapshot
    bound: float
    stores: StoreTable

    @classmethod
    def of(cls, episode: Episode, actions: np.ndarray, bound: float) -> Hindsight:
        """From the optimum's actions, and the cost from which regret is counted."""
        snapshot = episode.snapshot
        end = replay(snapshot, actions).snapshot(0, snapshot)
        stores = store_table(started(snapshot), end, episode.frame, trace_columns(episode.frame, snapshot, actions))
        snapshot = with_stock_valued(snapshot, but=Storage)
        for model in PEAK_CHARGES:
            periods = copied(snapshot.of(model))
            periods["sunk"] = end.of(model)["paid"]
            snapshot = snapshot.with_records(model, periods)
        series = snapshot.series.copy()
        series[BASELINE] = step_costs(snapshot, modes.DEVICES, actions[None])
        return cls(replace(snapshot, series=series), bound, stores)

    @property
    def nbytes(self) -> int:
        """Of its large arrays."""
        return sum(each.nbytes for each in (self.initial.series, *self.initial.visits.values(), *self.stores))


def _solved(episode: Episode) -> Hindsight:
    plan, _ = best_plan(started(episode.snapshot), breaks_ties=True)
    cost, bound = cost_and_bound(plan)
    if not np.isfinite(bound):
        warnings.warn(f"there is no bound, so regret is counted from the best schedule: {plan.reason}", stacklevel=2)
    return Hindsight.of(episode, plan.actions, bound if np.isfinite(bound) else cost)


def _key(episode: Episode) -> tuple[Any, ...]:
    """The site, the dates and all that the seed has drawn. Seeds that draw the same share one optimum."""
    template, snapshot = episode.template, episode.snapshot
    drawn = hashlib.sha256(snapshot.series[template.common.own_rows].tobytes())
    for visits in snapshot.visits.values():
        for name in visits.dtype.names or ():  # The padding between fields is undefined.
            drawn.update(visits[name].tobytes())
    return episode.site, template.start, template.end, drawn.digest()


class Hindsights:
    """Those of one task's episodes. The least recently used are dropped first, and a copy begins with none."""

    def __init__(self) -> None:
        self._known: OrderedDict[tuple[Any, ...], Hindsight] = OrderedDict()
        self._bytes = 0

    def __reduce__(self) -> tuple[Any, ...]:
        return Hindsights, ()

    def of(self, episode: Episode) -> Hindsight:
        key = _key(episode)
        if key not in self._known:
            self._known[key] = _solved(episode)
            self._bytes += self._known[key].nbytes
        self._known.move_to_end(key)
        while self._bytes > _CACHE_BYTES and len(self._known) > 1:
            self._bytes -= self._known.popitem(last=False)[1].nbytes
        return self._known[key]
