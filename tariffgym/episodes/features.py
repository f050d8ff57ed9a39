"""The rows that a root meter's operator observes, and their scales. All come from declared sizes and the past."""

import numpy as np

from tariffgym.core.parts.layout import Layout
from tariffgym.core.state.snapshot import Snapshot


def _ahead_max(values: np.ndarray, steps: int) -> np.ndarray:
    """The largest of each value and those after it, `steps` in all. Each pass doubles the width that is covered."""
    result = values.copy()
    width = 1
    while width < min(steps, len(values)):
        shift = min(width, steps - width)
        result[:-shift] = np.maximum(result[:-shift], result[shift:])
        width += shift
    return result


class Root:
    """`references` are stand-ins for the episode's series that hold none of its future; they may be NaN."""

    def __init__(self, snapshot: Snapshot, layout: Layout, index: int, references: list[np.ndarray]) -> None:
        self.meter = meter = snapshot.meters[index].copy()
        self.per_day = snapshot.per_day
        self._nets = np.array([reference[meter["net"]] for reference in references])
        members = np.flatnonzero(snapshot.meters["root"] == index).tolist()
        generates = any(layout.generation[member] for member in members)
        self.exports = bool(generates if np.isnan(self._nets).all() else (self._nets < 0).mean() > 0.02)

        prices = np.abs(references[0][meter["buy"]])
        usual = abs(snapshot.series[meter["buy"], 0]) if np.isnan(prices).all() else np.nanmean(prices)
        snapshot.meters["price_scale"][index] = usual or 0.1
        self.without_past: list[tuple[np.ndarray, float]] = []
        self._set_reference(snapshot.series, layout.peak_windows[index])

    def usual_peak_kw(self, steps: np.ndarray) -> float:
        """The net load's usual peak over these steps, or NaN if there is no past to take it from."""
        return np.fmax.reduce(self._nets[:, steps], axis=1).mean()

    def _set_reference(self, series: np.ndarray, windows: list[tuple[np.ndarray, float]]) -> None:
        """Steps under the same peak charges share a reference level: a little under their usual peak, or the floor."""
        group = np.zeros(series.shape[1], np.int64)
        floor = np.full(series.shape[1], np.inf)
        for number, (steps, floor_kw) in enumerate(windows, start=1):
            group[steps] = group[steps] * 1_000_003 % (2**40) + number
            floor[steps] = np.minimum(floor[steps], floor_kw)
        for label in np.unique(group[group > 0]):
            steps = np.flatnonzero(group == label)
            peak = self.usual_peak_kw(steps)
            if np.isnan(peak):
                self.without_past.append((steps, floor[steps[0]]))
            else:
                shaved = min(1.5 * self.meter["span_kw"], 0.2 * (peak - np.nanmean(self._nets[:, steps])))
                series[self.meter["reference"], steps] = max(peak - shaved, floor[steps[0]])

    def derive(self, series: np.ndarray, outlook: np.ndarray | float, prices: bool) -> None:
        meter = self.meter
        series[meter["outlook"]] = outlook
        series[meter["outlook_max"]] = _ahead_max(series[meter["outlook"]], self.per_day // 2)
        for steps, floor in self.without_past:
            series[meter["reference"], steps] = np.maximum(np.maximum.accumulate(series[meter["net"], steps]), floor)
        if prices:
            self._prices(series)

    def derived_rows(self, prices: bool) -> list[int]:
        """Those that `derive` writes."""
        names = [
            "outlook",
            "outlook_max",
            *["reference"] * bool(self.without_past),
            *["cheapest", "mean_price"] * prices,
        ]
        return [self.meter[name] for name in names]

    def look_ahead(self, belief: np.ndarray, true: np.ndarray, t: int, stop: int) -> None:
        """Fill in what the dispatcher reads after step `t`, from a belief's own series."""
        meter = self.meter
        later = slice(t + 1, stop)
        belief[meter["cheapest"], later] = self._worth(belief[:, t:stop]).min()
        belief[meter["mean_price"], later] = belief[meter["buy"], t:stop].mean()
        for steps, floor in self.without_past:
            belief[meter["reference"], steps[steps > t]] = true[meter["reference"], steps[steps <= t]].max(
                initial=floor
            )

    def _worth(self, series: np.ndarray) -> np.ndarray:
        """What it costs to put a kWh in store: the export price too, at a meter that often exports."""
        buy, sell = series[self.meter["buy"]], series[self.meter["sell"]]
        return np.minimum(buy, sell) if self.exports and not self.meter["net_metering"] else buy

    def _prices(self, series: np.ndarray) -> None:
        """The lowest and the mean price of the next 24 hours, as far as they are published."""
        meter = self.meter
        now = np.arange(series.shape[1])
        buy = series[meter["buy"]]
        known = series[meter["known"]]
        worth = self._worth(series)
        cheapest = worth.copy()
        total = np.zeros(len(now))
        for hour in range(24):
            ahead = now + hour * self.per_day // 24
            # An hour that is not published yet is taken to be like the day before.
            ahead = np.where(ahead < known, ahead, np.where(ahead >= self.per_day, ahead - self.per_day, now))
            np.minimum(cheapest, worth[ahead], out=cheapest)
            total += buy[ahead]
        series[meter["cheapest"]] = cheapest
        series[meter["mean_price"]] = total / 24
