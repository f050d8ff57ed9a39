"""The meters' power while a controller decides: it adds each device's plan, and asks how much more will fit."""

import numpy as np

from tariffgym.model.records import Record, compiled


@compiled
def push(meters: np.ndarray, index: int, power_kw: float) -> None:
    """Add power at a meter and at all those above it."""
    while index >= 0:
        meters[index].power += power_kw
        index = meters[index].parent


@compiled
def headroom(meters: np.ndarray, index: int, sign: float) -> float:
    """How far power at a meter can rise (`sign` 1) or fall (-1) within every connection limit above it."""
    room = np.inf
    while index >= 0:
        meter = meters[index]
        room = min(room, meter.import_limit - meter.power if sign > 0 else meter.export_limit + meter.power)
        index = meter.parent
    return room


@compiled
def level_kw(root: Record, series: np.ndarray, t: int, lever: float) -> float:
    """The grid level that a lever asks for: the reference at 0, no bound at ±1, the inverse of `squash` between."""
    if abs(lever) >= 1:
        return np.inf if lever > 0 else -np.inf
    return series[root.reference][t] + root.span_kw * lever / (1 - abs(lever))
