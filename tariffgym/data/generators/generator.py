"""What a generator is, and how it gets its name in scenario files."""

from collections.abc import Callable
from typing import Any, ClassVar, NamedTuple

import numpy as np
from pydantic import model_validator

from tariffgym.data.generators.draw import Draw, Sample
from tariffgym.errors import InputError
from tariffgym.params import parameter
from tariffgym.plugins import Registered, Registry


class Generator(Registered):
    """A series that is made, not read. Subclass it, declare its keys with `parameter`, and register the subclass.

    A scenario can then use it wherever it takes a series: for a load, a price or a device's demand.

    Attributes:
        seeded: Whether the series differs between episodes on the same dates.

    Example:
        >>> class Noise(Generator):
        ...     mean_kw: float = parameter(..., "kW", "The mean.")
        ...
        ...     def sample(self, draw, site):
        ...         expected = np.full(draw.clock.steps, self.mean_kw)
        ...         return Sample(draw.rng(f"{site} noise").exponential(expected), outlook=expected)
        >>> Noise.check_definition()
    """

    generator: str = parameter("", "", "Which generator it is.")

    seeded: ClassVar[bool] = True

    @model_validator(mode="before")
    @classmethod
    def _with_name(cls, data: Any) -> Any:
        return {"generator": cls.registered_name or cls.__name__, **data} if isinstance(data, dict) else data

    def sample(self, draw: Draw, site: str) -> Sample:
        """The series of one episode.

        Args:
            draw: The episode's dates, randomness and weather. Take every random number from `draw.rng`.
            site: The name of the site or pool. Put it in the label of `draw.rng`, or all sites get the same numbers.
        """
        raise NotImplementedError

    @property
    def caveat(self) -> str | None:
        """A warning for whoever bills real power with this series."""
        return None

    @classmethod
    def check_definition(cls) -> None:
        if cls.sample is Generator.sample:
            raise InputError(f"{cls.__name__} has no method 'sample'; add `def sample(self, draw, site)`")


class ChargingSessions(NamedTuple):
    """Cars' stays at a site, as arrays with an entry for each stay. Stays at one charger must not overlap.

    Attributes:
        charger: Counted from 0.
        start: The first step of the stay.
        end: The first step after it.
        capacity_kwh: The size of the car's battery.
        soc_arrival: Its charge on arrival, as a share of the capacity.
        soc_required: The charge that it is promised, likewise.
        charge_kw: The most that the car can draw, or NaN for the charger's own limit.
        discharge_kw: The most that it can give, likewise.

    Example:
        >>> one = ChargingSessions(*np.array([[0], [32], [68]]), *np.array([[60.0], [0.3], [0.8], [11.0], [0.0]]))
        >>> one.end - one.start
        array([36])
    """

    charger: np.ndarray
    start: np.ndarray
    end: np.ndarray
    capacity_kwh: np.ndarray
    soc_arrival: np.ndarray
    soc_required: np.ndarray
    charge_kw: np.ndarray
    discharge_kw: np.ndarray


class SessionGenerator(Generator):
    """A generator of cars' stays, for a fleet's `sessions`. It fills in `sessions` instead of `sample`.

    Example:
        >>> class NoCars(SessionGenerator):
        ...     def sessions(self, draw, site, chargers):
        ...         return ChargingSessions(*np.zeros((8, 0), int))
        >>> NoCars.check_definition()
    """

    def sessions(self, draw: Draw, site: str, chargers: int) -> ChargingSessions:
        """The stays of one episode at a site with that many chargers."""
        raise NotImplementedError

    @property
    def typical_kwh(self) -> float | None:
        """The usual capacity of its cars, if it knows one. It scales the site's levers."""
        return None

    def check_chargers(self, chargers: int) -> None:
        """Raise a `ValueError` if its cars need more chargers."""

    @classmethod
    def check_definition(cls) -> None:
        if cls.sessions is SessionGenerator.sessions:
            raise InputError(f"{cls.__name__} has no method 'sessions'; add `def sessions(self, draw, site, chargers)`")


GENERATORS = Registry("generator", Generator)


def register_generator[G: Generator](name: str, *, replace: bool = False) -> Callable[[type[G]], type[G]]:
    """Give a subclass of `tariffgym.extend.Generator` its name in scenario files. Use it as a decorator.

    Args:
        name: The name, as in `load = { generator = "bakery", ovens = 2 }`.
        replace: Take the place of an earlier plug-in with this name, as when a notebook's cell runs again.

    Raises:
        InputError: If the name is taken, or the class has no `sample`.

    Example:
        >>> @register_generator("bakery")  # doctest: +SKIP
        ... class Bakery(Generator): ...
    """
    return GENERATORS.decorator(name, replace)


def named_generator(table: dict[str, Any]) -> type[Generator]:
    """The class that a scenario's table asks for."""
    name = table["generator"]
    cls = GENERATORS.get(name)
    if cls is None:
        raise ValueError(f"unknown generator {name!r}; {GENERATORS.advice(name)}")
    return cls
