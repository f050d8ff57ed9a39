"""One meter's bill as constraints and costs: what the horizon adds to what its blocks have paid so far."""

from typing import Any

import numpy as np

from tariffgym.baselines.horizon import Horizon
from tariffgym.model.records import MIDNIGHT, Record
from tariffgym.model.tariffs import blocks as b
from tariffgym.model.tariffs.charges import STEP_TOLERANCE_KW


class Billing:
    """`lowest` and `highest` bound the meter's power at each step.

    `later_peaks` gives, by block, equally likely peaks for the part of its period that lies after the horizon.
    """

    def __init__(
        self, horizon: Horizon, index: int, lowest: np.ndarray, highest: np.ndarray, later_peaks: dict[int, np.ndarray]
    ) -> None:
        self.horizon, self.program, self.meter = horizon, horizon.program, horizon.state.meters[index]
        self.imports, self.exports = horizon.metered[index]
        self.lowest, self.highest, self.later_peaks = lowest, highest, later_peaks
        self.peaks = horizon.peaks
        # Costs are kept as (column, price, step) until minimums and credits have acted on them.
        self.energy: list[tuple[np.ndarray, ...]] = []
        self.others: list[tuple[np.ndarray, ...]] = []

    def formulate(self) -> None:
        horizon, meter, blocks = self.horizon, self.meter, self.horizon.state.blocks
        buy, sell = horizon.dt * horizon.series[[meter["buy"], meter["sell"]]]
        _owe(self.energy, self.imports, buy, horizon.steps)
        _owe(self.energy, self.exports, -buy * meter["net_metering"], horizon.steps)
        _owe(self.others, self.exports, -sell, horizon.steps)
        _owe(self.others, self.program.one, horizon.series[meter["fixed"]], horizon.steps)
        mine = np.arange(meter["first_block"], meter["end_block"])
        mine = mine[(blocks["start"][mine] < horizon.stop) & (blocks["stop"][mine] > horizon.start)]
        shared = mine[blocks["kind"][mine] == b.TOTAL_TIERS]
        for start in np.unique(blocks["start"][shared]):
            self._total_tiers(shared[blocks["start"][shared] == start])
        for index in np.setdiff1d(mine, shared).tolist():
            _BY_KIND[blocks[index]["kind"]](self, index, blocks[index], self._span(blocks[index]))
        for columns, prices, _ in self.energy + self.others:
            self.program.pay(columns, (1 + meter["tax"]) * prices)

    def _span(self, block: Record) -> slice:
        start = self.horizon.start
        return slice(max(block["start"], start) - start, min(block["stop"], self.horizon.stop) - start)

    def _settle(self, costs: list[Any], block: Record, *terms: tuple[Any, Any]) -> None:
        """Owe a block's whole charge, less what it has paid."""
        for columns, prices in (*terms, (self.program.one, -block["paid"])):
            _owe(costs, columns, prices, max(block["start"], self.horizon.start))

    def _curve(self, name: str, edges: np.ndarray, prices: np.ndarray, low: float, high: float) -> np.ndarray:
        """Columns that add up to an amount within [low, high], one for each piece of a price curve."""
        program, number = self.program, np.arange(len(edges))
        widths = np.diff(np.minimum(np.r_[edges, np.inf], max(high, 0)))
        least = np.r_[min(low, 0), np.zeros(len(edges) - 1)]
        pieces = program.variables(name, number, least, widths)
        # Where the price falls, the cheaper pieces open only when the earlier ones are full.
        for kink in np.flatnonzero((np.diff(prices) < 0) & (widths[1:] > 0)) + 1:
            past = program.variables(f"{name} past", kink, 0, 1, integer=True)
            full = (pieces[:kink], 1), (past, (least - widths)[:kink])
            program.rows(f"{name} full {kink}", number[:kink], least[:kink], np.inf, *full)
            program.rows(f"{name} shut {kink}", number[kink:], -np.inf, 0, (pieces[kink:], 1), (past, -widths[kink:]))
        return pieces

    def _volume(self, name: str, span: slice, mask: Any, so_far: float, edges: Any, prices: Any) -> np.ndarray:
        kwh, net = self.horizon.dt * mask, self.meter["net_metering"]
        low, high = (
            so_far + (kwh * (kw if net else kw.clip(0))).sum() for kw in (self.lowest[span], self.highest[span])
        )
        pieces = self._curve(name, edges, prices, low, high)
        self.program.rows(
            name, 0, so_far, so_far, (pieces, 1), (self.imports[span], -kwh), (self.exports[span], kwh * net)
        )
        return pieces

    def _own_tiers(self, index: int, block: Record, span: slice) -> None:
        edges, prices = block["edges"][: block["pieces"]], block["prices"][: block["pieces"]]
        pieces = self._volume(
            f"tiers {index}", span, self.horizon.series[block["mask"], span], block["total"], edges, prices
        )
        self._settle(self.energy, block, (pieces, prices))

    def _total_tiers(self, indices: np.ndarray) -> None:
        """Tiers of the month's total, shared pro rata by time-of-use periods: a ratio, which no LP can hold.

        Each period pays its own price at the expected tier. What other tiers add is taken at its least over the
        periods. That is exact if all periods step alike, and otherwise a lower bound whose gap is reported.
        """
        horizon, blocks = self.horizon, self.horizon.state.blocks[indices]
        span, net = self._span(blocks[0]), self.meter["net_metering"]
        curves = [(block["edges"][: block["pieces"]], block["prices"][: block["pieces"]]) for block in blocks]
        edges = np.unique(np.concatenate([own for own, _ in curves]))
        prices = np.array([own_prices[np.searchsorted(own, edges, "right") - 1] for own, own_prices in curves])
        expected = blocks["total"][0] + horizon.dt * (self.lowest[span] + self.highest[span]).clip(0).sum() / 2
        usual = prices[:, np.searchsorted(edges, max(expected, 0), "right") - 1]
        masks = horizon.state.series[blocks["mask"], blocks[0]["start"] : blocks[0]["stop"]]
        added = np.unique(masks, axis=1).T @ (prices - usual[:, None])
        least = added.min(axis=0)
        pieces = self._volume(f"tiers {indices[0]}", span, 1.0, blocks["total"][0], edges, least)
        per_kw = horizon.dt * usual @ horizon.series[blocks["mask"], span]
        spread = horizon.dt * (added - least).max()
        terms = (pieces, least), (self.imports[span], per_kw), (self.exports[span], -net * (per_kw + spread))
        so_far = self.program.one, usual @ blocks["amount"] - blocks["paid"][1:].sum()
        self._settle(self.energy, blocks[0], *terms, so_far)

    def _above_demand(
        self, index: int, block: Record, span: slice, by_day: bool, least: float
    ) -> tuple[np.ndarray, float]:
        """Columns no lower than any demand, one in all or one a day; and the highest that demand can be."""
        program, horizon = self.program, self.horizon
        offsets = span.start + np.flatnonzero(horizon.series[block["mask"], span])
        closes = horizon.series[block["mask"], offsets] == b.CLOSES
        window = np.cumsum(closes) - closes
        firsts = offsets[np.flatnonzero(np.diff(window, prepend=-1))]
        counts, carried = np.bincount(window).astype(float), np.zeros(len(firsts))
        counts[:1] += block["count"]
        carried[:1] = block["sum"]
        most = (np.bincount(window, self.highest[offsets]) + carried) / counts
        days = horizon.series[MIDNIGHT, np.r_[span.start, firsts]] * by_day
        labels, day = np.unique(days, return_inverse=True)
        low = np.full(len(labels), least)
        low[0] = max(least, block["today"])
        peaks = program.variables(f"peak {index}", labels, low)
        matters = most > least
        rows = np.zeros(len(firsts), int)
        key, below = horizon.start + firsts[matters], (peaks[day[1:][matters]], -counts[matters])
        rows[matters] = program.rows(f"demand {index}", key, -np.inf, -carried[matters], below)
        for columns, sign in ((self.imports, 1), (self.exports, -1)):
            program.put(rows[window[matters[window]]], columns[offsets[matters[window]]], sign)
        return peaks, max(most.max(initial=0), low[0], block["amount"])

    def _peak(self, index: int, block: Record, span: slice) -> None:
        program, blocks = self.program, self.horizon.state.blocks
        least = block["amount"] if block["ratchet"] else max(block["amount"], block["floor"])
        self.peaks[index], most = self._above_demand(index, block, span, False, least)
        earlier = [other for other in range(index - block["look_back"], index) if blocks[other]["remembered"]]
        floor = max([block["floor"], *(block["ratchet"] * blocks["amount"][earlier])])
        most = max(most, self.highest.max()) if earlier else most
        edges, prices = block["edges"][: block["pieces"]], block["prices"][: block["pieces"]]
        floors = np.maximum(self.later_peaks.get(index, [0.0]), floor)
        for number, at_least in enumerate(floors):
            name = f"billed {index} {number}"
            pieces = self._curve(name, edges, prices, 0, max(most, at_least) + 1)
            program.rows(f"{name} floor", 0, at_least, np.inf, (pieces, 1))
            for other, share in [
                (index, 1.0),
                *((other, block["ratchet"]) for other in earlier if other in self.peaks),
            ]:
                program.rows(name, other, 0, np.inf, (pieces, 1), (self.peaks[other], -share))
            _owe(self.others, pieces, prices / len(floors), self.horizon.start + span.start)
        self._settle(self.others, block)

    def _top_days(self, index: int, block: Record, span: slice) -> None:
        """The sum of the k largest of p is the least, over t, of k·t + Σ max(p − t, 0)."""
        program, count, name = self.program, block["top_days"], f"top {index}"
        peaks, most = self._above_demand(index, block, span, True, 0.0)
        known = np.r_[block["top"][:count], np.repeat(self.later_peaks.get(index, []), count)]
        # The meter forgives a hair above a step, so peaks that it has forgiven must fit here too.
        known = np.maximum(known - STEP_TOLERANCE_KW * (known > 0), 0)
        days = np.r_[peaks, program.variables(f"{name} known", np.arange(len(known)), known, known)]
        threshold, excess = program.variables(f"{name} threshold", 0), program.variables(name, np.arange(len(days)))
        program.rows(name, np.arange(len(days)), 0, np.inf, (excess, 1), (threshold, 1), (days, -1))
        chosen = program.variables(f"{name} step", np.arange(block["pieces"]), 0, 1, integer=True)
        self.horizon.capacity_steps[index] = chosen
        program.rows(f"{name} one", 0, 1, 1, (chosen, 1))
        edges = np.minimum(block["edges"][: block["pieces"]], max(most, known.max()))
        program.rows(f"{name} mean", 0, -np.inf, 0, (threshold, 1), (excess, 1 / count), (chosen, -edges))
        self._settle(self.others, block, (chosen, block["prices"][: block["pieces"]]))

    def _overrun(self, index: int, block: Record, span: slice) -> None:
        """The lesser of two convex costs: one binary picks whether days are paid singly or the cap applies."""
        program, name, floor = self.program, f"overrun {index}", block["floor"]
        peaks, most = self._above_demand(index, block, span, True, floor)
        if most <= floor:
            return
        day, room = np.arange(len(peaks)), most - floor
        singly, capped = program.variables(f"{name} singly", day), program.variables(f"{name} largest", 0)
        cap = program.variables(f"{name} cap", 0, 0, 1, integer=True)
        program.rows(name, day, -floor, np.inf, (singly, 1), (capped, 1), (peaks, -1))
        program.rows(f"{name} singly", day, -np.inf, room, (singly, 1), (cap, room))
        program.rows(f"{name} capped", 0, -np.inf, 0, (capped, 1), (cap, -room))
        program.rows(f"{name} so far", 0, 0, np.inf, (capped, 1), (cap, -max(block["amount"] - floor, 0)))
        price, past = block["prices"][0], block["prices"][0] * block["total"]
        self._settle(
            self.others, block, (singly, price), (capped, block["prices"][1]), (program.one, past), (cap, -past)
        )

    def _take(self, costs: list[Any], span: slice) -> tuple[np.ndarray, ...]:
        """Remove and return the costs that fall within a span."""
        columns, prices, steps = (np.concatenate(part) for part in zip(*costs, strict=True))
        inside = (steps >= self.horizon.start + span.start) & (steps < self.horizon.start + span.stop)
        costs[:] = [(columns[~inside], prices[~inside], steps[~inside])]
        return columns[inside], prices[inside], steps[inside]

    def _credit(self, index: int, block: Record, span: slice) -> None:
        """Each month's energy charge is either paid or banked, never both."""
        program, horizon, name = self.program, self.horizon, f"credit {index}"
        columns, prices, steps = self._take(self.energy, span)
        firsts = horizon.steps[span][np.r_[True, horizon.series[block["mask"], span][:-1] == b.CLOSES]]
        most = np.abs(prices) @ np.abs(program.bounds()).max(axis=0)[columns] + abs(block["amount"] - block["floor"])
        paid, bank = (program.variables(f"{name} {what}", firsts, 0, most) for what in ("paid", "bank"))
        given = np.r_[block["amount"] - block["floor"], np.zeros(len(firsts) - 1)]
        rows = program.rows(name, firsts, given, given, (paid, 1), (bank, -1))
        program.put(rows[1:], bank[:-1], 1)
        program.put(rows[np.searchsorted(firsts, steps, "right") - 1], columns, -prices)
        program.exclusive(name, firsts, paid, bank)
        _owe(self.energy, paid, 1.0, firsts)
        self._settle(self.energy, block, (program.one, block["floor"]))

    def _minimum(self, index: int, block: Record, span: slice) -> None:
        billed = self.program.variables(f"minimum {index}", 0, block["floor"])
        row = self.program.rows(f"minimum {index}", 0, block["amount"], np.inf, (billed, 1))
        for costs in (self.energy, self.others):
            columns, prices, _ = self._take(costs, span)
            self.program.put(row, columns, -prices)
        self._settle(self.others, block, (billed, 1.0))


def _owe(costs: list[Any], columns: Any, prices: Any, steps: Any) -> None:
    costs.append(tuple(part.ravel() for part in np.broadcast_arrays(columns, prices, steps)))


_BY_KIND = {
    b.OWN_TIERS: Billing._own_tiers,
    b.CREDIT: Billing._credit,
    b.PEAK: Billing._peak,
    b.TOP_DAYS: Billing._top_days,
    b.OVERRUN: Billing._overrun,
    b.MONTH_MINIMUM: Billing._minimum,
    b.YEAR_MINIMUM: Billing._minimum,
}
