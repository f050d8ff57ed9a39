"""Tables 4 and 5 of Tanguy et al. on stand-in load, as Markdown. tanguy_tables.csv holds the paper's figures."""

from pathlib import Path

import gymnasium as gym
import numpy as np
import pandas as pd
from campus_fit import FLEETS, PUBLISHED, clock_of, draws, shaved_kw, stretched

import tariffgym as tg
from tariffgym.data.generators.building import Building
from tariffgym.data.generators.commuters import CARS
from tariffgym.envs.presets.campus import LOAD

ORIGINAL = tg.Tariff(preset="hydro-quebec-l-2011", contract_kw=15_750)
"""The campus's contract without cars."""
LOWER_CONTRACT_KW = 16_000
DRAWS = 2000


def as_described(loads_kw: np.ndarray, month: int) -> np.ndarray:
    """Whether each draw has its high days where section 6 of the paper has them."""
    tops_kw = loads_kw.max(axis=2)
    is_high = tops_kw > LOWER_CONTRACT_KW
    if month == 1:
        return is_high.sum(axis=1) >= 15
    if month == 2:
        return tops_kw.argmax(axis=1) + 1 == 16
    return ~is_high[:, :23].any(axis=1)


def published_shaving_kw(paper: pd.DataFrame, month: int, vehicle: str) -> np.ndarray:
    """By size of fleet, on the lower contract."""
    cases = paper[(paper.month == month) & (paper.vehicle == vehicle) & (paper.contract_kw == LOWER_CONTRACT_KW)]
    return PUBLISHED[month][1] - 1000 * cases.peak_mw.dropna().to_numpy()


def stand_in(paper: pd.DataFrame, month: int) -> pd.Series:
    """Of the preset's draws that match the paper's description, the one that fits its Prius rows best."""
    loads_kw = stretched(draws(Building(**LOAD), month, DRAWS), month)
    loads_kw = loads_kw[as_described(loads_kw, month)]
    misses_kw = shaved_kw(loads_kw, "prius") - published_shaving_kw(paper, month, "prius")
    return pd.Series(loads_kw[(misses_kw**2).sum(axis=1).argmin()].ravel(), clock_of(month).index)


def print_typical_shaving(paper: pd.DataFrame) -> None:
    """The preset as it is played, with no draw chosen."""
    print("| Cars | January | February | May |\n|---|--:|--:|--:|")
    loads_kw = {month: stretched(draws(Building(**LOAD), month, 200), month) for month in PUBLISHED}
    for vehicle in CARS:
        cells = []
        for month, (_, peak_kw) in PUBLISHED.items():
            ours_kw = shaved_kw(loads_kw[month], vehicle).clip(max=peak_kw - LOWER_CONTRACT_KW).mean(axis=0)
            paper_kw = published_shaving_kw(paper, month, vehicle)
            cells.append([f"{a:.0f} / {b:.0f}" for a, b in zip(ours_kw, paper_kw, strict=True)])
        for cars, row in zip(FLEETS, zip(*cells, strict=True), strict=True):
            print(f"| {cars} {vehicle.title()} | {' | '.join(row)} |", flush=True)


def print_errors(ours: pd.DataFrame, paper: pd.DataFrame) -> None:
    """Over the cases of Table 4 on the lower contract, where the load's shape decides the peak."""
    cases = paper[paper.contract_kw == LOWER_CONTRACT_KW]
    columns = ["peak_mw", "bill_change", "drivers_benefit"]
    errors = (ours.loc[cases.index, columns] - cases[columns]).abs()
    print("\n| Mean absolute error | Peak kW | Change in bill $ | Drivers' benefit $ |\n|---|--:|--:|--:|")
    for vehicle, mean in errors.groupby(cases.vehicle, sort=False).mean().iterrows():
        print(
            f"| {vehicle.title()} | {1000 * mean.peak_mw:.0f} | {mean.bill_change:.0f} | {mean.drivers_benefit:.0f} |"
        )


def redo(case: pd.Series, load: pd.Series) -> dict[str, float]:
    dates = {"start": f"2011-{case.month:02}-01", "end": f"2011-{case.month + 1:02}-01", "sites.campus.load": load}
    env = gym.make("tariffgym/CampusV2B-v2", **case[["vehicle", "vehicles", "contract_kw", "wear_per_kwh"]], **dates)
    daily = tg.evaluate(env, "daily-foresight", 1)
    drivers = -daily.costs["wear"] - daily.costs["car_energy"]
    return {
        "peak_mw": daily.measures["peak_kw"] / 1000,
        "added_kwh": daily.measures["imported_kwh"] - load.sum() / 4,
        "bill_change": daily.cost + drivers - ORIGINAL.bill(load)["total"].item(),
        "drivers_benefit": drivers,
        "optimum_gains": daily.regret,
    }


def main() -> None:
    paper = pd.read_csv(Path(__file__).with_name("tanguy_tables.csv"))
    print_typical_shaving(paper)
    loads = {month: stand_in(paper, month) for month in PUBLISHED}
    ours = pd.DataFrame([redo(case, loads[case.month]) for _, case in paper.iterrows()])

    def pair(row: int, column: str, spec: str = "z,.0f") -> str:
        return f"{ours[column][row]:{spec}} / {paper[column][row]:{spec}}"

    table4 = paper[paper.wear_per_kwh == 0.2]
    print_errors(ours, table4)
    for month, cases in table4.groupby("month"):
        print(f"\n### {pd.Timestamp(2011, month, 1):%B}\n")
        print("| Cars | Contract MW | Peak MW | Added kWh | Change in bill $ | Drivers' benefit $ | Optimum gains $ |")
        print("|---|--:|--:|--:|--:|--:|--:|")
        for row, case in cases.iterrows():
            cells = [
                pair(row, "peak_mw", ".2f"),
                *(pair(row, c) for c in ("added_kwh", "bill_change", "drivers_benefit")),
            ]
            name = f"{case.vehicles} {case.vehicle.title()} | {case.contract_kw / 1000:g}"
            print(f"| {name} | {' | '.join(cells)} | {ours.optimum_gains[row]:z,.0f} |")
    print("\n| Cars | 0.075, 16 MW | 0.075, 16.4 MW | 0.0375, 16 MW | 0.0375, 16.4 MW |\n|---|--:|--:|--:|--:|")
    for (vehicle, count), cases in paper.drop(table4.index).groupby(["vehicle", "vehicles"], sort=False):
        print(f"| {count} {vehicle.title()} | {' | '.join(pair(row, 'drivers_benefit') for row in cases.index)} |")
    gains = ours.optimum_gains[table4.index]
    print(f"\nThe month's optimum gains {gains.mean():,.0f} $ on average, and {gains.max():,.0f} $ at most.")


if __name__ == "__main__":
    main()
