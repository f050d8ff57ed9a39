"""The office beside Momber et al.: their Table 4, what their fleet does on peak days, and why.

python benchmarks/studies/office_study.py
"""

from typing import Any

import gymnasium as gym
import pandas as pd

import tariffgym as tg
from tariffgym.economics.finance import annuity

# Reference cost, wear, each side's gain, and payment per kWh.
PAPER = {
    1: (81_716, 1_099, 1_038, 1.1982),
    2: (84_518, 1_019, 878, 1.0141),
    3: (65_439, 1_110, 2_310, 2.667),
    4: (79_366, 1_458, 4_117, 4.7541),
}
# Section 3 gives the CHP units, the collectors and the PV an outlay and a life in years. The preset leaves them out.
EQUIPMENT = ((11 * 3_617.60, 20), (1_400 + 20 * 700, 15), (5_000 + 20 * 3_000, 20))
CHP_FIXED_UPKEEP = 11 * 60.20
INTEREST = 0.06
# The other way to read the yearly demand charge: as a price on the peak of 160 kW that the paper reports.
PRICED_BY_THE_KW = {"tariffs.utility.charges.1": {"kind": "demand", "price": 8_226 / 160, "period": "year"}}
UNSHIFTED = {"weather.shift_days": 0}
NO_SPIKES = {"tariffs.utility.charges.0.price.spike": 0.0}
CASES: dict[str, dict[str, Any]] = {
    "1": {"tariff": 1},
    "2": {"tariff": 2},
    "3": {"tariff": 3},
    "3, no spikes in the price": {"tariff": 3, **NO_SPIKES},
    "4": {"tariff": 4},
    "4, no spikes in the price": {"tariff": 4, **NO_SPIKES},
}


def best_year(**arguments: Any) -> pd.DataFrame:
    """The optimum's schedule, hour by hour."""
    env = gym.make("tariffgym/OfficeMicrogrid-v2", episode="all", **UNSHIFTED, **arguments)
    env.reset(seed=0)
    schedule = tg.solve(env).schedule.rename(columns=lambda name: name.removeprefix("office/"))
    return schedule.assign(discharge_kw=-schedule["charger1/kw"].clip(upper=0))


def peak_day(year: pd.DataFrame, month: int, column: str) -> pd.DataFrame:
    """The hours with cars, on the day on which `column` is highest in them."""
    hours = year[year.index.month == month].between_time("08:00", "16:00")
    return hours[hours.index.date == hours[column].idxmax().date()]


def print_table_4() -> None:
    capital = sum(outlay * annuity(INTEREST, years) for outlay, years in EQUIPMENT) + CHP_FIXED_UPKEEP
    print(f"Costs include {capital:,.0f} a year for the equipment's capital and fixed upkeep.\n")
    print("| Tariff | Cost without cars | Paper | Wear | Paper | Each side's gain | Paper | Payment per kWh | Paper |")
    print("|---|" + "--:|" * 8)
    for tariff, paper in PAPER.items():
        found = tg.share_benefit("office", tariff=tariff, **UNSHIFTED)
        ours = found.cost_without + capital, found.wear, found.driver_gain, found.payment_per_kwh
        cells = [f"{a:,.{n}f} | {b:,.{n}f}" for a, b, n in zip(ours, paper, (0, 0, 0, 2), strict=True)]
        print(f"| {tariff} | {' | '.join(cells)} |", flush=True)


def print_readings(years: dict[str, pd.DataFrame]) -> None:
    print("\n| The yearly demand charge of tariff 1 | Peak with cars, kW | Wear |\n|---|--:|--:|")
    for name, year in (("A fixed sum", years["1"]), ("A price per kW", best_year(tariff=1, **PRICED_BY_THE_KW))):
        print(f"| {name} | {year.grid_kw.max():.0f} | {year['cost/wear'].sum():,.0f} |")


def print_discharge(years: dict[str, pd.DataFrame]) -> None:
    print("\n| Tariff | Discharged in the year, kWh | On days |\n|---|--:|--:|")
    for name, year in years.items():
        daily_kwh = year.discharge_kw.resample("D").sum()
        print(f"| {name} | {daily_kwh.sum():z,.0f} | {(daily_kwh > 0.01).sum()} |")


def print_peak_days(years: dict[str, pd.DataFrame]) -> None:
    print("\n| Tariff | Peak day of | Highest price | Grid kW, 8:00 to 17:00 | Fleet kW, likewise |")
    print("|---|---|--:|---|---|")
    for name, month, column in [
        ("2", 12, "load_kw"),
        ("2", 9, "load_kw"),
        ("3", 5, "price"),
        ("3", 7, "price"),
        ("4", 5, "price"),
        ("4", 9, "price"),
    ]:
        day = peak_day(years[name], month, column)
        powers = [", ".join(f"{kw:z.1f}" for kw in day[power]) for power in ("grid_kw", "charger1/kw")]
        print(f"| {name} | {day.index[0]:%B} | {day.price.max():.3f} | {' | '.join(powers)} |")


def print_prices(years: dict[str, pd.DataFrame]) -> None:
    print("\n| Tariff | Mean price |\n|---|--:|")
    for name in ("3", "4"):
        print(f"| {name} | {years[name].price.mean():.4f} |")


def print_capacities() -> None:
    print("\n| Drivers ask, per kWh and year | Best capacity, kWh | Building's gain | Drivers' gain |")
    print("|---|--:|--:|--:|")
    for asking in (0.0, 1.5, 3.0):
        best = tg.share_benefit("office", tariff=2, capacity_kwh="best", asking_per_kwh=asking, **UNSHIFTED)
        print(
            f"| {asking} | {best.capacity_kwh:.0f} | {best.building_gain:,.0f} | {best.driver_gain:,.0f} |", flush=True
        )


def main() -> None:
    print_table_4()
    years = {name: best_year(**arguments) for name, arguments in CASES.items()}
    print_readings(years)
    print_discharge(years)
    print_peak_days(years)
    print_prices(years)
    print_capacities()


if __name__ == "__main__":
    main()
