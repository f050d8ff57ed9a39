"""Power re-allocation: a coalition lowers its maximeter charges after the fact, with no money changing hands."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from itertools import groupby
from numbers import Integral
from typing import Any, Literal

import numpy as np
import pandas as pd

from tariffgym.data.clock import Clock
from tariffgym.economics.community import proportions
from tariffgym.economics.contract_curves import contract_names
from tariffgym.economics.contracts import best_alone, in_proportion
from tariffgym.economics.members import members_and_tariff
from tariffgym.economics.power_rights import Period, iterate, optimal
from tariffgym.errors import InputError
from tariffgym.params import check_choice
from tariffgym.tariffs.maximeter import Maximeter
from tariffgym.tariffs.seasons import months_in_season
from tariffgym.tariffs.tariff import Tariff

STRATEGIES = ("proportional", "frequency", "amount", "random", "optimal")


@dataclass(frozen=True, eq=False)
class Reallocation:
    """The maximeter charges of all members: `alone`, `aggregated` under one meter, and `reallocated`.

    No re-allocation that leaves every monthly bill at or below that alone costs less than `bound`. `gini` is 0 when
    relative savings are in proportion to the energy received, and `gini_by_times` when they are in proportion to the
    metering intervals in which power was received. Both are None if nothing is saved. `iterations` is the most that a
    period took. `bills` has the three costs, `received_kwh` and `times_received` by member; `power_kw` the profiles as
    billed. `history` is the priority that each member has earned under each maximeter, for the next settlement.
    """

    alone: float
    aggregated: float
    reallocated: float
    bound: float
    gini: float | None
    iterations: int
    bills: pd.DataFrame = field(repr=False)
    contract_kw: pd.DataFrame = field(repr=False)
    power_kw: pd.DataFrame = field(repr=False)
    history: pd.DataFrame = field(repr=False, default_factory=pd.DataFrame)
    gini_by_times: float | None = None


def weighted_gini(wealth: np.ndarray, population: np.ndarray) -> float | None:
    """The Gini index of groups, each of which shares its `wealth` evenly among its `population`."""
    scale = 2 * wealth.sum() * population.sum()
    return float(abs(np.outer(wealth, population) - np.outer(population, wealth)).sum() / scale) if scale > 0 else None


def _maximeters(tariff: Tariff) -> Tariff:
    """The tariff's maximeters, each with the name of its contract."""
    if not any(isinstance(charge, Maximeter) for charge in tariff.charges):
        raise InputError(
            f"re-allocation needs a maximeter charge, and {tariff.name or 'the tariff'} has none; "
            'use tariff="spain-maximeter-2016", or see tg.best_contracts and tg.member_bills'
        )
    named = [
        tariff.charges[place].model_copy(update={"contract_name": n}) for place, n in contract_names(tariff).items()
    ]
    return tariff.model_copy(update={"charges": tuple(charge for charge in named if isinstance(charge, Maximeter))})


def _contracts(given: Any, table: pd.DataFrame, clock: Clock, tariff: Tariff) -> pd.DataFrame:
    charges: Any = tariff.charges
    common = {charge.contract_name: charge.contract_kw for charge in charges}
    if given is None:
        alone_kw = best_alone(table, clock, tariff)
        return in_proportion(alone_kw, common) if any(common.values()) else alone_kw
    given = given.to_dict("index") if isinstance(given, pd.DataFrame) and given.index.is_unique else given
    by_member = dict(given) if isinstance(given, Mapping | pd.Series) else dict.fromkeys(table.columns, given)
    if set(by_member) != set(table.columns):
        raise InputError(f"contract_kw names {list(by_member)}, but the members are {list(table.columns)}")
    rows = []
    for member in table.columns:
        own = by_member[member]
        try:
            rows.append(np.broadcast_to([own[name] for name in common] if hasattr(own, "keys") else own, len(common)))
            rows[-1] = rows[-1].astype(float)
            valid = bool(np.isfinite(rows[-1]).all() and (rows[-1] >= 0).all())
        except KeyError, TypeError, ValueError:
            valid = False
        if not valid:
            raise InputError(
                f"contract_kw of {member!r} needs a number from 0 up, or one for each of {', '.join(common)}; "
                f"not {own!r}"
            )
    return pd.DataFrame(rows, table.columns.rename("member"), list(common))


def _history(given: pd.DataFrame | None, members: pd.Index, tariff: Tariff) -> pd.DataFrame:
    """A row for each member and a column for each maximeter. Members that `given` lacks have earned nothing."""
    places = pd.RangeIndex(len(tariff.charges), name="maximeter")
    if given is None:
        return pd.DataFrame(0.0, members, places)
    fits = isinstance(given, pd.DataFrame) and given.index.is_unique and given.columns.equals(places)
    if not fits or not np.isfinite(given.apply(pd.to_numeric, errors="coerce")).all(axis=None):
        raise InputError("history must be the `history` of an earlier re-allocation under the same tariff")
    return given.astype(float).reindex(members, fill_value=0.0)


def _periods(table: pd.DataFrame, clock: Clock, tariff: Tariff, contract_kw: pd.DataFrame) -> Iterator[Period]:
    charges: Any = tariff.charges
    opens = [charge.opens(clock) for charge in charges]
    counted = [c.steps(clock, tariff.holidays)[new][np.cumsum(new) - 1] for c, new in zip(charges, opens, strict=True)]
    if (twice := np.sum(counted, axis=0) > 1).any():
        raise InputError(f"two maximeters apply at {clock.index[twice][0]}; re-allocation needs separate periods")
    power_kw = table.to_numpy().T
    shares = [[share for _, _, share in months_in_season(charge, clock)] for charge in charges]
    for month, (first, end, _) in enumerate(clock.periods("month")):
        for place, charge in enumerate(charges):
            share = shares[place][month]
            if len(steps := first + np.flatnonzero(counted[place][first:end])):
                interval = np.cumsum(opens[place][steps] | (steps == steps[0])) - 1
                means = np.array([np.bincount(interval, kw[steps]) for kw in power_kw]) / np.bincount(interval)
                price, contracts = (
                    share * charge.price * (1 + tariff.tax * charge.taxed),
                    contract_kw[charge.contract_name].to_numpy(),
                )
                yield Period(charge, place, month, price, contracts, means, steps, interval)


def reallocate(
    members: Any,
    tariff: Tariff | str | None = None,
    *,
    contract_kw: Any = None,
    strategy: Literal["proportional", "frequency", "amount", "random", "optimal"] = "proportional",
    seed: int = 0,
    history: pd.DataFrame | None = None,
) -> Reallocation:
    """Move billed power from members above their contracts to members below, so that nobody pays more than alone.

    The method is that of Torrent-Fontbona and López (2016). Each step's total is kept. Costs are the tariff's
    maximeter charges with their tax; its other charges stay on each member's own meter and are left out.

    Args:
        members: As for `best_contracts`.
        tariff: As for `best_contracts`. It needs maximeter charges whose hours do not overlap.
        contract_kw: A number, or one for each contract, for every member; a dict of such by member; or a table like
            `best_contracts(...).alone_kw`. By default the tariff's contracts are the coalition's, divided in proportion
            to the members' own best; if they are zero or `tariff` is a preset's name, each member has its own best.
        strategy: Who gives first when the others cannot take all: everyone in "proportional" parts, whoever has
            received with the highest "frequency" or the largest "amount", or in "random" order. "optimal" replaces
            the iteration by the linear program behind `bound`.
        seed: Of the random order.
        history: The `history` of the settlement before this one, under the same strategy. Priorities go on from it,
            and a member that it lacks begins with none.

    Returns:
        The costs `alone`, `reallocated`, `aggregated` and at the `bound`, the members' `bills`, and `power_kw`.

    Example:
        Two buildings with contracts of 50 kW peak at 70 kW in different hours:

        >>> import pandas as pd
        >>> import tariffgym as tg
        >>> june = pd.date_range("2024-06-01", "2024-07-01", freq="h", tz="UTC", inclusive="left")
        >>> loads = pd.DataFrame({"lab": 20 + 50 * (june.hour == 10), "gym": 20 + 50 * (june.hour == 19)}, june)
        >>> tariff = tg.Tariff(charges=[{"kind": "maximeter", "price": 1.0, "contract_kw": 0}])
        >>> settled = tg.reallocate(loads, tariff, contract_kw=50)
        >>> round(settled.alone), settled.reallocated < settled.alone
        (210, True)
    """
    check_choice("strategy", strategy, STRATEGIES)
    if not isinstance(seed, Integral) or seed < 0:
        raise InputError(f"seed must be a whole number from 0 up, not {seed!r}")
    table, clock, tariff = members_and_tariff(members, tariff)
    tariff = _maximeters(tariff)
    contract_kw = _contracts(contract_kw, table, clock, tariff)
    periods = list(_periods(table, clock, tariff, contract_kw))
    best = [kw for _, month in groupby(periods, lambda period: period.month) for kw in optimal(list(month))]

    rng = np.random.default_rng(seed)
    earned = _history(history, contract_kw.index, tariff)
    moved_kw = np.zeros(table.shape)
    times_received = np.zeros(table.shape[1], int)
    costs = np.zeros((table.shape[1], 3))
    bound = 0.0
    iterations = 0
    for period, power_kw in zip(periods, best, strict=True):
        bound += period.cost(power_kw).sum()
        if strategy != "optimal":
            power_kw, earned[period.place], rounds = iterate(period, strategy, earned[period.place].to_numpy(), rng)
            iterations = max(iterations, rounds)
        moved_kw[period.steps] = (power_kw - period.power_kw).T[period.interval]
        times_received += period.times_received(power_kw)
        umbrella = period.cost(period.power_kw.sum(axis=0), period.contract_kw.sum())
        aggregated = umbrella * proportions(period.contract_kw)
        costs += np.column_stack([period.cost(period.power_kw), aggregated, period.cost(power_kw)])

    received_kwh, (alone, _, settled) = clock.dt * moved_kw.clip(0).sum(axis=0), costs.T
    saved = np.divide(alone - settled, alone, out=np.zeros(len(alone)), where=alone - settled > 1e-9 * alone)
    bills = pd.DataFrame(costs, contract_kw.index, ["alone", "aggregated", "reallocated"])
    return Reallocation(
        **{name: float(total) for name, total in bills.sum().items()},
        bound=float(bound),
        gini=weighted_gini(saved, received_kwh),
        gini_by_times=weighted_gini(saved, times_received),
        iterations=iterations,
        bills=bills.assign(received_kwh=received_kwh, times_received=times_received),
        contract_kw=contract_kw,
        power_kw=table + moved_kw,
        history=earned,
    )
