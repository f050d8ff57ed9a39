"""Matplotlib figures of traces and results. None of them touches pyplot or its settings."""

import re
from collections import defaultdict
from collections.abc import Mapping
from datetime import date
from itertools import takewhile
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.dates import date2num
from matplotlib.figure import Figure

from tariffgym.core.parts.device import DEVICES
from tariffgym.core.state.accounts import STANDARD_ACCOUNTS
from tariffgym.errors import InputError
from tariffgym.params import check_choice
from tariffgym.reporting.drawing import bar_chart, colours, draw_steps, legend, part_colour, plain, time_panels, widths

OPTIMUM = "optimum"


def _levels() -> dict[str, tuple[str, float]]:
    """By label, the pattern of a trace's columns, and what turns their values into the label's unit."""
    patterns = defaultdict(list)
    factors = {}
    for key, device in sorted(DEVICES.classes.items(), key=lambda item: item[1].order):
        for level in device.levels:
            units = level.units or ("[^/]+" if device.named else rf"{re.escape(key)}\d*")
            patterns[level.label].append(f".+/(?:{units})/{level.field}")
            factors[level.label] = level.factor
    return {label: ("|".join(patterns[label]), factor) for label, factor in factors.items()}


def _by_name(given: Any) -> dict[str, Any]:
    """A lone item has no name, unless it is the result of `solve`."""
    if not isinstance(given, Mapping):
        return {OPTIMUM if hasattr(type(given), "schedule") else "": given}
    if not given:
        raise InputError('there is nothing to plot; give a dict such as {"mine": ..., "optimum": ...}')
    return {str(name): item for name, item in given.items()}


def _columns(table: pd.DataFrame, pattern: str) -> list[str]:
    return [name for name in table.columns if re.fullmatch(pattern, str(name), re.DOTALL)]


def top_meters(trace: pd.DataFrame) -> list[str]:
    """The meters that face the grid: only they have a price."""
    return [name.removesuffix("/price") for name in _columns(trace, "[^/]+/price")]


def level_columns(trace: pd.DataFrame) -> dict[str, list[str]]:
    """By label, the columns of each kind of level that the trace has."""
    return {label: names for label, (pattern, _) in _levels().items() if (names := _columns(trace, pattern))}


def _traces(given: Any) -> dict[str, pd.DataFrame]:
    traces = {name: getattr(item, "schedule", item) for name, item in _by_name(given).items()}
    for name, trace in traces.items():
        which = f"the trace {name!r}" if name else "the trace"
        if (
            not isinstance(trace, pd.DataFrame)
            or not isinstance(trace.index, pd.DatetimeIndex)
            or not top_meters(trace)
        ):
            raise InputError(
                f"{which} must be env.unwrapped.trace() or the result of solve, not this {type(trace).__name__}"
            )
        if len(trace) < 2:
            raise InputError(f"{which} has {len(trace)} step(s); play the episode first, as reset() empties the trace")
    return traces


def _grid_kw(traces: dict[str, pd.DataFrame], meter: str | None) -> dict[str, pd.Series]:
    powers = {}
    for name, trace in traces.items():
        if meter is not None:
            check_choice("meter", meter, [name.removesuffix("/grid_kw") for name in _columns(trace, "[^/]+/grid_kw")])
        powers[name] = trace[[f"{each}/grid_kw" for each in ([meter] if meter else top_meters(trace))]].sum(axis=1)
    return powers


def _days(powers: dict[str, pd.Series], day: str | date | None) -> tuple[str, str]:
    """The first and last day to show, as labels that slice a trace."""
    first, last = min(kw.index[0] for kw in powers.values()), max(kw.index[-1] for kw in powers.values())
    if day is None:
        return str(first.date()), str(last.date())
    try:
        chosen = pd.Timestamp(max(powers.values(), key=pd.Series.max).idxmax() if day == "peak" else day).date()
        if first.date() <= chosen <= last.date():
            return str(chosen), str(chosen)
    except ValueError, TypeError:
        pass
    raise InputError(f'day is "peak" or a date from {first.date()} to {last.date()}, not {day!r}')


def plot_power(
    traces: Any,
    *,
    meter: str | None = None,
    contract_kw: float | pd.Series | None = None,
    day: str | date | None = None,
) -> Figure:
    """Grid power over time. A whole episode has a panel for each trace, with the one called "optimum" in all of them.

    Args:
        traces: `env.unwrapped.trace()`, the result of `solve`, or a dict of those by name.
        meter: A site or a pool. By default, the sum of the top meters.
        contract_kw: A level to draw: one number, or a series in time.
        day: A date, or "peak" for the day of the highest power in any trace. A day has one panel for all traces.

    Example:
        >>> import gymnasium as gym
        >>> import tariffgym as tg
        >>> env = gym.make("tariffgym/OfficeMicrogrid-v2", episode="day")
        >>> _ = env.reset(seed=0, options={"start": "2009-01-14"})
        >>> tg.plot_power({"optimum": tg.solve(env)}, contract_kw=60).savefig("power.png")
    """
    powers = _grid_kw(_traces(traces), meter)
    (first, last), colour = _days(powers, day), colours(powers)
    best, others = [name for name in powers if name == OPTIMUM], [name for name in powers if name != OPTIMUM]
    panels = [[name, *best] for name in others] if day is None and others else [others + best]
    longest = max(powers.values(), key=len)
    figure, axes = time_panels(["grid power, kW"] * len(panels), longest.index, sharey=True)
    entries = {}
    for panel, names in zip(axes, panels, strict=True):
        for name, width in widths(names).items():
            style = {"color": colour[name], "linewidth": width * (0.7 if day is None else 1.1)}
            entries[name] = draw_steps(panel, powers[name], first, last, **style)
        if contract_kw is not None:
            level = pd.Series(contract_kw, longest.index, float)
            contract = draw_steps(panel, level, first, last, color="#cc0000", linestyle="--", linewidth=1, zorder=1.9)
    if day is not None or meter is not None:
        axes[0].set_title(
            plain(", ".join(filter(None, [meter, None if day is None else first]))), loc="left", fontsize="medium"
        )
    named = [(name, entries[name]) for name in others + best]
    legend(figure, named + ([] if contract_kw is None else [("contract", contract)]))
    return figure


def plot_levels(traces: Any, *, day: str | date | None = None) -> Figure:
    """A panel for each kind of level, such as cars' charge or rooms' temperature: the devices' mean and their range.

    A charger counts only while it has a car.

    Args:
        traces: `env.unwrapped.trace()`, the result of `solve`, or a dict of those by name.
        day: A date, or "peak" for the day of the highest power in any trace. By default, the whole episode.

    Example:
        >>> import gymnasium as gym
        >>> import tariffgym as tg
        >>> env = gym.make("tariffgym/OfficeMicrogrid-v2", episode="day")
        >>> _ = env.reset(seed=0, options={"start": "2009-01-14"})
        >>> tg.plot_levels(tg.solve(env)).savefig("levels.png")
    """
    traces = _traces(traces)
    (first, last), colour = _days(_grid_kw(traces, None), day), colours(traces)
    columns = {name: level_columns(trace) for name, trace in traces.items()}
    labels = [label for label in _levels() if any(label in found for found in columns.values())]
    if not labels:
        raise InputError("there are no levels to plot: the scenario has no charger, battery, water heater or house")
    figure, axes = time_panels(labels, max(traces.values(), key=len).index, sharey=False)
    entries = {}
    for panel, label in zip(axes, labels, strict=True):
        for name, width in widths(sorted(traces, key=lambda name: name == OPTIMUM)).items():
            trace = traces[name]
            levels = _levels()[label][1] * trace.loc[first:last, columns[name].get(label, [])]
            ends = levels.index + (trace.index[1] - trace.index[0])
            entries[name] = panel.plot(ends, levels.mean(axis=1), color=colour[name], linewidth=0.9 * width)[0]
            # Hours with no car belong on the axis too.
            panel.update_datalim([(date2num(end), 0) for end in (*levels.index[:1], *ends[-1:])], updatey=False)
            if levels.shape[1] > 1:
                panel.fill_between(ends, levels.min(axis=1), levels.max(axis=1), color=colour[name], alpha=0.1, lw=0)
    if day is not None:
        axes[0].set_title(first, loc="left", fontsize="medium")
    legend(figure, list(entries.items()))
    return figure


def _costs(item: Any) -> Mapping[str, float]:
    if isinstance(item, pd.DataFrame) and all(f"cost/{account}" in item for account in STANDARD_ACCOUNTS):
        # The accounts' columns come together, and end where the first meter's begin.
        accounts = takewhile(lambda name: not name.endswith("/grid_kw"), item.loc[:, "cost/energy":].columns)
        return {name.removeprefix("cost/"): item[name].sum() for name in accounts if name.startswith("cost/")}
    if not isinstance(costs := getattr(item, "costs", item), Mapping):
        raise InputError(
            'plot_costs takes {"name": item}, where an item is the result of evaluate or solve, a trace, or a dict of '
            f"money by part; not {type(item).__name__}"
        )
    return costs


def plot_costs(results: Any) -> Figure:
    """A bar for each result, stacked by part, with earnings left of zero and a mark at the total.

    Args:
        results: A dict by name of results of `evaluate` or `solve`, of traces, or of dicts of money by part, such as a
            result's `regret_by_part`.

    Example:
        >>> import tariffgym as tg
        >>> costs = {"before": {"energy": 800, "demand": 450}, "after": {"energy": 820, "demand": 300, "export": -40}}
        >>> tg.plot_costs(costs).savefig("costs.png")
    """
    costs = {name: _costs(item) for name, item in _by_name(results).items()}
    table = pd.DataFrame([dict(parts) for parts in costs.values()], list(costs), dtype=float).fillna(0.0)
    figure, axes = bar_chart(list(costs), "cost")
    rows, right, left = np.arange(len(table)), np.zeros(len(table)), np.zeros(len(table))
    entries: list[tuple[str, Any]] = []
    for part in table.columns[table.abs().max() >= 0.005]:
        amounts = table[part].to_numpy()
        bars = axes.barh(rows, amounts, 0.6, np.where(amounts < 0, left, right), color=part_colour(part, len(entries)))
        right, left = right + amounts.clip(min=0), left + amounts.clip(max=0)
        entries.append((str(part).replace("_", " "), bars))
    totals = table.sum(axis=1).to_numpy()
    marks = axes.plot(totals, rows, "D", color="black", markerfacecolor="white")[0]
    axes.secondary_yaxis("right").set_ticks(rows, [f"{total:z,.2f}" for total in totals])
    legend(figure, [*entries, ("total", marks)])
    return figure


def plot_scores(results: Any) -> Figure:
    """Each agent's score and its 95% interval, best first.

    Args:
        results: A dict of `evaluate`'s results by name.

    Example:
        >>> import gymnasium as gym
        >>> import tariffgym as tg
        >>> env = gym.make("tariffgym/OfficeMicrogrid-v2", episode="day")
        >>> results = {name: tg.evaluate(env, name, episodes=2) for name in ("uncontrolled", "optimum")}
        >>> tg.plot_scores(results).savefig("scores.png")
    """
    results = _by_name(results)
    for result in results.values():
        if not all(hasattr(result, field) for field in ("score", "interval", "sees_future")):
            raise InputError(f'plot_scores takes {{"name": tg.evaluate(...)}}, not {type(result).__name__}')
    ranked = sorted(results.items(), key=lambda item: np.inf if item[1].score is None else -item[1].score)
    labels = [name + " (sees the future)" * result.sees_future for name, result in ranked]
    figure, axes = bar_chart(labels, "score: 0 is uncontrolled, and 1 is the bound")
    for row, (_, result) in enumerate(ranked):
        if result.score is not None:
            axes.barh(row, result.score, 0.6, color="#b8d4e6" if result.sees_future else "#4a9bd0")
        if result.interval is not None:
            axes.plot(result.interval, [row, row], "|-", color="black", linewidth=1)
    axes.axvline(1, color="black", linewidth=0.8, linestyle="--")
    values = ["no score" if result.score is None else f"{result.score:z.3f}" for _, result in ranked]
    axes.secondary_yaxis("right").set_ticks(range(len(ranked)), values)
    return figure
