"""What users wait for, written so that release 0.2.0 runs it too. waits.py calls it in a new process each time.

Times are those of the processor.
"""

import json
import sys
import time
import warnings
from typing import Any

import gymnasium as gym

import tariffgym as tg

CHARGERS = 45


def _car_park(stays: str) -> tg.Scenario:
    """Measured stays beside an office's generated load, under time of use and a demand charge."""
    charges = [
        {"kind": "energy", "price": 0.1},
        {"kind": "energy", "price": 0.08, "days": ["weekdays"], "hours": ["12:00-18:00"]},
        {"kind": "demand", "price": 15.0},
    ]
    fleet = {"chargers": CHARGERS, "charger_kw": 7.2, "sessions": {"measured": stays}}
    load = {"generator": "building", "base_kw": 40, "peak_kw": 120}
    return tg.Scenario(
        timezone="America/Los_Angeles",
        start="2019-05-01",
        test_from="2019-08-01",
        end="2019-09-01",
        step="15min",
        weather="mannheim",
        tariffs={"grid": {"charges": charges}},
        sites={"site": {"tariff": "grid", "load": load, "fleet": fleet}},
    )


def mpc(env_id: str, stays: str) -> dict[str, float]:
    """`evaluate` on August: fitting, playing and solving. The first of two runs compiles."""
    for _ in range(2):
        env = gym.make(env_id, scenario=_car_park(stays))
        began = time.process_time()
        score = tg.evaluate(env, "mpc", episodes=1).score
    return {"seconds": time.process_time() - began, "score": score}


def solve(env_id: str, start: str, options: dict[str, Any]) -> dict[str, Any]:
    """With the default gap and time limit, after a day's solve that loads the compiled code."""
    for given in ({"episode": "day"}, options):
        env = gym.make(env_id, **given)
        env.reset(seed=0, options={"start": start})
        began = time.process_time()
        status = tg.solve(env).status
    return {"seconds": time.process_time() - began, "status": status}


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    print(json.dumps({"mpc": mpc, "solve": solve}[sys.argv[1]](*json.loads(sys.argv[2]))))
