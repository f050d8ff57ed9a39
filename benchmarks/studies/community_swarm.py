"""Section 3.8 and Appendix A of the thesis: five pairs under habits, set times, the plain swarm and the optimum.

community_studies.py runs it.
"""

from collections.abc import Callable

import numpy as np
import pandas as pd
from community_terms import (
    keep_within,
    pair_fields,
    print_head,
    print_row,
    scaled_to_a_year,
    spread_weeks,
    start_at,
    uncontrolled,
)

from tariffgym.baselines.foresight import in_sequence
from tariffgym.baselines.optimum import solve_episode
from tariffgym.baselines.pso_plain import plain_pso
from tariffgym.envs.presets.homes import FEED_IN, GRID_PRICE, LOCAL_PRICE, NETWORK_FEE
from tariffgym.episodes.episode import Episode
from tariffgym.evaluation.measures import measures
from tariffgym.simulation.trace import trace

POOLS = ("pool1", "pool2", "pool3", "pool4", "pool5")
WINDOW = "07:00-18:00"
BATTERY = {"capacity_kwh": 4, "charge_kw": 5}
NOON = {"dishwasher": "12:00", "washer": "13:00"}
# The starts of the prosumer and of the consumer. An appliance that is not named follows habit.
SET_TIMES: dict[str, tuple[dict[str, str], dict[str, str]]] = {
    "habits": ({}, {}),
    "consumer at 15:00 and 16:00": ({}, {"dishwasher": "15:00", "washer": "16:00"}),
    "consumer at 10:00 and 11:00": ({}, {"dishwasher": "10:00", "washer": "11:00"}),
    "consumer at 12:00 and 13:00": ({}, NOON),
    "the same, and prosumer at 11:30 and 13:30": ({"dishwasher": "11:30", "washer": "13:30"}, NOON),
}
SOLVERS: dict[str, Callable[[Episode], np.ndarray]] = {
    "`sequential`": in_sequence,
    "`optimum`": lambda episode: solve_episode(episode).actions,
}


def one_week(episode: Episode, actions: np.ndarray) -> dict[str, float]:
    table = trace(episode, actions)
    found = measures(episode, table)
    prosumer, consumer = episode.template.scenario.sites
    injected_kwh = episode.clock.dt * (-table[f"{prosumer}/grid_kw"]).clip(lower=0)
    shared_kwh = np.minimum(injected_kwh, episode.clock.dt * table[f"{consumer}/grid_kw"])
    return {
        "cost": table["cost"].sum(),
        "imported_kwh": found["imported_kwh"],
        "pv_kwh": found["pv_kwh"],
        "used_kwh": found["pv_kwh"] * found["self_consumption"],
        "income": (FEED_IN - NETWORK_FEE) * injected_kwh.sum(),
        "consumer_saving": (GRID_PRICE - LOCAL_PRICE) * shared_kwh.sum(),
    }


def with_battery(stored: Episode, bare: Episode, actions: np.ndarray) -> np.ndarray:
    """The actions of a pair without a battery, and a battery that takes the prosumer's surplus and meets its need."""
    prosumer = next(iter(bare.template.scenario.sites))
    table = pd.DataFrame(actions, columns=bare.template.action_names)
    grid_kw = trace(bare, actions)[f"{prosumer}/grid_kw"].to_numpy()
    (battery,) = set(stored.template.action_names) - set(table)
    table[battery] = (-grid_kw / BATTERY["charge_kw"]).clip(-1, 1)
    return table[list(stored.template.action_names)].to_numpy()


def one_pair(pool: str, weeks: int) -> dict[str, pd.Series]:
    """A year's sums under each schedule."""
    years = {}
    for label, starts in SET_TIMES.items():
        fields = pair_fields(pool)
        for site, own_starts in zip(fields["sites"].values(), starts, strict=True):
            start_at(site, **own_starts)
        years[label] = scaled_to_a_year(one_week(week, uncontrolled(week)) for week in spread_weeks(fields, weeks))

    fields = pair_fields(pool)
    for site in fields["sites"].values():
        keep_within(site, WINDOW)
    bare = spread_weeks(fields, weeks)
    swarmed = [plain_pso(week) for week in bare]
    years["`pso-plain`"] = scaled_to_a_year(map(one_week, bare, swarmed, strict=True))
    for label, solve in SOLVERS.items():
        years[label] = scaled_to_a_year(one_week(week, solve(week)) for week in bare)

    next(iter(fields["sites"].values()))["battery"] = BATTERY
    stored = spread_weeks(fields, weeks)
    actions = map(with_battery, stored, bare, swarmed, strict=True)
    years["`pso-plain`, and a battery"] = scaled_to_a_year(map(one_week, stored, actions, strict=True))
    return years


def print_pairs(weeks: int) -> None:
    pairs = [one_pair(pool, weeks) for pool in POOLS]
    years = {label: pd.DataFrame([pair[label] for pair in pairs]) for label in pairs[0]}
    habits = years["habits"]["cost"].sum()
    possible = habits - years["`optimum`"]["cost"].sum()
    print_head("Schedule", "Saving", "Score", "Imported kWh", "Self-consumption", "Prosumer's income", "HH3 saves")
    for label, year in years.items():
        saving = habits - year["cost"].sum()
        percent = 100 * year["used_kwh"] / year["pv_kwh"]
        print_row(
            label,
            f"{saving:z,.0f}",
            "" if "battery" in label else f"{saving / possible:z.3f}",
            f"{year['imported_kwh'].sum():,.0f}",
            f"{percent.min():.0f}–{percent.max():.0f}%",
            f"{year['income'].min():.0f}–{year['income'].max():.0f}",
            f"{year['consumer_saving'][0]:.0f}",
        )
    print(f"\nEach pair's PV yields {years['habits']['pv_kwh'][0]:,.0f} kWh.")
