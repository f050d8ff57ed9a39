"""Sections 5.3.3 and 5.3.4 of the thesis: two districts, each solved for 90 days at once in every quarter of the year.

community_studies.py runs it.
"""

from datetime import date, timedelta
from typing import NamedTuple

import numpy as np
import pandas as pd
from community_terms import Fields, print_head, print_row, start_at, uncontrolled

from tariffgym.baselines.optimum import solve_episode
from tariffgym.core.state.accounts import BILL_ACCOUNTS
from tariffgym.envs.catalogue import preset_fields
from tariffgym.episodes.episode import Episode
from tariffgym.evaluation.measures import measures
from tariffgym.scenarios.scenario import parse_scenario
from tariffgym.simulation.episodes import Episodes
from tariffgym.simulation.trace import trace


class Season(NamedTuple):
    """A row of Table V.16 or V.20. Pairs are without optimisation and with it."""

    name: str
    quarters: list[int]
    pv_kwh: float
    import_cost: tuple[float, float]
    self_consumption: tuple[float, float]


THESIS = {
    "temperate": (
        Season("January to March", [0], 9_028, (5_172, 4_517), (0.9172, 1)),
        Season("April to June", [1], 17_012, (2_582, 1_171), (0.6263, 1)),
        Season("July to September", [2], 16_224, (2_574, 968), (0.5778, 1)),
        Season("October to December", [3], 6_888, (4_969, 4_392), (0.9139, 1)),
    ),
    "tropical": (
        Season("April to September", [1, 2], 20_061, (4_761, 4_050), (0.9731, 1)),
        Season("October to March", [3, 0], 24_810, (4_416, 3_424), (0.8682, 1)),
    ),
}
QUARTERS = range(4)
DAYS = 90
RATED_KWP = 20.0
RATED, SCALED = "20 kWp", "the thesis's yield"
CONTROLS = ("uncontrolled", "optimum")
HELD_AT_22_C = (21.95, 22.05)
"""A house's band cannot be empty."""
COOLING_KW = 2.0
"""The thesis doubles its 1 kW to hold 22 °C in Jakarta. Our house, which has no blinds, needs that in both climates."""
JAKARTA_PRICE, JAKARTA_CREDIT = 0.0841, 0.65


def episode_of(fields: Fields) -> Episode:
    return Episodes(parse_scenario(fields, "the study")).draw(0)


def quarter_fields(climate: str, quarter: int, kwp: float = RATED_KWP) -> Fields:
    start = date(2018, 1 + 3 * quarter, 1)
    dates = {"start": start, "end": start + timedelta(DAYS), "episode": "all", "weather.shift_days": 0}
    return preset_fields("district-v2", climate=climate, pv_kwp=kwp, **dates)


def loads_and_sun(climate: str, quarter: int) -> tuple[dict[str, pd.Series], float]:
    """Each home's load with its house held at 22 °C, and the kWh that the rated PV yields.

    A house at one temperature has nothing to shift, so its heating and cooling become a part of the fixed load.
    """
    fields = quarter_fields(climate, quarter)
    homes = [name for name, site in fields["sites"].items() if "house" in site]
    for name in homes:
        fields["sites"][name]["house"].update(comfort_c=HELD_AT_22_C, limits_c=HELD_AT_22_C, cooling_kw=COOLING_KW)
    episode = episode_of(fields)
    table = trace(episode, uncontrolled(episode))
    loads = {name: table[f"{name}/load_kw"] + table[f"{name}/house/kw"] for name in homes}
    return loads, -episode.clock.dt * table["plant/pv/kw"].sum()


def one_quarter(fields: Fields, loads: dict[str, pd.Series], control: str) -> dict[str, float]:
    for name, load in loads.items():
        site = fields["sites"][name]
        del site["house"]
        site["load"] = load
        if control == "optimum":
            start_at(site, washer="11:00", dishwasher="12:00")
    episode = episode_of(fields)
    actions = solve_episode(episode, breaks_ties=False).actions if control == "optimum" else uncontrolled(episode)
    table = trace(episode, actions)
    found = pd.Series(measures(episode, table))
    bill = table[[f"cost/{part}" for part in BILL_ACCOUNTS]].to_numpy().sum()
    return {
        "bill": bill,
        "other_costs": table["cost"].sum() - bill,
        "import_cost": table["cost/energy"].sum(),
        "used_kwh": found["pv_kwh"] * found["self_consumption"],
        **found[["imported_kwh", "exported_kwh", "pv_kwh"]],
    }


def jakarta_bills(quarters: pd.DataFrame) -> pd.Series:
    """65% of a quarter's exports come off the next quarter's imports, and what is left lapses. The year repeats."""
    credit_kwh = JAKARTA_CREDIT * np.roll(quarters["exported_kwh"], 1)
    # The program values an export at 65% of an import, so its schedule is the best one only if no credit lapses.
    assert (credit_kwh <= quarters["imported_kwh"]).all()
    return JAKARTA_PRICE * (quarters["imported_kwh"] - credit_kwh)


def one_district(climate: str) -> dict[tuple[str, str], pd.DataFrame]:
    """For each size of PV and each control, a row for each quarter."""
    loads, rated_kwh = zip(*(loads_and_sun(climate, quarter) for quarter in QUARTERS), strict=True)
    scaled_kwp = {
        quarter: RATED_KWP * season.pv_kwh / sum(rated_kwh[each] for each in season.quarters)
        for season in THESIS[climate]
        for quarter in season.quarters
    }
    years = {}
    for pv, kwp in ((SCALED, scaled_kwp), (RATED, dict.fromkeys(QUARTERS, RATED_KWP))):
        for control in CONTROLS:
            year = pd.DataFrame(one_quarter(quarter_fields(climate, q, kwp[q]), loads[q], control) for q in QUARTERS)
            years[pv, control] = year.assign(bill=jakarta_bills(year)) if climate == "tropical" else year
    return years


def money_cell(before: float, after: float) -> str:
    return f"{before:,.0f} → {after:,.0f} ({1 - after / before:.1%})"


def share_cell(before: float, after: float) -> str:
    return f"{before:.0%} → {after:.0%}"


def print_seasons(districts: dict[str, dict[tuple[str, str], pd.DataFrame]]) -> None:
    titles = ("Imports, thesis", "Imports, here", "Self-consumption, thesis", "Self-consumption, here")
    print_head("District", "Season", *titles, labels=2)
    for climate, years in districts.items():
        for season in THESIS[climate]:
            sums = pd.DataFrame(years[SCALED, control].loc[season.quarters].sum() for control in CONTROLS)
            costs = money_cell(*season.import_cost), money_cell(*sums["import_cost"])
            shares = share_cell(*season.self_consumption), share_cell(*sums["used_kwh"] / sums["pv_kwh"])
            print_row(climate, season.name, *costs, *shares)


def print_years(districts: dict[str, dict[tuple[str, str], pd.DataFrame]]) -> None:
    titles = ("PV kWh", "Imports", "Bill", "Other costs", "Consumed kWh", "Exported kWh", "Self-consumption")
    print_head("District", "PV", *titles, labels=2)
    for climate, years in districts.items():
        for pv in (SCALED, RATED):
            sums = pd.DataFrame(years[pv, control].sum() for control in CONTROLS)
            pairs = (sums["other_costs"], sums["imported_kwh"] + sums["used_kwh"], sums["exported_kwh"])
            print_row(
                climate,
                pv,
                f"{sums['pv_kwh'][0]:,.0f}",
                money_cell(*sums["import_cost"]),
                money_cell(*sums["bill"]),
                *(f"{before:z,.0f} → {after:z,.0f}" for before, after in pairs),
                share_cell(*sums["used_kwh"] / sums["pv_kwh"]),
            )


def print_credit(years: dict[tuple[str, str], pd.DataFrame]) -> None:
    print_head("Tropical quarter", "Imported kWh", "Exported kWh", "Bill after the credit")
    for quarter in QUARTERS:
        rows = pd.DataFrame(years[SCALED, control].loc[quarter] for control in CONTROLS)
        cells = ("{:z,.0f} → {:z,.0f}".format(*rows[column]) for column in ("imported_kwh", "exported_kwh"))
        print_row(str(quarter + 1), *cells, money_cell(*rows["bill"]))


def print_districts() -> dict[str, dict[str, float]]:
    """Returns the years of the rated PV, scaled to 365 days, for the study of its investment."""
    districts = {climate: one_district(climate) for climate in THESIS}
    print_years(districts)
    print_seasons(districts)
    print_credit(districts["tropical"])
    pv_years = {}
    for climate, years in districts.items():
        for control in CONTROLS:
            sums = years[RATED, control].sum()
            pv_years[f"our {climate} district, `{control}`"] = {
                "pv_kwh": sums["pv_kwh"] * 365 / (len(QUARTERS) * DAYS),
                "self_consumption": sums["used_kwh"] / sums["pv_kwh"],
            }
    return pv_years
