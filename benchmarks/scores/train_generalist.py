"""Train the generalist on the training sites of the measured suite. It needs that data, and no torch.

    python benchmarks/scores/train_generalist.py --ship         # replace the weights that ship
    python benchmarks/scores/train_generalist.py --seeds 0 1 2  # write weights into runs/generalist

Every run learns from the same random problems, and a seed sets which of their days and sizes are drawn. A full run goes
on from the weights in generalist_start.npz, which are those of release 0.2.0. With --from-scratch, the seed sets the
first weights too.
"""

import argparse
import time
from pathlib import Path

import numpy as np

from tariffgym.agents.generalist.descent import Draw, Schedule, any_days, descend
from tariffgym.agents.generalist.network import SHIPPED, Network, load_network, new_network, save_network
from tariffgym.evaluation.suite import VERSION
from tariffgym.training.curriculum import draw_stretch

STRETCHES = 900
SHIPPED_SEED = 0
START = Path(__file__).with_name("generalist_start.npz")
EPISODE_DAYS = (30, 30, 30, 30, 30, 7)
SIZE_FACTOR = 2.0
"""Sizes and demand prices are drawn within this factor of a stretch's own."""
ONWARD = (
    Schedule(updates=3000, batch=16, rate=1.2e-3, softness=(0.03, 0.008), most_times_usual=3),
    Schedule(updates=900, batch=32, rate=2e-4, softness=(0.005, 0.003)),
)
FULL = (
    Schedule(updates=4500, batch=16, rate=3e-3, softness=(0.06, 0.012), most_times_usual=3),
    Schedule(updates=750, batch=32, rate=3e-4, softness=(0.003, 0.003)),
)


def train_from_scratch(draw: Draw, seed: int) -> Network:
    rng = np.random.default_rng(seed)
    network = new_network(rng)
    for phase in FULL:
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


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--seeds", type=int, nargs="+", default=[SHIPPED_SEED])
    parser.add_argument("--from-scratch", action="store_true")
    parser.add_argument("--ship", action="store_true", help="make the first seed's weights the package's")
    parser.add_argument("--out", type=Path, default=Path("runs/generalist"))
    options = parser.parse_args()

    rng = np.random.default_rng(0)
    draw = any_days([draw_stretch(rng) for _ in range(STRETCHES)], EPISODE_DAYS, SIZE_FACTOR)
    for number, seed in enumerate(options.seeds):
        began, name = time.process_time(), f"seed{seed}"
        network = (train_from_scratch if options.from_scratch else train_onward)(draw, seed)
        for path in [options.out / f"{name}.npz", *[SHIPPED] * (options.ship and number == 0)]:
            save_network(network, path, {"run": name, "suite": VERSION})
            print(f"wrote {path} after {time.process_time() - began:.0f} s", flush=True)


if __name__ == "__main__":
    main()
