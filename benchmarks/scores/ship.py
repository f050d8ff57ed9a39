"""Retrain the `ppo` that ships for -v2, and score it. Of several seeds, the best on validation episodes ships.

python benchmarks/scores/ship.py train measured --seeds 0 1 2    # or a preset
python benchmarks/scores/ship.py score measured
"""

import argparse
import json
import shutil
from dataclasses import replace
from pathlib import Path

import gymnasium as gym
import numpy as np
from pages import table, tariffgym

import tariffgym as tg
from tariffgym.agents.policy import POLICY_FILE, Policy, shipped_folder
from tariffgym.envs.measured.tasks import TASKS
from tariffgym.envs.registration import ENV_IDS, MEASURED

SUITE = "measured"
STEPS = dict.fromkeys(ENV_IDS, 1_000_000) | {SUITE: 10_000_000}
PRESET_EPISODES = 6


def runs_of(name: str, folder: Path) -> list[Path]:
    """The best on validation episodes comes first."""
    runs = [file.parent for file in folder.glob(f"{name}-*/run.json")]
    return sorted(runs, key=lambda run: -json.loads((run / "run.json").read_text(encoding="utf-8"))["saving"])


def train(name: str, seeds: list[int], folder: Path) -> None:
    scenario = ["--suite", name] if name == SUITE else [name]
    for seed in seeds:
        run = folder / f"{name}-{seed}"
        tariffgym("train", *scenario, "--steps", STEPS[name], "--minutes", 30, "--seed", seed, "--out", run, "--resume")
    shipped_folder("v2").mkdir(exist_ok=True)
    shutil.copy(runs_of(name, folder)[0] / POLICY_FILE, shipped_folder("v2") / f"{name}.npz")


def untrained(policy: Policy) -> Policy:
    """A run begins with a last layer of almost nothing, whose actions lie in the levers' dead band."""
    return replace(policy, layers=(*policy.layers[:-1], tuple(map(np.zeros_like, policy.layers[-1]))))


def score_suite(folder: Path) -> None:
    policies = [tg.load_policy(run) for run in runs_of(SUITE, folder)]
    agents = [untrained(policies[0]), "rule", *policies]
    scores = np.zeros((len(TASKS), 2, len(agents)))
    for place, task in enumerate(TASKS):
        for side, split in enumerate(("test", "unseen")):
            env = gym.make(MEASURED, task=task, split=split)
            scores[place, side] = [tg.evaluate(env, agent, 1000).score for agent in agents]
    columns = np.stack([scores[..., 0], scores[..., 2:].mean(axis=-1), scores[..., 2], scores[..., 1]], axis=-1)
    rows = [
        [f"`{task}`", *(f"{test:z.2f} / {unseen:z.2f}" for test, unseen in own.T)]
        for task, own in zip(TASKS, columns, strict=True)
    ]
    rows.append(["Overall", *(f"{mean:z.3f}" for mean in columns.mean(axis=(0, 1)))])
    print(table(["Task", "Untrained", f"Mean of {len(policies)} seeds", "The seed that ships", "`rule`"], rows))
    print("Each seed overall:", ", ".join(f"{mean:.3f}" for mean in scores[..., 2:].mean(axis=(0, 1))))


def score_preset(name: str) -> None:
    env, policy = gym.make(ENV_IDS[name]), tg.load_policy(shipped_folder("v2") / f"{name}.npz")
    cells = [f"{tg.evaluate(env, agent, PRESET_EPISODES).score:z.2f}" for agent in (untrained(policy), "ppo", "rule")]
    print(f"| `{name}` | {' | '.join(cells)} |")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("what", choices=("train", "score"))
    parser.add_argument("name", choices=list(STEPS))
    parser.add_argument("--seeds", type=int, nargs="+", default=[0])
    parser.add_argument("--folder", type=Path, default=Path("runs", "ship"))
    given = parser.parse_args()
    if given.what == "train":
        train(given.name, given.seeds, given.folder)
    elif given.name == SUITE:
        score_suite(given.folder)
    else:
        score_preset(given.name)


if __name__ == "__main__":
    main()
