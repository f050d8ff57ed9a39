"""Users' own agents: a function of the observation, or a model with `predict`."""

from dataclasses import dataclass
from typing import Any

from tariffgym.envs.env import TariffEnv, unwrap
from tariffgym.episodes.episode import Episode
from tariffgym.evaluation.loading import imported, instance_of
from tariffgym.evaluation.models import Decider, check_fit, statistics_frozen
from tariffgym.evaluation.players import Play, Player
from tariffgym.evaluation.watched import WatchedEpisode
from tariffgym.simulation.episodes import Episodes


def import_object(reference: str) -> Any:
    """The agent named by "module:name". A class gives a new instance at each call."""
    return instance_of(imported(reference, "agent"))


@dataclass(frozen=True)
class External:
    """It plays through `env` and its wrappers, or else through a new environment with the given `control`."""

    actor: Any
    control: str = "devices"
    env: Any = None
    sees_future = False
    plays_through_env = True

    def prepare(self, episodes: Episodes) -> Player:
        env = TariffEnv(episodes, self.control) if self.env is None else self.env
        check_fit(self.actor, env.observation_space, env.action_space)

        def play(episode: Episode) -> Play:
            with statistics_frozen(env, self.actor):
                watched, decide = WatchedEpisode(env, unwrap(env), episode), Decider(self.actor)
                while not watched.ended:
                    watched.step(decide(watched.observation))
            return watched.play()

        return play
