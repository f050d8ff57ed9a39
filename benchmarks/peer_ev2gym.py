"""Print EV2Gym's steps a second at a number of chargers. speed.py runs this with the Python that has ev2gym 2.0.0."""

import os
import sys
import tempfile
import time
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
        env, rng, rates = EV2Gym(config_file="config.yaml", seed=0), np.random.default_rng(0), []
        for seed in range(5):
            env.reset(seed=seed)
            actions, steps, done = rng.uniform(-1, 1, (200, *env.action_space.shape)), 0, False
            began = time.perf_counter()
            while not done:
                done = env.step(actions[steps])[2]
                steps += 1
            rates.append(steps / (time.perf_counter() - began))
        os.chdir(package)
    print(np.median(rates))


if __name__ == "__main__":
    main(int(sys.argv[1]))
