"""Sharing a batch among cores. The compiled step releases the GIL, so plain threads will do.

A step of a batch can take under 100 µs, so work is handed over with bare locks; an executor's futures cost as much.
"""

import os
import threading
from collections.abc import Callable
from typing import Any


def cores() -> int:
    """Those that this process may use, and no more than NUMBA_NUM_THREADS."""
    available = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return max(min(available, int(os.environ.get("NUMBA_NUM_THREADS") or available)), 1)


class _Worker:
    def __init__(self) -> None:
        self.go, self.done = threading.Lock(), threading.Lock()
        self.go.acquire()
        self.done.acquire()
        self.job: Any = None
        self.result: Any = 0
        threading.Thread(target=self._serve, daemon=True, name="tariffgym").start()

    def _serve(self) -> None:
        while self.go.acquire():
            try:
                self.result = self.job[0](*self.job[1])
            except Exception as error:
                self.result = error
            self.job = None
            self.done.release()


_idle: list[_Worker] = []
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_idle.clear)


def _take() -> _Worker:
    try:
        return _idle.pop()
    except IndexError:
        return _Worker()


def share_out(run: Callable[..., int], arguments: tuple[Any, ...], size: int, parts: int) -> int:
    """The sum of `run(*arguments, first, last)` over `parts` ranges that make up `size`, the first on this thread."""
    workers = [_take() for _ in range(parts - 1)]
    for part, worker in enumerate(workers, start=1):
        worker.job = run, (*arguments, size * part // parts, size * (part + 1) // parts)
        worker.go.release()
    total = run(*arguments, 0, size // parts)
    for worker in workers:
        worker.done.acquire()
        if isinstance(worker.result, Exception):
            raise worker.result
        total += worker.result
        _idle.append(worker)
    return total
