"""The billing cycle that several meters of a scenario have in common."""

from collections.abc import Iterable

from tariffgym.data.billing_cycle import CALENDAR, BillingCycle
from tariffgym.errors import InputError
from tariffgym.scenarios.scenario import Scenario


def common_cycle(scenario: Scenario, meters: Iterable[str], problem: str) -> BillingCycle:
    """That of the meters' tariffs. If they differ, the error names two of them, and goes on with `problem`."""
    cycles: dict[BillingCycle, str] = {}
    for name in meters:
        cycles.setdefault(scenario.tariff_of(name)._cycle, name)
    if len(cycles) > 1:
        first, second, *_ = (f"{name!r} has billing_day = {cycle}" for cycle, name in cycles.items())
        raise InputError(f"the meter {first} and {second}, {problem}")
    return next(iter(cycles), CALENDAR)
