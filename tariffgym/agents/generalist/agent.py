"""The generalist as an agent: as it ships, or tuned on a scenario's own training dates."""

import os
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from tariffgym.agents.generalist.network import SHIPPED, Network, load_network
from tariffgym.agents.generalist.problem import Problem
from tariffgym.agents.generalist.reading import Reader, has_other_devices
from tariffgym.agents.generalist.rollout import Tape, play
from tariffgym.agents.generalist.tuning import tuned
from tariffgym.agents.rules import rule_inputs, tune_levers
from tariffgym.core.state.snapshot import Snapshot
from tariffgym.devices.pv import Photovoltaic
from tariffgym.devices.storage import Storage
from tariffgym.episodes.episode import Episode
from tariffgym.episodes.template import Template
from tariffgym.simulation import modes
from tariffgym.simulation.episodes import Episodes
from tariffgym.simulation.simulator import roll_out


class Play(NamedTuple):
    inputs: np.ndarray
    decisions: int
    notes: dict[str, Any]
    mode: int = modes.DEVICES


def _play_rule(levers: np.ndarray, episode: Episode) -> Play:
    inputs = rule_inputs(episode.frame, episode.snapshot, levers)
    return Play(roll_out(episode.snapshot, modes.PLANNED, inputs)[1], episode.steps, {})


def _write_store_actions(problem: Problem, tape: Tape, actions: np.ndarray) -> None:
    stores = problem.stores[tape.store]
    steps = np.repeat(np.arange(problem.steps), np.diff(tape.first_slot))
    limits_kw = np.where(tape.power_kw > 0, stores["charge_kw"], stores["discharge_kw"])
    actions[steps, stores["action_index"]] = tape.power_kw / np.maximum(limits_kw, 1e-300)


def _write_curtailment(snapshot: Snapshot, root: int, grid_kw: np.ndarray, actions: np.ndarray) -> None:
    """All panels give up the same share of what passes the export limit, or would be sold at a loss."""
    meter = snapshot.meters[root]
    panels = snapshot.of(Photovoltaic)
    panels = panels[snapshot.meters["root"][panels["meter_index"]] == root]
    available_kw = panels["kwp"] @ snapshot.series[panels["kw_per_kwp"]].clip(0)
    at_a_loss = snapshot.series[meter["sell"]] + meter["net_metering"] * snapshot.series[meter["buy"]] < 0
    unwanted_kw = -grid_kw - np.where(at_a_loss, 0, meter["export_limit_kw"])
    actions[:, panels["action_index"]] = (unwanted_kw / np.maximum(available_kw, 1e-12)).clip(0, 1)[:, None]


def _play(network: Network, levers: np.ndarray | None, notes: dict[str, str], episode: Episode) -> Play:
    reader = Reader(episode, levers)
    actions = reader.actions
    for root in episode.snapshot.roots.tolist():
        grid_kw = reader.load_kw[root]
        if root in reader.roots():
            problem = reader.problem(root)
            tape = play(problem, network)
            _write_store_actions(problem, tape, actions)
            grid_kw = tape.grid_kw
        _write_curtailment(episode.snapshot, root, grid_kw, actions)
    return Play(actions.clip(-1, 1), episode.steps, notes=notes)


def _why_all_follow_rule(snapshot: Snapshot) -> str | None:
    members = snapshot.meters[snapshot.meters["parent"] >= 0]
    if not len(snapshot.of(Storage)):
        return "this scenario has none"
    if np.isfinite([members["import_limit_kw"], members["export_limit_kw"]]).any():
        return "it cannot keep to the connection limit of a pool's member"
    if snapshot.limits_vary:
        return "it knows no connection limit that changes"
    stores = snapshot.of(Storage)
    if (stores["revises"] | (stores["min_kw"] > 0) | (stores["taper_to"] < 1)).any():
        return "it knows none of grid_charging, export, inverter_kw, min_kw and a taper"
    return None


def _other_devices(template: Template) -> str:
    others = [unit.device for unit in template.units if unit.device.model() not in (Storage, Photovoltaic)]
    return ", ".join(sorted({device.registered_name or type(device).__name__ for device in others}))


@dataclass(frozen=True)
class Generalist:
    """With `tunes`, it first learns from the scenario's training dates. `weights` is the file that it starts from."""

    tunes: bool = False
    weights: str | os.PathLike[str] = SHIPPED
    sees_future = False

    def prepare(self, episodes: Episodes) -> Callable[[Episode], Play]:
        template = episodes.any_template("all")
        if reason := _why_all_follow_rule(template.snapshot):
            warnings.warn(f"generalist steers batteries and fleets, but {reason}; all follows rule", stacklevel=2)
            return partial(_play_rule, tune_levers(template.frame, episodes.training(36)))
        levers = None
        notes = {}
        if has_other_devices(template.snapshot):
            levers = tune_levers(template.frame, episodes.training(36))
            notes["follows_rule"] = _other_devices(template)
            warnings.warn(
                f"generalist steers batteries and fleets; these follow rule: {notes['follows_rule']}", stacklevel=2
            )
        network = load_network(self.weights)
        if self.tunes:
            network, notes["tuning"] = tuned(network, episodes, levers)
        return partial(_play, network, levers, notes)
