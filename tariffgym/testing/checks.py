"""`check_device` and `check_charge`: every promise, on each of several random scenarios."""

from typing import Any

from pydantic import ValidationError

from tariffgym.core.parts.charge import Charge
from tariffgym.core.parts.device import Device
from tariffgym.errors import InputError
from tariffgym.params import explain
from tariffgym.testing import agreement, behaviour
from tariffgym.testing.cases import Case, random_cases
from tariffgym.testing.trial import Trial


def _instance[T: (Device, Charge)](given: Any, base: type[T], parameters: dict[str, Any]) -> T:
    if isinstance(given, type) and issubclass(given, base):
        try:
            given = given(**parameters)
        except ValidationError as error:
            raise InputError(
                f"{given.__name__} cannot be made from the parameters given to the check:\n{explain(error)}"
            ) from None
    elif not isinstance(given, base) or parameters:
        raise InputError(f"give a subclass of {base.__name__} with its parameters by name, or an instance without any")
    given.check_definition()
    return given


def _check(cases: list[Case]) -> None:
    # The plainest faults come first, as they would also break the later promises, and with a less helpful message.
    for promise in (
        behaviour.every_action_is_safe,
        behaviour.the_reward_is_the_money,
        behaviour.nothing_peeks,
        agreement.the_optimum_replays,
        agreement.nothing_beats_the_bound,
    ):
        for case in cases:
            promise(Trial(case))


def check_device(device: type[Device] | Device, /, *, scenarios: int = 6, seed: int = 0, **parameters: Any) -> None:
    """Put a device through the promises on random scenarios. It returns nothing if all hold.

    The scenarios last three days, and differ in their season, step, load and prices, some of which are negative. The
    device's own series are varied too. Check it once for each set of parameters that takes another path in its code.

    Args:
        device: Your subclass of `Device`, which need not be registered, or an instance of it.
        scenarios: How many scenarios to try.
        seed: Another seed gives other scenarios.
        parameters: The device's keys, as a scenario file would give them.

    Raises:
        BrokenPromiseError: It says which promise broke, at which step, and where to look.

    Example:
        >>> check_device(HeatPump, power_kw=3.0, demand=2.0)  # doctest: +SKIP
    """
    _check(random_cases(_instance(device, Device, parameters), scenarios, seed))


def check_charge(charge: type[Charge] | Charge, /, *, scenarios: int = 6, seed: int = 0, **parameters: Any) -> None:
    """Put a charge through the promises on random scenarios. It returns nothing if all hold.

    Each scenario has a battery and a load of 5 to 500 kW, and lasts three days on which the charge costs something:
    around a date among its parameters, or across the end of a month.

    Args:
        charge: Your subclass of `Charge`, which need not be registered, or an instance of it.
        scenarios: How many scenarios to try.
        seed: Another seed gives other scenarios.
        parameters: The charge's keys, as a tariff would give them.

    Raises:
        BrokenPromiseError: It says which promise broke, at which step, and where to look.

    Example:
        >>> check_charge(CriticalPeak, price=12.0, dates=["2024-07-16"])  # doctest: +SKIP
    """
    _check(random_cases(_instance(charge, Charge, parameters), scenarios, seed))
