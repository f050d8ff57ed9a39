"""The stores behind one top meter and the bill that they act on, as the plain arrays that the policy runs on."""

from typing import Any, NamedTuple

import numpy as np

from tariffgym.core.state.records import Record, copied, floats
from tariffgym.tariffs.tiers import MAX_TIERS

NONE = -1
"""In place of an index."""
HAIR_KW = 1e-6
DURATION_SHARES = np.array([0, 0.05, 0.15, 0.4, 1])
_SHORT_PERIOD_HOURS = 49


class Safeguards(NamedTuple):
    """The settings of the checks on what the network asks for. Those in safeguards.py say how each is used."""

    refill_hours: float = 3.0  # batteries regain their first charge over so many of an episode's last hours
    spare_share: float = 0.1  # of an import limit, what is not counted on in later steps
    least_price_share: float = 1e-3  # of a price, what still counts where a credit or a minimum makes it void


class Step(Record):
    """One step at a top meter. Prices are for a kWh, with tax."""

    load_kw: float  # all but the stores that are steered, with no PV curtailed
    cars_kw: float  # what the cars would draw if each charged at one power throughout its stay
    plain_kw: float  # the sum of those two
    buy: float
    sell: float
    import_limit_kw: float
    export_limit_kw: float
    day_off: bool
    priced_steps: int  # how many steps from this one on have published prices
    # Known a day before.
    expected_kw: float  # the mean of `plain_kw` at this time on like days
    expected_buy: float  # the prices of the day before
    expected_sell: float
    spread_kw: float  # how far those days were from what was expected of them
    least_room_kw: float  # the least that `load_kw` has left under the import limit at this time of day
    least_plain_room_kw: float  # the same for `plain_kw`
    # Known from this step on.
    error_kw: float  # `plain_kw` less `expected_kw`
    missed_kw: float  # the size of that
    lasting_error_kw: float
    jump_kw: float  # the size of the change since the last step
    refill_price: float  # the least for which a kWh could be stored, from a day before to a day after
    surplus_price: float  # the same for a kWh of surplus, or infinite if there is none
    use_price: float  # the most that a kWh saves or earns in that time
    # Reviewed each midnight.
    daily_cost: float  # of `plain_kw`, the mean of the last week's days
    daily_cost_spread: float  # their standard deviation
    needs_backup: bool  # whether `load_kw` has passed the import limit in the last four weeks


class Window(Record):
    """One step of a charge on peaks. The powers are of the highest `plain_kw` in its window on each earlier day."""

    metering: int  # UNMETERED, COUNTS or CLOSES
    period: int  # its running period, or NONE
    hours_to_change: float  # until the window next opens or closes
    usual_kw: float  # passed on one day in five of the last two weeks
    week_most_kw: float
    month_most_kw: float
    last_day_kw: float
    # Of all `plain_kw` in its window in the last week: its hours, and what was passed in each of `DURATION_SHARES`.
    week_hours: float
    duration_kw: np.ndarray = floats(len(DURATION_SHARES))


class PricedPeriod(Record):
    """A billing period of a charge on peaks. Capacity steps are taken as the line through their corners."""

    charge: int  # its column of `Problem.windows`
    start: int
    stop: int
    floor_kw: float
    tiers: int
    edges: np.ndarray = floats(MAX_TIERS)  # the kW at which each tier begins
    prices: np.ndarray = floats(MAX_TIERS)
    stepped: bool = False  # whether a tier is paid for whole once it is entered


class Floor(Record):
    """A sum below which some charges do not fall: a minimum charge, or the energy charges under net metering."""

    margin: float  # those charges so far, less that sum; infinite if there is no floor
    stop: int  # the first step after its period


ENERGY_FLOOR, BILL_FLOOR = range(2)


class Problem(NamedTuple):
    """While an episode is played, the rows of `steps`, `context` and `windows` are filled in as they become known."""

    dt: float
    unit_kw: float  # the power that the stores can typically move; the policy sees all powers in this unit
    price_scale: float  # the usual price of a kWh
    limit_price: float
    credits_spare: bool  # whether charge that is spare at the end earns about the cheapest price, and not nothing
    safeguards: Safeguards
    steps: np.ndarray  # of Step
    context: np.ndarray  # by step, the features that no action changes
    windows: np.ndarray  # of Window, by step and charge
    periods: np.ndarray  # of PricedPeriod


class Stays(NamedTuple):
    """What visits a problem, in order of arrival. A battery has one stay, which lasts throughout."""

    stores: np.ndarray  # a StoreState for each, as it begins
    arrivals: np.ndarray  # its first step
    steady_kw: np.ndarray  # its part of `Step.cars_kw`


class Sample(NamedTuple):
    """A problem whose whole course is known, to learn from."""

    problem: Problem
    stays: Stays
    floors: np.ndarray  # of Floor, as it begins


def prices_at(steps: np.ndarray, t: int, later: int) -> tuple[float, float]:
    """The two prices of a step up to a day after `t`, as they are known then."""
    then = steps[later]
    return (then.buy, then.sell) if later - t < steps[t].priced_steps else (then.expected_buy, then.expected_sell)


def marginal_price(period: Any, peak_kw: float) -> float:
    tier = period.tiers - 1
    while tier > 0 and period.edges[tier] > peak_kw + 1e-9:
        tier -= 1
    return period.prices[tier]


def paid_for_kw(period: Any, peak_kw: float) -> float:
    """What a period with that peak pays for: the peak or the floor, or under capacity steps the top of its step."""
    peak_kw = max(peak_kw, period.floor_kw)
    for tier in range(1, period.tiers if period.stepped else 0):
        if peak_kw <= period.edges[tier] + HAIR_KW:
            return period.edges[tier]
    return peak_kw


def mark_periods(windows: np.ndarray, periods: np.ndarray) -> None:
    windows["period"] = NONE
    for number, (charge, start, stop) in enumerate(periods[["charge", "start", "stop"]].tolist()):
        windows["period"][start:stop, charge] = number


def battery_unit_kw(stores: np.ndarray) -> float:
    """The batteries' power, as far as they can keep it up for an hour."""
    sustained_kw = np.minimum(stores["charge_kw"], stores["high_kwh"] - stores["low_kwh"])
    return float(sustained_kw[~stores["is_car"]].sum())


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


def cut(sample: Sample, first: int, stop: int) -> Sample:
    """Some of its steps as an episode of their own. So every day can begin a month, and not only the first."""
    problem, stays, floors = sample
    steps = slice(first, stop)
    periods = _cut_periods(problem, first, stop)
    windows = copied(problem.windows[steps])
    mark_periods(windows, periods)
    kept = ~stays.stores["is_car"] | ((stays.arrivals >= first) & (stays.stores["present_until"] <= stop))
    stores = stays.stores[kept]
    stores["present_until"] = np.minimum(stores["present_until"], stop) - first
    floors = floors.copy()
    floors["margin"] *= (stop - first) / floors["stop"]
    floors["stop"] = stop - first
    return Sample(
        problem._replace(steps=problem.steps[steps], context=problem.context[steps], windows=windows, periods=periods),
        Stays(stores, (stays.arrivals[kept] - first).clip(0), stays.steady_kw[kept]),
        floors,
    )


def cuts(sample: Sample, days: int) -> list[tuple[int, int]]:
    """The first step and the end of each run of that many days, or of all that it has, without a gap in the data."""
    steps = sample.problem.steps
    per_day = round(24 / sample.problem.dt)
    length = min(days * per_day, len(steps))
    gaps = np.r_[0, np.isnan(steps["load_kw"] + steps["buy"] + steps["sell"]).cumsum()]
    firsts = np.arange(0, len(steps) - length + 1, per_day)
    return [(first, first + length) for first in firsts[gaps[firsts + length] == gaps[firsts]].tolist()]


def varied(rng: np.random.Generator, sample: Sample, factor: float) -> Sample:
    """With its batteries' power, their hours and its prices of peaks each changed by up to about that factor."""
    problem, stays, floors = sample
    power, hours = factor ** rng.uniform(-1, 0.8, 2)
    periods = copied(problem.periods)
    periods["prices"] *= np.power(factor, rng.uniform(-0.6, 0.6, problem.windows.shape[1]))[periods["charge"], None]
    stores = copied(stays.stores)
    batteries = ~stores["is_car"]
    for name in ("capacity_kwh", "energy_kwh", "low_kwh", "high_kwh", "promised_kwh"):
        stores[name][batteries] *= power * hours
    for name in ("charge_kw", "discharge_kw"):
        stores[name][batteries] *= power
    unit_kw = problem.unit_kw - battery_unit_kw(stays.stores) + battery_unit_kw(stores)
    return Sample(problem._replace(unit_kw=unit_kw, periods=periods), stays._replace(stores=stores), floors)


def mean_round_trip(stores: np.ndarray) -> float:
    return float(stores["charge_efficiency"].mean() * stores["discharge_efficiency"].mean())
