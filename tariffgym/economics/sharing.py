"""Who pays what: a community's bill split among its sites."""

from collections.abc import Callable, Mapping
from math import comb, isfinite
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd

from tariffgym.economics.community import Node, communities, proportions
from tariffgym.economics.settled import settled
from tariffgym.envs.catalogue import ScenarioLike
from tariffgym.episodes.episode import Episode
from tariffgym.errors import InputError
from tariffgym.params import check_choice

METHODS = ("fixed", "pro_rata", "shapley")
MAX_EXACT_SITES = 10
ORDERS = 200
_HALF_A_CENT = 0.005


def shapley(cost: Callable[[np.ndarray], float], players: int, orders: int, seed: int) -> np.ndarray:
    """What each player adds to the cost of those before it, averaged over the orders in which they could join.

    Beyond `MAX_EXACT_SITES` players it averages random orders, each followed by its reverse to lower the variance.
    """
    if players <= MAX_EXACT_SITES:
        groups = np.arange(2**players)
        present = (groups[:, None] >> np.arange(players)) % 2 == 1
        costs = np.array([cost(group) for group in present])
        weights = np.array([1 / (players * comb(players - 1, others)) for others in range(players)])
        added = costs[:, None] - costs[groups[:, None] ^ (1 << np.arange(players))]
        return (present * added * weights[present.sum(axis=1) - 1, None]).sum(axis=0)
    rng, total = np.random.default_rng(seed), np.zeros(players)
    drawn = [rng.permutation(players) for _ in range(0, orders, 2)]
    for turn in [order for first in drawn for order in (first, players - 1 - first)][:orders]:
        total += np.diff([cost(turn < size) for size in range(players + 1)])[turn]
    return total / orders


def _by_key(local: np.ndarray, need: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """Hand out each step's `local` energy by fixed shares. What a member cannot use passes on to the others."""
    # Members without a share still take what nobody else can use.
    weight = proportions(shares)[:, None] + 1e-9
    order = np.argsort(need / weight, axis=0)
    needs, weights = np.take_along_axis(need, order, axis=0), weight[order, 0]
    level = (local - (needs.cumsum(axis=0) - needs)) / weights[::-1].cumsum(axis=0)[::-1]
    return np.minimum(need, weight * level.max(axis=0))


def _part(part: np.ndarray, whole: np.ndarray) -> np.ndarray:
    return np.divide(part, whole, out=np.zeros(np.broadcast(part, whole).shape), where=whole > 0)


def _lump_sums(node: Node, shares: np.ndarray | None) -> np.ndarray:
    """By site, the part of a meter's bill that is no price per kWh."""
    rest = node.own_bill(np.ones(len(node.sites), bool)) - node.energy_bill(node.power_kw)
    if shares is not None:
        return rest * proportions(shares)
    parts = [*node.peak_bills(), (node.fixed, proportions(np.ones(len(node.sites))))]
    # Tiers, minimum charges and lapsed credit follow the energy taken.
    parts.append((rest - sum(amount for amount, _ in parts), proportions(node.site_kw.clip(0).sum(axis=1))))
    return np.sum([amount * key for amount, key in parts], axis=0)


def _trade(node: Node, shares: np.ndarray | None, paid: Any = (0, 0), grid: Any = (0, 0)) -> np.ndarray:
    """Each site's bill when neighbours trade at the local price, by fixed `shares` or else pro rata.

    `paid` is what the pool above charges this meter for a kWh taken, and pays for one given. `grid` is the same
    without any trade.
    """
    (buy, sell), grid = (paid[0] + node.buy, paid[1] + node.sell), (grid[0] + node.buy, grid[1] + node.sell)
    bills = _lump_sums(node, shares)
    if node.pool is None:
        return bills + node.clock.dt * (buy @ node.power_kw.clip(min=0) + sell @ node.power_kw.clip(max=0))
    power_kw = np.array([member.power_kw for member in node.members])
    need, spare = power_kw.clip(0), (-power_kw).clip(0)
    local = np.minimum(need.sum(axis=0), spare.sum(axis=0))
    price = (grid[0] + grid[1]) / 2 if node.pool.local_price is None else node.pool.local_price
    below: list[Any] = [None] * len(need) if shares is None else np.split(shares, node.cuts)
    if shares is None:
        covered = np.broadcast_to(_part(local, need.sum(axis=0)), need.shape)
    else:
        covered = _part(_by_key(local, need, np.array([part.sum() for part in below])), need)
    sell = sell + _part(local, spare.sum(axis=0)) * (price - sell)
    members = zip(node.members, below, buy + covered * (price - buy), strict=True)
    return bills + np.concatenate([_trade(member, part, (pays, sell), grid) for member, part, pays in members])


def _shares(node: Node, given: Mapping[str, float] | None) -> np.ndarray:
    if given is None or not any(site in given for site in node.sites):
        return np.ones(len(node.sites))
    for site in node.sites:
        share = given.get(site)
        if not isinstance(share, Real) or not isfinite(share) or share < 0:
            raise InputError(f"shares: {site!r} of the pool {node.name!r} needs a number from 0 up, not {share!r}")
    if not any(given[site] for site in node.sites):
        raise InputError(f"shares: those of the pool {node.name!r} are all zero; give at least one site a share")
    return np.array([given[site] for site in node.sites], dtype=float)


def _with_worse_off(bills: pd.DataFrame) -> pd.DataFrame:
    worse = [[way for way in METHODS if row[way] > row["alone"] + _HALF_A_CENT] for _, row in bills.iterrows()]
    return bills.assign(worse_off=[", ".join(ways) for ways in worse])


def split_bills(
    episode: Episode,
    trace: pd.DataFrame,
    shares: Mapping[str, float] | None = None,
    orders: int = ORDERS,
    seed: int = 0,
) -> pd.DataFrame:
    """See `member_bills`. The table is empty if the scenario has no pool."""
    pools, rows = communities(episode, trace), {}
    for site in shares or ():
        check_choice("site in shares", site, [name for pool in pools for name in pool.sites])
    for pool in pools:
        alone = [pool.bill(only) for only in np.eye(len(pool.sites), dtype=bool)]
        fixed, pro_rata = _trade(pool, _shares(pool, shares)), _trade(pool, None)
        split = np.column_stack([fixed, pro_rata, shapley(pool.bill, len(pool.sites), orders, seed)])
        for site, own, bills in zip(pool.sites, alone, split, strict=True):
            rows[site] = (pool.name, own, *bills)
    return _with_worse_off(
        pd.DataFrame(list(rows.values()), list(rows), ["pool", "alone", *METHODS]).rename_axis("site")
    )


def member_bills(
    source: Any,
    *,
    scenario: ScenarioLike | None = None,
    shares: Mapping[str, float] | None = None,
    orders: int = ORDERS,
    seed: int = 0,
) -> pd.DataFrame:
    """Split each community's electricity bill among its sites, in three ways that each add up to it.

    The table has a row for each site in a pool. Its columns are the top `pool`; the bill `alone`, for the same power
    under the same tariffs; the bills under `fixed` shares, `pro_rata` and by the `shapley` value; and `worse_off`,
    which names the ways that cost the site more than being alone. Wear, fuel and penalties stay with their owner.

    Args:
        source: An environment at the end of its episode, or the result of `solve`. Or that of `evaluate` or `audit`,
            whose episodes are added up. Or measured meters: by site, its kW as anything that a scenario takes as a
            series, with imports positive. A DataFrame with a column for each site will do too.
        scenario: For measured meters, the file, preset or `Scenario` that gives the dates, the pools and the tariffs.
        shares: The fixed shares by site, in any unit. A pool of which no site is named has equal shares.
        orders: How many random orders of joining estimate the Shapley value of more than ten sites.
        seed: Of those orders.

    Example:
        >>> import gymnasium as gym
        >>> import tariffgym as tg
        >>> env = gym.make("tariffgym/Community-v2", scheme="bilateral", episode="day")
        >>> _ = env.reset(seed=0, options={"start": "2018-04-16"})
        >>> bills = tg.member_bills(tg.solve(env))  # in the scenario's currency
        >>> list(bills.columns)
        ['pool', 'alone', 'fixed', 'pro_rata', 'shapley', 'worse_off']
    """
    if not isinstance(orders, Integral) or not isinstance(seed, Integral) or orders < 1 or seed < 0:
        raise InputError("orders must be a whole number from 1 up, and seed one from 0 up")
    if shares is not None and not isinstance(shares, Mapping | pd.Series):
        raise InputError('shares maps sites to numbers, as in {"home1": 2, "home2": 1}')
    played = settled(source, scenario)
    if not played[0][0].template.scenario.pools:
        raise InputError("the scenario has no pool, so each site pays its own bill; list the sites as a pool's members")
    given = None if shares is None else dict(shares)
    tables = [split_bills(episode, trace, given, orders, seed) for episode, trace in played]
    money = ["alone", *METHODS]
    return _with_worse_off(tables[0][["pool"]].join(sum(table[money] for table in tables)))
