"""From an episode to a problem for each top meter that has stores."""

import numpy as np

from tariffgym.agents.forecast.past import PAST_DAYS, days_before
from tariffgym.agents.generalist import context
from tariffgym.agents.generalist.problem import PricedPeriod, Problem, battery_unit_kw
from tariffgym.agents.rules import rule_inputs
from tariffgym.core.state.snapshot import DAY_COS, DAY_SIN, Snapshot
from tariffgym.devices.pv import Photovoltaic
from tariffgym.devices.storage import STAY_SIZES, Storage, stays_within, without_cars
from tariffgym.episodes.episode import Episode
from tariffgym.simulation import modes
from tariffgym.simulation.simulator import meter_powers, roll_out, started
from tariffgym.tariffs.capacity_steps import CapacitySteps
from tariffgym.tariffs.peak import PeakCharge


def has_other_devices(snapshot: Snapshot) -> bool:
    return not snapshot.devices.keys() <= {Storage, Photovoltaic}


def without_stores(episode: Episode, levers: np.ndarray | None) -> tuple[np.ndarray, np.ndarray]:
    """The device actions of `rule` with the stores away and no PV curtailed, and each top meter's power under them."""
    snapshot = without_cars(episode.snapshot)
    if levers is None:
        return np.zeros((episode.steps, snapshot.head["actions"])), snapshot.series[snapshot.meters["net"]]
    snapshot.of(Storage)["present_until"] = 0
    actions = roll_out(snapshot, modes.PLANNED, rule_inputs(episode.frame, episode.snapshot, levers))[1]
    actions[:, snapshot.of(Photovoltaic)["action_index"]] = 0
    return actions, meter_powers(snapshot, modes.DEVICES, actions)


def _stays(snapshot: Snapshot, root: int) -> tuple[np.ndarray, np.ndarray]:
    """The store of each stay behind a top meter as the stay begins, and its first step."""
    stays = stays_within(started(snapshot), snapshot.steps)
    stays = stays[snapshot.meters["root"][snapshot.of(Storage)["meter_index"][stays["unit"]]] == root]
    stays = stays[np.argsort(stays["start"], kind="stable")]
    stores = snapshot.of(Storage)[stays["unit"]]
    stores["present_until"] = stays["end"]
    for name in STAY_SIZES:
        stores[name] = stays[name]
    return stores, stays["start"].astype(np.int64)


def _steady_kw(snapshot: Snapshot, root: int) -> np.ndarray:
    """What the cars would draw if each charged at one power."""
    stores, arrivals = _stays(snapshot, root)
    hours = (stores["present_until"] - arrivals) * snapshot.dt
    power_kw = (stores["promised_kwh"] - stores["energy_kwh"]).clip(0) / stores["efficiency"] / hours
    steady_kw = np.zeros(snapshot.steps)
    for first, end, each_kw in zip(arrivals, stores["present_until"], power_kw, strict=True):
        steady_kw[first:end] += each_kw
    return steady_kw


def _prices(snapshot: Snapshot, root: int) -> tuple[np.ndarray, np.ndarray]:
    """Of a kWh that is bought, and of one that is sold, with tax."""
    meter = snapshot.meters[root]
    buy, sell = (1 + meter["tax"]) * snapshot.series[[meter["buy"], meter["sell"]]]
    return buy, sell + meter["net_metering"] * buy


def _periods(snapshot: Snapshot, root: int) -> tuple[np.ndarray, np.ndarray]:
    """The priced periods of a top meter's charges on peaks, and each charge's metering."""
    meterings: dict[int, np.ndarray] = {}
    found = []
    for model in (PeakCharge, CapacitySteps):
        for period in snapshot.of(model):
            metering = snapshot.series[period["metering"]]
            if period["meter_index"] != root or not period["prices"].any() or not metering.any():
                continue
            meterings[period["charge_index"]] = metering
            prices = (1 + snapshot.meters["tax"][root]) * period["prices"][: period["tiers"]]
            if model is CapacitySteps:
                edges = np.r_[0, period["tops_kw"][: len(prices) - 1]]
                widths = np.diff(edges, append=2 * edges[-1] + 1)
                prices = np.diff(prices, prepend=prices[0]) / widths
            else:
                edges = period["edges"][: len(prices)]
            found.append(
                PricedPeriod(
                    charge=list(meterings).index(period["charge_index"]),
                    start=period["start"],
                    stop=period["stop"],
                    floor_kw=edges[min(1, len(edges) - 1)] if model is CapacitySteps else period["floor_kw"],
                    tiers=len(prices),
                    edges=edges,
                    prices=prices,
                    stepped=model is CapacitySteps,
                )
            )
    return PricedPeriod.array(found), np.array(list(meterings.values()), np.int8).reshape(-1, snapshot.steps)


class Reader:
    """`levers` are those of `rule` for the devices that are no stores, or None if PV is the only such device."""

    def __init__(self, episode: Episode, levers: np.ndarray | None) -> None:
        self._episode = episode
        self.actions, self.load_kw = without_stores(episode, levers)
        self._before = days_before(episode)
        self._load_before_kw = without_stores(self._before, levers)[1] if self._before else None

    def roots(self) -> list[int]:
        """The top meters that have stores."""
        snapshot = self._episode.snapshot
        return np.unique(snapshot.meters["root"][snapshot.of(Storage)["meter_index"]]).tolist()

    def _history(self, root: int) -> np.ndarray:
        """The load, the cars' steady power, and the two prices, from `PAST_DAYS` before the episode to its end."""
        parts = [
            np.array([load_kw[root], _steady_kw(episode.snapshot, root), *_prices(episode.snapshot, root)])
            for episode, load_kw in ((self._before, self._load_before_kw), (self._episode, self.load_kw))
            if episode and load_kw is not None
        ]
        unknown = np.full((4, PAST_DAYS * self._episode.clock.per_day), np.nan)
        return np.hstack([unknown, *parts])[:, -(unknown.shape[1] + self._episode.steps) :]

    def _unit_kw(self, root: int, stores: np.ndarray, steady_kw: np.ndarray) -> float:
        """Cars count with their usual steady power in the days before, or else with their declared size."""
        before_kw = np.nan_to_num(steady_kw[: -self._episode.steps])
        cars_kw = np.quantile(before_kw[before_kw > 0], 0.9) if before_kw.any() else 0.0
        span_kw = self._episode.snapshot.meters["span_kw"][root]
        return float(battery_unit_kw(stores) + cars_kw or span_kw)

    def problem(self, root: int) -> Problem:
        snapshot = self._episode.snapshot
        clock = self._episode.clock
        meter = snapshot.meters[root]
        stores, arrivals = _stays(snapshot, root)
        periods, metering = _periods(snapshot, root)
        load_kw, steady_kw, buy, sell = self._history(root)
        plain_kw = load_kw + steady_kw
        day_off = clock.with_past(PAST_DAYS).day_off(self._episode.template.scenario.holidays)
        expected_kw, spread_kw = context.forecasts(plain_kw, day_off, clock)
        peaks = [context.past_peaks(plain_kw, day_off, row > 0, clock) for row in metering]

        known = snapshot.series[meter["known"]]
        buy_ahead = context.prices_ahead(buy, known, clock)
        sell_ahead = context.prices_ahead(sell, known, clock)
        price_scale = float(np.nanmean(np.abs(buy[: len(buy) - clock.steps + 1]))) or 0.1
        load_kw, buy, sell, day_off = (each[-clock.steps :] for each in (load_kw, buy, sell, day_off))
        units = snapshot.of(Storage)[snapshot.meters["root"][snapshot.of(Storage)["meter_index"]] == root]
        round_trip = float(units["efficiency"].mean() ** 2)
        wear = float((units["wear_out"] + units["wear_in"]).mean())
        worth_it = round_trip * (buy_ahead - wear) > buy[:, None]
        error_kw, context_kw = context.load_context(plain_kw, expected_kw, worth_it, clock)
        tomorrow = np.minimum(np.arange(clock.steps) + clock.per_day, clock.steps - 1)
        differences = context.price_context(buy, sell, buy_ahead, sell_ahead, round_trip, wear)
        columns = [
            *snapshot.series[[DAY_SIN, DAY_COS]],
            day_off,
            day_off[tomorrow],
            np.full(clock.steps, max(clock.dt, 0.25)),
            (units["value_in"].mean() - buy).clip(0) / price_scale,
            *(5 * each / price_scale for each in differences),
            *(hours / 4 for hours in context.hours_in_order(buy, buy_ahead, worth_it)),
        ]
        if len(snapshot.of(Photovoltaic)):
            # What would be sold at a loss is curtailed.
            sell = np.where(load_kw < 0, sell.clip(0), sell)
        return Problem(
            dt=clock.dt,
            unit_kw=self._unit_kw(root, stores, steady_kw),
            price_scale=price_scale,
            import_limit_kw=float(meter["import_limit_kw"]),
            export_limit_kw=float(meter["export_limit_kw"]),
            limit_price=float(meter["limit_price"]),
            series=np.array([load_kw, buy, sell, plain_kw[-clock.steps :], error_kw, expected_kw, spread_kw]),
            context=np.column_stack(columns).astype(np.float32),
            context_kw=np.column_stack(context_kw).astype(np.float32),
            metering=metering,
            peaks=np.array(peaks, np.float32).reshape(len(metering), clock.steps, 5),
            periods=periods,
            stores=stores,
            arrivals=arrivals,
        )
