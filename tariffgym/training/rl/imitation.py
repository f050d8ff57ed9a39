"""Pre-training: regress a policy's actions on the optimum's, over training episodes."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import torch

from tariffgym.baselines.optimum import solve_episode
from tariffgym.baselines.teacher import expert_actions
from tariffgym.core.state.levers import GRID_LEVELS
from tariffgym.episodes.episode import Episode
from tariffgym.training.learnable.start import own_actions
from tariffgym.training.rl.problem import TrainingTask
from tariffgym.training.rl.recipes import actor_layers, synchronise

_UPDATES, _BATCH = 1500, 256


def _optimal_inputs(task: TrainingTask, episode: Episode) -> np.ndarray:
    """The optimum's actions; under meter control, the levers that come nearest, or ask for its grid power."""
    if task.steers:
        return expert_actions(episode, task.mode).astype(float)
    best = solve_episode(episode, warn=False)
    if task.control == "devices":
        return best.actions.astype(float)
    template = episode.template
    inputs = np.tile(task.first_action, (episode.steps, 1))
    for place, each in enumerate(template.levers):
        if each.lever in GRID_LEVELS:
            root = episode.snapshot.meters[each.root]
            grid_kw = best.schedule[f"{template.meter_names[each.root]}/grid_kw"].to_numpy()
            offset_kw = grid_kw - episode.snapshot.series[root["reference"]]
            inputs[:, place] = offset_kw / (root["span_kw"] + np.abs(offset_kw))
    inputs[:, len(template.levers) :] = best.actions[:, own_actions(template)]
    return inputs


def imitate(
    model: Any, tasks: Sequence[TrainingTask], scale: Callable[[np.ndarray], np.ndarray], episodes: int
) -> None:
    rng, seen, wanted = np.random.default_rng(model.seed), [], []
    for number in range(episodes):
        task = tasks[number % len(tasks)]
        episode = task.draw(None, rng)
        inputs, simulator = _optimal_inputs(task, episode)[None], task.simulator([episode])
        ended = simulator.run(task.mode, inputs, 0, skip_idle=True)
        while not ended:
            seen.append(scale(simulator.seen[0]))
            wanted.append(inputs[0, simulator.head["t"][0]])
            ended = simulator.run(task.mode, inputs, skip_idle=True)
    x, y = (torch.as_tensor(np.array(rows), dtype=torch.float32) for rows in (seen, wanted))
    optimiser = torch.optim.Adam([weights for layer in actor_layers(model) for weights in layer.parameters()], 1e-3)
    for _ in range(_UPDATES if len(x) else 0):
        batch = torch.as_tensor(rng.integers(len(x), size=_BATCH))
        optimiser.zero_grad()
        torch.nn.functional.mse_loss(model.policy._predict(x[batch], deterministic=True), y[batch]).backward()
        optimiser.step()
    synchronise(model)
