"""The tree of meters in a linear program: each one's balance, its connection limits and its bill."""

import numpy as np

from tariffgym.core.linear.horizon import Horizon
from tariffgym.core.linear.plan import Plan
from tariffgym.core.linear.program import keys
from tariffgym.core.state.snapshot import MeterState
from tariffgym.optimisation.bills import add_bill

SIDES = ("import", "export")


def _add_revisions(horizon: Horizon) -> None:
    """What ties a device to the rest of its site, which is complete by now, and the limits of inverters."""
    program = horizon.program
    snapshot = horizon.snapshot
    scope = program.scope
    program.scope += "revised "
    for model, units in snapshot.devices.items():
        for index in np.flatnonzero(units["revises"] & (units["present_until"] > horizon.start)).tolist():
            plan = Plan(horizon, model, index)
            model.constrain_revised(plan.unit, plan)
    program.scope = scope
    for index in np.flatnonzero(np.isfinite(snapshot.meters["inverter_kw"])).tolist():
        limit_kw = snapshot.meters["inverter_kw"][index]
        powers = [power_kw for meter, power_kw in horizon.through_inverter if meter == index]
        fixed_kw = sum(power_kw.constant for power_kw in powers)
        rows = program.rows("inverter", keys(index, horizon.steps), -limit_kw - fixed_kw, limit_kw - fixed_kw)
        for columns, kw in (term for power_kw in powers for term in power_kw.terms):
            program.put(rows[:, None], columns, kw)


def _add_limits(horizon: Horizon, index: int, limits_kw: np.ndarray) -> None:
    program = horizon.program
    key = keys(index, horizon.steps)
    for side, columns, limit_kw in zip(SIDES, horizon.metered[index], limits_kw, strict=True):
        if limit_kw[0] < np.inf:
            beyond = program.variables(f"beyond {side}", key)
            program.rows(f"{side} limit", key, -np.inf, limit_kw, (columns, 1), (beyond, -1))
            program.pay(beyond, horizon.dt * horizon.snapshot.limit_prices(index, horizon.steps))
            horizon.named[MeterState, index, f"beyond {side}"] = beyond


def _can_be_billed(horizon: Horizon, lowest_kw: np.ndarray) -> np.ndarray:
    """Whether each meter's bill can be anything but 0. A member that owes only a network fee must be able to export."""
    meters = horizon.snapshot.meters
    has_periods = np.zeros(len(meters), bool)
    for periods in horizon.snapshot.charges.values():
        has_periods[periods["meter_index"]] = True
    only_fee = (meters["parent"] >= 0) & (meters["buy"] + meters["billed_buy"] + meters["fixed"] == 0) & ~has_periods
    return meters["billed"] & ~(only_fee & (lowest_kw.min(axis=1) >= 0))


def formulate(horizon: Horizon) -> None:
    program = horizon.program
    meters = horizon.snapshot.meters
    _add_revisions(horizon)
    lowest_kw, highest_kw = horizon.fixed_kw + horizon.reach_kw
    for index, parent in enumerate(meters["parent"]):
        if parent >= 0:
            lowest_kw[parent] += lowest_kw[index]
            highest_kw[parent] += highest_kw[index]
    limits_kw = np.array([horizon.snapshot.limits_kw(side, horizon.steps) for side in SIDES])
    limited = (np.array([highest_kw, -lowest_kw]) - limits_kw).max(axis=(0, 2)) > 0
    # A meter that can cost nothing needs no columns: its power goes straight to the one above, which is its host.
    kept = np.flatnonzero(limited | _can_be_billed(horizon, lowest_kw))
    host = np.full(len(meters), -1)
    host[kept] = np.arange(len(kept))
    for index in reversed(range(len(meters))):
        host[index] = host[index] if host[index] >= 0 else host[meters["parent"][index]]

    key = keys(kept[:, None], horizon.steps)
    imports = program.variables("import", key, 0, highest_kw[kept].clip(0))
    exports = program.variables("export", key, 0, (-lowest_kw[kept]).clip(0))
    fixed_kw = np.zeros(key.shape)
    np.add.at(fixed_kw, host, horizon.fixed_kw)
    balance = program.rows("balance", key, fixed_kw, fixed_kw, (imports, 1), (exports, -1))
    for meter, offset, columns, kw in horizon.flows:
        program.put(balance[host[meter], offset], columns, -kw)
    inner = meters["parent"][kept] >= 0
    for columns, sign in ((imports, -1), (exports, 1)):
        program.put(balance[host[meters["parent"][kept[inner]]]], columns[inner], sign)

    either_way = sells_dearer(horizon) & ~meters["netted"][:, None]
    program.exclusive("meter", key, imports, exports, now=either_way[kept], balance=balance)
    program.ordinary += [imports.ravel(), exports.ravel()]
    for place, index in enumerate(kept.tolist()):
        horizon.metered[index] = imports[place], exports[place]
        if meters["billed"][index]:
            add_bill(horizon, index, lowest_kw[index], highest_kw[index])
        if limited[index]:
            _add_limits(horizon, index, limits_kw[:, index])


def sells_dearer(horizon: Horizon) -> np.ndarray:
    """By meter and step, whether exports pay more than imports cost, so that a relaxation would do both at once."""
    meters = horizon.snapshot.meters
    return horizon.series[meters["sell"]] > horizon.series[meters["buy"]] * ~meters["net_metering"][:, None]
