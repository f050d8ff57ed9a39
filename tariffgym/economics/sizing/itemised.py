"""What an owner asks of a played year: the cost of each charge, and the day of the peak."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np
import pandas as pd

from tariffgym.core.parts.charge import Charge
from tariffgym.economics.finished import drawn_prices
from tariffgym.episodes.episode import Episode
from tariffgym.evaluation.scores import Row
from tariffgym.scenarios.scenario import Scenario


class Played(NamedTuple):
    """An episode, and an agent's outcome in it with its "grid_kw"."""

    episode: Episode
    outcome: Row


def _name(charge: Charge) -> str:
    return charge.name or charge.kind


def _owner_of_the_rest(account: str, charges: list[Charge], scenario: Scenario) -> str:
    """Whose is the part of an account that billing the episode's power alone does not explain."""
    if remembering := [charge for charge in charges if charge.months_remembered]:
        return " and ".join(dict.fromkeys(map(_name, remembering)))
    if account == "export" and any(pool.network_fee for pool in scenario.pools.values()):
        return "network fee"
    names = set(map(_name, charges))
    return names.pop() if len(names) == 1 else account


def costs_by_charge(played: Played) -> dict[str, float]:
    """They sum to the outcome's cost. What is no charge, such as tax or wear, goes by its account.

    The simulator books by account, so the power is billed again to tell the charges apart. That bill knows nothing of
    earlier months, so a charge that looks back at them gets what is left of its account.
    """
    episode, outcome = played
    scenario = episode.template.scenario
    costs: dict[str, float] = defaultdict(float)
    rest = defaultdict(float, outcome["costs"])
    by_account = defaultdict(list)
    for meter, power_kw in outcome["grid_kw"].items():
        tariff = scenario.tariff_of(meter)
        metered = tariff._metered(episode.clock, np.array(power_kw), drawn=drawn_prices(episode, meter))
        for charge in sorted(tariff._with_credit(), key=lambda charge: charge.order):
            cost = float(metered.settle(charge).sum())
            costs[_name(charge)] += cost
            rest[charge.account] -= cost
            by_account[charge.account].append(charge)
    for account, cost in rest.items():
        costs[_owner_of_the_rest(account, by_account[account], scenario)] += cost
    return costs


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
