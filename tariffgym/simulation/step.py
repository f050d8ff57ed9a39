"""The meters' part of a step. The devices' and the charges' own methods are called in between:

1. `start_step` puts each site's load on its meter.
2. Every device steps, and adds its power and its costs there. Those that depend on the rest then revise theirs.
3. `meter_power` adds the power up the tree of meters, and books prices per kWh, fixed sums, carbon and passed limits.
4. Every charge with a state steps, and books what it has grown by.
5. `finish_step` adds the tax.

All of it is compiled.
"""

from typing import Any

import numpy as np

from tariffgym.core.state.accounts import ENERGY, EXPORT, FIXED, OVER_LIMIT, TAX
from tariffgym.core.state.now import Now, past_rounding
from tariffgym.core.state.records import Period, Series
from tariffgym.core.state.snapshot import ZERO, Head


def begin_step(now: Now) -> None:
    """As a step begins: this step's limits hold, and the charges on peaks have yet to name their paid levels."""
    for meter in now.meters:
        meter.paid_kw = np.inf
        if meter.import_limits != ZERO:
            meter.import_limit_kw = max(now.value(meter.import_limits), 0.0)
        if meter.export_limits != ZERO:
            meter.export_limit_kw = max(now.value(meter.export_limits), 0.0)


def start_step(now: Now) -> None:
    for meter in now.meters:
        meter.power_kw = now.value(meter.load)
        meter.heat_kw = 0.0
        meter.fuel_kwh = 0.0
        meter.through_inverter_kw = 0.0
        meter.cost = 0.0


def start_dispatch(now: Now) -> None:
    """While a controller decides, each meter holds the power of all that is behind it."""
    start_step(now)
    for meter in now.meters:
        if meter.parent >= 0:
            now.meters[meter.parent].power_kw += meter.power_kw
        meter.battery_kw = 0.0
        meter.clipped_kw = 0.0


def _net_kwh(now: Now) -> float:
    """The energy to bill now. Under netting that is a whole interval's, in its last step."""
    meter = now.meter
    if not meter.netted:
        return now.dt * meter.power_kw
    meter.unbilled_kwh += now.dt * meter.power_kw
    if now.t + 1 < now.steps and now.value_at(meter.interval_first, now.t + 1) <= now.t:
        return 0.0
    kwh = meter.unbilled_kwh
    meter.unbilled_kwh = 0.0
    return kwh


def _price(now: Now, prices: Series) -> float:
    """This step's. Under netting, the mean of the interval's so far."""
    if not now.meter.netted:
        return now.value(prices)
    first = int(now.value(now.meter.interval_first))
    total = 0.0
    for step in range(first, now.t + 1):
        total += now.value_at(prices, step)
    return total / (now.t + 1 - first)


def _book_prices(now: Now, costs: np.ndarray) -> None:
    meter = now.meter
    kwh = _net_kwh(now)
    meter.billed_kwh = kwh if meter.net_metering else max(kwh, 0.0)
    energy = _price(now, meter.billed_buy) * meter.billed_kwh
    export = _price(now, meter.billed_sell) * min(kwh, 0.0)
    if meter.network_fee:
        # The tax that is added later brings it to the whole fee.
        export -= meter.network_fee / (1 + meter.tax) * now.dt * min(meter.power_kw, 0.0)
    fixed = now.value(meter.fixed)
    costs[ENERGY] += energy
    costs[EXPORT] += export
    costs[FIXED] += fixed
    meter.energy_due = energy
    meter.bill_due = energy + export + fixed
    meter.untaxed_due = 0.0
    if meter.partly_taxed:
        meter.untaxed_due += _price(now, meter.untaxed_buy) * meter.billed_kwh
        meter.untaxed_due += _price(now, meter.untaxed_sell) * min(kwh, 0.0) + now.value(meter.untaxed_fixed)
    if meter.counts_carbon:
        meter.emitted_kg = _price(now, meter.carbon_intensity) * max(kwh, 0.0) + meter.fuel_intensity * meter.fuel_kwh
        costs[meter.carbon_account] += meter.carbon_price * meter.emitted_kg
        meter.cost += meter.carbon_price * meter.emitted_kg


def meter_power(now: Now, costs: np.ndarray) -> float:
    """Returns the kWh beyond connection limits, summed over the meters."""
    beyond_kwh = 0.0
    for index, meter in enumerate(now.meters):
        meter.heat_kw = 0.0
        if meter.billed:
            _book_prices(now.at(index), costs)
        beyond_kw = max(meter.power_kw - meter.import_limit_kw, -meter.power_kw - meter.export_limit_kw)
        if beyond_kw > 0:
            root = now.meters[meter.root]
            present_price = max(abs(now.value(root.buy)), abs(now.value(root.sell)))
            price = max(meter.limit_price, meter.limit_factor * present_price)
            size_kw = abs(meter.power_kw) + abs(now.value(root.net)) + root.span_kw
            penalty = price * past_rounding(beyond_kw, size_kw) * now.dt
            costs[OVER_LIMIT] += penalty
            meter.cost += penalty
            beyond_kwh += past_rounding(beyond_kw, size_kw) * now.dt
        if meter.parent >= 0:
            now.meters[meter.parent].power_kw += meter.power_kw
    return beyond_kwh


def book_charge(head: Head, meter: Any, period: Period, so_far: float, costs: np.ndarray, account: int) -> None:
    """Pay what a period's charge has grown by in this step."""
    added = so_far - period.paid
    if period.sunk > 0:
        head.refund += (1 + meter.tax * period.taxed) * (min(so_far, period.sunk) - min(period.paid, period.sunk))
    period.paid = so_far
    costs[account] += added
    meter.bill_due += added
    if not period.taxed:
        meter.untaxed_due += added
    if account == ENERGY:
        meter.energy_due += added


def finish_step(now: Now, costs: np.ndarray) -> float:
    """Returns the step's whole cost."""
    total = 0.0
    for meter in now.meters:
        if meter.billed:
            tax = meter.tax * (meter.bill_due - meter.untaxed_due)
            costs[TAX] += tax
            meter.cost += meter.bill_due + tax
        total += meter.cost
    return total
