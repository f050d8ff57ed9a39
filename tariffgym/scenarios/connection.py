"""A meter's connection to the grid, and the emissions of what a site buys."""

from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Discriminator, Tag

from tariffgym.core.inputs.profiles import Profile
from tariffgym.data.clock import Clock
from tariffgym.params import NonNegative, Params, parameter

Known = Literal["real-time", "always"]


def first_unknown(known: Known, clock: Clock) -> np.ndarray:
    """For each step, the first step whose value is not known yet."""
    return np.full(clock.steps, clock.steps) if known == "always" else np.arange(1, clock.steps + 1)


def _form_of(limit: Any) -> str:
    return "<number>" if isinstance(limit, int | float | str | np.number) else "<series>"


Limit = Annotated[
    Annotated[NonNegative, Tag("<number>")] | Annotated[Profile, Tag("<series>")], Discriminator(_form_of)
]


class Connection(Params):
    """The limits of a meter's connection to the grid. They can be passed at a price, so no scenario is impossible."""

    import_kw: Limit | None = parameter(None, "kW", "The most that may be drawn: a number or a series.")
    export_kw: Limit | None = parameter(None, "kW", "The most that may be fed in: a number or a series.")
    price: NonNegative = parameter(10.0, "money/kWh", "The penalty on energy beyond a limit. The default is scaled.")
    known: Known = parameter("real-time", "", 'When agents learn a series of limits: as each applies, or `"always"`.')


class Carbon(Params):
    """The emissions of the electricity that a site buys and of the fuel that it burns."""

    intensity: Profile = parameter(..., "kg/kWh", "Of each kWh that is bought: a number or a series.")
    price: NonNegative = parameter(0.0, "money/kg", "What a kilogram costs. It is no part of the bill, and is untaxed.")
    fuel_intensity: NonNegative = parameter(0.202, "kg/kWh", "Of each kWh of fuel. The default is natural gas's.")
    known: Known = parameter(
        "real-time", "", 'When agents learn a series of intensities: as each applies, or `"always"`.'
    )
