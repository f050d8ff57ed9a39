"""A snapshot: everything about an episode at one step, as plain arrays."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from tariffgym.core.state.records import Record, Series

# The first rows of every episode's series. BASELINE is added to the reward; MIDNIGHT is the first step of the day.
ZERO, BASELINE, MIDNIGHT, DAY_SIN, DAY_COS, YEAR_SIN, YEAR_COS, DAY_OFF = map(Series, range(8))


class Head(Record):
    """The clock and the money of an episode."""

    steps: int
    per_day: int
    dt: float  # the length of a step in hours
    t: int = 0  # the present step
    begun: bool = False  # whether what happens as step t begins has happened
    actions: int = 0  # the length of an action under control="devices"
    first_planned: int = 0  # planners set the dispatcher's inputs from this place up to the next
    planned_stop: int = 0
    steers: bool = False  # whether the levers of control="meter" begin from what devices do uncontrolled
    keeps_limits: bool = False  # whether uncontrolled devices have connection limits to keep to
    enforces_limits: bool = False  # whether there are connection limits that any action is cut back to
    cost: float = 0.0
    reward_scale: float = 1.0
    values_stock: bool = False  # whether rewards count the change in what units hold, at their `stock_price`
    refund: float = 0.0  # what the reward of this step leaves out of its cost, in training


class MeterState(Record):
    """A site's or a pool's meter. Members come before their pool."""

    parent: int  # -1 at a top meter
    root: int = 0  # the top meter above it, or itself
    load: Series = ZERO
    import_limit_kw: float = np.inf  # in the present step, as is the next
    export_limit_kw: float = np.inf
    import_limits: Series = ZERO  # where the limit is a series, as is the next
    export_limits: Series = ZERO
    knows_limits: bool = False  # whether those series are known ahead
    inverter_kw: float = np.inf  # the limit that a site's PV and battery share
    limit_price: float = 0.0
    limit_factor: float = 0.0  # the penalty is at least this many times the top meter's price, bought or sold

    # Its tariff. Prices are before tax. Under net metering, `sell` is only what is paid on top of `buy`.
    billed: bool = False
    buy: Series = ZERO  # for decisions: times 1 + tax, it is all that a kWh costs, with untaxed parts and carbon
    sell: Series = ZERO  # likewise, less the network fee
    billed_buy: Series = ZERO  # the prices on the bill
    billed_sell: Series = ZERO
    fixed: Series = ZERO
    network_fee: float = 0.0
    tax: float = 0.0
    partly_taxed: bool = False
    untaxed_buy: Series = ZERO  # the untaxed parts of the billed prices and of the fixed sums
    untaxed_sell: Series = ZERO
    untaxed_fixed: Series = ZERO
    netted: bool = False  # whether imports and exports cancel within intervals of several steps
    interval_first: Series = ZERO  # the first step of each step's interval
    net_metering: bool = False
    peaked: bool = False  # whether a charge depends on its peaks
    most_added: float = 0.0  # to a kWh's price by tiers and peaks, here and above; see PriceLevel
    least_added: float = 0.0
    owes_at_export_price: bool = False  # whether carry-over costs at least what an export earns

    counts_carbon: bool = False
    carbon_intensity: Series = ZERO  # in kg for each kWh that is bought
    fuel_intensity: float = 0.0
    carbon_price: float = 0.0
    carbon_account: int = 0

    # The present step.
    power_kw: float = 0.0
    heat_kw: float = 0.0  # what the site's devices have supplied to its heat demand
    fuel_kwh: float = 0.0  # what they have burnt
    emitted_kg: float = 0.0
    through_inverter_kw: float = 0.0  # the power of its PV, and once that is revised, of its battery too
    battery_kw: float = 0.0  # while actions are cut back to limits: the power of its battery behind that inverter
    clipped_kw: float = 0.0  # and the sun that the inverter would lose
    billed_kwh: float = 0.0
    unbilled_kwh: float = 0.0  # the net energy of the netting interval so far
    paid_kw: float = np.inf  # the level up to which power adds nothing to a peak charge
    planned_kw: float = 0.0  # the power that MPC wants held
    shaving: float = 0.0  # from 0 to 1: the mean of the lever `shave` over the last hours, beyond its dead band
    shaving_hours: float = 0.0  # how many hours that mean is of
    energy_due: float = 0.0  # the charges so far in the energy account, before tax
    bill_due: float = 0.0  # all the charges so far, before tax
    untaxed_due: float = 0.0  # the part of those on which no tax is due
    cost: float = 0.0  # its bill, and the costs of its own devices

    # What the operator of a top meter sees.
    known: Series = ZERO  # the first step whose price is not published yet
    net: Series = ZERO  # the load less the generation of all its sites
    outlook: Series = ZERO  # what was expected of `net` a day before
    outlook_max: Series = ZERO  # the highest outlook of the next 12 hours
    reference: Series = ZERO  # the grid level that a lever of 0 stands for
    cheapest: Series = ZERO  # the lowest price of the next 24 hours
    mean_price: Series = ZERO  # their mean price
    span_kw: float = 0.0  # the power that its devices can typically move
    price_scale: float = 0.0  # its usual price
    price_spread: float = 0.0  # of the next 24 hours' prices; it is noted while observing, for the devices' entries
    window_end: Series = ZERO  # the first step at which one of the present charges on peaks pauses or ends


@dataclass(frozen=True, eq=False)
class Snapshot:
    """All that the step reads and writes. Nothing changes a snapshot: a simulator works on a copy.

    `devices`, `charges` and `visits` hold an array of records for each model; see `Component.model`. Visits are in
    order of their start. `series` is by row and step, and `costs` is by account.
    """

    head: np.ndarray
    series: np.ndarray
    meters: np.ndarray
    accounts: tuple[str, ...]
    costs: np.ndarray
    devices: Mapping[Any, np.ndarray]
    charges: Mapping[Any, np.ndarray]
    visits: Mapping[Any, np.ndarray]

    @property
    def t(self) -> int:
        return int(self.head["t"])

    @property
    def steps(self) -> int:
        return int(self.head["steps"])

    @property
    def dt(self) -> float:
        return float(self.head["dt"])

    @property
    def per_day(self) -> int:
        return int(self.head["per_day"])

    @property
    def roots(self) -> np.ndarray:
        """The places of the top meters."""
        return np.flatnonzero(self.meters["parent"] < 0)

    def roots_of(self, records: np.ndarray) -> np.ndarray:
        """The top meter of each unit or period."""
        return self.meters[self.meters["root"][records["meter_index"]]]

    def limits_kw(self, side: str, steps: np.ndarray) -> np.ndarray:
        """By meter, the "import" or "export" limit in each of those steps."""
        rows = self.meters[f"{side}_limits"][:, None]
        return np.where(rows == ZERO, self.meters[f"{side}_limit_kw"][:, None], self.series[rows, steps].clip(0))

    @property
    def limits_vary(self) -> bool:
        return bool(self.meters["import_limits"].any() or self.meters["export_limits"].any())

    def limit_prices(self, meter_index: int, steps: np.ndarray) -> np.ndarray:
        """The penalty on a kWh beyond a meter's limits in each of those steps."""
        meter = self.meters[meter_index]
        root = self.meters[meter["root"]]
        prices = np.abs(self.series[[root["buy"], root["sell"]]][:, steps]).max(axis=0)
        return np.maximum(meter["limit_price"], meter["limit_factor"] * prices)

    def of(self, model: Any) -> np.ndarray:
        """The records of a model; none if the scenario lacks it."""
        records = self.devices.get(model, self.charges.get(model))
        return np.zeros(0, model.State.dtype()) if records is None else records

    def visits_of(self, model: Any) -> np.ndarray:
        return self.visits[model] if model in self.visits else np.zeros(0, model.Visit.dtype())

    def with_records(self, model: Any, records: np.ndarray) -> Snapshot:
        """With other records for a model. If the scenario lacks the model, nothing changes."""
        if model in self.devices:
            return replace(self, devices={**self.devices, model: records})
        return replace(self, charges={**self.charges, model: records}) if model in self.charges else self

    def with_visits(self, model: Any, visits: np.ndarray) -> Snapshot:
        return replace(self, visits={**self.visits, model: by_start(visits)}) if model in self.visits else self

    def with_head(self, **fields: Any) -> Snapshot:
        head = self.head.copy()
        for name, value in fields.items():
            head[name] = value
        return replace(self, head=head)

    def without_devices(self) -> Snapshot:
        return replace(self.with_head(actions=0), devices={}, visits={})


def by_start(visits: np.ndarray) -> np.ndarray:
    return visits.take(np.argsort(visits["start"], kind="stable"))


class Common(NamedTuple):
    """Series that episodes share, but for `own_rows`. A batch that reads them once stays in the processor's cache."""

    series: np.ndarray
    own_rows: np.ndarray
