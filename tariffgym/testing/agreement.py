"""The promises that hold when `step` and `constrain` describe the same thing.

They are checked from both sides. What the constraints plan, the simulator must carry out at the planned cost. What the
simulator does, the constraints must allow at no higher a cost.
"""

from bisect import bisect_left
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from tariffgym.core.linear.expression import Expression
from tariffgym.core.linear.horizon import Horizon
from tariffgym.core.linear.program import Matrix
from tariffgym.core.parts.charge import Charge
from tariffgym.core.state.snapshot import Snapshot
from tariffgym.optimisation.formulation import formulate
from tariffgym.optimisation.plain import solve_horizon
from tariffgym.optimisation.solvers import Answer, with_highs
from tariffgym.simulation import modes
from tariffgym.simulation.simulator import replay, roll_out, started
from tariffgym.testing.trial import BOUND, REPLAY, SAFE, Recording, Trial, differ, record

_SECONDS = 20.0
_SAME_THING = "`constrain` and `step` must describe the same thing: compare their efficiencies, limits and prices."
_ACT = "Also check that `plan.act` is given the action, from -1 to 1, that makes `step` follow the plan."
_TOLERANCE = (
    "Actions that differ from the plan's by a hair come far closer, so the plan sits on a threshold of `step`.\n"
    "A plan meets a threshold only up to rounding, so `step` needs a tolerance: write `level >= least - 1e-4`."
)
_HAIR = 1e-5


class _Quantity(NamedTuple):
    """Something that has a value in each step, both in a plan and in the simulator."""

    name: str
    planned: Expression
    simulated: np.ndarray


def _states(horizon: Horizon, recording: Recording) -> Iterator[_Quantity]:
    for (model, index, field), variable in horizon.states.items():
        history = recording.units[model][field]
        for unit in range(history.shape[1]) if index is None else [index]:
            yield _Quantity(field, variable[unit] if index is None else variable, history[:, unit])


def _powers(horizon: Horizon, recording: Recording) -> Iterator[_Quantity]:
    for meter, (imports, exports) in horizon.metered.items():
        power = Expression.of(imports) - Expression.of(exports)
        yield _Quantity("the meter's power in kW", power, recording.meter_kw[:, meter])


def _first_difference(horizon: Horizon, x: np.ndarray, recording: Recording) -> tuple[int, str] | None:
    """The first step at which a solution and a recording part, and in what."""
    compared = [
        (each.name, each.planned.value(x), each.simulated)
        for each in (*_states(horizon, recording), *_powers(horizon, recording))
    ]
    by_step = np.zeros(len(horizon.steps))
    for cost in (cost.value(x) for cost in horizon.device_costs):
        if cost.shape[-1:] == by_step.shape:
            by_step += cost.reshape(-1, len(by_step)).sum(axis=0)
        else:
            by_step[-1] += cost.sum()
    compared.append(("the device's own cost", by_step, recording.device_cost))
    for offset in range(len(horizon.steps)):
        for name, planned, simulated in compared:
            if differ(planned[offset], simulated[offset]):
                what = f"`constrain` has {name} at {planned[offset]:.6g}, but `step` gives {simulated[offset]:.6g}."
                return horizon.start + offset, what
    return None


def _following(snapshot: Snapshot, recording: Recording, steps: int, stop: int | None = None) -> tuple[Horizon, Answer]:
    """The cheapest plan that has the recording's powers and states in its first `steps`."""
    horizon = formulate(snapshot, stop)
    program = horizon.program
    for quantity in (*_states(horizon, recording), *_powers(horizon, recording)):
        values = quantity.simulated[:steps]
        leeway = 1e-7 * (1 + np.abs(values))
        rows = program.rows("as simulated", np.arange(steps), values - leeway, values + leeway)
        for columns, coefficients in quantity.planned[:steps].terms:
            program.put(rows[:, None], columns, coefficients)
    # A meter that both imports and exports would be billed for more than the recording's power.
    matrix = program.matrix()
    high = matrix.high.copy()
    for meter, (imports, exports) in horizon.metered.items():
        power_kw = recording.meter_kw[:steps, meter]
        high[np.where(power_kw > 0, exports[:steps], imports[:steps])] = 0
    return horizon, with_highs(replace(matrix, high=high), 1e-7, _SECONDS)


def _mispriced_step(snapshot: Snapshot, recording: Recording) -> tuple[int, str] | None:
    """The first step after which a charge's constraints price the recording's power otherwise than its step did."""
    for steps, paid in enumerate(recording.cost.cumsum(), start=1):
        horizon, answer = _following(snapshot, recording, steps, snapshot.t + steps)
        if answer.x is not None and differ(answer.objective, paid):
            what = f"For the same power up to here, `constrain` gives {answer.objective:.4f}, and `step` {paid:.4f}."
            return horizon.stop - 1, what
    return None


def _where_they_part(trial: Trial, horizon: Horizon, x: np.ndarray, recording: Recording) -> tuple[int | None, str]:
    if isinstance(trial.case.subject, Charge):
        return _mispriced_step(horizon.snapshot, recording) or (None, "")
    return _first_difference(horizon, x, recording) or (None, "")


def _starting_points(trial: Trial) -> list[Snapshot]:
    """The episode's start, and its middle after random actions: MPC plans from wherever it finds itself."""
    first = trial.episode.snapshot
    actions = trial.action_tables(int(first.head["actions"]))[0]
    middle = replay(first, actions[: first.steps // 2 + 3]).snapshot(0, first)
    return [started(first), started(middle)]


def _solved(horizon: Horizon) -> Answer:
    """The last answer of those that `solve` would go through."""
    answers = []

    def remembering(matrix: Matrix, gap: float, seconds: float) -> Answer:
        answers.append(with_highs(matrix, gap, seconds))
        return answers[-1]

    solve_horizon(horizon, 1e-2 if horizon.has_switches else None, _SECONDS, remembering)
    return answers[-1]


def _sits_on_a_threshold(snapshot: Snapshot, actions: np.ndarray, cost: float, planned: float) -> bool:
    """Whether a hair more or less of every action takes away most of the difference from the plan."""
    nudged = [record(snapshot, actions * (1 + hair)).cost.sum() for hair in (_HAIR, -_HAIR)]
    return any(abs(each - planned) < abs(cost - planned) / 2 for each in nudged)


def the_optimum_replays(trial: Trial) -> None:
    for snapshot in _starting_points(trial):
        horizon = formulate(snapshot)
        answer = _solved(horizon)
        short_plan = formulate(snapshot, snapshot.t + 5).program.matrix()
        if answer.x is None or with_highs(short_plan, 1e-2, _SECONDS).x is None:
            advice = "Put a price on any need that can go unmet, and a limit on anything that earns money."
            raise trial.broken(SAFE, snapshot.t, "The solver found no plan from this step on.", advice)
        actions = horizon.actions(answer.x)
        recording = record(snapshot, actions)
        cost = recording.cost.sum()
        if differ(cost, answer.objective):
            step, what = _where_they_part(trial, horizon, answer.x, recording)
            total = f"The optimum was planned to cost {answer.objective:.4f}, but its actions cost {cost:.4f}."
            on_threshold = _sits_on_a_threshold(snapshot, actions, cost, answer.objective)
            advice = _TOLERANCE if on_threshold else f"{_SAME_THING}\n{_ACT}"
            raise trial.broken(REPLAY, step, f"{total} {what}".strip(), advice)


def _refuse(trial: Trial, snapshot: Snapshot, recording: Recording) -> None:
    """Report the first step of a recording that the constraints do not allow."""
    counts = range(1, len(recording.cost) + 1)
    allowed = bisect_left(counts, True, key=lambda steps: _following(snapshot, recording, steps)[1].x is None)
    horizon, _ = _following(snapshot, recording, 0)
    quantities = (*_states(horizon, recording), *_powers(horizon, recording))
    done = ", ".join(f"{each.name} = {each.simulated[allowed]:.6g}" for each in quantities)
    what = f"`step` did what `constrain` does not allow, so an agent could beat the optimum. It came to: {done}."
    raise trial.broken(BOUND, snapshot.t + allowed, what, _SAME_THING)


def nothing_beats_the_bound(trial: Trial) -> None:
    for snapshot in _starting_points(trial):
        tables = trial.action_tables(int(snapshot.head["actions"]))
        for actions in [*(table[snapshot.t :] for table in tables), roll_out(snapshot, modes.UNCONTROLLED)[1]]:
            recording = record(snapshot, actions)
            cost = recording.cost.sum()
            horizon, answer = _following(snapshot, recording, len(actions))
            if answer.x is None:
                _refuse(trial, snapshot, recording)
            elif answer.bound > cost and differ(answer.bound, cost):
                step, what = _where_they_part(trial, horizon, answer.x, recording)
                total = f"Some actions cost {cost:.4f}, but the constraints put them at {answer.objective:.4f}."
                raise trial.broken(BOUND, step, f"{total} {what}".strip(), _SAME_THING)
