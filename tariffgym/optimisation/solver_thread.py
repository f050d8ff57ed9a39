"""Running HiGHS in a thread of its own, which lets Ctrl-C end a solve and a forked process start one.

Python handles Ctrl-C only between calls, so the calling thread must be free to wait. And HiGHS keeps a team of workers
for each thread that has called it: a forked process would inherit the team without its threads, and wait for ever.
highspy's own `HandleKeyboardInterrupt` does not serve, as it prints, swallows the exception, and allows one solve at a
time in a process.
"""

import sys
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, wait
from typing import Any

import highspy

_POLL_SECONDS = 0.05
_PATIENCE_SECONDS = 1.0
"""HiGHS does not listen during some of its phases. After this long, it is left to stop in the background."""


def _work(solve: Callable[[], Any], ended: Future[None]) -> None:
    try:
        try:
            solve()
        finally:
            highspy.Highs.resetGlobalScheduler(True)
    except BaseException as error:
        ended.set_exception(error)
    else:
        ended.set_result(None)


def _solvers_in(thread: threading.Thread) -> list[highspy.Highs]:
    """The solvers that a thread is calling. cvxpy makes its own and hands it to nobody, so they are looked up."""
    frame = sys._current_frames().get(thread.ident or 0)
    return [value for value in list(frame.f_locals.values()) if isinstance(value, highspy.Highs)] if frame else []


def _stop(thread: threading.Thread) -> None:
    while thread.is_alive():
        for highs in _solvers_in(thread):
            # Listening costs a call to Python in every iteration, so it begins only now.
            highs.HandleUserInterrupt = True
            highs.cancelSolve()
        time.sleep(_POLL_SECONDS)


def run_apart(solve: Callable[[], Any]) -> None:
    """Call a function that runs HiGHS, and wait for it. An exception in the wait, such as Ctrl-C's, stops HiGHS."""
    ended: Future[None] = Future()
    thread = threading.Thread(target=_work, args=(solve, ended), name="HiGHS", daemon=True)
    try:
        thread.start()
        # On Windows, a wait without a timeout is deaf to Ctrl-C.
        while not ended.done():
            wait([ended], _POLL_SECONDS)
    except BaseException:
        threading.Thread(target=_stop, args=(thread,), daemon=True).start()
        wait([ended], _PATIENCE_SECONDS)
        raise
    ended.result()


def run(highs: highspy.Highs) -> None:
    """Solve the model that `highs` holds."""

    def solve() -> None:
        # This frame holds `highs`, where `_solvers_in` finds it.
        highs.run()

    run_apart(solve)
