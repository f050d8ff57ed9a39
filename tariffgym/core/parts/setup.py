"""What a device or a charge is given to set itself up with, for one window of dates."""

import copy
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from tariffgym.core.inputs.profiles import Measured, Profile
from tariffgym.core.inputs.weather import FromWeather, ScenarioWeather
from tariffgym.core.inputs.when import Holidays
from tariffgym.core.metering.metered import Metered
from tariffgym.core.parts.layout import Layout, Unit, Visitors
from tariffgym.core.state.records import Period, Series, State
from tariffgym.data.clock import Clock
from tariffgym.data.generators.constant import Constant
from tariffgym.data.generators.draw import NO_WEATHER, Draw
from tariffgym.data.generators.generator import Generator
from tariffgym.data.readers.weather import Weather
from tariffgym.errors import InputError
from tariffgym.params import Params

_PRICE_OF_DEFAULTS = 0.2


def follows_prices(owner: Params, key: str, clock: Clock) -> bool:
    return clock.rules.penalties_follow_prices and key not in owner.model_fields_set


def scaled_penalty(owner: Params, key: str, clock: Clock, dearest_price: Callable[[], float]) -> float:
    if not follows_prices(owner, key, clock):
        return getattr(owner, key)
    return getattr(owner, key) * (dearest_price() / _PRICE_OF_DEFAULTS or 1.0)


def _check_state(owner: Any, state: Any, method: str) -> None:
    if owner.State is None or type(state) is not owner.State:
        raise InputError(
            f"{type(owner).__name__}.setup: {method} takes an instance of the class that `State` names, which is "
            f"{getattr(owner.State, '__name__', None)}, not {type(state).__name__}"
        )


@dataclass
class SiteSetup:
    """What `Device.setup` is given: the site that the device stands at.

    Attributes:
        name: The site's name.
        clock: The steps and their local time. `clock.dt` is the length of a step in hours.
        holidays: The scenario's calendar.
        load: The site's load in kW.
        occupancy: 1 when someone is at home.
        generates: Whether any of its devices makes electricity.
        inverter_kw: The limit that its PV and its battery share, or infinity.
        fuel_carbon_price: What the emissions from a kWh of fuel cost there; see `Now.burn`.

    Example:
        >>> def setup(self, site):
        ...     use_kw = site.series("use", self.use)
        ...     site.add(KettleState(power_kw=self.power_kw, use_kw=use_kw), flexible_kw=self.power_kw / 2)
    """

    name: str
    clock: Clock
    holidays: Holidays
    load: Series
    occupancy: Series
    _layout: Layout
    _meter_index: int
    _weather: ScenarioWeather | None
    _dearest_price: Callable[[], float]
    generates: bool = False
    inverter_kw: float = np.inf
    fuel_carbon_price: float = 0.0
    _device: Any = None
    _device_name: str = ""
    _units: list[Unit] = field(default_factory=list)

    @property
    def _device_path(self) -> str:
        return f"{self.name}/{self._device_name}"

    def add(self, state: State, name: str | None = None, *, flexible_kw: float = 0.0) -> None:
        """Add one unit of the device.

        Args:
            state: Its state as an episode begins.
            name: Its name within the site, by default the device's. Give each of several units its own.
            flexible_kw: The power that it can typically shift. The sum over a top meter's units is the scale of its
                levers and of the powers that agents observe.
        """
        _check_state(self._device, state, "site.add")
        state = copy.copy(state)
        state.meter_index = self._meter_index
        self._units.append(Unit(f"{self.name}/{name or self._device_name}", self._device, state))
        self._layout.units.append(self._units[-1])
        self._layout.flexible_kw[self._meter_index] += flexible_kw

    def penalty(self, key: str, dearest_price: float = 0.0) -> float:
        """The value of one of the device's parameters that is a penalty, in the scenario's own money.

        A value that the user gave is kept. The default is taken to be meant for a tariff whose dearest kWh costs 0.2,
        and is scaled to the site's own, or to `dearest_price` if that is higher.
        """
        return scaled_penalty(self._device, key, self.clock, lambda: max(self._dearest_price(), dearest_price))

    def part(self, device: Any, name: str) -> SiteSetup:
        """The same site, for adding units of another class of device as a part of this one."""
        return replace(self, _device=device, _device_name=name, _units=[])

    def series(self, name: str, profile: Profile) -> Series:
        """The series for a parameter of type `Profile`: a number, a file or a generator. MPC and PSO forecast it."""
        if not isinstance(profile, Generator | Measured):
            raise InputError(
                f"{type(self._device).__name__}.setup: site.series takes a parameter declared as Profile; for an array "
                "of your own, use site.known_series or site.weather_series"
            )
        full_name = self._layout.unused_name(self.name, self._device_name, name)
        return self._layout.profile(self.name, full_name, profile, "flow")

    def known_series(self, values: Any) -> Series:
        """A series that everyone knows in advance, such as opening hours: a number, or an array over `clock`."""
        return self._layout.fixed_row(values)

    @property
    def weather(self) -> Weather:
        """The scenario's weather by the hour, for `weather_series`."""
        if self._weather is None:
            raise InputError(NO_WEATHER)
        return self._weather.by_hour(str(self.clock.index.tz))

    def weather_series(self, name: str, hourly: np.ndarray) -> Series:
        """A series that follows the weather, from its value in each hour of `site.weather`.

        A typical year has 8,760 hours. Measured weather has as many as its data, and is NaN in a gap.
        Each episode takes its own dates from it, and MPC and PSO forecast it.
        """
        return self._from_weather(self._layout.unused_name(self.name, self._device_name, name), name, hourly)

    def outdoor_c(self) -> Series:
        """The series of the outdoor temperature in °C."""
        return self._from_weather("outdoor", "outdoor", self.weather.temp_air_c)

    def _from_weather(self, full_name: str, name: str, hourly: np.ndarray) -> Series:
        hourly = np.asarray(hourly, dtype=float)
        is_known, times = self.weather.is_known, self.weather.times
        if hourly.shape != is_known.shape or not np.isfinite(hourly[is_known]).all():
            raise InputError(
                f"the weather series {full_name} must be {len(is_known):,} finite numbers, one for each hour"
            )
        hourly = np.where(is_known, hourly, np.nan)
        measured = None if times is None else FromWeather(data=pd.Series(hourly, times))
        sample = partial(Draw.from_year, hourly=hourly)
        return self._layout.input(full_name, sample, "weather", key=(name, hourly.tobytes()), profile=measured)

    def add_generation(self, series: Series, factor: float = 1.0) -> None:
        """Count `factor` times a series as generation in kW, in the net load that agents observe. It draws nothing."""
        self._layout.generation[self._meter_index].append((series, factor))

    def add_visits(self, draw: Callable[[Draw], tuple[np.ndarray, np.ndarray]], *, seeded: bool = True) -> None:
        """Let the device's units come and go. Give them `present_until=0`, so that they are away at first.

        Args:
            draw: It returns an episode's visits, as `Visit.array([...])` makes them, and an array of the kWh by which
                each promise that cannot be kept will fall short.
            seeded: Whether the visits depend on the episode's seed.
        """
        self._layout.visitors.append(Visitors(self.name, self._device, self._units, draw, seeded))


@dataclass
class Prices:
    """A meter's price per kWh in one direction: a known part, and uncertain series with a weight for each step."""

    constant: np.ndarray
    terms: list[tuple[Series, Any]] = field(default_factory=list)

    def plus(self, other: Prices, factor: float) -> Prices:
        scaled = [(row, factor * np.asarray(weight)) for row, weight in other.terms if factor]
        return Prices(self.constant + factor * other.constant, self.terms + scaled)


class MeterSetup:
    """What `Charge.setup` is given: the meter that the charge is billed at.

    Attributes:
        name: The meter's name.
        clock: The steps on the tariff's clock. `clock.periods("month")` gives the billing periods.
        holidays: The tariff's calendar.
        past: The months before the episode as they were metered when uncontrolled, or None. Its `billed` holds the
            charges that are settled before this one. Ask for them with `Charge.months_remembered`.
        goes_on: Whether the scenario has dates after the episode.

    Example:
        >>> def setup(self, meter):
        ...     for first, end, share in meter.clock.periods("month"):
        ...         meter.add(PeakPeriod(start=first, stop=end, price_per_kw=share * self.price))
    """

    def __init__(
        self,
        layout: Layout,
        name: str,
        meter_index: int,
        holidays: Holidays,
        clock: Clock,
        past: Metered | None = None,
        goes_on: bool = False,
    ) -> None:
        self.name = name
        self.clock = clock
        self.holidays = holidays
        self.past = past
        self.goes_on = goes_on
        self._layout = layout
        self._meter_index = meter_index
        self._buy = Prices(np.zeros(self.clock.steps))
        self._sell = Prices(np.zeros(self.clock.steps))
        self._fixed = np.zeros(self.clock.steps)
        self._untaxed_buy = Prices(np.zeros(self.clock.steps))
        self._untaxed_sell = Prices(np.zeros(self.clock.steps))
        self._untaxed_fixed = np.zeros(self.clock.steps)
        self._known = np.full(self.clock.steps, self.clock.steps)

    def _set_up(self, charges: Sequence[Any]) -> None:
        for index, charge in sorted(enumerate(charges), key=lambda pair: pair[1].order):
            self._charge = charge
            self._charge_index = index
            self._charge.setup(self)
            if self.past:
                self.past.settle(self._charge)

    def add(self, period: Period) -> None:
        """Add the state of one billing period. Add a charge's periods in order of time."""
        _check_state(self._charge, period, "meter.add")
        period = copy.copy(period)
        period.meter_index = self._meter_index
        period.charge_index = self._charge_index
        period.taxed = self._charge.taxed
        self._layout.periods[self._charge.model()].append(period)

    def known_series(self, values: Any) -> Series:
        """A series that everyone knows in advance, such as the charge's hours: a number, or an array over `clock`."""
        return self._layout.fixed_row(values)

    def add_import_price(self, price: Any, where: Any = 1.0, known: np.ndarray | None = None) -> None:
        """Add to the price of each imported kWh. It is booked in the account "energy".

        Args:
            price: A number, an array over `clock` that is known in advance, or a parameter of type `Profile`.
            where: Whether it applies in each step.
            known: For a `Profile`: at each step, the first step whose price is not published yet. By default the next.
        """
        self._add_price(self._buy, self._untaxed_buy, price, where, known)

    def add_export_price(self, price: Any, where: Any = 1.0, known: np.ndarray | None = None) -> None:
        """Add to what each exported kWh earns, in the account "export". The arguments are `add_import_price`'s."""
        self._add_price(self._sell, self._untaxed_sell, price, where, known)

    def add_fixed(self, money: Any) -> None:
        """Add a sum that each step pays whatever its power, in the account "fixed": a number or an array."""
        self._fixed += money
        if not self._charge.taxed:
            self._untaxed_fixed += money

    def mark_peak(self, steps: np.ndarray, floor_kw: float = 0.0) -> None:
        """Say that these steps, given by number, share a charge on their peak, and that none is due below `floor_kw`.

        At those steps, the levers and the observed powers are centred a little under the load's usual peak.
        """
        self._layout.peak_windows[self._meter_index].append((steps, floor_kw))

    def _add_price(self, prices: Prices, untaxed: Prices, price: Any, where: Any, known: np.ndarray | None) -> None:
        targets = [prices] if self._charge.taxed else [prices, untaxed]
        if isinstance(price, Constant):
            price = price.value
        if not isinstance(price, Generator | Measured):
            for target in targets:
                target.constant += np.multiply(price, where)
            return
        known = np.arange(1, self.clock.steps + 1) if known is None else known
        name = self._layout.unused_name(self.name, self._charge.kind, f"price {self._charge_index + 1}")
        row = self._layout.profile(self.name, name, price, "price", known, self.clock)
        for target in targets:
            target.terms.append((row, where))
        self._known = np.minimum(self._known, known)
