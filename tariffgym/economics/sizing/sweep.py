"""A year with each size and with none, at the optimum and under an online agent."""

from collections import defaultdict
from collections.abc import Sequence

from tariffgym.data.clock import local_midnight
from tariffgym.economics.sizing.equipment import Equipment
from tariffgym.economics.sizing.terms import Terms
from tariffgym.economics.sizing.year import Year, last_year, year_notes
from tariffgym.errors import InputError
from tariffgym.evaluation.fingerprints import versions
from tariffgym.evaluation.grid import Block, Grid, Runner
from tariffgym.evaluation.registry import find_agent
from tariffgym.evaluation.scores import Row
from tariffgym.optimisation.certificate import OPTIMAL
from tariffgym.scenarios.scenario import Scenario

FORMAT = 1
CONTROLS = ("optimum", "online")
_PENALTIES = ("discomfort", "cold_water", "unmet_heat", "shed", "over_limit", "carbon")
"""The accounts that nobody is billed for."""


class SweepError(RuntimeError):
    """An episode failed, and not because of the input."""


def _agent_without(scenario: Scenario, agent: str) -> str:
    """Who plays the site without the investment: the same agent, unless that leaves it nothing to steer."""
    return agent if any(site.devices() for site in scenario.sites.values()) else "uncontrolled"


def _label(equipment: Equipment, size: float) -> str:
    return f"with {size:g} {equipment.unit}" if size else f"without the {equipment.name}"


def _play(
    equipment: Equipment, sizes: Sequence[float], year: Year, agent: str, runner: Runner
) -> dict[float, list[Row]]:
    """The year's episodes for each size, and for 0. A year that lacks one has no figure, so any failure is an error."""
    blocks = []
    for size in (0, *sizes):
        episodes = year.episodes(equipment.scenario_with(size))
        seeds = range(len(episodes.windows["test"]))
        player = agent if size else _agent_without(episodes.scenario, agent)
        blocks.append(Block({"size": size}, episodes, "test", seeds, {"online": player}))
        episodes.draw(0, "test")  # Most mistakes show here, before anything is solved.
    grid = Grid(blocks, runner)
    for failure in grid.failures:
        who = agent if failure["agent"] else "an episode"
        error = InputError if failure["input"] else SweepError
        raise error(f"{who} failed {_label(equipment, failure['setting']['size'])}: {failure['error']}")
    return {size: [entry for entry in grid.entries if entry["setting"]["size"] == size] for size in (0, *sizes)}


def _yearly_costs(entries: list[Row], control: str, year: Year) -> dict[str, float]:
    """By account."""
    costs: dict[str, float] = defaultdict(float)
    for entry in entries:
        outcome = entry["optimum"] if control == "optimum" else entry["agents"]["online"]
        for part, cost in outcome["costs"].items():
            costs[part] += year.scale * cost
    return costs


def _outcome(without: dict[str, float], with_it: dict[str, float], size: float, terms: Terms) -> Row:
    by_part = {part: without.get(part, 0.0) - with_it.get(part, 0.0) for part in without | with_it}
    saving = round(sum(by_part.values()), 6)
    return terms.worth(size, saving) | {"saving_by_part": {part: by_part[part] for part in by_part if by_part[part]}}


def _episode_notes(label: str, entries: list[Row], year: Year, agent: str) -> list[str]:
    notes = []
    if loose := [entry for entry in entries if entry["optimum"]["status"] != OPTIMAL]:
        amount = "an unknown amount"
        if all(entry["bound"] is not None for entry in loose):
            amount = f"up to {year.scale * sum(entry['optimum']['cost'] - entry['bound'] for entry in loose):,.2f}"
        reasons = "; ".join(dict.fromkeys(entry["optimum"]["reason"] or "no reason is known" for entry in loose))
        notes.append(
            f"{label}, the bound is loose in {len(loose)} of {len(entries)} episode(s), so the true optimum may cost "
            f"{amount} less a year: {reasons}"
        )
    if failed := sum(entry["agents"]["online"]["notes"].get("failed_solves", 0) for entry in entries):
        notes.append(f"{label}, {agent} had no new plan after {failed} failed solve(s)")
    return notes


def _penalty_notes(rows: list[Row]) -> list[str]:
    outcomes = [row[control] for row in rows for control in CONTROLS]
    parts = [
        part
        for part in _PENALTIES
        if any(abs(each["saving_by_part"].get(part, 0)) > 0.01 * max(abs(each["saving"]), 1) for each in outcomes)
    ]
    return [f"the saving includes {', '.join(parts)}, which no bill shows; --json gives each part"] if parts else []


def _best_size(rows: list[Row], control: str) -> float | None:
    best = max(rows, key=lambda row: row[control]["npv"])
    return best["size"] if best[control]["npv"] > 0 else None


def sweep_sizes(
    equipment: Equipment, sizes: Sequence[float], terms: Terms, agent: str, may_scale: bool, runner: Runner
) -> Row:
    """What `tariffgym size --json` prints; docs/sizing.md describes it. `sizes` rise, and are above 0."""
    if find_agent(agent).sees_future:
        raise InputError(f"{agent} sees the future; --agent takes an online one, such as generalist, mpc or rule")
    scenario = equipment.scenario
    year = last_year(scenario, may_scale)
    played = _play(equipment, sizes, year, agent, runner)
    without = {control: _yearly_costs(played[0], control, year) for control in CONTROLS}
    first, end = (local_midnight(day, scenario.timezone) for day in (year.start, year.end))

    rows = []
    for size in sizes:
        row: Row = {"size": size, **equipment.details(size, first, end), "outlay": terms.outlay(size)}
        for control in CONTROLS:
            row[control] = _outcome(without[control], _yearly_costs(played[size], control, year), size, terms)
        online_saving = row["online"]["saving"]
        row["overstated_by"] = row["optimum"]["saving"] / online_saving - 1 if online_saving > 0 else None
        rows.append(row)

    notes = [*year_notes(scenario, year, agent), *equipment.notes(), *_penalty_notes(rows)]
    for size, entries in played.items():
        notes += _episode_notes(_label(equipment, size), entries, year, agent)
    return {
        "format": FORMAT,
        "site": equipment.site,
        "sites": list(scenario.sites),
        "equipment": equipment.name,
        "unit": equipment.unit,
        "agent": agent,
        "currency": scenario.currency,
        "rules": scenario.rules.label,
        "versions": versions(),
        "start": year.start.isoformat(),
        "end": year.end.isoformat(),
        "scale": year.scale,
        "terms": terms.model_dump(),
        "cost_without": {control: sum(without[control].values()) for control in CONTROLS},
        "sizes": rows,
        "best": {control: _best_size(rows, control) for control in CONTROLS},
        "notes": notes,
    }
