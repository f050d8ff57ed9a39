"""What a charge is, and how it gets its kind in tariffs."""

from collections.abc import Callable
from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import BeforeValidator, SerializeAsAny, ValidationInfo, model_validator

from tariffgym.core.inputs.when import Holidays, When
from tariffgym.core.linear.bill_plan import BillPlan
from tariffgym.core.metering.metered import Metered
from tariffgym.core.parts.component import Component, hook
from tariffgym.core.parts.setup import MeterSetup
from tariffgym.core.state.accounts import CHARGE_ACCOUNTS
from tariffgym.core.state.now import Now, squash
from tariffgym.core.state.records import Period
from tariffgym.data.clock import Clock
from tariffgym.errors import InputError
from tariffgym.params import parameter
from tariffgym.plugins import Registry

TERMS = (
    *("price", "next_price", "paid_level", "next_level", "reached"),
    *("in_window", "window_changes_in", "window_share", "time_left"),
)
"""What is observed of each charge that has billing periods; docs/environments.md explains them."""
_HOURS_IN_A_WEEK = 168


def time_left(period: Any, now: Now) -> float:
    return 2 * squash((period.stop - now.t) * now.dt / _HOURS_IN_A_WEEK) - 1


def in_days_of_use(money: float, now: Now) -> float:
    """A sum as it is observed: against what a day at the top meter's span usually costs."""
    return squash(money / (24 * now.root.span_kw * now.root.price_scale))


class Charge(Component):
    """One line of an electricity bill. Subclass it, and register the subclass.

    A charge is written out three times, and `check_charge` holds the three together: `bill` works it out after the
    fact, `step` pays it as the episode runs, and `constrain` lets the optimum minimise it. A charge that is only a
    price per kWh or a fixed sum needs no `State`, `step` or `constrain`: its `setup` hands the prices to the meter.
    All money is before tax.

    Attributes:
        State: The charge's subclass of `Period`, if it has to remember anything within a billing period.
        account: Where its cost is booked: "energy", "export", "demand", "fixed" or "minimum". Only charges in the
            energy account can be paid with net-metering credit.

    Example:
        A levy on every imported kWh:

        >>> class Levy(Charge):
        ...     price: float = parameter(..., "money/kWh", "The levy.")
        ...     account = "energy"
        ...
        ...     def setup(self, meter):
        ...         meter.add_import_price(self.price)
        ...
        ...     def bill(self, metered):
        ...         return metered.monthly(self.price * metered.kwh)
        >>> Levy.check_definition()
    """

    kind: str = parameter("", "", "Which kind of charge it is.")
    name: str | None = parameter(None, "", "Its column in the bill. Charges with the same name share one.")
    taxed: bool = parameter(True, "", "With `false`, the tariff's `tax` leaves it out.")

    account: ClassVar[str] = "demand"

    _MODEL_ATTRIBUTES: ClassVar[tuple[str, ...]] = ("State", "account")

    @model_validator(mode="before")
    @classmethod
    def _with_kind(cls, data: Any) -> Any:
        return {"kind": cls.registered_name or cls.__name__, **data} if isinstance(data, dict) else data

    def setup(self, meter: MeterSetup) -> None:
        """It gives the meter its prices, and a state for each billing period with `meter.add`.

        It runs once for each window of dates, in ordinary Python.
        """
        raise NotImplementedError

    def bill(self, metered: Metered) -> np.ndarray:
        """It returns what the charge comes to in each of `metered.months`. It runs in ordinary Python."""
        raise NotImplementedError

    @staticmethod
    @hook
    def step(period: Any, now: Now, power_kw: float, /) -> Any:
        """It meters one step's power, and returns what the period has come to so far.

        The step pays the difference from the step before. Numba compiles this method, as it does a device's.
        """

    @staticmethod
    @hook
    def constrain(period: Any, plan: BillPlan, /) -> None:
        """It states with `plan.pay` what the period will have come to when the plan ends, past steps included."""

    @staticmethod
    @hook
    def paid_level(period: Any, now: Now, earlier: Any, /) -> Any:
        """It returns the power in kW up to which this step adds nothing to the charge, or infinity.

        Give it to a charge on peaks: agents observe the lowest such level, and the dispatcher defends it. It runs as
        each step begins, and may update the state. `earlier` holds the records before this one, of which the last
        are the same charge's earlier periods.
        """

    @staticmethod
    def _terms(period: Any, now: Now, /) -> Any:
        """It returns a number from -1 to 1 for each of `TERMS`. By default they show what the period has come to."""
        return 0.0, 0.0, 0.0, 0.0, in_days_of_use(period.paid, now), 1.0, 1.0, 1.0, time_left(period, now)

    @property
    def _has_periods(self) -> bool:
        """Whether `setup` adds any on some dates."""
        return self.State is not None

    @property
    def order(self) -> int:
        """Charges are settled from the lowest up. One that acts on the sum of others comes after them."""
        return 0

    @property
    def months_remembered(self) -> int:
        """How many months before an episode can change the charge. `setup` then finds them in `meter.past`."""
        return 0

    @property
    def least_surcharge(self) -> float:
        """What it can take off the price of a further kWh, where raising a steady load would not show that."""
        return 0.0

    @property
    def longest_reading(self) -> int | None:
        """The minutes beyond which a meter's readings are too coarse to bill the charge, if there is such a limit."""
        return None

    def check_metering(self, net_metering: bool) -> None:
        """Raise a `ValueError` if the charge does not go with the tariff's rule for exports."""

    @classmethod
    def check_definition(cls) -> None:
        for name, argument in (("setup", "meter"), ("bill", "metered")):
            if getattr(cls, name) is getattr(Charge, name):
                raise InputError(f"{cls.__name__} has no method {name!r}; add `def {name}(self, {argument})`")
        if cls.account not in CHARGE_ACCOUNTS:
            raise InputError(f"{cls.__name__}.account must be one of {', '.join(CHARGE_ACCOUNTS)}")
        if cls.State is not None or cls.defines("step"):
            cls._check_state(Period)
            cls._check_methods(Charge, ["step", "constrain"])


class TimedCharge(Charge, When):
    """A charge with the keys `months`, `dates`, `days`, `hours` and `also`, which say when it applies.

    Example:
        >>> from datetime import date
        >>> clock = Clock.between(date(2024, 6, 3), date(2024, 6, 4), "UTC", minutes=60)
        >>> int(TimedCharge(hours="16:00-21:00").steps(clock, holidays=None).sum())
        5
    """

    also: tuple[When, ...] = parameter((), "", 'Further times, as in `[{ months = [7], hours = ["11:00-15:00"] }]`.')

    def steps(self, clock: Clock, holidays: Holidays, any_month: bool = False) -> np.ndarray:
        """Whether the charge applies as each step begins. With `any_month`, `months` and `dates` are left out."""
        return np.any([When.steps(when, clock, holidays, any_month) for when in (self, *self.also)], axis=0)

    def shares(self, clock: Clock, holidays: Holidays, any_month: bool = False) -> np.ndarray:
        """The share of each step's minutes in which the charge applies."""
        if not (clock.rules.by_the_minute and any(When.cuts_steps(when, clock) for when in (self, *self.also))):
            return self.steps(clock, holidays, any_month).astype(float)
        return self.steps(clock.by_minute(), holidays, any_month).reshape(clock.steps, -1).mean(axis=1)


CHARGES = Registry("charge", Charge)


def register_charge[C: Charge](name: str, *, replace: bool = False) -> Callable[[type[C]], type[C]]:
    """Give a subclass of `tariffgym.extend.Charge` its kind in a tariff's charges. Use it as a decorator.

    Args:
        name: The kind, as in `{ kind = "critical_peak", price = 2.0 }`.
        replace: Take the place of an earlier plug-in with this name, as when a notebook's cell runs again.

    Raises:
        InputError: If the name is taken, or the class lacks something that every charge needs.

    Example:
        >>> @register_charge("critical_peak")  # doctest: +SKIP
        ... class CriticalPeak(Charge): ...
    """
    return CHARGES.decorator(name, replace)


def _of_its_kind(value: Any, info: ValidationInfo) -> Charge:
    if isinstance(value, Charge):
        value.check_definition()
        return value
    kind = value.get("kind") if isinstance(value, dict) else None
    cls = CHARGES.get(kind)
    if cls is None:
        raise ValueError(f"a charge needs a known kind, not {kind!r}; {CHARGES.advice(kind)}")
    return cls.model_validate(value, context=info.context)


AnyCharge = Annotated[SerializeAsAny[Charge], BeforeValidator(_of_its_kind)]
