"""The network's inputs, by name. None has a size or a currency, so that one network serves every site.

Powers are in the problem's `unit_kw`, energies in hours of that power, and prices in its `price_scale`. The plain
factors, such as the 2 in `2 * (...)`, only bring a feature near the range from -1 to 1. context.py works out the
features that no action changes, and this file the rest. The functions are compiled.
"""

from dataclasses import fields
from typing import Any

import numpy as np

from tariffgym.agents.generalist.problem import NONE, Problem, marginal_price, paid_for_kw
from tariffgym.agents.generalist.sharing import FORCED, MOST, STEADY
from tariffgym.core.state.records import Record


class PriceFeatures(Record):
    """The calendar, and the present price against those of the next 23 hours."""

    day_sin: float
    day_cos: float
    day_off: float
    day_off_tomorrow: float
    step_hours: float
    worth_to_driver: float  # of a kWh beyond the promise, less its price
    rise_in_1h: float
    rise_in_2h: float
    rise_in_4h: float
    rise_in_8h: float
    above_cheapest_3h: float
    below_dearest_3h: float
    storing_gain_3h: float  # of a kWh that is bought now and used in the dearest hour, after losses and wear
    above_cheapest_8h: float
    below_dearest_8h: float
    storing_gain_8h: float
    above_cheapest_23h: float
    below_dearest_23h: float
    storing_gain_23h: float
    using_gain: float  # of a stored kWh that is used now and replaced in the cheapest hour
    selling_gain: float  # the same for one that is sold
    sell_less_buy: float
    below_best_sale: float
    above_worst_sale_6h: float
    above_worst_sale_12h: float
    surplus_gain: float  # of a kWh that is stored rather than sold
    cheaper_hours_before_use: float  # before the next hour that is worth storing for
    hours_before_use: float
    dearer_hours_before_refill: float


class LoadFeatures(Record):
    """The load with cars charging steadily. `Problem.context` holds these in kW, so that sizes can still change."""

    load: float
    error: float
    error_90min: float
    error_8h: float
    change: float
    jumpiness_week: float
    jumpiness_3h: float
    surplus_6h: float
    surplus_14h: float
    surplus_23h: float
    dear_load_6h: float  # the energy that is expected in hours that are worth storing for
    dear_load_14h: float
    dear_load_23h: float


class StoreFeatures(Record):
    """The stores that are present, together."""

    fullness: float
    stored: float
    room: float
    missing: float  # of what is promised
    least_power: float
    steady_power: float
    most_power: float
    episode_ending: float


class WindowFeatures(Record):
    """A charge on peaks. Its *line* is the peak that is paid for, or `unit_kw` under the usual one if higher."""

    exists: float
    price_at_line: float
    price_above_line: float
    line_over_usual: float
    load_over_line: float
    week_most_over_line: float
    month_most_over_line: float
    last_day_over_line: float
    forecast_most_over_line: float
    forecast_lack: float  # the energy that is expected over the line, less what is stored
    forecast_feared_lack: float  # the same if the load is well above its forecast
    forecast_energy: float
    forecast_energy_soon: float
    hours_to_change: float
    half_months_left: float
    stepped: float


class MixFeatures(Record):
    """What weights of format 1 do not see."""

    energy_is_void: float  # how surely a credit or a minimum charge leaves nothing to save on energy
    battery_share: float  # of the stores' charging power
    cars_missing: float


def _dtype(features: Any) -> np.dtype:
    return np.dtype([(each.name, np.float32) for each in fields(features)])


PRICES, LOAD, STORES, WINDOW, MIX = map(
    _dtype, (PriceFeatures, LoadFeatures, StoreFeatures, WindowFeatures, MixFeatures)
)
_GROUPS = {
    "prices": PRICES,
    "load": LOAD,
    "stores": STORES,
    # Of the charges that are metered now, the two with the lowest lines; and the next to be metered.
    "first_window": WINDOW,
    "second_window": WINDOW,
    "next_window": WINDOW,
    "mix": MIX,
}
NAMES = tuple(f"{group}.{name}" for group, dtype in _GROUPS.items() for name in dtype.names or ())
_SIZES = [len(dtype.names or ()) for dtype in _GROUPS.values()]
_, LOAD_AT, STORES_AT, _FIRST_AT, _SECOND_AT, _NEXT_AT, _MIX_AT = np.cumsum([0, *_SIZES[:-1]])

_HOURS_IN_HALF_A_MONTH = 360
_LEAD_HOURS = np.array([0.5, 1.0, 2.0, 3.0, 4.0, 5.0, 6.0, 8.0, 10.0, 12.0, 14.0])
"""The forecast is read so far ahead. Each reading stands for its `_LEAD_WIDTHS_HOURS`."""
_LEAD_WIDTHS_HOURS = np.array([0.75, 0.75, 1.0, 1.0, 1.0, 1.0, 1.5, 2.0, 2.0, 2.0, 2.0])
_ERROR_LEFT = 0.88**_LEAD_HOURS
_SOON_HOURS = 3
_FEARED_SPREADS = 1.5


def _line_kw(problem: Problem, window: Any, peaks_kw: np.ndarray) -> float:
    paid_kw = paid_for_kw(problem.periods[window.period], peaks_kw[window.period])
    return max(paid_kw, window.usual_kw - problem.unit_kw)


def _choose_charges(problem: Problem, t: int, peaks_kw: np.ndarray) -> tuple[int, int, int]:
    """Those of the first, the second and the next window, or NONE."""
    first = second = following = NONE
    first_kw = second_kw = soonest_hours = np.inf
    for charge, window in enumerate(problem.windows[t]):
        if window.period == NONE:
            continue
        if window.metering:
            line_kw = _line_kw(problem, window, peaks_kw)
            if line_kw < first_kw:
                first, first_kw, second, second_kw = charge, line_kw, first, first_kw
            elif line_kw < second_kw:
                second, second_kw = charge, line_kw
        elif window.hours_to_change < soonest_hours:
            following, soonest_hours = charge, window.hours_to_change
    return first, second, following


def _observe_window(problem: Problem, t: int, charge: int, line_kw: float, stored_kwh: float, features: Any) -> None:
    window = problem.windows[t, charge]
    period = problem.periods[window.period]
    unit_kw = problem.unit_kw
    expected_kwh = soon_kwh = feared_kwh = 0.0
    most_kw = -3 * unit_kw
    for lead, hours in enumerate(_LEAD_HOURS):
        later = t + max(int(hours / problem.dt + 0.5), 1)
        if later < len(problem.steps) and problem.windows[later, charge].metering:
            then = problem.steps[later]
            over_kw = then.expected_kw + _ERROR_LEFT[lead] * problem.steps[t].lasting_error_kw - line_kw
            expected_kwh += _LEAD_WIDTHS_HOURS[lead] * max(over_kw, 0.0)
            soon_kwh += _LEAD_WIDTHS_HOURS[lead] * max(over_kw, 0.0) * (hours <= _SOON_HOURS)
            feared_kwh += _LEAD_WIDTHS_HOURS[lead] * max(over_kw + _FEARED_SPREADS * then.spread_kw, 0.0)
            most_kw = max(most_kw, over_kw)
    features.exists = 1.0
    features.price_at_line = marginal_price(period, line_kw) / (100 * problem.price_scale)
    features.price_above_line = marginal_price(period, line_kw + 0.3 * unit_kw) / (100 * problem.price_scale)
    features.line_over_usual = 2 * (line_kw - window.usual_kw) / unit_kw
    features.load_over_line = 2 * (problem.steps[t].plain_kw - line_kw) / unit_kw
    features.week_most_over_line = 2 * (window.week_most_kw - line_kw) / unit_kw
    features.month_most_over_line = 2 * (window.month_most_kw - line_kw) / unit_kw
    features.last_day_over_line = 2 * (window.last_day_kw - line_kw) / unit_kw
    features.forecast_most_over_line = 2 * most_kw / unit_kw
    features.forecast_lack = (expected_kwh - stored_kwh) / unit_kw
    features.forecast_feared_lack = (feared_kwh - stored_kwh) / unit_kw
    features.forecast_energy = expected_kwh / unit_kw
    features.forecast_energy_soon = soon_kwh / unit_kw
    features.hours_to_change = min(window.hours_to_change, 24.0) / 4
    features.half_months_left = min((period.stop - t) * problem.dt / _HOURS_IN_HALF_A_MONTH, 2.5)
    features.stepped = period.stepped


def observe(problem: Problem, t: int, peaks_kw: np.ndarray, totals: Any, price_share: float, inputs: np.ndarray) -> int:
    """Write the `inputs` of step `t`, in the order of `NAMES`. Returns the charge of the first window, or NONE."""
    unit_kw = problem.unit_kw
    for place in range(len(inputs)):
        inputs[place] = problem.context[t, place] / (unit_kw if place >= LOAD_AT else 1.0) if place < STORES_AT else 0.0

    stores = inputs[STORES_AT:_FIRST_AT].view(STORES)[0]
    stores.fullness = 2 * totals.stored_kwh / (totals.stored_kwh + totals.room_kwh + 1e-9) - 1
    stores.stored = totals.stored_kwh / unit_kw
    stores.room = totals.room_kwh / unit_kw
    stores.missing = totals.missing_kwh / unit_kw / 2
    stores.least_power = totals.anchors_kw[FORCED] / unit_kw
    stores.steady_power = 2 * totals.anchors_kw[STEADY] / unit_kw
    stores.most_power = totals.anchors_kw[MOST] / unit_kw
    stores.episode_ending = 2 * max(1 - (len(problem.steps) - t) * problem.dt / 24, 0.0)

    mix = inputs[_MIX_AT:].view(MIX)[0]
    mix.energy_is_void = 1 - price_share
    mix.battery_share = totals.battery_charge_kw / totals.charge_kw
    mix.cars_missing = totals.cars_missing_kwh / unit_kw / 2

    charges = _choose_charges(problem, t, peaks_kw)
    for charge, place in zip(charges, (_FIRST_AT, _SECOND_AT, _NEXT_AT)):  # noqa: B905 (Numba has no `strict`)
        if charge != NONE:
            features = inputs[place : place + _SECOND_AT - _FIRST_AT].view(WINDOW)[0]
            line_kw = _line_kw(problem, problem.windows[t, charge], peaks_kw)
            _observe_window(problem, t, charge, line_kw, totals.stored_kwh, features)
    return charges[0]
