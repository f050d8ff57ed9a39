"""The results of `tariffgym size` as a table and in words."""

from tariffgym.evaluation.scores import Row
from tariffgym.formatting import shown

_DETAILS = {"power_kw": ("kW", ",.1f"), "turned_away": ("cars turned away", ".1%")}


def _money(results: Row, amount: float, spec: str = ",.0f") -> str:
    return f"{shown(amount, spec)} {results['currency']}".rstrip()


def size_in_words(results: Row, size: float) -> str:
    unit = results["unit"].removesuffix("s") if size == 1 else results["unit"]
    return f"{size:,g} {unit}"


def _per_unit(results: Row, amount: float, unit: str = "") -> str:
    price = _money(results, amount, ",.0f" if amount >= 100 else ".2f")
    return f"{price} per {unit or results['unit'].removesuffix('s')}"


def title(results: Row) -> str:
    scaled = ", scaled to a year" if results["scale"] > 1 else ""
    place = f" at {results['site']}" if len(results["sites"]) > 1 else ""
    return f"{results['scenario']}: {results['equipment']}{place}, {results['start']} up to {results['end']}{scaled}"


def terms_in_words(results: Row) -> str:
    terms = results["terms"]
    fixed = f" and {_money(results, terms['fixed_cost'])} once" if terms["fixed_cost"] else ""
    power = f" plus {_per_unit(results, terms['cost_per_kw'], 'kW')}" if terms.get("cost_per_kw") else ""
    loss = terms.get("capacity_loss")
    ageing = f", and capacity and saving fall by {100 * loss:g}% a year after the first" if loss else ""
    return (
        f"The price is {_per_unit(results, terms['cost'])}{power}{fixed}, with {100 * terms['upkeep']:g}% upkeep a "
        f"year. The life is {terms['years']} years{ageing}. The NPV is discounted at "
        f"{100 * terms['discount_rate']:g}%, and the payback is not."
    )


def table(results: Row) -> tuple[list[str], list[list[str]]]:
    """The header and the rows. Each figure of the agent has that of the optimum behind it."""
    details = [key for key in _DETAILS if key in results["sizes"][0]]
    header = [results["unit"], *(_DETAILS[key][0] for key in details), "outlay"]
    header += ["saving a year", "NPV", "payback, years", "overstated by"]
    rows = []
    for row in results["sizes"]:
        cells = [f"{row['size']:,g}", *(shown(row[key], _DETAILS[key][1]) for key in details)]
        cells.append(shown(row["outlay"], ",.0f"))
        for key, spec in (("saving", ",.0f"), ("npv", ",.0f"), ("payback_years", ",.1f")):
            cells.append(f"{shown(row['online'][key], spec)} ({shown(row['optimum'][key], spec)})")
        rows.append([*cells, shown(row["overstated_by"], ".0%")])
    return header, rows


def _choice_in_words(results: Row) -> str:
    """A line on how the agent was chosen, unless the user named it."""
    if not (choice := results.get("choice")):
        return ""
    scores = ", ".join(f"{name} {score:z.2f}" for name, score in choice["scores"].items() if score is not None)
    trial = f"a trial of {size_in_words(results, choice['size'])} on {choice['on']}"
    if not scores:
        return f"No agent had a score in {trial}.\n"
    return f"{choice['agent']} scored best in {trial}: {scores}.\n"


def key_to_table(results: Row) -> str:
    return (
        f"Figures are under {results['agent']}, and in brackets at the optimum, which has perfect foresight.\n"
        f"{_choice_in_words(results)}"
        f"Without the {results['equipment']}, a year costs {_money(results, results['cost_without']['online'])}."
    )


def _online_verdict(results: Row, by_size: dict[float, Row]) -> str:
    best = results["best"]["online"]
    if best is not None:
        npv = _money(results, by_size[best]["online"]["npv"])
        edges = {min(by_size): " No smaller size was tried.", max(by_size): " No larger size was tried."}
        edge = edges.get(best, "")
        return f"Under {results['agent']}, the best size is {size_in_words(results, best)}, with an NPV of {npv}.{edge}"
    verdict = f"Under {results['agent']}, none of these sizes pays."
    nearest = max(by_size, key=lambda size: by_size[size]["online"]["break_even_cost"] or 0)
    if cost := by_size[nearest]["online"]["break_even_cost"]:
        verdict += f" {size_in_words(results, nearest)} would break even at {_per_unit(results, cost)}."
    return verdict


def _foresight_verdict(results: Row, by_size: dict[float, Row]) -> str:
    best = results["best"]["optimum"]
    if best is None:
        return "With perfect foresight, none of these sizes pays."
    row = by_size[best]
    verdict = f"Perfect foresight picks {size_in_words(results, best)}"
    if (overstated := row["overstated_by"]) is not None:
        if abs(overstated) < 0.005:
            return f"{verdict}, and gives the same saving."
        verdict += f" and {'over' if overstated > 0 else 'under'}states its saving by {abs(overstated):.0%}"
    promised = _money(results, row["optimum"]["npv"])
    reached = _money(results, row["online"]["npv"])
    return f"{verdict}: an NPV of {promised} against {reached}."


def verdicts(results: Row) -> list[str]:
    """Which size to buy, and what sizing on the optimum would have said."""
    by_size = {row["size"]: row for row in results["sizes"]}
    return [_online_verdict(results, by_size), _foresight_verdict(results, by_size)]
