"""Observations, all within [-1, 1]: their names, their places, and the calls that write them."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from tariffgym.episodes.template import Template
from tariffgym.simulation import day_ahead, hours_ahead
from tariffgym.simulation.schedule import Call, Purpose, by_root, joined

NAMES_OF = {
    "observe": "observations",
    "summarise": "summary",
    "_describe": "_described",
    "_describe_together": "_described_together",
}
"""For each method of a device that observes, the attribute that names its results."""


@dataclass(frozen=True)
class Observer:
    """What an environment observes: the names, where each meter's entries begin, and what writes those and the rest."""

    names: tuple[str, ...]
    meter_at: np.ndarray
    observe_meters: Callable[..., None]
    calls: tuple[Call, ...]
    by_meter: bool


def _meter_entries(template: Template, index: int, by_meter: bool) -> tuple[str, ...]:
    """Under `control="meter"`, a member of a pool is observed only for terms of its own."""
    meter = template.snapshot.meters[index]
    limits_vary = meter["import_limits"] or meter["export_limits"]
    if template.scenario.rules.observes_terms:
        if meter["parent"] < 0:
            return day_ahead.TOP_METER
        is_limited = min(meter["import_limit_kw"], meter["export_limit_kw"]) < np.inf
        has_tariff = template.scenario.meters[template.meter_names[index]].tariff
        return day_ahead.MEMBER if is_limited or has_tariff or not by_meter else ()
    limits = hours_ahead.LIMITS if limits_vary else ()
    if meter["parent"] < 0:
        return (*limits, *hours_ahead.TOP_METER)
    return (*limits, "load", *(["paid_level"] if meter["peaked"] else [])) if limits or not by_meter else ()


def _method(model: Any, usual: str, fuller: str, observes_terms: bool) -> tuple[str, tuple[str, ...]]:
    """The method that observes a model's units, and the names of its results."""
    method = fuller if observes_terms and model.defines(fuller) else usual
    return method, getattr(model, NAMES_OF[method])


def observer_of(template: Template, by_meter: bool) -> Observer:
    """That of `control="meter"`, or else that of `control="devices"`."""
    snapshot = template.snapshot
    observes_terms = template.scenario.rules.observes_terms
    names = list(day_ahead.CLOCK if observes_terms else hours_ahead.CLOCK)
    meter_at = np.full(len(snapshot.meters), day_ahead.UNSEEN)
    calls = []
    summarised = [model for model in snapshot.devices if by_meter and model.summary is not None]
    summaries = [(model, *run) for model in summarised if model.summary for run in by_root(snapshot, model)]
    for index, name in enumerate(template.meter_names):
        if entries := _meter_entries(template, index, by_meter):
            meter_at[index] = len(names)
            names += [f"{name}/{what}" for what in entries]
        for model, root, first, count in summaries:
            if root == index:
                method, entries = _method(model, "summarise", "_describe_together", observes_terms)
                calls.append(Call(Purpose.SUMMARISE, model, method, first, count, root, len(names)))
                taken = any(f"{name}/{what}" in names for what in entries)
                prefix = f"{model.registered_name or model.__name__}_" if taken else ""
                names += [f"{name}/{prefix}{what}" for what in entries]
    if observes_terms:
        calls += [Call(Purpose.TERMS, model, "_terms", seen_at=len(names)) for model in snapshot.charges]
        names += template.term_names
    for unit in template.units:
        model = unit.device.model()
        method, entries = _method(model, "observe", "_describe", observes_terms)
        if entries and model not in summarised:
            calls.append(Call(Purpose.OBSERVE, model, method, unit.index, 1, seen_at=len(names)))
            names += [f"{unit.name}/{what}" for what in entries]
    observe_meters = day_ahead.observe_day_ahead if observes_terms else hours_ahead.observe_hours_ahead
    return Observer(tuple(names), meter_at, observe_meters, tuple(joined(calls, Purpose.OBSERVE)), by_meter)
