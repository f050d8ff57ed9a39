"""An episode's cost with each charge under its own name."""

from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import numpy as np

from tariffgym.core.parts.charge import Charge
from tariffgym.economics.finished import drawn_prices
from tariffgym.episodes.episode import Episode
from tariffgym.scenarios.scenario import Scenario


def _owner_of_the_rest(account: str, charges: list[tuple[str, Charge]], scenario: Scenario) -> str:
    """Whose is the part of an account that billing the episode's power alone does not explain."""
    if remembering := [name for name, charge in charges if charge.months_remembered]:
        return " and ".join(dict.fromkeys(remembering))
    if account == "export" and any(pool.network_fee for pool in scenario.pools.values()):
        return "network fee"
    names = {name for name, _ in charges}
    return names.pop() if len(names) == 1 else account.replace("_", " ")


def itemised(episode: Episode, grid_kw: Mapping[str, Any], costs: Mapping[str, float]) -> dict[str, float]:
    """From each meter's power and the `costs` by account. What is no charge, such as tax or wear, goes by its account.

    The simulator books by account, so the power is billed again to tell the charges apart. That bill knows nothing of
    earlier months, so a charge that looks back at them gets what is left of its account. Where meters have different
    tariffs, a name begins with its tariff's.
    """
    scenario = episode.template.scenario
    tariffs = {name: meter.tariff for name, meter in scenario.meters.items() if meter.tariff}
    items: dict[str, float] = defaultdict(float)
    rest = defaultdict(float, costs)
    by_account = defaultdict(list)
    for meter in tariffs:
        tariff = scenario.tariff_of(meter)
        prefix = f"{tariffs[meter]}: " if len(set(tariffs.values())) > 1 else ""
        metered = tariff._metered(episode.clock, np.asarray(grid_kw[meter]), drawn=drawn_prices(episode, meter))
        for charge in sorted(tariff._with_credit(), key=lambda charge: charge.order):
            name, cost = prefix + (charge.name or charge.kind), float(metered.settle(charge).sum())
            items[name] += cost
            rest[charge.account] -= cost
            by_account[charge.account].append((name, charge))
    for account, cost in rest.items():
        items[_owner_of_the_rest(account, by_account[account], scenario)] += cost
    return dict(items)
