"""The papers' ways of optimising with a known future. They fall short of the optimum, and show by how much."""

from collections.abc import Callable
from dataclasses import replace
from itertools import pairwise

import numpy as np

from tariffgym.core.state.snapshot import Snapshot
from tariffgym.devices.storage import Storage
from tariffgym.episodes.episode import Episode
from tariffgym.optimisation.best import best_plan
from tariffgym.simulation import modes
from tariffgym.simulation.simulator import Simulator, started
from tariffgym.simulation.trace import trace


def day_by_day(episode: Episode) -> np.ndarray:
    """One day's optimum at a time, given the peak billed so far (Tanguy et al.; Albachrony).

    Each day ends as an episode does: what batteries and tanks lack is made up or paid for. Else it would empty them.
    """
    simulator = Simulator([episode.snapshot])
    simulator.run(modes.DEVICES, steps=0)
    days = []
    for start, stop in pairwise([*np.unique(episode.clock.midnight).tolist(), episode.steps]):
        snapshot = simulator.snapshot(0, episode.snapshot)
        stores = snapshot.of(Storage)
        stores["present_until"][~stores["is_car"]] = stop
        snapshot.head["steps"] = stop
        days.append(best_plan(snapshot)[0].actions)
        simulator.run(modes.DEVICES, days[-1][None], stop - start, origin=start)
    return np.concatenate(days)


def _only(snapshot: Snapshot, sites: np.ndarray, loads: np.ndarray) -> tuple[Snapshot, np.ndarray]:
    """The snapshot with the devices of `sites` alone and every meter's load replaced; and those devices' actions."""
    meters = snapshot.meters.copy()
    meters["load"] = len(snapshot.series) + np.arange(len(meters))
    # Without the others' loads it cannot tell what spare energy will be credited at, so it counts on nothing.
    meters["least_added"] = -np.inf
    kept = {model: np.isin(units["meter_index"], sites) for model, units in snapshot.devices.items()}
    devices = {model: snapshot.of(model)[where] for model, where in kept.items()}
    own = [units["action_index"][:, None] + np.arange(len(model.actions)) for model, units in devices.items()]
    actions = np.sort(np.concatenate([np.zeros(0, int), *map(np.ravel, own)]))
    for units in devices.values():
        units["action_index"] = np.searchsorted(actions, units["action_index"])
    visits = {model: each[kept[model][each["unit"]]] for model, each in snapshot.visits.items()}
    for model, each in visits.items():
        each["unit"] = (np.cumsum(kept[model]) - 1)[each["unit"]]
    series = np.vstack([snapshot.series, loads])
    part = replace(
        snapshot.with_head(actions=len(actions)), series=series, meters=meters, devices=devices, visits=visits
    )
    return part, actions


def _optimal_actions(snapshot: Snapshot) -> np.ndarray:
    return best_plan(snapshot)[0].actions


def in_sequence(episode: Episode, plan: Callable[[Snapshot], np.ndarray] = _optimal_actions) -> np.ndarray:
    """The members of each top pool optimise in the order listed, each seeing only the meters of those before it.

    With the prosumer first, this is Albachrony's bilateral scheme: the partner plans on the published surplus.
    `plan` chooses the actions of those whose turn it is, from a started snapshot that has their devices alone.
    """
    snapshot = episode.snapshot
    names = episode.template.meter_names
    parents = snapshot.meters["parent"]
    # Each meter's turn is that of its ancestor just below the top.
    turn = np.zeros(len(parents), int)
    for index in reversed(range(len(parents))):
        parent = parents[index]
        if parent >= 0:
            turn[index] = turn[parent] if parents[parent] >= 0 else (parents[:index] == parent).sum()
    is_site = ~np.isin(np.arange(len(parents)), parents)
    actions = np.zeros((episode.steps, len(episode.template.action_names)), np.float32)
    loads = np.zeros((len(parents), episode.steps))
    for now in range(turn.max() + 1):
        sites = np.flatnonzero(is_site & (turn == now))
        loads[sites] = snapshot.series[snapshot.meters["load"][sites]]
        part, columns = _only(snapshot, sites, loads)
        actions[:, columns] = plan(started(part))
        loads[sites] = trace(episode, actions)[[f"{names[site]}/grid_kw" for site in sites]].to_numpy().T
    return actions
