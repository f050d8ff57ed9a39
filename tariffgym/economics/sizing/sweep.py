"""A year with each size and with none, at the optimum and under an online agent."""

from collections import defaultdict
from collections.abc import Iterable, Sequence

from joblib import cpu_count

from tariffgym.data.clock import local_midnight
from tariffgym.economics.sizing.choice import choice_notes, choose_agent
from tariffgym.economics.sizing.equipment import Equipment
from tariffgym.economics.sizing.itemised import Played, costs_by_charge, peak_day
from tariffgym.economics.sizing.terms import Terms
from tariffgym.economics.sizing.year import Year, last_year, year_notes
from tariffgym.errors import InputError
from tariffgym.evaluation.fingerprints import versions
from tariffgym.evaluation.grid import Block, Grid, Runner
from tariffgym.evaluation.registry import find_agent
from tariffgym.evaluation.scores import Row
from tariffgym.optimisation.certificate import OPTIMAL
from tariffgym.params import minutes_in
from tariffgym.scenarios.scenario import Scenario

FORMAT = 1
CONTROLS = ("optimum", "online")
_PENALTIES = ("discomfort", "cold_water", "unmet_heat", "shed", "over_limit", "carbon")
"""The accounts that nobody is billed for."""
_ROUNDING = 1e-4
_MOST_JOBS = 8
_STEPS_FOR_ONE_JOB = 20_000


class SweepError(RuntimeError):
    """An episode failed, and not because of the input."""


def _label(equipment: Equipment, size: float) -> str:
    return f"with {size:g} {equipment.unit}" if size else f"without the {equipment.name}"


def _block(equipment: Equipment, size: float, year: Year, agent: str) -> Block:
    """A scenario with no devices has one possible cost, so it needs neither the agent nor the solver."""
    episodes = year.episodes(equipment.scenario_with(size))
    episodes.draw(0, "test")  # Most mistakes show here, before anything is solved.
    has_devices = any(site.devices() for site in episodes.scenario.sites.values())
    seeds = range(len(episodes.windows["test"]))
    agents = {"online": agent if has_devices else "uncontrolled"}
    return Block(
        {"size": size}, episodes, "test", seeds, agents, solves=has_devices, breaks_ties=False, keeps_power=True
    )


def _play(
    equipment: Equipment, sizes: Sequence[float], year: Year, agent: str, runner: Runner
) -> tuple[dict[float, list[Row]], dict[float, list[Played]]]:
    """For each size and for 0, the year's entries, and the agent's episodes.

    A year that lacks an episode has no figure, so any failure is an error.
    """
    blocks = {size: _block(equipment, size, year, agent) for size in (0, *sizes)}
    grid = Grid(list(blocks.values()), runner)
    for failure in grid.failures:
        who = agent if failure["agent"] else "an episode"
        error = InputError if failure["input"] else SweepError
        raise error(f"{who} failed {_label(equipment, failure['setting']['size'])}: {failure['error']}")
    entries = {size: [entry for entry in grid.entries if entry["setting"]["size"] == size] for size in blocks}
    online = {
        size: [Played(block.episodes.draw(each["seed"], "test"), each["agents"]["online"]) for each in entries[size]]
        for size, block in blocks.items()
    }
    return entries, online


def _over_a_year(by_episode: Iterable[dict[str, float]], year: Year) -> dict[str, float]:
    costs: dict[str, float] = defaultdict(float)
    for parts in by_episode:
        for part, cost in parts.items():
            costs[part] += year.scale * cost
    return costs


def _yearly_costs(entries: list[Row], control: str, year: Year) -> dict[str, float]:
    """By account."""
    outcomes = (
        entry["optimum"] if control == "optimum" and "optimum" in entry else entry["agents"]["online"]
        for entry in entries
    )
    return _over_a_year((outcome["costs"] for outcome in outcomes), year)


def _saved(without: dict[str, float], with_it: dict[str, float]) -> dict[str, float]:
    by_part = {part: without.get(part, 0.0) - with_it.get(part, 0.0) for part in without | with_it}
    return {part: saving for part, saving in by_part.items() if saving}


def _saving_by_charge(without: dict[str, float], with_it: list[Played], year: Year) -> dict[str, float]:
    saved = _saved(without, _over_a_year(map(costs_by_charge, with_it), year))
    return {name: saving for name, saving in saved.items() if abs(saving) > _ROUNDING}


def default_jobs(scenario: Scenario, sizes: Sequence[float]) -> int:
    """A process for each core, unless starting them would take longer than the work."""
    steps = min((scenario.end - scenario.start).days, 366) * 1440 // minutes_in(scenario.step)
    return min(cpu_count(), _MOST_JOBS) if steps * len(sizes) > _STEPS_FOR_ONE_JOB else 1


def _episode_notes(label: str, entries: list[Row], year: Year, agent: str) -> list[str]:
    notes = []
    if loose := [entry for entry in entries if "optimum" in entry and entry["optimum"]["status"] != OPTIMAL]:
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
    equipment: Equipment, sizes: Sequence[float], terms: Terms, agent: str | None, may_scale: bool, runner: Runner
) -> Row:
    """What `tariffgym size --json` prints; docs/sizing.md describes it. `sizes` rise, and are above 0.

    With no `agent`, one is chosen in a trial of the middle size.
    """
    if agent is not None and find_agent(agent).sees_future:
        raise InputError(f"{agent} sees the future; --agent takes an online one, such as generalist, mpc or rule")
    scenario = equipment.scenario
    year = last_year(scenario, may_scale)
    choice = None
    if agent is None:
        choice = choose_agent(equipment, sizes[(len(sizes) - 1) // 2], year, runner)
        agent = str(choice["agent"])
    played, online = _play(equipment, sizes, year, agent, runner)
    without = {control: _yearly_costs(played[0], control, year) for control in CONTROLS}
    charges_without = _over_a_year(map(costs_by_charge, online[0]), year)
    first, end = (local_midnight(day, scenario.timezone) for day in (year.start, year.end))

    rows = []
    for size in sizes:
        power_kw = equipment.power_kw(size)
        row: Row = {"size": size, **equipment.details(size, first, end), "outlay": terms.outlay(size, power_kw)}
        for control in CONTROLS:
            by_part = _saved(without[control], _yearly_costs(played[size], control, year))
            row[control] = terms.worth(size, power_kw, round(sum(by_part.values(), 0.0), 6)) | {
                "saving_by_part": by_part
            }
        row["online"]["saving_by_charge"] = _saving_by_charge(charges_without, online[size], year)
        online_saving = row["online"]["saving"]
        row["overstated_by"] = row["optimum"]["saving"] / online_saving - 1 if online_saving > 0 else None
        rows.append(row)

    least_bad = max(rows, key=lambda row: row["online"]["npv"])["size"]
    notes = choice_notes(choice) if choice else []
    notes += [*year_notes(scenario, year, agent), *equipment.notes(), *_penalty_notes(rows)]
    for size, entries in played.items():
        notes += _episode_notes(_label(equipment, size), entries, year, agent)
    return {
        "format": FORMAT,
        "site": equipment.site,
        "sites": list(scenario.sites),
        "equipment": equipment.name,
        "unit": equipment.unit,
        "agent": agent,
        "choice": choice,
        "currency": scenario.currency,
        "rules": scenario.rules.label,
        "versions": versions(),
        "start": year.start.isoformat(),
        "end": year.end.isoformat(),
        "scale": year.scale,
        "terms": terms.model_dump(),
        "cost_without": {control: sum(without[control].values()) for control in CONTROLS},
        "charges_without": {name: cost for name, cost in charges_without.items() if abs(cost) > _ROUNDING},
        "sizes": rows,
        "best": {control: _best_size(rows, control) for control in CONTROLS},
        "peak_day": {"size": least_bad} | peak_day(equipment.site, online[0], online[least_bad]),
        "notes": notes,
    }
