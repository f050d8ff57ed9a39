"""The episodes whose bills can be shared, from a simulation, a result, an audit or measured meters."""

import warnings
from collections.abc import Mapping
from typing import Any

import pandas as pd

from tariffgym.economics.auditing.audit import Audit
from tariffgym.economics.auditing.logs import cover, read_logs
from tariffgym.economics.finished import finished, is_simulated
from tariffgym.envs.catalogue import ScenarioLike, resolve
from tariffgym.episodes.episode import Episode
from tariffgym.errors import DataWarning, InputError
from tariffgym.evaluation.evaluate import Result
from tariffgym.params import check_choice
from tariffgym.scenarios.scenario import Scenario, Site

Played = tuple[Episode, pd.DataFrame]
"""An episode, and a table with the `grid_kw` of at least every site in a pool."""


def _measured(meters: Mapping[str, Any] | pd.DataFrame, scenario: Scenario) -> list[Played]:
    names = list(dict(meters.items()))
    for name in names:
        check_choice("site", name, scenario.sites)
    for name, pool in scenario.walk():
        if pool and name in scenario.sites and name not in names:
            raise InputError(f"{name!r} is a member of {pool!r}, but has no meter; give the kW of every member")
    # A meter holds all of its site, so the declared loads and devices play no part.
    sites = {name: Site.model_validate({"tariff": site.tariff}) for name, site in scenario.sites.items()}
    scenario = scenario.model_copy(update={"sites": sites})
    table, notes = read_logs(scenario, meters)
    covered = cover(scenario, table, may_lack=0.0)
    for note in (*notes, *covered.notes):
        warnings.warn(note, DataWarning, stacklevel=4)
    return [(episode, table.loc[episode.clock.index].add_suffix("/grid_kw")) for episode in covered.episodes]


def settled(source: Any, scenario: ScenarioLike | None) -> list[Played]:
    if isinstance(source, Mapping | pd.DataFrame):
        if scenario is None:
            raise InputError("measured meters need scenario=, which gives their pools and tariffs")
        return _measured(source, resolve(scenario))
    if not (isinstance(source, Audit | Result) or is_simulated(source)):
        raise InputError(
            "expected an environment at the end of its episode, the result of tg.solve, tg.evaluate or tg.audit, or "
            f"measured meters by site, not {type(source).__name__}"
        )
    if scenario is not None:
        raise InputError("scenario= goes with measured meters; this source has its own")
    if isinstance(source, Audit):
        return [(each.episode, each.trace) for each in source._audited]
    if isinstance(source, Result):
        return [(episode, source.trace(place)) for place, (episode, _) in enumerate(source._plays)]
    return [finished(source)]
