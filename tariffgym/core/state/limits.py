"""How far the meters are beyond their connection limits while actions are cut back to them. All of it is compiled."""

from tariffgym.core.state.now import Now, past_rounding


def beyond_kw(now: Now, direction: float) -> float:
    """The most by which an import limit (`direction` 1) or an export limit (-1) is passed, here or above.

    What rounding explains counts as 0, as it does in the penalty.
    """
    most_kw = 0.0
    index = now.meter_index
    while index >= 0:
        meter = now.meters[index]
        limit_kw = meter.import_limit_kw if direction > 0 else meter.export_limit_kw
        size_kw = abs(meter.power_kw) + abs(now.value(now.root.net)) + now.root.span_kw
        most_kw = max(most_kw, past_rounding(direction * meter.power_kw - limit_kw, size_kw))
        index = meter.parent
    return most_kw


def relief_kw(now: Now, direction: float) -> float:
    """How far a unit here should move against `direction`, without passing a limit on the other side."""
    return min(beyond_kw(now, direction), max(now.headroom_kw(-direction), 0.0))


def note_clipping(now: Now) -> None:
    """Take off the meters the sun that the site's inverter cannot pass, given its PV's and its battery's power."""
    meter = now.meter
    clipped_kw = max(-meter.through_inverter_kw - meter.battery_kw - meter.inverter_kw, 0.0)
    now.add_power(clipped_kw - meter.clipped_kw)
    meter.clipped_kw = clipped_kw
