"""The office beside Momber et al.: their Table 4, what their fleet does on peak days, and why.

python benchmarks/studies/office_study.py
"""

from typing import Any

import gymnasium as gym
import pandas as pd

import tariffgym as tg

# Reference cost, wear, each side's gain, and payment per kWh.
PAPER = {
    1: (81_716, 1_099, 1_038, 1.1982),
    2: (84_518, 1_019, 878, 1.0141),
    3: (65_439, 1_110, 2_310, 2.667),
    4: (79_366, 1_458, 4_117, 4.7541),
}
UNSHIFTED = {"weather.shift_days": 0}
NO_PEAK_LOAD = {"sites.office.load.peak_day_kw": 0.0}
NO_SPIKES = {"tariffs.utility.charges.0.price.spike": 0.0}
CASES: dict[str, dict[str, Any]] = {
    "1, no yearly demand charge": {"tariff": 1, "yearly_demand": False},
    "2": {"tariff": 2},
    "2, no peak days in the load": {"tariff": 2, **NO_PEAK_LOAD},
    "2, no yearly demand charge": {"tariff": 2, "yearly_demand": False},
    "3": {"tariff": 3},
    "3, no spikes in the price": {"tariff": 3, **NO_SPIKES},
    "4": {"tariff": 4},
    "4, no spikes in the price": {"tariff": 4, **NO_SPIKES},
}


def best_year(**arguments: Any) -> pd.DataFrame:
    """The optimum's schedule, hour by hour."""
    env = gym.make("tariffgym/OfficeMicrogrid-v1", episode="all", **UNSHIFTED, **arguments)
    env.reset(seed=0)
    schedule = tg.solve(env).schedule.rename(columns=lambda name: name.removeprefix("office/"))
    return schedule.assign(discharge_kw=-schedule["charger1/kw"].clip(upper=0))


def peak_day(year: pd.DataFrame, month: int, column: str) -> pd.DataFrame:
    """The hours with cars, on the day on which `column` is highest in them."""
    hours = year[year.index.month == month].between_time("08:00", "16:00")
    return hours[hours.index.date == hours[column].idxmax().date()]


def print_table_4() -> None:
    print("| Tariff | Cost without cars | Paper | Wear | Paper | Each side's gain | Paper | Payment per kWh | Paper |")
    print("|---|" + "--:|" * 8)
    for tariff, yearly_demand in [(1, False), (1, None), (2, False), (2, None), (3, None), (4, None)]:
        found = tg.share_benefit("office", tariff=tariff, yearly_demand=yearly_demand, **UNSHIFTED)
        ours = found.cost_without, found.wear, found.driver_gain, found.payment_per_kwh
        cells = [f"{a:,.{n}f} | {b:,.{n}f}" for a, b, n in zip(ours, PAPER[tariff], (0, 0, 0, 2), strict=True)]
        print(f"| {tariff}{', no yearly demand charge' * (yearly_demand is False)} | {' | '.join(cells)} |", flush=True)


def print_discharge(years: dict[str, pd.DataFrame]) -> None:
    print("\n| Tariff | Discharged in the year, kWh | On days |\n|---|--:|--:|")
    for name, year in years.items():
        daily_kwh = year.discharge_kw.resample("D").sum()
        print(f"| {name} | {daily_kwh.sum():z,.0f} | {(daily_kwh > 0.01).sum()} |")


def print_peak_days(years: dict[str, pd.DataFrame]) -> None:
    peak_kw = years["1, no yearly demand charge"].grid_kw.max()
    print(f"\nUnder tariff 1 with no yearly demand charge, the peak is {peak_kw:.0f} kW.")
    print("\n| Tariff | Peak day of | Highest price | Grid kW, 8:00 to 17:00 | Fleet kW, likewise |")
    print("|---|---|--:|---|---|")
    for name, month, column in [
        ("2", 12, "load_kw"),
        ("2", 9, "load_kw"),
        ("2, no yearly demand charge", 12, "load_kw"),
        ("2, no yearly demand charge", 9, "load_kw"),
        ("3", 5, "price"),
        ("3", 7, "price"),
        ("4", 5, "price"),
        ("4", 9, "price"),
    ]:
        day = peak_day(years[name], month, column)
        powers = [", ".join(f"{kw:z.1f}" for kw in day[power]) for power in ("grid_kw", "charger1/kw")]
        print(f"| {name} | {day.index[0]:%B} | {day.price.max():.3f} | {' | '.join(powers)} |")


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
    print_discharge(years)
    print_peak_days(years)
    print_capacities()


if __name__ == "__main__":
    main()
