"""The one formulation behind the bound, the foresight baselines and MPC. Devices and charges state their own parts."""

from tariffgym.core.linear.horizon import Horizon
from tariffgym.core.linear.plan import Plan
from tariffgym.core.linear.program import Program
from tariffgym.core.state.snapshot import Snapshot
from tariffgym.optimisation import meters


def with_devices(snapshot: Snapshot, stop: int | None = None, program: Program | None = None) -> Horizon:
    """A horizon that holds every device but no meter yet."""
    horizon = Horizon(program or Program(), snapshot, snapshot.steps if stop is None else stop)
    integers = horizon.program.integers
    for model, units in snapshot.devices.items():
        if len(units):
            for index in [None] if model.constrains_together else range(len(units)):
                plan = Plan(horizon, model, index)
                plan.state_constraints()
    horizon.device_columns = horizon.program.size
    horizon.has_switches = horizon.program.integers > integers
    return horizon


def formulate(snapshot: Snapshot, stop: int | None = None, program: Program | None = None) -> Horizon:
    """The cost of the steps from a started snapshot up to `stop`, by default the episode's end."""
    horizon = with_devices(snapshot, stop, program)
    meters.formulate(horizon)
    return horizon
