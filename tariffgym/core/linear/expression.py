"""Linear expressions over a program's columns. They broadcast and index as NumPy's arrays do."""

from dataclasses import dataclass
from typing import Any, NoReturn

import numpy as np

from tariffgym.errors import InputError

Term = tuple[np.ndarray, np.ndarray]
"""Columns and their coefficients. Their last axis is summed over, and the others broadcast to the expression's."""


def not_linear(what: str) -> NoReturn:
    raise InputError(
        f"{what} is not linear. In constraints, variables can be added, and multiplied by numbers or series. For "
        "max(a, b), make a variable that is required to be at least both, and pay for it"
    )


class Expression:
    """A constant plus variables times numbers, usually with one value for each step.

    `plan.variable` gives the first ones. They take `+` and `-`, and `*` and `/` by numbers or arrays. Comparing with
    `<=`, `>=` or `==` gives a constraint for `plan.require`.

    Example:
        >>> power = Expression.of(np.array([0, 1, 2]))
        >>> (2 * power - power.previous(10.0)).value(np.array([1.0, 2.0, 3.0])).tolist()
        [-8.0, 3.0, 4.0]
    """

    # So that `array * expression` comes here, and does not make an array of expressions.
    __array_ufunc__ = None

    def __init__(self, terms: list[Term], constant: Any) -> None:
        self.terms = terms
        self.constant = np.asarray(constant, dtype=float)

    @classmethod
    def of(cls, columns: np.ndarray, coefficients: Any = 1.0) -> Expression:
        """The expression that is one column in each place."""
        return cls([(columns[..., None], np.asarray(coefficients, float)[..., None])], np.zeros(columns.shape))

    @classmethod
    def like(cls, value: Any) -> Expression:
        if isinstance(value, tuple) and any(isinstance(item, Expression) for item in value):
            raise InputError("plan.state gives two expressions; write `after, before = plan.state(...)`")
        return value if isinstance(value, Expression) else cls([], value)

    @property
    def shape(self) -> tuple[int, ...]:
        return self.constant.shape

    @property
    def columns(self) -> np.ndarray:
        """The columns of an expression that is a plain variable."""
        return self.terms[0][0][..., 0]

    def full_terms(self) -> list[Term]:
        """The terms, broadcast to the expression's shape."""
        shapes = [(*self.shape, columns.shape[-1]) for columns, _ in self.terms]
        return [
            (np.broadcast_to(columns, shape), np.broadcast_to(coefficients, shape))
            for (columns, coefficients), shape in zip(self.terms, shapes, strict=True)
        ]

    def value(self, solution: np.ndarray) -> np.ndarray:
        """What it comes to when each column has the value in `solution`."""
        return self.constant + sum((solution[columns] * factors).sum(axis=-1) for columns, factors in self.terms)

    def previous(self, first: Any) -> Expression:
        """Its value one step earlier. `first` stands in before the first step."""
        count = self.shape[-1]
        is_first = np.arange(count) == 0
        return self[..., np.maximum(np.arange(count) - 1, 0)] * ~is_first + first * is_first

    def sum(self) -> Expression:
        """The sum of all its values."""
        terms = [(columns.ravel(), coefficients.ravel()) for columns, coefficients in self.full_terms()]
        return Expression(terms, self.constant.sum())

    def __getitem__(self, key: Any) -> Expression:
        index = (*(key if isinstance(key, tuple) else (key,)), slice(None))
        terms = [(columns[index], coefficients[index]) for columns, coefficients in self.full_terms()]
        return Expression(terms, self.constant[key])

    def __add__(self, other: Any) -> Expression:
        other = Expression.like(other)
        return Expression(self.terms + other.terms, self.constant + other.constant)

    def __mul__(self, factor: Any) -> Expression:
        if isinstance(factor, Expression):
            not_linear("A product of two variables")
        factor = np.asarray(factor, dtype=float)
        terms = [(columns, coefficients * factor[..., None]) for columns, coefficients in self.terms]
        return Expression(terms, self.constant * factor)

    def __truediv__(self, divisor: Any) -> Expression:
        if isinstance(divisor, Expression):
            not_linear("Dividing by a variable")
        return self * (1 / np.asarray(divisor, dtype=float))

    def __neg__(self) -> Expression:
        return self * -1.0

    def __sub__(self, other: Any) -> Expression:
        return self + -Expression.like(other)

    def __rsub__(self, other: Any) -> Expression:
        return -self + other

    __radd__ = __add__
    __rmul__ = __mul__

    def __rtruediv__(self, other: Any) -> NoReturn:
        not_linear("Dividing by a variable")

    def __pow__(self, other: Any) -> NoReturn:
        not_linear("A power of a variable")

    def __abs__(self) -> NoReturn:
        not_linear("abs() of a variable")

    def __lt__(self, other: Any) -> NoReturn:
        not_linear("Comparing a variable with < or >, as min() and max() do,")

    __gt__ = __lt__

    def __le__(self, other: Any) -> Constraint:
        return Constraint(self - other, -np.inf, 0.0)

    def __ge__(self, other: Any) -> Constraint:
        return Constraint(self - other, 0.0, np.inf)

    def __eq__(self, other: object) -> Constraint:  # type: ignore[override]
        return Constraint(self - other, 0.0, 0.0)

    def between(self, low: Any, high: Any) -> Constraint:
        """The constraint that it lies from `low` to `high`, which are numbers or arrays."""
        return Constraint(self, low, high)


@dataclass(frozen=True, eq=False)
class Constraint:
    """low ≤ expression ≤ high."""

    expression: Expression
    low: Any
    high: Any

    def __bool__(self) -> NoReturn:
        raise InputError(
            "a comparison of variables is neither true nor false until the plan is solved, so it cannot steer an `if` "
            "or be chained. Pass it to plan.require; for a <= x <= b, write x.between(a, b)"
        )
