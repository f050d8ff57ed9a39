"""Playing a policy on many episodes side by side, to see how far training has come."""

import numpy as np

from tariffgym.agents.policy import Policy
from tariffgym.envs.task import Task
from tariffgym.episodes.episode import Episode


def costs_under(policy: Policy, task: Task, episodes: list[Episode]) -> np.ndarray:
    minutes = np.array([episode.clock.minutes for episode in episodes])
    costs = np.zeros(len(episodes))
    for step in np.unique(minutes).tolist():
        alike = np.flatnonzero(minutes == step)
        simulator = task.simulator([episodes[index] for index in alike])
        ended = simulator.run(task.mode, np.zeros((1, 1, len(policy.action_names))), 0, skip_idle=True)
        while ended < len(alike):
            ended = simulator.run(task.mode, policy(simulator.seen)[:, None], policy.hold_at(step), skip_idle=True)
        costs[alike] = simulator.cost
    return costs
