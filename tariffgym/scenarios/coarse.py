"""Saying so where a scenario's steps or data are too coarse for its tariffs."""

import pandas as pd

from tariffgym.core.inputs.profiles import Measured
from tariffgym.params import minutes_in
from tariffgym.scenarios.scenario import Scenario


def warn_of_coarse_steps(scenario: Scenario) -> None:
    step_minutes = minutes_in(scenario.step)
    for name in scenario.meters:
        tariff = scenario.tariff_of(name)
        tariff._warn_if_coarse(step_minutes, "the scenario's steps", "set a shorter step")
        for member, _ in scenario.walk((name,)):
            load = scenario.sites[member].load if member in scenario.sites else None
            if not isinstance(load, Measured):
                continue
            index = load.content(scenario.timezone).index
            if len(index) > 1 and (minutes := (index[1] - index[0]) / pd.Timedelta(minutes=1)) > step_minutes:
                tariff._warn_if_coarse(minutes, f"the readings at {member!r}", "use finer data if you have it")
