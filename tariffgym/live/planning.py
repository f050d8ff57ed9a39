"""What a controller would do from now on."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from tariffgym.control import loop
from tariffgym.control.controller import Controller
from tariffgym.control.futures import futures
from tariffgym.control.journal import Journal
from tariffgym.control.projection import Projection
from tariffgym.control.stretch import Stretch
from tariffgym.control.terms import peaks_table
from tariffgym.control.view import View
from tariffgym.core.state.snapshot import Snapshot
from tariffgym.devices.storage import Storage
from tariffgym.envs.catalogue import ScenarioLike, resolve
from tariffgym.episodes.episode import Episode
from tariffgym.errors import InputError
from tariffgym.evaluation.controlled import recording_of, stretch_of
from tariffgym.live.bill_so_far import billed_so_far
from tariffgym.live.dates import LiveEpisodes, fitted, local_time
from tariffgym.live.equipment import equipment_now
from tariffgym.live.readings import MOST_HOURS_LATE, WithGiven, as_forecast, given_forecasts, known_now
from tariffgym.simulation import modes
from tariffgym.simulation.simulator import Simulator, replay, started

_MOST_HOURS = 168
_LOOKS_AHEAD_DAYS = 2
"""In the last step of a plan, the controller may be shown prices that far ahead."""


@dataclass(frozen=True, eq=False)
class SitePlan:
    """What `plan` returns. Only the first row is a decision; the others hold if the forecast comes true.

    Attributes:
        kw: A table of each unit's power from the present step on, positive when it draws.
        grid_kw: A table of the power that is then expected at each meter.
        peaks: A row for each running charge on peaks, as in `View.peaks`, with the `expected_kw` at the plan's end.
        trace: A table like that of `env.unwrapped.trace()`, with every cost and level.
        notes: What was late, out of range, impossible or assumed, in plain words. It is empty if all is well.
    """

    kw: pd.DataFrame
    grid_kw: pd.DataFrame = field(repr=False)
    peaks: pd.DataFrame = field(repr=False)
    trace: pd.DataFrame = field(repr=False)
    notes: list[str]


class _StandBy(Controller):
    """Batteries rest, and all else is uncontrolled."""

    def act(self, view: View) -> dict[str, float]:
        is_car = view._state.of(Storage)["is_car"]
        return {unit.name: 0.0 for unit in view._journal.frame.units_of(Storage) if not is_car[unit.place]}


def _outcome(whole: Stretch, now: Snapshot, actions: np.ndarray, notes: list[str]) -> SitePlan:
    projection = Projection(whole.frame, now, actions, modes.DEVICES)
    peaks = peaks_table(whole.frame, now)[["meter", "price", "per", "paid_kw"]]
    end = replay(now, actions).snapshot(0, now).with_head(t=now.t)
    peaks = peaks.assign(expected_kw=peaks_table(whole.frame, end)["paid_kw"])
    return SitePlan(projection.kw + 0.0, projection.grid_kw, peaks, projection.trace, notes)


def plan(
    scenario: ScenarioLike,
    now: Any = None,
    state: Mapping[str, Mapping[str, Any]] | None = None,
    agent: Any = "mpc",
    *,
    meter: Mapping[str, Any] | None = None,
    peaks: Mapping[str, Any] | None = None,
    forecast: pd.DataFrame | Mapping[str, Any] | None = None,
    hours: float = 24,
) -> SitePlan:
    """Ask a controller what to do now at a real site, and what it then expects to do in the next hours.

    The controller gets the view that it would get in `evaluate`, built from the scenario's files and the measured
    state. Nothing is kept from one call to the next but the fit, and no hardware is commanded. docs/planning.md has
    the details.

    Args:
        scenario: A file or a `Scenario`. Its series may end at `now`, and data that is not known by then is ignored.
        now: A time in the step that is to be decided. Without a zone it is on the scenario's clock. By default it is
            the computer's time.
        state: By unit, what was measured. A battery needs its `soc` from 0 to 1, and a tank or a house its
            `temperature_c`. A charger with a car needs the `departure`, and either the `energy_kwh` that it has yet to
            deliver, or `capacity_kwh`, `soc` and `soc_required`. A charger that is left out is empty.
        agent: A built-in's name, a `Controller` or its class, or a saved policy's path.
        meter: By meter, its power in kW since the billing period began, in any form that a scenario takes a series.
        peaks: By row of `View.peaks`, the kW that are already paid for. They take the place of what `meter` implies.
        forecast: Your own forecasts, by column of `View.forecast`. The built-in forecaster fills in the rest. A value
            for the present step stands in for a reading that the files lack.
        hours: How far ahead the tables go. They stop at the end of the scenario's episode.

    Returns:
        The powers by unit in `kw`, the expected `grid_kw` and `peaks`, and `notes` on anything that was amiss.

    Raises:
        InputError: If the state lacks something. The message names it.

    Example:
        >>> import tariffgym as tg
        >>> charges = [{"kind": "energy", "price": 0.1}, {"kind": "energy", "price": 0.3, "hours": ["17:00-19:00"]}]
        >>> site = {"tariff": "grid", "load": 3.0, "battery": {"capacity_kwh": 10, "charge_kw": 5}}
        >>> dates = {"timezone": "UTC", "start": "2024-06-01", "end": "2024-07-01", "step": "1h"}
        >>> shop = tg.Scenario(**dates, tariffs={"grid": {"charges": charges}}, sites={"shop": site})
        >>> tg.plan(shop, "2024-06-03 17:00", {"shop/battery": {"soc": 0.9}}, hours=2).kw.round(1).values.tolist()
        [[-3.0], [-3.0]]
    """
    if not 0 < hours <= _MOST_HOURS:
        raise InputError(f"hours must be above 0 and at most {_MOST_HOURS}, not {hours}")
    scenario = resolve(scenario)
    time = local_time(pd.Timestamp.now("UTC") if now is None else now, scenario.timezone, "now")
    episodes = LiveEpisodes(scenario, time)
    template = episodes.any_template("all")
    clock = template.clock
    t = int((time - clock.index[0]) // clock.step)
    stop = min(t + max(round(hours / clock.dt), 1), clock.steps)

    notes: list[str] = []
    episode = Episode.draw(template, (0, 0, template.start.toordinal()))
    given = given_forecasts(forecast, stretch_of(episode))
    whole, is_blind = known_now(stretch_of(episode), template, t, given, notes)
    equipment = equipment_now(whole, template, t, state or {}, notes)
    billed, metered = billed_so_far(whole, t, meter or {}, peaks or {}, notes)
    present = started(replace(equipment, meters=billed.meters, charges=billed.charges, costs=billed.costs))
    whole = replace(whole, snapshot=replace(whole.snapshot, visits=present.visits))
    if scenario.episode in ("day", "week") and present.meters["peaked"].any():
        notes.append(f'peaks count from the start of the {scenario.episode}; for a real bill, set episode = "month"')

    _, controller, past = fitted(agent, episodes)
    before = recording_of(episodes, episode, max(controller.history_days, Controller.history_days)).before
    journal = Journal(whole, before, episodes.site, episode.seed, WithGiven(past._forecaster, given))
    journal.reveal(whole, t)
    known = replace(present, series=journal.episode.snapshot.series)
    journal.resume(known, metered)
    until = min(stop + _LOOKS_AHEAD_DAYS * clock.per_day, clock.steps)
    (future,) = futures(View(journal, known, np.zeros(0)), journal.forecaster, until, 1)
    whole = as_forecast(whole, template, future, until)
    present = replace(present, series=whole.snapshot.series, visits=whole.snapshot.visits)

    if is_blind:
        notes.append(
            f"a load has not been read for over {MOST_HOURS_LATE:g} h, so batteries stand by, and nothing is steered"
        )
    simulator = Simulator([present], past._observer)
    played = loop.play_on(_StandBy() if is_blind else controller, journal, whole, simulator, past._observer, stop)
    return _outcome(whole, present, played.actions[t:stop], notes)
