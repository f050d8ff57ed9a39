"""What a plan is told of the part of each billing period that lies after its horizon."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from tariffgym.control.terms import periods_until
from tariffgym.core.state.records import copied
from tariffgym.core.state.snapshot import Snapshot
from tariffgym.episodes.frame import Frame
from tariffgym.errors import InputError
from tariffgym.params import suggestion
from tariffgym.tariffs.capacity_steps import CapacitySteps, tier_of
from tariffgym.tariffs.energy import Energy
from tariffgym.tariffs.minimum import Minimum
from tariffgym.tariffs.net_metering import CarriedCredit
from tariffgym.tariffs.on_peaks import MAX_LATER_PEAKS
from tariffgym.tariffs.peak import PeakCharge

LaterLevels = dict[tuple[Any, int], np.ndarray]
"""By model and place of a billing period: equally likely peaks in kW for its days after the horizon."""
NEXT = ", next period"
"""Added to a charge's name, it stands for the period that follows the running one."""
_SUMS = ((Energy.model(), "counted_kwh"), (Minimum, "other_charges"), (CarriedCredit, "energy_charges"))
_WALL = 50.0
"""What passing the capacity step that is aimed for costs in a plan, as a multiple of the dearest step."""


def _as_levels(name: str, given: Any) -> np.ndarray:
    try:
        peaks_kw = np.sort(np.ravel(np.asarray(given, dtype=float)))
    except TypeError, ValueError:
        peaks_kw = np.zeros(0)
    if not len(peaks_kw) or not np.isfinite(peaks_kw).all():
        raise InputError(f"the later peak of {name} must be one finite number of kW or several, not {given!r:.80}")
    if len(peaks_kw) > MAX_LATER_PEAKS:
        return np.quantile(peaks_kw, (np.arange(MAX_LATER_PEAKS) + 0.5) / MAX_LATER_PEAKS)
    return peaks_kw


def _top_kw(month: np.void, peak_kw: float) -> float:
    return month["tops_kw"][tier_of(month, max(peak_kw, month["peak_kw"]))]


def _room_in_step_kw(month: np.void, aim_kw: float) -> float:
    """How high all later days may go within the capacity step of that aim. Days that went above it leave less."""
    count = month["top_days"]
    highest_kw = np.sort(np.r_[month["highest_kw"][:count], month["today_kw"]])[::-1][: count - 1]
    left_kw = count * _top_kw(month, aim_kw) - np.r_[0, np.cumsum(highest_kw)]
    return (left_kw / np.arange(count, 0, -1)).min()


def later_levels(frame: Frame, now: Snapshot, stop: int, by_name: Mapping[str, Any]) -> LaterLevels:
    """From a `PeakOutlook`'s answer, for the periods that the steps up to `stop` touch."""
    for name in by_name:
        if name.removesuffix(NEXT) not in frame.charge_names.values():
            raise InputError(f"there is no charge called {name!r}; {suggestion(name, frame.charge_names.values())}")
    later: LaterLevels = {}
    for name, model, place, period in periods_until(frame, now, stop):
        key = name + NEXT if period["start"] > now.t and name + NEXT in by_name else name
        if key in by_name and model in (PeakCharge, CapacitySteps):
            peaks_kw = _as_levels(key, by_name[key])
            if model is CapacitySteps:
                peaks_kw = np.array([_room_in_step_kw(period, float(np.median(peaks_kw)))])
            if peaks_kw[0] < np.inf:
                later[model, place] = peaks_kw
    return later


def with_later_levels(snapshot: Snapshot, later: LaterLevels) -> Snapshot:
    """A capacity step becomes a steep wall at the step that is aimed for, which keeps the program linear.

    The aim also enters as later days at that level, so no earlier low day can pay for a high one now.
    """
    for model in {model for model, _ in later}:
        snapshot = snapshot.with_records(model, copied(snapshot.of(model)))
    for (model, place), peaks_kw in later.items():
        period = snapshot.of(model)[place]
        period["later_peaks"] = len(peaks_kw)
        period["later_kw"][: len(peaks_kw)] = peaks_kw
        if model is CapacitySteps:
            period["tops_kw"][:2] = _top_kw(period, peaks_kw[0]), np.inf
            period["tiers"] = 2
            period["prices"][:2] = 0, _WALL * period["prices"].max()
    return snapshot


def with_later_sums(future: Snapshot, beginning: Snapshot, stop: int) -> Snapshot:
    """Count in now what the steps after `stop` will add to each running sum, at its pace since `beginning`.

    Otherwise a plan would take every month to end in its first tier, under its minimum, or in credit.
    """
    for model, field in _SUMS:
        if len(periods := copied(future.of(model))):
            passed = np.maximum(future.t - periods["start"], future.per_day)
            left = (periods["stop"] - stop).clip(0) * (periods["start"] <= future.t)
            periods[field] += (periods[field] - beginning.of(model)[field]) * left / passed
            future = future.with_records(model, periods)
    return future
