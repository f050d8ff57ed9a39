"""What an online agent is."""

from typing import Any

from tariffgym.control.past import Past
from tariffgym.control.view import View


class Controller:
    """An agent that is given what a site's operator knows, as the built-in agents are. Subclass it, and write `act`.

    `evaluate` and `bench` call `fit` once for each site, `reset` before each episode, and `act` at each step.

    Attributes:
        history_days: How many days before an episode its views show. It is 28 by default.
        training_days: At most so many of the latest training dates go to `fit` and to the built-in forecaster.
            It is 730 by default.
        training_episodes: At most so many episodes can be played in `fit`. It is 36 by default.
        control: What `view.observation` and an action that `act` returns mean: "devices" or "meter". With None, it is
            the `control` of the environment.

    Example:
        >>> import gymnasium as gym
        >>> import tariffgym as tg
        >>> class Planner(tg.Controller):
        ...     def act(self, view):
        ...         return view.optimise(view.forecast(6)).kw.iloc[0].to_dict()
        >>> result = tg.evaluate(gym.make("tariffgym/OfficeMicrogrid-v2", episode="day"), Planner(), episodes=1)
        >>> result.sees_future
        False
    """

    history_days: int = 28
    training_days: int = 730
    training_episodes: int = 36
    control: str | None = None

    def fit(self, past: Past) -> None:
        """Learn from a site's training dates. It is optional.

        Args:
            past: Their tables, and episodes to play on them.
        """

    def reset(self) -> None:
        """Forget the last episode. It is optional."""

    def act(self, view: View) -> Any:
        """Decide the present step.

        Args:
            view: What is known now.

        Returns:
            The kW of each unit by name, positive when it draws. Each unit comes as close as it safely can, and one that
            is left out is uncontrolled. An array is taken as an action of the environment.
        """
        raise NotImplementedError(f"{type(self).__name__} needs a method `def act(self, view)`")

    def notes(self) -> dict[str, Any]:
        """Plain numbers or words about the episode that has just ended. They become columns of `result.episodes`."""
        return {}
