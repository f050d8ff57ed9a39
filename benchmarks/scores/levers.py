"""What the levers of -v2 give with no learning, and how much of the optimum they can express, as Markdown.

Every figure is from training episodes, one for each of the first sites.
"""

import argparse
import itertools
from collections import defaultdict

import numpy as np
from pages import table

from tariffgym.baselines.optimum import solve_episode
from tariffgym.baselines.teacher import expert_actions
from tariffgym.envs.catalogue import episodes_of
from tariffgym.envs.measured.tasks import TASKS
from tariffgym.simulation import modes
from tariffgym.simulation.simulator import roll_out

POSITIONS = (-1.0, -0.5, 0.0, 0.5, 1.0)


def row(name: str, count: int) -> list[str]:
    rng = np.random.default_rng(0)
    scores = defaultdict(list)
    for episode in episodes_of(name).training(count):
        best = solve_episode(episode, warn=False)
        shape = episode.steps, len(episode.template.meter_action_names)
        plays = {
            "zero": np.zeros(shape),
            "normal": rng.normal(0, 0.3, shape),
            "uniform": rng.uniform(-1, 1, shape),
            "expert": expert_actions(episode, modes.LEVERS),
        } | {constant: np.array([constant]) for constant in itertools.product(POSITIONS, repeat=shape[1])}
        for play, actions in plays.items():
            cost = roll_out(episode.snapshot, modes.LEVERS, actions)[0].cost[0]
            scores[play].append((best.uncontrolled - cost) / (best.uncontrolled - best.bound))
    means = {play: np.mean(each) for play, each in scores.items()}
    constant = max(mean for play, mean in means.items() if isinstance(play, tuple))
    cells = means["zero"], means["normal"], means["uniform"], constant, means["expert"]
    return [f"`{name}`", *(f"{cell:z.2f}" for cell in cells)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=list(TASKS), help="tasks or presets; all tasks by default")
    parser.add_argument("--episodes", type=int, default=4)
    given = parser.parse_args()
    header = ["Task", "Action 0", "Noise of 0.3", "Uniform noise", "Best constant", "`tg.expert`"]
    print(table(header, []), end="", flush=True)
    for name in given.names:
        print(f"| {' | '.join(row(name, given.episodes))} |", flush=True)


if __name__ == "__main__":
    main()
