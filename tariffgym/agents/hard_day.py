"""A future that is as hard on the connection limits as any recent day, against which a plan can be checked."""

from dataclasses import replace

import numpy as np

from tariffgym.control.view import View
from tariffgym.core.state.snapshot import Snapshot
from tariffgym.devices.storage import Storage, each_step, stays_within
from tariffgym.forecasting import arrivals
from tariffgym.forecasting.days import days_before, days_until, on_earlier_days


def _with_lowest_limits(view: View, future: Snapshot, stop: int, days: int) -> Snapshot:
    now = view._state
    series = future.series.copy()
    rows = {*now.meters["import_limits"].tolist(), *now.meters["export_limits"].tolist()}
    for source in view._journal.frame.sources:
        if source.row in rows:
            earlier_kw = on_earlier_days(view._journal, source.name, now.t, stop - now.t - 1, days)
            coming = source.row, slice(now.t + 1, stop)
            series[coming] = np.fmin(series[coming], np.fmin.reduce(earlier_kw))
    return replace(future, series=series)


def _with_most_cars(view: View, future: Snapshot, stop: int, days: int) -> Snapshot:
    journal, now = view._journal, view._state
    recent = [arrivals.stays_on(journal, day) for day in days_before(journal, now.t, days)]
    if not recent or not now.of(Storage)["is_car"].any():
        return future
    busiest = max(recent, key=lambda stays: arrivals.needed_kwh(stays).sum())
    stays = np.concatenate([arrivals.moved(busiest, day.first) for day in days_until(journal, now.t, stop)])
    coming = stays[(stays["start"] > now.t) & (stays["start"] < stop)]
    return future.with_visits(Storage, arrivals.seated(now, coming))


def has_limits(snapshot: Snapshot) -> bool:
    return bool(np.isfinite([snapshot.meters["import_limit_kw"], snapshot.meters["export_limit_kw"]]).any())


def hard_day(view: View, future: Snapshot, stop: int, days: int) -> Snapshot:
    """That future with the cars of the busiest of the last `days` days, and their lowest limit at each time of day."""
    return _with_most_cars(view, _with_lowest_limits(view, future, stop, days), stop, days)


def may_pass_import_limit(future: Snapshot, stop: int) -> bool:
    """Whether a meter's load and all the stores behind it, at full power, would pass its limit before `stop`."""
    steps = np.arange(future.t, stop)
    stays = stays_within(future, stop)
    stay, step = each_step(stays, stop)
    most_kw = future.series[future.meters["load"], future.t : stop].copy()
    meter = future.of(Storage)["meter_index"][stays["unit"]]
    np.add.at(most_kw, (meter[stay], step - future.t), stays["charge_kw"][stay])
    for index, parent in enumerate(future.meters["parent"]):
        if parent >= 0:
            most_kw[parent] += most_kw[index]
    return bool((most_kw > future.limits_kw("import", steps)).any())
