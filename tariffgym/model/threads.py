"""Sharing a batch among cores.

A step of a batch can take 30 µs, which is less than it takes to wake a thread. So a helper that has finished watches
for the next job for a moment, outside the GIL, before it sleeps. The caller never waits for a helper to wake: each
member of a team takes pieces of its own share first, which keeps them in its cache, and then those left of the others'.
"""

import os
import threading
import time
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from numba import types

from tariffgym.model import primitives
from tariffgym.model.records import compiled, entry, sources_hash

_PIECES = 2
_WATCHES = 400_000
"""How often an idle helper looks for a job before it sleeps: some 0.1 ms."""
_CLOSE_SECONDS = 300e-6
_WORTH_SHARING, _WORTH_WAKING = 2_000, 20_000
"""In device-steps: what pays with a helper that is watching, and with one that sleeps."""
_MOST_WATCHING = 4
"""A short job takes no more cores than this: watching burns them, and a container may see more than it is granted."""

# A team's board, in bytes. What threads count on has a cache line to itself.
_FUNCTION, _JOB, _SIZE, _MEMBERS = range(0, 32, 8)
_LINE = 128
_FINISHED, _TOTAL, _LEFT = _LINE, _LINE + 8, 2 * _LINE


def cores() -> int:
    """Those that this process may use, and no more than NUMBA_NUM_THREADS."""
    available = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return max(min(available, int(os.environ.get("NUMBA_NUM_THREADS") or available)), 1)


@compiled
def _work_on(board: int, share: int) -> None:
    """Run pieces of a member's share until none is left. A job cannot end while one of its pieces is held."""
    left = board + _LEFT + share * _LINE
    while primitives.read(left) > 0:
        ticket = primitives.add(left, -1)
        if ticket <= 0:
            break
        size, pieces = primitives.read(board + _SIZE), primitives.read(board + _MEMBERS) * _PIECES
        piece = (share + 1) * _PIECES - ticket
        first, last = size * piece // pieces, size * (piece + 1) // pieces
        result = primitives.call(primitives.read(board + _FUNCTION), primitives.read(board + _JOB), first, last)
        primitives.add(board + _TOTAL, result)
        primitives.add(board + _FINISHED, 1)


@compiled
def share_out(board: int, members: int, function: int, job: int, size: int) -> int:
    """The sum of the C function `function(job, first, last)` over ranges that make up `size`."""
    for place, value in ((_FUNCTION, function), (_JOB, job), (_SIZE, size), (_MEMBERS, members)):
        if primitives.read(board + place) != value:
            primitives.swap(board + place, value)
    primitives.swap(board + _FINISHED, 0)
    for share in range(members):
        primitives.swap(board + _LEFT + share * _LINE, _PIECES)
    for share in range(members):
        _work_on(board, share)
    while primitives.read(board + _FINISHED) < members * _PIECES:
        pass
    return primitives.swap(board + _TOTAL, 0)


@cache
def _helping() -> Callable[[int, int], None]:
    version = sources_hash()

    def help_out(board: int, member: int) -> None:
        version  # noqa: B018
        watches = 0
        while watches < _WATCHES:
            watches += 1
            if primitives.read(board + _LEFT + member * _LINE) > 0:
                watches, members = 0, max(primitives.read(board + _MEMBERS), member + 1)
                for share in range(member, member + members):
                    _work_on(board, share % members)

    return entry(help_out, types.int64, types.int64)


class Team:
    """Helper threads for one caller at a time. They are numbered from 1, as the caller is a member too."""

    def __init__(self, members: int) -> None:
        self._memory = np.zeros(_LEFT + (members + 1) * _LINE, np.uint8)
        self.board = -(-primitives.address_of(self._memory) // _LINE) * _LINE
        self.members, self._bells = members, [threading.Lock() for _ in range(1, members)]
        self._called = 0.0
        help_out = _helping()
        for member, bell in enumerate(self._bells, start=1):
            threading.Thread(target=self._serve, args=(help_out, member, bell), daemon=True, name="tariffgym").start()

    def _serve(self, help_out: Callable[[int, int], None], member: int, bell: Any) -> None:
        while bell.acquire():
            help_out(self.board, member)

    def call_in(self, work: int) -> int:
        """Wake as many helpers as `work` pays for. Returns the number of members."""
        now = time.perf_counter()
        members = work // _WORTH_WAKING
        if now - self._called < _CLOSE_SECONDS:
            members = max(members, min(work // _WORTH_SHARING, _MOST_WATCHING))
        members, self._called = max(min(members, self.members), 1), now
        for bell in self._bells[: members - 1]:
            if bell.locked():
                bell.release()
        return members


_idle: list[Team] = []
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_idle.clear)


def run(launch: Callable[..., int], arguments: tuple[Any, ...], work: int) -> int:
    """`launch(*arguments, board, members)`, with a team if `work`, in device-steps, is enough for one."""
    if work < 2 * _WORTH_SHARING:
        return launch(*arguments, 0, 1)
    try:
        team = _idle.pop()
    except IndexError:
        team = Team(cores())
    try:
        return launch(*arguments, team.board, team.call_in(work))
    finally:
        _idle.append(team)
