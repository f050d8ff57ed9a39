"""What the calculations of money over years share: annuities, and checks of their terms."""

from collections.abc import Callable
from functools import wraps
from inspect import signature
from typing import Annotated, Any, cast

from pydantic import Field, ValidationError, validate_call

from tariffgym.errors import InputError
from tariffgym.params import check_choice, explain

Rate = Annotated[float, Field(gt=-1, le=1)]
Growth = Annotated[float, Field(ge=-1, le=1)]
Years = Annotated[int, Field(ge=1, le=100)]


def annuity(rate: float, years: int) -> float:
    """What, paid at the end of each year, repays 1 with interest."""
    return rate / (1 - (1 + rate) ** -years) if abs(rate) > 1e-9 else 1 / years


def checked[F: Callable[..., Any]](function: F) -> F:
    """Validate a function's arguments against its annotations, and report a mistake as an `InputError`."""
    validated = validate_call(config={"allow_inf_nan": False})(function)

    @wraps(function)
    def call(*arguments: Any, **keywords: Any) -> Any:
        try:
            return validated(*arguments, **keywords)
        except ValidationError as error:
            for mistake in error.errors():
                if mistake["type"] == "unexpected_keyword_argument":
                    check_choice("argument", mistake["loc"][0], signature(function).parameters)
                if mistake["type"].startswith("missing_"):
                    raise InputError(f"{function.__name__} needs {mistake['loc'][0]}") from None
            raise InputError(f"{function.__name__}: {explain(error)}") from None

    return cast(F, call)
