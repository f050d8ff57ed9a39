"""The results of `tariffgym audit` as tables, in words, and as the owner's page."""

import pandas as pd

from tariffgym.economics.auditing.comparison import METERED, OPTIMUM, UNCONTROLLED
from tariffgym.evaluation.scores import Row
from tariffgym.formatting import shown
from tariffgym.reporting.owner import OwnerPage
from tariffgym.reporting.report_parts import Section, Table


def _in_money(results: Row, caption: str) -> str:
    return f"{caption}, {results['currency']}" if results["currency"] else caption


def _cells(name: str, by_case: Row, spec: str = ",.2f") -> list[str]:
    return [name, *(shown(value, spec) for value in by_case.values())]


def title(results: Row) -> str:
    months = results["months"]
    return f"{results['scenario']}: {', '.join(results['units'])}, {months[0]['start']} up to {months[-1]['end']}"


def by_month(results: Row, spec: str = ",.2f") -> Table:
    totals = results["cost"]
    rows = [_cells(month["start"], month["cost"], spec) for month in results["months"]]
    rows.append(_cells("total", totals, spec))
    rows.append(_cells("saving", {case: totals[UNCONTROLLED] - cost for case, cost in totals.items()}, spec))
    rows.append(_cells("score", results["score"], ".3f"))
    return Table(_in_money(results, "Cost by month"), ["from", *totals], rows, totals=[len(results["months"])])


def by_charge(results: Row) -> Table:
    rows = [_cells(charge["name"], charge["cost"]) for charge in results["charges"]]
    rows.append(_cells("total", results["cost"]))
    return Table(_in_money(results, "Cost by charge"), ["charge", *results["cost"]], rows)


def worst_days(results: Row) -> Table:
    rows = [
        [day["day"], shown(day["regret"]), *(shown(day["peak_kw"][case], ",.1f") for case in (METERED, OPTIMUM))]
        for day in results["worst_days"]
    ]
    caption = _in_money(results, "The days that lost most against the optimum")
    return Table(caption, ["day", "lost", "peak, kW", "optimum, kW"], rows)


def verdict(results: Row) -> str:
    scores = results["score"]
    if scores[METERED] is None:
        return "There is no score, as nothing could be saved or no bound was found."
    agents = [case for case in scores if case not in (UNCONTROLLED, METERED, OPTIMUM)]
    return " ".join(
        [
            f"As metered, the site won {shown(scores[METERED], '.0%')} of the saving that perfect foresight allows.",
            *(f"The controller {agent} would have won {shown(scores[agent], '.0%')}." for agent in agents),
        ]
    )


def owner_page(results: Row, grid_kw: dict[str, pd.Series]) -> OwnerPage:
    months = by_month(results, ",.0f" if abs(results["cost"][UNCONTROLLED]) >= 1000 else ",.2f")
    about_cases = (
        "“Uncontrolled” is the same site with its battery idle and its other devices left to themselves. "
        "The “optimum” knows the future, so no real controller reaches it."
    )
    about_days = "A day is charged with what its decisions cost, even where the bill shows that later."
    return OwnerPage(
        title=f"Audit of {title(results)}",
        currency=results["currency"],
        days=results["days"],
        costs={case: {row["name"]: row["cost"][case] for row in results["charges"]} for case in results["cost"]},
        before=UNCONTROLLED,
        after=METERED,
        grid_kw=grid_kw,
        lead=[verdict(results), about_cases],
        sections=[
            Section("Each month", "These figures are not scaled to a year.", [months]),
            Section("The costliest days", about_days, [worst_days(results)] if results["worst_days"] else []),
        ],
        notes=results["notes"],
    )
