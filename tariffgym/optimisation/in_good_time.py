"""Schedules that load management leaves alone.

The program lets a limit be passed at its penalty, and lets cars wait for room that only foresight knows of. Load
management does neither. It only ever turns one action into another, so the bound holds; but it may overrule the
solver's schedule. A small price on waiting then finds one that charges early and passes limits late.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from tariffgym.core.linear.horizon import Horizon
from tariffgym.core.linear.program import Matrix
from tariffgym.core.state.snapshot import MeterState
from tariffgym.devices.storage import Storage
from tariffgym.simulation import modes
from tariffgym.simulation.simulator import Simulator

OVERRULED = "load management overrules the cheapest schedule, which passes a limit or lets cars wait for later room"
_WAITING_PRICES = (1e-3, 3e-2)
"""For a kWh and an hour, as shares of the usual price. The first settles ties, and the second gives up a little."""
_SAME_KW = 1e-6


def is_overruled(horizon: Horizon, actions: np.ndarray) -> bool:
    """Whether load management changes what any of these actions draw."""
    snapshot = horizon.snapshot
    if not snapshot.head["enforces_limits"]:
        return False
    managed, free = Simulator([snapshot]), Simulator([snapshot.with_head(enforces_limits=False)])
    for row in actions:
        for simulator in (managed, free):
            simulator.run(modes.DEVICES, row[None, None])
        for model in snapshot.devices:
            if np.abs(managed.of(model)["drawn_kw"] - free.of(model)["drawn_kw"]).max(initial=0.0) > _SAME_KW:
                return True
    return False


def hastened(horizon: Horizon, matrix: Matrix) -> Iterator[Matrix]:
    """The program with a rising price on putting off a car's charging, and on passing a limit early."""
    haste = np.zeros(len(matrix.cost))
    if energy := horizon.named.get((Storage, None, "energy")):
        in_car = horizon.snapshot.of(Storage)["is_car"][energy.store]
        step = energy.step[in_car] - horizon.start
        # Hours are counted from the stay's start, so that a late stay is not priced out of its charge.
        begins = np.r_[True, (np.diff(step) != 1) | (np.diff(energy.store[in_car]) != 0)][: len(step)]
        waited = step - step[np.flatnonzero(begins)][np.cumsum(begins) - 1]
        haste[energy.charge[in_car]] = waited * horizon.dt
    for (model, _, _), beyond in horizon.named.items():
        if model is MeterState:
            haste[beyond] = (horizon.stop - horizon.steps) * horizon.dt
    for price in _WAITING_PRICES:
        yield replace(matrix, cost=matrix.cost + price * matrix.money_unit * horizon.dt * haste)
