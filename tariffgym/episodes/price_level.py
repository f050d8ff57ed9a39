"""How dear electricity is under a tariff. Default penalties and the price of carry-over are scaled by it.

It rests on the tariff's terms, on the weeks before an episode and on what is published as it begins, so it gives
nothing of the future away.
"""

from dataclasses import dataclass

import numpy as np

from tariffgym.core.inputs.profiles import Measured, parts_of
from tariffgym.core.parts.layout import Input, Layout
from tariffgym.core.parts.setup import MeterSetup, Prices
from tariffgym.data.generators.draw import PAST_DAYS, Draw
from tariffgym.data.generators.generator import Generator
from tariffgym.tariffs.tariff import Tariff

_PROBE_LOADS_KW = (0.0, 10.0, 1e3, 1e5)


@dataclass(frozen=True)
class PriceLevel:
    """All in money per kWh, with tax. Those of a meter and the meters above it add up."""

    per_kwh: float = 0.0
    """The highest price for a kWh that is bought or sold, whatever its sign."""
    most_added: float = 0.0
    """The most that tiers, peaks and the like add to the price of a steady further load."""
    least_added: float = 0.0
    """The same for the least, if they can take something off."""

    def __add__(self, other: PriceLevel) -> PriceLevel:
        return PriceLevel(
            self.per_kwh + other.per_kwh, self.most_added + other.most_added, self.least_added + other.least_added
        )

    @property
    def dearest(self) -> float:
        return self.per_kwh + self.most_added


def _highest_seen(source: Input, draw: Draw) -> float:
    """`draw` has a seed that no episode has."""
    if source.measured is None:
        return float(np.abs(source.sample(draw).values).max())
    clock = draw.clock
    published = 1 if source.known is None else source.known[0]
    index = clock.with_past(PAST_DAYS).index[: PAST_DAYS * clock.per_day + published]
    return float(np.nan_to_num(np.abs(source.measured.on(index, clock.step))).max())


def _added_by_periods(tariff: Tariff, setup: MeterSetup) -> np.ndarray:
    """For steady loads of several sizes, what a further kWh adds to the bill beyond its price per kWh."""
    clock = setup.clock
    series = {id(source.profile): np.zeros(clock.steps) for source in setup._layout.inputs}
    series |= {id(part): np.zeros(clock.steps) for _, part in parts_of(tariff, Measured)}
    series |= {id(part): np.zeros(clock.steps) for _, part in parts_of(tariff, Generator) if part.seeded}
    bills = []
    for load_kw in _PROBE_LOADS_KW:
        columns = tariff._columns(tariff._metered(clock, np.full(clock.steps, load_kw), drawn=series))
        bills.append(sum(months.sum() for months in columns.values()))
    marginal = np.diff(bills) / (np.diff(_PROBE_LOADS_KW) * clock.steps * clock.dt)
    return marginal - (1 + tariff.tax) * setup._buy.constant.mean() + tariff.tax * setup._untaxed_buy.constant.mean()


def price_level(tariff: Tariff, draw: Draw) -> PriceLevel:
    layout = Layout(draw.clock, draw.holidays)
    setup = MeterSetup(layout, "", 0, tariff.holidays, tariff._clock(draw.clock))
    setup._set_up(tariff.charges)
    seen = {source.row: _highest_seen(source, draw) for source in layout.inputs}

    def highest(prices: Prices) -> float:
        by_step = np.abs(prices.constant) + sum(seen[row] * np.abs(where * 1.0) for row, where in prices.terms)
        return (1 + tariff.tax) * float(by_step.max())

    added = _added_by_periods(tariff, setup) if any(layout.periods.values()) else np.zeros(1)
    least = min(added.min(), (1 + tariff.tax) * min((charge.least_surcharge for charge in tariff.charges), default=0.0))
    return PriceLevel(max(highest(setup._buy), highest(setup._sell)), max(added.max(), 0.0), least)
