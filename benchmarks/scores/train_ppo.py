"""Train `ppo` for the suite or a preset. Of several seeds, the best on validation episodes ships. It needs torch.

python benchmarks/scores/train_ppo.py measured --seeds 0 1 2
python benchmarks/scores/train_ppo.py office
"""

import argparse
import json
import shutil
import subprocess
import sys
from pathlib import Path

from tariffgym.agents.policy import POLICY_FILE, shipped_folder
from tariffgym.envs.registration import ENV_IDS
from tariffgym.evaluation.benchmarking import SUITE

STEPS = dict.fromkeys(ENV_IDS, 1_000_000) | {SUITE: 10_000_000}
MOST_MINUTES = 120
"""Far more than the steps take, so that a run does not depend on the machine's speed."""


def train(name: str, seed: int, run: Path) -> float:
    """It goes on from where the run was stopped. Returns the policy's saving on validation episodes."""
    scenario = ["--suite", name] if name == SUITE else [name]
    options = ["--steps", STEPS[name], "--minutes", MOST_MINUTES, "--seed", seed, "--out", run, "--resume"]
    subprocess.run([sys.executable, "-m", "tariffgym", "train", *scenario, *map(str, options)], check=True)
    return json.loads((run / "run.json").read_text(encoding="utf-8"))["saving"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("name", choices=list(STEPS))
    parser.add_argument("--seeds", type=int, nargs="+", default=[0])
    parser.add_argument("--out", type=Path, default=Path("runs", "ppo"))
    given = parser.parse_args()
    runs = {seed: given.out / f"{given.name}-{seed}" for seed in given.seeds}
    best = max(runs, key=lambda seed: train(given.name, seed, runs[seed]))
    shutil.copy(runs[best] / POLICY_FILE, shipped_folder("v2") / f"{given.name}.npz")
    print(f"seed {best} ships")


if __name__ == "__main__":
    main()
