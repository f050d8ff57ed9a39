"""The report's section on the days on which money was lost."""

import pandas as pd
from matplotlib.dates import DateFormatter, DayLocator
from matplotlib.figure import Figure

from tariffgym.formatting import shown
from tariffgym.reporting.drawing import colours, plain, time_panels
from tariffgym.reporting.report_parts import Section, Table, picture

_WORST_DAYS, _MOST_TICKS = 3, 10
_LEAST_SHOWN = 0.005


def _plot_days(regrets: pd.DataFrame) -> Figure:
    figure, panels = time_panels(["regret"] * regrets.shape[1], regrets.index, sharey=False)
    for panel, (agent, colour) in zip(panels, colours(regrets).items(), strict=True):
        panel.bar(regrets.index, regrets[agent], 0.8, color=colour)
        panel.axhline(0, color="black", linewidth=0.8)
        panel.set_title(plain(agent), loc="left", fontsize="medium")
    panels[0].xaxis.set_major_locator(DayLocator(interval=len(regrets) // _MOST_TICKS + 1))
    panels[0].xaxis.set_major_formatter(DateFormatter("%d %b"))
    return figure


def _worst_days(regrets: pd.DataFrame) -> Table:
    rows = []
    for agent in regrets:
        worst = regrets[agent].nlargest(_WORST_DAYS)
        days = [f"{day:%a %Y-%m-%d}: {shown(money)}" for day, money in worst[worst >= _LEAST_SHOWN].items()]
        rows.append([agent, shown(regrets[agent].sum()), *days, *["–"] * (_WORST_DAYS - len(days))])
    return Table("The worst days", ["agent", "regret", "worst day", "second", "third"], rows)


def days_section(regrets: pd.DataFrame, which: str) -> Section:
    """From the regret by day and agent. It is empty for a single day, and leaves out agents that lost nothing."""
    about = (
        f"{which}. A day is charged with what its actions lost against the best that hindsight could still do. The "
        "days sum to the episode's regret exactly, but how it is split among them is an estimate."
    )
    regrets = regrets.loc[:, regrets.abs().max() >= _LEAST_SHOWN]
    if len(regrets) < 2 or regrets.empty:
        return Section("When the money was lost", about, [])
    figure = picture(_plot_days(regrets), "Each agent has its own scale. A day below zero makes up for an earlier one.")
    return Section("When the money was lost", about, [figure, _worst_days(regrets)])
