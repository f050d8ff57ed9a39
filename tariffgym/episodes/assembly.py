"""From a scenario to the arrays of a snapshot: every device and charge sets itself up, and gets its places."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np

from tariffgym.core.parts.charge import TERMS, Charge
from tariffgym.core.parts.layout import Layout, Unit
from tariffgym.core.parts.setup import MeterSetup, SiteSetup, follows_prices, scaled_penalty
from tariffgym.core.state.accounts import CARBON, CARRY_OVER, STANDARD_ACCOUNTS
from tariffgym.core.state.records import Series
from tariffgym.core.state.snapshot import Head, MeterState, Snapshot
from tariffgym.data.generators.constant import Constant
from tariffgym.data.generators.draw import Draw
from tariffgym.episodes.controls import action_names, place_controls
from tariffgym.episodes.earlier_months import EarlierMonths
from tariffgym.episodes.meter_terms import add_carbon, add_limits, add_netting, add_prices, window_ends
from tariffgym.episodes.price_level import PriceLevel, price_level
from tariffgym.errors import InputError
from tariffgym.scenarios.connection import Carbon, Connection, first_unknown
from tariffgym.scenarios.scenario import Scenario, Site
from tariffgym.tariffs.tariff import Tariff

_LIMIT_FACTOR = 5.0
"""A default penalty on a connection limit is at least this many times the step's own price, however high that goes."""
_OBSERVED_CHARGES = 3
"""A top meter's observation has room for at least so many, so that most sites have the same one."""


class Assembly:
    """A scenario laid out on one clock.

    `action_names` are those under `control="devices"`. `controls` has those under `control="meter"`.
    `term_names` name what is observed of the charges.
    """

    def __init__(self, scenario: Scenario, layout: Layout, reference: Draw, past: EarlierMonths | None) -> None:
        """`reference` draws data that owes nothing to any episode."""
        self.scenario = scenario
        self._reference = reference
        self._past = past
        self._levels: dict[str, PriceLevel] = {}
        self.layout = layout
        self.parents = dict(scenario.walk())
        self.meter_names = list(self.parents)
        self.meters: list[MeterState] = []
        self.net_terms: dict[int, list[tuple[Series, float]]] = {}
        """For each top meter, the rows and weights that add up to its load less its generation."""
        self.charge_names: dict[tuple[int, int], str] = {}
        self._charge_orders: dict[Any, int] = {}
        self.term_names: list[str] = []
        self._add_meters()
        self.units = self._in_order(layout.units)
        self.action_names = self._place_actions()
        roots = [meter.root for meter in self.meters]
        self.controls = place_controls(self.units, roots, self.meter_names, layout.clock.rules.steers)

    def _add_meters(self) -> None:
        scenario = self.scenario
        meters = scenario.meters
        place = {name: index for index, name in enumerate(self.meter_names)}
        first_member = 0
        for name, parent in self.parents.items():
            given = meters[name]
            meter = MeterState(parent=place[parent] if parent else -1)
            self._add_limits(meter, name, given.connection or Connection())
            meter.network_fee = scenario.pools[parent].network_fee if parent else 0.0
            carbon = given.carbon if isinstance(given, Site) else None
            if given.tariff or meter.network_fee or carbon:
                self._add_tariff(meter, name, scenario.tariff_of(name), carbon)
            if isinstance(given, Site):
                self._add_site(meter, name, given)
            self.meters.append(meter)
            if parent is None:
                self._complete_root(range(first_member, len(self.meters)))
                first_member = len(self.meters)

    def _price_level(self, name: str | None) -> PriceLevel:
        """Of a meter and those above it."""
        level = PriceLevel()
        while name is not None:
            tariff = (self.scenario.sites.get(name) or self.scenario.pools[name]).tariff
            if tariff:
                if tariff not in self._levels:
                    self._levels[tariff] = price_level(self.scenario.tariff_of(name), self._reference)
                level += self._levels[tariff]
            name = self.parents[name]
        return level

    def _add_limits(self, meter: MeterState, name: str, limits: Connection) -> None:
        clock = self.layout.clock
        add_limits(meter, name, limits, self.layout)
        meter.limit_price = scaled_penalty(limits, "price", clock, lambda: self._price_level(name).dearest)
        meter.limit_factor = _LIMIT_FACTOR * follows_prices(limits, "price", clock)

    def _add_tariff(self, meter: MeterState, name: str, tariff: Tariff, carbon: Carbon | None) -> None:
        layout = self.layout
        clock = layout.clock
        charges = tariff._with_credit()
        past = self._past if any(charge.months_remembered for charge in charges) else None
        metered = tariff._metered(past.clock, past.power_kw[name], drawn=past.prices) if past else None
        goes_on = (clock.index[-1] + clock.step).date() < self.scenario.end
        setup = MeterSetup(layout, name, len(self.meters), tariff.holidays, tariff._clock(clock), metered, goes_on)
        setup._set_up(charges)
        self._place_terms(name, charges, _OBSERVED_CHARGES * (meter.parent < 0))
        labels = [charge.name or charge.kind for charge in charges]
        for place, label in enumerate(labels):
            number = f" {labels[: place + 1].count(label)}" if label in labels[:place] else ""
            self.charge_names[len(self.meters), place] = f"{name}/{label}{number}"
        for charge in sorted(charges, key=lambda charge: charge.order):
            self._charge_orders[charge.model()] = charge.order
        add_prices(meter, tariff, setup, add_carbon(meter, name, carbon, layout) if carbon else None, layout)
        add_netting(meter, tariff, setup, layout)
        meter.peaked = any(charge.defines("paid_level") for charge in tariff.charges)
        if meter.parent < 0:
            carbon_varies = carbon and carbon.price and not isinstance(carbon.intensity, Constant)
            carbon_known = first_unknown(carbon.known if carbon and carbon_varies else "always", clock)
            meter.known = layout.fixed_row(np.minimum(setup._known, carbon_known))

    def _place_terms(self, name: str, charges: Sequence[Charge], at_least: int) -> None:
        """Give the charges of the latest meter their places in the observation."""
        observed = [index for index, charge in enumerate(charges) if charge._has_periods]
        for period in (period for periods in self.layout.periods.values() for period in periods):
            if period.meter_index == len(self.meters):
                period.seen_at = len(self.term_names) + len(TERMS) * observed.index(period.charge_index)
        numbers = range(1, 1 + max(len(observed), at_least))
        self.term_names += [f"{name}/charge{number}_{what}" for number in numbers for what in TERMS]

    def _add_site(self, meter: MeterState, name: str, site: Site) -> None:
        layout = self.layout
        meter.load = layout.profile(name, f"{name}/load", site.load, "load")
        occupancy = layout.profile(name, f"{name}/occupancy", site.occupancy, "occupancy")
        meter.inverter_kw = site.inverter_kw or np.inf
        index = len(self.meters)
        if layout.clock.rules.counts_carry_over:
            meter.most_added = self._price_level(name).most_added
            meter.least_added = self._price_level(name).least_added
            meter.owes_at_export_price = layout.clock.rules.free_end
        setup = SiteSetup(
            name,
            layout.clock,
            layout.holidays,
            meter.load,
            occupancy,
            layout,
            index,
            self.scenario.weather,
            lambda: self._price_level(name).dearest,
            generates=any(device.generates for device in site.devices().values()),
            inverter_kw=meter.inverter_kw,
            fuel_carbon_price=meter.carbon_price * meter.fuel_intensity,
        )
        for label, device in site.devices().items():
            before = len(layout.units)
            device.setup(setup.part(device, label))
            if len(layout.units) == before and not device.Visit:
                raise InputError(f"{type(device).__name__}.setup added no unit; pass the state to `site.add(...)`")

    def _complete_root(self, tree: range) -> None:
        """Give a tree's top meter the rows that its operator observes."""
        layout = self.layout
        root = self.meters[tree[-1]]
        for index in tree:
            self.meters[index].root = tree[-1]
        terms = [(self.meters[index].load, 1.0) for index in tree if self.meter_names[index] in self.scenario.sites]
        terms += [(series, -factor) for index in tree for series, factor in layout.generation[index]]
        self.net_terms[tree[-1]] = terms
        root.net = terms[0][0] if len(terms) == 1 else layout.sum(0.0, list(terms))
        for row in ("outlook", "outlook_max", "reference", "cheapest", "mean_price"):
            setattr(root, row, layout.row())
        root.window_end = layout.fixed_row(window_ends(layout.peak_windows[tree[-1]], layout.clock.steps))
        root.span_kw = sum(layout.flexible_kw[index] for index in tree) or 1.0

    @staticmethod
    def _in_order(units: list[Unit]) -> list[Unit]:
        for name, count in Counter(unit.name for unit in units).items():
            if count > 1:
                raise InputError(f"{count} devices or units are called {name!r}; give each a name of its own")
        return sorted(units, key=lambda unit: (unit.device.order[0], unit.state.meter_index, unit.device.order[1]))

    def _place_actions(self) -> list[str]:
        names: list[str] = []
        for unit in self.units:
            unit.state.action_index = len(names)
            names += action_names(unit)
        return names

    def snapshot(self) -> Snapshot:
        """The first step of an episode, with no series drawn and no visits yet."""
        clock = self.layout.clock
        states: dict[Any, list[Any]] = defaultdict(list)
        # Units without an action follow what the others do, so they are stepped and constrained after them.
        for unit in sorted(self.units, key=lambda unit: not unit.device.actions):
            unit.index = len(states[unit.device.model()])
            states[unit.device.model()].append(unit.state)
        accounts = tuple(dict.fromkeys([*STANDARD_ACCOUNTS, *(name for model in states for name in model.accounts)]))
        for meter in filter(lambda meter: meter.counts_carbon, self.meters):
            accounts = tuple(dict.fromkeys([*accounts, CARBON]))
            meter.carbon_account = accounts.index(CARBON)
        if clock.rules.counts_carry_over:
            accounts += (CARRY_OVER,)
        periods = self.layout.periods
        head = Head(steps=clock.steps, per_day=clock.per_day, dt=clock.dt)
        head.actions = len(self.action_names)
        head.first_planned = self.controls.planned.start
        head.planned_stop = self.controls.planned.stop
        head.steers = clock.rules.steers
        limited = any(min(meter.import_limit_kw, meter.export_limit_kw) < np.inf for meter in self.meters)
        head.keeps_limits = limited and clock.rules.keeps_limits
        head.enforces_limits = limited and clock.rules.enforces_limits
        return Snapshot(
            head=Head.array([head]).reshape(()),
            series=np.array(self.layout.rows, dtype=float),
            meters=MeterState.array(self.meters),
            accounts=accounts,
            costs=np.zeros(len(accounts)),
            devices={model: model.State.array(each) for model, each in states.items()},
            charges={
                model: model.State.array(periods[model])
                for model in sorted(self._charge_orders, key=self._charge_orders.__getitem__)
                if model.State
            },
            visits={model: model.Visit.array([]) for model in states if model.Visit},
        )
