"""Promise 7: on an ordinary site, an online agent does no worse than `uncontrolled`.

The sites are seeded. `HARM_SITES=100 pytest tests/test_no_harm.py` gives every agent the first hundred instead.
"""

import os
from functools import cache

import numpy as np
import pandas as pd
import pytest

import tariffgym as tg
from tariffgym.evaluation.registry import find_agent
from tariffgym.evaluation.scores import outcome
from tests.ordinary import ordinary_site
from tests.scenarios import hourly, make, plain

# Quick agents get more sites. Each is played under both versions of the rules in turn.
SITES = {
    "rule": range(13),
    "mpc": (0, 1, 2, 4, 9, 10),
    "mpc-persistence": (4, 9),
    "generalist": range(13),
    "pso": (4, 12),
    "mpc-distributed": (0, 12),
}
if count := int(os.environ.get("HARM_SITES", 0)):
    SITES = dict.fromkeys(SITES, range(count))
EPISODES = 2
ROUNDING = 1e-4


def played(episodes, agent, count):
    """The actions and the cost by part, for some test episodes together. No optimum is needed."""
    player = find_agent(agent).prepare(episodes)
    plays = [outcome(player, episodes.draw(seed, "test")) for seed in episodes.seeds("test", count, 0)]
    return np.vstack([play.inputs for play, _ in plays]), pd.DataFrame([row["costs"] for _, row in plays]).sum()


def episodes_of(fields):
    return make(fields).unwrapped._task.episodes


@cache
def left_alone(seed):
    episodes = episodes_of(ordinary_site(seed) | {"rules": ("v1", "v2")[seed % 2]})
    return episodes, played(episodes, "uncontrolled", EPISODES)[1]


@pytest.mark.parametrize(("agent", "seed"), [(agent, seed) for agent, seeds in SITES.items() for seed in seeds])
def test_no_agent_costs_more_than_uncontrolled_or_passes_a_limit_that_it_keeps(agent, seed):
    episodes, uncontrolled = left_alone(seed)
    _, costs = played(episodes, agent, EPISODES)
    assert costs.sum() <= uncontrolled.sum() + ROUNDING, (costs - uncontrolled).round(2).to_dict()
    assert costs["over_limit"] <= ROUNDING or uncontrolled["over_limit"] > ROUNDING


@pytest.mark.parametrize("agent", SITES)
def test_a_limit_that_never_binds_changes_nothing(agent):
    fields = ordinary_site(19) | {"episode": "day", "rules": "v2"}
    site = {key: value for key, value in fields["sites"]["site"].items() if key != "connection"}
    free, limited = (
        played(episodes_of(fields | {"sites": {"site": site | more}}), agent, EPISODES)[0]
        for more in ({}, {"connection": {"import_kw": 500, "export_kw": 500}})
    )
    assert limited == pytest.approx(free, abs=1e-6)


@pytest.mark.parametrize("agent", SITES)
def test_an_agent_allows_for_a_car_that_comes_on_some_days_only(agent):
    """A van needs 30 kWh from 06:00 to 15:00. On every fourth day a car takes all the cheap hours' 30 kWh."""
    midnights = pd.date_range("2021-06-07", periods=20, tz="UTC")
    hour = pd.Timedelta(hours=1)
    stays = [(day + 6 * hour, day + 15 * hour) for day in midnights]
    stays += [(day + 12 * hour, day + 15 * hour) for day in midnights[::4]]
    sessions = pd.DataFrame(sorted(stays), columns=["arrival", "departure"])
    sessions = sessions.assign(capacity_kwh=60.0, soc_arrival=0.25, soc_required=0.75)
    fleet = {"chargers": 2, "charger_kw": 10, "efficiency": 1, "sessions": sessions}
    charges = [{"kind": "energy", "price": 0.3}, {"kind": "energy", "price": -0.2, "hours": ["12:00-15:00"]}]
    fields = plain(charges, days=20, fleet=fleet, connection={"import_kw": 10})
    episodes = episodes_of(fields | {"episode": "day", "test_from": midnights[16].date()})
    assert played(episodes, agent, 4)[1].sum() <= 4 * 30 * 0.3 + 30 * 0.1 + ROUNDING


def with_sun(days, export_price):
    """Data that begins with the episode, so that there are no earlier dates."""
    sun = hourly(([0] * 10 + [3] * 4 + [0] * 10) * days)
    charges = [{"kind": "energy", "price": 0.3}, {"kind": "export", "price": export_price}]
    return make(plain(charges, days=days, load=1, pv={"output": sun}, battery={"capacity_kwh": 8, "charge_kw": 4}))


def test_with_no_earlier_dates_the_rule_begins_once_it_would_have_gained():
    result = tg.evaluate(with_sun(4, export_price=0.0), "rule", episodes=1)
    battery_kw = result.trace()["s/battery/kw"].abs()
    # Nothing can be gained before the first surplus, at 10:00.
    assert battery_kw.iloc[:10].max() == 0 and battery_kw.iloc[10:24].max() > 0
    assert result.score > 0 and result.left_uncontrolled is None


def test_the_rule_says_when_it_leaves_the_devices_alone():
    with pytest.warns(UserWarning, match="rule left uncontrolled: every device"):
        result = tg.evaluate(with_sun(4, export_price=0.3), "rule", episodes=1)
    assert result.cost == pytest.approx(4 * 0.3 * (24 - 12))
