"""What a controller is given to learn from."""

from collections.abc import Callable, Hashable
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from tariffgym.control import loop, terms
from tariffgym.control.stretch import Stretch
from tariffgym.control.units import declared_units, stays_table
from tariffgym.core.state.snapshot import Snapshot
from tariffgym.episodes.frame import Frame
from tariffgym.params import check_choice, check_whole
from tariffgym.simulation.observations import Observer
from tariffgym.simulation.simulator import started
from tariffgym.simulation.trace import as_table


class Past:
    """A site's training dates, as `Controller.fit` gets them. It holds nothing from which later data can be reached.

    Attributes:
        site: The site's name in a task of several, and otherwise empty.
        step: The length of a step.
        episodes: How many training episodes `play` has. Without training dates it has none, and the tables are empty.

    Example:
        >>> import gymnasium as gym
        >>> import tariffgym as tg
        >>> class Look(tg.Controller):
        ...     training_days, training_episodes = 14, 3
        ...     def fit(self, past):
        ...         print(past.units.loc["office/pv", "kind"], past.play(self).shape)
        ...     def act(self, view):
        ...         return {}
        >>> result = tg.evaluate(gym.make("tariffgym/OfficeMicrogrid-v2", episode="day"), Look(), episodes=1)
        pv (3,)
    """

    def __init__(
        self,
        site: str,
        frame: Frame,
        beginning: Snapshot,
        stretches: list[Stretch],
        recordings: list[loop.Recording],
        observers: dict[str, Observer],
        control: str,
        forecaster: Any,
    ) -> None:
        """`beginning` has the first state of an episode and no data. Generated data gives several `stretches`."""
        self.site = site
        self.step = frame.clock.step
        self.episodes = len(recordings)
        self._frame = frame
        self._beginning = beginning
        self._stretches = stretches
        self._recordings = recordings
        self._observers = observers
        self._observer = observers[control]
        self._forecaster = forecaster
        self._memo: dict[Hashable, Any] = {}

    def _shared[T](self, key: Hashable, make: Callable[[], T]) -> T:
        """What several controllers learn alike is learned once."""
        if key not in self._memo:
            self._memo[key] = make()
        return self._memo[key]

    @cached_property
    def history(self) -> pd.DataFrame:
        """As `View.history`, with every device uncontrolled."""
        if not self._stretches:
            blank = Stretch(self._frame, self._beginning, {})
            return as_table(self._frame, blank.uncontrolled, self._frame.clock.index).iloc[:0]
        stretch = self._stretches[0]
        return as_table(stretch.frame, stretch.uncontrolled, stretch.frame.clock.index)

    @cached_property
    def stays(self) -> pd.DataFrame:
        """As `View.stays`."""
        stretch = self._stretches[0] if self._stretches else Stretch(self._frame, self._beginning, {})
        return stays_table(stretch.frame, stretch.stays)

    @cached_property
    def units(self) -> pd.DataFrame:
        """As `View.units` when an episode begins, without `least_kw` and `most_kw`."""
        table = declared_units(self._frame, self._beginning)
        return table.drop(columns=["least_kw", "most_kw", "departure"], errors="ignore")

    @cached_property
    def peaks(self) -> pd.DataFrame:
        """As `View.peaks` when an episode begins."""
        return terms.peaks_table(self._frame, started(self._beginning))

    def play(self, controller: loop.Acts, episodes: int | None = None) -> np.ndarray:
        """The cost of each training episode under a controller, which is not fitted again. Use it to try settings.

        Args:
            controller: Any controller, also the one that is being fitted.
            episodes: Play only so many. They are spread over the training dates.
        """
        recordings = self._recordings if episodes is None else self._recordings[: check_whole("episodes", episodes, 1)]
        control = getattr(controller, "control", None)
        if control is not None:
            check_choice("control", control, self._observers)
        observer = self._observers[control] if control else self._observer
        return np.array([loop.play(controller, each, observer, self._forecaster).cost for each in recordings])
