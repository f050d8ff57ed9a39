"""One decision, for acting and for training alike. It is compiled.

The network names a wanted power, and a grid level for each metered window. The stores take the wanted power, cut down
to the levels. No level is below the peak that is already paid for.
"""

from typing import Any, NamedTuple

import numpy as np

from tariffgym.agents.generalist import safeguards
from tariffgym.agents.generalist.features import observe
from tariffgym.agents.generalist.network import BUYING, FIRST_LEVEL, SECOND_LEVEL, SELLING, Network, forward
from tariffgym.agents.generalist.problem import NONE, Problem, paid_for_kw
from tariffgym.agents.generalist.sharing import (
    SAFE,
    STEADY,
    Moment,
    Totals,
    add_up,
    between,
    find_anchors,
    place_between,
)

_AT_ANCHOR = -2
"""In place of an output: a safeguard held the stores at one of their anchors."""


class Decision(Totals):
    """The stores' totals in one step, and how their power came about."""

    anchor: int
    share: float
    is_free: bool  # whether the total power was a number of its own, and not the stores' anchors
    output: int  # which of the network's outputs decided that number, or NONE
    period: int  # the period whose peak so far decided it, or NONE


class State(NamedTuple):
    """All that the policy's earlier actions have changed."""

    stores: np.ndarray
    steady_kw: np.ndarray  # by store, as in `Stays`
    peaks_kw: np.ndarray  # by period
    floors: np.ndarray


def _nearest_step_kw(period: Any, level_kw: float) -> float:
    """The level itself; or under capacity steps, the nearest top of one."""
    for tier in range(1, period.tiers - 1 if period.stepped else 0):
        if level_kw < (period.edges[tier] + period.edges[tier + 1]) / 2:
            return period.edges[tier]
    return paid_for_kw(period, level_kw)


def _wanted_kw(problem: Problem, t: int, outputs: np.ndarray, decision: Any) -> float:
    """The power before any level. Between the network's wishes for buying and for selling, it holds the meter at 0."""
    step = problem.steps[t]
    buying_kw = decision.anchors_kw[STEADY] + problem.unit_kw * outputs[BUYING]
    selling_kw = decision.anchors_kw[STEADY] + problem.unit_kw * outputs[SELLING]
    if buying_kw >= min(-step.load_kw, selling_kw):
        wanted_kw, decision.output = buying_kw, BUYING
    elif selling_kw < -step.load_kw:
        wanted_kw, decision.output = selling_kw, SELLING
    else:
        wanted_kw, decision.output = -step.load_kw, NONE

    needed_kw = -step.export_limit_kw - step.load_kw
    hours_left = (len(problem.steps) - t) * problem.dt
    # Left to the last steps, a refill that is due would set a peak.
    if decision.missing_kwh > 1e-9 and hours_left <= problem.safeguards.refill_hours:
        needed_kw = max(needed_kw, decision.missing_kwh / hours_left)
    if wanted_kw < needed_kw:
        wanted_kw, decision.output = needed_kw, NONE
    return wanted_kw


def _under_levels_kw(
    problem: Problem,
    t: int,
    state: State,
    outputs: np.ndarray,
    first_charge: int,
    wanted_kw: float,
    trade_kw: float,
    decision: Any,
) -> float:
    """The wanted power, cut down to the level of each charge that is metered now.

    It goes below `trade_kw`, the least that pays on energy, only as far as that shaves a peak.
    """
    step = problem.steps[t]
    power_kw, wanted_output = max(wanted_kw, trade_kw), decision.output
    if wanted_kw < trade_kw:
        decision.output = NONE if trade_kw == -step.load_kw else _AT_ANCHOR
    for charge, window in enumerate(problem.windows[t]):
        if window.period == NONE or not window.metering:
            continue
        period = problem.periods[window.period]
        output = FIRST_LEVEL if charge == first_charge else SECOND_LEVEL
        asked_kw = window.usual_kw + problem.unit_kw * outputs[output]
        paid_kw = paid_for_kw(period, state.peaks_kw[window.period])
        level_kw = _nearest_step_kw(period, asked_kw)
        if step.load_kw + wanted_kw < level_kw and wanted_kw < trade_kw:
            level_kw = asked_kw = step.load_kw + wanted_kw
            output = wanted_output
        level_kw = max(level_kw, paid_kw)
        if level_kw - step.load_kw < power_kw:
            power_kw = level_kw - step.load_kw
            decision.output = output if asked_kw > paid_kw else NONE
            decision.period = NONE if asked_kw > paid_kw else window.period
    return power_kw


def decide(
    problem: Problem, network: Network, t: int, state: State, slots: np.ndarray, decision: Any, activations: Any
) -> None:
    """Write the power of each of the `slots`, which name the stores that are present. `decision` must begin at zero."""
    step, stores = problem.steps[t], state.stores
    price_share, peaks_count = safeguards.what_counts(problem, t, state.floors, state.peaks_kw)
    room_kw = safeguards.room_under_peaks_kw(problem, t, state.peaks_kw)
    safeguards.find_safe_kwh(problem, t, slots, stores, state.steady_kw, network.checks_trades and not peaks_count)
    for slot in slots:
        store = stores[slot.store]
        most_kw = safeguards.worthwhile_kw(store, step, price_share, peaks_count, room_kw)
        find_anchors(slot, store, Moment(t, problem.dt), step.load_kw, most_kw if network.checks_trades else np.inf)
    add_up(slots, stores, decision)
    safe_kw = decision.anchors_kw[SAFE]
    trade_kw = safeguards.least_trade_kw(problem, t, slots, stores, price_share) if network.checks_trades else safe_kw

    first_charge = observe(problem, t, state.peaks_kw, decision, price_share, activations.inputs)
    forward(network, activations)
    decision.period = NONE
    wanted_kw = _wanted_kw(problem, t, activations.outputs, decision)
    power_kw = _under_levels_kw(problem, t, state, activations.outputs, first_charge, wanted_kw, trade_kw, decision)
    shaving_kw = safeguards.least_shaving_kw(problem, t, slots, stores) if peaks_count else np.inf
    least_kw = max(min(shaving_kw, trade_kw), safe_kw)
    if power_kw < least_kw:
        power_kw, decision.output, decision.period = least_kw, NONE if least_kw == shaving_kw else _AT_ANCHOR, NONE
    if power_kw > step.import_limit_kw - step.load_kw:
        power_kw, decision.output, decision.period = step.import_limit_kw - step.load_kw, NONE, NONE

    decision.anchor, decision.share, decision.is_free = place_between(decision.anchors_kw, power_kw)
    if decision.output == _AT_ANCHOR:
        decision.output, decision.is_free = NONE, False
    for slot in slots:
        slot.power_kw = between(slot.anchors_kw, decision.anchor, decision.share)
