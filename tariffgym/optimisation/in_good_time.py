"""Schedules that load management leaves alone.

The program lets a limit be passed at its penalty, and lets cars wait for room that only foresight knows of. Load
management does neither. It only ever turns one action into another, so the bound holds; but it may overrule the
solver's schedule. Two searches then look for a better one. A small price on waiting finds one that charges early and
passes limits late. And the charge that load management forced on a car becomes a floor, which the program reaches in
the cheapest way. Another schedule might escape such a floor, so neither search gives a bound.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from tariffgym.core.linear.horizon import Horizon
from tariffgym.core.linear.program import Matrix
from tariffgym.core.state.snapshot import MeterState
from tariffgym.devices.storage import Storage
from tariffgym.optimisation.solvers import with_whole_numbers_held
from tariffgym.simulation import modes
from tariffgym.simulation.simulator import Simulator

OVERRULED = "load management overrules the cheapest schedule, which passes a limit or lets cars wait for later room"
_WAITING_PRICES = (1e-3, 3e-2)
"""For a kWh and an hour, as shares of the usual price. The first settles ties, and the second gives up a little."""
_SAME_KW = 1e-6
_MOST_FLOOR_ROUNDS = 12
_FORCED_KW = 1e-4
"""A car that draws this much more than planned was made to. Less may be the rounding of its action."""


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


def _hastened(horizon: Horizon, matrix: Matrix) -> Iterator[Matrix]:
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


def _with_floors(horizon: Horizon, matrix: Matrix, x: np.ndarray) -> Matrix | None:
    """The program in which cars hold at least what load management forces on them under `x`, if it forces any."""
    energy = horizon.named.get((Storage, None, "energy"))
    if energy is None:
        return None
    simulator = Simulator([horizon.snapshot])
    stores = horizon.snapshot.of(Storage)
    drawn_kw, held_kwh = np.zeros((2, len(horizon.steps), len(stores)))
    stays_on = np.zeros(drawn_kw.shape, bool)
    for offset, row in enumerate(horizon.actions(x).astype(np.float32)):
        stays_on[offset] = simulator.of(Storage)[0]["present_until"] > horizon.steps[offset] + 1
        simulator.run(modes.DEVICES, row[None, None])
        after = simulator.of(Storage)[0]
        drawn_kw[offset], held_kwh[offset] = after["drawn_kw"], after["energy_kwh"]
    at = energy.step - horizon.start, energy.store
    is_forced = drawn_kw[at] > x[energy.charge] - x[energy.discharge] + _FORCED_KW
    is_forced &= stays_on[at] & stores["is_car"][energy.store]
    floors = np.minimum(held_kwh[at], matrix.high[energy.columns])
    if not (is_forced & (floors > x[energy.columns])).any():
        return None
    low = matrix.low.copy()
    low[energy.columns[is_forced]] = np.maximum(low[energy.columns], floors)[is_forced]
    return replace(matrix, low=low)


def alternatives(
    horizon: Horizon, matrix: Matrix, x: np.ndarray, solve: Callable[[Matrix], np.ndarray | None]
) -> Iterator[np.ndarray]:
    """Solutions to try in place of `x`, which load management overrules. `solve` gives None when it finds none."""
    for hasty in _hastened(horizon, matrix):
        if (early := solve(hasty)) is not None:
            yield early
    matrix = with_whole_numbers_held(matrix, x)
    for _ in range(_MOST_FLOOR_ROUNDS):
        if (raised := _with_floors(horizon, matrix, x)) is None or (found := solve(raised)) is None:
            return
        matrix, x = raised, found
        yield x
