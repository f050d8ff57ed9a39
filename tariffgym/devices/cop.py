"""A coefficient of performance (COP): one number, or a curve over the outdoor temperature."""

from itertools import pairwise
from typing import Annotated, Any

import numpy as np
from pydantic import AfterValidator, Discriminator, Tag

from tariffgym.core.parts.setup import SiteSetup
from tariffgym.core.state.records import Series
from tariffgym.core.state.snapshot import ZERO
from tariffgym.params import Positive

Curve = tuple[tuple[float, Positive], ...]
_EXAMPLE = "as in [[-7, 2.5], [7, 4.2]]"


def _checked(curve: Curve) -> Curve:
    if len(curve) < 2:
        raise ValueError(f"a curve needs two or more points of outdoor °C and COP, {_EXAMPLE}; or give one number")
    if any(warmer[0] <= colder[0] for colder, warmer in pairwise(curve)):
        raise ValueError(f"the outdoor temperatures of a curve must rise, {_EXAMPLE}")
    return curve


def _form(value: Any) -> str:
    return "<curve>" if isinstance(value, list | tuple) else "<number>"


Cop = Annotated[
    Annotated[Positive, Tag("<number>")] | Annotated[Curve, AfterValidator(_checked), Tag("<curve>")],
    Discriminator(_form),
]


def cop_at(cop: Cop, outdoor_c: Any) -> Any:
    """A curve is straight between its points, and level beyond them."""
    return np.interp(outdoor_c, *np.transpose(cop)) if isinstance(cop, tuple) else cop


def cop_series(cop: Cop, site: SiteSetup, name: str) -> Series:
    """A curve's value in each step. One number needs no series, and gets zeros."""
    return site.weather_series(name, cop_at(cop, site.weather.temp_air_c)) if isinstance(cop, tuple) else ZERO


def cop_or(from_series: Any, otherwise: Any) -> Any:
    """Values of a `cop_series` where they are above 0. It takes numbers or arrays, and is compiled too."""
    return (from_series > 0) * from_series + (from_series <= 0) * otherwise
