"""How high a billing period's peak will go on its later days. Shaving below that today earns nothing."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from tariffgym.control.journal import Journal
from tariffgym.control.planning.later import NEXT
from tariffgym.control.stretch import meters_behind
from tariffgym.control.terms import NamedPeriod, periods_until, window_of
from tariffgym.control.view import View
from tariffgym.core.state.snapshot import Snapshot
from tariffgym.devices.storage import Storage, stays_within
from tariffgym.forecasting.arrivals import needed_kwh
from tariffgym.forecasting.capacity import aimed_kw
from tariffgym.forecasting.days import Day, days_before, days_until, today
from tariffgym.forecasting.flexibility import flexibility, holdable_kw
from tariffgym.simulation.simulator import compiled
from tariffgym.tariffs.capacity_steps import CapacitySteps
from tariffgym.tariffs.peak import PeakCharge

_WEEK_DAYS = 7
_QUANTILES = np.array([0.1, 0.3, 0.5, 0.7, 0.9])


def _stays_during(journal: Journal, now: Snapshot, day: Day, meter: int) -> np.ndarray:
    """The batteries behind a meter, full as a past day begins, and that day's share of each car's stay."""
    stores = now.of(Storage)
    batteries = stays_within(now, now.t + 1)
    batteries = batteries[~stores["is_car"][batteries["unit"]]]
    batteries["start"], batteries["end"] = day.first, day.stop
    batteries["energy_kwh"], batteries["promised_kwh"] = batteries["high_kwh"], batteries["low_kwh"]
    cars = journal.stays(day.stop - 1)
    cars = cars[cars["end"] > day.first]
    kwh_per_step = needed_kwh(cars) / (cars["end"] - cars["start"])
    cars["start"], cars["end"] = cars["start"].clip(min=day.first), cars["end"].clip(max=day.stop)
    cars["promised_kwh"] = cars["energy_kwh"] + kwh_per_step * (cars["end"] - cars["start"])
    stays = np.concatenate([batteries, cars], dtype=cars.dtype)
    return stays[meters_behind(now, meter)[stores["meter_index"][stays["unit"]]]]


def _held_kw(journal: Journal, now: Snapshot, day: Day, meter: int, minutes: np.ndarray) -> float:
    """The lowest peak that a past day could have had in a window of those minutes, or NaN if it has no data."""

    def find() -> float:
        load_kw = journal.measured(f"{journal.frame.meter_names[meter]}/net_kw", day.first, day.stop)
        metered = np.isin(journal.clock.minute[journal.steps_before + day.first :][: len(load_kw)], minutes)
        if np.isnan(load_kw).any() or not metered.any():
            return np.nan
        stays = _stays_during(journal, now, day, meter)
        if not len(stays):
            return load_kw[metered].max()
        return compiled(holdable_kw)(flexibility(now, day.first, len(load_kw), stays, [stays[:0]]), load_kw, metered)

    return journal.memo(("held", day, meter, minutes.tobytes()), find)


def quietest_peak_kw(journal: Journal, t: int, meter: int) -> float:
    """The lowest daily peak of a meter's net load in the last week, or infinity if there is no data."""

    def find() -> float:
        name = f"{journal.frame.meter_names[meter]}/net_kw"
        peaks_kw = [journal.measured(name, day.first, day.stop).max() for day in days_before(journal, t, _WEEK_DAYS)]
        return float(np.nanmin([*peaks_kw, np.inf]))

    return journal.memo(("quietest", today(journal, t), meter), find)


@dataclass(frozen=True)
class PeakOutlook:
    """Says how high each running charge on peaks will go on the later days of its billing period.

    Each later day is taken to be like one of the recent days of its kind, with the lowest peak that the batteries and
    cars could have held on that day. Call it with a view. It returns, by row of `view.peaks`, equally likely peaks in
    kW, as `View.optimise` takes them. Capacity steps get the top of one step, and overruns and plug-ins get nothing.
    `MPC` takes any function of a view that does the same.

    Args:
        recent_days: How many of the last days count. More make it slow to notice a holiday season.
        review_days: How often it chooses anew which capacity step to aim for.

    Example:
        >>> import tariffgym as tg
        >>> class Planner(tg.Controller):
        ...     outlook = tg.PeakOutlook(recent_days=14)
        ...
        ...     def act(self, view):
        ...         return view.optimise(view.forecast(24), self.outlook(view)).kw.iloc[0].to_dict()
    """

    recent_days: int = 7
    review_days: int = 4

    def __call__(self, view: View) -> dict[str, np.ndarray]:
        journal = view._journal
        return dict(journal.memo((self, today(journal, view._state.t)), lambda: self._today(view)))

    def _today(self, view: View) -> dict[str, np.ndarray]:
        journal = view._journal
        now = view._state
        expected: dict[str, np.ndarray] = {}
        for period in periods_until(journal.frame, now, now.t + 2 * now.per_day):
            is_running = period.record["start"] <= now.t
            if period.model is PeakCharge and period.record["prices"].any():
                expected.setdefault(period.name + NEXT * (not is_running), self._later_kw(journal, now, period))
            elif period.model is CapacitySteps and is_running:
                review = (now.t - period.record["start"]) // (self.review_days * now.per_day)
                stop = int(period.record["stop"])
                aims_kw = journal.memo((self, stop, review), partial(aimed_kw, view, stop))
                expected |= {period.name: np.array([aims_kw[period.place]])} if period.place in aims_kw else {}
        return expected

    def _later_kw(self, journal: Journal, now: Snapshot, period: NamedPeriod) -> np.ndarray:
        """Quantiles of the highest of a period's days after the first that is still to come."""
        clock = journal.frame.clock
        meter = int(period.record["meter_index"])
        later_days = days_until(journal, max(period.record["start"], now.t), period.record["stop"])[1:]
        later = np.arange(later_days[0].first if later_days else 0, period.record["stop"] if later_days else 0)
        later = later[window_of(now, period, later)]
        recent = days_before(journal, now.t, self.recent_days)
        kinds = []
        for is_off in (0, 1):
            steps = later[journal.day_off[journal.steps_before + later] == is_off]
            minutes = np.unique(clock.minute[steps])
            held_kw = np.array([_held_kw(journal, now, day, meter, minutes) for day in recent if day.is_off == is_off])
            if not np.isnan(held_kw).all():
                kinds.append((held_kw[~np.isnan(held_kw)], len(np.unique(clock.day[steps]))))
        if not kinds:
            return np.zeros(len(_QUANTILES))
        levels_kw = np.sort(np.concatenate([held_kw for held_kw, _ in kinds]))
        chance = np.prod([(held_kw[:, None] <= levels_kw).mean(axis=0) ** days for held_kw, days in kinds], axis=0)
        return np.interp(_QUANTILES, chance, levels_kw).clip(0)
