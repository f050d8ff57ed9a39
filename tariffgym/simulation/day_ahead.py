"""The part of a `-v2` observation that belongs to the clock and the meters. All of it is compiled.

Nothing in it has a size or a currency. A price is given less the mean of the next 24 hours, over their spread. A power
is given in spans, which is about what the meter's devices can move. Plain factors only bring an entry near ±0.5.
"""

import numpy as np

from tariffgym.core.state.ahead import READINGS, expected_kw, outlook_error_kw, priced_step, reading_step
from tariffgym.core.state.now import Now, squash
from tariffgym.core.state.records import Series
from tariffgym.core.state.snapshot import DAY_COS, DAY_OFF, DAY_SIN, ZERO

UNSEEN = -1
_FINE = (0, 1, 2, 3, 4, 6, 8, 10, 12, 15, 18, 21, READINGS)
_COARSE = (0, 1, 4, 12, READINGS)
"""Readings are averaged from each of these hours up to the next."""
_LEAST_SPREAD = 0.05
"""As a share of the usual price."""


def _by_hours(what: str, edges: tuple[int, ...]) -> tuple[str, ...]:
    return (what, *(f"{what}_in_{hours}h" for hours in edges[1:-1]))


CLOCK = ("day_sin", "day_cos", "day_off", "day_off_tomorrow", "step_length", "ending")
_PRICES = (
    *_by_hours("price", _FINE),
    *_by_hours("export_price", _COARSE),
    *("above_cheapest", "below_dearest", "price_rank", "mean_price", "price_spread", "published", "network_fee"),
)
_LOADS = (
    *_by_hours("load", _FINE),
    *("net_load", "load_error", "load_noise", "surplus_6h", "surplus_24h", "peak_is_charged", "paid_level"),
)
_LIMITS = ("import_room", "import_room_24h", "export_room", "export_room_24h", "limit_price")
TOP_METER = (*_PRICES, *_LOADS, *_LIMITS)
MEMBER = ("load", "price", "export_price", *_LIMITS)


def _put(seen: np.ndarray, at: int, values: tuple[float, ...]) -> int:
    """Write from a place on, and return the next one."""
    for offset in range(len(values)):
        seen[at + offset] = values[offset]
    return at + len(values)


def _put_means(seen: np.ndarray, at: int, readings: np.ndarray, edges: tuple[int, ...], zero: float, one: float) -> int:
    """Likewise the mean of each stretch of readings, less `zero` and over `one`."""
    for stretch in range(len(edges) - 1):
        total = 0.0
        for reading in range(edges[stretch], edges[stretch + 1]):
            total += readings[reading]
        seen[at + stretch] = squash((total / (edges[stretch + 1] - edges[stretch]) - zero) / one)
    return at + len(edges) - 1


def _observe_prices(now: Now, readings: np.ndarray, seen: np.ndarray, at: int) -> int:
    root = now.root
    total = squares = cheaper_hours = 0.0
    cheapest, dearest = np.inf, -np.inf
    for reading in range(READINGS):
        readings[reading] = price = now.value_at(root.buy, priced_step(now, reading))
        total += price
        squares += price**2
        cheapest, dearest = min(cheapest, price), max(dearest, price)
        if reading <= 12 and abs(price - now.price) > 1e-9 * root.price_scale:
            cheaper_hours += 1.0 if price < now.price else -1.0
    mean = total / READINGS
    root.price_spread = spread = np.sqrt(max(squares / READINGS - mean**2, (_LEAST_SPREAD * root.price_scale) ** 2))
    at = _put_means(seen, at, readings, _FINE, mean, spread)
    for reading in range(READINGS):
        readings[reading] *= root.net_metering
        readings[reading] += now.value_at(root.sell, priced_step(now, reading))
    at = _put_means(seen, at, readings, _COARSE, mean, spread)

    network_fee = 0.0
    for meter in now.meters:
        network_fee = max(network_fee, meter.network_fee * (meter.root == now.meter_index))
    summary = (
        2 * squash((now.price - cheapest) / spread) - 1,
        2 * squash((dearest - now.price) / spread) - 1,
        cheaper_hours / 12,
        squash(mean / root.price_scale - 1),
        squash(4 * spread / root.price_scale),
        min(max(now.value(root.known) - now.t, 0.0) / now.per_day, 1.0),
        squash(network_fee / spread),
    )
    return _put(seen, at, summary)


def _observe_loads(now: Now, readings: np.ndarray, seen: np.ndarray, at: int) -> int:
    """While a peak is charged, the loads are counted from its paid level, or from the usual peak if that is higher."""
    root = now.root
    half_span_kw = root.span_kw / 2
    error_kw = outlook_error_kw(now)
    surplus_kwh = surplus_soon_kwh = noise_kw = 0.0
    for reading in range(READINGS):
        readings[reading] = expected_kw(now, reading, error_kw)
        surplus_kwh += max(-readings[reading], 0.0)
        if reading < 6:
            surplus_soon_kwh = surplus_kwh
        earlier = now.t - reading * now.per_day // READINGS
        noise_kw += abs(now.value_at(root.net, earlier) - now.value_at(root.outlook, earlier)) / READINGS
    is_charged = root.paid_kw < np.inf
    usual_kw = now.value(root.reference)
    at = _put_means(seen, at, readings, _FINE, max(root.paid_kw, usual_kw) if is_charged else 0.0, half_span_kw)
    summary = (
        squash(4 * readings[0] / half_span_kw),
        squash(2 * error_kw / half_span_kw),
        squash(2 * noise_kw / half_span_kw),
        squash(surplus_soon_kwh / root.span_kw),
        squash(surplus_kwh / root.span_kw / 2),
        1.0 if is_charged else 0.0,
        squash((root.paid_kw - usual_kw) / half_span_kw) if is_charged else 0.0,
    )
    return _put(seen, at, summary)


def _room(now: Now, limit_kw: float, limits: Series, sign: float, loads_kw: np.ndarray) -> tuple[float, float]:
    """What a limit leaves over the load, now and at the least in the readings. With no limit, both are 1."""
    if limit_kw == np.inf:
        return 1.0, 1.0
    least_kw = room_kw = limit_kw - sign * loads_kw[0]
    for reading in range(1, READINGS):
        if limits != ZERO and now.meter.knows_limits:
            limit_kw = max(now.value_at(limits, reading_step(now, reading)), 0.0)
        least_kw = min(least_kw, limit_kw - sign * loads_kw[reading])
    return squash(room_kw / now.root.span_kw), squash(least_kw / now.root.span_kw)


def _observe_limits(now: Now, loads_kw: np.ndarray, seen: np.ndarray, at: int) -> int:
    meter = now.meter
    imports = _room(now, meter.import_limit_kw, meter.import_limits, 1.0, loads_kw)
    exports = _room(now, meter.export_limit_kw, meter.export_limits, -1.0, loads_kw)
    is_limited = min(meter.import_limit_kw, meter.export_limit_kw) < np.inf
    price = squash(is_limited * meter.limit_price / (50 * now.root.price_scale))
    return _put(seen, at, (imports[0], imports[1], exports[0], exports[1], price))


def _observe_member(now: Now, readings: np.ndarray, seen: np.ndarray, at: int) -> int:
    """It has no outlook of its own, so its load is taken to stay as it is."""
    meter, root = now.meter, now.root
    for reading in range(READINGS):
        readings[reading] = now.value(meter.load)
    buy = (1 + meter.tax) * now.value(meter.buy) / root.price_scale
    sell = (1 + meter.tax) * now.value(meter.sell) / root.price_scale + meter.net_metering * buy
    return _put(seen, at, (squash(now.value(meter.load) / root.span_kw), squash(buy), squash(sell)))


def observe_day_ahead(now: Now, steps_done: int, meter_at: np.ndarray, scratch: np.ndarray, seen: np.ndarray) -> None:
    """Write `CLOCK`, and the entries of each meter from its place in `meter_at`. `scratch` has room for readings."""
    clock = (
        now.value(DAY_SIN),
        now.value(DAY_COS),
        now.value(DAY_OFF),
        now.value_at(DAY_OFF, now.t + now.per_day),
        min(now.dt, 1.0),
        max(1 - (now.steps - steps_done) / now.per_day, 0.0),
    )
    _put(seen, 0, clock)
    for index, meter in enumerate(now.meters):
        there, at = now.at(index), meter_at[index]
        if at == UNSEEN:
            continue
        if meter.parent < 0:
            at = _observe_loads(there, scratch, seen, _observe_prices(there, scratch, seen, at))
        else:
            at = _observe_member(there, scratch, seen, at)
        _observe_limits(there, scratch, seen, at)
