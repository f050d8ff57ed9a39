"""`tg.audit`: what measured device powers cost, against `uncontrolled` and the bound."""

import warnings
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from tariffgym.baselines.optimum import Solution, solve_episode
from tariffgym.core.parts.layout import Unit
from tariffgym.core.state.accounts import CARRY_OVER
from tariffgym.core.state.carry_over import carry_over_prices
from tariffgym.devices.pv import Photovoltaic
from tariffgym.economics.auditing.days import regret_by_day
from tariffgym.economics.auditing.fit import OTHER_SIGN, energy_shows_sign, fit_notes, joined
from tariffgym.economics.auditing.logs import cover, dates_in_words, in_a_row, read_logs, within
from tariffgym.economics.auditing.metering import Log, logged_trace, units_named
from tariffgym.envs.catalogue import ScenarioLike, resolve
from tariffgym.episodes.episode import Episode
from tariffgym.errors import DataWarning
from tariffgym.evaluation.harm import harm_notes
from tariffgym.evaluation.scores import Row, reference_of, summarise
from tariffgym.simulation.episodes import Window

_MAY_LACK = 0.05
"""A month is audited if the log lacks at most this share of its steps."""


@dataclass(frozen=True, eq=False)
class Audited:
    """One episode: its logs, and its traces as metered and uncontrolled."""

    episode: Episode
    logs: list[Log]
    trace: pd.DataFrame
    uncontrolled: pd.DataFrame
    best: Solution


@dataclass(frozen=True, eq=False)
class Audit:
    """As in the result of `evaluate`, money is the mean over episodes, and `episodes` has a row for each.

    `score` is (uncontrolled − cost) / (uncontrolled − bound), None if nothing can be saved. `notes` says what was left
    out, and where the log does not fit the scenario.
    """

    cost: float
    uncontrolled: float
    bound: float
    regret: float | None
    score: float | None
    interval: tuple[float, float] | None
    gap: float | None
    loose_bound: str | None
    lost_to_uncontrolled: str | None = field(repr=False)
    notes: list[str] = field(repr=False)
    costs: dict[str, float] = field(repr=False)
    regret_by_part: dict[str, float] = field(repr=False)
    episodes: pd.DataFrame = field(repr=False)
    _months: list[Window] = field(repr=False)
    _audited: list[Audited] = field(repr=False)

    def trace(self, episode: int = 0) -> pd.DataFrame:
        """One of the episodes as it was metered. The levels of logged units are unknown, and so left out."""
        return self._audited[episode].trace.copy()

    def regret_by_day(self, episode: int = 0) -> pd.Series:
        """The money lost on each day of one of the episodes. It sums to that one's regret."""
        audited = self._audited[episode]
        return regret_by_day(audited.best, audited.logs, audited.trace)


def _power_of(units: list[Unit], trace: pd.DataFrame) -> pd.Series:
    return trace.filter([f"{unit.name}/kw" for unit in units]).sum(axis=1)


def _filled_logs(episode: Episode, table: pd.DataFrame, uncontrolled: pd.DataFrame) -> list[Log]:
    """Where a log has no data, its units count as uncontrolled."""
    return [
        Log(name, units, table[name].reindex(uncontrolled.index).fillna(_power_of(units, uncontrolled)).to_numpy())
        for name, units in units_named(episode, list(table)).items()
    ]


def _carry_overs(episodes: list[Episode], logs: list[list[Log]]) -> list[dict[str, float]]:
    """For each episode and by site, the price of the charge that batteries have provably used up.

    A real battery takes its charge into the next month, whose bill then shows it. So only the end of a run of months
    counts. A seeming gain earns nothing, since it cannot be told from losses that were not declared.
    """
    ends = {end for _, end in in_a_row([(episode.template.start, episode.template.end) for episode in episodes])}
    gained_kwh: dict[str, float] = defaultdict(float)
    owed: list[dict[str, float]] = []
    for episode, own in zip(episodes, logs, strict=True):
        owed.append(defaultdict(float))
        for log in own:
            if (battery := log.battery) is None or CARRY_OVER not in episode.snapshot.accounts:
                continue
            gained_kwh[log.name] += log.stored_kwh(episode.clock.dt).sum()
            if episode.template.end in ends:
                lacking_kwh = np.clip(-gained_kwh.pop(log.name), 0, battery.high_kwh - battery.low_kwh)
                price, _ = carry_over_prices(episode.snapshot, battery.meter_index)
                owed[-1][log.site] += price * lacking_kwh / battery.charge_efficiency
    return owed


def _gap_notes(audited: list[Audited], table: pd.DataFrame, months: list[Window]) -> list[str]:
    notes = []
    grid_kw = pd.concat(grid_power(each.episode, each.trace) for each in audited)
    for month in months:
        for name, missing in within(table, month).isna().items():
            if missing.any():
                sets_peak = missing[within(grid_kw, month).idxmax()]
                notes.append(
                    f"{name} has no data in {missing.sum():,} step(s) of {dates_in_words([month])}, the first at "
                    f"{missing.idxmax():%Y-%m-%d %H:%M}; there it counts as uncontrolled"
                    + ". The month's peak is in such a step, so its real bill may be lower"
                    * bool(sets_peak)
                )
    return notes


def _log_notes(audited: list[Audited], runs: int) -> list[str]:
    notes = []
    dt = audited[0].episode.clock.dt
    uncontrolled = sum(each.uncontrolled["cost"].sum() for each in audited)
    lost = sum(each.trace["cost"].sum() for each in audited) > uncontrolled
    for place in range(len(audited[0].logs)):
        log = joined([each.logs[place] for each in audited])
        uncontrolled_kwh = dt * sum(_power_of(log.units, each.uncontrolled).sum() for each in audited)
        notes += fit_notes(log, uncontrolled_kwh, dt, runs)
        if lost and not energy_shows_sign(log, dt, runs) and _cost_reversed(audited, log.name) < uncontrolled:
            notes.append(f"{log.name} loses money, and would save some if it were reversed. {OTHER_SIGN}")
    return notes


def _cost_reversed(audited: list[Audited], name: str) -> float:
    """With the other sign on one log."""
    episodes = [each.episode for each in audited]
    logs = [[replace(log, kw=-log.kw) if log.name == name else log for log in each.logs] for each in audited]
    played = zip(episodes, logs, _carry_overs(episodes, logs), strict=True)
    return sum(logged_trace(*each)["cost"].sum() for each in played)


def _scenario_notes(audited: list[Audited]) -> list[str]:
    first = audited[0]
    template = first.episode.template
    notes = []
    drawn = [source.name for source in template.layout.inputs if source.seeded]
    drawn += [f"the visits at {visitors.site}" for visitors in template.layout.visitors if visitors.seeded]
    if drawn:
        listed = ", ".join(drawn[:3]) + " and more" * (len(drawn) > 3)
        notes.append(
            f"the scenario generates {listed}, so it is not what the logged controller met; give measured data"
        )
    logged = {unit.name for log in first.logs for unit in log.units}
    # Uncontrolled PV gives all that it can, as real PV does.
    steered = [unit for unit in template.units if unit.device.actions and not isinstance(unit.device, Photovoltaic)]
    others = [unit.name for unit in steered if unit.name not in logged]
    if others:
        listed = ", ".join(others[:3]) + f" and {len(others) - 3} more" * (len(others) > 3)
        notes.append(f"without a log, these count as uncontrolled, though the optimum steers them: {listed}")
    for log in first.logs:
        if log.battery and template.scenario.sites[log.site].inverter_kw and f"{log.site}/pv" not in logged:
            notes.append(f"{log.name} shares an inverter; without a log of any PV there, clipped sun is not credited")
    if penalty := sum(each.trace["cost/over_limit"].sum() for each in audited):
        notes.append(f"a connection limit is passed, and the cost holds the scenario's penalty of {penalty:,.2f}")
    return notes


def grid_power(episode: Episode, trace: pd.DataFrame) -> pd.Series:
    """The kW of all top meters together."""
    return trace[[f"{episode.template.meter_names[root]}/grid_kw" for root in episode.snapshot.roots]].sum(axis=1)


def _outcome(audited: Audited) -> Row:
    trace = audited.trace
    costs = {part: float(trace[f"cost/{part}"].sum()) for part in audited.episode.snapshot.accounts}
    return {
        "cost": float(trace["cost"].sum()),
        "costs": costs,
        "measures": {},
        "notes": {},
        "seconds": 0,
        "decisions": 0,
    }


def _result(audited: list[Audited], months: list[Window], notes: list[str]) -> Audit:
    references, outcomes = [reference_of(each.best) for each in audited], [_outcome(each) for each in audited]
    summary = summarise(references, outcomes)
    table = pd.DataFrame(
        {"start": each.episode.template.start, "end": each.episode.template.end, "cost": played["cost"]}
        | {key: against[key] for key in ("bound", "uncontrolled")}
        | {key: against["optimum"][key] for key in ("status", "gap_of_saving")}
        | {"peak_kw": grid_power(each.episode, each.trace).max()}
        for each, against, played in zip(audited, references, outcomes, strict=True)
    )
    notes = [*notes, *filter(None, [summary["loose_bound"]]), *harm_notes("the log", summary)]
    if (summary["score"] or 0) > 1.001:
        notes.append("the log costs less than the bound, so the real site can do what the declared one cannot")
    shared = ("cost", "regret", "score", "gap", "loose_bound", "lost_to_uncontrolled", "costs", "regret_by_part")
    return Audit(
        **{key: summary[key] for key in shared},
        uncontrolled=float(table["uncontrolled"].mean()),
        bound=float(table["bound"].astype(float).mean()),
        interval=summary["interval"] and tuple(summary["interval"]),
        notes=notes,
        episodes=table,
        _months=months,
        _audited=audited,
    )


def audit_quietly(scenario: ScenarioLike, power: Mapping[str, Any]) -> Audit:
    """`audit`, for callers that show the notes themselves."""
    scenario = resolve(scenario)
    table, notes = read_logs(scenario, power)
    covered = cover(scenario, table, _MAY_LACK)
    episodes, months = covered.episodes, covered.months
    uncontrolled = [logged_trace(episode, [], {}) for episode in episodes]
    logs = [_filled_logs(episode, table, trace) for episode, trace in zip(episodes, uncontrolled, strict=True)]
    audited = [
        Audited(episode, own, logged_trace(episode, own, owed), left_alone, solve_episode(episode, warn=False))
        for episode, own, owed, left_alone in zip(
            episodes, logs, _carry_overs(episodes, logs), uncontrolled, strict=True
        )
    ]
    notes += _log_notes(audited, len(in_a_row(months)))
    notes += [*covered.notes, *_gap_notes(audited, table, months), *_scenario_notes(audited)]
    return _result(audited, months, notes)


def audit(scenario: ScenarioLike, power: Mapping[str, Any]) -> Audit:
    """Score the power that a site's devices were measured to draw, in every billing month that the log covers.

    The power is billed as it was metered: nothing is clipped or replayed. Units without a log count as uncontrolled.
    docs/audit.md says how wear, gaps, a battery's unknown charge and earlier months are counted.

    Args:
        scenario: A scenario file's path, a preset's name or a `Scenario`. Its loads must not include the logged power.
        power: By unit, such as "shop/battery", the kW that it drew, negative when it gave. "SITE/fleet" stands for all
            of a site's chargers together. Each is anything that a scenario takes as a series, such as a pandas Series
            or `{"file": "log.csv", "column": "battery", "scale": -1}`, and may have any step.

    Returns:
        The `score`, and the `cost`, `uncontrolled`, `bound` and `regret` as means over the `episodes`, in the
        scenario's currency. An episode is a billing month, or a run of them if a charge looks back at earlier ones.
        `costs`, `regret_by_part`, `trace()` and `regret_by_day()` are as for `evaluate`. Each of the `notes` is also a
        warning: they say what was left out, and where the log does not fit the declared sizes or their sign.

    Example:
        >>> import pandas as pd
        >>> import tariffgym as tg
        >>> day_rate = {"kind": "energy", "price": 0.2, "hours": "12:00-24:00"}
        >>> battery = {"capacity_kwh": 24, "charge_kw": 2, "efficiency": 1, "soc_initial": 0}
        >>> shop = tg.Scenario(
        ...     timezone="UTC",
        ...     start="2024-01-01",
        ...     end="2024-01-02",
        ...     step="1h",
        ...     tariffs={"grid": {"charges": [day_rate]}},
        ...     sites={"shop": {"tariff": "grid", "load": 5, "battery": battery}},
        ... )
        >>> kw = pd.Series([1.0] * 12 + [-1.0] * 12, pd.date_range("2024-01-01", periods=24, freq="h", tz="UTC"))
        >>> round(tg.audit(shop, {"shop/battery": kw}).score, 2)
        0.5
    """
    result = audit_quietly(scenario, power)
    for note in result.notes:
        warnings.warn(note, DataWarning, stacklevel=2)
    return result
