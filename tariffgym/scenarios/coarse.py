"""Saying so where a scenario's steps or data are too coarse for its tariffs."""

import pandas as pd

from tariffgym.core.inputs.profiles import Measured, SeriesSum, parts_of
from tariffgym.params import minutes_in
from tariffgym.scenarios.scenario import Scenario


def _longest_reading(load: object, timezone: str) -> float:
    """In minutes, over all the terms of a sum. It is 0 for a load that is not measured."""
    indexes = [term.content(timezone).index for _, term in parts_of(load, Measured) if not isinstance(term, SeriesSum)]
    return max(((index[1] - index[0]) / pd.Timedelta(minutes=1) for index in indexes if len(index) > 1), default=0.0)


def warn_of_coarse_steps(scenario: Scenario) -> None:
    step_minutes = minutes_in(scenario.step)
    for name in scenario.meters:
        tariff = scenario.tariff_of(name)
        tariff._warn_if_coarse(step_minutes, "the scenario's steps", "set a shorter step")
        for member, _ in scenario.walk((name,)):
            load = scenario.sites[member].load if member in scenario.sites else None
            if (minutes := _longest_reading(load, scenario.timezone)) > step_minutes:
                tariff._warn_if_coarse(minutes, f"the readings at {member!r}", "use finer data if you have it")
