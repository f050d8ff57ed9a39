"""Playing a controller through an episode. Only this loop holds the whole episode; the controller gets views."""

from collections.abc import Mapping
from typing import Any, NamedTuple, Protocol

import numpy as np
import pandas as pd

from tariffgym.control.command import Command
from tariffgym.control.journal import DaysBefore, Journal
from tariffgym.control.powers import as_inputs
from tariffgym.control.stretch import Stretch
from tariffgym.control.view import View
from tariffgym.errors import InputError
from tariffgym.simulation import modes
from tariffgym.simulation.observations import Observer
from tariffgym.simulation.simulator import Simulator


class Acts(Protocol):
    """What the loop needs of a `Controller`."""

    def reset(self) -> None: ...

    def act(self, view: View) -> Any: ...


class Recording(NamedTuple):
    """A whole episode, with the days that lead up to it."""

    episode: Stretch
    before: DaysBefore | None
    site: str
    seed: int


class Played(NamedTuple):
    actions: np.ndarray  # of the devices, by step
    decisions: int
    cost: float


def _env_action(view: View, action: Any, by_meter: bool) -> Command:
    frame = view._journal.frame
    names = frame.controls.names if by_meter else frame.action_names
    try:
        values = np.asarray(action, dtype=float)
    except TypeError, ValueError:
        values = np.zeros(())
    if values.shape != (len(names),):
        raise InputError(
            f"act must return a dict of kW by unit, or an action of {len(names)} numbers, not {action!r:.80}"
        )
    if not np.isfinite(values).all():
        place = int(np.isfinite(values).argmin())
        raise InputError(f"the action of {names[place]} is {values[place]}, but must be a finite number")
    return Command(modes.LEVERS if by_meter else modes.DEVICES, values[None], skip_idle=False)


def decide(controller: Acts, view: View, by_meter: bool) -> Command:
    """The controller's answer to a view. Whatever goes wrong is reported with the time."""
    try:
        answer = controller.act(view)
        if isinstance(answer, Command):
            return answer
        if isinstance(answer, Mapping | pd.Series):
            return Command(modes.POWERS, as_inputs(view._journal, answer)[None], skip_idle=False)
        return _env_action(view, answer, by_meter)
    except Exception as error:
        where = f"at {view.time:%Y-%m-%d %H:%M}" + (f" on {view.site}" if view.site else "")
        what = error if isinstance(error, InputError) else f"act raised {type(error).__name__}: {error}"
        raise InputError(f"{type(controller).__name__} {where}: {what}") from error


def play(controller: Acts, recording: Recording, observer: Observer, forecaster: Any) -> Played:
    whole = recording.episode
    journal = Journal(whole, recording.before, recording.site, recording.seed, forecaster)
    return play_on(controller, journal, whole, Simulator([whole.snapshot], observer), observer, whole.snapshot.steps)


def play_on(
    controller: Acts, journal: Journal, whole: Stretch, simulator: Simulator, observer: Observer, stop: int
) -> Played:
    """From the simulator's present step, until `stop` is reached."""
    actions = np.zeros((1, *journal.actions.shape))
    controller.reset()
    simulator.run(modes.DEVICES, steps=0)
    decisions, t = 0, int(simulator.head["t"][0])
    while t < stop:
        journal.reveal(whole, t)
        view = View(journal, simulator.snapshot(0, journal.episode.snapshot), simulator.seen[0].copy())
        mode, inputs, steps, skip_idle = decide(controller, view, observer.by_meter)
        simulator.run(mode, inputs[None], steps, skip_idle=skip_idle, origin=t, actions=actions[:, t:])
        reached = int(simulator.head["t"][0])
        journal.actions[t:reached] = actions[0, t:reached]
        t = reached
        decisions += steps != 0  # A command that only lets idle steps pass decides nothing.
    return Played(actions[0], decisions, float(simulator.cost[0]))
