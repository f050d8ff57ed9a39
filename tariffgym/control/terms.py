"""The tables of what a site pays: prices, charges on peaks, tiers, credit and connection limits."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from tariffgym.control.stretch import added_up
from tariffgym.control.units import declared_fields, declared_values, time_of
from tariffgym.core.state.records import Period
from tariffgym.core.state.snapshot import Snapshot
from tariffgym.episodes.frame import Frame
from tariffgym.simulation.simulator import started
from tariffgym.tariffs.capacity_steps import CapacitySteps, tier_of
from tariffgym.tariffs.energy import Energy
from tariffgym.tariffs.net_metering import CarriedCredit
from tariffgym.tariffs.overrun import Overrun
from tariffgym.tariffs.peak import PeakCharge

Row = dict[str, Any]
_BUILT_IN_PEAKS = (PeakCharge, CapacitySteps, Overrun)


class NamedPeriod(NamedTuple):
    """A billing period, under the name of its charge."""

    name: str
    model: Any
    place: int
    record: np.void


def periods_until(frame: Frame, now: Snapshot, stop: int) -> Iterator[NamedPeriod]:
    """Those that are running, or begin before step `stop`."""
    for model, periods in now.charges.items():
        for place in np.flatnonzero((periods["start"] < stop) & (periods["stop"] > now.t)).tolist():
            period = periods[place]
            yield NamedPeriod(frame.charge_names[period["meter_index"], period["charge_index"]], model, place, period)


def running_peaks(frame: Frame, now: Snapshot) -> list[NamedPeriod]:
    return [period for period in periods_until(frame, now, now.t + 1) if period.model.defines("paid_level")]


def window_of(now: Snapshot, period: NamedPeriod, steps: np.ndarray) -> np.ndarray:
    """Whether each of those steps counts towards a peak. A plug-in's window is taken to be its whole period."""
    inside = (steps >= period.record["start"]) & (steps < period.record["stop"])
    return inside & (now.series[period.record["metering"], steps] > 0) if period.model in _BUILT_IN_PEAKS else inside


def _hours_of(frame: Frame, now: Snapshot, period: NamedPeriod) -> str:
    """The times of day that a peak's window covers on any day of its period, as in "16:00-21:00"."""
    steps = np.arange(period.record["start"], period.record["stop"])
    covered = np.zeros(1440 + 2, bool)
    for minute in np.unique(frame.clock.minute[steps[window_of(now, period, steps)]]):
        covered[1 + minute : 1 + min(minute + frame.clock.minutes, 1440)] = True
    edges = [f"{minute // 60:02}:{minute % 60:02}" for minute in np.flatnonzero(np.diff(covered))]
    return ", ".join(f"{first}-{end}" for first, end in zip(edges[::2], edges[1::2], strict=True))


def _price_and_level(now: Snapshot, period: NamedPeriod) -> tuple[float, float]:
    """The level up to which power adds nothing, and what passing it costs for a kW, or for a capacity step."""
    record = period.record
    if period.model is PeakCharge:
        paid_kw = max(record["peak_kw"], record["floor_kw"])
        return record["prices"][np.searchsorted(record["edges"][: record["tiers"]], paid_kw, "right") - 1], paid_kw
    if period.model is CapacitySteps:
        tier = tier_of(record, record["peak_kw"])
        return record["prices"][min(tier + 1, record["tiers"] - 1)] - record["prices"][tier], record["tops_kw"][tier]
    if period.model is Overrun:
        return record["daily_price"], max(record["today_kw"], record["floor_kw"])
    return np.nan, _declared_level(now, period)


def _declared_level(now: Snapshot, period: NamedPeriod) -> float:
    """What a plug-in's `paid_level` says. A meter keeps only the lowest of its charges', so this one is run alone."""
    periods, index = now.of(period.model), period.record["meter_index"]
    own = periods[(periods["meter_index"] == index) & (periods["charge_index"] == period.record["charge_index"])]
    alone = replace(now.without_devices().with_head(begun=False), charges={period.model: own})
    return started(alone).meters["paid_kw"][index]


def _table(
    frame: Frame, periods: list[NamedPeriod], columns: list[str], row: Callable[[NamedPeriod], Row]
) -> pd.DataFrame:
    rows = [
        {"meter": frame.meter_names[each.record["meter_index"]], "end": time_of(frame, each.record["stop"])} | row(each)
        for each in periods
    ]
    index = pd.Index([each.name for each in periods], name="charge")
    return pd.DataFrame(
        rows, index, list(dict.fromkeys(["meter", *columns, "end", *(key for row in rows for key in row)]))
    )


def peaks_table(frame: Frame, now: Snapshot) -> pd.DataFrame:
    def row(period: NamedPeriod) -> Row:
        price, paid_kw = _price_and_level(now, period)
        is_plug_in = period.model not in _BUILT_IN_PEAKS
        own = declared_values(now, period.record, declared_fields(period.model.State, Period)) if is_plug_in else {}
        in_window = bool(paid_kw < np.inf if is_plug_in else window_of(now, period, np.array([now.t]))[0])
        window = {"window": _hours_of(frame, now, period), "in_window": in_window}
        return (
            {"price": price, "per": "step" if period.model is CapacitySteps else "kW", "paid_kw": paid_kw}
            | window
            | own
        )

    return _table(frame, running_peaks(frame, now), ["price", "per", "paid_kw", "window", "in_window"], row)


def _running(frame: Frame, now: Snapshot, model: Any) -> list[NamedPeriod]:
    return [period for period in periods_until(frame, now, now.t + 1) if period.model is model]


def tiers_table(frame: Frame, now: Snapshot) -> pd.DataFrame:
    def row(period: NamedPeriod) -> Row:
        month = period.record
        edges_kwh = np.r_[month["edges"][: month["tiers"]], np.inf]
        tier = max(np.searchsorted(edges_kwh, month["counted_kwh"], "right") - 1, 0)
        following = min(tier + 1, month["tiers"] - 1)
        surcharges = {"surcharge": month["prices"][tier], "next_surcharge": month["prices"][following]}
        return {"used_kwh": month["counted_kwh"], "up_to_kwh": edges_kwh[tier + 1]} | surcharges

    columns = ["used_kwh", "up_to_kwh", "surcharge", "next_surcharge"]
    return _table(frame, _running(frame, now, Energy.model()), columns, row)


def credit_table(frame: Frame, now: Snapshot) -> pd.DataFrame:
    def row(year: NamedPeriod) -> Row:
        return {"credit": max(year.record["settled"] - year.record["energy_charges"], 0.0)}

    return _table(frame, _running(frame, now, CarriedCredit), ["credit"], row)


def limits_table(frame: Frame, now: Snapshot) -> pd.DataFrame:
    meters = now.meters
    limited = np.flatnonzero(np.minimum(meters["import_limit_kw"], meters["export_limit_kw"]) < np.inf)
    columns = {f"{side}_kw": meters[f"{side}_limit_kw"][limited] for side in ("import", "export")}
    columns["price"] = np.array([now.limit_prices(int(index), np.array([now.t]))[0] for index in limited])
    return pd.DataFrame(columns, pd.Index([frame.meter_names[index] for index in limited], name="meter"))


def prices_table(frame: Frame, future: Snapshot, meter_index: int, stop: int) -> pd.DataFrame:
    meter = future.meters[meter_index]
    steps = slice(future.t, stop)
    sold = [(meter["billed_sell"], 1.0), (meter["billed_buy"], float(meter["net_metering"]))]
    columns = {
        "price": future.series[meter["billed_buy"], steps],
        "export_price": added_up(future.series, sold, steps),
        "published": np.arange(future.t, stop) < future.series[future.meters["known"][meter["root"]], future.t],
        "tax": float(meter["tax"]),
    }
    columns["published"][0] = True
    return pd.DataFrame(columns, frame.clock.index[steps].rename("time"))
