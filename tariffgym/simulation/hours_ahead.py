"""The part of a `-v0` or `-v1` observation that belongs to the clock and the meters. It never changes.

Powers at a top meter are observed on the scale of its levers: squash((kW − reference) / span).
"""

import numpy as np

from tariffgym.core.state.ahead import outlook_error_kw
from tariffgym.core.state.now import Now, squash
from tariffgym.core.state.snapshot import DAY_OFF, DAY_SIN, ZERO
from tariffgym.simulation.day_ahead import UNSEEN

_HOURS_AHEAD = (1, 2, 4, 8)
_ERROR_LEFT = (0.8, 0.7, 0.6, 0.4)
"""The share of the present error of the outlook that is expected to last to each of those hours."""
CLOCK = ("day_sin", "day_cos", "year_sin", "year_cos", "day_off", "time_left")
TOP_METER = (
    *("load", "load_error", "load_peak_12h", "paid_level", "price", "export_price", "cheapest_24h", "mean_price_24h"),
    *(f"{what}_in_{hours}h" for hours in _HOURS_AHEAD for what in ("load", "price")),
)
LIMITS = ("import_limit", "export_limit", "import_limit_4h", "export_limit_4h")
"""Where a limit is a series: both as they are now, and the lowest that they are known to be in the next hours."""


def _observe_root(now: Now, scratch: np.ndarray, seen: np.ndarray) -> None:
    root = now.root
    reference_kw = now.value(root.reference)
    per_kw = 1 / root.span_kw
    per_price = 1 / root.price_scale
    price = now.price
    error_kw = outlook_error_kw(now)
    scratch[0] = (now.value(root.net) - reference_kw) * per_kw
    scratch[1] = error_kw * per_kw
    scratch[2] = (now.value(root.outlook_max) + 0.6 * error_kw - reference_kw) * per_kw
    scratch[3] = min((root.paid_kw - reference_kw) * per_kw, 1e300)
    scratch[4] = price * per_price - 1
    scratch[5] = now.export_price * per_price
    scratch[6] = (now.value(root.cheapest) - price) * per_price
    scratch[7] = (now.value(root.mean_price) - price) * per_price
    for number in range(len(_HOURS_AHEAD)):
        ahead = min(now.t + _HOURS_AHEAD[number] * now.per_day // 24, now.steps - 1)
        load_kw = now.value_at(root.outlook, ahead) + _ERROR_LEFT[number] * error_kw
        # A price that is not published yet is taken to be as the day before.
        if ahead >= now.value(root.known):
            ahead = ahead - now.per_day if ahead >= now.per_day else now.t
        scratch[8 + 2 * number] = (load_kw - reference_kw) * per_kw
        scratch[9 + 2 * number] = (now.value_at(root.buy, ahead) - price) * per_price
    for place in range(len(TOP_METER)):
        seen[place] = squash(scratch[place])


def _observe_limits(now: Now, seen: np.ndarray) -> None:
    meter = now.meter
    sides = (meter.import_limits, meter.import_limit_kw), (meter.export_limits, meter.export_limit_kw)
    for side, (limits, limit_kw) in enumerate(sides):
        lowest_kw = limit_kw
        for ahead in range(now.per_day // 6 if meter.knows_limits and limits != ZERO else 0):
            lowest_kw = min(lowest_kw, max(now.value_at(limits, now.t + ahead + 1), 0.0))
        seen[side] = squash(min(limit_kw / now.root.span_kw, 1e300))
        seen[side + 2] = squash(min(lowest_kw / now.root.span_kw, 1e300))


def observe_hours_ahead(now: Now, steps_done: int, meter_at: np.ndarray, scratch: np.ndarray, seen: np.ndarray) -> None:
    """Write the clock and each meter's entries. It is compiled; `scratch` has room for a top meter's."""
    for row in range(DAY_SIN, DAY_OFF + 1):
        seen[row - DAY_SIN] = now.value(row)  # type: ignore[arg-type]
    seen[len(CLOCK) - 1] = 1 - steps_done / now.steps
    for index, meter in enumerate(now.meters):
        at = meter_at[index]
        if meter.import_limits != ZERO or meter.export_limits != ZERO:
            _observe_limits(now.at(index), seen[at:])
            at += len(LIMITS)
        if meter.parent < 0:
            _observe_root(now.at(index), scratch, seen[at:])
        elif at != UNSEEN:
            span_kw = now.meters[meter.root].span_kw
            seen[at] = squash(now.value(meter.load) / span_kw)
            if meter.peaked:
                seen[at + 1] = squash(meter.paid_kw / span_kw) if meter.paid_kw < np.inf else 1.0
