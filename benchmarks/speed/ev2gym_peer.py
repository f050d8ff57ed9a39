"""For each seed on stdin, play an episode of EV2Gym and print its steps, their seconds and its reset's seconds.

waits.py runs this with the Python that has ev2gym 2.0.0, and gives it the number of chargers.
"""

import os
import sys
import tempfile
import time
from contextlib import redirect_stdout
from pathlib import Path

import ev2gym
import numpy as np
import yaml
from ev2gym.models.ev2gym_env import EV2Gym


def main(chargers: int) -> None:
    package = Path(ev2gym.__file__).parent
    text = (package / "example_config_files" / "V2GProfitPlusLoads.yaml").read_text()
    config = yaml.safe_load(text.replace("./ev2gym/", f"{package}/")) | {"number_of_charging_stations": chargers}
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        Path("config.yaml").write_text(yaml.safe_dump(config))
        with redirect_stdout(sys.stderr):
            env, rng = EV2Gym(config_file="config.yaml", seed=0), np.random.default_rng(0)
        for line in sys.stdin:
            actions, steps, done = rng.uniform(-1, 1, (200, *env.action_space.shape)), 0, False
            began = time.perf_counter()
            env.reset(seed=int(line))
            ready = time.perf_counter()
            while not done:
                done = env.step(actions[steps])[2]
                steps += 1
            print(steps, time.perf_counter() - ready, ready - began, flush=True)
        os.chdir(package)


if __name__ == "__main__":
    main(int(sys.argv[1]))
