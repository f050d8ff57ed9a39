"""The bill, paid step by step: each step pays what it adds to the bill so far."""

import numpy as np

from tariffgym.model.records import ENERGY, MIDNIGHT, Record, compiled, pay_parts
from tariffgym.model.tariffs.blocks import CLOSES, CREDIT, OVERRUN, OWN_TIERS, PEAK, TOP_DAYS, TOTAL_TIERS
from tariffgym.model.tariffs.charges import STEP_TOLERANCE_KW


@compiled
def _along_curve(block: Record, amount: float) -> float:
    cost = 0.0
    for piece in range(block.pieces):
        end = block.edges[piece + 1] if piece + 1 < block.pieces else np.inf
        cost += block.prices[piece] * max(min(amount, end) - block.edges[piece], 0.0)
    return cost


@compiled
def _capacity_step(block: Record) -> int:
    piece = 0
    while block.amount > block.edges[piece] + STEP_TOLERANCE_KW:
        piece += 1
    return piece


@compiled
def _end_day(block: Record) -> None:
    block.total += max(block.today - block.floor, 0.0)
    peak = block.today
    for rank in range(block.top_days):
        peak, block.top[rank] = min(peak, block.top[rank]), max(peak, block.top[rank])
    block.today = 0.0


@compiled
def _peak_cost(block: Record, mask: float, power_kw: float) -> float:
    """Meter this step's power, and return the period's charge so far."""
    if mask > 0:
        block.sum += power_kw
        block.count += 1
    if mask == CLOSES:
        block.today = max(block.today, block.sum / block.count)
        block.sum, block.count = 0.0, 0
    if block.kind == TOP_DAYS:
        total = max(block.today, block.top[block.top_days - 1])
        for rank in range(block.top_days - 1):
            total += block.top[rank]
        block.amount = total / block.top_days
        return block.prices[_capacity_step(block)]
    block.amount = max(block.amount, block.today)
    if block.kind == PEAK:
        return _along_curve(block, max(block.amount, block.floor))
    by_day = block.prices[0] * (block.total + max(block.today - block.floor, 0.0))
    return min(by_day, block.prices[1] * max(block.amount - block.floor, 0.0))


@compiled
def open_blocks(meter: Record, blocks: np.ndarray, series: np.ndarray, t: int) -> None:
    """Begin step `t`: turn the day, apply ratchets, and note how much power is already paid for."""
    meter.paid_kw = np.inf
    for index in range(meter.first_block, meter.end_block):
        block = blocks[index]
        if not (block.start <= t < block.stop and PEAK <= block.kind <= OVERRUN):
            continue
        if series[MIDNIGHT][t] == t:
            _end_day(block)
        for earlier in range(index - block.look_back, index if t == block.start else 0):
            block.floor = max(block.floor, block.ratchet * blocks[earlier].remembered * blocks[earlier].amount)
        if series[block.mask][t] == 0:
            continue
        if block.kind == TOP_DAYS:
            meter.paid_kw = min(meter.paid_kw, block.edges[_capacity_step(block)])
        elif block.kind == OVERRUN:
            meter.paid_kw = min(meter.paid_kw, max(block.today, block.floor))
        elif block.prices[block.pieces - 1] > 0:
            meter.paid_kw = min(meter.paid_kw, max(block.amount, block.floor))


@compiled
def export_price(meter: Record, series: np.ndarray, t: int) -> float:
    return series[meter.sell][t] + meter.net_metering * series[meter.buy][t]


@compiled
def settle(head: Record, meter: Record, blocks: np.ndarray, series: np.ndarray) -> None:
    """Pay what the current step adds to a meter's bill."""
    t = head.t
    kwh = head.dt * (meter.power if meter.net_metering else max(meter.power, 0.0))
    energy = series[meter.buy][t] * kwh
    export = series[meter.sell][t] * head.dt * min(meter.power, 0.0)
    fixed = series[meter.fixed][t]
    demand = top_up = 0.0
    for index in range(meter.first_block, meter.end_block):
        block = blocks[index]
        if not block.start <= t < block.stop:
            continue
        mask, before = series[block.mask][t], block.paid
        if PEAK <= block.kind <= OVERRUN:
            block.paid = _peak_cost(block, mask, meter.power)
            demand += block.paid - before
            head.refund += (1 + meter.tax) * (min(block.paid, block.sunk) - min(before, block.sunk))
        elif block.kind <= TOTAL_TIERS:
            block.amount += mask * kwh
            block.total += mask * kwh if block.kind == OWN_TIERS else kwh
            block.paid = _along_curve(block, block.total) * block.amount / block.total if block.total > 0 else 0.0
            energy += block.paid - before
        elif block.kind == CREDIT:
            # What earlier months paid is not refunded, so a credit waits for later charges.
            block.amount += energy
            block.paid = max(block.amount, block.floor)
            energy = block.paid - before
            if mask == CLOSES:
                block.floor = block.paid
        else:
            added = energy + export + demand + fixed + top_up
            block.amount += added
            block.paid = max(block.amount, block.floor)
            top_up += block.paid - before - added
    tax = meter.tax * (energy + export + demand + fixed + top_up)
    pay_parts(head, meter, ENERGY, (energy, export, demand, fixed, top_up, tax))
