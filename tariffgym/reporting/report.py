"""A benchmark as one HTML page that needs no other file, no script and no network."""

import os
import platform
import warnings
from importlib.resources import files
from types import SimpleNamespace

import jinja2
import numpy as np

from tariffgym.core.state.accounts import BILL_ACCOUNTS
from tariffgym.errors import InputError
from tariffgym.evaluation.benchmark import Benchmark
from tariffgym.evaluation.scores import Row, gap_of_saving
from tariffgym.files import write_text
from tariffgym.formatting import shown
from tariffgym.optimisation.certificate import OPTIMAL
from tariffgym.reporting import leaderboard
from tariffgym.reporting.leaderboard import Board, setting_label
from tariffgym.reporting.plots import plot_costs, plot_scores
from tariffgym.reporting.report_days import days_section
from tariffgym.reporting.report_episode import episode_sections
from tariffgym.reporting.report_parts import Picture, Section, Table, picture

_SETTINGS_WITH_PICTURES = 4
_MEASURES = {
    "peak_kw": ("peak, kW", ",.1f"),
    "imported_kwh": ("imported, kWh", ",.0f"),
    "exported_kwh": ("exported, kWh", ",.0f"),
    "self_consumption": ("self-consumption", ".1%"),
    "self_sufficiency": ("self-sufficiency", ".1%"),
    "discomfort_kelvin_hours": ("outside the comfort band, K·h", ",.1f"),
    "cold_water_kwh": ("hot water lacking, kWh", ",.1f"),
    "unserved_kwh": ("unserved, kWh", ",.1f"),
    "emissions_kg": ("emissions, kg", ",.1f"),
}


def _mean(values: list[float | None]) -> float | None:
    known = [value for value in values if value is not None]
    return float(np.mean(known)) if known else None


def _money_rows(columns: list[Row], parts: tuple[str, ...]) -> list[list[str]]:
    """A row for each part that anyone pays."""
    paid = [part for part in parts if any(abs(column[part]) >= 0.005 for column in columns)]
    return [[part.replace("_", " "), *(shown(column[part]) for column in columns)] for part in paid]


def _bill(board: Board) -> Table:
    accounts = tuple(board.summaries[0]["costs"])
    others = tuple(account for account in accounts if account not in BILL_ACCOUNTS)
    best: Row = {
        group: {key: _mean([entry["optimum"][group].get(key) for entry in board.entries]) for key in keys}
        for group, keys in (("costs", accounts), ("measures", _MEASURES))
    }
    columns = {"optimum *": best} | {board.name(row): row for row in board.summaries}
    costs, rows, totals = [column["costs"] for column in columns.values()], [], []
    for label, own, summed in (("electricity bill", BILL_ACCOUNTS, BILL_ACCOUNTS), ("cost", others, accounts)):
        rows += _money_rows(costs, own)
        totals.append(len(rows))
        rows.append([label, *(shown(sum(column[part] for part in summed)) for column in costs)])
    for key, (label, spec) in _MEASURES.items():
        values = [column["measures"].get(key) for column in columns.values()]
        if any(abs(value or 0) > 1e-6 for value in values):
            rows.append([label, *(shown(value, spec) for value in values)])
    return Table(board.title, ["", *columns], rows, totals)


def _regret(board: Board) -> Table:
    """Parts are set against the optimum's schedule and regret against the bound. The solver's gap lies between."""
    columns = [
        row["regret_by_part"] | {"solver's gap": (row["regret"] or 0) - sum(row["regret_by_part"].values())}
        for row in board.summaries
    ]
    bounded = all(row["regret"] is not None for row in board.summaries)
    accounts = tuple(board.summaries[0]["costs"])
    rows = _money_rows(columns, (*accounts, "solver's gap") if bounded else accounts)
    rows.append(["regret", *(shown(row["regret"]) for row in board.summaries)])
    return Table(board.title, ["", *map(board.name, board.summaries)], rows, [len(rows) - 1])


def _summary_sections(results: Row) -> list[Section]:
    boards = leaderboard.boards(results)
    scores: list[Table | Picture] = []
    regrets: list[Table | Picture] = []
    for board in boards:
        # The first row is the bound's, and the second column is the cost.
        lost = [(number, 1) for number, row in enumerate(board.summaries, 1) if row.get("lost_to_uncontrolled")]
        scores.append(Table(board.title, leaderboard.HEADER, board.rows(), flagged=lost))
        regrets.append(_regret(board))
        if len(boards) > _SETTINGS_WITH_PICTURES:
            continue
        if any(row["score"] is not None for row in board.summaries):
            figure = plot_scores({row["agent"]: SimpleNamespace(**row) for row in board.summaries})
            scores.append(picture(figure, "Scores with their 95% bootstrap intervals over the episodes."))
        if any(abs(amount) >= 0.005 for row in board.summaries for amount in row["regret_by_part"].values()):
            figure = plot_costs({row["agent"]: row["regret_by_part"] for row in board.summaries})
            figure.axes[0].set_xlabel("cost above the optimum's")
            regrets.append(picture(figure, "Left of zero, an agent paid less for that part than the optimum did."))
    about_scores = (
        f"{leaderboard.CAPTION} No schedule costs less than the bound. Regret is the cost above it, and the gap is the "
        "regret as a share of the optimum's bill. There is no score where nothing can be saved or no bound was found."
        " A cost is marked if the agent lost to uncontrolled."
    )
    about_bill = "Money earned is negative. Car energy is the worth of the net energy put into cars."
    return [
        Section("Leaderboard", about_scores, scores),
        Section("Itemised bill", about_bill, [_bill(board) for board in boards]),
        Section("Where the regret came from", "Each part of an agent's cost, less the optimum's.", regrets),
    ]


def versions_line(results: Row) -> str:
    versions = {"rules": results.get("rules", "v0"), **results["versions"], "Python": platform.python_version()}
    return ", ".join(f"{name} {number}" for name, number in versions.items()) + "."


def _provenance(results: Row) -> Section:
    rows = [
        [
            setting_label(results, entry["setting"] | ({"site": entry["site"]} if "site" in entry else {})),
            str(entry["seed"]),
            entry["start"],
            shown(entry.get("uncontrolled")),
            shown(entry.get("bound")),
            "failed" if "error" in entry else entry["optimum"]["status"],
            shown(None if "error" in entry else gap_of_saving([entry]), ".2%"),
        ]
        for entry in results["episodes"]
    ]
    header = ["scenario", "seed", "first day", "uncontrolled", "bound", "solver", "gap, of the saving"]
    flagged = [(number, column) for number, row in enumerate(rows) if row[5] != OPTIMAL for column in (5, 6)]
    return Section(
        "Versions and seeds",
        versions_line(results),
        [Table("Test episodes", header, rows, flagged=flagged)],
    )


def _first_episode(benchmark: Benchmark) -> tuple[list[Section], list[Section]]:
    """The sections that follow the leaderboard, and those that follow the regret's parts."""
    first = benchmark.results["episodes"][0]
    if "error" in first:
        raise InputError("the first one failed; begin at another with --seed")
    label = setting_label(benchmark.results, first["setting"])
    which = f"{label}, the episode with seed {first['seed']} from {first['start']}"
    pictures, members = episode_sections(*benchmark.example(), which)
    return pictures, [days_section(benchmark.regret_by_day(), which), members]


def write_report(benchmark: Benchmark, path: str | os.PathLike[str]) -> None:
    """The pictures of an episode come from playing the first one again."""
    results = benchmark.results
    sections, errors = _summary_sections(results), leaderboard.failures(results)
    try:
        sections[1:1], later = _first_episode(benchmark)
        sections += later
    except Exception as error:  # A user's agent runs again here. Whatever it does, the tables are worth having.
        cause = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
        errors.append(f"the report shows no single episode: {cause}")
        warnings.warn(errors[-1], stacklevel=2)
    write_page(results, [*sections, _provenance(results)], errors, path)


def write_page(results: Row, sections: list[Section], errors: list[str], path: str | os.PathLike[str]) -> None:
    source = files("tariffgym.reporting").joinpath("report.html.jinja").read_text(encoding="utf-8")
    jinja = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True)
    page = jinja.from_string(source).render(
        scenario=results["scenario"],
        errors=errors,
        caveats=leaderboard.caveats(results),
        sections=[section for section in sections if section.parts],
    )
    write_text(path, page)
