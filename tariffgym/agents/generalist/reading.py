"""From a site's data to the problem of one top meter."""

from collections.abc import Collection, Iterator
from typing import Any

import numpy as np

from tariffgym.agents.generalist.context import PAST_DAYS, History, Source, take_in
from tariffgym.agents.generalist.features import STORES_AT
from tariffgym.agents.generalist.problem import (
    BILL_FLOOR,
    ENERGY_FLOOR,
    Floor,
    PricedPeriod,
    Problem,
    Safeguards,
    Sample,
    Stays,
    Step,
    Window,
    battery_unit_kw,
    mark_periods,
    mean_round_trip,
)
from tariffgym.agents.generalist.steering import left_alone, units_behind
from tariffgym.control.journal import DaysBefore
from tariffgym.control.stretch import Stretch, meters_behind
from tariffgym.core.parts.layout import add_up
from tariffgym.core.state.accounts import CARRY_OVER
from tariffgym.core.state.snapshot import ZERO, Snapshot
from tariffgym.devices.pv import Photovoltaic
from tariffgym.devices.storage import STAY_SIZES, Storage
from tariffgym.simulation.simulator import compiled
from tariffgym.tariffs.capacity_steps import CapacitySteps
from tariffgym.tariffs.minimum import Minimum
from tariffgym.tariffs.net_metering import CarriedCredit
from tariffgym.tariffs.overrun import Overrun
from tariffgym.tariffs.peak import PeakCharge

_PEAK_SO_FAR = {PeakCharge: "peak_kw", CapacitySteps: "peak_kw", Overrun: "today_kw"}
"""By model of a charge on peaks, the field that holds its peak."""
_USUAL_CARS_QUANTILE = 0.9


def _unknown(record: Any, shape: Any) -> np.ndarray:
    records = np.zeros(shape, record.dtype())
    for name in records.dtype.names or ():
        if records.dtype[name].kind == "f":
            records[name] = np.nan
    return records


def _priced(dates: Stretch, model: Any, period: np.void) -> Iterator[dict[str, Any]]:
    """The fields of a period's PricedPeriods, before tax. An overrun charge has one for each day."""
    start, stop = period["start"], period["stop"]
    if model is Overrun:
        for first, end, _ in dates.frame.clock.periods("day"):
            if start <= first < stop:
                prices = np.array([period["daily_price"]])
                yield {"start": first, "stop": end, "floor_kw": period["floor_kw"], "edges": [0], "prices": prices}
        return
    prices = period["prices"][: period["tiers"]]
    if model is PeakCharge:
        yield {"start": start, "stop": stop, "floor_kw": period["floor_kw"], "edges": period["edges"], "prices": prices}
    else:
        edges = np.r_[0, period["tops_kw"][: len(prices) - 1]]
        slopes = np.diff(prices, prepend=prices[0]) / np.diff(edges, append=2 * edges[-1] + 1)
        yield {
            "start": start,
            "stop": stop,
            "floor_kw": edges[min(1, len(edges) - 1)],
            "edges": edges,
            "prices": slopes,
        }


def _source(dates: Stretch, root: int, others_kw: np.ndarray) -> Source:
    snapshot = dates.snapshot
    behind = meters_behind(snapshot, root)
    panels = snapshot.of(Photovoltaic)[behind[snapshot.of(Photovoltaic)["meter_index"]]]
    rows = np.r_[snapshot.meters["load"][behind], panels["kw_per_kwp"]]
    weights = np.r_[np.ones(behind.sum()), -panels["kwp"]]
    return Source(snapshot.series, snapshot.meters[root], rows, weights, others_kw)


class Reader:
    """Fills in the problem of one top meter from an episode's data, as far as it is told to read.

    Attributes:
        stores: The places of the stores that are steered.
        others: The units that are not steered, whose power counts as load.
        others_kw: Their power by step. Write a step's before it is read.
        steady_kw: By store, the steady power of the last car that has come.
    """

    def __init__(
        self, dates: Stretch, before: DaysBefore | None, root: int, alone: Collection[str], safeguards: Safeguards
    ) -> None:
        self._dates = dates
        self._root = root
        clock, snapshot = dates.frame.clock, dates.snapshot
        self._tax = 1 + snapshot.meters["tax"][root]
        units = units_behind(dates, root)
        self.stores = np.array([unit.place for unit in units if unit.model is Storage and unit.name not in alone], int)
        self.others = [unit for unit in units if unit.name in alone]
        self.others_kw = np.zeros(clock.steps)
        self.steady_kw = np.zeros(len(snapshot.of(Storage)))
        self._is_steered = np.isin(np.arange(len(self.steady_kw)), self.stores)
        self._source = _source(dates, root, self.others_kw)
        self._no_floors = Floor.array([Floor(margin=np.inf, stop=clock.steps)] * 2)
        self._published = np.zeros_like(snapshot.series)
        self._read_until = self._priced_until = self._stays_read = 0

        self._past = past = PAST_DAYS * clock.per_day
        self._steps = steps = _unknown(Step, past + clock.steps)
        steps["cars_kw"] = 0
        steps["day_off"][past:] = dates.day_off
        meter = snapshot.meters[root]
        knows_limits = bool(meter["knows_limits"] or meter["import_limits"] == ZERO)
        steps["import_limit_kw"] = meter["import_limit_kw"]
        if meter["import_limits"] != ZERO and knows_limits:
            steps["import_limit_kw"][past:] = snapshot.series[meter["import_limits"]].clip(0)
        earlier = before.steps[-past:] if before else range(0)
        if before:
            self._read_before(before.stretch, earlier)
        self._read_prices(1)

        periods, meterings = self._periods()
        windows = self._windows(meterings)
        mark_periods(windows[past:], periods)
        stores = snapshot.of(Storage)[self.stores]
        context = np.zeros((clock.steps, STORES_AT), np.float32)
        known_prices = np.abs(steps["buy"][: past + 1])
        price_scale = float(np.nanmean(known_prices)) if np.nansum(known_prices) else 0.1
        self._history = History(
            clock.per_day,
            steps,
            windows,
            context,
            price_scale,
            knows_limits,
            safeguards.spare_share,
            round_trip=mean_round_trip(stores),
            wear=float((stores["wear_out"] + stores["wear_in"]).mean()),
            driver_value=float(stores["value_in"].mean()),
        )
        if before:
            source = _source(before.stretch, root, self.uncontrolled_kw(before.stretch))
            compiled(take_in)(self._history, source, earlier.start, earlier.stop, past - len(earlier))
        self.problem = Problem(
            dt=clock.dt,
            unit_kw=self._unit_kw(),
            price_scale=price_scale,
            limit_price=float(meter["limit_price"]),
            credits_spare=self._credits_spare(),
            safeguards=safeguards,
            steps=steps[past:],
            context=context,
            windows=windows[past:],
            periods=periods,
        )

    def uncontrolled_kw(self, dates: Stretch) -> np.ndarray:
        """Of the `others` together, on dates that are past."""
        return sum((dates.uncontrolled[f"{unit.name}/kw"] for unit in self.others), np.zeros(dates.snapshot.steps))

    def _credits_spare(self) -> bool:
        """Spare charge earns nothing where a kWh may have been free: under a minimum, or as credit that lapses."""
        meter = self._source.meter
        may_be_free = meter["least_added"] < -1e-9 or (meter["net_metering"] and self._source.load_weights.min() < 0)
        return CARRY_OVER in self._dates.snapshot.accounts and not may_be_free

    def _unit_kw(self) -> float:
        """Cars count with their usual steady power in the days before, or else with their declared size."""
        before_kw = self._steps["cars_kw"][: self._past]
        cars_kw = np.quantile(before_kw[before_kw > 0], _USUAL_CARS_QUANTILE) if before_kw.any() else 0.0
        batteries_kw = battery_unit_kw(self._dates.snapshot.of(Storage)[self.stores])
        return float(batteries_kw + cars_kw or self._source.meter["span_kw"])

    def _periods(self) -> tuple[np.ndarray, list[np.ndarray]]:
        """Those of the charges on peaks, and each charge's metering. It notes where each one's peak is to be read."""
        snapshot = self._dates.snapshot
        meterings: dict[int, np.ndarray] = {}
        periods: list[PricedPeriod] = []
        self._places: dict[Any, list[int]] = {}
        for model in _PEAK_SO_FAR:
            for place, period in enumerate(snapshot.of(model)):
                metering = snapshot.series[period["metering"]]
                is_own = period["meter_index"] == self._root and metering.any()
                for fields in _priced(self._dates, model, period) if is_own else ():
                    if fields["prices"].any():
                        meterings[period["charge_index"]] = metering
                        fields["charge"] = list(meterings).index(period["charge_index"])
                        fields["prices"] = self._tax * fields["prices"]
                        periods.append(
                            PricedPeriod(tiers=len(fields["prices"]), stepped=model is CapacitySteps, **fields)
                        )
                        self._places.setdefault(model, []).append(place)
        return PricedPeriod.array(periods), list(meterings.values())

    def _windows(self, meterings: list[np.ndarray]) -> np.ndarray:
        """Before the episode, a window is taken to have been as in its first week."""
        clock, past = self._dates.frame.clock, self._past
        windows = _unknown(Window, (len(self._steps), len(meterings)))
        for window, metering in zip(windows.T, meterings, strict=True):
            kind_of_step = 1440 * self._steps["day_off"] + clock.with_past(PAST_DAYS).minute
            metered = np.flatnonzero(metering)
            first_week = metered[metered < metered[0] + 7 * clock.per_day]
            window["metering"] = np.r_[np.isin(kind_of_step[:past], kind_of_step[past + first_week]), metering]
            changes = np.r_[np.flatnonzero(np.diff(metering > 0)) + 1, clock.steps + clock.per_day]
            now = np.arange(clock.steps)
            window["hours_to_change"][past:] = (changes[np.searchsorted(changes, now, "right")] - now) * clock.dt
        return windows

    def _write_prices(self, rows: np.ndarray, series: np.ndarray, meter: np.void) -> None:
        rows["buy"] = self._tax * series[meter["buy"]]
        rows["sell"] = self._tax * series[meter["sell"]] + meter["net_metering"] * rows["buy"]

    def _add_cars(self, stays: np.ndarray, row_of_step_0: int, stop_row: int) -> np.ndarray:
        """Returns the steady power of each stay."""
        efficiency = self._dates.snapshot.of(Storage)["charge_efficiency"][stays["unit"]]
        hours = (stays["end"] - stays["start"]) * self._dates.frame.clock.dt
        steady_kw = (stays["promised_kwh"] - stays["energy_kwh"]).clip(0) / efficiency / hours
        cars_kw = self._steps["cars_kw"][:stop_row]
        for (unit, start, end), power_kw in zip(stays[["unit", "start", "end"]].tolist(), steady_kw, strict=True):
            cars_kw[max(row_of_step_0 + start, 0) : max(row_of_step_0 + end, 0)] += power_kw * self._is_steered[unit]
        return steady_kw

    def _read_before(self, dates: Stretch, steps: range) -> None:
        span = slice(steps.start, steps.stop)
        rows = self._steps[self._past - len(steps) : self._past]
        rows["day_off"] = dates.day_off[span]
        self._write_prices(rows, dates.snapshot.series[:, span], dates.snapshot.meters[self._root])
        self._add_cars(dates.stays, self._past - steps.stop, self._past)

    def _read_prices(self, stop: int) -> None:
        """Those that are published by the step before `stop`."""
        series, meter = self._source.series, self._source.meter
        news = slice(self._priced_until, max(int(series[meter["known"], stop - 1]), stop))
        if news.stop > news.start:
            self._published[:, news] = series[:, news]
            add_up(self._dates.frame.sums, self._published, news)
            self._write_prices(self._steps[self._past :][news], self._published[:, news], meter)
            self._priced_until = news.stop

    def read(self, stop: int) -> None:
        """Go on up to step `stop`. The cars that have come by then must be the only ones that the dates hold."""
        self._read_prices(stop)
        stays = self._dates.stays
        if len(stays) > self._stays_read:
            come = stays[self._stays_read :]
            self._last_steady_kw = self._add_cars(come, self._past, len(self._steps))
            self.steady_kw[come["unit"]] = self._last_steady_kw
            self._stays_read = len(stays)
        compiled(take_in)(self._history, self._source, self._read_until, stop, self._past + self._read_until)
        self._read_until = stop

    def peaks_kw(self, now: Snapshot) -> np.ndarray:
        """By period, its peak so far, or the floor that a ratchet has given it."""
        peaks_kw = [
            np.maximum(now.charges[model][_PEAK_SO_FAR[model]], now.charges[model]["floor_kw"]).take(places)
            for model, places in self._places.items()
        ]
        return peaks_kw[0] if len(peaks_kw) == 1 else np.concatenate([np.zeros(0), *peaks_kw])

    def floors(self, now: Snapshot) -> np.ndarray:
        """Of several minimum charges, the one that is furthest from being met. Fixed charges to come count as met."""
        floors = self._no_floors
        for model, place in ((CarriedCredit, ENERGY_FLOOR), (Minimum, BILL_FLOOR)):
            for period in now.charges.get(model, ()):
                if period["meter_index"] != self._root or not period["start"] <= now.t < period["stop"]:
                    continue
                if model is Minimum:
                    fixed = now.series[self._source.meter["fixed"], now.t : period["stop"]].sum()
                    margin = period["other_charges"] + fixed - period["least"]
                else:
                    margin = period["energy_charges"] - period["settled"]
                if self._tax * margin < floors[place]["margin"]:
                    floors = floors.copy()
                    floors[place] = self._tax * margin, period["stop"]
        return floors

    def sample(self) -> Sample:
        """Read dates that are past to their end."""
        snapshot, visits = self._dates.snapshot, self._dates.stays
        self.others_kw[:] = self.uncontrolled_kw(self._dates)
        self._last_steady_kw = np.zeros(0)
        self.read(snapshot.steps)
        batteries = self.stores[~snapshot.of(Storage)["is_car"][self.stores]]
        is_own = self._is_steered[visits["unit"]]
        stores = snapshot.of(Storage)[np.r_[batteries, visits["unit"][is_own]]]
        for name, source in {"present_until": "end", **{name: name for name in STAY_SIZES}}.items():
            stores[name][len(batteries) :] = visits[source][is_own]
        at_start = np.zeros(len(batteries), np.int64)
        stays = Stays(stores, np.r_[at_start, visits["start"][is_own]], np.r_[at_start, self._last_steady_kw[is_own]])
        return Sample(self.problem, stays, self.floors(snapshot))


def readers(
    dates: Stretch, before: DaysBefore | None, safeguards: Safeguards
) -> tuple[dict[int, Reader], dict[str, str]]:
    """By top meter that has stores to steer, its reader; and the units that are `left_alone`."""
    alone = left_alone(dates, before)
    roots = [
        root
        for root in dates.snapshot.roots.tolist()
        if any(unit.model is Storage and unit.name not in alone for unit in units_behind(dates, root))
    ]
    return {root: Reader(dates, before, root, alone, safeguards) for root in roots}, alone


def samples(dates: Stretch, before: DaysBefore | None, safeguards: Safeguards) -> list[Sample]:
    return [reader.sample() for reader in readers(dates, before, safeguards)[0].values()]
