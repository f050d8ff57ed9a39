"""Which capacity step to aim for. It is a choice about the whole month, so a day's horizon cannot make it."""

import numpy as np

from tariffgym.control.futures import completed
from tariffgym.control.view import View
from tariffgym.core.state.snapshot import Snapshot
from tariffgym.optimisation.formulation import formulate
from tariffgym.optimisation.warm import WarmSolver
from tariffgym.tariffs.capacity_steps import CapacitySteps

_LOAD_DAYS = 7
_PRICE_DAYS = 28
"""A volatile week soon passes, so prices repeat more days than loads do."""


def _repeated(view: View, stop: int) -> Snapshot:
    """A future in which the last weeks come again, peaks and all. Without data, the forecast stands in.

    It has no cars but those that are here. Their weeks differ widely, and a step that is too low can still be raised
    when they need it, while one that was too high is paid for.
    """
    journal = view._journal
    now = view._state
    series = now.series.copy()
    for source in journal.frame.sources:
        known = min(source.known_until(now.t), stop)
        days = _PRICE_DAYS if source.role == "price" else _LOAD_DAYS
        values = np.resize(journal.measured(source.name, known - days * now.per_day, known), stop - known)
        if np.isnan(values).any():
            forecast = journal.forecaster.predict(view, source.name, stop - now.t - 1, 1)[0, known - now.t - 1 :]
            values = np.where(np.isnan(values), forecast, values)
        series[source.row, known:stop] = values
    return completed(journal, now, series, {}, stop)


def aimed_kw(view: View, stop: int) -> dict[int, float]:
    """By place, the top of the step that each running month takes, if it goes on to `stop` as the last weeks did."""
    horizon = formulate(_repeated(view, stop), stop)
    x = WarmSolver().solve(horizon.program.matrix(), relaxed=False)
    aims_kw = {}
    for place, month in enumerate(view._state.of(CapacitySteps)):
        if x is not None and (CapacitySteps, place, "chosen") in horizon.named:
            step = int(np.argmax(horizon.named[CapacitySteps, place, "chosen"].value(x)))
            # The last step has no top, and any level above the one before stands for it.
            aims_kw[place] = min(month["tops_kw"][step], 2 * month["tops_kw"][max(step - 1, 0)] + 1e6)
    return aims_kw
