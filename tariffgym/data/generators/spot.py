"""Prices of a day-ahead market."""

import numpy as np

from tariffgym.data.generators.draw import Draw, Sample, through_days, wander
from tariffgym.data.generators.generator import Generator, register_generator
from tariffgym.data.generators.patterns import on_peak_day
from tariffgym.params import Fraction, NonNegative, parameter

# A peak day's spike, as a share of its height, in the hour before its top, at the top and in the hour after it.
_SPIKE = (0.2, 1.0, 0.7)
_TOP_HOUR_BY_MONTH = np.array([18, 18, 18, 11, 11, 11, 11, 11, 11, 11, 17, 17])
# The regular shape, in deviations before its weight: a value for each hour, and what the kind of day adds to it.
_BY_HOUR = np.interp(np.arange(24), (0, 4, 8, 11, 15, 19, 23), (-0.7, -1.4, 0.5, 1.0, 0.2, 1.1, -0.3))
_WORKING_DAY, _DAY_OFF = 0.28, -0.65
_SHAPE_WEIGHT = 0.9
SHAPE_MEAN = _SHAPE_WEIGHT * float(_BY_HOUR.mean() + (5 * _WORKING_DAY + 2 * _DAY_OFF) / 7)
"""How many deviations the prices of a week average above `mean`: about a tenth. Released episodes depend on it."""


@register_generator("spot")
class Spot(Generator):
    """Hourly market prices around `mean`: a night trough, midday and evening crests, cheaper days off, and noise."""

    mean: float = parameter(..., "money/kWh", "The mean price.")
    deviation: NonNegative = parameter(..., "money/kWh", "About the standard deviation of the price, without spikes.")
    peak_day_share: Fraction = parameter(0.0, "share", "The chance that a working day is a peak day.")
    spike: NonNegative = parameter(
        0.0, "money/kWh", "What a peak day adds at 11:00, or in the early evening from November to March."
    )

    def _spikes(self, draw: Draw) -> np.ndarray:
        """Less their expected mean, so that they leave the mean price as it is."""
        hours_from_top = draw.clock.minute // 60 - _TOP_HOUR_BY_MONTH[draw.clock.month - 1]
        shape = np.interp(hours_from_top, (-1, 0, 1), _SPIKE, left=0, right=0)
        expected = self.peak_day_share * 5 / 7 * sum(_SPIKE) / 24
        return self.spike * (shape * on_peak_day(draw, self.peak_day_share) - expected)

    def sample(self, draw: Draw, site: str) -> Sample:
        clock = draw.clock
        rng = draw.rng("spot")
        hour = clock.minute // 60
        shape = _BY_HOUR[hour] + np.where(draw.day_off, _DAY_OFF, _WORKING_DAY)
        hourly = wander(rng, clock.days * 24, 3.0)[clock.day * 24 + hour]
        level = through_days(clock, wander(rng, clock.days, 3.0))[clock.step_at(clock.day, hour * 60)]
        price = self.mean + self.deviation * (_SHAPE_WEIGHT * shape + 0.45 * level + 0.4 * hourly)
        return Sample(price + self._spikes(draw) if self.peak_day_share else price)
