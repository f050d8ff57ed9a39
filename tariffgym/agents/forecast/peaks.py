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
from tariffgym.model.tariffs.blocks import PEAK

_OPTIMA_WANTED, _OPTIMA_TRIED = 5, 10
_QUANTILES = (0.1, 0.3, 0.5, 0.7, 0.9)
_SHARE_SHAVED = 0.6
"""Chosen on training episodes of the campus, for a demand charge with one price."""
Charge = tuple[int, int]
"""A meter, and a charge's place in its tariff."""


def _root_blocks(state: State) -> Iterator[tuple[Charge, int, Record, Record]]:
    """(charge, index, block, meter) of the peak charges at root meters whose usual peak is known."""
    for number, meter in enumerate(state.meters):
        for index in range(meter["first_block"], meter["end_block"]) if meter["parent"] < 0 else ():
            block = state.blocks[index]
            if block["kind"] == PEAK and not np.isnan(block["usual_kw"]):
                yield (number, int(block["charge"])), index, block, meter


class LaterPeaks:
    def __init__(self, training: list[Episode]) -> None:
        self.tails: dict[Charge, list[np.ndarray]] = defaultdict(list)
        """Each period's peak over its last 1, 2, ... days, less the usual peak."""
        self.shaved: dict[Charge, list[float]] = defaultdict(list)
        for episode in training:
            state, best = episode.state, None
            for charge, index, block, meter in _root_blocks(state):
                span = slice(block["start"], block["stop"])
                load = np.where(state.series[block["mask"], span] > 0, state.series[meter["net"], span], 0)
                daily = np.maximum.reduceat(load, np.unique(state.series[MIDNIGHT, span]).astype(int) - span.start)
                self.tails[charge].append(np.maximum.accumulate(daily[::-1]) - block["usual_kw"])
                if len(self.shaved[charge]) < _OPTIMA_WANTED and len(self.tails[charge]) <= _OPTIMA_TRIED:
                    best = replay(state, solve_episode(episode).actions).state.blocks[0] if best is None else best
                    # An optimum that stops at the contract could have shaved more, so it shows nothing.
                    if best[index]["amount"] > block["floor"] + 1e-3:
                        self.shaved[charge].append(daily.max() - best[index]["amount"])

    def after(self, episode: Episode, stop: int, wary: bool = False) -> dict[int, np.ndarray]:
        """By block, equally likely peaks from `stop` on. A `wary` planner counts on shaving less than the optimum."""
        later, day = {}, episode.clock.day
        for charge, index, block, _ in _root_blocks(episode.state):
            days = day[block["stop"] - 1] - day[min(stop, block["stop"]) - 1]
            if block["start"] < stop and days > 0 and self.shaved[charge]:
                tails = [tail[min(days, len(tail)) - 1] for tail in self.tails[charge]]
                shaved = np.mean(self.shaved[charge]) * (_SHARE_SHAVED if wary and block["pieces"] == 1 else 1.0)
                later[index] = (np.quantile(tails, _QUANTILES) + block["usual_kw"] - shaved).clip(0)
        return later
