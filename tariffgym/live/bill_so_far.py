"""The state of a site's charges now, from what its meters have read or from the peaks that are paid for."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from tariffgym.control.stretch import Stretch
from tariffgym.control.terms import running_peaks
from tariffgym.core.state.records import copied
from tariffgym.core.state.snapshot import Snapshot
from tariffgym.errors import InputError
from tariffgym.live.readings import on_clock
from tariffgym.params import check_choice
from tariffgym.simulation import modes
from tariffgym.simulation.simulator import Simulator, meter_powers
from tariffgym.simulation.trace import Columns, trace_columns
from tariffgym.tariffs.capacity_steps import CapacitySteps
from tariffgym.tariffs.peak import PeakCharge


def after(snapshot: Snapshot, steps: int) -> Snapshot:
    """After so many uncontrolled steps, before the next one begins."""
    simulator = Simulator([snapshot])
    simulator.end_runs_unbegun()
    simulator.run(modes.UNCONTROLLED, steps=steps)
    return simulator.snapshot(0, snapshot)


def _as_metered(episode: Stretch, t: int, meter: Mapping[str, Any], notes: list[str]) -> Snapshot:
    """With no devices, and loads that make each meter read what it did, or else what it would have uncontrolled."""
    frame, snapshot = episode.frame, episode.snapshot
    usual_kw = meter_powers(snapshot, modes.UNCONTROLLED)
    for name in meter:
        check_choice("meter", name, frame.meter_names)
    power_kw, members_kw = usual_kw.copy(), np.zeros_like(usual_kw)
    for index, name in enumerate(frame.meter_names):  # Members come before their pool.
        if name not in frame.sites:
            power_kw[index] = members_kw[index]
        if name in meter:
            read_kw = on_clock(meter[name], frame.clock, f"the meter {name}")[:t]
            power_kw[index, :t] = np.where(np.isnan(read_kw), power_kw[index, :t], read_kw)
            if missing := np.isnan(read_kw).sum():
                notes.append(f"the meter {name} lacks {missing} step(s), in which the devices count as uncontrolled")
        if (parent := snapshot.meters["parent"][index]) >= 0:
            members_kw[parent] += power_kw[index]
    meters = copied(snapshot.meters)
    meters["load"] = len(snapshot.series) + np.arange(len(meters))
    series = np.vstack([snapshot.series, power_kw - members_kw])
    return replace(snapshot.without_devices(), series=series, meters=meters)


def _kw(value: Any, name: str, most: int) -> np.ndarray:
    try:
        kw = np.atleast_1d(np.asarray(value, float))
    except TypeError, ValueError:
        kw = np.zeros(0)
    if kw.ndim > 1 or not 1 <= len(kw) <= most or not (np.isfinite(kw) & (kw >= 0)).all():
        several = f", or a list of the {most} highest daily peaks" * (most > 1)
        raise InputError(f"the peak of {name} must be a number of kW that is not negative{several}; not {value!r}")
    return kw


def _with_peaks(episode: Stretch, now: Snapshot, peaks: Mapping[str, Any]) -> Snapshot:
    running = {
        each.name: each for each in running_peaks(episode.frame, now) if each.model in (PeakCharge, CapacitySteps)
    }
    for name, value in peaks.items():
        check_choice("running charge on peaks", name, running)
        model = running[name].model
        periods = copied(now.of(model))
        period = periods[running[name].place]
        if model is CapacitySteps:
            kw = _kw(value, name, period["top_days"])
            kw = kw if np.ndim(value) else kw.repeat(period["top_days"])
            period["highest_kw"] = np.pad(np.sort(kw)[::-1], (0, len(period["highest_kw"]) - len(kw)))
            period["today_kw"], period["peak_kw"] = 0.0, kw.sum() / period["top_days"]
        else:
            period["peak_kw"] = _kw(value, name, 1)[0]
        period["paid"] = model.cost_at(period, period["peak_kw"])
        now = now.with_records(model, periods)
    return now


def billed_so_far(
    episode: Stretch, t: int, meter: Mapping[str, Any], peaks: Mapping[str, Any], notes: list[str]
) -> tuple[Snapshot, Columns]:
    """The meters and charges as step `t` is about to begin, with no devices; and the meters' columns of a trace."""
    frame = episode.frame
    metered = _as_metered(episode, t, meter, notes)
    now = _with_peaks(episode, after(metered, t), peaks)
    unknown = [
        each.name
        for each in running_peaks(frame, now)
        if each.name not in peaks
        and frame.meter_names[each.record["meter_index"]] not in meter
        and each.record["start"] < t
    ]
    if unknown:
        notes.append(
            f"neither a meter nor a peak is given for {', '.join(unknown)}, so the peak that is paid for is taken to "
            "be that of uncontrolled devices, which may be too high"
        )
    now.meters["load"] = episode.snapshot.meters["load"]
    columns = trace_columns(replace(frame, units=[]), metered, np.zeros((t, 0)))
    return now, {name: values for name, values in columns.items() if not name.endswith("/load_kw")}
