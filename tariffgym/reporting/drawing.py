"""The look that all plots share: colours, axes, and users' names as plain text."""

from collections.abc import Iterable, Sequence
from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from tariffgym.core.state.accounts import STANDARD_ACCOUNTS

_WIDTH, _LONGEST_NAME = 9.0, 40
_RESERVED = {"optimum": "black", "uncontrolled": "#e69f00"}
_OTHERS = ("#0072b2", "#009e73", "#cc79a7", "#56b4e9", "#7f3c8d", "#8c564b", "#999933", "#888888")


def plain(name: str) -> str:
    """A name that Matplotlib will not read as a formula, and that leaves room for the plot."""
    short = name if len(name) <= _LONGEST_NAME else f"…{name[1 - _LONGEST_NAME :]}"
    return short.replace("$", r"\$")


def colours(names: Iterable[str]) -> dict[str, str]:
    others = cycle(_OTHERS)
    return {name: _RESERVED.get(name) or next(others) for name in names}


def widths(names: Sequence[str]) -> dict[str, float]:
    """Each line is thinner than those drawn before it, so that equal ones do not hide each other."""
    return {name: 1.0 + min(0.7, 2.1 / len(names)) * (len(names) - place) for place, name in enumerate(names, start=1)}


def part_colour(part: str, position: int) -> Any:
    """Each part of a cost has its colour in every plot. The map's dark shades come first, then its light ones."""
    number = STANDARD_ACCOUNTS.index(part) if part in STANDARD_ACCOUNTS else len(STANDARD_ACCOUNTS) + position % 5
    return colormaps["tab20"]((2 * number + number // 10) % 20)


def legend(figure: Figure, entries: Sequence[tuple[str, Any]]) -> None:
    """Of (name, artist) pairs. The names are set afterwards, as Matplotlib may drop one that begins with "_"."""
    if entries := [entry for entry in entries if entry[0]]:
        names = [plain(name) for name, _ in entries]
        columns = min(len(names), 100 // (max(map(len, names)) + 5))
        artists, blanks = [artist for _, artist in entries], ["-"] * len(names)
        box = figure.legend(artists, blanks, loc="outside upper center", ncols=columns, frameon=False)
        for text, name in zip(box.get_texts(), names, strict=True):
            text.set_text(name)


def _tidy(axes: Axes, numbers: Any) -> None:
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(axis=numbers, color="0.9")
    axes.set_axisbelow(True)
    axes.ticklabel_format(axis=numbers, style="plain", useOffset=False)


def time_panels(labels: Sequence[str], index: pd.Index, sharey: bool) -> tuple[Figure, list[Axes]]:
    """A panel for each label, on one axis of time that follows the index's own clock."""
    figure = Figure((_WIDTH, max(3.6, 0.7 + 1.7 * len(labels))), layout="constrained")
    panels = list(figure.subplots(len(labels), sharex=True, sharey=sharey, squeeze=False)[:, 0])
    for axes, label in zip(panels, labels, strict=True):
        _tidy(axes, "y")
        axes.set(ylabel=label, xmargin=0)
    locator = AutoDateLocator(tz=index.tz)
    formats = ["%Y", "%b", "%d %b", "%H:%M", "%H:%M", "%S"]
    firsts = ["", "%Y", "%d %b", "%d %b", "%H:%M", "%H:%M"]
    panels[0].xaxis.set_major_locator(locator)
    panels[0].xaxis.set_major_formatter(
        ConciseDateFormatter(locator, index.tz, formats, zero_formats=firsts, show_offset=False)
    )
    return figure, panels


def number_panel(axes: Axes, label: str, title: str) -> None:
    """Give the look of `time_panels` to a panel that has numbers along its foot."""
    _tidy(axes, "y")
    axes.set(xlabel=label, xmargin=0.01)
    axes.set_title(title, loc="left", fontsize="medium")


def draw_steps(axes: Axes, values: pd.Series, first: str, last: str, **style: Any) -> Line2D:
    """The days from `first` to `last` of a series in which each value holds for one step from its stamp."""
    shown = values.loc[first:last]
    times = shown.index.append(shown.index[-1:] + (values.index[1] - values.index[0]))
    return axes.plot(times, np.r_[shown, shown.iloc[-1:]], drawstyle="steps-post", **style)[0]


def bar_chart(names: Sequence[str], label: str) -> tuple[Figure, Axes]:
    """Axes with a row for each name, from the top down."""
    figure = Figure((_WIDTH, 1.1 + 0.4 * len(names)), layout="constrained")
    axes = figure.subplots()
    _tidy(axes, "x")
    axes.set_yticks(range(len(names)), [plain(name) for name in names])
    axes.set(xlabel=label, ylim=(len(names) - 0.5, -0.5))
    axes.axvline(0, color="black", linewidth=0.8)
    return figure, axes
