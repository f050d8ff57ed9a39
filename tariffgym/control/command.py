"""The quick way in which built-in controllers answer."""

from typing import NamedTuple

import numpy as np


class Command(NamedTuple):
    """What a built-in controller returns to speak to the simulator directly; see `Simulator.run`."""

    mode: int
    inputs: np.ndarray  # by step and entry; a single row serves all steps
    steps: int = 1
    skip_idle: bool = True
