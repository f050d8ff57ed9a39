"""The optimum of a large fleet by column generation (Dantzig–Wolfe).

Stays meet only at the meter. So the master program holds the meters, the bill and all other devices as usual, and mixes
whole schedules of groups of cars. Its prices yield new schedules, and with them a Lagrangian bound: the certificate.
"""

import time
from dataclasses import replace

import numpy as np
from scipy import sparse

from tariffgym.core.state.snapshot import Snapshot
from tariffgym.devices.storage import Storage, stays_within, without_cars
from tariffgym.optimisation import meters
from tariffgym.optimisation.certificate import Schedule, rounding
from tariffgym.optimisation.fleet_columns import Groups
from tariffgym.optimisation.formulation import with_devices
from tariffgym.optimisation.plain import if_as_cheap, replayed_cost, uncontrolled
from tariffgym.optimisation.solver_thread import run
from tariffgym.optimisation.solvers import Answer, duals_of, is_optimal, load, new_highs
from tariffgym.optimisation.ties import CHANGE_WEIGHT, least_effort
from tariffgym.simulation import modes
from tariffgym.simulation.simulator import roll_out

_LEAST_CHARGERS, _LEAST_CAR_STEPS = 25, 2500
"""Below these the plain program is as quick."""
_MOST_BINARIES, _MOST_ROUNDS = 4, 3000
_SMOOTHING = 0.6
_SEED_LEVERS = (-0.2, 0.1, 0.4)


def applies(snapshot: Snapshot) -> bool:
    stores = snapshot.of(Storage)
    cars = stores[stores["is_car"]]
    stays = stays_within(snapshot, snapshot.steps, cars_only=True)
    large = len(cars) >= _LEAST_CHARGERS and (stays["end"] - stays["start"]).sum() >= _LEAST_CAR_STEPS
    plain = (cars["retention"] == 1) & (cars["min_kw"] == 0) & (cars["taper_to"] == 1)
    return large and plain.all() and stays["end"].max() <= snapshot.steps


class _Master:
    def __init__(self, snapshot: Snapshot) -> None:
        self.snapshot = snapshot
        self.groups = groups = Groups(snapshot)
        self.horizon = horizon = with_devices(without_cars(snapshot))
        program = horizon.program
        places, place = np.unique(
            groups.cell_meter.astype(np.int64) * groups.steps + groups.cell_step, return_inverse=True
        )
        fleet_kw = program.variables("fleet", places, -np.inf, np.inf)
        horizon.flow(*np.divmod(places, groups.steps), fleet_kw, 1, 0)
        for side, kw in enumerate(groups.reach_kw()):
            np.add.at(
                horizon.reach_kw[side], (groups.cell_meter, groups.cell_step - horizon.start), kw if side else -kw
            )
        self.cell_row = program.rows("fleet", places, 0, 0, (fleet_kw, 1))[place].astype(np.int32)
        self.group_row = program.rows("one schedule", np.arange(groups.count), 1, 1).astype(np.int32)
        meters.formulate(horizon)
        self.matrix = program.matrix()
        self.uncontrolled = uncontrolled(snapshot).uncontrolled
        self.highs = new_highs(threads=1, simplex_strategy=4)
        load(self.highs, self.matrix, relaxed=True)
        # A column is remembered by where it came from: a whole schedule, or the prices that made it the cheapest.
        self.origins: list[tuple[np.ndarray, bool]] = []
        self.column_origin, self.column_group = np.zeros(0, int), np.zeros(0, int)
        self.column_effort = np.zeros(0)

    def add(self, which: np.ndarray, power: np.ndarray, costs: np.ndarray, origin: np.ndarray, priced: bool) -> None:
        groups = self.groups
        cells = np.flatnonzero(np.isin(groups.cell_group, which, kind="table") & (np.abs(power) > 1e-9))
        owner = np.r_[groups.cell_group[cells], which]
        order = np.argsort(owner, kind="stable")
        rows = np.r_[self.cell_row[cells], self.group_row[which]][order]
        values = np.r_[-power[cells], np.ones(len(which))][order]
        starts = np.searchsorted(owner[order], which).astype(np.int32)
        bounds = np.zeros(len(which)), np.full(len(which), np.inf)
        self.highs.addCols(len(which), costs[which] / self.matrix.money_unit, *bounds, len(rows), starts, rows, values)
        self.column_origin = np.r_[self.column_origin, np.full(len(which), len(self.origins))]
        self.column_group = np.r_[self.column_group, which]
        effort = np.abs(power) + CHANGE_WEIGHT * np.abs(np.diff(power, prepend=0.0))
        self.column_effort = np.r_[self.column_effort, np.add.reduceat(effort, groups.cells[:-1])[which]]
        self.origins.append((origin, priced))

    def seed(self) -> None:
        """The dispatcher's schedules are smooth, and already the best on the many days when no peak is near."""
        for lever in _SEED_LEVERS:
            _, actions = roll_out(self.snapshot, modes.PLANNED, np.full((1, self.snapshot.head["planned_stop"]), lever))
            self._add_actions(actions)

    def _add_actions(self, actions: np.ndarray) -> None:
        schedule, power, costs = self.groups.from_actions(actions)
        self.add(np.arange(self.groups.count), power, costs, schedule, priced=False)

    def sensible(self, binaries: np.ndarray, low: np.ndarray, high: np.ndarray) -> np.ndarray | None:
        """The cheapest mix of least effort, with the binaries in those ranges. Steady charging joins the columns."""
        highs = self.highs
        highs.setOptionValue("time_limit", np.inf)
        self._add_actions(roll_out(self.snapshot, modes.STEADY)[1])
        highs.changeColsBounds(len(binaries), binaries, low, high)
        run(highs)
        if not is_optimal(highs):
            return None
        lp = highs.getLp()
        entries = lp.a_matrix_.value_, lp.a_matrix_.index_, lp.a_matrix_.start_
        grown = replace(
            self.matrix,
            cost=np.array(lp.col_cost_),
            low=np.array(lp.col_lower_),
            high=np.array(lp.col_upper_),
            integer=np.zeros(lp.num_col_, bool),
            a=sparse.csc_array(entries, (lp.num_row_, lp.num_col_)),
        )
        answer = Answer(np.array(highs.getSolution().col_value), np.inf, -np.inf, True, duals=duals_of(highs))
        return least_effort(self.horizon, grown, answer, np.r_[np.zeros(len(self.matrix.cost)), self.column_effort])

    def rounding(self, x: np.ndarray, cost: float) -> float:
        return rounding(self.horizon, self.matrix, x, self.uncontrolled - cost)

    def converge(self, cutoff: float, deadline: float) -> float | None:
        """Add columns until the bound meets the master's cost or reaches `cutoff`. Returns it, or None on failure."""
        groups, highs = self.groups, self.highs
        power, costs, priced = np.zeros(groups.cells[-1]), np.zeros(groups.count), np.full(groups.cells[-1], np.nan)
        bound, centre, centre_rest, smoothing = -np.inf, 0.0, 0.0, 0.0
        unit = self.matrix.money_unit
        for _ in range(_MOST_ROUNDS):
            # HiGHS holds its limit against the time of all its runs so far.
            highs.setOptionValue("time_limit", highs.getRunTime() + max(deadline - time.monotonic(), 0.0))
            run(highs)
            if not is_optimal(highs) or time.monotonic() > deadline:
                return None
            solution = highs.getSolution()
            objective = self.matrix.cost[0] + unit * highs.getInfo().objective_function_value
            duals = unit * np.array(solution.row_dual)
            near_enough = self.rounding(np.array(solution.col_value), objective) / 10
            own_prices, worth = duals[self.cell_row], duals[self.group_row]
            while True:
                # The rest of the Lagrangian is concave in the prices, so it lies above the line between two points.
                prices = own_prices + smoothing * (centre - own_prices)
                rest = (1 - smoothing) * (objective - worth.sum()) + smoothing * centre_rest
                moved = np.flatnonzero(np.add.reduceat(~(np.abs(prices - priced) < 1e-11 * unit), groups.cells[:-1]))
                groups.price(prices, moved, power, costs)
                priced = prices
                if (value := rest + costs.sum() + prices @ power) > bound:
                    bound, centre, centre_rest = value, prices, rest
                if objective - bound <= near_enough or bound >= cutoff:
                    return bound
                reduced = costs + np.add.reduceat(own_prices * power, groups.cells[:-1]) - worth
                better = np.flatnonzero(reduced < -1e-6 * unit)
                if len(better):
                    break
                if smoothing == 0:
                    return bound
                smoothing = max(smoothing - (1 - _SMOOTHING), 0.0)
            self.add(better, power, costs, prices, priced=True)
            smoothing = _SMOOTHING
        return None

    def actions(self, x: np.ndarray) -> np.ndarray:
        weights, groups = x[len(self.matrix.cost) :], self.groups
        used = np.flatnonzero(weights > 1e-12)
        schedule = np.zeros(groups.entries(groups.count - 1).stop)
        for number in np.unique(self.column_origin[used]):
            columns, (origin, priced) = used[self.column_origin[used] == number], self.origins[number]
            source = groups.schedule_at(origin, self.column_group[columns]) if priced else origin
            for column in columns:
                entries = groups.entries(self.column_group[column])
                schedule[entries] += weights[column] * source[entries]
        actions = self.horizon.actions(x).astype(np.float32)
        groups.into_actions(schedule, actions)
        return actions


def solve_fleet(snapshot: Snapshot, seconds: float | None = None, *, breaks_ties: bool = False) -> Schedule | None:
    """The certified optimum from a started snapshot on, or None where the plain formulation is needed.

    The few binaries that a tariff brings are settled by branching on the master.
    """
    deadline = time.monotonic() + (np.inf if seconds is None else seconds)
    master = _Master(snapshot)
    binaries = np.flatnonzero(master.matrix.integer).astype(np.int32)
    if len(binaries) > _MOST_BINARIES:
        return None
    master.seed()
    cost, bound, actions = np.inf, np.inf, np.zeros(0)
    noise = 0.0
    nodes = [(master.matrix.low[binaries], master.matrix.high[binaries])]
    chosen = nodes[0]
    while nodes:
        low, high = nodes.pop()
        master.highs.changeColsBounds(len(binaries), binaries, low, high)
        least = master.converge(cost, deadline)
        if least is None:
            return None
        x = np.array(master.highs.getSolution().col_value)
        if least < cost and (real := replayed_cost(snapshot, candidate := master.actions(x))) < cost:
            cost, actions, chosen = real, candidate, (low, high)
            noise = master.rounding(x, cost)
        if cost <= least + noise:
            bound = min(bound, least)
        elif (low == high).all():
            return None
        else:
            free = np.arange(len(low)) == np.argmax(low != high)
            nodes += [(np.where(free, 1.0, low), high), (low, np.where(free, 0.0, high))]
    best = Schedule(actions, cost, bound, master.uncontrolled, noise)
    if not abs(cost - bound) <= noise:
        return None
    if breaks_ties and (mix := master.sensible(binaries, *chosen)) is not None:
        return if_as_cheap(best, snapshot, master.actions(mix))
    return best
