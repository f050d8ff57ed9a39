"""One meter's bill in a linear program: its prices per kWh, netting, its charges, the tax and the price of carbon."""

from collections.abc import Callable

import numpy as np

from tariffgym.core.linear.bill_plan import BillPlan, PlannedBill
from tariffgym.core.linear.expression import Expression
from tariffgym.core.linear.horizon import Horizon
from tariffgym.core.linear.program import keys
from tariffgym.core.metering.netting import interval_means

RowPrices = Callable[[int], np.ndarray]
"""For a row of the series, the price at which each step's energy is billed."""


def _net(horizon: Horizon, index: int, bill: PlannedBill) -> RowPrices:
    """Replace the bill's energy by what is left of each interval, in its last step. A horizon's end closes one too."""
    program = horizon.program
    series = horizon.snapshot.series
    meter = horizon.snapshot.meters[index]
    firsts = series[meter["interval_first"], : horizon.stop].astype(int)
    begun, interval = np.unique(firsts[horizon.start :], return_inverse=True)
    is_last = np.r_[np.diff(interval) > 0, True]

    def prices(row: int) -> np.ndarray:
        return interval_means(series[row, begun[0] : horizon.stop], firsts[begun[0] :])[horizon.start - begun[0] :]

    carried_kwh = meter["unbilled_kwh"] * (begun == begun[0])
    least_kwh, most_kwh = (
        carried_kwh + horizon.dt * np.bincount(interval, kw) for kw in (bill.lowest_kw, bill.highest_kw)
    )
    key = keys(index, begun)
    bought = program.variables("netted import", key, 0, most_kwh.clip(0))
    sold = program.variables("netted export", key, 0, (-least_kwh).clip(0))
    rows = program.rows("netting", key, carried_kwh, carried_kwh, (bought, 1), (sold, -1))
    program.put(rows[interval], bill.imports.columns, -horizon.dt)
    program.put(rows[interval], bill.exports.columns, horizon.dt)
    program.exclusive("netting", key, bought, sold, now=(prices(meter["sell"]) > prices(meter["buy"]))[is_last])
    program.ordinary += [bought, sold]
    bill.bought_kwh = Expression.of(bought[interval], is_last)
    bill.sold_kwh = Expression.of(sold[interval], is_last)
    bill.range_kwh = least_kwh[interval] * is_last, most_kwh[interval] * is_last
    return prices


def add_bill(horizon: Horizon, index: int, lowest_kw: np.ndarray, highest_kw: np.ndarray) -> None:
    """What the horizon adds to what one meter has paid so far."""
    program = horizon.program
    meter = horizon.snapshot.meters[index]
    dt = horizon.dt
    imports, exports = map(Expression.of, horizon.metered[index])
    bill = PlannedBill(
        imports, exports, lowest_kw, highest_kw, dt * imports, dt * exports, (dt * lowest_kw, dt * highest_kw)
    )
    prices = _net(horizon, index, bill) if meter["netted"] else horizon.series.__getitem__
    billed_kwh = bill.bought_kwh - bill.sold_kwh if meter["net_metering"] else bill.bought_kwh
    bill.owe("energy", prices(meter["billed_buy"]) * billed_kwh, horizon.steps, program.one)
    bill.owe("export", -prices(meter["billed_sell"]) * bill.sold_kwh, horizon.steps, program.one)
    if meter["network_fee"]:
        bill.owe("export", meter["network_fee"] / (1 + meter["tax"]) * dt * exports, horizon.steps, program.one)
    bill.owe("fixed", Expression.like(horizon.series[meter["fixed"]]), horizon.steps, program.one)
    taxed = [True] * len(bill.owed)
    for model, periods in horizon.snapshot.charges.items():
        touched = (periods["start"] < horizon.stop) & (periods["stop"] > horizon.start)
        for place in np.flatnonzero(touched & (periods["meter_index"] == index)).tolist():
            plan = BillPlan(horizon, bill, model, place)
            if model.account == "minimum" and plan.period.taxed and meter["tax"] and not all(taxed):
                plan.relax("a taxed minimum over an untaxed charge on peaks or tiers has no exact linear form")
            plan.state_constraints()
            plan.pay(-plan.period.paid)
            taxed += [plan.period.taxed] * (len(bill.owed) - len(taxed))
    for (_, columns, costs, _), is_taxed in zip(bill.owed, taxed, strict=True):
        program.pay(columns, (1 + meter["tax"] * is_taxed) * costs)
    if meter["partly_taxed"]:
        untaxed = prices(meter["untaxed_buy"]) * billed_kwh - prices(meter["untaxed_sell"]) * bill.sold_kwh
        horizon.pay(-meter["tax"] * (untaxed + horizon.series[meter["untaxed_fixed"]]))
    if meter["carbon_price"]:
        horizon.pay(meter["carbon_price"] * prices(meter["carbon_intensity"]) * bill.bought_kwh)
