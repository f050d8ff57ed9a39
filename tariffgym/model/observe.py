"""Observations, all within [-1, 1], and their names.

Powers at a root meter are observed on the scale of its levers: squash((kW − reference) / span).
"""

import numpy as np

from tariffgym.model.devices import appliance, heat, house, sources, storage, tank
from tariffgym.model.devices.heat import wanted_kw
from tariffgym.model.devices.house import in_band
from tariffgym.model.devices.sources import available_kw
from tariffgym.model.devices.storage import floor_kwh, pack_at, power_to, present, see_stores
from tariffgym.model.devices.tank import warmth
from tariffgym.model.lanes import add_up, bits, choose, side_by_side, write
from tariffgym.model.packs import Packed, firsts
from tariffgym.model.primitives import fetch
from tariffgym.model.records import DAY_OFF, DAY_SIN, Record, State, clip, compiled, squash
from tariffgym.model.tariffs.settle import export_price
from tariffgym.model.template import Template

BLIND, SEE_DEVICES, SEE_METERS = range(3)
_HOURS = (1, 2, 4, 8)
_ERROR_LEFT = (0.8, 0.7, 0.6, 0.4)
_CLOCK = ("day_sin", "day_cos", "year_sin", "year_cos", "day_off", "time_left")
_ROOT = (
    *("load", "load_error", "load_peak_12h", "paid_level", "price", "export_price", "cheapest_24h", "mean_price_24h"),
    *(f"{what}_in_{hours}h" for hours in _HOURS for what in ("load", "price")),
)
_TOTALS = {
    "charge_below": ("connected", "missing", "room", "spare", "stored", "steady_power", "forced_power", "stay_left"),
    "reserve": ("tank_mean", "tank_lowest"),
    "setback": ("air", "wall", "outdoor", "occupied"),
    "start_below": ("waiting", "slack"),
}
_BY_DEVICE = {"stores": storage, "sources": sources, "tanks": tank, "houses": house, "appliances": appliance}


def observation_names(template: Template, view: int) -> list[str]:
    """The names of what `observe` writes, in its order."""
    names, labels = list(_CLOCK), template.layout.names
    for name, meter in zip(labels["meters"], template.state.meters, strict=True):
        if meter["parent"] < 0:
            totals = [total for lever, seen in _TOTALS.items() if meter[lever] >= 0 for total in seen]
            names += [f"{name}/{what}" for what in (*_ROOT, *(totals if view == SEE_METERS else ()))]
        elif view == SEE_DEVICES:
            names += [f"{name}/load", *([f"{name}/paid_level"] if meter["peaked"] else [])]
    for kind, module in {"heats": heat, **(_BY_DEVICE if view == SEE_DEVICES else {})}.items():
        names += [f"{name}/{what}" for name in labels[kind] for what in module.SEEN]
    return names


@compiled
def _see_eight(seen: np.ndarray, at: int, eight: tuple[float, ...]) -> None:
    """`squash` of each, with one division. It takes the largest floats to 1."""
    values = side_by_side(eight)
    write(seen, at, (values / (1.0 + max(values, 0 - values)),))


@compiled
def _ahead(head: Record, root: Record, series: np.ndarray, t: int, horizon: int, error: float) -> tuple[float, float]:
    """The load against the reference, and the price against the present one, each on its scale."""
    ahead = min(t + _HOURS[horizon] * head.per_day // 24, head.steps - 1)
    load_kw = series[root.outlook][ahead] + _ERROR_LEFT[horizon] * error - series[root.reference][t]
    if ahead >= series[root.known][t]:
        ahead = ahead - head.per_day if ahead >= head.per_day else t
    return load_kw * (1 / root.span_kw), (series[root.buy][ahead] - series[root.buy][t]) * (1 / root.price_scale)


@compiled
def _see_root(head: Record, root: Record, series: np.ndarray, t: int, seen: np.ndarray, at: int) -> int:
    reference, per_kw, per_price = series[root.reference][t], 1 / root.span_kw, 1 / root.price_scale
    # Each episode of a batch has these rows to itself, and the processor cannot follow so many by itself.
    fetch(series[root.net], 8 * (t + 4))
    fetch(series[root.outlook_max], 8 * (t + 4))
    fetch(series[root.outlook], 8 * (t + 4 + _HOURS[-1] * head.per_day // 24))
    error = 0.0
    for quarters in range(4):
        earlier = max(t - quarters * head.per_day // 96, 0)
        error += (series[root.net][earlier] - series[root.outlook][earlier]) / 4
    price = series[root.buy][t]
    now = (
        (series[root.net][t] - reference) * per_kw,
        error * per_kw,
        (series[root.outlook_max][t] + 0.6 * error - reference) * per_kw,
        min((root.paid_kw - reference) * per_kw, 1e300),
        price * per_price - 1,
        export_price(root, series, t) * per_price,
        (series[root.cheapest][t] - price) * per_price,
        (series[root.mean_price][t] - price) * per_price,
    )
    soon = _ahead(head, root, series, t, 0, error) + _ahead(head, root, series, t, 1, error)
    later = _ahead(head, root, series, t, 2, error) + _ahead(head, root, series, t, 3, error)
    _see_eight(seen, at, now)
    _see_eight(seen, at + 8, soon + later)
    return at + 16


@compiled
def _see_stores(stores: Packed, root: Record, t: int, dt: float, seen: np.ndarray, at: int) -> int:
    start, stop, span_kw = root.first_store, root.end_store, root.span_kw
    count = missing = room = spare = stored = steady = forced = hours_left = 0.0
    for first in firsts(start, stop):
        pack = pack_at(stores, first)
        here = present(pack, t, first, start, stop)
        if bits(here):
            hours, lacking = (pack.end - t) * dt, choose(here, pack.car * (pack.need - pack.energy), 0)
            forced_kw = max(power_to(pack, floor_kwh(pack, pack.end - (t + 1), dt), dt), 0.0)
            count = add_up(count, choose(here, 1, 0))
            missing = add_up(missing, max(lacking, 0.0))
            spare = add_up(spare, max(0 - lacking, 0.0))
            room = add_up(room, choose(here, pack.high - pack.energy, 0))
            stored = add_up(stored, choose(here, pack.energy - pack.low, 0))
            steady = add_up(steady, choose(here, max(lacking, 0.0) / hours, 0))
            forced = add_up(forced, choose(here, forced_kw, 0))
            hours_left = add_up(hours_left, choose(here, pack.car * hours, 0))
    seen[at] = count / (stop - start)
    for offset, total in enumerate((missing, room, spare, stored, 4 * steady, 4 * forced)):
        seen[at + 1 + offset] = squash(total / (2 * span_kw))
    seen[at + 7] = squash(hours_left / max(count, 1.0) / 4)
    return at + 8


@compiled
def _see_totals(state: State, index: int, t: int, seen: np.ndarray, at: int) -> int:
    head, series, meters = state.head, state.series, state.meters
    root = meters[index]
    if root.charge_below >= 0:
        at = _see_stores(state.stores, root, t, head.dt, seen, at)
    if root.reserve >= 0:
        count, total, lowest = 0, 0.0, 1.0
        for one in state.tanks:
            if meters[one.meter].root == index:
                count, total, lowest = count + 1, total + warmth(one), min(lowest, warmth(one))
        seen[at], seen[at + 1] = total / count, lowest
        at += 2
    if root.setback >= 0:
        count, air, wall, occupied = 0, 0.0, 0.0, 0.0
        for home in state.houses:
            if meters[home.meter].root == index:
                count, air, wall = count + 1, air + in_band(home, home.air), wall + in_band(home, home.wall)
                occupied += clip(series[home.occupancy][t], 0.0, 1.0)
                seen[at + 2] = squash((series[home.outdoor][t] - 15) / 15)
        seen[at], seen[at + 1], seen[at + 3] = air / count, wall / count, occupied / count
        at += 4
    if root.start_below >= 0:
        waiting_kw, slack = 0.0, 1.0
        for machine in state.appliances:
            if machine.waiting and meters[machine.meter].root == index:
                waiting_kw += machine.mean_kw
                slack = min(slack, squash(series[machine.slack][t] * head.dt / 4))
        seen[at], seen[at + 1] = squash(4 * waiting_kw / root.span_kw), slack
        at += 2
    return at


@compiled
def _see_devices(state: State, t: int, seen: np.ndarray, at: int) -> None:
    series, meters, dt = state.series, state.meters, state.head.dt
    of_stores = seen[at : at + 4 * state.stores.size]
    see_stores(state.head, state.stores, of_stores)
    at += len(of_stores)
    for source in state.sources:
        seen[at] = squash(available_kw(source, series, t) / meters[meters[source.meter].root].span_kw)
        at += 1
    for one in state.tanks:
        seen[at], seen[at + 1] = warmth(one), squash(10 * series[one.draw][t] * dt / one.litres)
        at += 2
    for home in state.houses:
        seen[at], seen[at + 1] = in_band(home, home.air), in_band(home, home.wall)
        seen[at + 2], seen[at + 3] = squash((series[home.outdoor][t] - 15) / 15), clip(series[home.occupancy][t], 0, 1)
        at += 4
    for machine in state.appliances:
        seen[at], seen[at + 1] = machine.waiting, machine.waiting * squash(series[machine.slack][t] * dt / 4)
        seen[at + 2] = 0.0 if machine.phase < 0 else 1 - machine.phase / machine.length
        at += 3


@compiled
def observe(state: State, view: int, seen: np.ndarray) -> None:
    head, series, meters = state.head, state.series, state.meters
    t = min(head.t, head.steps - 1)
    for row in range(DAY_SIN, DAY_OFF + 1):
        seen[row - DAY_SIN] = series[row][t]
    seen[5] = 1 - head.t / head.steps
    at = 6
    for index, meter in enumerate(meters):
        if meter.parent < 0:
            at = _see_root(head, meter, series, t, seen, at)
            if view == SEE_METERS:
                at = _see_totals(state, index, t, seen, at)
        elif view == SEE_DEVICES:
            span_kw = meters[meter.root].span_kw
            seen[at] = squash(series[meter.load][t] / span_kw)
            at += 1
            if meter.peaked:
                seen[at] = squash(meter.paid_kw / span_kw) if meter.paid_kw < np.inf else 1.0
                at += 1
    for one in state.heats:
        seen[at] = squash(wanted_kw(one, series, t) / one.scale_kw)
        at += 1
    if view == SEE_DEVICES:
        _see_devices(state, t, seen, at)
