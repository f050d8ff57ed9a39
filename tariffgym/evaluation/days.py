"""The days on which an agent lost money against hindsight."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from tariffgym.baselines.optimum import Solution
from tariffgym.envs.regret.hindsight import Hindsight
from tariffgym.envs.regret.rewards import RegretSimulator
from tariffgym.evaluation.players import Play


def _by_step(hindsight: Hindsight, play: Play) -> np.ndarray:
    simulator = RegretSimulator([hindsight], [1.0])
    inputs = np.ascontiguousarray(play.inputs[None], dtype=float)
    regrets = np.zeros(len(play.inputs))
    for step in range(len(regrets)):
        simulator.step_one(play.mode, inputs)
        regrets[step] -= simulator.rewards[0]
    return regrets


def regret_by_day(best: Solution, plays: Mapping[str, Play]) -> pd.DataFrame:
    """In money, with a row for each local day of the episode that `best` solves, and a column for each play.

    A day's cost less the optimum's would blame the day on which a battery is filled, or a peak is first paid for. These
    are the sums of what `reward="regret"` charges instead.
    """
    episode = best._episode
    hindsight = Hindsight.of(episode, best.actions, best.bound if np.isfinite(best.bound) else best.cost)
    days = episode.clock.index.tz_localize(None).normalize().rename("day")
    return pd.DataFrame({name: _by_step(hindsight, play) for name, play in plays.items()}, days).groupby("day").sum()
