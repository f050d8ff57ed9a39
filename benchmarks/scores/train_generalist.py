"""Train the generalist on the training sites of the measured suite. It needs that data, and no torch.

    python benchmarks/scores/train_generalist.py --ship         # replace the weights that ship
    python benchmarks/scores/train_generalist.py --seeds 0 1 2  # write weights into runs/generalist

Every run learns from the same random problems, and a seed sets which of their days and sizes are drawn. A full run goes
on from the weights in generalist_start.npz, which are those of release 0.2.0. With --from-scratch and in the ablations,
the seed sets the first weights too.
"""

import argparse
import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from tariffgym.agents.generalist.descent import Draw, Schedule, any_days, descend
from tariffgym.agents.generalist.features import NAMES
from tariffgym.agents.generalist.network import SHIPPED, Network, load_network, new_network, save_network
from tariffgym.agents.generalist.problem import Sample, cut, varied
from tariffgym.envs.measured.sites import BUSINESSES
from tariffgym.evaluation.suite import VERSION
from tariffgym.training.curriculum import draw_stretch

STRETCHES = 900
SHIPPED_SEED = 0
START = Path(__file__).with_name("generalist_start.npz")
EPISODE_DAYS = (30, 30, 30, 30, 30, 7)
ONWARD = (
    Schedule(updates=3000, batch=16, rate=1.2e-3, softness=(0.03, 0.008), most_times_usual=3),
    Schedule(updates=900, batch=32, rate=2e-4, softness=(0.005, 0.003)),
)
FULL = (
    Schedule(updates=4500, batch=16, rate=3e-3, softness=(0.06, 0.012), most_times_usual=3),
    Schedule(updates=750, batch=32, rate=3e-4, softness=(0.003, 0.003)),
)
SHORT = tuple(replace(phase, updates=phase.updates // 6) for phase in FULL)
HARD_PEAKS = tuple(replace(phase, softness=(1e-5, 1e-5)) for phase in SHORT)


def any_month(stretches: list[Sample], factor: float = 2.0) -> Draw:
    return any_days(stretches, EPISODE_DAYS, factor)


def fixed_months(stretches: list[Sample]) -> Draw:
    def draw(rng: np.random.Generator) -> Sample:
        stretch = stretches[rng.integers(len(stretches))]
        steps = len(stretch.problem.steps) // 3
        first = steps * int(rng.integers(3))
        return varied(rng, cut(stretch, first, first + steps), 2.0)

    return draw


def train(draw: Draw, phases: tuple[Schedule, ...], seed: int, unseen: str = "") -> Network:
    """Features with `unseen` in their names are kept from it."""
    rng = np.random.default_rng(seed)
    network = new_network(rng)
    network.first[[bool(unseen) and unseen in name for name in NAMES]] = 0
    for phase in phases:
        network = descend(network, draw, phase, rng)
    return network


def train_onward(draw: Draw, seed: int) -> Network:
    """Features that the first weights do not see get small random ones."""
    rng = np.random.default_rng(seed)
    network = load_network(START)._replace(checks_trades=True)
    unseen = ~network.first.any(axis=1)
    network.first[unseen] = rng.normal(0, 0.01, network.first[unseen].shape)
    for phase in ONWARD:
        network = descend(network, draw, phase, rng)
    return network


def ablations(named: list[tuple[str, Sample]]) -> dict[str, Callable[[], Network]]:
    """Short runs that each lack one ingredient, and one that lacks none."""
    stretches = [stretch for _, stretch in named]
    finely_metered = {site.name for site in BUSINESSES}
    hourly = [stretch for name, stretch in named if name not in finely_metered]
    return {
        "short": lambda: train(any_month(stretches), SHORT, 0),
        "hard-peaks": lambda: train(any_month(stretches), HARD_PEAKS, 0),
        "no-forecast": lambda: train(any_month(stretches), SHORT, 0, "forecast"),
        "fixed-sizes": lambda: train(any_month(stretches, factor=1.0), SHORT, 0),
        "fixed-months": lambda: train(fixed_months(stretches), SHORT, 0),
        "hourly-sites": lambda: train(any_month(hourly), SHORT, 0),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--seeds", type=int, nargs="+", default=[SHIPPED_SEED])
    parser.add_argument("--from-scratch", action="store_true")
    parser.add_argument("--ablations", action="store_true")
    parser.add_argument("--ship", action="store_true", help="make the first seed's weights the package's")
    parser.add_argument("--out", type=Path, default=Path("runs/generalist"))
    options = parser.parse_args()

    rng = np.random.default_rng(0)
    named = [draw_stretch(rng) for _ in range(STRETCHES)]
    draw = any_month([stretch for _, stretch in named])
    full_run = partial(train, draw, FULL) if options.from_scratch else partial(train_onward, draw)
    runs = {f"seed{seed}": partial(full_run, seed) for seed in options.seeds}
    for number, (name, run) in enumerate((runs | (ablations(named) if options.ablations else {})).items()):
        began = time.process_time()
        network = run()
        for path in [options.out / f"{name}.npz", *[SHIPPED] * (options.ship and number == 0)]:
            save_network(network, path, {"run": name, "suite": VERSION})
            print(f"wrote {path} after {time.process_time() - began:.0f} s", flush=True)


if __name__ == "__main__":
    main()
