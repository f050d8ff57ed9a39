"""The finished episode behind an environment or a solution."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from tariffgym.baselines.optimum import Solution
from tariffgym.core.state.snapshot import ZERO
from tariffgym.envs.env import unwrap
from tariffgym.episodes.episode import Episode
from tariffgym.errors import InputError
from tariffgym.simulation.simulator import step_costs


def is_simulated(source: Any) -> bool:
    return isinstance(source, Solution) or hasattr(type(source), "unwrapped")


def finished_episode(source: Any) -> Episode:
    return source._episode if isinstance(source, Solution) else unwrap(source)._episode


def finished(source: Any) -> tuple[Episode, pd.DataFrame]:
    """The episode and its whole trace."""
    if isinstance(source, Solution):
        return source._episode, source.schedule
    if not is_simulated(source):
        raise InputError(
            f"expected an environment at the end of its episode or the result of tg.solve, not {type(source).__name__}"
        )
    env = unwrap(source)
    episode, table = env._episode, env.trace()
    if len(table) < episode.steps:
        raise InputError(
            f"the episode is at step {len(table)} of {episode.steps}; step it to its end, or pass tg.solve(env)"
        )
    return episode, table


def simulated_bill(episode: Episode, meter_index: int, power_kw: np.ndarray) -> float:
    """What one meter is billed in an episode for that power, with all that it remembers of earlier months."""
    snapshot = episode.snapshot.without_devices()
    meters = snapshot.meters.copy()
    meters["load"] = ZERO
    meters["load"][meter_index] = len(snapshot.series)
    meters["billed"] = np.arange(len(meters)) == meter_index
    meters["counts_carbon"] = False
    for side in ("import", "export"):
        meters[f"{side}_limit_kw"] = np.inf
        meters[f"{side}_limits"] = ZERO
    bare = replace(snapshot, meters=meters, series=np.vstack([snapshot.series, power_kw]))
    return float(step_costs(bare).sum())


def drawn_prices(episode: Episode, meter: str) -> dict[int, np.ndarray]:
    """The price series of a meter's tariff in this episode, by the `id` of their profile."""
    prices = [source for source in episode.template.layout.inputs if source.role == "price"]
    series = episode.snapshot.series
    return {id(source.profile): series[source.row] for source in prices if source.name.startswith(f"{meter}/")}
