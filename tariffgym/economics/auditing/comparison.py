"""An audit beside `uncontrolled`, an online agent and the optimum, as plain data."""

from collections import Counter
from collections.abc import Callable

import pandas as pd

from tariffgym.economics.auditing.audit import Audit, grid_power
from tariffgym.economics.auditing.logs import monthly, within
from tariffgym.economics.itemised import itemised
from tariffgym.evaluation.players import Agent
from tariffgym.evaluation.scores import Row
from tariffgym.simulation.trace import trace

FORMAT = 1
UNCONTROLLED, METERED, OPTIMUM = "uncontrolled", "metered", "optimum"
_WORST_DAYS = 5
_HALF_A_CENT = 0.005

Traces = dict[str, list[pd.DataFrame]]
"""By case, a trace for each episode."""


def play(audit: Audit, agent: Agent, progress: Callable[[int, int], None]) -> list[pd.DataFrame]:
    """An agent's traces of the audited episodes. It is fitted only on the dates before the first of them."""
    episodes = [each.episode for each in audit._audited]
    player = agent.prepare(monthly(episodes[0].template.scenario, test_from=episodes[0].template.start))
    traces = []
    for episode in episodes:
        played = player(episode)
        traces.append(trace(episode, played.inputs, played.mode))
        progress(len(traces), len(episodes))
    return traces


def traces_of(audit: Audit, agents: Traces) -> Traces:
    """Those of all cases, in the order in which they are shown."""
    return {
        UNCONTROLLED: [each.uncontrolled for each in audit._audited],
        METERED: [each.trace for each in audit._audited],
        **agents,
        OPTIMUM: [each.best.schedule for each in audit._audited],
    }


def grid_powers(audit: Audit, traces: Traces) -> dict[str, pd.Series]:
    """By case, the kW from the grid in all audited steps."""
    return {case: grid_power(audit._audited[0].episode, pd.concat(tables)) for case, tables in traces.items()}


def _charges(audit: Audit, traces: Traces) -> list[Row]:
    """Those that anyone pays."""
    by_case: dict[str, Counter[str]] = {case: Counter() for case in traces}
    for case, tables in traces.items():
        for each, table in zip(audit._audited, tables, strict=True):
            grid_kw = {name: table[f"{name}/grid_kw"] for name in each.episode.frame.meter_names}
            costs = {account: float(table[f"cost/{account}"].sum()) for account in each.episode.snapshot.accounts}
            by_case[case].update(itemised(each.episode, grid_kw, costs))
    rows = {name: {case: items[name] for case, items in by_case.items()} for name in by_case[METERED]}
    return [{"name": name, "cost": row} for name, row in rows.items() if max(map(abs, row.values())) >= _HALF_A_CENT]


def _worst_days(audit: Audit, grid_kw: dict[str, pd.Series]) -> list[Row]:
    regrets = pd.concat(audit.regret_by_day(place) for place in range(len(audit._audited)))
    return [
        {
            "day": str(day.date()),
            "regret": float(regret),
            "peak_kw": {case: float(kw.loc[str(day.date())].max()) for case, kw in grid_kw.items()},
        }
        for day, regret in regrets[regrets >= _HALF_A_CENT].nlargest(_WORST_DAYS).items()
    ]


def comparison(audit: Audit, traces: Traces) -> Row:
    """What `tariffgym audit --json` prints. Money is summed over the audited months, and given by case."""
    costs = {case: pd.concat(table["cost"] for table in tables) for case, tables in traces.items()}
    totals = {case: float(cost.sum()) for case, cost in costs.items()}
    grid_kw = grid_powers(audit, traces)
    bound = float(audit.episodes["bound"].astype(float).sum()) if audit.regret is not None else None
    at_stake = None if bound is None or audit.score is None else totals[UNCONTROLLED] - bound
    months = [
        {
            "start": str(month[0]),
            "end": str(month[1]),
            "cost": {case: float(within(cost, month).sum()) for case, cost in costs.items()},
            "peak_kw": {case: float(within(kw, month).max()) for case, kw in grid_kw.items()},
        }
        for month in audit._months
    ]
    return {
        "format": FORMAT,
        "currency": audit._audited[0].episode.template.scenario.currency,
        "units": [log.name for log in audit._audited[0].logs],
        "days": sum((end - start).days for start, end in audit._months),
        "cost": totals,
        "bound": bound,
        "score": {case: at_stake and (totals[UNCONTROLLED] - cost) / at_stake for case, cost in totals.items()},
        "months": months,
        "charges": _charges(audit, traces),
        "worst_days": _worst_days(audit, grid_kw),
        "notes": audit.notes,
    }
