"""Members' profiles, measured or simulated, on one clock; and the tariff that they are settled under."""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from pydantic import ValidationError

from tariffgym.core.inputs.profiles import SeriesData
from tariffgym.data.clock import Clock
from tariffgym.data.readers.series import regular_series, resample
from tariffgym.economics.finished import drawn_prices, finished, finished_episode, is_simulated
from tariffgym.errors import DataWarning, InputError
from tariffgym.params import check_choice, explain
from tariffgym.tariffs.billing import metered_clock, states_its_zone
from tariffgym.tariffs.presets import tariff_presets
from tariffgym.tariffs.tariff import Tariff

DEFAULT_TARIFF = "spain-maximeter-2016"


def _regular(name: Any, series: Any) -> pd.Series:
    if not isinstance(series, pd.Series) or not isinstance(series.index, pd.DatetimeIndex):
        raise InputError(f"member {name!r} needs a pandas Series of kW with a DatetimeIndex")
    steps = np.unique(np.diff(series.index.asi8))
    # The file readers have already repaired what they may, and said so.
    if not ("reading" in series.attrs and series.index.tz and len(steps) == 1 and steps[0] > 0):
        series = regular_series(series.rename(name), None if series.index.tz else "UTC")
    series = series.loc[series.first_valid_index() : series.last_valid_index()]
    if series.count() < 2:
        raise InputError(f"member {name!r} has fewer than two readings; leave it out")
    return series


def _align(given: dict[Any, Any]) -> pd.DataFrame:
    members = {name: _regular(name, series) for name, series in given.items()}
    if len({series.index.tz is None for series in given.values()}) > 1:
        naive = next(name for name, series in given.items() if series.index.tz is None)
        raise InputError(f"member {naive!r} has no time zone while others do; give it one with tz_localize")
    steps = {name: series.index[1] - series.index[0] for name, series in members.items()}
    starts = {name: series.index[0] for name, series in members.items()}
    ends = {name: series.index[-1] + steps[name] for name, series in members.items()}
    coarse, late, early = (pick(by, key=by.__getitem__) for pick, by in ((max, steps), (max, starts), (min, ends)))
    index, step = members[coarse].index, steps[coarse]
    index = index[(index >= starts[late]) & (index + step <= ends[early])]
    if len(index) < 2:
        raise InputError(
            f"the members have no dates in common: {late!r} begins at {starts[late]} and {early!r} ends at "
            f"{ends[early]}; leave one out, or move it to the same dates"
        )
    for name, series in members.items():
        if not index.tz_convert(series.index.tz).tz_localize(None).equals(index.tz_localize(None)):
            raise InputError(
                f"member {name!r} is on {series.index.tz} time and {coarse!r} on {index.tz}, but tariff periods "
                "follow one clock; bring all members to the tariff's zone with tz_convert"
            )
    table = pd.DataFrame({name: resample(series, index, step) for name, series in members.items()}, index)
    for name, gaps in table.isna().items():
        if gaps.any():
            raise InputError(
                f"member {name!r} has no data at {gaps.idxmax()} ({gaps.sum()} steps in all); fill the gap, raise "
                "max_gap when reading it, or use dates without it"
            )
    notes = []
    if any(steps[name] != step or (start - index[0]) % step for name, start in starts.items()):
        notes.append(f"members are averaged over the steps of {coarse!r}, which can lower their peaks")
    if len(set(starts.values())) > 1 or len(set(ends.values())) > 1:
        notes.append(f"only the dates that all members cover are used, {index[0]} up to {index[-1] + step}")
    if notes:
        warnings.warn("; ".join(notes), DataWarning, stacklevel=4)
    return table


def _simulated(source: Any) -> tuple[pd.DataFrame, Tariff]:
    episode, trace = finished(source)
    scenario = episode.template.scenario
    tops = [name for name, parent in scenario.walk() if parent is None]
    tariffs = {scenario.meters[name].tariff for name in tops}
    if len(tariffs) > 1:
        raise InputError("the scenario's top meters have different tariffs; pass columns of its trace and one tariff")
    tariff = scenario.tariff_of(tops[0])
    prices = drawn_prices(episode, tops[0])
    charges = []
    for charge in tariff.charges:
        seeded = {key: prices[id(value)] for key, value in charge if id(value) in prices and value.seeded}
        drawn = {key: SeriesData(data=pd.Series(values, episode.clock.index)) for key, values in seeded.items()}
        charges.append(charge.model_copy(update=drawn))
    table = trace[[f"{site}/grid_kw" for site in scenario.sites]].set_axis(list(scenario.sites), axis=1)
    return table, tariff.model_copy(update={"charges": tuple(charges)})


def preset_options(preset: str) -> dict[str, float]:
    """A stand-in for the contract that a preset asks for, since it is the contract that is being chosen."""
    return {"contract_kw": 0.0} if "$contract_kw" in str(tariff_presets().get(preset)) else {}


def _tariff(tariff: Any) -> Tariff:
    if isinstance(tariff, Tariff):
        return tariff
    if not isinstance(tariff, str):
        raise InputError(f"tariff is a tg.Tariff or the name of a preset, not {type(tariff).__name__}")
    check_choice("tariff preset", tariff, tariff_presets())
    try:
        return Tariff.model_validate({"preset": tariff} | preset_options(tariff))
    except ValidationError as error:
        raise InputError(explain(error)) from None


def members_and_tariff(source: Any, tariff: Tariff | str | None) -> tuple[pd.DataFrame, Clock, Tariff]:
    """A column of kW for each member, their clock, and the tariff: that given, the simulation's, or the default."""
    if is_simulated(source):
        table, own = _simulated(source)
        keeps_own_clock = not finished_episode(source).clock.rules.tariff_clock
        tariff = own if tariff is None else tariff
    else:
        if isinstance(source, pd.Series):
            source = {"site" if source.name is None else source.name: source}
        if not isinstance(source, pd.DataFrame | Mapping) or not len(source.keys()):
            raise InputError(
                "give the members' kW as a DataFrame with a column each, a dict of Series or one Series; or give an "
                "environment at the end of its episode, or the result of tg.solve"
            )
        if isinstance(source, pd.DataFrame) and source.columns.has_duplicates:
            raise InputError(f"two members are called {source.columns[source.columns.duplicated()][0]!r}; rename one")
        table = _align(dict(source.items()))
        keeps_own_clock = not all(states_its_zone(series) for _, series in source.items())
    rate = _tariff(DEFAULT_TARIFF if tariff is None else tariff)
    if keeps_own_clock:
        rate = rate.model_copy(update={"timezone": None})
    return table, rate._clock(metered_clock(table.iloc[:, 0])[0]), rate
