"""A tariff as the simulator and the optimiser see it: rows of prices, and a block for each charge and period.

A block holds the running figure that its charge depends on, such as the month's peak, and what was paid for it so far.
"""

from functools import singledispatch
from typing import Any

import numpy as np

from tariffgym.model.layout import Layout
from tariffgym.model.profiles import Constant
from tariffgym.model.records import Record, record
from tariffgym.model.tariffs import charges as c
from tariffgym.model.tariffs.tariff import Tariff
from tariffgym.params import minute_of_day

# Blocks are settled in this order: the later kinds act on the sum of the earlier ones.
OWN_TIERS, TOTAL_TIERS, CREDIT, PEAK, TOP_DAYS, OVERRUN, MONTH_MINIMUM, YEAR_MINIMUM = range(8)
# Values of a block's mask.
COUNTS, CLOSES = 1, 2

BLOCK = record(
    "kind meter charge start stop mask pieces count day top_days look_back remembered",
    "amount paid floor sum today total ratchet usual_kw sunk",
    edges=c.MAX_TIERS,
    prices=c.MAX_TIERS,
    top=c.MAX_TIERS,
)
"""Piece i of a price curve begins at `edges[i]`; for TOP_DAYS it ends there. `amount` is the running peak or sum.
`charge` is the charge's place in its tariff. `usual_kw` is the load's usual peak at a root meter, or NaN.
Training rewards leave out what is paid up to `sunk`."""

Block = dict[str, Any]


def charge_at(block: Record, kw: Any) -> Any:
    """What a PEAK or TOP_DAYS block comes to if its period ends at `kw`."""
    edges, prices = block["edges"][: block["pieces"]], block["prices"][: block["pieces"]]
    if block["kind"] == TOP_DAYS:
        return prices[np.searchsorted(edges, kw - c.STEP_TOLERANCE_KW)]
    return (np.maximum(kw, block["floor"])[..., None] - edges).clip(0, np.diff(edges, append=np.inf)) @ prices


def _curve(edges: Any, prices: Any) -> Block:
    return {"edges": edges, "prices": prices, "pieces": len(prices)}


def _windows(charge: c.OnPeaks, tariff: Tariff, layout: Layout, any_month: bool = False) -> np.ndarray:
    opens = charge.opens(layout.clock)
    counted = charge.steps(layout.clock, tariff.holidays, any_month)[opens][np.cumsum(opens) - 1]
    return counted * np.where(np.r_[opens[1:], True], CLOSES, COUNTS)


def _months(charge: c.OnPeaks, tariff: Tariff, layout: Layout) -> list[tuple[Block, float]]:
    mask = _windows(charge, tariff, layout)
    spans = [span for span in layout.clock.periods("month") if mask[span[0] : span[1]].any()]
    return [({"start": first, "stop": end, "mask": layout.fixed_row(mask)}, share) for first, end, share in spans]


@singledispatch
def blocks_of(charge: Any, tariff: Tariff, layout: Layout) -> list[Block]:
    """The blocks of one charge, in order of time. A charge that is linear in energy needs none."""
    return []


@blocks_of.register
def _(charge: c.Energy, tariff: Tariff, layout: Layout) -> list[Block]:
    clock, blocks = layout.clock, []
    mask = charge.steps(clock, tariff.holidays)
    for first, end, share in clock.periods("month") if charge.up_to_kwh else ():
        size = share * (clock.index[first].days_in_month if charge.tiers_per == "day" else 1)
        if mask[first:end].any():
            curve = _curve(size * np.r_[0, charge.up_to_kwh], charge.surcharges)
            kind = OWN_TIERS if charge.tiers_on == "own" else TOTAL_TIERS
            blocks.append({"kind": kind, "start": first, "stop": end, "mask": layout.fixed_row(mask), **curve})
    return blocks


@blocks_of.register
def _(charge: c.Demand, tariff: Tariff, layout: Layout) -> list[Block]:
    clock, blocks = layout.clock, []
    billed = _windows(charge, tariff, layout)
    # A ratchet remembers the peaks of months in which the charge itself does not apply.
    mask = layout.fixed_row(_windows(charge, tariff, layout, any_month=bool(charge.ratchet)))
    for index, (first, end, share) in enumerate(clock.periods(charge.period)):
        weight = billed[first:end].any() * ((end - first) * clock.dt / charge.per_hours if charge.per_hours else share)
        prior_kw = charge.prior_peak_kw * (index < charge.ratchet_periods)
        block = {
            "kind": PEAK,
            "start": first,
            "stop": end,
            "mask": mask,
            "floor": max(charge.contract_kw, charge.ratchet * prior_kw),
            "ratchet": charge.ratchet,
            "look_back": min(index, charge.ratchet_periods) if charge.ratchet else 0,
            "remembered": clock.month[first] in charge.ratchet_months,
        }
        if weight or charge.ratchet:
            blocks.append(block | _curve([0, *charge.up_to_kw], weight * np.array(charge.price)))
    return blocks


@blocks_of.register
def _(charge: c.Maximeter, tariff: Tariff, layout: Layout) -> list[Block]:
    edges, prices = [0, charge.over * charge.contract_kw], charge.price * np.array([1, 1 + charge.penalty])
    terms = {"kind": PEAK, "floor": charge.under * charge.contract_kw}
    return [span | terms | _curve(edges, share * prices) for span, share in _months(charge, tariff, layout)]


@blocks_of.register
def _(charge: c.CapacitySteps, tariff: Tariff, layout: Layout) -> list[Block]:
    edges, blocks = [*charge.up_to_kw[: len(charge.price) - 1], np.inf], []
    for span, share in _months(charge, tariff, layout):
        steps = slice(span["start"], span["stop"])
        days = len(np.unique(layout.clock.day[steps][layout.rows[span["mask"]][steps] > 0]))
        terms = {"kind": TOP_DAYS, "top_days": min(charge.top_days, days)}
        blocks.append(span | terms | _curve(edges, share * np.array(charge.price)))
    return blocks


@blocks_of.register
def _(charge: c.Overrun, tariff: Tariff, layout: Layout) -> list[Block]:
    terms = {"kind": OVERRUN, "floor": charge.above * charge.contract_kw}
    return [
        span | terms | {"prices": [charge.price, share * charge.cap]} for span, share in _months(charge, tariff, layout)
    ]


@blocks_of.register
def _(charge: c.Minimum, tariff: Tariff, layout: Layout) -> list[Block]:
    kind = MONTH_MINIMUM if charge.period == "month" else YEAR_MINIMUM
    spans = layout.clock.periods(charge.period)
    return [{"kind": kind, "start": first, "stop": end, "floor": share * charge.price} for first, end, share in spans]


def _credit_blocks(layout: Layout) -> list[Block]:
    month_ends = np.zeros(layout.clock.steps)
    month_ends[[end - 1 for _, end, _ in layout.clock.periods("month")]] = CLOSES
    mask = layout.fixed_row(month_ends)
    return [
        {"kind": CREDIT, "start": first, "stop": end, "mask": mask} for first, end, _ in layout.clock.periods("year")
    ]


def _published(charge: c.Priced, layout: Layout) -> np.ndarray:
    """For each step, the first step whose price is not known yet."""
    clock = layout.clock
    if charge.known == "always":
        return np.full(clock.steps, clock.steps)
    if charge.known == "real-time":
        return np.arange(1, clock.steps + 1)
    out = np.maximum.accumulate(2 * clock.day + (clock.minute >= minute_of_day(charge.published_at)))
    return clock.step_at(clock.day + 1 + out % 2, minute_of_day(charge.day_starts))


def describe(tariff: Tariff, meter: str, layout: Layout, export_fee: float) -> tuple[dict[str, Any], np.ndarray]:
    """Add a tariff's rows and blocks. Returns its fields of the meter's record, and when its prices are known."""
    clock = layout.clock
    known, fixed = np.full(clock.steps, clock.steps), np.zeros(clock.steps)
    constant = {"energy": np.zeros(clock.steps), "export": np.zeros(clock.steps)}
    terms: dict[str, list[tuple[int, Any]]] = {"energy": [], "export": []}
    net_metering = tariff.metering == "net_metering"
    blocks = _credit_blocks(layout) if net_metering else []
    for number, charge in enumerate(tariff.charges):
        blocks += [block | {"charge": number, "usual_kw": np.nan} for block in blocks_of(charge, tariff, layout)]
        if isinstance(charge, c.Fixed):
            for first, end, share in clock.periods(charge.period):
                fixed[first:end] += share * charge.price / (end - first)
        elif isinstance(charge, c.Energy | c.Export):
            mask = charge.steps(clock, tariff.holidays)
            if isinstance(charge.price, Constant):
                constant[charge.kind] += charge.price.value * mask
            else:
                published = _published(charge, layout)
                row = layout.profile(meter, f"price {number + 1}", charge.price, "price", known=published)
                terms[charge.kind].append((row, mask))
                known = np.minimum(known, published)
    first_block = len(layout.records["blocks"])
    for block in sorted(blocks, key=lambda block: block["kind"]):
        layout.add("blocks", meter, meter=len(layout.records["meters"]), **block)
    buy = layout.sum(constant["energy"], terms["energy"])
    # Under net metering an export is a negative import, and `sell` holds only what is paid on top of that.
    sell = layout.sum(constant["export"] - export_fee / (1 + tariff.tax), terms["export"])
    fields = {
        "billed": True,
        "buy": buy,
        "sell": sell,
        "fixed": layout.fixed_row(fixed),
        "tax": tariff.tax,
        "net_metering": net_metering,
        "first_block": first_block,
        "end_block": len(layout.records["blocks"]),
        "peaked": any(isinstance(charge, c.OnPeaks) for charge in tariff.charges),
    }
    return fields, known
