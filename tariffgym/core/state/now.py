"""What a device or a charge can see of the present step."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from tariffgym.core.state.records import Series
from tariffgym.core.state.snapshot import MIDNIGHT, MeterState

NOT_INLINED: set[Callable[..., Any]] = set()


def clip(value: float, low: float, high: float) -> float:
    """The value, or the nearer of `low` and `high` if it lies outside them.

    Args:
        value: A number in any unit.
        low: The least that is returned, in the same unit.
        high: The most that is returned.

    Example:
        >>> clip(1.7, 0.0, 1.0)
        1.0
    """
    return min(max(value, low), high)


def not_inlined[F: Callable[..., Any]](function: F) -> F:
    """Compiled code gets a copy of a function wherever it calls it, which makes steps quick and compiling slow.

    Mark a long function that is called from many places with this, and it is compiled once.
    """
    NOT_INLINED.add(function)
    return function


def squash(value: float) -> float:
    """Any number onto (-1, 1), as value / (1 + |value|). Use it to observe what has no natural bounds.

    Args:
        value: A number without a unit. Divide by a typical size first, which then comes out as 0.5.

    Example:
        >>> squash(3.0)
        0.75
    """
    return value / (1.0 + abs(value))


def past_rounding(excess: float, size: float) -> float:
    """An excess over a limit, or 0 if rounding an action to float32 explains it. A huge penalty would magnify that.

    Args:
        excess: By how much the limit is passed.
        size: About how large the quantity is.

    Example:
        >>> past_rounding(2e-7, size=3.0), past_rounding(0.5, size=3.0)
        (0.0, 0.5)
    """
    return excess if excess > 3e-7 * (1.0 + size) else 0.0


@dataclass(frozen=True)
class Now:
    """The present step, as seen from one meter. tariffgym passes it to every method that runs in the simulator.

    Attributes:
        t: The number of the step, from 0.
        steps: How many steps the episode has.
        dt: The length of a step in hours.
        per_day: How many steps 24 hours have.

    Example:
        >>> def step(kettle, now, action):
        ...     kettle.heat_kwh += now.dt * (action * kettle.power_kw - now.value(kettle.use_kw))
        ...     return action * kettle.power_kw
    """

    t: int
    steps: int
    dt: float
    per_day: int
    # The rest is reached through the methods below.
    rows: Any
    meters: Any
    meter_index: int
    inputs: Any

    def value(self, series: Series) -> float:
        """The value of a series in this step."""
        return self.rows[series][self.t]

    def value_at(self, series: Series, step: int) -> float:
        """The value of a series in another step. A later step is fair only for a series that is known in advance."""
        return self.rows[series][min(max(step, 0), self.steps - 1)]

    @property
    def midnight(self) -> int:
        """The first step of the local day."""
        return int(self.value(MIDNIGHT))

    @property
    def meter(self) -> MeterState:
        """The meter that the unit stands behind, or that the charge belongs to."""
        return self.meters[self.meter_index]

    @property
    def root(self) -> MeterState:
        """The top meter. In a turn, its `power_kw` is what all devices together would draw so far."""
        return self.meters[self.meter.root]

    @property
    def price(self) -> float:
        """What a kWh costs at the top meter, before tax."""
        return self.value(self.root.buy)

    @property
    def export_price(self) -> float:
        """What an exported kWh earns at the top meter, before tax."""
        return self.value(self.root.sell) + self.root.net_metering * self.price

    def metered_kwh(self, power_kw: float) -> float:
        """The energy that this meter bills at that power: exports count against imports only under net metering."""
        if self.meter.netted:  # an interval's energy is billed in its last step
            return self.meter.billed_kwh
        return self.dt * (power_kw if self.meter.net_metering else max(power_kw, 0.0))

    def supply_heat(self, heat_kw: float) -> None:
        """Cover that much of the site's heat demand in this step."""
        self.meter.heat_kw += heat_kw

    def burn(self, fuel_kwh: float) -> None:
        """Count fuel towards the site's emissions. tariffgym books their price."""
        self.meter.fuel_kwh += fuel_kwh

    def at(self, meter_index: int) -> Now:
        """The same step as seen from another meter, such as a unit's `meter_index`."""
        return Now(self.t, self.steps, self.dt, self.per_day, self.rows, self.meters, meter_index, self.inputs)

    def is_set(self, lever: Any) -> bool:
        """Whether a lever has a value in this step. It has none if it is None, or if nobody is steering by levers."""
        return 0 <= lever < len(self.inputs)

    def lever(self, lever: Any) -> float:
        """The position of a lever, from -1 to 1."""
        return clip(self.inputs[lever], -1.0, 1.0) if self.is_set(lever) else 0.0

    def level_at(self, position: float) -> float:
        """The grid level in kW at a lever's position: the reference at 0, and no bound at -1 and 1."""
        if abs(position) >= 1:
            return np.inf if position > 0 else -np.inf
        return self.value(self.root.reference) + self.root.span_kw * position / (1 - abs(position))

    def level_kw(self, lever: Any) -> float:
        """The grid level that a lever asks for."""
        return self.level_at(self.lever(lever))

    def headroom_kw(self, direction: float) -> float:
        """In a turn, how far power here can rise (`direction` 1) or fall (-1) within every connection limit above."""
        room_kw = np.inf
        index = self.meter_index
        while index >= 0:
            meter = self.meters[index]
            limit_kw = meter.import_limit_kw if direction > 0 else meter.export_limit_kw
            room_kw = min(room_kw, limit_kw - direction * meter.power_kw)
            index = meter.parent
        return room_kw

    def spare_kw(self, lever: Any) -> float:
        """In a turn, how much more can be drawn here under the lever's grid level and the connection limits."""
        return min(self.level_kw(lever) - self.root.power_kw, self.headroom_kw(1.0))

    def add_power(self, power_kw: float) -> None:
        """In a turn that takes units together, tell the meters that a unit will draw that much more."""
        index = self.meter_index
        while index >= 0:
            self.meters[index].power_kw += power_kw
            index = self.meters[index].parent
