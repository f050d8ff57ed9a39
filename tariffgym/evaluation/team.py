"""A policy for each member of the PettingZoo environment, as one agent."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from tariffgym.envs.env import TariffEnv
from tariffgym.episodes.episode import Episode
from tariffgym.errors import InputError
from tariffgym.evaluation.loading import instance_of
from tariffgym.evaluation.models import Decider, check_fit
from tariffgym.evaluation.players import Play, Player
from tariffgym.evaluation.watched import WatchedEpisode
from tariffgym.params import check_choice
from tariffgym.simulation.episodes import Episodes


def joint_of(env: Any) -> TariffEnv | None:
    """The single environment that the members drive, or None if `env` does not come from `parallel_env`."""
    joint = getattr(getattr(env, "unwrapped", None), "joint", None)
    if not isinstance(joint, TariffEnv):
        return None
    if hasattr(env, "agent_iter"):
        raise InputError("give the environment from tg.parallel_env, and not its conversion to PettingZoo's AEC API")
    return joint


@dataclass(frozen=True)
class Team:
    """`policies` is a dict by member, or one policy for them all. They play through `env` and its wrappers."""

    policies: Any
    env: Any
    sees_future = False
    plays_through_env = True

    def prepare(self, episodes: Episodes) -> Player:
        env, actors = self.env, self._actors()
        for member, actor in actors.items():
            check_fit(actor, env.observation_space(member), env.action_space(member), f"the model of {member!r}")

        def play(episode: Episode) -> Play:
            watched = WatchedEpisode(env, env.unwrapped.joint, episode)
            deciders = {member: Decider(actor) for member, actor in actors.items()}
            while not watched.ended:
                watched.step({member: decide(watched.observation[member]) for member, decide in deciders.items()})
            return watched.play()

        return play

    def _actors(self) -> dict[str, Any]:
        """By member, its function or model. A member with nothing to control needs none."""
        members = self.env.possible_agents
        acting = [member for member in members if self.env.action_space(member).shape != (0,)]
        policies = self.policies if isinstance(self.policies, Mapping) else dict.fromkeys(acting, self.policies)
        for member in policies:
            check_choice("member", member, members)
        if lacking := [member for member in acting if member not in policies]:
            raise InputError(f"every member with devices needs a policy, but there is none for {', '.join(lacking)}")
        actors = {member: instance_of(policies[member]) for member in acting}
        for member, actor in actors.items():
            if not callable(actor) and not hasattr(actor, "predict"):
                raise InputError(
                    f"the policy of {member!r} must be a function of its observation or a model with predict, "
                    f"not {type(actor).__name__}"
                )
        return actors
