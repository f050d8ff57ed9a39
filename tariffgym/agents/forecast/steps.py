"""Which capacity step to aim for. It is a choice about the whole month, so a day's horizon cannot make it."""

import numpy as np

from tariffgym.agents.forecast.belief import Belief
from tariffgym.baselines.formulation import formulate
from tariffgym.baselines.warm import WarmSolver
from tariffgym.model.records import Record, State
from tariffgym.model.tariffs.blocks import TOP_DAYS
from tariffgym.model.tariffs.charges import STEP_TOLERANCE_KW

_REVIEW_DAYS = 4


def step_limit(block: Record, amount: float) -> float:
    """The top of the capacity step that an amount falls in."""
    edges = block["edges"][: block["pieces"]]
    return edges[np.searchsorted(edges, amount - STEP_TOLERANCE_KW)]


class StepChoice:
    """Every few days, solve the rest of the month on recent loads and prices, and aim for the step that it takes."""

    def __init__(self, belief: Belief) -> None:
        self.belief, self.due = belief, 0
        self.limits: dict[int, float] = {}

    def aims(self, state: State, stop: int) -> dict[int, np.ndarray]:
        """By block, the top of the step aimed for, unless it has none. A month not yet begun takes this month's."""
        t, blocks = int(state.head["t"]), state.blocks
        within = np.flatnonzero((blocks["kind"] == TOP_DAYS) & (blocks["start"] < stop) & (blocks["stop"] > t)).tolist()
        running = [index for index in within if blocks["start"][index] <= t]
        if running and t >= self.due:
            month_end = int(blocks["stop"][running].max())
            self.due = min(t + _REVIEW_DAYS * int(state.head["per_day"]), month_end)
            self._review(state, running, month_end)
        chosen = {index: self.limits.get(index, self.limits.get(index - 1, 0.0)) for index in within}
        limits = {index: step_limit(blocks[index], max(kw, blocks["amount"][index])) for index, kw in chosen.items()}
        return {index: np.array([kw]) for index, kw in limits.items() if kw < np.inf}

    def _review(self, state: State, running: list[int], month_end: int) -> None:
        blocks, horizon = state.blocks, formulate(self.belief.distant(state, month_end), month_end)
        x = WarmSolver().solve(horizon.program.matrix(), relaxed=False)
        if x is not None:
            self.limits |= {
                index: blocks["edges"][index][np.argmax(x[horizon.capacity_steps[index]])] for index in running
            }
