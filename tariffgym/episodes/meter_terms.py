"""From a meter's connection, tariff and carbon price to the numbers and rows of its state."""

import numpy as np

from tariffgym.core.metering.netting import interval_firsts
from tariffgym.core.parts.charge import TimedCharge
from tariffgym.core.parts.layout import Layout
from tariffgym.core.parts.setup import MeterSetup, Prices
from tariffgym.core.state.records import Series
from tariffgym.core.state.snapshot import MeterState
from tariffgym.data.generators.constant import Constant
from tariffgym.errors import InputError
from tariffgym.scenarios.connection import Carbon, Connection, first_unknown
from tariffgym.tariffs.tariff import Tariff


def add_limits(meter: MeterState, name: str, limits: Connection, layout: Layout) -> None:
    for side in ("import", "export"):
        limit = getattr(limits, f"{side}_kw")
        limit = limit.value if isinstance(limit, Constant) else limit
        if isinstance(limit, float | int):
            setattr(meter, f"{side}_limit_kw", limit)
        elif limit is not None:
            known = first_unknown(limits.known, layout.clock)
            setattr(meter, f"{side}_limits", layout.profile(name, f"{name}/{side} limit", limit, "limit", known))
            setattr(meter, f"{side}_limit_kw", 0.0)
    meter.knows_limits = limits.known == "always"


def add_carbon(meter: MeterState, name: str, carbon: Carbon, layout: Layout) -> Prices:
    """Returns what it adds to the price of a kWh that is bought."""
    known = first_unknown(carbon.known, layout.clock)
    meter.counts_carbon = True
    meter.carbon_intensity = layout.profile(name, f"{name}/carbon", carbon.intensity, "price", known)
    meter.carbon_price = carbon.price
    meter.fuel_intensity = carbon.fuel_intensity
    if isinstance(carbon.intensity, Constant) or not carbon.price:
        return Prices(carbon.price * layout.rows[meter.carbon_intensity])
    return Prices(np.zeros(layout.clock.steps), [(meter.carbon_intensity, carbon.price)])


def add_prices(meter: MeterState, tariff: Tariff, setup: MeterSetup, carbon: Prices | None, layout: Layout) -> None:
    """The rows that are billed, and `buy` and `sell`, which fold all else in so that the tax multiplies the whole."""

    def row(prices: Prices) -> Series:
        return layout.sum(prices.constant, prices.terms)

    meter.billed = True
    meter.tax = tariff.tax
    meter.net_metering = tariff.metering == "net_metering"
    meter.billed_buy = row(setup._buy)
    meter.billed_sell = row(setup._sell)
    meter.fixed = layout.fixed_row(setup._fixed)
    meter.buy = meter.billed_buy
    meter.sell = meter.billed_sell
    meter.partly_taxed = bool(tariff.tax) and not all(charge.taxed for charge in tariff.charges)
    if meter.partly_taxed:
        meter.untaxed_buy = row(setup._untaxed_buy)
        meter.untaxed_sell = row(setup._untaxed_sell)
        meter.untaxed_fixed = layout.fixed_row(setup._untaxed_fixed)
    if not (meter.partly_taxed or meter.network_fee or meter.carbon_price):
        return
    before_tax = 1 / (1 + tariff.tax)
    buy = setup._buy.plus(setup._untaxed_buy, before_tax - 1)
    sell = setup._sell.plus(setup._untaxed_sell, before_tax - 1)
    sell.constant -= meter.network_fee * before_tax
    if carbon:
        buy = buy.plus(carbon, before_tax)
        # Net metering credits an export at `buy`, but takes back no emission.
        sell = sell.plus(carbon, -before_tax * meter.net_metering)
    meter.buy = row(buy)
    meter.sell = row(sell)


def add_netting(meter: MeterState, tariff: Tariff, setup: MeterSetup, layout: Layout) -> None:
    firsts = interval_firsts(tariff.netting, setup.clock)
    if firsts is None:
        return
    meter.netted = True
    meter.interval_first = layout.fixed_row(firsts)
    periods = [period for each in layout.periods.values() for period in each]
    with_periods = {period.charge_index for period in periods if period.meter_index == setup._meter_index}
    for index, charge in enumerate(tariff.charges):
        if index in with_periods and charge.account == "energy" and isinstance(charge, TimedCharge):
            shares = charge.shares(setup.clock, tariff.holidays)
            if (shares != shares[firsts]).any():
                raise InputError(
                    f"netting = {tariff.netting!r} and the hours of the charge {charge.name or charge.kind!r} "
                    "contradict each other: its tiers cannot count a part of an interval"
                )


def window_ends(windows: list[tuple[np.ndarray, float]], steps: int) -> np.ndarray:
    """By step, the first later one that lacks any of its peak windows; or 0 if it lies in none."""
    ends = np.full(steps, np.inf)
    for window, _ in windows:
        inside = np.unique(window)
        lasts = inside[np.diff(inside, append=np.inf) > 1]
        ends[inside] = np.minimum(ends[inside], lasts[np.searchsorted(lasts, inside)] + 1)
    return np.where(ends < np.inf, ends, 0)
