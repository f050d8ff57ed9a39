"""What an owner asks of a played year: the cost of each charge, and the day of the peak."""

from typing import NamedTuple

import pandas as pd

from tariffgym.economics.itemised import itemised
from tariffgym.episodes.episode import Episode
from tariffgym.evaluation.scores import Row
from tariffgym.scenarios.scenario import Scenario


class Played(NamedTuple):
    """An episode, and an agent's outcome in it with its "grid_kw"."""

    episode: Episode
    outcome: Row


def costs_by_charge(played: Played) -> dict[str, float]:
    return itemised(played.episode, played.outcome["grid_kw"], played.outcome["costs"])


def _billed_meter(scenario: Scenario, site: str) -> str:
    """The site itself if it has a tariff, and else the nearest pool above it that has one."""
    parents = dict(scenario.walk())
    meter = site
    while scenario.meters[meter].tariff is None:
        meter = str(parents[meter])
    return meter


def _grid_kw(year: list[Played], meter: str) -> pd.Series:
    parts = [pd.Series(outcome["grid_kw"][meter], episode.clock.index) for episode, outcome in year]
    return pd.concat(parts).sort_index()


def peak_day(site: str, without: list[Played], with_it: list[Played]) -> Row:
    """The local day of the year's highest grid power without the equipment."""
    meter = _billed_meter(without[0].episode.template.scenario, site)
    without_kw, with_kw = _grid_kw(without, meter), _grid_kw(with_it, meter)
    day = without_kw.idxmax().date()
    on_day = without_kw.index.date == day
    return {
        "meter": meter,
        "date": day.isoformat(),
        "times": [time.isoformat() for time in without_kw.index[on_day]],
        "without_kw": without_kw[on_day].tolist(),
        "with_kw": with_kw[on_day].tolist(),
    }
