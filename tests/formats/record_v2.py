"""Record release 0.3.0 through the public interface alone: an episode of every `-v2` id.

`episodes-v2.json` is what `python -m tests.formats.record_v2` printed with that release installed. That file is never
made again: the tests play the same episodes and compare. The suite's tasks play on invented series, as in `record_v1`.
"""

import json
from unittest import mock

from tariffgym.data import measured
from tests.formats.record import NAMES, episode
from tests.formats.record_v1 import TASKS, label
from tests.suite.conftest import invented

CASES = [
    *((f"tariffgym/{name}-v2", control, None) for name in NAMES for control in ("devices", "meter")),
    *(("tariffgym/Measured-v2", "meter", task) for task in TASKS),
]


def recorded_episode(env_id, control, task):
    """Five cars stand for the campus's hundred, whose entries would fill the file."""
    arguments = {"task": task} if task else {"vehicles": 5} if "Campus" in env_id else {}
    with mock.patch.object(measured, "load", lambda name: invented(name).copy()):
        return episode(env_id, control, **arguments)


if __name__ == "__main__":
    lines = ",\n".join(f"{json.dumps(label(*case))}: {json.dumps(recorded_episode(*case))}" for case in CASES)
    print(f'{{"format": 1, "release": "0.3.0", "episodes": {{\n{lines}\n}}}}')
