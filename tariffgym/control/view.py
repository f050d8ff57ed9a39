"""What a controller is shown at one step."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from tariffgym.control import futures, terms
from tariffgym.control.journal import Journal
from tariffgym.control.planning.later import later_levels
from tariffgym.control.planning.planner import Planner
from tariffgym.control.powers import Powers, as_inputs
from tariffgym.control.projection import Projection
from tariffgym.control.units import stays_table, time_of, units_table
from tariffgym.core.state.snapshot import Snapshot
from tariffgym.devices.storage import Storage
from tariffgym.errors import InputError
from tariffgym.params import check_choice, check_whole
from tariffgym.simulation import modes
from tariffgym.simulation.trace import as_table


class View:
    """All that an operator knows at one step. A `Controller` gets one in `act`; docs/controllers.md describes it.

    It holds nothing from which later data can be reached. That guards against mistakes, and not against cheats: code
    in the same process can always open the data files. Tables are made when they are asked for. Power is in kW and
    positive when it is drawn, and money is in the scenario's currency, before tax. Nothing goes past the episode's end.

    Attributes:
        observation: The environment's observation vector.

    Example:
        >>> import gymnasium as gym
        >>> import tariffgym as tg
        >>> class Look(tg.Controller):
        ...     def act(self, view):
        ...         if view.time.hour == 12 and view.time.minute == 0:
        ...             print(view.units.loc["office/pv", "kwp"], len(view.prices(2)))
        ...         return {}
        >>> result = tg.evaluate(gym.make("tariffgym/OfficeMicrogrid-v2", episode="day"), Look(), episodes=1)
        20.0 2
    """

    def __init__(self, journal: Journal, state: Snapshot, observation: np.ndarray) -> None:
        self._journal = journal
        self._state = state
        self.observation = observation

    def __repr__(self) -> str:
        return f"<View at {self.time}>"

    @property
    def time(self) -> pd.Timestamp:
        """When the present step begins, in the site's time zone."""
        return self._journal.frame.clock.index[self._state.t]

    @property
    def step(self) -> pd.Timedelta:
        """The length of a step."""
        return self._journal.frame.clock.step

    @property
    def end(self) -> pd.Timestamp:
        """When the episode ends."""
        return time_of(self._journal.frame, self._state.steps)

    @property
    def site(self) -> str:
        """The site's name in a task of several, and otherwise empty."""
        return self._journal.site

    @cached_property
    def history(self) -> pd.DataFrame:
        """The columns of `trace()` and of a forecast, from the days before the episode up to and with this step.

        The devices were uncontrolled before the episode. This step's powers and costs are NaN, as are gaps in the data.
        """
        journal = self._journal
        steps = slice(journal.steps_before + journal.first_measured, journal.steps_before + self._state.t + 1)
        return as_table(journal.frame, journal.trace(self._state), journal.clock.index[steps])

    def array(self, name: str, steps: int | None = None) -> np.ndarray:
        """A column of `history` as an array, which is much quicker than the table.

        Args:
            name: The column, such as "site/load_kw". "METER/net_kw" is a meter's load less its generation.
            steps: Only so many of the latest values. Those from before the data begins are NaN.
        """
        journal = self._journal
        stop = self._state.t + 1
        first = journal.first_measured if steps is None else stop - check_whole("steps", steps, 1)
        if name in journal.episode.terms:
            return journal.measured(name, first, stop)
        columns = journal.trace(self._state)
        check_choice("column", name, [*columns, *journal.episode.terms])
        return np.r_[np.full(max(journal.first_measured - first, 0), np.nan), columns[name]][first - stop :]

    @cached_property
    def units(self) -> pd.DataFrame:
        """A row for each unit: its `kind`, its sizes, every field of its state, and its `least_kw` and `most_kw` now.

        A store must hold `promised_kwh` at its `departure`, or if it `may_end_lower`, pay for what it lacks then.
        A charger with no car is not `present`.
        """
        return units_table(self._journal, self._state)

    @cached_property
    def stays(self) -> pd.DataFrame:
        """The stays of the cars that have come so far, in the columns of `read_sessions`."""
        return stays_table(self._journal.frame, self._journal.stays(self._state.t))

    @cached_property
    def peaks(self) -> pd.DataFrame:
        """A row for each running charge on peaks: its `price` for each kW above `paid_kw`, its `window` and `end`."""
        return terms.peaks_table(self._journal.frame, self._state)

    @cached_property
    def tiers(self) -> pd.DataFrame:
        """A row for each energy charge with tiers: the month's `used_kwh`, and what its tier adds to the price."""
        return terms.tiers_table(self._journal.frame, self._state)

    @cached_property
    def credit(self) -> pd.DataFrame:
        """A row for each meter under net metering: the `credit` in its bank, which lapses at `end`."""
        return terms.credit_table(self._journal.frame, self._state)

    @cached_property
    def limits(self) -> pd.DataFrame:
        """A row for each connection: `import_kw` and `export_kw` now, and the `price` of a kWh beyond them."""
        return terms.limits_table(self._journal.frame, self._state)

    def _stop(self, hours: float) -> int:
        if not hours > 0:
            raise InputError(f"hours must be positive, not {hours}")
        now = self._state
        return now.t + max(round(min(hours / now.dt, now.steps - now.t)), 1)

    def prices(self, hours: float = 24, meter: str | None = None) -> pd.DataFrame:
        """The `price` and the `export_price` of a kWh from this step on, whether they are `published`, and the `tax`.

        Args:
            hours: How far ahead. Prices that are not published yet are forecast.
            meter: The meter's name. By default it is the first top meter.
        """
        journal = self._journal
        names = journal.frame.meter_names
        if meter is not None:
            check_choice("meter", meter, names)
        stop = self._stop(hours)
        others = {source.row for source in journal.frame.sources if source.role != "price"}
        (future,) = futures.futures(self, journal.forecaster, stop, 1, without=others)
        return terms.prices_table(
            journal.frame, future, self._state.roots[0] if meter is None else names.index(meter), stop
        )

    def windows(self, hours: float = 24) -> pd.DataFrame:
        """For each step from this one on, and each row of `peaks`, whether the step counts towards that peak.

        Args:
            hours: How far ahead.
        """
        frame = self._journal.frame
        steps = np.arange(self._state.t, self._stop(hours))
        peaks = terms.running_peaks(frame, self._state)
        columns = {peak.name: terms.window_of(self._state, peak, steps) for peak in peaks}
        return pd.DataFrame(columns, frame.clock.index[steps].rename("time"))

    def forecast(self, hours: float = 24, paths: int = 1, forecaster: Any = None) -> pd.DataFrame:
        """Loads, sunshine, prices and other inputs, with a row for each step. The first is this step's, as measured.

        Args:
            hours: How far ahead.
            paths: With more than 1, that many sampled futures, under an index of path and time.
            forecaster: A fitted `Forecaster` of your own, in place of the built-in one.
        """
        paths = check_whole("paths", paths, 1)
        stop = self._stop(hours)
        assumed = futures.futures(self, forecaster or self._journal.forecaster, stop, paths)
        return futures.as_table(self._journal, assumed, stop)

    def arrivals(self, hours: float = 24) -> pd.DataFrame:
        """The cars that are expected to come, as `stays` has them. `optimise` and `simulate` count on these.

        Args:
            hours: How far ahead.
        """
        (coming,) = self._journal.forecaster._visits(self, self._stop(hours), 1)
        return stays_table(self._journal.frame, coming.get(Storage, self._journal.episode.stays[:0]))

    def optimise(self, forecast: pd.DataFrame, later_peaks: Mapping[str, Any] | pd.Series | None = None) -> Projection:
        """The cheapest schedule from the present state if the forecast came true, from the optimum's own program.

        Energy that is left in store at the forecast's end is valued a little below its cheapest price.

        Args:
            forecast: A table like that of `forecast`. Columns that it lacks come from the built-in forecaster. Several
                paths share the first step's decisions, and the first path's schedule is returned.
            later_peaks: By row of `peaks`, the kW that the period is expected to reach after the forecast ends, or
                several equally likely values. Shaving below that earns nothing. A `PeakOutlook` gives them.
        """
        journal = self._journal
        paths, stop = futures.from_table(self, forecast)
        later = later_levels(journal.frame, self._state, stop, {} if later_peaks is None else dict(later_peaks))
        plan = journal.memo("planner", Planner).plan(paths, stop, later)
        if plan is None:
            raise InputError("the solver found no schedule for this forecast; check it for extreme values")
        return Projection(journal.frame, paths[0], plan.actions, modes.DEVICES)

    def simulate(self, kw: pd.DataFrame | Powers, forecast: pd.DataFrame) -> Projection:
        """What a schedule would come to from the present state if the forecast came true.

        Args:
            kw: A table with a column for each unit that is steered and a row for each step from this one on, or one
                power for each unit that is held throughout. Other units are uncontrolled.
            forecast: As for `optimise`. Its first path is used.
        """
        paths, stop = futures.from_table(self, forecast)
        steps = stop - self._state.t
        rows = kw.iloc[:steps].to_dict("records") if isinstance(kw, pd.DataFrame) else [kw] * steps
        if not rows:
            raise InputError("the schedule has no rows; give one for each step from the present one on")
        inputs = np.array([as_inputs(self._journal, row) for row in rows])
        return Projection(self._journal.frame, paths[0], inputs, modes.POWERS)
