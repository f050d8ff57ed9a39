"""The report's sections on one episode: power, levels and members' bills."""

import numpy as np
import pandas as pd

from tariffgym.economics.contract_curves import Contracted
from tariffgym.economics.sharing import METHODS, split_bills
from tariffgym.episodes.episode import Episode
from tariffgym.formatting import shown
from tariffgym.reporting.overview import plot_daily_peaks, plot_duration
from tariffgym.reporting.plots import OPTIMUM, level_columns, plot_levels, plot_power, top_meters
from tariffgym.reporting.report_parts import Picture, Section, Table, picture

Traces = dict[str, pd.DataFrame]
_CLOSE_UPS, _MEMBERS_LISTED = 3, 30
_MOST_DAYS_IN_FULL = 7
"""A line through every step of more days cannot be read."""


def contract_kw(episode: Episode, meter: str) -> pd.Series | None:
    """At each step, the lowest contracted power among a top meter's charges that apply. None if it has no contract."""
    clock = episode.clock
    tariff = episode.template.scenario.tariff_of(meter)
    level = np.full(clock.steps, np.nan)
    for charge in tariff.charges:
        if isinstance(charge, Contracted) and charge.contract_kw:
            applies = charge.counts(tariff._clock(clock), tariff.holidays)
            level[applies] = np.fmin(level[applies], charge.contract_kw)
    return None if np.isnan(level).all() else pd.Series(level, clock.index)


def _total_kw(traces: Traces) -> dict[str, pd.Series]:
    """The sum of the top meters."""
    columns = [f"{meter}/grid_kw" for meter in top_meters(traces[OPTIMUM])]
    return {name: trace[columns].sum(axis=1) for name, trace in traces.items()}


def _week_of_the_peak(traces: Traces) -> Traces:
    """Seven days, with that of the highest power under any agent as near their middle as the episode allows."""
    highest = max(_total_kw(traces).values(), key=pd.Series.max)
    days = list(dict.fromkeys(highest.index.date))
    first = days.index(highest.idxmax().date()) - _MOST_DAYS_IN_FULL // 2
    week = days[max(min(first, len(days) - _MOST_DAYS_IN_FULL), 0) :][:_MOST_DAYS_IN_FULL]
    return {name: trace.loc[str(week[0]) : str(week[-1])] for name, trace in traces.items()}


def _power(episode: Episode, traces: Traces) -> list[Picture]:
    """Each top meter has its own contract and peak day, so of several, those with the highest peaks are shown."""
    meters = top_meters(traces[OPTIMUM])
    meters.sort(key=lambda meter: -max(trace[f"{meter}/grid_kw"].max() for trace in traces.values()))
    contract = contract_kw(episode, meters[0]) if len(meters) == 1 else None
    about = "Power below zero is exported."
    if len(meters) > 1:
        about = f"The sum of the {len(meters)} top meters. Close-ups follow of those with the highest peaks."
    if episode.clock.days > _MOST_DAYS_IN_FULL:
        powers = _total_kw(traces)
        pictures = [
            picture(plot_daily_peaks(powers, contract), f"The peak of each day. {about}"),
            picture(plot_duration(powers), "The duration curve: for how many hours the power was at least so high."),
        ]
    else:
        pictures = [picture(plot_power(traces, contract_kw=contract), f"Each agent against the optimum. {about}")]
    for meter in meters[:_CLOSE_UPS]:
        figure = plot_power(traces, meter=meter, contract_kw=contract_kw(episode, meter), day="peak")
        pictures.append(picture(figure, f"The peak day at {meter}: the day of the highest power under any agent."))
    return pictures


def _levels(episode: Episode, traces: Traces) -> list[Picture]:
    if not level_columns(traces[OPTIMUM]):
        return []
    caption = "A line is the mean over the devices of a kind, and a band their range."
    if episode.clock.days > _MOST_DAYS_IN_FULL:
        caption = f"The week around the peak day. {caption}"
    pictures = [picture(plot_levels(_week_of_the_peak(traces)), caption)]
    if episode.clock.days > 1:
        pictures.append(picture(plot_levels(traces, day="peak"), "The same on the peak day."))
    return pictures


def _members(name: str, bills: pd.DataFrame) -> Table:
    """A long list is cut short, but never by anyone who is worse off."""
    money = ["alone", *METHODS]
    listed = bills[(np.arange(len(bills)) < _MEMBERS_LISTED) | (bills["worse_off"] != "")]
    rows, flagged = [], set()
    for number, (site, bill) in enumerate(listed.iterrows()):
        worse = bill["worse_off"].split(", ")
        flagged |= {(number, column) for column, way in enumerate(money, start=2) if way in worse}
        rows.append([site, bill["pool"], *map(shown, bill[money]), bill["worse_off"].replace("_", " ")])
    if len(listed) < len(bills):
        others = bills.drop(listed.index)
        rows.append([f"{len(others)} others, none worse off", "", *map(shown, others[money].sum()), ""])
    rows.append(["all", "", *map(shown, bills[money].sum()), ""])
    losers = (bills["worse_off"] != "").sum()
    caption = f"{name}: {f'{losers} of {len(bills)} worse off' if losers else 'nobody is worse off'} than alone"
    header = ["site", "pool", "alone", "fixed", "pro rata", "Shapley", "worse off under"]
    return Table(caption, header, rows, [len(rows) - 1], flagged)


def episode_sections(episode: Episode, traces: Traces, which: str) -> tuple[list[Section], Section]:
    """The sections of pictures, and that of the members' bills. `which` says what episode it is."""
    pooled = traces if episode.template.scenario.pools else {}
    about_members = (
        f"{which}. Alone is a site's electricity bill for the same power without its pool. The pool's bill is split "
        "three ways: by equal fixed shares, pro rata, and by the Shapley value."
    )
    members = [_members(name, split_bills(episode, trace)) for name, trace in pooled.items()]
    return [
        Section("Grid power", f"{which}.", _power(episode, traces)),
        Section("Charge levels and temperatures", f"{which}.", _levels(episode, traces)),
    ], Section("Members' bills", about_members, members)
