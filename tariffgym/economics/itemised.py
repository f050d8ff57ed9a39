"""An episode's cost with each charge under its own name."""

from collections import defaultdict

import pandas as pd

from tariffgym.core.state.accounts import BILL_ACCOUNTS
from tariffgym.economics.finished import drawn_prices
from tariffgym.episodes.episode import Episode


def itemised(episode: Episode, trace: pd.DataFrame) -> dict[str, float]:
    """The charges by their names in the tariffs, and then the other parts of the cost. They add up to the trace's.

    Where meters have different tariffs, a name begins with its tariff's.
    """
    scenario, meters = episode.template.scenario, episode.snapshot.meters
    tariffs = {name: meter.tariff for name, meter in scenario.meters.items() if meter.tariff}
    has_several = len(set(tariffs.values())) > 1
    items: dict[str, float] = defaultdict(float)
    for name, meter in zip(episode.template.meter_names, meters, strict=True):
        power_kw = trace[f"{name}/grid_kw"].to_numpy()
        if name in tariffs:
            tariff = scenario.tariff_of(name)
            metered = tariff._metered(episode.clock, power_kw, drawn=drawn_prices(episode, name))
            for charge, by_month in tariff._columns(metered).items():
                items[f"{tariffs[name]}: {charge}" if has_several else charge] += float(by_month.sum())
        if meter["network_fee"]:
            items["network fee"] -= float(meter["network_fee"] * episode.clock.dt * power_kw.clip(max=0).sum())
    costs = {account: float(trace[f"cost/{account}"].sum()) for account in episode.snapshot.accounts}
    # The charges above are billed as if nothing came before the episode, while the simulator remembers.
    items["due to earlier months"] = sum(costs[account] for account in BILL_ACCOUNTS) - sum(items.values())
    for account in (account for account in costs if account not in BILL_ACCOUNTS):
        items[account.replace("_", " ")] += costs[account]
    return dict(items)
