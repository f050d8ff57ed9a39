"""The papers' ways of optimising with a known future. They fall short of the optimum, and show by how much."""

from itertools import pairwise

import numpy as np

from tariffgym.baselines.optimum import best_plan
from tariffgym.model import kernel
from tariffgym.model.episode import Episode
from tariffgym.model.records import DEVICES, State
from tariffgym.model.simulator import Simulator, started
from tariffgym.model.trace import trace


def day_by_day(episode: Episode) -> np.ndarray:
    """One day's optimum at a time, given the peak billed so far (Tanguy et al.; Albachrony).

    Each day ends as an episode does, with batteries at their initial charge and tanks hot; or it would empty them.
    """
    simulator = Simulator([episode.state])
    simulator.run(kernel.DEVICES, steps=0)
    days = []
    for start, stop in pairwise([*np.unique(episode.clock.midnight).tolist(), episode.steps]):
        state = simulator.snapshot(0, episode.state)
        state.head["steps"] = state.stores["end"][state.stores["car"] == 0] = stop
        days.append(best_plan(state)[0].actions)
        simulator.run(kernel.DEVICES, days[-1][None], stop - start, origin=start)
    return np.concatenate(days)


def _only(state: State, sites: np.ndarray, loads: np.ndarray) -> tuple[State, np.ndarray]:
    """The state with the devices of `sites` alone and every meter's load replaced; and those devices' actions."""
    meters, rows = state.meters.copy(), len(state.series)
    meters["load"] = rows + np.arange(len(meters))
    kept = {kind: np.isin(getattr(state, kind)["meter"], sites) for kind in (*DEVICES, "heats")}
    records = {kind: getattr(state, kind)[where].copy() for kind, where in kept.items()}
    meters["own_stores"] = np.bincount(records["stores"]["meter"], minlength=len(meters))
    meters["own_store"] = np.cumsum(meters["own_stores"]) - meters["own_stores"]
    for root in np.flatnonzero(meters["parent"] < 0):
        mine = meters["root"] == root
        meters["first_store"][root] = meters["own_store"][mine].min()
        meters["end_store"][root] = meters["first_store"][root] + meters["own_stores"][mine].sum()
    actions = np.concatenate([records[kind]["action"] for kind in DEVICES])
    for kind in DEVICES:
        records[kind]["action"] = np.searchsorted(actions, records[kind]["action"])
    records["sources"]["heat"] = (np.cumsum(np.r_[0, kept["heats"]]))[records["sources"]["heat"]]
    stays = state.stays[kept["stores"][state.stays["store"]]].copy()
    stays["store"] = (np.cumsum(kept["stores"]) - 1)[stays["store"]]
    records["stores"]["next_stay"] = np.searchsorted(stays["store"], np.arange(len(records["stores"])))
    return state._replace(series=np.vstack([state.series, loads]), meters=meters, stays=stays, **records), actions


def in_sequence(episode: Episode) -> np.ndarray:
    """The members of each top pool optimise in the order listed, each seeing only the meters of those before it.

    With the prosumer first, this is Albachrony's bilateral scheme: the partner plans on the published surplus.
    """
    state, names = episode.state, episode.template.layout.names["meters"]
    parents = state.meters["parent"]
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
        loads[sites] = state.series[state.meters["load"][sites]]
        part, columns = _only(state, sites, loads)
        actions[:, columns] = best_plan(started(part))[0].actions
        loads[sites] = trace(episode, actions)[[f"{names[site]}/grid_kw" for site in sites]].to_numpy().T
    return actions
