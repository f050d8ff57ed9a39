"""What users wait for, written so that release 0.1.0 runs it too. speed.py calls it in a process for each version."""

import json
import sys
import time
import warnings
from collections.abc import Iterator
from itertools import cycle
from typing import Any

import gymnasium as gym
import numpy as np
import pandas as pd
from apart import peak_megabytes

import tariffgym as tg

BATCH = 256


def batch_rates(env_id: str) -> Iterator[float]:
    """Steps a second of random actions, each time until 256 more episodes have begun."""
    envs = gym.make_vec(env_id, BATCH)
    actions = cycle(np.random.default_rng(0).uniform(-1, 1, (64, *envs.action_space.shape)).astype(np.float32))
    envs.reset(seed=0)
    while True:
        steps = begun = 0
        began = time.perf_counter()
        while begun < BATCH:
            infos = envs.step(next(actions))[4]
            begun += infos["_seed"].sum() if "seed" in infos else 0
            steps += BATCH
        yield steps / (time.perf_counter() - began)


def _battery_month(load_file: str) -> tg.Scenario:
    """A two-hour battery under an all-hours and an on-peak demand charge, in the month before a load's last."""
    load_kw = pd.read_parquet(load_file).iloc[:, 0]
    end = load_kw.index[-1].date().replace(day=1)
    on_peak = {"hours": ["12:00-18:00"], "days": ["weekdays"]}
    charges = [{"kind": "energy", "price": 0.12}, {"kind": "demand", "price": 20.0}]
    power_kw = 0.2 * load_kw.iloc[: len(load_kw) // 2].max()
    battery = {"capacity_kwh": 2 * power_kw, "charge_kw": power_kw}
    return tg.Scenario(
        timezone=str(load_kw.index.tz),
        start=(load_kw.index[0] + pd.offsets.MonthBegin()).date(),
        end=end,
        test_from=(end - pd.offsets.MonthBegin()).date(),
        tariffs={"grid": {"charges": [*charges, {"kind": "demand", "price": 18.0, **on_peak}]}},
        sites={"site": {"tariff": "grid", "load": load_kw, "battery": battery}},
    )


def mpc_months(load_files: list[str]) -> Iterator[dict[str, float]]:
    """The time includes fitting the forecasts and solving for the optimum."""
    for scenario in map(_battery_month, load_files):
        began = time.perf_counter()
        result = tg.evaluate(gym.make("tariffgym/Custom-v0", scenario=scenario, split="test"), "mpc", 1)
        yield {"seconds": time.perf_counter() - began, "score": result.score}


def solve(env_id: str, start: str, options: dict[str, Any]) -> Iterator[dict[str, Any]]:
    """With the default gap and time limit. The memory is the peak of the process."""
    warm = gym.make(env_id, episode="day")
    warm.reset(seed=0, options={"start": start})
    tg.solve(warm)
    env = gym.make(env_id, **options)
    env.reset(seed=0, options={"start": start})
    began = time.perf_counter()
    status = tg.solve(env).status
    seconds = time.perf_counter() - began
    yield {"seconds": seconds, "status": status, "megabytes": peak_megabytes()}


if __name__ == "__main__":
    warnings.filterwarnings("ignore", ".*is out of date")  # The release has only the -v0 ids.
    # One result for each line of input, so that two versions can take turns.
    results = globals()[sys.argv[1]](*json.loads(sys.argv[2]))
    for _ in sys.stdin:
        result = next(results)
        time.sleep(0.02)  # Lets this version's threads fall asleep before the other's turn.
        print(json.dumps(result), flush=True)
