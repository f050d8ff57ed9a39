"""tariffgym solve"""

from pathlib import Path
from typing import Annotated

import typer

from tariffgym.cli.common import (
    ImportOption,
    JsonOption,
    RulesOption,
    ScenarioArgument,
    SetOption,
    parse_settings,
    print_json,
    print_table,
    progress_bar,
    with_rules,
)
from tariffgym.formatting import shown


def solve(
    scenario: ScenarioArgument,
    seed: Annotated[int, typer.Option(min=0)] = 0,
    start: Annotated[str | None, typer.Option(metavar="DATE", help="The episode's first day.")] = None,
    split: Annotated[str, typer.Option(help="all, train or test; in a measured task also unseen.")] = "all",
    settings: SetOption = None,
    method: Annotated[str, typer.Option(help="auto, or reference for the plain program through cvxpy.")] = "auto",
    gap: Annotated[float | None, typer.Option(help="The share of the saving at which a MILP may stop.")] = None,
    time_limit: Annotated[float | None, typer.Option(help="Seconds. Default: 60 or 300 for a MILP.")] = None,
    schedule: Annotated[Path | None, typer.Option(metavar="CSV", help="Write the optimal schedule here.")] = None,
    as_json: JsonOption = False,
    rules: RulesOption = None,
    plugins: ImportOption = None,
) -> None:
    """Find one episode's cheapest possible schedule."""
    from tariffgym.baselines.optimum import solve_episode
    from tariffgym.envs.catalogue import episodes_of
    from tariffgym.reporting.export import write_csv
    from tariffgym.scenarios.short_stays import cut_by_steps
    from tariffgym.simulation import modes
    from tariffgym.simulation.simulator import roll_out

    episode = episodes_of(scenario, **parse_settings(with_rules(settings, rules))).draw(seed, split, start)
    with progress_bar("solving") as progress:
        best = solve_episode(episode, method, gap, time_limit)
        progress(1, 1)
    habits = roll_out(episode.snapshot, modes.UNCONTROLLED)[0]
    if schedule:
        write_csv(best.schedule.reset_index(), schedule)
    template, bounded = episode.template, best.bound > float("-inf")
    result = {
        "format": 1,
        "rules": template.scenario.rules.label,
        "start": template.start,
        "end": template.end,
        "seed": seed,
        "cost": best.cost,
        "bound": best.bound if bounded else None,
        "gap": best.gap if bounded else None,
        "gap_of_saving": best.gap_of_saving if bounded else None,
        "status": best.status,
        "reason": best.reason,
        "uncontrolled": float(habits.cost[0]),
        "costs": best.costs,
        "impossible_stays": len(episode.shortfalls_kwh),
    } | ({"site": episode.site} if episode.site else {})
    if cut := cut_by_steps(template.scenario, [(template.start, template.end)]):
        result["short_stays"] = cut
    if as_json:
        return print_json(result)
    parts = [(part, cost, habits.costs_of()[part]) for part, cost in best.costs.items()]
    rows = [(part, shown(a), shown(b)) for part, a, b in [*parts, ("cost", best.cost, habits.cost[0])] if a or b]
    name = f"{scenario}, site {episode.site}" if episode.site else scenario
    title = f"{name}: {template.start} up to {template.end}, seed {seed}, {template.scenario.currency}".rstrip(", ")
    caption = f"{best.status}; no bound"
    if bounded:
        caption = f"{best.status}; bound {shown(best.bound)}, gap {shown(best.gap_of_saving, '.4%')} of the saving"
    if best.reason:
        caption += f"; {best.reason}"
    if len(episode.shortfalls_kwh):
        caption += f"; {len(episode.shortfalls_kwh)} stay(s) asked for more than was possible and get best effort"
    if cut:
        caption += f"; {cut}"
    print_table(title, ("", "optimum", "uncontrolled"), rows, caption)
