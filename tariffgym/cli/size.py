"""tariffgym size"""

import math
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from tariffgym.cli.common import (
    ImportOption,
    JsonOption,
    RulesOption,
    ScenarioArgument,
    SetOption,
    note,
    parse_settings,
    print_json,
    print_table,
    progress_bar,
    with_rules,
)
from tariffgym.errors import InputError

if TYPE_CHECKING:
    from tariffgym.economics.sizing.equipment import Equipment
    from tariffgym.economics.sizing.terms import Terms

_PLOT_SUFFIXES = (".png", ".svg", ".pdf")


def _sizes(flags: dict[str, str | None]) -> tuple[str, list[float]]:
    """The one flag that was given, and its sizes in rising order. 0 is always played, so it is dropped here."""
    given = {flag: text for flag, text in flags.items() if text is not None}
    if len(given) != 1:
        raise InputError("give one of --battery, --pv and --chargers, with sizes to try, as in --battery 10,20,40")
    [(flag, text)] = given.items()
    try:
        sizes = {float(word) for word in text.split(",")} - {0.0}
    except ValueError:
        sizes = set()
    if not sizes or not all(0 < size < math.inf for size in sizes):
        raise InputError(f"--{flag} takes numbers above 0 between commas, such as 10,20,40, not {text!r}")
    return flag, sorted(sizes)


def _terms(**given: Any) -> Terms:
    from pydantic import ValidationError

    from tariffgym.economics.sizing.terms import Terms

    try:
        return Terms(**given)
    except ValidationError as error:
        mistake = error.errors()[0]
        key = str(mistake["loc"][0])
        hint = "; write 5% as 0.05" if key in ("upkeep", "discount_rate", "capacity_loss") else ""
        raise InputError(f"--{key.replace('_', '-')}: {mistake['msg']}, not {given[key]:g}{hint}") from None


def _equipment(flag: str, name: str, changes: dict[str, Any], site: str | None, hours: float | None) -> Equipment:
    from tariffgym.economics.sizing.equipment import BatteryEquipment, ChargerEquipment, PvEquipment
    from tariffgym.envs.catalogue import resolve
    from tariffgym.envs.measured.tasks import TASKS

    if hours is not None and (flag != "battery" or not 0 < hours < math.inf):
        raise InputError("--hours goes with --battery, and takes a number above 0")
    if name in TASKS and "site" not in changes:
        raise InputError(f"{name} is a task of many sites; choose one, as in --set site={next(iter(TASKS[name]))}")
    scenario = resolve(name, **changes)
    if flag == "battery":
        return BatteryEquipment(scenario, site, hours)
    return PvEquipment(scenario, site) if flag == "pv" else ChargerEquipment(scenario, site)


def _print_results(results: dict[str, Any], as_json: bool) -> None:
    from tariffgym.reporting import sizing

    if as_json:
        print_json(results)
    else:
        caption = [sizing.key_to_table(results), sizing.terms_in_words(results), "", *sizing.verdicts(results)]
        print_table(sizing.title(results), *sizing.table(results), "\n".join(caption))
    sys.stdout.flush()
    for caveat in results["notes"]:
        note(f"note: {caveat}")


def size(
    scenario: ScenarioArgument,
    *,
    battery: Annotated[str | None, typer.Option(metavar="KWH,KWH", help="Try batteries of these capacities.")] = None,
    pv: Annotated[str | None, typer.Option(metavar="KWP,KWP", help="Or PV of these rated powers.")] = None,
    chargers: Annotated[str | None, typer.Option(metavar="N,N", help="Or these numbers of chargers.")] = None,
    cost: Annotated[float, typer.Option(help="The installed price of one kWh, kWp or charger.")],
    years: Annotated[int, typer.Option(help="How long it lasts.")],
    cost_per_kw: Annotated[float, typer.Option(help="What each kW of a battery's power costs on top.")] = 0.0,
    capacity_loss: Annotated[float, typer.Option(help="The share of its capacity that it loses each year.")] = 0.0,
    fixed_cost: Annotated[float, typer.Option(help="What is paid once, whatever the size.")] = 0.0,
    upkeep: Annotated[float, typer.Option(help="Yearly running costs, as a share of the outlay.")] = 0.0,
    discount_rate: Annotated[float, typer.Option(help="A share a year, above inflation.")] = 0.05,
    hours: Annotated[
        float | None, typer.Option(help="A battery's kWh for each kW. Default: as the site's own, or else 2.")
    ] = None,
    site: Annotated[str | None, typer.Option(help="Which of the scenario's sites gets it.")] = None,
    agent: Annotated[
        str | None, typer.Option(help="The online agent that runs the site. Default: the best on its earlier dates.")
    ] = None,
    scale: Annotated[bool, typer.Option("--scale", help="Scale less than a year of data up to one.")] = False,
    report: Annotated[Path | None, typer.Option(metavar="HTML", help="Write a page for the owner here.")] = None,
    plot: Annotated[Path | None, typer.Option(metavar="FILE", help="Write a .png, .svg or .pdf here.")] = None,
    settings: SetOption = None,
    jobs: Annotated[
        int | None, typer.Option(min=1, help="Local processes. Default: one for each core, up to 8.")
    ] = None,
    no_cache: Annotated[bool, typer.Option("--no-cache", help="Neither read nor store finished cells.")] = False,
    as_json: JsonOption = False,
    rules: RulesOption = None,
    plugins: ImportOption = None,
) -> None:
    """Find which battery, PV or number of chargers pays."""
    from tariffgym.economics.sizing.sweep import SweepError, default_jobs, sweep_sizes
    from tariffgym.evaluation.grid import Runner
    from tariffgym.evaluation.registry import BUILT_IN
    from tariffgym.files import cache_folder

    flag, sizes = _sizes({"battery": battery, "pv": pv, "chargers": chargers})
    terms = _terms(
        cost=cost,
        fixed_cost=fixed_cost,
        upkeep=upkeep,
        years=years,
        discount_rate=discount_rate,
        cost_per_kw=cost_per_kw,
        capacity_loss=capacity_loss,
    )
    if cost_per_kw and flag != "battery":
        raise InputError("--cost-per-kw goes with --battery; --cost is the whole price of a kWp or a charger")
    if capacity_loss and flag == "chargers":
        raise InputError("--capacity-loss goes with --battery or --pv")
    if plot and plot.suffix.lower() not in _PLOT_SUFFIXES:
        raise InputError(f"--plot {plot}: the name must end in one of {', '.join(_PLOT_SUFFIXES)}")
    changes = parse_settings(with_rules(settings, rules))
    equipment = _equipment(flag, scenario, changes, site, hours)
    if jobs is None:
        # A user's code is sent to other processes only if that is asked for.
        is_built_in = not plugins and (agent is None or agent in BUILT_IN)
        jobs = default_jobs(equipment.scenario, sizes) if is_built_in else 1
    try:
        with progress_bar("cells") as progress:
            runner = Runner(jobs=jobs, cache=None if no_cache else cache_folder(), progress=progress)
            results = sweep_sizes(equipment, sizes, terms, agent, scale, runner)
    except SweepError as error:
        note(f"error: {error}")
        raise typer.Exit(1) from None
    results["scenario"] = f"{scenario} {changes['site']}" if "site" in changes else scenario
    _print_results(results, as_json)
    if plot:
        from tariffgym.reporting.sizing_plot import write_plot

        write_plot(results, plot)
        note(f"wrote {plot}")
    if report:
        from tariffgym.reporting.owner import write_owner_page
        from tariffgym.reporting.sizing_page import sizing_page

        write_owner_page(sizing_page(results, equipment.scenario.timezone), report)
        note(f"wrote {report}")
