"""Record release 5887b4e through the public interface alone: an episode of every `-v1` id and of `Measured-v0`.

`episodes-v1.json` is what `python -m tests.formats.record_v1` printed with that commit installed. That file is never
made again: the tests play the same episodes and compare. No outside data is recorded, so the suite's tasks play on the
invented series of `tests/suite/conftest.py`.
"""

import json
from unittest import mock

from tariffgym.data import measured
from tests.formats.record import NAMES, episode
from tests.suite.conftest import invented

TASKS = (
    *("peak-shaving", "dynamic-price", "workplace-charging", "apartment-charging"),
    *("solar-homes", "solar-community", "shared-meter"),
)
CASES = [
    *((f"tariffgym/{name}-v1", control, None) for name in NAMES for control in ("devices", "meter")),
    *(("tariffgym/Measured-v0", control, task) for task in TASKS for control in ("devices", "meter")),
]


def label(env_id, control, task):
    return " ".join(filter(None, (env_id, control, task)))


def recorded_episode(env_id, control, task):
    if task is None:
        return episode(env_id, control)
    with mock.patch.object(measured, "load", lambda name: invented(name).copy()):
        return episode(env_id, control, task=task)


if __name__ == "__main__":
    lines = ",\n".join(f"{json.dumps(label(*case))}: {json.dumps(recorded_episode(*case))}" for case in CASES)
    print(f'{{"format": 1, "commit": "5887b4e", "episodes": {{\n{lines}\n}}}}')
