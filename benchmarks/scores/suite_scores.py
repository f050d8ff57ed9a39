"""Every agent on the measured suite, as the tables of the manual. It resumes from the results in --runs.

python benchmarks/scores/train_generalist.py --seeds 0 1 2 --ablations
python benchmarks/scores/suite_scores.py --jobs 2 --into docs/suite.md
"""

import argparse
import json
from pathlib import Path
from typing import Any

import numpy as np
from pages import table, tariffgym, write_tables

from tariffgym.envs.measured.tasks import TASKS
from tariffgym.evaluation.suite import SCORED_SPLITS
from tariffgym.files import write_text

Results = dict[str, Any]
SEEDS = range(3)
PPO_MINUTES = 1
UNLEARNED = ("steady", "rule", "pso", "mpc-persistence", "mpc", "mpc-foresight", "daily-foresight")
LEARNED = {
    "ppo": "{runs}/ppo{seed}/{{task}}",
    "generalist": "generalist:{runs}/generalist/seed{seed}.npz",
    "generalist-tuned": "generalist-tuned:{runs}/generalist/seed{seed}.npz",
}
ABLATIONS = {
    "short": "Nothing",
    "hard-peaks": "Soft peaks: they are hard from the start",
    "no-forecast": "The forecast of the load above a level",
    "fixed-sizes": "Sizes and demand prices drawn at random",
    "fixed-months": "Months that begin on any day",
    "hourly-sites": "The sites that were measured every 15 minutes",
}


def agents_by_run(runs: Path) -> dict[str, str]:
    seeded = {f"{row}-{seed}": agent.format(runs=runs, seed=seed) for row, agent in LEARNED.items() for seed in SEEDS}
    ablated = {name: f"generalist:{runs}/generalist/{name}.npz" for name in ABLATIONS}
    return {name: name for name in UNLEARNED} | seeded | ablated


def score(run: str, agent: str, runs: Path, jobs: int) -> None:
    for task in TASKS if run.startswith("ppo") else ():
        options = "--seed", run[-1], "--minutes", PPO_MINUTES, "--out", agent.format(task=task), "--resume"
        tariffgym("train", task, *options)
    results = tariffgym("bench", "--suite", "measured", "--agents", agent, "--jobs", jobs)
    write_text(runs / f"suite-{run}.json", json.dumps(results))


def task_score(results: Results, task: str, split: str) -> float:
    return next(row["score"] for row in results["summary"].values() if row["setting"] == {"task": task, "split": split})


def overall(results: Results) -> Results:
    return next(iter(results["overall"].values()))


def _by_agent(saved: dict[str, Results]) -> dict[str, list[Results]]:
    """The results of each agent's seeds, the best agent first."""
    found = {name: [saved[name]] for name in UNLEARNED if name in saved}
    found |= {name: [saved[run] for seed in SEEDS if (run := f"{name}-{seed}") in saved] for name in LEARNED}
    agents = {f"`{name}`{' *' * overall(seeds[0])['sees_future']}": seeds for name, seeds in found.items() if seeds}
    return dict(sorted(agents.items(), key=lambda item: -np.mean([overall(each)["score"] for each in item[1]])))


def overall_table(saved: dict[str, Results]) -> str:
    agents = _by_agent(saved)
    rows = [
        [
            name,
            *(f"{np.mean([overall(each)[key] for each in seeds]):z.3f}" for key in ("score", *SCORED_SPLITS)),
            "{:z.2f} to {:z.2f}".format(*overall(seeds[0])["interval"]),
            ", ".join(f"{overall(each)['score']:z.3f}" for each in seeds) * (name.strip("`") in LEARNED),
        ]
        for name, seeds in agents.items()
    ]
    return table(["Agent", "Overall", "`test`", "`unseen`", "95% interval", "Each seed"], rows)


def tables(saved: dict[str, Results]) -> list[str]:
    agents = _by_agent(saved)
    parts = []
    for split in SCORED_SPLITS:
        rows = [
            [name, *(f"{np.mean([task_score(each, task, split) for each in seeds]):z.2f}" for task in TASKS)]
            for name, seeds in agents.items()
        ]
        parts += [f"### By task, on `{split}`\n", table(["Agent", *TASKS], rows)]
    rows = [
        [lacks, f"{overall(saved[run])['score']:z.3f}"]
        + [f"{task_score(saved[run], 'peak-shaving', split):z.2f}" for split in SCORED_SPLITS]
        for run, lacks in ABLATIONS.items()
        if run in saved
    ]
    header = ["A short run without", "Overall", "peak-shaving, `test`", "peak-shaving, `unseen`"]
    return [*parts, "### What the generalist's ingredients are worth\n", table(header, rows)]


def results_of(runs: Path, only: list[str] | None, jobs: int) -> dict[str, Results]:
    """Score the runs in `only`, or all, unless the folder has them. Returns all that it has."""
    agents = agents_by_run(runs)
    files = {run: runs / f"suite-{run}.json" for run in agents}
    for run in agents if only is None else only:
        if not files[run].exists():
            score(run, agents[run], runs, jobs)
    return {run: json.loads(file.read_text(encoding="utf-8")) for run, file in files.items() if file.exists()}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--only", nargs="*", help="score only these, such as mpc or generalist-0; none to tabulate")
    parser.add_argument("--runs", type=Path, default=Path("runs"))
    parser.add_argument("--jobs", type=int, default=1)
    parser.add_argument("--into", type=Path, help="a page whose tables these replace")
    given = parser.parse_args()
    saved = results_of(given.runs, given.only, given.jobs)
    print("\n".join(tables(saved)))
    if given.into:
        write_tables(given.into, tables(saved))


if __name__ == "__main__":
    main()
