"""Every agent on every preset, as Markdown. It trains any PPO seed that --runs lacks, and resumes if it is stopped."""

import argparse
import json
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

from tariffgym.agents.policy import POLICY_FILE, SHIPPED
from tariffgym.agents.registry import BUILT_IN
from tariffgym.envs.catalogue import PRESETS

AGENTS = [agent for agent in BUILT_IN if agent not in ("optimum", "sequential")]
QUICK_AGENTS = ["uncontrolled", "rule", "ppo", "mpc"]
MANY_EPISODES = {"campus": 240}
"""Where 20 episodes leave a wide interval, the quick agents play more in a second table."""
POOLED = ("community", "district", "coalition")
SEEDS = range(3)


def tariffgym(*arguments: Any) -> dict[str, Any]:
    command = [sys.executable, "-m", "tariffgym", *map(str, arguments), "--json"]
    return json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout)


def folders(preset: str, runs: Path) -> list[Path]:
    return [runs / f"{preset}-{seed}" for seed in SEEDS]


def train_missing(presets: list[str], runs: Path, jobs: int) -> None:
    with ThreadPoolExecutor(jobs) as pool:
        started = [
            pool.submit(tariffgym, "train", preset, "--seed", seed, "--out", folder)
            for preset in presets
            for seed, folder in zip(SEEDS, folders(preset, runs), strict=True)
            if not (folder / "run.json").exists()
        ]
    for each in started:
        each.result()


def table(preset: str, agents: list[str], runs: dict[Path, dict[str, Any]], episodes: int, jobs: int) -> str:
    every = ",".join([*agents, *map(str, runs)])
    results = tariffgym("bench", preset, "--agents", every, "--episodes", episodes, "--jobs", jobs)
    summary, unit = results["summary"], results["currency"]
    lines = [
        f"### `{preset}`, {episodes} episodes\n",
        f"| Agent | Score | 95% interval | Regret, {unit} | ms a decision |",
        "|---|--:|--:|--:|--:|",
    ]
    for agent in sorted(agents, key=lambda agent: summary[agent]["cost"]):
        row = summary[agent]
        figures = "{:z.3f} | {:z.2f} to {:z.2f}".format(row["score"], *row["interval"])
        name, milliseconds = f"`{agent}`{' *' * row['sees_future']}", 1000 * row["seconds_per_decision"]
        lines.append(f"| {name} | {figures} | {row['regret']:,.2f} | {milliseconds:.3g} |")
    scores = ", ".join(f"{summary[str(folder)]['score']:.3f}" for folder in runs)
    minutes = max(run["seconds"] for run in runs.values()) / 60
    best = min((summary[agent] for agent in agents if not summary[agent]["sees_future"]), key=lambda row: row["cost"])
    parts = ", ".join(
        f"{part} {value:,.2f}" for part, value in best["regret_by_part"].items() if abs(value) > 0.05 * best["regret"]
    )
    lines.append(f"\nPPO's three seeds score {scores}, after at most {minutes:.1f} minutes each.")
    lines += [
        f"`{agent}` fell back to the rule after {failed} failed solve(s)."
        for agent in agents
        if (failed := summary[agent]["failed_solves"])
    ]
    return "\n".join([*lines, f"The regret of `{best['agent']}`, the best online agent, by part: {parts}.\n"])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("presets", nargs="*", default=list(PRESETS))
    parser.add_argument("--runs", type=Path, default=Path("runs"))
    parser.add_argument("--agents", help="only these, separated by commas")
    parser.add_argument("--episodes", type=int, default=20)
    parser.add_argument("--jobs", type=int, default=1)
    parser.add_argument(
        "--ship", action="store_true", help="make each preset's best seed on validation the shipped ppo"
    )
    given = parser.parse_args()
    train_missing(given.presets, given.runs, given.jobs)
    for preset in given.presets:
        runs = {folder: json.loads((folder / "run.json").read_text()) for folder in folders(preset, given.runs)}
        if given.ship:
            shutil.copy(max(runs, key=lambda folder: runs[folder]["saving"]) / POLICY_FILE, SHIPPED / f"{preset}.npz")
        agents = given.agents.split(",") if given.agents else [*AGENTS, *["sequential"] * (preset in POOLED)]
        print(table(preset, agents, runs, given.episodes, given.jobs), flush=True)
        if not given.agents and preset in MANY_EPISODES:
            print(table(preset, QUICK_AGENTS, runs, MANY_EPISODES[preset], given.jobs), flush=True)


if __name__ == "__main__":
    main()
