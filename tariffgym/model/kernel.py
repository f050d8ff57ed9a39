"""The one compiled entry point: it runs any number of steps for a range of a batch."""

import hashlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from numba import from_dtype, njit, types

from tariffgym.model.control.dispatch import dispatch, track
from tariffgym.model.control.habits import follow_habits
from tariffgym.model.observe import BLIND, observe
from tariffgym.model.records import BASELINE, HEAD, OPTIONS, State
from tariffgym.model.step import advance, begin, write_log
from tariffgym.model.template import DTYPES

DEVICES, LEVERS, TRACK, UNCONTROLLED, STEADY = range(5)
"""What a row of inputs is: device actions, levers, a plan to track, or nothing."""
NOT_FINITE = -1


def _define(source_hash: str) -> Any:
    # Numba's cache notices changes to this file alone, but it is also keyed on what a function closes over.
    def run(
        heads: np.ndarray,
        series: np.ndarray,
        meters: np.ndarray,
        blocks: np.ndarray,
        stays: np.ndarray,
        stores: np.ndarray,
        sources: np.ndarray,
        heats: np.ndarray,
        tanks: np.ndarray,
        houses: np.ndarray,
        appliances: np.ndarray,
        inputs: np.ndarray,
        actions: np.ndarray,
        seen: np.ndarray,
        rewards: np.ndarray,
        log: np.ndarray,
        mode: int,
        view: int,
        steps: int,
        skip_idle: bool,
        origin: int,
        first: int,
        last: int,
    ) -> int:
        """Returns how many of the episodes have ended, or NOT_FINITE before anything has changed.

        `inputs` and `actions` are (episode, step − origin, entry); an axis of length 1 serves all. Episodes share
        `series` and `stays` in turn if there are fewer of those.
        """
        source_hash  # noqa: B018
        ended = 0
        for b in range(first, last):
            head, data = heads[b], b % len(series)
            state = State(
                head, series[data], meters[b], blocks[b], stays[data],
                stores[b], sources[b], heats[b], tanks[b], houses[b], appliances[b],
            )  # fmt: skip
            if head.fresh:
                begin(state)
                head.fresh = 0
            done, saved = 0, 0.0
            while head.t < head.steps and (done < steps or (skip_idle and head.only_cars and head.in_use == 0)):
                t = head.t
                row = inputs[b % len(inputs), min(t - origin, inputs.shape[1] - 1)]
                chosen = actions[b, min(t - origin, actions.shape[1] - 1)]
                if len(heads) == 1:
                    finite = True
                    for index in range(len(row)):
                        finite &= abs(row[index]) < np.inf
                    if not finite:
                        return NOT_FINITE
                if mode == DEVICES:
                    chosen = row
                elif head.only_cars and head.in_use == 0:
                    pass
                elif mode == LEVERS:
                    dispatch(state, row, chosen)
                elif mode == TRACK:
                    track(state, row, chosen)
                else:
                    follow_habits(state, mode == STEADY, chosen)
                advance(state, chosen)
                if log.shape[1]:
                    write_log(state, log[b, t - origin])
                if head.t < head.steps:
                    begin(state)
                saved += state.series[BASELINE, t] + head.refund - head.step_cost
                done += 1
            rewards[b] = saved * head.reward_scale
            ended += head.t == head.steps
            if view != BLIND:
                observe(state, view, seen[b])
        return ended

    return njit(run, cache=True, **OPTIONS)


@cache
def entry_point() -> Callable[..., int]:
    """The compiled function itself. Calling it skips Numba's look-up of argument types, which outweighs a step.

    It also skips Numba's checks: every array must be C-contiguous and of the type declared here.
    """
    sources = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.rglob("*.py")))
    records = [from_dtype(DTYPES[name])[:, ::1] for name in State._fields[2:]]
    cube, whole = types.float64[:, :, ::1], types.int64
    buffers = (cube, cube, types.float32[:, ::1], types.float64[::1], cube)
    signature = (from_dtype(HEAD)[::1], cube, *records, *buffers, *[whole] * 3, types.boolean, *[whole] * 3)
    return _define(hashlib.sha256(sources).hexdigest()).compile(signature)
