"""The fixed charge."""

import numpy as np

from tariffgym.core.inputs.when import Seasons, in_seasons
from tariffgym.core.metering.metered import Metered
from tariffgym.core.parts.charge import Charge, register_charge
from tariffgym.core.parts.setup import MeterSetup
from tariffgym.data.clock import CalendarPeriod
from tariffgym.params import parameter


@register_charge("fixed")
class Fixed(Charge):
    """A sum for each period, whatever is used."""

    price: float = parameter(..., "money", "The sum.")
    period: CalendarPeriod = parameter("month", "", '`"day"`, `"month"` or `"year"`.')
    dates: Seasons = parameter((), "", 'Seasons such as `["05-16..10-15"]`. Only their days are paid for, pro rata.')

    account = "fixed"

    def setup(self, meter: MeterSetup) -> None:
        by_step = np.zeros(meter.clock.steps)
        for first, end, share in meter.clock.periods(self.period):
            by_step[first:end] = share * self.price / (end - first)
        meter.add_fixed(by_step * in_seasons(self.dates, meter.clock.date))

    def bill(self, metered: Metered) -> np.ndarray:
        periods = metered.clock.periods(self.period)
        per_step = [self.price * share / (end - first) for first, end, share in periods]
        by_step = np.repeat(per_step, [end - first for first, end, _ in periods])
        return metered.monthly(by_step * in_seasons(self.dates, metered.clock.date))
