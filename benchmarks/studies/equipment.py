"""On measured sites, at the optimum: the trade between cost and carbon, and what each limit of equipment costs.

python benchmarks/studies/equipment.py [carbon] [limits] [chargers]
"""

import argparse
import copy
import time
from collections.abc import Iterator
from typing import Any

import numpy as np

from tariffgym.baselines.optimum import Solution, solve_episode
from tariffgym.envs.measured.tasks import TASKS
from tariffgym.evaluation.measures import measures
from tariffgym.scenarios.scenario import parse_scenario
from tariffgym.simulation import modes
from tariffgym.simulation.episodes import Episodes
from tariffgym.simulation.trace import trace

Fields = dict[str, Any]
CARBON_PRICES = (0.0, 0.1, 0.3, 1.0, 3.0)
SITES = 4
LOW_POWER = {"min_kw": 4.14, "taper_from": 0.8, "taper_to": 0.6}


def sites_of(task: str) -> list[Fields]:
    return [site.fields() for site in TASKS[task].values() if not site.unseen][:SITES]


def optima(fields: Fields, months: int = 12, **changes: Any) -> Iterator[Solution]:
    """Of a site's test months, with keys of the site replaced, or merged into its tables."""
    fields = copy.deepcopy(fields)
    site = fields["sites"]["site"]
    site |= {key: site.get(key, {}) | value if isinstance(value, dict) else value for key, value in changes.items()}
    episodes = Episodes(parse_scenario(fields, "a changed site"))
    return (solve_episode(episodes.draw(seed, "test"), warn=False) for seed in episodes.seeds("test", months))


def carbon() -> None:
    print("| Price of a kg | Bill, against no control | Emissions, against no control |\n|--:|--:|--:|")
    for price in CARBON_PRICES:
        changes = []
        for fields in sites_of("peak-shaving"):
            totals = np.zeros((2, 2))
            for best in optima(fields, carbon={"intensity": {"measured": "cambridge-carbon/gb"}, "price": price}):
                alone = trace(best._episode, np.zeros((best._episode.steps, 0)), modes.UNCONTROLLED)
                for row, table in zip(totals, (best.schedule, alone), strict=True):
                    money = (table["cost"] - table["cost/carbon"]).sum()
                    row += money, measures(best._episode, table)["emissions_kg"]
            changes.append(totals[0] / totals[1] - 1)
        print("| {:g} | {:+.2%} | {:+.2%} |".format(price, *np.mean(changes, axis=0)), flush=True)


def limits() -> None:
    sites = sites_of("solar-homes")

    def keys(fields: Fields) -> dict[str, Fields]:
        inverter = {"inverter_kw": fields["sites"]["site"]["battery"]["charge_kw"] / 2}
        return {
            "None": {},
            "`grid_charging = false`": {"battery": {"grid_charging": False}},
            "`export = false`": {"battery": {"export": False}},
            "`inverter_kw` of half the battery's power": inverter,
            "All three": {"battery": {"grid_charging": False, "export": False}} | inverter,
        }

    # Each is measured from the site with no limit and no control, so sun that the inverter clips counts as lost.
    alone = np.array([sum(best.uncontrolled for best in optima(fields)) for fields in sites])
    savings = {
        name: alone - [sum(best.cost for best in optima(fields, **keys(fields)[name])) for fields in sites]
        for name in keys(sites[0])
    }
    print("| Limit | Share of the possible saving that is left |\n|---|--:|")
    for name, saving in savings.items():
        print(f"| {name} | {np.mean(saving / savings['None']):.1%} |", flush=True)


def chargers() -> None:
    fields = sites_of("workplace-charging")[0]
    print("| 25 chargers for a month | Cost | Gap, of the saving | Seconds |\n|---|--:|--:|--:|")
    for name, keys in (("As they are", {}), ("With `min_kw` and a taper", LOW_POWER)):
        began = time.monotonic()
        (best,) = optima(fields, 1, fleet={"chargers": 25} | keys)
        print(f"| {name} | {best.cost:,.0f} | {best.gap_of_saving:.2%} | {time.monotonic() - began:.0f} |", flush=True)


if __name__ == "__main__":
    studies = {study.__name__: study for study in (carbon, limits, chargers)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="*", default=list(studies))
    for name in parser.parse_args().studies:
        studies[name]()
