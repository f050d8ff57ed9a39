"""What the charges on imported and on exported energy have in common."""

from typing import Literal

import numpy as np

from tariffgym.core.inputs.profiles import PriceProfile
from tariffgym.core.inputs.when import WHOLE_DAY
from tariffgym.core.parts.charge import TimedCharge
from tariffgym.data.clock import Clock
from tariffgym.data.generators.constant import Constant
from tariffgym.params import TimeOfDay, minute_of_day, parameter


class PerKwh(TimedCharge):
    """A price per kWh, and when a series of such prices becomes known."""

    price: PriceProfile = parameter(..., "money/kWh", "A number or a series.")
    known: Literal["day-ahead", "always", "real-time"] = parameter(
        "day-ahead", "", 'When agents learn a series of prices; or `"always"` or `"real-time"`.'
    )
    published_at: TimeOfDay = parameter("13:00", "", "The time at which the next day's prices come out.")
    announced_at: TimeOfDay | None = parameter(
        None, "", "An earlier time at which they can be looked up. It counts under the rule `early_notice`."
    )
    day_starts: TimeOfDay = parameter(
        "00:00", "", "The time at which a day of prices begins: the first after it is out."
    )

    @property
    def longest_reading(self) -> int | None:
        by_hour = any(when.hours != (WHOLE_DAY,) for when in (self, *self.also))
        return 60 if by_hour or not isinstance(self.price, Constant) else None

    def unpublished_from(self, clock: Clock) -> np.ndarray:
        """For each step, the first step whose price is not known yet."""
        if self.known == "always":
            return np.full(clock.steps, clock.steps)
        if self.known == "real-time":
            return np.arange(1, clock.steps + 1)
        published = minute_of_day(self.published_at)
        if self.announced_at and clock.rules.early_notice:
            published = min(published, minute_of_day(self.announced_at))
        # Counted in half days, so that an hour which the clocks repeat takes nothing back.
        is_out = np.maximum.accumulate(2 * clock.day + (clock.minute >= published)) % 2
        starts = minute_of_day(self.day_starts)
        starts_same_day = starts > published and clock.rules.same_day_prices
        return clock.step_at(clock.day + 1 + is_out - starts_same_day, starts)
