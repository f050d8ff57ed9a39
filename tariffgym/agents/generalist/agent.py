"""The generalist as a controller: as it ships, or tuned on a site's own training dates."""

import os
import warnings
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from tariffgym.agents.generalist.network import ACTIVATIONS, SHIPPED, Network, load_network
from tariffgym.agents.generalist.policy import Decision, State, decide
from tariffgym.agents.generalist.problem import Problem, Safeguards
from tariffgym.agents.generalist.reading import readers
from tariffgym.agents.generalist.safeguards import without_crumb_kw
from tariffgym.agents.generalist.sharing import Slot
from tariffgym.agents.generalist.tuning import Tuning
from tariffgym.control.command import Command
from tariffgym.control.controller import Controller
from tariffgym.control.past import Past
from tariffgym.control.view import View
from tariffgym.core.state.snapshot import Snapshot
from tariffgym.devices.pv import Photovoltaic
from tariffgym.devices.storage import Storage
from tariffgym.devices.storage.physics import action_for
from tariffgym.episodes.frame import NamedUnit
from tariffgym.simulation import modes
from tariffgym.simulation.simulator import Simulator, compiled

_SLOT, _DECISION = Slot.dtype(), Decision.dtype()


def _steer(problem: Problem, network: Network, t: int, state: State, steered: np.ndarray, actions: np.ndarray) -> float:
    """Write the actions of the `steered` stores that are present, and return the grid power. It is compiled."""
    present = steered[state.stores["present_until"][steered] > t]
    grid_kw = problem.steps[t].load_kw
    if len(present):
        slots = np.zeros(len(present), _SLOT)
        for number, place in enumerate(present):
            slots[number].store = place
        decide(problem, network, t, state, slots, np.zeros(1, _DECISION)[0], np.zeros(1, ACTIVATIONS)[0])
        for slot in slots:
            store = state.stores[slot.store]
            power_kw = without_crumb_kw(store, slot.power_kw, problem.dt)
            actions[store.action_index] = action_for(store, power_kw)
            grid_kw += power_kw
    return grid_kw


class _Session:
    """The generalist in one episode. `reasons` say why it leaves some units uncontrolled."""

    def __init__(self, view: View, network: Network, safeguards: Safeguards) -> None:
        frame = view._journal.frame
        self._network = network
        self._readers, alone = readers(view._journal.episode, view._journal.before, safeguards)
        self._roots = view._state.roots.tolist()
        self._actions = len(frame.action_names)
        self._steered = [unit for unit in frame.units if unit.name not in alone]
        self.reasons = {alone[unit.name] for unit in frame.units if unit.name in alone and unit.model.actions}
        self._preview = Simulator([view._state]) if alone else None

    def _decide(self, now: Snapshot, inputs: np.ndarray) -> None:
        """Write the inputs of `modes.TRACK`: the stores' actions, and then each top meter's power.

        In that mode the dispatcher fits the actions to least powers, inverters and limits, and curtails PV.
        """
        for root, reader in self._readers.items():
            reader.read(now.t + 1)
            state = State(now.devices[Storage], reader.steady_kw, reader.peaks_kw(now), reader.floors(now))
            grid_kw = compiled(_steer)(reader.problem, self._network, now.t, state, reader.stores, inputs)
            inputs[self._actions + self._roots.index(root)] = grid_kw

    def _try_out(self, preview: Simulator, now: Snapshot, mode: int, inputs: np.ndarray) -> np.ndarray:
        """Returns the device actions."""
        actions = np.zeros((1, 1, self._actions))
        preview.end_runs_unbegun()
        preview.load(0, now)
        preview.run(mode, inputs[None, None], origin=now.t, actions=actions)
        return actions.ravel()

    def _among_others(self, preview: Simulator, now: Snapshot) -> Command:
        """The step is tried out for what the other units draw, and again for what the dispatcher makes of ours."""

        def drawn_kw(unit: NamedUnit) -> float:
            is_present = now.of(unit.model)["present_until"][unit.place] > now.t
            return preview.of(unit.model)["drawn_kw"][0, unit.place] if is_present else 0.0

        actions = self._try_out(preview, now, modes.UNCONTROLLED, np.zeros(0))
        inputs = np.r_[actions, preview.meters["power_kw"][0, self._roots]]
        panels = now.of(Photovoltaic)
        for root, reader in self._readers.items():
            reader.others_kw[now.t] = sum(map(drawn_kw, reader.others))
            inputs[panels["action_index"][now.meters["root"][panels["meter_index"]] == root]] = 0
        self._decide(now, inputs)
        self._try_out(preview, now, modes.TRACK, inputs)
        powers = np.zeros((2, self._actions))
        for unit in self._steered:
            powers[:, now.of(unit.model)["action_index"][unit.place]] = drawn_kw(unit), 1
        return Command(modes.POWERS, powers.reshape(1, -1), skip_idle=False)

    def command(self, now: Snapshot) -> Command:
        if self._preview is not None:
            return self._among_others(self._preview, now)
        inputs = np.zeros(self._actions + len(self._roots))
        self._decide(now, inputs)
        return Command(modes.TRACK, inputs[None], skip_idle=False)


@dataclass
class Generalist(Controller):
    """One small network that steers the batteries and cars of any site; docs/generalist.md describes it.

    Args:
        tunes: Whether it first learns from the site's training dates.
        weights: The file of the weights that it starts from.
        safeguards: The settings of the checks on what the network asks for.
        tuning: The settings for `tunes`.
    """

    tunes: bool = False
    weights: str | os.PathLike[str] = SHIPPED
    safeguards: Safeguards = field(default_factory=Safeguards)
    tuning: Tuning = field(default_factory=Tuning)

    training_episodes = 0

    def __post_init__(self) -> None:
        self.training_days = Controller.training_days if self.tunes else 0

    def fit(self, past: Past) -> None:
        self._network = load_network(self.weights)
        self._notes: dict[str, Any] = {}
        if self.tunes:
            self._network, self._notes["tuning"] = self.tuning.tuned(self._network, past, self.safeguards)

    def reset(self) -> None:
        self._notes.pop("left_uncontrolled", None)

    def _begin(self, view: View) -> _Session:
        session = _Session(view, self._network, self.safeguards)
        if reasons := ", ".join(sorted(session.reasons)):
            self._notes["left_uncontrolled"] = reasons
            warnings.warn(f"generalist leaves uncontrolled what it has no model of: {reasons}", stacklevel=2)
        return session

    def act(self, view: View) -> Command:
        return view._journal.memo((Generalist, id(self)), lambda: self._begin(view)).command(view._state)

    def notes(self) -> dict[str, Any]:
        return self._notes
