"""Which capacity step to aim for. It is a choice about the whole month, so a day's horizon cannot make it."""

import numpy as np

from tariffgym.agents.forecast.belief import Belief
from tariffgym.agents.forecast.peaks import LaterLevels
from tariffgym.core.state.snapshot import Snapshot
from tariffgym.optimisation.formulation import formulate
from tariffgym.optimisation.warm import WarmSolver
from tariffgym.tariffs.capacity_steps import CapacitySteps, tier_of

_REVIEW_DAYS = 4


class StepChoice:
    """Every few days, solve the rest of the month on recent loads and prices, and aim for the step that it takes."""

    def __init__(self, belief: Belief) -> None:
        self.belief = belief
        self.due = 0
        self.limits: dict[int, float] = {}

    def aims(self, snapshot: Snapshot, stop: int) -> LaterLevels:
        """The top of the step aimed for in each month, unless it has none. A month not yet begun takes this month's."""
        t = snapshot.t
        months = snapshot.of(CapacitySteps)
        within = np.flatnonzero((months["start"] < stop) & (months["stop"] > t)).tolist()
        running = [index for index in within if months["start"][index] <= t]
        if running and t >= self.due:
            month_end = int(months["stop"][running].max())
            self.due = min(t + _REVIEW_DAYS * snapshot.per_day, month_end)
            self._review(snapshot, running, month_end)
        aims: LaterLevels = {}
        for index in within:
            month = months[index]
            chosen_kw = self.limits.get(index, self.limits.get(index - 1, 0.0))
            top_kw = month["tops_kw"][tier_of(month, max(chosen_kw, month["peak_kw"]))]
            if top_kw < np.inf:
                aims[CapacitySteps, index] = np.array([top_kw])
        return aims

    def _review(self, snapshot: Snapshot, running: list[int], month_end: int) -> None:
        horizon = formulate(self.belief.distant(snapshot, month_end), month_end)
        x = WarmSolver().solve(horizon.program.matrix(), relaxed=False)
        for index in running if x is not None else ():
            chosen = horizon.named[CapacitySteps, index, "chosen"].value(x)
            self.limits[index] = snapshot.of(CapacitySteps)["tops_kw"][index][np.argmax(chosen)]
