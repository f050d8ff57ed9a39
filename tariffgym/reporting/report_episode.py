"""The report's sections on one episode: power, levels and members' bills."""

import numpy as np
import pandas as pd

from tariffgym.economics.contract_curves import Contracted
from tariffgym.economics.sharing import METHODS, split_bills
from tariffgym.episodes.episode import Episode
from tariffgym.formatting import shown
from tariffgym.reporting.plots import OPTIMUM, level_columns, plot_levels, plot_power, top_meters
from tariffgym.reporting.report_parts import Picture, Section, Table, picture

Traces = dict[str, pd.DataFrame]
_CLOSE_UPS, _MEMBERS_LISTED = 3, 30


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


def _power(episode: Episode, traces: Traces) -> list[Picture]:
    """Each top meter has its own contract and peak day, so of several, those with the highest peaks are shown."""
    meters = top_meters(traces[OPTIMUM])
    meters.sort(key=lambda meter: -max(trace[f"{meter}/grid_kw"].max() for trace in traces.values()))
    if len(meters) == 1:
        whole = plot_power(traces, contract_kw=contract_kw(episode, meters[0]))
        pictures = [picture(whole, "Each agent against the optimum. Power below zero is exported.")]
    else:
        caption = f"The sum of the {len(meters)} top meters. Close-ups follow of those with the highest peaks."
        pictures = [picture(plot_power(traces), caption)]
    for meter in meters[:_CLOSE_UPS]:
        figure = plot_power(traces, meter=meter, contract_kw=contract_kw(episode, meter), day="peak")
        pictures.append(picture(figure, f"The peak day at {meter}: the day of the highest power under any agent."))
    return pictures


def _levels(episode: Episode, traces: Traces) -> list[Picture]:
    if not level_columns(traces[OPTIMUM]):
        return []
    pictures = [picture(plot_levels(traces), "A line is the mean over the devices of a kind, and a band their range.")]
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
