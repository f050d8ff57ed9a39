"""Power re-allocation on the measured Cambridge buildings: the paper's findings, and the two questions it leaves open.

    tariffgym data get cambridge-electricity
    python benchmarks/studies/coalition_study.py

It prints the tables of docs/studies/coalition.md.
"""

import argparse
import warnings
from collections.abc import Callable, Iterable, Sequence
from itertools import combinations

import numpy as np
import pandas as pd

import tariffgym as tg
from tariffgym.data import measured
from tariffgym.economics.members import members_and_tariff
from tariffgym.economics.reallocation import Reallocation
from tariffgym.envs.measured.sites import CAMBRIDGE
from tariffgym.tariffs.maximeter import maximeter_kw

EARLIER = "2021"
LATER = "2022"
MEMBERS = 8
CONTRACT_SIZES = (0.5, 0.7, 0.8, 0.85, 0.9, 1.0, 1.5)
USUAL_SIZE = 0.8
PAPERS_SAVING = 0.2
STRATEGIES = ("proportional", "frequency", "amount", "random")
RANDOM_SEEDS = 5
GROUPS_AT_ONCE = 2000
# The tariff's hours are kept on the buildings' own clock.
TARIFF = tg.Tariff(preset="spain-maximeter-2016", contract_kw=0).model_copy(update={"timezone": None})


def print_table(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    print(f"\n{title}\n\n| {' | '.join(header)} |\n|---|{'--:|' * (len(header) - 1)}")
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)


def cambridge_loads() -> pd.DataFrame:
    """The buildings that the measured suite keeps, in the order of their numbers."""
    sites = sorted(CAMBRIDGE, key=lambda site: int(site.name[1:]))
    loads = pd.DataFrame({site.name: measured.load(site.series) for site in sites})
    return loads.tz_convert("Europe/London").loc[EARLIER:LATER]


def drawn_apart(loads: pd.DataFrame) -> pd.DataFrame:
    """Like the paper's loads: each building's readings, shuffled among the same hour of working days or weekends."""
    rng = np.random.default_rng(0)
    alike = [loads.index.hour, loads.index.day_of_week < 5]
    return pd.DataFrame({name: own.groupby(alike).transform(rng.permutation) for name, own in loads.items()})


def monthly_savings(loads: pd.DataFrame) -> dict[float, float]:
    """On the paper's terms: each month by itself, with each member's peaks of that month as its own best contracts."""
    costs = dict.fromkeys(CONTRACT_SIZES, 0.0)
    alone = 0.0
    for _, month in loads.groupby(loads.index.month):
        best = tg.best_contracts(month, TARIFF)
        alone += best.bills["alone"].sum()
        peak_kw = TARIFF.charges[0].over * best.alone_kw
        for size in CONTRACT_SIZES:
            costs[size] += tg.reallocate(month, TARIFF, contract_kw=size * peak_kw).reallocated
    return {size: 1 - cost / alone for size, cost in costs.items()}


def contract_sizes(loads: pd.DataFrame) -> None:
    best = tg.best_contracts(loads, TARIFF)
    alone = best.bills["alone"].sum()
    rows = []
    for size in CONTRACT_SIZES:
        found = tg.reallocate(loads, TARIFF, contract_kw=size * best.alone_kw)
        costs = [f"{cost:,.0f}" for cost in (found.alone, found.aggregated, found.bound, found.reallocated)]
        rows.append([size, *costs, f"{1 - found.reallocated / alone:.1%}"])
    header = ["Contracts", "Alone", "Aggregated", "Best re-allocation", "Re-allocated", "Saving"]
    print_table(f"{', '.join(loads)} pay {alone:,.0f} alone at their best contracts.", header, rows)


def gini_and_cost(loads: pd.DataFrame, strategy: str) -> tuple[str, str, str]:
    """The Gini index by the amount received and by the times, and the cost."""
    contract_kw = USUAL_SIZE * tg.best_contracts(loads, TARIFF).alone_kw
    seeds = range(RANDOM_SEEDS if strategy == "random" else 1)
    runs = [tg.reallocate(loads, TARIFF, contract_kw=contract_kw, strategy=strategy, seed=seed) for seed in seeds]
    by_amount, by_times, cost = np.mean([(run.gini, run.gini_by_times, run.reallocated) for run in runs], axis=0)
    return f"{by_amount:.3f}", f"{by_times:.3f}", f"{cost:,.0f}"


def fairness(loads: pd.DataFrame) -> None:
    drawn = drawn_apart(loads)
    rows = ([strategy, *gini_and_cost(loads, strategy), *gini_and_cost(drawn, strategy)[:2]] for strategy in STRATEGIES)
    header = ["Strategy", "Gini by amount", "Gini by times", "Cost", "By amount, drawn", "By times, drawn"]
    print_table(f"Fairness at {USUAL_SIZE}.", header, rows)


def hours_that_can_peak(power_kw: np.ndarray) -> np.ndarray:
    """An hour in which every building draws no more than in another hour is never needed for a group's peak."""
    power_kw = np.unique(power_kw, axis=0)
    return power_kw[(power_kw[:, None] <= power_kw).all(axis=2).sum(axis=1) == 1]


def one_meter_bills(loads: pd.DataFrame, groups: np.ndarray) -> np.ndarray:
    """What `best_contracts` gives, for very many groups at once. A group is a row of ones and zeros."""
    table, clock, tariff = members_and_tariff(loads, TARIFF)
    bills = np.zeros(len(groups))
    for charge in tariff.charges:
        counted = table[charge.steps(clock, tariff.holidays)]
        months = [hours_that_can_peak(month.to_numpy(np.float32)) for _, month in counted.groupby(counted.index.month)]
        for first in range(0, len(groups), GROUPS_AT_ONCE):
            part = slice(first, first + GROUPS_AT_ONCE)
            peak_kw = np.array([(month @ groups[part].T).max(axis=0) for month in months])
            kinks_kw = np.concatenate([peak_kw / charge.under, peak_kw / charge.over])
            billed_kw = maximeter_kw(peak_kw, kinks_kw[:, None], charge.under, charge.over, charge.penalty)
            bills[part] += charge.price * billed_kw.sum(axis=1).min(axis=0)
    return bills


def all_groups(buildings: int, members: int) -> np.ndarray:
    chosen = np.array(list(combinations(range(buildings), members)))
    groups = np.zeros((len(chosen), buildings), np.float32)
    np.put_along_axis(groups, chosen, 1, axis=1)
    return groups


def bills_with_monthly_contracts(loads: pd.DataFrame, groups: np.ndarray) -> np.ndarray:
    return np.sum([one_meter_bills(month, groups) for _, month in loads.groupby(loads.index.month)], axis=0)


def shares_saved(
    loads: pd.DataFrame, groups: np.ndarray, bills: Callable[[pd.DataFrame, np.ndarray], np.ndarray] = one_meter_bills
) -> np.ndarray:
    alone = bills(loads, np.eye(loads.shape[1], dtype=np.float32))
    return 1 - bills(loads, groups) / (groups @ alone)


def papers_terms(loads: pd.DataFrame) -> None:
    """Every group of eight, from measured loads and yearly contracts to drawn loads and monthly contracts."""
    groups = all_groups(loads.shape[1], MEMBERS)
    drawn = drawn_apart(loads)
    as_in_the_paper = shares_saved(drawn, groups, bills_with_monthly_contracts)
    cases = {
        "Measured loads, yearly contracts": shares_saved(loads, groups),
        "Measured loads, monthly contracts": shares_saved(loads, groups, bills_with_monthly_contracts),
        "Drawn loads, monthly contracts": as_in_the_paper,
    }
    rows = []
    for name, saved in cases.items():
        shares = [saved[0], *np.quantile(saved, (0, 0.5, 1)), (saved >= PAPERS_SAVING).mean()]
        rows.append([name, *(f"{share:.1%}" for share in shares)])
    header = ["Terms", "The first eight", "Least", "Median", "Most", f"Groups that save {PAPERS_SAVING:.0%}"]
    print_table(f"Saved by one meter, over {len(groups):,} groups.", header, rows)

    like_the_papers = loads.columns[groups[abs(as_in_the_paper - PAPERS_SAVING).argmin()] > 0]
    curves = [monthly_savings(drawn[names]) for names in (loads.columns[:MEMBERS], like_the_papers)]
    rows = [[size, *(f"{curve[size]:.1%}" for curve in curves)] for size in CONTRACT_SIZES]
    header = ["Contracts", "The first eight", ", ".join(like_the_papers)]
    print_table("Saved by re-allocation, with drawn loads and monthly contracts.", header, rows)


def traits(loads: pd.DataFrame, groups: np.ndarray) -> pd.DataFrame:
    """What an organiser could look at before forming a group."""
    members = groups[0].sum()
    peak_kw = loads.resample("MS").max().mean().to_numpy()
    pairs = ((groups @ loads.corr().to_numpy()) * groups).sum(axis=1) - members
    return pd.DataFrame(
        {
            "The members' peaks over their mean load": groups @ peak_kw / (groups @ loads.mean().to_numpy()),
            "The largest member's share of the peaks": (groups * peak_kw).max(axis=1) / (groups @ peak_kw),
            "The mean correlation of two members' loads": pairs / (members * (members - 1)),
        }
    )


def reallocated_saving(loads: pd.DataFrame, expected: float) -> float:
    """With the one meter's best contracts divided among the members. It also checks the search's own figure."""
    best = tg.best_contracts(loads, TARIFF)
    alone = best.bills["alone"].sum()
    assert abs(1 - best.bill / alone - expected) < 1e-4
    return 1 - tg.reallocate(loads, best.tariff).reallocated / alone


def mixes(loads: pd.DataFrame) -> None:
    """Groups are chosen on the earlier year and judged on the later one."""
    rows = []
    for members in (2, 4, MEMBERS, loads.shape[1]):
        groups = all_groups(loads.shape[1], members)
        earlier = shares_saved(loads.loc[EARLIER], groups)
        later = shares_saved(loads.loc[LATER], groups)
        best = earlier.argmax()
        names = loads.columns[groups[best] > 0]
        shares = [later[earlier.argmin()], np.median(later), later[best]]
        shares += [reallocated_saving(loads.loc[LATER, names], later[best]), later.max()]
        chosen = ", ".join(names) if len(groups) > 1 else "all"
        rows.append([members, f"{len(groups):,}", *(f"{share:.1%}" for share in shares), chosen])
        if members == MEMBERS:
            known = traits(loads.loc[EARLIER], groups).assign(**{f"The group's saving in {EARLIER}": earlier})
            ranks = known.corrwith(pd.Series(later), method="spearman")
    header = ["Members", "Groups", "Worst", "Median", "Best", "Best, re-allocated", "Hindsight", "The best group"]
    print_table(f"Saved in {LATER} by groups that were chosen on {EARLIER}.", header, rows)
    header = [f"Known from {EARLIER}", "Rank correlation"]
    print_table(f"What foretells the saving of {MEMBERS}.", header, ([name, f"{r:+.2f}"] for name, r in ranks.items()))


def newcomer_costs(loads: pd.DataFrame, contract_kw: pd.DataFrame, strategy: str) -> pd.DataFrame:
    """Each building's cost in the later year: alone, as an old member, as a newcomer, and with the others' mean."""

    def settle(year: str, names: pd.Index, history: pd.DataFrame | None = None) -> Reallocation:
        own_kw = contract_kw.loc[names]
        return tg.reallocate(loads.loc[year, names], TARIFF, contract_kw=own_kw, strategy=strategy, history=history)

    everyone = loads.columns
    bills = settle(LATER, everyone, settle(EARLIER, everyone).history).bills
    costs = pd.DataFrame(dict.fromkeys(("old", "new", "credited"), bills["reallocated"])).assign(alone=bills["alone"])
    if strategy in ("frequency", "amount"):
        for name in everyone:
            history = settle(EARLIER, everyone.drop(name)).history
            costs.loc[name, "new"] = settle(LATER, everyone, history).bills.loc[name, "reallocated"]
            history.loc[name] = history.mean()
            costs.loc[name, "credited"] = settle(LATER, everyone, history).bills.loc[name, "reallocated"]
    return costs


def newcomers(loads: pd.DataFrame) -> None:
    contract_kw = USUAL_SIZE * tg.best_contracts(loads.loc[LATER], TARIFF).alone_kw
    rows = []
    for strategy in STRATEGIES:
        costs = newcomer_costs(loads, contract_kw, strategy)
        saved = 1 - costs.div(costs["alone"], axis=0)
        means = [f"{saved[case].mean():.1%}" for case in ("old", "new", "credited")]
        rows.append([strategy, *means, f"{100 * (saved['old'] - saved['new']).max():.1f}", f"{saved['new'].min():.1%}"])
    header = ["Strategy", "Old member", "Newcomer", "Given the mean history", "Largest loss, points", "Least saving"]
    print_table(f"A member's saving in {LATER} against being alone with the same contracts.", header, rows)


def main() -> None:
    argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter).parse_args()
    warnings.filterwarnings("ignore", "readings of 60 minutes", tg.DataWarning)  # The page says that they are hourly.
    loads = cambridge_loads()
    eight = loads.iloc[:, :MEMBERS]
    papers_terms(loads.loc[LATER])
    contract_sizes(eight.loc[LATER])
    fairness(eight.loc[LATER])
    mixes(loads)
    newcomers(eight)


if __name__ == "__main__":
    main()
