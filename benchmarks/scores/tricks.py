"""The best score that a cheap trick reaches on each preset, or on a task of the measured suite.

    python benchmarks/scores/tricks.py [--episodes 6] [--split test] [PRESET_OR_TASK ...]

A trick changes one kind of device and leaves the others uncontrolled, or holds every lever at one value.
"""

import argparse
import re
from collections import Counter, defaultdict
from collections.abc import Iterator

import numpy as np

from tariffgym.baselines.optimum import solve_episode
from tariffgym.envs.catalogue import PRESETS, episodes_of
from tariffgym.episodes.episode import Episode
from tariffgym.simulation import modes
from tariffgym.simulation.simulator import replay, roll_out

CONSTANTS = (-1.0, -0.5, 0.0, 0.1, 0.25, 0.5, 1.0)
STORES = ("battery", "charger", "water_heater", "house")
OFF = {"pv": 1.0}
"""The action that turns a device off, where that is not 0."""


def tricks(episode: Episode) -> Iterator[tuple[str, str, np.ndarray]]:
    """The family, the name and the device actions of each."""
    habits = roll_out(episode.snapshot, modes.UNCONTROLLED)[1]
    kinds = np.array([re.sub(r".*/|\d+$", "", name) for name in episode.template.action_names])
    last_day = (episode.clock.day == episode.clock.day[-1])[:, None]
    for kind in dict.fromkeys(kinds.tolist()):
        yield "off", kind, np.where(kinds == kind, OFF.get(kind, 0.0), habits)
        for value in CONSTANTS:
            yield "constant", f"{kind} at {value:g}", np.where(kinds == kind, value, habits)
    for value in CONSTANTS:
        yield "constant", f"all at {value:g}", np.full(habits.shape, value)
        levers = np.full((1, len(episode.template.meter_action_names)), value)
        yield "levers", f"all at {value:g}", roll_out(episode.snapshot, modes.LEVERS, levers)[1]
    emptying = np.where(kinds == "house", 0.0, -1.0)
    yield "last day", "draining", np.where(last_day & np.isin(kinds, STORES), emptying, habits)
    yield "last day", "filling", np.where(last_day & np.isin(kinds, STORES), 1.0, habits)


def scores(preset: str, count: int, split: str) -> dict[tuple[str, str], float]:
    """In a task of several sites, the mean over those."""
    source = episodes_of(preset)
    possible: Counter[str] = Counter()
    saved: dict[tuple[str, str], Counter[str]] = defaultdict(Counter)
    for seed in source.seeds(split, count):
        episode = source.draw(seed, split)
        uncontrolled = roll_out(episode.snapshot, modes.UNCONTROLLED)[0].cost[0]
        possible[episode.site] += uncontrolled - solve_episode(episode, breaks_ties=False).bound
        for family, name, actions in tricks(episode):
            saved[family, name][episode.site] += uncontrolled - replay(episode.snapshot, actions).cost[0]
    return {key: float(np.mean([won[site] / possible[site] for site in possible])) for key, won in saved.items()}


def main(presets: list[str], count: int, split: str) -> None:
    print("| Preset | A device off | A constant action | The last day | Constant levers |\n|---|--:|--:|--:|--:|")
    for preset in presets:
        found = scores(preset, count, split)
        cells = []
        for family in ("off", "constant", "last day", "levers"):
            score, name = max((score, name) for (own, name), score in found.items() if own == family)
            cells.append(f"{score:z.2f} ({name})")
        print(f"| `{preset}` | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("presets", nargs="*", metavar="PRESET", default=list(PRESETS))
    parser.add_argument("--episodes", type=int, default=6)
    parser.add_argument("--split", default="test")
    options = parser.parse_args()
    main(options.presets, options.episodes, options.split)
