"""Solving a horizon's program until its schedule really costs what the solver says."""

import time
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from tariffgym.core.linear.horizon import Horizon
from tariffgym.core.linear.program import Matrix
from tariffgym.core.state.snapshot import Snapshot
from tariffgym.optimisation.certificate import LOOSE_BOUND, TIME_LIMIT, Schedule, rounding
from tariffgym.optimisation.diving import with_diving
from tariffgym.optimisation.in_good_time import OVERRULED, alternatives, is_overruled
from tariffgym.optimisation.meters import sells_dearer
from tariffgym.optimisation.solvers import Answer, with_highs, with_whole_numbers_held
from tariffgym.optimisation.ties import least_effort
from tariffgym.simulation import modes
from tariffgym.simulation.simulator import replay, roll_out

# (gap, seconds) for a MILP. Scheduling appliances and switches has a long tail; a tariff's few binaries do not.
_SCHEDULING = (1e-3, 60.0)
_TARIFF = (1e-7, 300.0)
_LAST_SECONDS = 1.0
"""What a solver still gets when the time is up, so that there is a schedule to give."""
_ROUNDS_PAIR_BY_PAIR = 2
_FEW_BINARIES = 4
_WIDE_PRICES = 1e6
"""A cost this many times the ordinary one makes an error in the last digits of a power count."""


def seconds_left(limit: float, began: float) -> float:
    return max(limit - (time.monotonic() - began), min(limit, _LAST_SECONDS))


def replayed_cost(snapshot: Snapshot, actions: np.ndarray) -> float:
    return float(replay(snapshot, actions).cost[0] - snapshot.head["cost"])


def uncontrolled(snapshot: Snapshot) -> Schedule:
    """What the devices do when left alone, with no bound yet."""
    simulator, actions = roll_out(snapshot, modes.UNCONTROLLED)
    actions = actions.astype(np.float32)
    habits_cost = float(simulator.cost[0] - snapshot.head["cost"])
    return Schedule(actions, replayed_cost(snapshot, actions), -np.inf, habits_cost, 0.0)


def if_as_cheap(best: Schedule, snapshot: Snapshot, actions: np.ndarray) -> Schedule:
    """The schedule with other actions, unless they cost more in the simulator."""
    cost = replayed_cost(snapshot, actions)
    return best._replace(actions=actions, cost=cost) if cost <= best.cost + best.rounding else best


def _unmanaged_cost(snapshot: Snapshot, actions: np.ndarray, cost: float) -> float:
    """What actions that `cost` so much would without load management, which the program does not model."""
    if not snapshot.head["enforces_limits"]:
        return cost
    return min(cost, replayed_cost(snapshot.with_head(enforces_limits=False), actions))


def _without_overlaps(horizon: Horizon, matrix: Matrix, x: np.ndarray, seconds: float) -> np.ndarray:
    """A solution like `x` that does not cheat: of each pair that overlaps, the smaller is shut and the rest adapts."""
    deadline = time.monotonic() + seconds
    matrix = with_whole_numbers_held(matrix, x)
    while len(smaller := horizon.program.overlapping(x)) and (left := deadline - time.monotonic()) > 0:
        high = matrix.high.copy()
        high[smaller] = 0.0
        matrix = replace(matrix, high=high)
        if (mended := with_highs(matrix, 0.0, left).x) is None:
            break
        x = mended
    return x


def _trouble(matrix: Matrix, what: str) -> str:
    """A reason that says what went wrong, and blames a huge price if there is one."""
    ratio = np.abs(matrix.cost[1:]).max(initial=0.0) / matrix.money_unit
    if ratio < _WIDE_PRICES:
        return what
    return f"{what}; one price or penalty is {ratio:.0e} times the ordinary, too much for its precision, so lower it"


def _judged(best: Schedule, gap: float, horizon: Horizon, matrix: Matrix, answer: Answer) -> Schedule:
    """The schedule with its status, once the solver can do no more."""
    if best.bound - best.cost > max(best.rounding, 1e-6 * abs(best.cost)):
        reason = _trouble(matrix, "a schedule costs less than the solver's bound")
        return best._replace(bound=-np.inf, status=LOOSE_BOUND, reason=reason)
    if best.is_within(gap):
        return best
    if answer.timed_out:
        reason = ", and ".join(["the solver reached its time limit", *horizon.relaxations])
        return best._replace(status=TIME_LIMIT, reason=reason)
    if not answer.finished:
        return best._replace(status=LOOSE_BOUND, reason=_trouble(matrix, "the solver gave up"))
    unexplained = _trouble(matrix, "the solver's schedule costs more in the simulator than it planned")
    return best._replace(status=LOOSE_BOUND, reason=", and ".join(horizon.relaxations) or unexplained)


def solve_horizon(
    horizon: Horizon,
    gap: float | None = None,
    seconds: float | None = None,
    solver: Callable[[Matrix, float, float], Answer] = with_diving,
    *,
    breaks_ties: bool = False,
) -> Schedule:
    """The best schedule to the episode's end. `gap` is a share of the saving at stake.

    A relaxation that cheats does not replay at its own cost; it is then solved again with the binaries it needs.
    """
    began = time.monotonic()
    # Where exports pay more than imports cost, choosing the steps in which to export is scheduling too.
    schedules = horizon.has_switches or (horizon.program.integers > _FEW_BINARIES and sells_dearer(horizon).any())
    schedules = schedules or horizon.may_switch
    usual_gap, milp_seconds = _SCHEDULING if schedules else _TARIFF
    gap = usual_gap if gap is None else gap
    best = uncontrolled(horizon.snapshot)
    rounds = 0
    stated_integers = horizon.program.integers
    trial = True
    chosen = None
    while True:
        matrix = replace(horizon.program.matrix(), baseline=best.uncontrolled, per_day=horizon.snapshot.per_day)
        # Rate L's binary seldom matters, and a large LP is far quicker without it. A relaxation that replays is proof.
        trial = trial and 0 < matrix.integer.sum() <= _FEW_BINARIES and not horizon.has_switches
        if trial:
            matrix = replace(matrix, integer=np.zeros_like(matrix.integer))
        limit = seconds if seconds is not None else milp_seconds if matrix.integer.any() else np.inf
        answer = solver(matrix, gap, seconds_left(limit, began))
        best = best._replace(bound=max(best.bound, answer.bound))
        if answer.x is None:
            break
        candidate = horizon.actions(answer.x).astype(np.float32)
        real = replayed_cost(horizon.snapshot, candidate)
        best = best._replace(rounding=rounding(horizon, matrix, answer.x, best.uncontrolled - real))
        if real <= best.cost + best.rounding:
            best = best._replace(actions=candidate, cost=real)
            chosen = matrix, answer
        if _unmanaged_cost(horizon.snapshot, candidate, real) <= answer.objective + best.rounding:
            break
        if not answer.finished:
            mended = _without_overlaps(horizon, matrix, answer.x, seconds_left(limit, began))
            best = if_as_cheap(best, horizon.snapshot, horizon.actions(mended).astype(np.float32))
            break
        if trial:
            trial = False
            continue
        if not horizon.program.enforce_broken(answer.x, whole_groups=rounds >= _ROUNDS_PAIR_BY_PAIR):
            break
        rounds += 1
        if horizon.program.integers - stated_integers > _FEW_BINARIES:
            # Choosing the steps in which to charge is scheduling too, with the same long tail.
            milp_seconds = min(milp_seconds, time.monotonic() - began + _SCHEDULING[1])
    if answer.x is not None and not best.is_within(gap) and is_overruled(horizon, candidate):
        horizon.relaxations.append(OVERRULED)

        def in_time(changed: Matrix) -> np.ndarray | None:
            left = limit - (time.monotonic() - began)
            return solver(changed, max(gap, _SCHEDULING[0]), left).x if left > 0 else None

        for other in alternatives(horizon, matrix, answer.x, in_time):
            best = if_as_cheap(best, horizon.snapshot, horizon.actions(other).astype(np.float32))
            if best.is_within(gap):
                break
    best = _judged(best, gap, horizon, matrix, answer)
    if breaks_ties and chosen and (x := least_effort(horizon, *chosen)) is not None:
        return if_as_cheap(best, horizon.snapshot, horizon.actions(x).astype(np.float32))
    return best
