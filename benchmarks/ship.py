"""Retrain the `ppo` that ships for the -v1 presets, and score it beside the policy of -v0 on the same episodes."""

import argparse
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import gymnasium as gym

import tariffgym as tg
from tariffgym.agents.policy import POLICY_FILE, shipped_folder
from tariffgym.envs.registration import NAMES

RULES = "v1"
"""The newest for which `ppo` ships."""
MINUTES = dict.fromkeys(NAMES, 3) | {"campus": 8}
"""The most that a run may take."""
EPISODES = 6


def retrain(preset: str) -> None:
    with tempfile.TemporaryDirectory() as run:
        command = ["train", preset, "--rules", RULES, "--minutes", str(MINUTES[preset]), "--out", run, "--json"]
        subprocess.run([sys.executable, "-m", "tariffgym", *command], stdout=sys.stderr, check=True)
        shutil.copy(Path(run, POLICY_FILE), shipped_folder(RULES) / f"{preset}.npz")


def scores(preset: str) -> str:
    env = gym.make(f"{NAMES[preset]}-{RULES}")
    cells = [f"{tg.evaluate(env, agent, EPISODES).score:z.3f}" for agent in ("ppo", "rule")]
    try:
        cells.insert(1, f"{tg.evaluate(env, shipped_folder('v0') / f'{preset}.npz', EPISODES).score:z.3f}")
    except tg.InputError:
        cells.insert(1, "does not fit")
    return f"| `{preset}` | {' | '.join(cells)} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("presets", nargs="*", default=list(NAMES), help="all by default")
    parser.add_argument("--score-only", action="store_true", help="score the policies that ship, and train none")
    given = parser.parse_args()
    if unknown := set(given.presets) - set(NAMES):
        parser.error(f"unknown preset {min(unknown)!r}; choose from {', '.join(NAMES)}")
    print("| Preset | `ppo` | The policy of `-v0` | `rule` |\n|---|--:|--:|--:|")
    for preset in given.presets:
        if not given.score_only:
            retrain(preset)
        print(scores(preset), flush=True)


if __name__ == "__main__":
    main()
