"""Where learning starts, and how far from there it explores. All of it comes from training episodes."""

from dataclasses import dataclass

import numpy as np

from tariffgym.agents.rules import Rule, tune_levers
from tariffgym.core.state.levers import CHARGE_BELOW, DISCHARGE_ABOVE
from tariffgym.core.state.snapshot import Snapshot
from tariffgym.devices.storage import only_cars
from tariffgym.episodes.episode import Episode
from tariffgym.episodes.template import Template
from tariffgym.simulation import modes
from tariffgym.simulation.episodes import Episodes
from tariffgym.simulation.simulator import roll_out
from tariffgym.training.learnable.shaping import plans_only_stores

_MARGINS = (0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.8, 1.0)
"""How far under the forecast peak a level may start, in spans."""


@dataclass(frozen=True, eq=False)
class Start:
    """What action 0 stands for: `levers`, but for the grid levels that follow a forecast.

    The lever at each place in `following` lies `margin` spans under the peak that is observed at that in `forecasts`.
    """

    levers: np.ndarray
    following: tuple[int, ...] = ()
    forecasts: tuple[int, ...] = ()
    margin: float = 0.0

    def at(self, seen: np.ndarray) -> np.ndarray:
        """The action for an unscaled observation, or for each of a batch."""
        action = np.empty((*seen.shape[:-1], len(self.levers)))
        action[...] = self.levers
        if self.following:
            # Levers and observations are both x / (1 + |x|) of a power in spans.
            peak = seen[..., self.forecasts].astype(float)
            level = peak / np.maximum(1 - np.abs(peak), 1e-6) - self.margin
            action[..., self.following] = level / (1 + np.abs(level))
        return action

    def reach(self) -> np.ndarray:
        """How far each entry can be from the further end of its range."""
        reach = 1 + np.abs(self.levers)
        reach[list(self.following)] = 2
        return reach


def possible_starts(levers: np.ndarray, template: Template, observation_names: tuple[str, ...]) -> list[Start]:
    """The fixed levers, and under a peak charge the same with the stores' levels under the forecast peak."""
    following = []
    forecasts = []
    for place, each in enumerate(template.levers):
        if each.lever in (CHARGE_BELOW, DISCHARGE_ABOVE) and template.snapshot.meters["peaked"][each.root]:
            following.append(place)
            forecasts.append(observation_names.index(f"{template.meter_names[each.root]}/load_peak_12h"))
    margins = _MARGINS if following else ()
    return [Start(levers), *(Start(levers, tuple(following), tuple(forecasts), margin) for margin in margins)]


def own_actions(template: Template) -> list[int]:
    """The places among the device actions of those that follow the levers under `control="meter"`."""
    return [template.action_names.index(name) for name in template.meter_action_names[len(template.levers) :]]


def shared_rule(episodes: Episodes) -> np.ndarray:
    """The levers of `rule`. In a task they are the median over the training sites, so a large site counts no more."""
    sites = episodes.sites("train").values()
    training = Rule.training_episodes
    return np.median([tune_levers(site.any_template("all").frame, site.training(training)) for site in sites], axis=0)


def starting_levers(episode: Episode, rule: np.ndarray) -> np.ndarray:
    """An action of `control="meter"`: the rule's levers, and then the mean habit of each device that has no lever."""
    template = episode.template
    action = np.zeros(len(template.meter_action_names))
    action[: len(template.levers)] = rule.mean(axis=0).clip(-0.9, 0.9)
    # Far under the paid level, the level to charge below has no effect, and so would never be learned.
    places = {(each.root, each.lever): place for place, each in enumerate(template.levers)}
    for root in np.flatnonzero(template.snapshot.meters["peaked"]).tolist():
        if (root, CHARGE_BELOW) in places and (root, DISCHARGE_ABOVE) in places:
            low = places[root, CHARGE_BELOW]
            action[low] = max(action[low], action[places[root, DISCHARGE_ABOVE]] - 0.2)
    if own := own_actions(template):
        habits = roll_out(episode.snapshot, modes.UNCONTROLLED)[1]
        action[len(template.levers) :] = habits[:, own].mean(axis=0).clip(-0.9, 0.9)
    return action


def mild_noise(snapshot: Snapshot) -> float:
    """A deviation of the actions that explores and does little harm, from the declared devices and charges."""
    if not snapshot.meters["peaked"].any():
        # Noise on a level is not harmless here: it keeps tanks warm, and the policy would learn to lean on it.
        return 0.05
    return 0.14 if plans_only_stores(snapshot) and only_cars(snapshot) else 0.1


def hourly_discount(snapshot: Snapshot) -> float:
    """Under a peak charge, what an action does is settled within the day."""
    return 0.98 if snapshot.meters["peaked"].any() else 0.99
