"""The records by which Python, the kernel and the compiled methods tell each other where things are."""

from typing import Any

import numpy as np

from tariffgym.core.state.accounts import MAX_DEVICE_ACCOUNTS
from tariffgym.core.state.ahead import READINGS
from tariffgym.core.state.now import Now
from tariffgym.core.state.snapshot import Head, MeterState
from tariffgym.simulation import modes
from tariffgym.simulation._runtime.memory import array_at, rows_at

HEAD = Head.dtype()
METER = MeterState.dtype()


def _integers(*names: str) -> list[tuple[str, str]]:
    return [(name, "i8") for name in names]


ARRAY = np.dtype(_integers("address", "stride", "rows", "width"))
"""An array of a batch, by episode, row and entry. It has `stride` bytes for each episode, or 0 if all share one."""

VISITS = np.dtype(_integers("address", "count", "next", "next_start", "busy_until"))
"""One model's visits in one episode, the next of them, and the step from which none of its units is present."""

CALL = np.dtype(
    [
        *_integers("function", "records", "stride", "count", "visits", "root", "seen_at"),
        ("accounts", "i8", MAX_DEVICE_ACCOUNTS),
    ]
)
"""A `schedule.Call`. `visits` is its model's place among an episode's VISITS, or -1."""

# The lists of calls. Those that control the devices come first, one for each mode.
ARRIVE, BEGIN, LIMIT, STEP, SETTLE, VALUE, TAKEN, OBSERVE = range(modes.COUNT, modes.COUNT + 8)
LISTS = OBSERVE + 1

JOB = np.dtype(
    [
        *((name, ARRAY) for name in ("head", "meters", "costs", "rows", "visits", "rewards", "frames", "meter_at")),
        *(
            (name, ARRAY)
            for name in ("inputs", "singles", "actions", "limited_actions", "seen", "step_costs", "safety")
        ),
        *_integers("kernel", "mode", "steps", "skip_idle", "origin", "never_idle", "ends_unbegun", "failed_call"),
        ("observe_meters", "i8"),
        ("lists", ARRAY, LISTS),
    ]
)
"""A batch, and what to do with it. `failed_call` is the address of a call that raised an exception, or 0."""

FRAME = np.dtype(
    [
        *_integers("t", "steps", "per_day", "steps_done", "head", "meters", "meter_count", "rows", "costs", "visits"),
        *_integers("inputs", "input_count", "actions", "action_count", "seen"),
        ("dt", "f8"),
        ("total", "f8"),
        ("scratch", "f8", READINGS),
    ]
)
"""The episode that a thread is working on. After its end, `t` stays at the last step and `steps_done` goes on."""

UNCHECKED = 2**31
"""The length of an array whose indices were checked when the tables were made."""


def address_in(array: Any, episode: int, row: int = 0) -> int:
    """Of an episode's row in an ARRAY of floats. The last row serves all later ones."""
    return array.address + episode * array.stride + 8 * array.width * min(row, array.rows - 1)


def frame_at(address: int) -> Any:
    return array_at(address, 1, FRAME)[0]


def now_in(frame: Any, meter_index: int) -> Now:
    meters = array_at(frame.meters, frame.meter_count, METER)
    inputs = array_at(frame.inputs, frame.input_count, np.float64)
    return Now(frame.t, frame.steps, frame.dt, frame.per_day, rows_at(frame.rows), meters, meter_index, inputs)
