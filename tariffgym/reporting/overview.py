"""Grid power over weeks or months, where a line through every step could not be read."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from tariffgym.reporting.drawing import colours, draw_steps, legend, number_panel, time_panels, widths

_CLOSE_UP_SHARE = 0.05
"""Of the time, the part with the highest power, which sets the demand charges."""


def _line_styles(powers: dict[str, pd.Series]) -> dict[str, dict[str, object]]:
    """In the order of drawing. The optimum comes last, so that its thin line lies on top."""
    colour = colours(powers)
    order = sorted(powers, key=lambda name: name == "optimum")
    return {name: {"color": colour[name], "linewidth": width} for name, width in widths(order).items()}


def plot_daily_peaks(powers: dict[str, pd.Series], contract_kw: pd.Series | None = None) -> Figure:
    """The highest of each local day, for grid powers in kW by name."""
    index = next(iter(powers.values())).index
    figure, [axes] = time_panels(["highest grid power of the day, kW"], index, sharey=False)
    entries = []
    for name, style in _line_styles(powers).items():
        peaks_kw = powers[name].groupby(index.date).transform("max")
        entries.append((name, draw_steps(axes, peaks_kw, str(index[0].date()), str(index[-1].date()), **style)))
    if contract_kw is not None:
        # A contract that changes with the hour would be a smear of its own, so each of its levels is one line.
        levels = [
            axes.axhline(level_kw, color="#cc0000", linestyle="--", linewidth=1, zorder=1.9)
            for level_kw in contract_kw.dropna().unique()
        ]
        entries.append(("contract", levels[0]))
    legend(figure, entries)
    return figure


def plot_duration(powers: dict[str, pd.Series]) -> Figure:
    """Each grid power sorted from its highest step to its lowest, and beside that a close-up of the highest."""
    index = next(iter(powers.values())).index
    hours = np.arange(len(index) + 1) * (index[1] - index[0]).total_seconds() / 3600
    figure = Figure((9.0, 3.6), layout="constrained")
    whole, close_up = figure.subplots(1, 2, width_ratios=(3, 2))
    entries = {}
    for axes, share, title in ((whole, 1.0, "all hours"), (close_up, _CLOSE_UP_SHARE, "the highest hours")):
        steps = max(round(share * len(index)), 1)
        for name, style in _line_styles(powers).items():
            falling_kw = np.sort(powers[name].to_numpy())[::-1][:steps]
            heights_kw = np.r_[falling_kw, falling_kw[-1]]
            entries[name] = axes.plot(hours[: steps + 1], heights_kw, drawstyle="steps-post", **style)[0]
        number_panel(axes, "hours at or above this power", title)
    whole.set_ylabel("grid power, kW")
    legend(figure, list(entries.items()))
    return figure
