"""Logs of power on a scenario's steps, and the billing months that they cover."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date, timedelta
from itertools import groupby, pairwise
from typing import Any

import pandas as pd
from pydantic import ValidationError

from tariffgym.core.inputs.profiles import CatalogueSeries, Profile, SeriesData, SeriesFile, parts_of
from tariffgym.data.clock import Clock
from tariffgym.data.generators.draw import Draw, GapError
from tariffgym.episodes.episode import Episode
from tariffgym.errors import InputError
from tariffgym.params import Params, explain, minutes_in
from tariffgym.scenarios.scenario import Scenario
from tariffgym.simulation.episodes import SPLITS, Episodes, Window


class _Given(Params):
    power: dict[str, Profile]


@dataclass(frozen=True)
class Cover:
    """`months` are the billing months that can be used. An episode is one of them, or several in a row."""

    months: list[Window]
    episodes: list[Episode]
    notes: list[str]


def _reading_notes(name: str, profile: Profile, clock: Clock) -> list[str]:
    notes = []
    for kind in (SeriesFile, SeriesData, CatalogueSeries):
        for _, source in parts_of(profile, kind):
            series = source.content(clock.index.tz)
            reading = series.attrs["reading"]
            if reading["quantity"] not in ("power", None):
                raise InputError(f"{name}: {source.label} holds {reading['unit']}, not a power; check column and unit")
            if len(series) > 1 and series.index[1] - series.index[0] > clock.step:
                notes.append(
                    f"{name} is logged every {reading['step']}, which is longer than the scenario's step of "
                    f"{clock.minutes} minutes. Each reading is billed as flat, so peaks may differ from the real ones"
                )
    return notes


def read_logs(scenario: Scenario, power: Any) -> tuple[pd.DataFrame, list[str]]:
    """A column of kW for each name, with NaN where its log has no data; and notes on how they were read."""
    if not isinstance(power, Mapping | pd.DataFrame) or not len(power.keys()):
        raise InputError('give the measured power by name, as in {"shop/battery": {"file": "log.csv"}}')
    try:
        profiles = _Given(power=dict(power.items())).power
    except ValidationError as error:
        raise InputError(explain(error)) from None
    clock = Clock.between(scenario.start, scenario.end, scenario.timezone, minutes_in(scenario.step), scenario.rules)
    draw = Draw(clock, (0,), scenario.holidays, _allows_gaps=True)
    columns, notes = {}, []
    for name, profile in profiles.items():
        if profile.seeded:
            raise InputError(f"{name}: a random generator is no measurement; give a file or a pandas Series")
        notes += _reading_notes(name, profile, clock)
        columns[name] = profile.sample(draw, name.partition("/")[0]).values
    logs = pd.DataFrame(columns, clock.index)
    for name in logs.columns[logs.isna().all()]:
        raise InputError(
            f"the log of {name} has no data from {scenario.start} up to {scenario.end}, the scenario's dates; "
            "change start and end, or check the log's stamps"
        )
    return logs, notes


def within(table: Any, window: Window) -> Any:
    """The rows of a table or a series that lie on the local days of a window."""
    return table.loc[str(window[0]) : str(window[1] - timedelta(days=1))]


def in_a_row(windows: list[Window]) -> list[Window]:
    """The windows, with those that follow one another joined."""
    runs: list[Window] = []
    for start, end in windows:
        runs.append((runs.pop()[0] if runs and runs[-1][1] == start else start, end))
    return runs


def dates_in_words(windows: list[Window]) -> str:
    return ", ".join(f"{start} up to {end}" for start, end in in_a_row(windows))


def _longest_days(missing: pd.Series, months: list[Window]) -> list[Window]:
    """The longest run of days without a gap, cut at the ends of billing months."""
    whole_days = [day for day, has_gap in missing.groupby(missing.index.date).any().items() if not has_gap]
    runs = in_a_row([(day, day + timedelta(days=1)) for day in whole_days])
    if not runs:
        raise InputError("the logs have no whole day in common; give more data, or raise max_gap to fill gaps")
    first, end = max(runs, key=lambda run: run[1] - run[0])
    return list(pairwise([first, *(start for start, _ in months if first < start < end), end]))


def _logged_months(missing: pd.Series, months: list[Window], may_lack: float) -> tuple[list[Window], list[str]]:
    lacking = {month: float(within(missing, month).mean()) for month in months}
    covered = [month for month in months if lacking[month] <= may_lack]
    if not covered:
        days = _longest_days(missing, months)
        return days, [
            f"the log covers no billing month, so only its longest run of whole days is used, {dates_in_words(days)}. "
            "Charges on peaks and fixed charges are billed pro rata, which no real bill does"
        ]
    notes = []
    for share, alike in groupby(months, lacking.__getitem__):
        if share > may_lack:
            cause = "has no data there" if share == 1 else f"lacks {share:.1%} of the steps"
            notes.append(f"{dates_in_words(list(alike))} is left out, as the log {cause}")
    return covered, notes


def _in_one_piece(scenario: Scenario) -> bool:
    """A bill that looks back at earlier months must find there what the same controller did."""
    charges = [charge for meter in scenario.meters for charge in scenario.tariff_of(meter)._with_credit()]
    return scenario.episode in ("year", "all") or any(charge.months_remembered for charge in charges)


def monthly(scenario: Scenario, test_from: date | None = None) -> Episodes:
    return Episodes(scenario.model_copy(update={"episode": "month", "test_from": test_from}))


def cover(scenario: Scenario, logs: pd.DataFrame, may_lack: float) -> Cover:
    """The episodes of the months in which the logs lack at most the share `may_lack` of the steps."""
    episodes = monthly(scenario)
    logged, notes = _logged_months(logs.isna().any(axis=1), episodes.windows["all"], may_lack)
    months = []
    for month in logged:
        try:
            episodes.template(month)
            months.append(month)
        except GapError as error:
            notes.append(f"{dates_in_words([month])} is left out, as {error}")
    if not months:
        raise InputError(f"no month is left: {'; '.join(notes)}")
    drawn = [
        Episode.draw(episodes.template(window), (SPLITS.index("test"), 0, window[0].toordinal()), 0, "test")
        for window in (in_a_row(months) if _in_one_piece(scenario) else months)
    ]
    return Cover(months, drawn, notes)
