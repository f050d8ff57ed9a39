"""The studies of Albachrony's thesis on its own terms: its schemes, its swarm, its investment and its solving time.

    python benchmarks/studies/community_studies.py [--weeks 52] [--studies bilateral swarm ...]

The districts run four times 90 days. The communities and the swarm run evenly spread weeks of the year, and their
sums are scaled to 365 days.
"""

import argparse
import time
from collections.abc import Callable
from typing import Any

import numpy as np
from community_districts import print_districts
from community_investment import print_investments
from community_swarm import print_pairs
from community_terms import community_fields, print_head, print_row, scaled_to_a_year, spread_weeks, uncontrolled

from tariffgym.baselines.foresight import day_by_day, in_sequence
from tariffgym.baselines.optimum import solve_episode
from tariffgym.core.state.accounts import BILL_ACCOUNTS
from tariffgym.episodes.episode import Episode
from tariffgym.evaluation.measures import measures
from tariffgym.scenarios.scenario import parse_scenario
from tariffgym.simulation.episodes import Episodes
from tariffgym.simulation.trace import trace

CONTROLS: dict[str, Callable[[Episode], np.ndarray]] = {
    "uncontrolled": uncontrolled,
    "sequential": in_sequence,
    "optimum": lambda episode: solve_episode(episode).actions,
}
# The thesis lets the partners of a contract optimise in turn, and a coordinator optimise for all.
METHODS = {
    "bilateral": "sequential",
    "prosumer-to-prosumer": "sequential",
    "centralised": "optimum",
    "pool-to-pool": "sequential",
    "hybrid": "sequential",
}
STUDIES = (*METHODS, "districts", "investment", "swarm", "time")


def one_week(episode: Episode, actions: np.ndarray) -> dict[str, float]:
    table = trace(episode, actions)
    found: Any = measures(episode, table)
    bill = table[[f"cost/{part}" for part in BILL_ACCOUNTS]].to_numpy().sum()
    return {
        "bill": bill,
        "other_costs": table["cost"].sum() - bill,
        "import_cost": found["imported_kwh"] * table.filter(regex="/price$").iloc[0, 0],  # each tariff has one price
        "imported_kwh": found["imported_kwh"],
        "pv_kwh": found["pv_kwh"],
        "used_kwh": found["pv_kwh"] * found["self_consumption"],
    }


def one_year(name: str, control: str, weeks: int) -> dict[str, float]:
    episodes = spread_weeks(community_fields(name, optimised=control != "uncontrolled"), weeks)
    year = scaled_to_a_year(one_week(episode, CONTROLS[control](episode)) for episode in episodes)
    return {**year, "self_consumption": year["used_kwh"] / year["pv_kwh"]}


def print_schemes(names: list[str], weeks: int) -> None:
    titles = ("Bill", "Other costs", "Paid for imports", "Consumed kWh", "PV kWh", "Self-consumption")
    print_head("Study", "Control", *titles, labels=2)
    for name in names:
        for control in ("uncontrolled", METHODS[name]):
            year = one_year(name, control, weeks)
            consumed_kwh = year["imported_kwh"] + year["used_kwh"]
            sums = (year["bill"], year["other_costs"], year["import_cost"], consumed_kwh, year["pv_kwh"])
            print_row(name, f"`{control}`", *(f"{value:z,.0f}" for value in sums), f"{year['self_consumption']:.0%}")


def print_time() -> None:
    """Section 5.2.3 solves a year of ten homes one day at a time."""
    fields = community_fields("centralised", optimised=True)
    day = Episodes(parse_scenario(fields | {"episode": "day"}, "the study")).draw(0)
    year = Episodes(parse_scenario(fields | {"episode": "year"}, "the study")).draw(0)
    day_by_day(day)  # so that compiling is not timed
    began = time.process_time()
    day_by_day(year)
    print(f"\n365 daily MILPs for ten homes take {time.process_time() - began:.0f} CPU seconds.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--weeks", type=int, default=52, choices=range(1, 53), metavar="1..52")
    parser.add_argument("--studies", nargs="+", choices=STUDIES, default=STUDIES)
    options = parser.parse_args()
    schemes = [name for name in options.studies if name in METHODS]
    if schemes:
        print_schemes(schemes, options.weeks)
    districts = print_districts() if "districts" in options.studies else {}
    if "swarm" in options.studies:
        print_pairs(options.weeks)
    if "investment" in options.studies:
        print_investments(districts)
    if "time" in options.studies:
        print_time()


if __name__ == "__main__":
    main()
