"""Score and time the built-in agents on the suite's training dates, here and at a release. It needs the measured data.

python benchmarks/training_scores.py --agents rule mpc generalist pso
"""

import argparse
import json
import subprocess
import time
import warnings

from release import both_versions, in_folder

MONTHS_A_SITE = 2
TASKS = (
    *("peak-shaving", "dynamic-price", "workplace-charging", "apartment-charging"),
    *("solar-homes", "solar-community", "shared-meter"),
)
TRAINING_SITES = dict(zip(TASKS, (20, 8, 4, 5, 9, 3, 4), strict=True))


def measure(agent: str, task: str) -> dict[str, float]:
    """The seconds are those of one `evaluate` on a new environment: fitting, playing and solving."""
    import gymnasium as gym

    import tariffgym as tg

    warnings.simplefilter("ignore")
    # Loading the compiled code is no part of the time.
    tg.evaluate(gym.make("tariffgym/Measured-v0", task=task, split="train"), agent, episodes=1)
    env = gym.make("tariffgym/Measured-v0", task=task, split="train")
    began = time.process_time()
    result = tg.evaluate(env, agent, episodes=MONTHS_A_SITE * TRAINING_SITES[task])
    return {"score": result.score, "seconds": time.process_time() - began}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--agents", nargs="+", default=["rule", "mpc", "generalist"])
    parser.add_argument("--release", default="5887b4e")
    parser.add_argument("--here", action="store_true", help="measure only the package that Python finds, as JSON lines")
    options = parser.parse_args()
    if options.here:
        for agent in options.agents:
            for task in TASKS:
                print(json.dumps({"agent": agent, "task": task} | measure(agent, task)), flush=True)
        return

    with both_versions(options.release) as folders:
        for agent in options.agents:
            totals = []
            for folder in folders:
                command = in_folder(folder, __file__, "--here", "--agents", agent)
                lines = subprocess.run(**command, capture_output=True, text=True, check=True).stdout.splitlines()
                rows = [json.loads(line) for line in lines]
                totals.append((sum(row["score"] for row in rows) / len(rows), sum(row["seconds"] for row in rows)))
            (then, seconds_then), (now, seconds_now) = totals
            print(f"{agent}: scores {now:.3f} against {then:.3f}, in {seconds_now / seconds_then:.2f} of the time")


if __name__ == "__main__":
    main()
