"""The loop over the episodes of a batch and over their steps, and the one call into it from Python."""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from numba import types

from tariffgym.core.state.now import clip, past_rounding
from tariffgym.core.state.snapshot import BASELINE
from tariffgym.simulation import modes
from tariffgym.simulation._runtime import tables
from tariffgym.simulation._runtime.compiler import c_function, python_function
from tariffgym.simulation._runtime.memory import array_at, call_at, prefetch
from tariffgym.simulation._runtime.tables import CALL, HEAD, JOB, VISITS, address_in, frame_at, now_in
from tariffgym.simulation.step import begin_step, finish_step, meter_power, start_dispatch, start_step

NOT_FINITE, FAILED = -1, -2
"""What `launch` returns instead of a count."""
_CALL_BYTES = CALL.itemsize
_ACTION_ROUNDING = 30.0
"""As a size for `past_rounding`. The rounding of many float32 actions adds up in a store's charge."""


def _visits(job: Any, frame: Any) -> np.ndarray:
    return array_at(frame.visits, job.visits.width, VISITS)


def _safety(job: Any, episode: int) -> np.ndarray:
    return array_at(address_in(job.safety, episode), job.safety.width, np.float64)


def _run_calls(job: Any, which: int, frame_address: int, episode: int) -> None:
    """Make the calls of one list, but for those whose units are all away."""
    frame = frame_at(frame_address)
    calls = job.lists[which]
    for index, call in enumerate(array_at(calls.address, calls.width, CALL)):
        if call.visits >= 0:
            queue = _visits(job, frame)[call.visits]
            if queue.next_start > frame.t if which == tables.ARRIVE else queue.busy_until <= frame.t:
                continue
        call_address = calls.address + index * _CALL_BYTES
        if not call_at(call.function, frame_address, call_address, episode):
            job.failed_call = call_address


def _is_idle(job: Any, frame: Any) -> bool:
    """Whether no unit that has an action is present."""
    idle = not job.never_idle
    for queue in _visits(job, frame):
        idle = idle and queue.busy_until <= frame.t
    return idle


def _choose_actions(job: Any, frame_address: int, episode: int) -> None:
    frame = frame_at(frame_address)
    inputs = array_at(address_in(job.inputs, episode, frame.t - job.origin), job.inputs.width, np.float64)
    singles = array_at(address_in(job.singles, episode), job.singles.width, np.float32)
    for index in range(len(singles)):
        inputs[index] = singles[index]
    actions = array_at(frame.actions, frame.action_count, np.float64)
    given = min(len(inputs), len(actions)) if job.mode == modes.DEVICES or job.mode == modes.TRACK else 0
    for index in range(given):
        actions[index] = clip(inputs[index], -1.0, 1.0)
    for index in range(given, len(actions)):
        actions[index] = 0.0
    if job.mode == modes.DEVICES:
        return
    now = now_in(frame, 0)
    start_dispatch(now)
    if job.mode == modes.TRACK:
        for meter in now.meters:
            if meter.parent < 0:
                meter.planned_kw = inputs[given]
                given += 1
    elif job.mode == modes.POWERS:
        frame.inputs = address_in(job.inputs, episode, frame.t - job.origin)
    elif job.mode == modes.LEVERS or job.mode == modes.PLANNED:
        frame.inputs = address_in(job.inputs, episode, frame.t - job.origin)
        frame.input_count = len(inputs)
    _run_calls(job, job.mode, frame_address, episode)
    frame.input_count = 0


def _limit_actions(job: Any, frame_address: int, episode: int) -> None:
    """Go on with a copy of the actions that is cut back to the limits. Those asked for stay, so they replay exactly."""
    frame = frame_at(frame_address)
    asked = array_at(frame.actions, frame.action_count, np.float64)
    frame.actions = address_in(job.limited_actions, episode)
    limited = array_at(frame.actions, frame.action_count, np.float64)
    for index in range(len(asked)):
        limited[index] = asked[index]
    if array_at(frame.head, 1, HEAD)[0].enforces_limits:
        start_dispatch(now_in(frame, 0))
        _run_calls(job, tables.LIMIT, frame_address, episode)


def _clipped(job: Any, frame_address: int, episode: int) -> float:
    """Once the devices have stepped: how far the actions that they took lie from those asked for, in all."""
    frame = frame_at(frame_address)
    _run_calls(job, tables.TAKEN, frame_address, episode)
    asked = array_at(address_in(job.actions, episode, frame.t - job.origin), frame.action_count, np.float64)
    taken = array_at(frame.actions, frame.action_count, np.float64)
    total = 0.0
    for index in range(len(asked)):
        total += past_rounding(abs(asked[index] - taken[index]), _ACTION_ROUNDING)
    return total


def _stock_worth(job: Any, frame_address: int, episode: int) -> float:
    frame = frame_at(frame_address)
    frame.total = 0.0
    _run_calls(job, tables.VALUE, frame_address, episode)
    return frame.total


def _take_step(job: Any, frame_address: int, episode: int) -> float:
    """Returns the step's cost, less what training rewards leave out."""
    frame = frame_at(frame_address)
    head = array_at(frame.head, 1, HEAD)[0]
    costs = array_at(frame.costs, job.costs.width, np.float64)
    frame.actions = address_in(job.actions, episode, frame.t - job.origin)
    acts = not _is_idle(job, frame)
    if acts:
        _choose_actions(job, frame_address, episode)
        if head.enforces_limits or job.safety.width:
            _limit_actions(job, frame_address, episode)
    head.refund = -_stock_worth(job, frame_address, episode) if head.values_stock else 0.0

    now = now_in(frame, 0)
    start_step(now)
    _run_calls(job, tables.STEP, frame_address, episode)
    beyond_kwh = meter_power(now, costs)
    if job.safety.width:
        safety = _safety(job, episode)
        safety[0] += beyond_kwh
        safety[1] += _clipped(job, frame_address, episode) if acts else 0.0
    _run_calls(job, tables.SETTLE, frame_address, episode)
    cost = finish_step(now, costs)

    if head.values_stock:
        head.refund += _stock_worth(job, frame_address, episode)
    head.cost += cost
    head.t += 1
    head.begun = False
    return cost - head.refund


def _point_at(frame: Any, job: Any, episode: int) -> None:
    frame.head = address_in(job.head, episode)
    frame.meters = address_in(job.meters, episode)
    frame.meter_count = job.meters.width
    frame.rows = address_in(job.rows, episode)
    frame.costs = address_in(job.costs, episode)
    frame.visits = address_in(job.visits, episode)
    frame.action_count = job.actions.width
    frame.seen = address_in(job.seen, episode)
    head = array_at(frame.head, 1, HEAD)[0]
    frame.steps = head.steps
    frame.per_day = head.per_day
    frame.dt = head.dt


def _run_episode(job: Any, frame_address: int, episode: int) -> bool:
    """Returns whether it has ended."""
    frame = frame_at(frame_address)
    _point_at(frame, job, episode)
    head = array_at(frame.head, 1, HEAD)[0]
    steps_taken = 0
    reward = 0.0
    for index in range(job.safety.width):
        _safety(job, episode)[index] = 0.0
    while True:
        frame.t = min(head.t, head.steps - 1)
        if head.t == head.steps or job.failed_call:
            break
        if job.ends_unbegun and steps_taken >= job.steps:
            break
        if not head.begun:
            begin_step(now_in(frame, 0))
            _run_calls(job, tables.ARRIVE, frame_address, episode)
            _run_calls(job, tables.BEGIN, frame_address, episode)
            head.begun = True
        if steps_taken >= job.steps and not (job.skip_idle and _is_idle(job, frame)):
            break
        cost = _take_step(job, frame_address, episode)
        reward += now_in(frame, 0).value(BASELINE) - cost
        steps_taken += 1
        if job.step_costs.width:
            array_at(address_in(job.step_costs, episode, frame.t - job.origin), 1, np.float64)[0] = cost
    array_at(address_in(job.rewards, episode), 1, np.float64)[0] = reward * head.reward_scale

    if job.seen.width:
        seen = array_at(frame.seen, job.seen.width, np.float32)
        for index in range(len(seen)):
            seen[index] = 0.0
        frame.steps_done = head.t
        call_at(job.observe_meters, frame_address, job.meter_at.address, job.seen.width)
        _run_calls(job, tables.OBSERVE, frame_address, episode)
    return head.t == head.steps


def _fetch_ahead(job: Any, episode: int) -> None:
    """Send for an episode's present values. A batch reads too many series side by side for the processor to follow."""
    t = array_at(address_in(job.head, episode), 1, HEAD)[0].t
    for row in array_at(address_in(job.rows, episode), job.rows.width, np.int64):
        prefetch(row + 8 * (t + 1))


def _run_range(job_address: int, first: int, last: int) -> int:
    job = array_at(job_address, 1, JOB)[0]
    ended = 0
    for episode in range(first, last):
        if episode + 1 < last:
            _fetch_ahead(job, episode + 1)
        ended += _run_episode(job, address_in(job.frames, first), episode)
    return ended


@cache
def run_range() -> Any:
    """The C function that runs a job for a range of its episodes, and returns how many of them have ended."""
    return c_function(_run_range, "kernel")


@cache
def meter_observer(observe: Callable[..., None]) -> Any:
    """The C function that writes the clock's and the meters' entries, with an `Observer`'s function for that."""

    def observe_meters(frame_address: int, places_address: int, width: int) -> int:
        frame = frame_at(frame_address)
        meter_at = array_at(places_address, frame.meter_count, np.int64)
        observe(now_in(frame, 0), frame.steps_done, meter_at, frame.scratch, array_at(frame.seen, width, np.float32))
        return 1

    return c_function(observe_meters, observe.__name__)


def _describe(array: Any, given: np.ndarray) -> None:
    array.address = given.ctypes.data
    array.stride = given.strides[0] if len(given) > 1 else 0
    array.rows = given.shape[1] if given.ndim == 3 else 1
    array.width = given.shape[-1]


def _are_finite(values: np.ndarray) -> bool:
    finite = True
    for index in range(len(values)):
        finite &= np.isfinite(values[index])
    return finite


def _inputs_are_finite(job: Any, first: int, last: int) -> bool:
    if job.singles.width:
        return _are_finite(array_at(address_in(job.singles, first), (last - first) * job.singles.width, np.float32))
    finite = True
    for episode in range(first, last):
        row = array_at(address_in(job.head, episode), 1, HEAD)[0].t - job.origin if job.inputs.rows > 1 else 0
        rows = max(min(job.steps, job.inputs.rows - row), min(job.steps, 1))
        finite &= _are_finite(array_at(address_in(job.inputs, episode, row), rows * job.inputs.width, np.float64))
    return finite


def _launch(
    job_address: int,
    inputs: np.ndarray,
    singles: np.ndarray,
    actions: np.ndarray,
    seen: np.ndarray,
    mode: int,
    steps: int,
    skip_idle: bool,
    origin: int,
    first: int,
    last: int,
    prepare_only: bool,
) -> int:
    job = array_at(job_address, 1, JOB)[0]
    _describe(job.inputs, inputs)
    _describe(job.singles, singles)
    _describe(job.actions, actions)
    _describe(job.seen, seen)
    job.mode = mode
    job.steps = steps
    job.skip_idle = skip_idle
    job.origin = origin
    job.failed_call = 0
    if not _inputs_are_finite(job, first, last):
        return NOT_FINITE
    ended = 0 if prepare_only else call_at(job.kernel, job_address, first, last)
    return FAILED if job.failed_call else ended


@cache
def launch() -> Callable[..., int]:
    """The function that runs a job for the episodes from `first` up to `last`, and returns how many have ended.

    It returns NOT_FINITE before anything has changed. `inputs` and `actions` are by episode, step − origin and entry;
    an axis of length 1 serves all. `singles`, unless it has no entries, is a row of float32 for each episode. Each
    thread then converts its own share of those into `inputs`.
    """
    whole = types.int64
    cube = types.float64[:, :, ::1]
    table = types.float32[:, ::1]
    return python_function(
        _launch, whole, cube, table, cube, table, whole, whole, types.boolean, *[whole] * 3, types.boolean
    )
