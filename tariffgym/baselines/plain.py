"""Solving a horizon's program until its schedule really costs what the solver says."""

import time
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from tariffgym.baselines.horizon import Horizon
from tariffgym.baselines.program import Matrix
from tariffgym.baselines.solvers import Answer, with_highs
from tariffgym.model import kernel
from tariffgym.model.records import State
from tariffgym.model.simulator import Simulator, replay

# (gap, seconds) for a MILP. Scheduling appliances and switches has a long tail; a tariff's few binaries do not.
_SCHEDULING, _TARIFF = (1e-3, 60.0), (1e-8, 300.0)
_ROUNDS_PAIR_BY_PAIR, _FEW_BINARIES = 2, 4


class Plan(NamedTuple):
    """Device actions, what they cost in the simulator, and a cost that no actions can beat."""

    actions: np.ndarray
    cost: float
    bound: float
    finished: bool


def tolerance(cost: float) -> float:
    """What rounding actions to float32, and the solver's own tolerances, can add to a cost."""
    return 2e-7 * abs(cost) + 2e-5


def replayed_cost(state: State, actions: np.ndarray) -> float:
    return float(replay(state, actions).cost[0] - state.head["cost"])


def _habits(horizon: Horizon) -> np.ndarray:
    simulator = Simulator([horizon.state])
    actions = np.zeros((1, len(horizon.steps), simulator.devices))
    simulator.run(kernel.UNCONTROLLED, steps=len(horizon.steps), origin=horizon.start, actions=actions)
    return actions[0].astype(np.float32)


def solve_horizon(
    horizon: Horizon,
    gap: float | None = None,
    seconds: float | None = None,
    solver: Callable[[Matrix, float, float], Answer] = with_highs,
) -> Plan:
    """A relaxation that cheats does not replay at its own cost; it is then solved again with the binaries it needs."""
    state, began = horizon.state, time.monotonic()
    switched = len(state.appliances) or state.tanks["on_off"].any() or state.sources["on_off"].any()
    usual_gap, milp_seconds = _SCHEDULING if switched else _TARIFF
    gap = usual_gap if gap is None else gap
    actions = _habits(horizon)
    cost, bound, rounds = replayed_cost(state, actions), -np.inf, 0
    trial = True
    while True:
        matrix = horizon.program.matrix()
        # Rate L's binary seldom matters, and a large LP is far quicker without it. A relaxation that replays is proof.
        trial = trial and 0 < matrix.integer.sum() <= _FEW_BINARIES and not switched
        if trial:
            matrix = replace(matrix, integer=np.zeros_like(matrix.integer))
        limit = seconds if seconds is not None else milp_seconds if matrix.integer.any() else np.inf
        answer = solver(matrix, gap, max(limit - (time.monotonic() - began), min(limit, 1.0)))
        bound = max(bound, answer.bound)
        if answer.x is None:
            return Plan(actions, cost, bound, False)
        candidate = horizon.actions(answer.x).astype(np.float32)
        real = replayed_cost(state, candidate)
        honest = real <= answer.objective + tolerance(real)
        if honest or real <= cost:
            actions, cost = candidate, real
        if honest or not answer.finished:
            return Plan(actions, cost, bound, answer.finished or cost - bound <= gap * abs(cost))
        if trial:
            trial = False
            continue
        if not horizon.program.enforce_broken(answer.x, whole_groups=rounds >= _ROUNDS_PAIR_BY_PAIR):
            return Plan(actions, cost, bound, True)
        rounds += 1
