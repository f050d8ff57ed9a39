"""The heat demand of a building."""

import numpy as np
import pandas as pd

from tariffgym.data.generators.draw import Draw, Sample
from tariffgym.data.generators.generator import Generator, register_generator
from tariffgym.data.generators.patterns import Monthly, by_month
from tariffgym.data.readers.weather import Weather
from tariffgym.params import Positive, parameter


def _last_days_mean_c(weather: Weather) -> np.ndarray:
    """A typical year follows itself. Of measured weather, only the hours that have data count."""
    outdoor = weather.temp_air_c
    if weather.times is None:
        return np.convolve(np.r_[outdoor[-23:], outdoor], np.ones(24) / 24, "valid")
    return pd.Series(outdoor).rolling(24, min_periods=1).mean().where(weather.is_known).to_numpy()


@register_generator("space_heat")
class SpaceHeat(Generator):
    """Heat demand in proportion to how far the last day's mean temperature lies below `limit_c`."""

    kw_per_kelvin: Positive = parameter(..., "kW/K", "The morning's demand for each kelvin of cold.")
    limit_c: float = parameter(15.0, "°C", "The mean outdoor temperature above which no heat is needed.")
    month_factor: Monthly = parameter((1.0,), "", "Multiplies the demand: one value, or one for each month.")

    def sample(self, draw: Draw, site: str) -> Sample:
        clock = draw.clock
        cold = draw.from_year(np.maximum(self.limit_c - _last_days_mean_c(draw.weather), 0))
        # Night setback, a boost when the building warms up, and a slow fall through the day.
        schedule = np.interp(clock.minute / 60, (5, 7, 12, 17, 19), (0.45, 1, 0.85, 0.75, 0.45))
        shape = self.kw_per_kelvin * np.where(draw.day_off, 0.5, schedule) * by_month(clock, self.month_factor)
        return Sample(shape * cold.values, shape * np.asarray(cold.outlook))
