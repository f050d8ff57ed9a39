"""The compiled step of a batch, and the one call into it.

Python passes a job, which holds the addresses of the batch's arrays: unpacking each of them would outweigh a step.
"""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from numba import cfunc, njit, types

from tariffgym.model import primitives
from tariffgym.model.control.dispatch import dispatch, track
from tariffgym.model.control.habits import follow_habits
from tariffgym.model.observe import BLIND, observe
from tariffgym.model.packs import Packed
from tariffgym.model.records import BASELINE, HEAD, INNER, OPTIONS, Record, State, compiled, entry, sources_hash
from tariffgym.model.step import advance, begin, write_log
from tariffgym.model.template import DTYPES
from tariffgym.model.threads import share_out

DEVICES, LEVERS, TRACK, UNCONTROLLED, STEADY = range(5)
"""What a row of inputs is: device actions, levers, a plan to track, or nothing."""
NOT_FINITE = -1

MOVING = tuple(name for name in State._fields if name not in ("series", "stays"))
"""The arrays of `State` that a step changes. Each episode of a batch has its own."""
STAYS, STAY_COUNT, ROWS = range(3)
"""An episode's `links` to its data: the address of its stays, their number, and the address of each of its series."""

_ARRAY = np.dtype([(name, "i8") for name in ("address", "stride", "rows", "width")])
"""An array of a batch: `stride` bytes for each episode, or 0 if all share one."""
JOB = np.dtype(
    [(name, _ARRAY) for name in (*MOVING, "links", "rewards", "inputs", "singles", "actions", "seen", "log")]
    + [(name, "i8") for name in ("function", "size", "mode", "sees", "steps", "skip_idle", "origin")]
)
_METER, _BLOCK, _STAY, _, _SOURCE, _HEAT, _TANK, _HOUSE, _APPLIANCE = (DTYPES[name] for name in State._fields[2:])
# Without reference counting, Numba lets no function return an array, unless it is pasted into its caller.
_pasted = njit(inline="always", **OPTIONS)


@_pasted
def _of(array: Record, episode: int, dtype: np.dtype) -> np.ndarray:
    return primitives.array_at(array.address + episode * array.stride, array.width, dtype)


@_pasted
def _row(array: Record, episode: int, row: int) -> np.ndarray:
    """A step's row of a table of floats. The last one serves all later steps."""
    offset = episode * array.stride + 8 * array.width * min(row, array.rows - 1)
    return primitives.array_at(array.address + offset, array.width, np.float64)


@_pasted
def _state(job: Record, b: int) -> State:
    links = _of(job.links, b, np.int64)
    return State(
        _of(job.head, b, HEAD)[0],
        primitives.rows_at(job.links.address + b * job.links.stride + 8 * ROWS),
        _of(job.meters, b, _METER),
        _of(job.blocks, b, _BLOCK),
        primitives.array_at(links[STAYS], links[STAY_COUNT], _STAY),
        Packed(job.stores.address + b * job.stores.stride, job.stores.width),
        _of(job.sources, b, _SOURCE),
        _of(job.heats, b, _HEAT),
        _of(job.tanks, b, _TANK),
        _of(job.houses, b, _HOUSE),
        _of(job.appliances, b, _APPLIANCE),
    )


@njit(**INNER)
def _control(job: Record, b: int, inputs: np.ndarray, actions: np.ndarray) -> None:
    """It is not inlined, or every step would pay for setting up all the controllers."""
    state = _state(job, b)
    if job.mode == LEVERS:
        dispatch(state, inputs, actions)
    elif job.mode == TRACK:
        track(state, inputs, actions)
    else:
        follow_habits(state, job.mode == STEADY, actions)


@compiled
def _run_episode(job: Record, b: int) -> bool:
    """Returns whether it has ended."""
    state = _state(job, b)
    head, done, saved = state.head, 0, 0.0
    singles, widened = _of(job.singles, b, np.float32), _row(job.inputs, b, 0)
    for index in range(len(singles)):
        widened[index] = singles[index]
    if head.fresh:
        begin(state)
        head.fresh = 0
    while head.t < head.steps and (done < job.steps or (job.skip_idle and head.only_cars and head.in_use == 0)):
        t = head.t
        row, chosen = _row(job.inputs, b, t - job.origin), _row(job.actions, b, t - job.origin)
        if job.mode == DEVICES:
            chosen = row
        elif head.in_use or not head.only_cars:
            _control(job, b, row, chosen)
        advance(state, chosen)
        if job.log.rows:
            write_log(state, _row(job.log, b, t - job.origin))
        if head.t < head.steps:
            begin(state)
        saved += state.series[BASELINE][t] + head.refund - head.step_cost
        done += 1
    _of(job.rewards, b, np.float64)[0] = saved * head.reward_scale
    if job.sees != BLIND:
        observe(state, job.sees, _of(job.seen, b, np.float32))
    return head.t == head.steps


@cache
def step_function() -> Any:
    """The C function that runs a job for a range of its episodes, and returns how many of them have ended."""
    version = sources_hash()

    def run_range(address: int, first: int, last: int) -> int:
        version  # noqa: B018
        job, ended = primitives.array_at(address, 1, JOB)[0], 0
        for b in range(first, last):
            ended += _run_episode(job, b)
        return ended

    return cfunc(types.int64(*[types.int64] * 3), cache=True, **OPTIONS)(run_range)


@compiled
def _describe(array: Record, given: np.ndarray) -> None:
    array.address, array.stride = given.ctypes.data, given.strides[0] * (len(given) > 1)
    array.rows, array.width = given.shape[1], given.shape[-1]


@compiled
def _is_finite(values: np.ndarray) -> bool:
    finite = True
    for index in range(len(values)):
        finite &= np.isfinite(values[index])
    return finite


@compiled
def _inputs_are_finite(job: Record, first: int, last: int) -> bool:
    if job.singles.width:
        address, count = job.singles.address + first * job.singles.stride, (last - first) * job.singles.width
        return _is_finite(primitives.array_at(address, count, np.float32))
    finite = True
    for b in range(first, last):
        now = _of(job.head, b, HEAD)[0].t - job.origin if job.inputs.rows > 1 else 0
        for step in range(now, min(now + job.steps, max(job.inputs.rows, now + 1))):
            finite &= _is_finite(_row(job.inputs, b, step))
    return finite


@cache
def entry_point() -> Callable[..., int]:
    """The function that runs a job, for every episode or `only` one, and returns how many of those have ended.

    It returns NOT_FINITE before anything has changed. `inputs`, `actions` and `log` are (episode, step − origin,
    entry); an axis of length 1 serves all. `singles`, unless it has no entries, is (episode, entry) in float32, and
    replaces `inputs`: each core then converts its own share. `board` and `members` are a team's; see threads.py.
    """
    step_function()
    version = sources_hash()

    def launch(
        address: int,
        inputs: np.ndarray,
        singles: np.ndarray,
        actions: np.ndarray,
        seen: np.ndarray,
        log: np.ndarray,
        mode: int,
        steps: int,
        skip_idle: bool,
        origin: int,
        only: int,
        board: int,
        members: int,
    ) -> int:
        version  # noqa: B018
        job = primitives.array_at(address, 1, JOB)[0]
        _describe(job.inputs, inputs)
        _describe(job.singles, singles)
        _describe(job.actions, actions)
        _describe(job.seen, seen)
        _describe(job.log, log)
        job.mode, job.steps, job.skip_idle, job.origin = mode, steps, skip_idle, origin
        first, last = (0, job.size) if only < 0 else (only, only + 1)
        if not _inputs_are_finite(job, first, last):
            return NOT_FINITE
        if members > 1:
            return share_out(board, members, job.function, address, job.size)
        return primitives.call(job.function, address, first, last)

    cube, table, whole = types.float64[:, :, ::1], types.float32[:, ::1], types.int64
    return entry(launch, whole, cube, table, cube, table, cube, whole, whole, types.boolean, *[whole] * 4)
