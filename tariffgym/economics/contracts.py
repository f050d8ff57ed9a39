"""The contracted power that minimises the bill of a site or a coalition."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from tariffgym.data.clock import Clock
from tariffgym.economics.community import proportions
from tariffgym.economics.contract_curves import minimise, with_contracts
from tariffgym.economics.members import members_and_tariff
from tariffgym.tariffs.tariff import Tariff


@dataclass(frozen=True, eq=False)
class Contracts:
    """`contract_kw` is the best power for each contract of one meter over all members, and `bill` what it then pays.

    `tariff` has those contracts. `alone_kw` holds each member's best contracts on a meter of its own. `bills` has its
    bill `alone` with them, and `together`: the common bill, with the saving shared in proportion to the bills alone.
    """

    contract_kw: dict[str, float]
    bill: float
    alone_kw: pd.DataFrame = field(repr=False)
    bills: pd.DataFrame = field(repr=False)
    tariff: Tariff = field(repr=False)


def best_alone(table: pd.DataFrame, clock: Clock, tariff: Tariff) -> pd.DataFrame:
    """A row for each member, and a column for each contract."""
    rows = [minimise(tariff, clock, power_kw) for power_kw in table.to_numpy().T]
    return pd.DataFrame(rows, table.columns.rename("member"))


def in_proportion(alone_kw: pd.DataFrame, contract_kw: dict[str, float]) -> pd.DataFrame:
    """A coalition's contracts, divided among its members in proportion to their own best."""
    shares = {name: contract_kw[name] * proportions(own.to_numpy()) for name, own in alone_kw.items()}
    return pd.DataFrame(shares, alone_kw.index)


def best_contracts(members: Any, tariff: Tariff | str | None = None) -> Contracts:
    """The contracts that minimise the bill over all the dates given, for the members together and for each alone.

    The result is exact. Charges with the same `contract_name`, or else the same `name`, share one contract. Where a
    range of contracts costs the same, the lowest at which the bill bends is given.

    Args:
        members: Power in kW: a Series for one site; a DataFrame or a dict of Series for several; or an environment at
            the end of its episode or the result of `solve`, whose sites are the members.
        tariff: A `Tariff`, whose own contracts are ignored, or a preset's name. By default it is the simulation's, or
            else "spain-maximeter-2016".

    Returns:
        The `contract_kw` and the `bill` of one meter over all members, each member's `alone_kw`, and their `bills`.

    Example:
        A maximeter bills a peak of up to 105% of the contract with no penalty (Torrent-Fontbona and López, eq. 2):

        >>> import pandas as pd
        >>> import tariffgym as tg
        >>> june = pd.date_range("2024-06-01", "2024-07-01", freq="h", tz="UTC", inclusive="left")
        >>> tariff = tg.Tariff(charges=[{"kind": "maximeter", "price": 2.0, "contract_kw": 0}])
        >>> best = tg.best_contracts(pd.Series(105.0, june), tariff)
        >>> [round(kw) for kw in best.contract_kw.values()], round(best.bill)
        ([100], 210)
    """
    table, clock, tariff = members_and_tariff(members, tariff)
    alone_kw, total_kw = best_alone(table, clock, tariff), table.sum(axis=1)
    contract_kw = minimise(tariff, clock, total_kw.to_numpy())
    common = with_contracts(tariff, contract_kw)
    bill = float(common.bill(total_kw)["total"].sum())
    alone = np.array([with_contracts(tariff, kw).bill(table[name])["total"].sum() for name, kw in alone_kw.iterrows()])
    together = alone - (alone.sum() - bill) * proportions(abs(alone))
    bills = pd.DataFrame({"alone": alone, "together": together}, alone_kw.index)
    return Contracts(contract_kw, bill, alone_kw, bills, common)
