"""Albachrony's own swarm (section 3.8.2): each home in turn chooses when its appliances start, on a known day.

`agents/pso.py` holds the stronger agent, which starts from a tuned rule and steers every device.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from tariffgym.baselines.foresight import in_sequence
from tariffgym.core.state.snapshot import MIDNIGHT, Snapshot
from tariffgym.devices.appliance import Appliance
from tariffgym.episodes.episode import Episode
from tariffgym.simulation import modes
from tariffgym.simulation.simulator import Simulator, roll_out

PARTICLES = 25
ITERATIONS = 100
# The thesis gives no coefficients. These are the usual ones, of Clerc and Kennedy (2002).
_INERTIA = 0.7298
_PULL = 1.49618


def plain_swarm(cost: Callable[[np.ndarray], np.ndarray], size: int, rng: np.random.Generator) -> np.ndarray:
    """The best point in [0, 1]^size that a swarm finds from a random start (eq. III.30 and III.31)."""
    shape = (PARTICLES, size)
    position = rng.random(shape)
    velocity = np.zeros(shape)
    own_best = position.copy()
    own_cost = np.full(PARTICLES, np.inf)
    for _ in range(ITERATIONS):
        costs = cost(position)
        better = costs < own_cost
        own_best[better] = position[better]
        own_cost[better] = costs[better]
        to_own_best = rng.random(shape) * (own_best - position)
        to_best_of_all = rng.random(shape) * (own_best[own_cost.argmin()] - position)
        velocity = _INERTIA * velocity + _PULL * (to_own_best + to_best_of_all)
        position = (position + velocity).clip(0, 1)
    return own_best[own_cost.argmin()]


@dataclass(frozen=True)
class _Run:
    """One run of an appliance. It may start in any step from `first` to `last`, and takes `steps`."""

    meter_index: int
    action_index: int
    midnight: int
    first: int
    last: int
    steps: int


def _runs(snapshot: Snapshot) -> list[_Run]:
    runs = []
    for machine in snapshot.of(Appliance):
        slack = snapshot.series[machine["slack"], : snapshot.steps]
        opens = (slack >= 0) & (np.r_[0, slack[:-1]] <= 0)
        for first in np.flatnonzero(opens):
            run = _Run(
                meter_index=int(machine["meter_index"]),
                action_index=int(machine["action_index"]),
                midnight=int(snapshot.series[MIDNIGHT, first]),
                first=int(first),
                last=int(first + slack[first]),
                steps=int(machine["run_steps"]),
            )
            runs.append(run)
    return runs


def _with_starts(actions: np.ndarray, origin: int, runs: list[_Run], positions: np.ndarray) -> np.ndarray:
    """For each particle, `actions` from step `origin` on with each run started at its position in its window."""
    plans = np.repeat(actions[None], len(positions), axis=0)
    for run, position in zip(runs, positions.T, strict=True):
        window = np.arange(run.first, run.last + 1)
        start = np.minimum(run.first + np.floor(position * len(window)), run.last)
        plans[:, window - origin, run.action_index] = window == start[:, None]
    return plans


def _best_starts(now: Snapshot, actions: np.ndarray, runs: list[_Run], rng: np.random.Generator) -> np.ndarray:
    """`actions`, which begin at the snapshot's step, with the starts of `runs` at which they cost least."""
    particles = Simulator([now], copies=PARTICLES)
    rewind = particles.rewinder()

    def cost(positions: np.ndarray) -> np.ndarray:
        rewind()
        particles.run(modes.DEVICES, _with_starts(actions, now.t, runs, positions), len(actions), origin=now.t)
        # Rounding must not decide between starts that cost the same.
        return particles.cost.round(9)

    best = plain_swarm(cost, len(runs), rng)
    return _with_starts(actions, now.t, runs, best[None])[0]


def _day_by_day(snapshot: Snapshot, rng: np.random.Generator) -> np.ndarray:
    """The actions of uncontrolled equipment, but with one swarm's starts for each site and day."""
    actions = roll_out(snapshot, modes.UNCONTROLLED)[1]
    runs = _runs(snapshot)
    simulator = Simulator([snapshot])
    reached = 0
    for midnight in sorted({run.midnight for run in runs}):
        today = [run for run in runs if run.midnight == midnight]
        start = min(run.first for run in today)
        next_midnight = int(np.searchsorted(snapshot.series[MIDNIGHT, : snapshot.steps], midnight, side="right"))
        stop = max(next_midnight, *(run.last + run.steps for run in today))
        simulator.run(modes.DEVICES, actions[None], start - reached)
        reached = start
        now = simulator.snapshot(0, snapshot)
        for site in sorted({run.meter_index for run in today}):
            own = [run for run in today if run.meter_index == site]
            actions[start:stop] = _best_starts(now, actions[start:stop], own, rng)
    return actions


def plain_pso(episode: Episode) -> np.ndarray:
    """Device actions in which appliances start as the swarms choose, and all else is uncontrolled.

    The members of a pool take turns as under `sequential`, so a consumer who is listed second plans on the surplus
    that the prosumer leaves. As in the thesis, each swarm knows the true load and sunshine of its day.
    """
    actions = roll_out(episode.snapshot, modes.UNCONTROLLED)[1]
    appliances = episode.snapshot.of(Appliance)["action_index"]
    if len(appliances):
        plan = partial(_day_by_day, rng=np.random.default_rng(episode.seed))
        actions[:, appliances] = in_sequence(episode, plan)[:, appliances]
    return actions
