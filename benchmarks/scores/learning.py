"""What the learners in examples/learners reach: a table of test scores, and curves on training episodes.

python benchmarks/scores/learning.py run sb3_ppo solar-homes    # those of three seeds that runs/learning lacks
python benchmarks/scores/learning.py show                       # the table and the picture of all that is kept there
"""

import argparse
import json
import runpy
import time
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np
from pages import ROOT, table

import tariffgym as tg
from tariffgym.envs.measured.tasks import TASKS
from tariffgym.files import write_text

STEPS = {"sb3_ppo": 200_000, "sb3_sac": 50_000, "torch_ppo": 1_000_000, "dagger": 5_000}
CURVE_EPISODES, PRESET_EPISODES = 4, 8


def run(learner: str, scenario: str, seeds: int, folder: Path) -> None:
    import torch

    # These two save time, and change nothing that is learned.
    torch.set_num_threads(1)
    torch.distributions.Distribution.set_default_validate_args(False)
    learn = runpy.run_path(str(ROOT / "examples" / "learners" / f"{learner}.py"))["learn"]
    train, test = (
        gym.make("tariffgym/Custom-v2", scenario=scenario, control="meter", split=split) for split in ("train", "test")
    )
    episodes = 1000 if scenario in TASKS else PRESET_EPISODES
    folder.mkdir(parents=True, exist_ok=True)
    for seed in range(seeds):
        file = folder / f"{scenario}-{learner}-{seed}.json"
        if file.exists():
            continue
        found: dict[str, Any] = {"learner": learner, "scenario": scenario, "steps": [], "minutes": [], "curve": []}
        began, seconds = time.process_time(), 0.0
        for steps, policy in learn(scenario, STEPS[learner], seed):
            seconds += time.process_time() - began
            found["steps"].append(steps)
            found["minutes"].append(seconds / 60)
            found["curve"].append(tg.evaluate(train, policy, CURVE_EPISODES).score)
            if not steps:
                found["untrained"] = tg.evaluate(test, policy, episodes).score
            began = time.process_time()
        found["trained"] = tg.evaluate(test, policy, episodes).score
        write_text(file, json.dumps(found))
        print(found, flush=True)


def plot(runs: dict[tuple[str, str], list[dict[str, Any]]], path: Path) -> None:
    import matplotlib.pyplot as plt

    scenarios = list(dict.fromkeys(scenario for scenario, _ in runs))
    figure, axes = plt.subplots(len(scenarios), 2, figsize=(8, 1.9 * len(scenarios)), sharey=True, layout="constrained")
    lines = {}
    for (scenario, learner), seeds in runs.items():
        colour = f"C{list(STEPS).index(learner)}"
        scores = np.array([seed["curve"] for seed in seeds])
        for axis, key in zip(axes[scenarios.index(scenario)], ("steps", "minutes"), strict=True):
            along = np.mean([seed[key] for seed in seeds], axis=0) / (1000 if key == "steps" else 1)
            (lines[learner],) = axis.plot(along, scores.mean(axis=0), ".-", color=colour)
            axis.fill_between(along, scores.min(axis=0), scores.max(axis=0), color=colour, alpha=0.2, linewidth=0)
            axis.set(title=scenario, ylim=(-0.25, 1))
            axis.grid(True, alpha=0.3)
    for axis in axes[:, 0]:
        axis.set(ylabel="score", xscale="symlog", xlim=(0, 1200))
    axes[-1, 0].set_xlabel("thousands of steps")
    axes[-1, 1].set_xlabel("minutes on one core")
    figure.legend(lines.values(), lines.keys(), loc="outside upper center", ncols=len(lines))
    figure.savefig(path, dpi=90)


def show(folder: Path) -> None:
    runs: dict[tuple[str, str], list[dict[str, Any]]] = {}
    for file in sorted(folder.glob("*.json")):
        found = json.loads(file.read_text(encoding="utf-8"))
        runs.setdefault((found["scenario"], found["learner"]), []).append(found)
    rows = []
    for (scenario, learner), seeds in runs.items():
        means = [f"{np.mean([seed[key] for seed in seeds]):z.2f}" for key in ("untrained", "trained")]
        minutes = np.mean([seed["minutes"][-1] for seed in seeds])
        each = ", ".join(f"{seed['trained']:z.2f}" for seed in seeds)
        rows.append([f"`{scenario}`", f"`{learner}`", f"{STEPS[learner]:,}", f"{minutes:.1f}", *means, each])
    print(table(["Scenario", "Learner", "Steps", "Minutes", "Untrained", "Trained", "Each seed"], rows))
    plot(runs, ROOT / "docs" / "images" / "learning-curves.png")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("what", choices=("run", "show"))
    parser.add_argument("learner", nargs="?", choices=list(STEPS), default="sb3_ppo")
    parser.add_argument("scenario", nargs="?", default="campus")
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--folder", type=Path, default=Path("runs", "learning"))
    given = parser.parse_args()
    if given.what == "run":
        run(given.learner, given.scenario, given.seeds, given.folder)
    else:
        show(given.folder)


if __name__ == "__main__":
    main()
