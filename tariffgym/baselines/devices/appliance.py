"""Appliances: a binary for each possible start of each run."""

import numpy as np

from tariffgym.baselines.horizon import Horizon
from tariffgym.baselines.program import keys
from tariffgym.model.records import MIDNIGHT


def formulate(horizon: Horizon) -> None:
    program, series, machines = horizon.program, horizon.state.series, horizon.state.appliances
    if not len(machines):
        return
    profiles = series[machines["profile"], : machines["length"].max()]
    for machine, profile in zip(machines[machines["phase"] >= 0], profiles[machines["phase"] >= 0], strict=True):
        rest = profile[machine["phase"] :][: len(horizon.steps)]
        horizon.fixed_kw[machine["meter"], : len(rest)] += rest

    slack = horizon.series[machines["slack"]]
    opens = (slack >= 0) & (np.pad(slack, ((0, 0), (1, 0)))[:, :-1] <= 0)
    midnight = horizon.series[MIDNIGHT].astype(int)
    due = np.maximum(horizon.series[machines["occupancy"]], series[machines["occupancy"][:, None], midnight]) > 0.5
    due[:, 0] = machines["waiting"]
    window = np.cumsum(opens).reshape(opens.shape) - 1
    machine, offset = possible = np.nonzero((slack >= 0) & np.r_[due[opens], False][window])
    if not len(machine):
        return
    _, first, run = np.unique(window[possible], return_index=True, return_inverse=True)
    step, each = horizon.start + offset, machines[machine]
    start = program.variables("start", keys(machine, step), 0, 1, integer=True)
    horizon.act(each["action"], step, start, 1)

    # A window that outlasts the horizon may be left for later; energy used after the horizon is priced at its mean.
    latest = (step + slack[possible])[first].astype(int)
    run_key, later_price = keys(machine[first], latest), horizon.dt * horizon.price_after(each["meter"])
    put_off = program.variables("put off", run_key, 0, latest >= horizon.stop)
    program.put(program.rows("once", run_key, 1, 1, (put_off, 1))[run], start, 1)
    program.pay(put_off, (later_price * profiles[machine].sum(axis=1))[first])
    running = step[:, None] + np.arange(profiles.shape[1])
    program.pay(start, later_price * (profiles[machine] * (running >= horizon.stop)).sum(axis=1))
    option, _ = inside = np.nonzero((running < horizon.stop) & (profiles[machine] > 0))
    # Only one start of a run is taken, so a machine's reach is its largest phase, not the sum over its starts.
    horizon.flow(each["meter"][option], running[inside], start[option], profiles[machine][inside], 0)
    np.add.at(horizon.reach_kw[1], machines["meter"], profiles.max(axis=1, keepdims=True))
