"""The plan in which a charge states what it will come to."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from tariffgym.core.linear.builder import SEVERAL_COSTS, Builder
from tariffgym.core.linear.expression import Expression
from tariffgym.core.linear.horizon import Horizon
from tariffgym.errors import InputError


@dataclass
class PlannedBill:
    """One meter's power over a horizon, and what it owes for it before tax."""

    imports: Expression
    exports: Expression
    lowest_kw: np.ndarray
    highest_kw: np.ndarray
    bought_kwh: Expression  # by step, after any netting, as is the next
    sold_kwh: Expression
    range_kwh: tuple[np.ndarray, np.ndarray]  # the least and the most of their difference
    owed: list[tuple[str, np.ndarray, np.ndarray, np.ndarray]] = field(default_factory=list)
    """An account, and the columns, prices and steps of costs in it."""

    def owe(self, account: str, cost: Expression, steps: Any, one: np.ndarray) -> None:
        """Book a cost at its steps. `one` is the program's column for constants."""
        steps = np.broadcast_to(steps, cost.shape)[..., None]
        for columns, prices in [*cost.terms, (one, cost.constant[..., None])]:
            columns, prices, at = np.broadcast_arrays(columns, prices, steps)
            self.owed.append((account, columns.ravel(), prices.ravel(), at.ravel()))


class BillPlan(Builder):
    """What `Charge.constrain` is given: those steps of one billing period that are being planned.

    The plan may begin in the middle of the period, so start from what the period's state has metered.

    Attributes:
        steps: The numbers of the steps.
        dt: The length of a step in hours.
        imports: The power bought in each step, in kW.
        exports: The power sold in each step, in kW.
        lowest_kw: The least that the meter's power can be in each step.
        highest_kw: The most that it can be.
        periods: The records of all periods of charges like this one, of which this is number `index`.

    Example:
        >>> def constrain(month, plan):
        ...     peak = plan.number("peak", low=month.peak_kw)
        ...     plan.require(peak >= plan.power)
        ...     plan.pay(month.price_per_kw * peak)
    """

    def __init__(self, horizon: Horizon, bill: PlannedBill, model: Any, index: int) -> None:
        self.periods = horizon.snapshot.of(model)
        self.index = index
        self.period = model.State.view(self.periods[index])
        first = max(self.period.start, horizon.start) - horizon.start
        span = slice(first, min(self.period.stop, horizon.stop) - horizon.start)
        super().__init__(horizon, model, index, span)
        self.bill = bill
        self.imports = bill.imports[span]
        self.exports = bill.exports[span]
        self.lowest_kw = bill.lowest_kw[span]
        self.highest_kw = bill.highest_kw[span]
        self.net_metering = bool(horizon.snapshot.meters["net_metering"][self.period.meter_index])
        self._account = model.account

    @property
    def power(self) -> Expression:
        """The meter's power in each step, in kW. Imports are positive."""
        return self.imports - self.exports

    @property
    def metered_kwh(self) -> Expression:
        """The energy that is billed in each step: imports, less exports under net metering."""
        bought_kwh = self.bill.bought_kwh[self._span]
        return bought_kwh - self.bill.sold_kwh[self._span] if self.net_metering else bought_kwh

    @property
    def metered_range_kwh(self) -> tuple[np.ndarray, np.ndarray]:
        """The least and the most that `metered_kwh` can be in each step."""
        least_kwh, most_kwh = (kwh[self._span].clip(-np.inf if self.net_metering else 0) for kwh in self.bill.range_kwh)
        return least_kwh, most_kwh

    def state_constraints(self) -> None:
        """Call the charge's `constrain`. tariffgym does that."""
        self._constrain(self.period)

    def pay(self, cost: Any, steps: Any = None) -> None:
        """Add to what the period will have come to. All values are summed, and booked at `steps` or at the first."""
        if isinstance(steps, Expression):
            raise InputError(f"{self._model.__name__}.constrain: plan.pay takes a cost and its steps; {SEVERAL_COSTS}")
        self.bill.owe(self._account, Expression.like(cost), self.steps[0] if steps is None else steps, self.program.one)

    def relax(self, reason: str) -> None:
        """Declare that these constraints may come to less than the charge does, though never to more.

        The bound then holds but may be loose. Where it is, `solve` and the scores quote `reason`: a clause in plain
        words, such as "the rebate has no exact linear form".
        """
        if reason not in self.horizon.relaxations:
            self.horizon.relaxations.append(reason)

    def variable_of(self, index: int, name: str) -> Expression | None:
        """A variable of an earlier one of `periods`, or None if that period ended before the plan."""
        return self.horizon.named.get((self._model, index, name))

    def other_charges(self, account: str | None = None, first: int | None = None, end: int | None = None) -> Expression:
        """What the charges settled before this one add from step `first` up to `end`, in one account or in all."""
        first = self.steps[0] if first is None else first
        end = self.steps[-1] + 1 if end is None else end
        terms = []
        for booked_to, columns, prices, steps in self.bill.owed:
            if account in (None, booked_to):
                inside = (steps >= first) & (steps < end)
                terms.append((columns[inside], prices[inside]))
        return Expression(terms, 0.0)
