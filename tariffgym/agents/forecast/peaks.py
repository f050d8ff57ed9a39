"""How high a billing period's peak is likely to go after the horizon, learned from training episodes.

It is the load's highest later day, less what the optimum usually shaves off. Shaving below that today earns nothing.
"""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from tariffgym.baselines.optimum import solve_episode
from tariffgym.model.episode import Episode
from tariffgym.model.records import MIDNIGHT, Record, State
from tariffgym.model.simulator import replay
from tariffgym.model.tariffs.blocks import PEAK, TOP_DAYS
from tariffgym.model.tariffs.charges import STEP_TOLERANCE_KW

_SOLVED_EPISODES = 5
_QUANTILES = (0.1, 0.3, 0.5, 0.7, 0.9)


def _root_blocks(state: State) -> Iterator[tuple[tuple[int, int], int, Record, Record]]:
    """(charge, index, block, meter) of the peak charges at root meters."""
    for number, meter in enumerate(state.meters):
        for index in range(meter["first_block"], meter["end_block"]) if meter["parent"] < 0 else ():
            block = state.blocks[index]
            if block["kind"] in (PEAK, TOP_DAYS) and block["prices"].any():
                yield (number, int(block["charge"])), index, block, meter


def step_limit(block: Record, amount: float) -> float:
    """The top of the capacity step that an amount falls in."""
    edges = block["edges"][: block["pieces"]]
    return edges[np.searchsorted(edges, amount - STEP_TOLERANCE_KW)]


class LaterPeaks:
    def __init__(self, training: list[Episode]) -> None:
        # By charge: each period's peak over its last 1, 2, ... days against the usual; and what optima did.
        self.tails: dict[tuple[int, int], list[np.ndarray]] = defaultdict(list)
        self.shaved: dict[tuple[int, int], list[float]] = defaultdict(list)
        self.steps: dict[tuple[int, int], list[tuple[int, float]]] = defaultdict(list)
        for episode in training:
            state, best = episode.state, None
            for charge, index, block, meter in _root_blocks(state):
                span = slice(block["start"], block["stop"])
                load = np.where(state.series[block["mask"], span] > 0, state.series[meter["net"], span], -np.inf)
                daily = np.maximum.reduceat(load, np.unique(state.series[MIDNIGHT, span]).astype(int) - span.start)
                if not np.isnan(block["usual_kw"]):
                    self.tails[charge].append(np.maximum.accumulate(daily[::-1]) - block["usual_kw"])
                if len(self.shaved[charge]) < _SOLVED_EPISODES or block["kind"] == TOP_DAYS:
                    best = replay(state, solve_episode(episode).actions).state.blocks[0] if best is None else best
                    self.steps[charge].append(
                        (
                            episode.clock.month[span.start],
                            step_limit(block, best[index]["amount"]) if block["kind"] == TOP_DAYS else 0,
                        )
                    )
                    # An optimum that stops at the contract could have shaved more, so it shows nothing.
                    if best[index]["amount"] > block["floor"] + 1e-3 or len(self.steps[charge]) > 2 * _SOLVED_EPISODES:
                        self.shaved[charge].append(daily.max() - best[index]["amount"])

    def after(self, episode: Episode, t: int, stop: int) -> dict[int, np.ndarray]:
        """By block, equally likely peaks from `stop` on. For capacity steps, the step to aim for."""
        later, clock = {}, episode.clock
        for charge, index, block, _ in _root_blocks(episode.state):
            if not (block["start"] < stop and t < block["stop"]):
                continue
            days = clock.day[block["stop"] - 1] - clock.day[min(stop, block["stop"]) - 1]
            if block["kind"] == TOP_DAYS and self.steps[charge]:
                months, limits = np.array(self.steps[charge]).T
                apart = np.abs((months - clock.month[block["start"]] + 6) % 12 - 6)
                later[index] = np.sort(limits[apart == apart.min()])[[(apart == apart.min()).sum() // 2]]
            elif days > 0 and self.tails[charge] and self.shaved[charge] and not np.isnan(block["usual_kw"]):
                tails = np.array([tail[min(days, len(tail)) - 1] for tail in self.tails[charge]])
                peaks = np.quantile(tails.clip(-1e9), _QUANTILES) + block["usual_kw"] - np.mean(self.shaved[charge])
                later[index] = peaks.clip(0)
        return later
