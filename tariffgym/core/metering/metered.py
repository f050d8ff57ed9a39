"""Metered power, as a charge sees it when a bill is worked out after the fact."""

from collections.abc import Callable, Hashable, Mapping
from typing import Any

import numpy as np

from tariffgym.core.inputs.profiles import Measured, Profile
from tariffgym.core.inputs.when import Holidays
from tariffgym.core.metering.netting import interval_firsts, interval_means
from tariffgym.data.clock import Clock
from tariffgym.data.generators.draw import Draw
from tariffgym.errors import InputError


class Metered:
    """What `Charge.bill` is given.

    Attributes:
        clock: The steps and their local time.
        power_kw: The power in each step. Imports are positive.
        apparent_kva: The apparent power in each step, or None if it is not known.
        kwh: The energy that is billed in each step: imports, less exports under net metering.
        exported_kwh: The energy that is fed in. Under netting, both are an interval's net, spread over its steps.
        holidays: The tariff's calendar.
        months: The first step, the end step and the share covered of each billing month.
        billed: By account, what the charges settled before this one came to in each month.

    Example:
        >>> from datetime import date
        >>> clock = Clock.between(date(2024, 1, 31), date(2024, 2, 2), "UTC", minutes=60)
        >>> metered = Metered(clock, np.full(48, 2.0))
        >>> metered.monthly(0.1 * metered.kwh).round(2).tolist()
        [4.8, 4.8]
    """

    def __init__(
        self,
        clock: Clock,
        power_kw: np.ndarray,
        holidays: Holidays = None,
        net_metering: bool = False,
        apparent_kva: np.ndarray | None = None,
        drawn: Mapping[int, np.ndarray] | None = None,
        netting: str | None = None,
    ) -> None:
        """`drawn` holds the values that an episode drew for its series, by the `id` of their profile."""
        self.clock = clock
        self.power_kw = power_kw
        self.apparent_kva = apparent_kva
        self.holidays = holidays
        self.net_metering = net_metering
        firsts = interval_firsts(netting, clock)
        net_kwh = clock.dt * (power_kw if firsts is None else interval_means(power_kw, firsts))
        self.kwh = net_kwh if net_metering else np.maximum(net_kwh, 0)
        self.exported_kwh = np.maximum(-net_kwh, 0)
        self.months = clock.periods("month")
        self.month_of = np.repeat(np.arange(len(self.months)), [end - first for first, end, _ in self.months])
        self.billed: dict[str, np.ndarray] = {}
        self._drawn = drawn or {}
        self._memo: dict[Hashable, Any] = {}

    def memo(self, key: Hashable, make: Callable[[], Any]) -> Any:
        """Keep what depends only on the power, for when it is billed again under other terms."""
        if key not in self._memo:
            self._memo[key] = make()
        return self._memo[key]

    def settle(self, charge: Any) -> np.ndarray:
        """Bill a charge, and add it to `billed`."""
        cost = np.asarray(charge.bill(self), dtype=float)
        if cost.shape != (len(self.months),):
            raise InputError(
                f"{type(charge).__name__}.bill must return a sum for each of the {len(self.months)} months, not shape "
                f"{cost.shape}; metered.monthly(cost_by_step) makes one"
            )
        self.billed[charge.account] = self.billed.get(charge.account, 0.0) + cost
        return cost

    def monthly(self, by_step: np.ndarray) -> np.ndarray:
        """The sum over each month of a value for each step."""
        return np.bincount(self.month_of, by_step, len(self.months))

    def series(self, profile: Profile) -> np.ndarray:
        """The value in each step of a number, a file or a generator among the charge's parameters."""
        if id(profile) in self._drawn:
            return self._drawn[id(profile)]
        if isinstance(profile, Measured):
            values = profile.on(self.clock.index, self.clock.step)
            if np.isnan(values).any():
                gap = self.clock.index[np.isnan(values)][:1]
                raise InputError(f"{profile.lacking(gap, self.clock.step)} has no price at {gap[0]}")
            return values
        if profile.seeded:
            raise InputError("a generated price differs between episodes; bill with that episode's prices as a series")
        return profile.sample(Draw(self.clock, ()), "").values
