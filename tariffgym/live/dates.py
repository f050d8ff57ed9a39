"""Where a moment lies among a scenario's episodes, and what a controller may learn from before it."""

from collections import OrderedDict
from datetime import timedelta
from typing import Any, NamedTuple

import pandas as pd

from tariffgym.control.controller import Controller
from tariffgym.control.past import Past
from tariffgym.episodes.template import Template
from tariffgym.errors import InputError
from tariffgym.evaluation.controlled import Controlled
from tariffgym.evaluation.fingerprints import scenario_fingerprint
from tariffgym.evaluation.registry import find_agent
from tariffgym.scenarios.scenario import Scenario
from tariffgym.simulation.episodes import Episodes

_DAYS_BEYOND_END = 400
"""Once a scenario's end has passed, it is taken to go on so long, which completes any billing period."""
_KEPT_FITS = 8


def local_time(value: Any, timezone: str, what: str) -> pd.Timestamp:
    """A time without a zone is on the scenario's clock."""
    try:
        time = pd.Timestamp(value)
    except TypeError, ValueError:
        time = pd.NaT
    if time is pd.NaT or isinstance(value, int | float):
        raise InputError(f'{what} must be a time such as "2024-06-03 14:15", not {value!r}')
    local = time.tz_convert(timezone) if time.tz else time.tz_localize(timezone, ambiguous="NaT", nonexistent="NaT")
    if local is pd.NaT:
        raise InputError(
            f"{what} is {value}, which the clocks of {timezone} skip or repeat; add its offset, as in +01:00"
        )
    return local


class LiveEpisodes(Episodes):
    """The episodes of a scenario whose data may end at `now`. The `present` one has gaps, and training ends before it.

    Within the scenario's own dates, they are cut and split as `evaluate` has them.
    """

    def __init__(self, scenario: Scenario, now: pd.Timestamp) -> None:
        today = now.date()
        if today < scenario.start:
            raise InputError(f"now is {now:%Y-%m-%d %H:%M}, which is before the scenario's start on {scenario.start}")
        if today >= scenario.end:
            days = 2 if scenario.episode == "all" else _DAYS_BEYOND_END
            scenario = scenario.model_copy(update={"end": today + timedelta(days=days)})
        super().__init__(scenario)
        splits = ("test", "all") if self.split_by_date else ("all",)
        windows = (window for split in splits for window in self.windows[split] if window[0] <= today < window[1])
        # A last part week belongs to no episode, and so begins one of its own.
        last_end = self.windows[splits[0]][-1][1]
        self.present = next(windows, (last_end, last_end + timedelta(days=7)))
        if self.split_by_date:
            self.windows["train"] = [window for window in self.windows["train"] if window[1] <= self.present[0]]
        self._with_gaps = Template(scenario, *self.present, self._memory.before(self.present[0]), allows_gaps=True)

    def _check_data(self) -> None:
        """It need not reach the scenario's end."""

    def any_template(self, split: str) -> Template:
        return self._with_gaps

    @property
    def training_key(self) -> tuple[Any, ...]:
        """All that a fit depends on. New readings leave it as it is."""
        end = self.windows["train"][-1][1] if self.windows["train"] else self.scenario.start
        return self.present, end, scenario_fingerprint(self.scenario.model_copy(update={"end": end}), until=end)


class Fitted(NamedTuple):
    agent: Any  # as it was given, so that its id stays its own
    controller: Controller
    past: Past


_fits: OrderedDict[Any, Fitted] = OrderedDict()
"""Only to save time: a fit comes out the same after a restart."""


def fitted(agent: Any, episodes: LiveEpisodes) -> Fitted:
    """A user's object holds one fit at a time, so it is fitted again if another site came between."""
    is_named = isinstance(agent, str)
    key = agent if is_named else id(agent), episodes.training_key
    if key not in _fits:
        found = find_agent(agent() if isinstance(agent, type) else agent)
        if not isinstance(found, Controlled) or found.sees_future:
            raise InputError(
                "plan runs an online controller: a built-in such as mpc, generalist or rule, a saved policy, or a "
                f"tg.Controller; not {agent!r:.60}"
            )
        controller, past = found.fitted(episodes)
        for earlier in [each for each, fit in _fits.items() if fit.controller is controller]:
            del _fits[earlier]
        _fits[key] = Fitted(agent, controller, past)
        if len(_fits) > _KEPT_FITS:
            _fits.popitem(last=False)
    return _fits[key]
