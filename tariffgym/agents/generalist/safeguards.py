"""The checks that keep the network from doing harm at a site unlike those that it learned from. They are compiled.

They narrow the range from which it chooses: to trades that can pay, and to powers that leave enough room under an
import limit later on. Training goes through the same checks.
"""

from typing import Any

import numpy as np

from tariffgym.agents.generalist.problem import BILL_FLOOR, ENERGY_FLOOR, NONE, Problem, paid_for_kw
from tariffgym.agents.generalist.sharing import IDLE, SAFE
from tariffgym.core.state.now import clip
from tariffgym.tariffs.tiers import cost_in_tiers


def _sureness(margin: float, days_left: float, step: Any) -> float:
    """That a period ends above its floor: 0 at even odds, and 1 if it is expected a standard deviation above."""
    return clip(margin / (step.daily_cost_spread * np.sqrt(days_left) + 1e-12), 0.0, 1.0)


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
        worth += max(store.efficiency**2 * (price_share * step.use_price - store.wear_out - store.value_out), 0.0)
    if worth > price_share * step.buy:
        return np.inf if store.is_car else room_kw
    if store.discharge_kw > 0 and peaks_count:
        return room_kw
    unsold_kw = -step.load_kw - (0.0 if worth > price_share * step.sell else step.export_limit_kw)
    return max(unsold_kw, 0.0) if worth >= 0 else 0.0


def least_trade_kw(slots: np.ndarray, stores: np.ndarray, step: Any, price_share: float) -> float:
    """The stores' least total power, if only those discharge for which that earns more than the refill and the wear."""
    idle_kw = using_kw = selling_kw = 0.0
    for slot in slots:
        store = stores[slot.store]
        refill = price_share * (step.refill_price if store.charges_from_grid else step.surplus_price)
        cost = (refill + store.wear_in - store.value_in) / store.efficiency**2 + store.wear_out + store.value_out
        idle_kw += slot.anchors_kw[IDLE]
        using_kw += slot.anchors_kw[SAFE if price_share * step.buy > cost else IDLE]
        selling_kw += slot.anchors_kw[SAFE if price_share * step.sell > cost else IDLE]
    return min(selling_kw, clip(-step.load_kw, using_kw, idle_kw))


def _late_kw(slot: Any, store: Any, dt: float) -> float:
    """The most of a store's need that one later step can meet."""
    lowest_kwh = store.low_kwh if store.discharge_kw > 0 else store.energy_kwh
    sure_kw = store.charge_kw * store.taper_to * store.charges_from_grid
    return clip((slot.safe_kwh - lowest_kwh) / (store.efficiency * dt), 0.0, sure_kw)


def find_safe_kwh(problem: Problem, t: int, slots: np.ndarray, stores: np.ndarray, steady_kw: np.ndarray) -> None:
    """Write what each store must hold after this step, so that the next 24 hours can keep to the import limit.

    Each later step is taken to have the least room that its time of day has had, so cars that may still come count too.
    Going back from the last step, the stores share that room. Where there is less than none, batteries make up for it.
    A site whose load has passed the limit keeps its batteries' first charge as a backup at all times.
    """
    now, dt = problem.steps[t], problem.dt
    last = min(t + round(24 / dt), len(problem.steps) - 1)
    discharge_kw = 0.0
    for slot in slots:
        store = stores[slot.store]
        gain_kwh = store.charge_kw * store.efficiency * dt * (store.present_until - 1 - last)
        slot.safe_kwh = max(store.promised_kwh - max(gain_kwh, 0.0), store.low_kwh)
        discharge_kw += store.discharge_kw * (not store.is_car)
    is_tight = False
    for later in range(last, t if now.import_limit_kw < np.inf else last, -1):
        then = problem.steps[later]
        wanted_kw = present_kw = 0.0
        for slot in slots:
            if stores[slot.store].present_until > later:
                wanted_kw += _late_kw(slot, stores[slot.store], dt)
                present_kw += steady_kw[slot.store]
        # The cars that are here now are among those that took room on earlier days.
        room_kw = min(then.least_plain_room_kw + present_kw, then.least_room_kw)
        is_tight |= room_kw < wanted_kw
        for slot in slots:
            store = stores[slot.store]
            if store.present_until > later and room_kw > 0 and wanted_kw > 0:
                slot.safe_kwh -= _late_kw(slot, store, dt) * min(room_kw / wanted_kw, 1.0) * store.efficiency * dt
            elif then.least_room_kw < 0 and not store.is_car and discharge_kw > 0:
                given_kw = store.discharge_kw * min(-then.least_room_kw / discharge_kw, 1.0)
                slot.safe_kwh = min(slot.safe_kwh + given_kw / store.efficiency * dt, store.high_kwh)
    for slot in slots:
        store = stores[slot.store]
        backup_kwh = store.promised_kwh if now.needs_backup and not store.is_car else 0.0
        slot.safe_kwh = max(slot.safe_kwh * is_tight, backup_kwh)
