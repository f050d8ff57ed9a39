"""The stores behind one top meter and the bill that they act on, as the plain arrays that the policy runs on."""

from typing import NamedTuple

import numpy as np

from tariffgym.core.state.records import Record, floats
from tariffgym.tariffs.tiers import MAX_TIERS

# The rows of `Problem.series`. The last two are forecasts, made a day before, of the load with cars charging steadily.
LOAD, BUY, SELL, PLAIN, ERROR, EXPECTED, SPREAD = range(7)
# The columns of `Problem.peaks`: what each day's peak in a charge's window has been, and when the window next changes.
USUAL, WEEK_MOST, MONTH_MOST, LAST_DAY, HOURS_TO_CHANGE = range(5)
_SHORT_PERIOD_HOURS = 49


class PricedPeriod(Record):
    """A billing period of a charge on peaks. Capacity steps are taken as the line through their corners."""

    charge: int  # its row of `metering` and `peaks`
    start: int
    stop: int
    floor_kw: float
    tiers: int
    edges: np.ndarray = floats(MAX_TIERS)  # the kW at which each tier begins
    prices: np.ndarray = floats(MAX_TIERS)
    stepped: bool = False  # whether a tier is paid for whole once it is entered


class Problem(NamedTuple):
    """Whatever has an entry for a step is known by that step, or is a forecast that is known a day before it."""

    dt: float
    unit_kw: float  # the power that the stores can typically move; the policy sees all powers in this unit
    price_scale: float
    import_limit_kw: float
    export_limit_kw: float
    limit_price: float
    series: np.ndarray  # by row and step
    context: np.ndarray  # by step, the observations that no action and no size changes
    context_kw: np.ndarray  # by step, those that are divided by `unit_kw`
    metering: np.ndarray  # by charge and step: UNMETERED, COUNTS or CLOSES
    peaks: np.ndarray  # by charge, step and column
    periods: np.ndarray  # of PricedPeriod
    stores: np.ndarray  # a StoreState for each stay as it begins; a battery has one stay
    arrivals: np.ndarray  # the first step of each stay, in rising order

    @property
    def steps(self) -> int:
        return self.series.shape[1]


def _cut_periods(problem: Problem, first: int, stop: int) -> np.ndarray:
    """Daily periods are kept. Of a longer one, that in the middle stands for the whole cut, priced by its length."""
    periods = problem.periods
    lengths = periods["stop"] - periods["start"]
    short = lengths * problem.dt < _SHORT_PERIOD_HOURS
    middle = (first + stop) // 2
    inside = (periods["start"] < stop) & (periods["stop"] > first)
    kept = np.where(short, inside, (periods["start"] <= middle) & (periods["stop"] > middle))
    cut = periods[kept]
    whole = ~short[kept]
    cut["prices"][whole] *= (stop - first) / lengths[kept][whole, None]
    cut["start"] = np.where(whole, 0, (cut["start"] - first).clip(0))
    cut["stop"] = np.where(whole, stop, np.minimum(cut["stop"], stop)) - first
    return cut


def cut(problem: Problem, first: int, steps: int) -> Problem:
    """Some of its steps as an episode of their own. So every day can begin a month, and not only the first."""
    stop = first + steps
    is_car = problem.stores["is_car"]
    kept = ~is_car | ((problem.arrivals >= first) & (problem.stores["present_until"] <= stop))
    stores = problem.stores[kept]
    stores["present_until"] = np.minimum(stores["present_until"], stop) - first
    return problem._replace(
        series=problem.series[:, first:stop].copy(),
        context=problem.context[first:stop],
        context_kw=problem.context_kw[first:stop],
        metering=problem.metering[:, first:stop].copy(),
        peaks=problem.peaks[:, first:stop].copy(),
        periods=_cut_periods(problem, first, stop),
        stores=stores,
        arrivals=(problem.arrivals[kept] - first).clip(0),
    )


def resized(problem: Problem, power: float, hours: float) -> Problem:
    """With the batteries' power, and the hours for which it lasts, multiplied by those factors. Cars stay."""
    stores = problem.stores.copy()
    batteries = ~stores["is_car"]
    before_kw = battery_unit_kw(stores)
    for name in ("capacity_kwh", "energy_kwh", "low_kwh", "high_kwh", "promised_kwh"):
        stores[name][batteries] *= power * hours
    for name in ("charge_kw", "discharge_kw"):
        stores[name][batteries] *= power
    return problem._replace(stores=stores, unit_kw=problem.unit_kw - before_kw + battery_unit_kw(stores))


def any_days(rng: np.random.Generator, stretch: Problem, days: int) -> Problem:
    """That many days of a longer problem, or all that it has, from any midnight."""
    per_day = round(24 / stretch.dt)
    steps = min(days * per_day, stretch.steps)
    return cut(stretch, per_day * int(rng.integers((stretch.steps - steps) // per_day + 1)), steps)


def varied(rng: np.random.Generator, problem: Problem, factor: float) -> Problem:
    """With its batteries' sizes and its prices of peaks each changed by up to about that factor."""
    power, hours = factor ** rng.uniform(-1, 0.8, 2)
    periods = problem.periods.copy()
    periods["prices"] *= factor ** rng.uniform(-0.6, 0.6, len(problem.metering))[periods["charge"], None]
    return resized(problem._replace(periods=periods), power, hours)


def battery_unit_kw(stores: np.ndarray) -> float:
    batteries = stores[~stores["is_car"]]
    return float(np.minimum(batteries["charge_kw"], batteries["high_kwh"] - batteries["low_kwh"]).sum())
