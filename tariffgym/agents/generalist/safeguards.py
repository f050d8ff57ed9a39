"""The checks that keep the network from doing harm at a site unlike those that it learned from. They are compiled.

They narrow the range from which it chooses: to trades that can pay, and to powers that leave enough room under an
import limit later on. Training goes through the same checks.
"""

from typing import Any

import numpy as np

from tariffgym.agents.generalist.problem import (
    BILL_FLOOR,
    DURATION_SHARES,
    ENERGY_FLOOR,
    NONE,
    Problem,
    marginal_price,
    paid_for_kw,
    prices_at,
)
from tariffgym.agents.generalist.sharing import IDLE, SAFE, between
from tariffgym.core.state.now import clip
from tariffgym.devices.storage.physics import power_to, round_trip
from tariffgym.tariffs.tiers import cost_in_tiers


def _sureness(margin: float, days_left: float, step: Any) -> float:
    """That a period ends above its floor: 0 if it is expected a standard deviation above, and 1 at two."""
    return clip(margin / (step.daily_cost_spread * np.sqrt(days_left) + 1e-12) - 1, 0.0, 1.0)


def what_counts(problem: Problem, t: int, floors: np.ndarray, peaks_kw: np.ndarray) -> tuple[float, bool]:
    """The share of an energy price that a saving would take off the bill, and whether a lower peak would save.

    Nothing is saved in a period that ends at its minimum charge, and nothing on energy in one that ends with credit to
    spare. The days that are left are taken to cost what the last week's did.
    """
    step = problem.steps[t]
    energy, bill = floors[ENERGY_FLOOR], floors[BILL_FLOOR]
    energy_days, bill_days = (energy.stop - t) * problem.dt / 24, (bill.stop - t) * problem.dt / 24
    to_come = max(bill_days * step.daily_cost, -max(energy.margin, 0.0))
    has_peaks = False
    for window in problem.windows[t]:
        has_peaks |= window.period != NONE
        if window.period != NONE and bill.margin < np.inf:
            period = problem.periods[window.period]
            paid_kw = paid_for_kw(period, peaks_kw[window.period])
            to_come += cost_in_tiers(period, max(window.usual_kw, paid_kw)) - cost_in_tiers(period, paid_kw)
    bill_share = _sureness(bill.margin + to_come, bill_days, step)
    energy_share = _sureness(energy.margin + energy_days * step.daily_cost, energy_days, step)
    return max(min(bill_share, energy_share), problem.safeguards.least_price_share), has_peaks and bill_share > 0


def room_under_peaks_kw(problem: Problem, t: int, peaks_kw: np.ndarray) -> float:
    """What can be drawn now without passing a peak that is paid for, or that the load has reached by itself."""
    level_kw = np.inf
    for window in problem.windows[t]:
        if window.period != NONE and window.metering:
            reached_kw = max(peaks_kw[window.period], window.month_most_kw)
            level_kw = min(level_kw, paid_for_kw(problem.periods[window.period], reached_kw))
    return level_kw - problem.steps[t].load_kw


def worthwhile_kw(store: Any, step: Any, price_share: float, peaks_count: bool, room_kw: float) -> float:
    """The most that a store should draw to go beyond its promise: for its driver, for a trade, or to shave a peak."""
    worth = store.value_in - store.wear_in
    if store.discharge_kw > 0:
        worth += max(round_trip(store) * (price_share * step.use_price - store.wear_out - store.value_out), 0.0)
    if worth > price_share * step.buy:
        return np.inf if store.is_car else room_kw
    if store.discharge_kw > 0 and peaks_count:
        return room_kw
    unsold_kw = -step.load_kw - (0.0 if worth > price_share * step.sell else step.export_limit_kw)
    return max(unsold_kw, 0.0) if worth >= 0 else 0.0


def least_trade_kw(problem: Problem, t: int, slots: np.ndarray, stores: np.ndarray, price_share: float) -> float:
    """The stores' least total power, if only those discharge for which that earns more than the refill and the wear.

    On an episode's last day, a battery need not refill what it has to spare, if that would earn nothing at the end.
    """
    step = problem.steps[t]
    spends_spare = not problem.credits_spare and (len(problem.steps) - t) * problem.dt <= 24
    idle_kw = using_kw = selling_kw = 0.0
    for slot in slots:
        store = stores[slot.store]
        refill = price_share * (step.refill_price if store.charges_from_grid else step.surplus_price)
        cost = (refill + store.wear_in - store.value_in) / round_trip(store) + store.wear_out + store.value_out
        idle_kw += slot.anchors_kw[IDLE]
        if price_share * step.buy > cost:
            using_kw += slot.anchors_kw[SAFE]
        elif spends_spare and not store.is_car and price_share * step.buy > store.wear_out:
            using_kw += clip(
                power_to(store, store.promised_kwh, problem.dt), slot.anchors_kw[SAFE], slot.anchors_kw[IDLE]
            )
        else:
            using_kw += slot.anchors_kw[IDLE]
        selling_kw += slot.anchors_kw[SAFE if price_share * step.sell > cost else IDLE]
    return min(selling_kw, clip(-step.load_kw, using_kw, idle_kw))


def least_shaving_kw(problem: Problem, t: int, slots: np.ndarray, stores: np.ndarray) -> float:
    """The stores' least total power, if they shave no peak below the level at which that breaks even.

    One kW less saves the peak's price, and costs losses and wear in each hour left that the load spends above the
    level. Around the clock, no store can hold the grid below the load's base.
    """
    step = problem.steps[t]
    cost = np.inf
    for slot in slots:
        store = stores[slot.store]
        if store.discharge_kw > 0:
            cost = min(cost, max(step.refill_price / round_trip(store) + store.wear_out - step.buy, 1e-12))
    level_kw = np.inf
    for window in problem.windows[t]:
        if window.period != NONE and window.metering:
            period = problem.periods[window.period]
            hours_left = window.week_hours * (period.stop - t) * problem.dt / (7 * 24)
            share = marginal_price(period, window.usual_kw) / cost / (hours_left + 1e-12)
            if share >= 1 and window.hours_to_change <= 24:
                return -np.inf
            place = min((share >= DURATION_SHARES).sum(), len(DURATION_SHARES) - 1) - 1
            onward = (share - DURATION_SHARES[place]) / (DURATION_SHARES[place + 1] - DURATION_SHARES[place])
            level_kw = min(level_kw, between(window.duration_kw, place, min(onward, 1.0)))
    return level_kw - step.load_kw


def _late_kw(slot: Any, store: Any, dt: float, is_dearer: bool) -> float:
    """The most of a store's need that one later step can meet."""
    if is_dearer and store.is_car:
        return 0.0
    lowest_kwh = store.low_kwh if store.discharge_kw > 0 else store.energy_kwh
    sure_kw = store.charge_kw * store.taper_to * store.charges_from_grid
    return clip((slot.safe_kwh - lowest_kwh) / (store.charge_efficiency * dt), 0.0, sure_kw)


def find_safe_kwh(
    problem: Problem, t: int, slots: np.ndarray, stores: np.ndarray, steady_kw: np.ndarray, only_prices_count: bool
) -> None:
    """Write what each store must hold after this step, so that the next 24 hours can keep to the import limit.

    Each later step is taken to have the least room that its time of day has had, so cars that may still come count too.
    Going back from the last step, the stores share that room. Where there is less than none, batteries make up for it.
    Chargers with a least power may leave up to that much of it unused.
    A site whose load has passed the limit keeps its batteries' first charge as a backup at all times.
    If `only_prices_count`, no car puts off what it would then have to buy in a dearer step.
    """
    now, dt = problem.steps[t], problem.dt
    last = min(t + round(24 / dt), len(problem.steps) - 1)
    discharge_kw = 0.0
    has_cars = False
    for slot in slots:
        store = stores[slot.store]
        gain_kwh = store.charge_kw * store.charge_efficiency * dt * (store.present_until - 1 - last)
        slot.safe_kwh = max(store.promised_kwh - max(gain_kwh, 0.0), store.low_kwh)
        has_cars |= store.is_car
        discharge_kw += store.discharge_kw * (not store.is_car)
    is_tight = False
    by_price = only_prices_count and has_cars
    for later in range(last, t if by_price or now.import_limit_kw < np.inf else last, -1):
        then = problem.steps[later]
        is_dearer = by_price and prices_at(problem.steps, t, later)[0] > now.buy + 1e-12
        wanted_kw = present_kw = unusable_kw = 0.0
        for slot in slots:
            if stores[slot.store].present_until > later:
                wanted_kw += _late_kw(slot, stores[slot.store], dt, is_dearer)
                present_kw += steady_kw[slot.store]
                unusable_kw = max(unusable_kw, stores[slot.store].min_kw)
        # The cars that are here now are among those that took room on earlier days.
        room_kw = min(then.least_plain_room_kw + present_kw, then.least_room_kw) - unusable_kw
        is_tight |= is_dearer or room_kw < wanted_kw
        for slot in slots:
            store = stores[slot.store]
            if store.present_until > later and room_kw > 0 and wanted_kw > 0:
                given_kw = _late_kw(slot, store, dt, is_dearer) * min(room_kw / wanted_kw, 1.0)
                slot.safe_kwh -= given_kw * store.charge_efficiency * dt
            elif then.least_room_kw < 0 and not store.is_car and discharge_kw > 0:
                given_kw = store.discharge_kw * min(-then.least_room_kw / discharge_kw, 1.0)
                slot.safe_kwh = min(slot.safe_kwh + given_kw / store.discharge_efficiency * dt, store.high_kwh)
    for slot in slots:
        store = stores[slot.store]
        backup_kwh = store.promised_kwh if now.needs_backup and not store.is_car else 0.0
        slot.safe_kwh = max(slot.safe_kwh * is_tight, backup_kwh)


def without_crumb_kw(store: Any, power_kw: float, dt: float) -> float:
    """A charger with a least power leaves no rest that is smaller: a step at that power would overshoot the promise."""
    missing_kw = (store.promised_kwh - store.energy_kwh) / (store.charge_efficiency * dt)
    if power_kw < 0 or not 0 < missing_kw - max(power_kw, store.min_kw) < store.min_kw:
        return power_kw
    if power_kw < store.min_kw / 2:
        return 0.0
    return missing_kw if missing_kw <= store.charge_kw else missing_kw - store.min_kw
