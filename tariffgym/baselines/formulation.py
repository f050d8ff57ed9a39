"""The one formulation behind the bound, the foresight baselines and MPC."""

import numpy as np

from tariffgym.baselines import meters
from tariffgym.baselines.devices import appliance, house, sources, storage, tank
from tariffgym.baselines.horizon import Horizon
from tariffgym.baselines.program import Program
from tariffgym.model.records import State


def with_devices(state: State, stop: int | None = None, program: Program | None = None) -> Horizon:
    """A horizon that holds every device but no meter yet."""
    horizon = Horizon(program or Program(), state, int(state.head["steps"]) if stop is None else stop)
    for device in (storage, sources, tank, house, appliance):
        device.formulate(horizon)
    return horizon


def formulate(
    state: State,
    stop: int | None = None,
    program: Program | None = None,
    later_peaks: dict[int, np.ndarray] | None = None,
) -> Horizon:
    """The cost of the steps from a started state up to `stop`, by default the episode's end."""
    horizon = with_devices(state, stop, program)
    meters.formulate(horizon, later_peaks or {})
    return horizon
