"""Observations, all within [-1, 1]: their names and places, and the part of them that belongs to no device.

Powers at a top meter are observed on the scale of its levers: squash((kW − reference) / span).
"""

from dataclasses import dataclass

import numpy as np

from tariffgym.core.state.now import Now, squash
from tariffgym.core.state.snapshot import DAY_OFF, DAY_SIN, ZERO
from tariffgym.episodes.template import Template
from tariffgym.simulation.schedule import Call, Purpose, by_root, joined

_HOURS_AHEAD = (1, 2, 4, 8)
_ERROR_LEFT = (0.8, 0.7, 0.6, 0.4)
"""The share of the present error of the outlook that is expected to last to each of those hours."""
_CLOCK = ("day_sin", "day_cos", "year_sin", "year_cos", "day_off", "time_left")
_ROOT = (
    *("load", "load_error", "load_peak_12h", "paid_level", "price", "export_price", "cheapest_24h", "mean_price_24h"),
    *(f"{what}_in_{hours}h" for hours in _HOURS_AHEAD for what in ("load", "price")),
)
_LIMITS = ("import_limit", "export_limit", "import_limit_4h", "export_limit_4h")
"""Where a limit is a series: both as they are now, and the lowest that they are known to be in the next hours."""
ROOT_SIZE = len(_ROOT)
UNSEEN = -1


@dataclass(frozen=True)
class Observer:
    """What an environment observes: the names, where each meter's entries begin, and the calls that write the rest."""

    names: tuple[str, ...]
    meter_at: np.ndarray
    calls: tuple[Call, ...]
    by_meter: bool


def observer_of(template: Template, by_meter: bool) -> Observer:
    """That of `control="meter"`, or else that of `control="devices"`."""
    snapshot = template.snapshot
    names = list(_CLOCK)
    meter_at = np.full(len(snapshot.meters), UNSEEN)
    calls = []
    summarised = [model for model in snapshot.devices if by_meter and model.summary is not None]
    summaries = [(model, *run) for model in summarised if model.summary for run in by_root(snapshot, model)]
    for index, (name, meter) in enumerate(zip(template.meter_names, snapshot.meters, strict=True)):
        limits = _LIMITS if meter["import_limits"] or meter["export_limits"] else ()
        if meter["parent"] < 0:
            meter_at[index] = len(names)
            names += [f"{name}/{what}" for what in (*limits, *_ROOT)]
        elif limits or not by_meter:
            meter_at[index] = len(names)
            names += [f"{name}/{what}" for what in limits]
            names += [f"{name}/load", *([f"{name}/paid_level"] if meter["peaked"] else [])]
        for model, root, first, count in summaries:
            if root == index:
                calls.append(Call(Purpose.SUMMARISE, model, "summarise", first, count, root, len(names)))
                taken = any(f"{name}/{what}" in names for what in model.summary)
                prefix = f"{model.registered_name or model.__name__}_" if taken else ""
                names += [f"{name}/{prefix}{what}" for what in model.summary]
    for unit in template.units:
        model = unit.device.model()
        if model.observations and model not in summarised:
            calls.append(Call(Purpose.OBSERVE, model, "observe", unit.index, 1, seen_at=len(names)))
            names += [f"{unit.name}/{what}" for what in model.observations]
    return Observer(tuple(names), meter_at, tuple(joined(calls, Purpose.OBSERVE)), by_meter)


def _observe_root(now: Now, scratch: np.ndarray, seen: np.ndarray) -> None:
    root = now.root
    reference_kw = now.value(root.reference)
    per_kw = 1 / root.span_kw
    per_price = 1 / root.price_scale
    price = now.price
    error_kw = 0.0
    for quarters in range(4):
        earlier = now.t - quarters * now.per_day // 96
        error_kw += (now.value_at(root.net, earlier) - now.value_at(root.outlook, earlier)) / 4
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
    for place in range(len(scratch)):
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


def observe_meters(now: Now, steps_done: int, meter_at: np.ndarray, scratch: np.ndarray, seen: np.ndarray) -> None:
    """Write the clock and each meter's entries. It is compiled; `scratch` has room for a top meter's."""
    for row in range(DAY_SIN, DAY_OFF + 1):
        seen[row - DAY_SIN] = now.value(row)  # type: ignore[arg-type]
    seen[len(_CLOCK) - 1] = 1 - steps_done / now.steps
    for index, meter in enumerate(now.meters):
        at = meter_at[index]
        if meter.import_limits != ZERO or meter.export_limits != ZERO:
            _observe_limits(now.at(index), seen[at:])
            at += len(_LIMITS)
        if meter.parent < 0:
            _observe_root(now.at(index), scratch, seen[at:])
        elif at != UNSEEN:
            span_kw = now.meters[meter.root].span_kw
            seen[at] = squash(now.value(meter.load) / span_kw)
            if meter.peaked:
                seen[at + 1] = squash(meter.paid_kw / span_kw) if meter.paid_kw < np.inf else 1.0
