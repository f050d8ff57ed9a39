"""An episode that is played through a user's wrappers, which may not keep to it."""

from typing import Any

from tariffgym.envs.env import TariffEnv
from tariffgym.episodes.episode import Episode
from tariffgym.errors import InputError
from tariffgym.evaluation.players import Play

_MOST_STEPS_IN_PLACE = 10_000
"""A wrapper may take several decisions for one step, such as one for each device, but not this many."""


class WatchedEpisode:
    """It resets and steps `env`, and checks that `inner`, which lies beneath the wrappers, plays all of `episode`.

    `env` is a Gymnasium or a PettingZoo environment. `observation` is the latest that it gave.
    """

    def __init__(self, env: Any, inner: TariffEnv, episode: Episode) -> None:
        self._env, self._inner = env, inner
        self._decisions = self._steps_in_place = 0
        before = inner._drawn
        options = {"split": episode.split, "start": episode.template.start}
        try:
            self.observation, _ = env.reset(seed=episode.seed, options=options)
        except TypeError as error:
            if "unexpected keyword argument" not in str(error):
                raise
            raise _not_passed_on(f"a wrapper's reset refuses an argument ({error})") from error
        if inner._drawn is before:
            raise _not_passed_on("a wrapper's reset did not reset the environment")
        self._drawn = drawn = inner._episode
        if drawn.seed != episode.seed:
            raise _not_passed_on(f"a wrapper dropped or changed the `seed` of reset, which was {episode.seed}")
        if (drawn.split, drawn.template.start) != (episode.split, episode.template.start):
            raise _not_passed_on(
                f"a wrapper dropped or changed the `options` of reset, so the {drawn.split!r} episode from "
                f"{drawn.template.start} began in place of the {episode.split!r} one from {episode.template.start}"
            )

    @property
    def ended(self) -> bool:
        return self._inner._t == self._drawn.steps

    def step(self, action: Any) -> None:
        inner, before = self._inner, self._inner._t
        self.observation, _, terminated, truncated, _ = self._env.step(action)
        self._decisions += 1
        if inner._drawn is not self._drawn:
            raise self._cut_short("reset the environment", before + 1)
        if (_any(terminated) or _any(truncated)) and not self.ended:
            raise self._cut_short("ended the episode", inner._t)
        self._steps_in_place = self._steps_in_place + 1 if inner._t == before else 0
        if self._steps_in_place > _MOST_STEPS_IN_PLACE:
            raise self._cut_short("stopped passing steps on to the environment", inner._t)

    def play(self) -> Play:
        """What reached the environment."""
        inner = self._inner
        return Play(inner._history[0, : self._drawn.steps].copy(), self._decisions, inner._task.mode)

    def _cut_short(self, what: str, step: int) -> InputError:
        return InputError(
            f"a wrapper {what} after {step} of {self._drawn.steps} steps, but only whole episodes have a score; "
            "leave out any that limits or renews episodes, such as TimeLimit or max_episode_steps"
        )


def _any(flag: Any) -> bool:
    """PettingZoo gives a flag for each member."""
    return any(flag.values()) if isinstance(flag, dict) else bool(flag)


def _not_passed_on(cause: str) -> InputError:
    return InputError(
        f"{cause}; the episode to score cannot be chosen unless every wrapper passes both on, as in "
        "self.env.reset(seed=seed, options=options)"
    )
