"""What the plans of devices and of charges have in common: making variables and constraints."""

import inspect
import re
from typing import Any

import numpy as np

from tariffgym.core.linear import program
from tariffgym.core.linear.expression import Constraint, Expression, not_linear
from tariffgym.core.linear.horizon import Horizon
from tariffgym.core.state.records import Series
from tariffgym.errors import InputError

SEVERAL_COSTS = "to pay several costs, call plan.pay once for each"


class Builder:
    """One record's, or one model's, share of a linear program.

    Attributes:
        steps: The numbers of the steps that are planned.
        dt: The length of a step in hours.
    """

    def __init__(self, horizon: Horizon, model: Any, index: int | None, span: slice) -> None:
        self.horizon = horizon
        self.program = horizon.program
        self.steps = horizon.steps[span]
        self.dt = horizon.dt
        self._model = model
        self._index = index
        self._span = span
        self._owner = np.arange(len(horizon.snapshot.of(model)))[:, None] if index is None else index
        self._keys = program.keys(self._owner, self.steps)
        self._constraints = 0

    def _constrain(self, record: Any) -> None:
        """Call the model's `constrain`, and put its author's common mistakes into words."""
        try:
            self._model.constrain(record, self)
        except TypeError as error:
            if "does not support ufuncs" in str(error):
                not_linear("A NumPy function of a variable")
            if wrong := re.match(r"(?:Builder|Plan|BillPlan)\.(\w+)\(\) ", str(error)):
                name = wrong[1]
                arguments = ", ".join(inspect.signature(getattr(self, name)).parameters)
                advice = f"; {SEVERAL_COSTS}" if name == "pay" else ""
                raise InputError(
                    f"{self._model.__name__}.constrain: the arguments do not fit plan.{name}({arguments}){advice}"
                ) from error
            raise

    def series(self, series: Series) -> np.ndarray:
        """The values of a series in the planned steps. Under MPC, they are a forecast."""
        return self.horizon.series[series, self._span].reshape(self._keys.shape)

    def variable(
        self,
        name: str,
        low: Any = 0.0,
        high: Any = np.inf,
        *,
        integer: Any = False,
        where: Any = None,
        keys: Any = None,
    ) -> Expression:
        """A new variable for each step.

        Args:
            name: Any name that this plan has not used.
            low: Its least value: a number, or an array with one for each step.
            high: Its greatest value, likewise.
            integer: Whether it takes whole numbers only. Each such variable makes the optimum slower to find.
            where: Truth values for the steps. Elsewhere it is 0, and takes up no room in the program.
            keys: Whole numbers, for a variable for each of those instead of each step.
        """
        label = self._model, self._index, name
        if label in self.horizon.named:
            raise InputError(f"{self._model.__name__}.constrain has two variables called {name!r}; rename one")
        key = self._keys if keys is None else program.keys(self._owner, keys)
        scoped = f"{self._model.__name__} {name}"
        if where is None:
            made = Expression.of(self.program.variables(scoped, key, low, high, integer))
        else:
            where, low, high, integer = np.broadcast_arrays(where, low, high, integer, key)[:4]
            columns = np.full(key.shape, self.program.one)
            columns[where] = self.program.variables(scoped, key[where], low[where], high[where], integer[where])
            made = Expression.of(columns, where)
        self.horizon.named[label] = made
        return made

    def number(self, name: str, low: Any = 0.0, high: Any = np.inf, *, integer: bool = False) -> Expression:
        """A single new variable, such as a month's peak. The arguments are those of `variable`."""
        return self.variable(name, low, high, integer=integer, keys=0)

    def require(self, constraint: Constraint, *, where: Any = None, keys: Any = None) -> np.ndarray:
        """Add a constraint, such as `power <= 5`, for every step or only `where` it is true. Returns its rows."""
        if not isinstance(constraint, Constraint):
            raise InputError(
                f"{self._model.__name__}.constrain: plan.require takes a comparison that holds a variable, such as "
                f"`power <= 5`, not {type(constraint).__name__}"
            )
        expression = constraint.expression
        low = constraint.low - expression.constant
        high = constraint.high - expression.constant
        key = self._keys_for(expression) if keys is None else program.keys(self._owner, keys)
        if where is not None:
            where = np.broadcast_to(where, expression.shape)
            expression = expression[where]
            low, high, key = low[where], high[where], key[where]
        self._constraints += 1
        rows = self.program.rows(f"{self._model.__name__} {self._constraints}", key, low, high)
        for columns, coefficients in expression.terms:
            self.program.put(rows[..., None], columns, coefficients)
        return rows

    def exclusive(self, first: Expression, second: Expression) -> None:
        """Let at most one of two bounded variables be positive in each step, as with charging and discharging.

        Whole-number variables are added only where the optimum would otherwise cheat.
        """
        if not all(np.isfinite(self.range_of(each)).all() for each in (first, second)):
            raise InputError(f"{self._model.__name__}.constrain: both variables of plan.exclusive need a `high`")
        self._constraints += 1
        name = f"{self._model.__name__} {self._constraints}"
        self.program.exclusive(name, self._keys_for(first), first.columns, second.columns)

    def range_of(self, expression: Expression) -> tuple[np.ndarray, np.ndarray]:
        """The least and the most that an expression can be, from the bounds of its variables alone."""
        low, high = self.program.bounds()
        least = most = expression.constant
        for columns, coefficients in expression.terms:
            lower = np.where(coefficients > 0, low[columns], np.where(coefficients < 0, high[columns], 0))
            upper = np.where(coefficients > 0, high[columns], np.where(coefficients < 0, low[columns], 0))
            least = least + (coefficients * lower).sum(axis=-1)
            most = most + (coefficients * upper).sum(axis=-1)
        return least, most

    def _keys_for(self, expression: Expression) -> np.ndarray:
        if expression.shape == self._keys.shape:
            return self._keys
        return program.keys(self._index or 0, np.arange(expression.constant.size).reshape(expression.shape))
