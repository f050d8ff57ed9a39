"""For each battery and car, how much more the rest of its stay costs at another charge than the optimum's.

With the rest of the site held at the optimum, a store's least cost to go is piecewise linear in its energy. Going back
one step merges the step's own pieces into it, in order of their slopes. That is exact where a kWh more never costs less
than the last one did, and an estimate where it does, as when exports pay more than imports cost.
"""

from typing import Any, NamedTuple

import numpy as np

from tariffgym.core.state.accounts import CARRY_OVER
from tariffgym.core.state.carry_over import carry_over_prices
from tariffgym.core.state.snapshot import Snapshot
from tariffgym.devices.storage import Storage, costs_per_kwh, each_step, stays_within
from tariffgym.envs.regret.margins import Margins, margins_of
from tariffgym.episodes.frame import Frame
from tariffgym.simulation.simulator import compiled
from tariffgym.simulation.trace import Columns

STORE, LOWEST_KWH, LEVELS_PER_KWH, VALUES = range(4)
"""The columns of a table. From `VALUES` on, there is one for each of some evenly spaced levels of energy."""
_FEWEST_LEVELS, _MOST_LEVELS, _MOST_VALUES = 9, 33, 500_000


class StoreTable(NamedTuple):
    """A row for each store and each step that it stays beyond. Those of step t are from `first_rows[t]` on."""

    rows: np.ndarray
    first_rows: np.ndarray


class _Steps(NamedTuple):
    """Each step of each stay, as in the optimum."""

    meter: np.ndarray
    step: np.ndarray
    power_kw: np.ndarray
    energy_kwh: np.ndarray  # after the step
    least_kw: np.ndarray
    most_kw: np.ndarray
    cost_in: np.ndarray  # of a kWh, without the bill
    cost_out: np.ndarray


def value_at(row: np.ndarray, energy_kwh: float) -> float:
    """Between the levels of a table's row. It is compiled."""
    gaps = len(row) - VALUES - 1
    position = min(max((energy_kwh - row[LOWEST_KWH]) * row[LEVELS_PER_KWH], 0.0), gaps)
    below = min(int(position), gaps - 1)
    return row[VALUES + below] + (position - below) * (row[VALUES + below + 1] - row[VALUES + below])


def _insert(pieces: np.ndarray, count: int, slope: float, length_kwh: float) -> int:
    """`pieces` has `count` rows of a slope and a length, in rising order of the slope. Returns their new count."""
    if length_kwh <= 0:
        return count
    place = 0
    while place < count and pieces[place, 0] < slope:
        place += 1
    if place < count and pieces[place, 0] == slope:
        pieces[place, 1] += length_kwh
        return count
    for later in range(count, place, -1):
        pieces[later, 0], pieces[later, 1] = pieces[later - 1, 0], pieces[later - 1, 1]
    pieces[place, 0], pieces[place, 1] = slope, length_kwh
    return count + 1


def _add_step(pieces: np.ndarray, count: int, steps: _Steps, at: int, margins: Margins, store: Any, dt: float) -> int:
    """A piece for each range of power with one price. A kWh more before the step saves what storing it would cost."""
    meter, step = steps.meter[at], steps.step[at]
    from_kw = steps.least_kw[at]
    while from_kw < steps.most_kw[at]:
        to_kw = steps.most_kw[at] if from_kw >= 0 else 0.0
        price = margins.lowest[meter, step]
        for kink in range(margins.rise.shape[2]):
            kink_kw = steps.power_kw[at] + margins.room_kw[meter, step, kink]
            if kink_kw <= from_kw:
                price += margins.rise[meter, step, kink]
            else:
                to_kw = min(to_kw, kink_kw)
        price += steps.cost_in[at] if from_kw >= 0 else -steps.cost_out[at]
        stored = store.charge_efficiency if from_kw >= 0 else 1 / store.discharge_efficiency
        count = _insert(pieces, count, -price / stored, (to_kw - from_kw) * stored * dt)
        from_kw = to_kw
    return count


def _keep_between(pieces: np.ndarray, count: int, from_kwh: float, to_kwh: float, retention: float) -> int:
    """Undo the step's leak, and drop what lies outside a range, which is counted from where the pieces begin."""
    kept = 0
    begins_kwh = 0.0
    for piece in range(count):
        ends_kwh = begins_kwh + pieces[piece, 1] / retention
        length_kwh = min(ends_kwh, to_kwh) - max(begins_kwh, from_kwh)
        if length_kwh > 1e-12:
            pieces[kept, 0], pieces[kept, 1] = pieces[piece, 0] * retention, length_kwh
            kept += 1
        begins_kwh = ends_kwh
    return kept


def _write_row(
    row: np.ndarray, pieces: np.ndarray, count: int, low_kwh: float, high_kwh: float, own_kwh: float
) -> None:
    """The cost to go at each level, less that at `own_kwh`."""
    gap_kwh = max(high_kwh - low_kwh, 1e-9) / (len(row) - VALUES - 1)
    row[LOWEST_KWH], row[LEVELS_PER_KWH] = low_kwh, 1 / gap_kwh
    piece = 0
    passed_kwh = passed_cost = 0.0
    for level in range(len(row) - VALUES if count else 0):
        while piece < count - 1 and passed_kwh + pieces[piece, 1] < level * gap_kwh:
            passed_cost += pieces[piece, 0] * pieces[piece, 1]
            passed_kwh += pieces[piece, 1]
            piece += 1
        row[VALUES + level] = passed_cost + pieces[piece, 0] * (level * gap_kwh - passed_kwh)
    own = value_at(row, own_kwh)
    for column in range(VALUES, len(row)):
        row[column] -= own


def _fill_rows(
    rows: np.ndarray, stays: Any, stores: Any, end_prices: np.ndarray, steps: _Steps, margins: Margins, dt: float
) -> None:
    """A row for each of the `steps`, from the last to the first."""
    pieces = np.zeros((margins.lowest.shape[1] * (margins.rise.shape[2] + 2) + 2, 2))
    at = len(rows)
    for number in range(len(stays) - 1, -1, -1):
        stay, store = stays[number], stores[number]
        is_held = store.charges_from_grid and not store.may_end_lower
        low_kwh = max(stay.low_kwh, stay.promised_kwh * is_held)
        lacking_price = end_prices[number, 0] / store.charge_efficiency
        spare_price = end_prices[number, 1] / store.charge_efficiency
        count = _insert(pieces, 0, -lacking_price, stay.promised_kwh - low_kwh)
        count = _insert(pieces, count, -spare_price, stay.high_kwh - stay.promised_kwh)
        for _ in range(stay.end - stay.start):
            at -= 1
            _write_row(rows[at], pieces, count, low_kwh, stay.high_kwh, steps.energy_kwh[at])
            count = _add_step(pieces, count, steps, at, margins, store, dt)
            reach_kwh = (low_kwh - steps.most_kw[at] * store.charge_efficiency * dt) / store.retention
            low_kwh = min(max(reach_kwh, stay.low_kwh), stay.high_kwh)
            count = _keep_between(pieces, count, low_kwh - reach_kwh, stay.high_kwh - reach_kwh, store.retention)


def _end_prices(start: Snapshot, stores: np.ndarray) -> np.ndarray:
    """Of a kWh that each store lacks at its end, and of one that it has to spare."""
    prices = np.zeros((len(stores), 2))
    for number in np.flatnonzero(~stores["is_car"] & (CARRY_OVER in start.accounts)):
        prices[number] = carry_over_prices(start, stores["meter_index"][number])
    return prices


def _optimal_steps(stays: np.ndarray, start: Snapshot, frame: Frame, trace: Columns, grid_kw: np.ndarray) -> _Steps:
    names = {unit.place: unit.name for unit in frame.units if unit.model is Storage}
    power_kw, soc = (np.array([trace[f"{names[n]}/{what}"] for n in range(len(names))]) for what in ("kw", "soc"))
    stay, step = each_step(stays, start.steps)
    unit, stores = stays["unit"][stay], start.of(Storage)
    meter = stores["meter_index"][unit]
    rest_kw = grid_kw[meter, step] - power_kw[unit, step]
    surplus_kw = np.where(stores["charges_from_grid"][unit], np.inf, (-rest_kw).clip(0))
    demand_kw = np.where(stores["exports"][unit], np.inf, rest_kw.clip(0))
    return _Steps(
        meter,
        step,
        power_kw[unit, step],
        soc[unit, step] * stays["capacity_kwh"][stay],
        -np.minimum(stays["discharge_kw"][stay], demand_kw),
        np.minimum(stays["charge_kw"][stay], surplus_kw),
        *(costs[unit] for costs in costs_per_kwh(stores)),
    )


def store_table(start: Snapshot, end: Snapshot, frame: Frame, trace: Columns) -> StoreTable:
    """From the episode's started snapshot, that at the optimum's end, and the optimum's trace."""
    every_stay = stays_within(start, start.steps)
    every_stay["end"] = np.minimum(every_stay["end"], start.steps)
    store_steps = (every_stay["end"] - every_stay["start"]).sum()
    width = VALUES + np.clip(_MOST_VALUES // max(store_steps, 1), _FEWEST_LEVELS, _MOST_LEVELS)
    grid_kw = np.array([trace[f"{name}/grid_kw"] for name in frame.meter_names])
    is_car = start.of(Storage)["is_car"][every_stay["unit"]]
    all_rows, all_steps = [np.zeros((0, width))], [np.zeros(0, int)]
    # Load management shares a limit among cars in good time, so a car that is behind does not pay its penalty.
    for stays, with_limits in ((every_stay[~is_car], True), (every_stay[is_car], False)):
        if not len(stays):
            continue
        stores = start.of(Storage)[stays["unit"]]
        steps = _optimal_steps(stays, start, frame, trace, grid_kw)
        margins = margins_of(end, grid_kw, with_limits=with_limits)
        rows = np.zeros((len(steps.step), width))
        compiled(_fill_rows)(rows, stays, stores, _end_prices(start, stores), steps, margins, start.dt)
        stay = each_step(stays, start.steps)[0]
        rows[:, STORE] = stays["unit"][stay]
        stays_on = steps.step + 1 < stays["end"][stay]
        all_rows.append(rows[stays_on])
        all_steps.append(steps.step[stays_on])
    step = np.concatenate(all_steps)
    order = np.argsort(step, kind="stable")
    first_rows = np.searchsorted(step[order], np.arange(start.steps + 1))
    return StoreTable(np.concatenate(all_rows)[order].astype(np.float32), first_rows.astype(np.int32))
