"""What a building gains from its drivers' batteries, and the payment that shares it (Momber et al.)."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache
from numbers import Real
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BeforeValidator, Field

from tariffgym.baselines.optimum import Solution, solve_episode
from tariffgym.devices.storage import STAY_SIZES, Storage
from tariffgym.economics.finance import Rate, Years, annuity, checked
from tariffgym.envs.catalogue import resolve
from tariffgym.episodes.episode import Episode
from tariffgym.errors import InputError
from tariffgym.params import Fraction, NonNegative
from tariffgym.simulation.episodes import Episodes

_SIZE_TOLERANCE = 0.01


@dataclass(frozen=True)
class Benefit:
    """Money is for a year, and both costs are those of the optimum.

    `cost_with` includes the `wear` refunded to the drivers, less their `energy_payments`. `gain` is the fall in cost
    less the annuitised fee; it is `building_gain` + `driver_gain`. The drivers get theirs as `payment_per_kwh` of
    capacity each year, or as `upfront_per_kwh` once when the contract begins. `uncertainty` bounds the error that the
    solver's gaps leave in the gain.
    """

    capacity_kwh: float
    cost_without: float
    cost_with: float
    wear: float
    energy_payments: float
    gain: float
    building_gain: float
    driver_gain: float
    payment_per_kwh: float
    upfront_per_kwh: float
    uncertainty: float


def _fleet_kwh(episode: Episode) -> float:
    """The most battery capacity that is plugged in at once."""
    stays = episode.snapshot.visits_of(Storage)
    come, go = (np.bincount(stays[edge], stays["capacity_kwh"], episode.steps + 1) for edge in ("start", "end"))
    return float(np.cumsum(come - go).max())


def _resized(episode: Episode, size: float) -> Episode:
    """The same episode with every car's energy and power multiplied by `size`."""
    stays = episode.snapshot.visits_of(Storage)[: None if size else 0].copy()
    for name in STAY_SIZES:
        stays[name] *= size
    return replace(episode, snapshot=episode.snapshot.with_visits(Storage, stays))


def _car_wear(solution: Solution) -> float:
    """The wear of the cars, without that of stationary batteries."""
    episode = solution._episode
    stores = episode.snapshot.of(Storage)
    names = np.array([unit.name for unit in episode.template.units_of(Storage)])
    cars = stores["is_car"]
    kwh = episode.clock.dt * solution.schedule[[f"{name}/kw" for name in names[cars]]].to_numpy()
    return float((kwh.clip(min=0) @ stores["wear_in"][cars] - kwh.clip(max=0) @ stores["wear_out"][cars]).sum())


def _best_size(cost: Callable[[float], float], fee: float) -> float:
    """The share of the fleet to contract. The cost is convex in it, as a linear program's is in its bounds."""
    from scipy.optimize import minimize_scalar

    size = 1.0
    if cost(1 - _SIZE_TOLERANCE) < cost(1.0):
        size = float(minimize_scalar(cost, bounds=(0, 1), method="bounded", options={"xatol": _SIZE_TOLERANCE}).x)
    return size if cost(size) + fee < cost(0.0) else 0.0


def _capacity(value: Any) -> Any:
    if not (0 < float(value) < np.inf if isinstance(value, Real) else str(value) in ("all", "best")):
        raise ValueError(f'give "all", "best" or a positive number of kWh, not {value!r}')
    return value


@checked
def share_benefit(
    scenario: Any = "office",
    *,
    capacity_kwh: Annotated[float | Literal["all", "best"], BeforeValidator(_capacity)] = "all",
    driver_share: Fraction = 0.5,
    asking_per_kwh: NonNegative = 0.0,
    fixed_fee: NonNegative = 5.0,
    interest: Rate = 0.06,
    contract_years: Years = 1,
    seed: Annotated[int, Field(ge=0)] = 0,
    **changes: Any,
) -> Benefit:
    """Solve all of a scenario's dates with its cars and without, and split the gain between building and drivers.

    Drivers pay what the energy is worth to them (the fleet's `value_per_kwh`) and have their wear refunded, so they
    break even before any payment. A loss is the building's alone. Dates that are not a year are scaled to 365 days.
    The scheme is that of Momber et al. Sums are in the scenario's currency, and rates are fractions a year.

    Args:
        scenario: A preset, a file or a `Scenario` that has a fleet.
        capacity_kwh: How much battery capacity to contract; every car is scaled to match. "all" is the fleet as it
            is, and "best" the part of it that gains most (to 1% of the fleet), which may be none.
        driver_share: The drivers' part of the gain that is left after what they ask.
        asking_per_kwh: The least that drivers take for a kWh of capacity, each year. "best" counts it as a cost.
        fixed_fee: What connecting the fleet costs the building when the contract begins, whatever its size.
        interest: The rate at which sums paid at the beginning are spread over the contract.
        contract_years: Its length.
        seed: Of generated data.
        changes: A preset's arguments, or paths of keys, as `gym.make` takes them.

    Example:
        >>> import tariffgym as tg
        >>> deal = tg.share_benefit("office", tariff=3, start="2009-06-01", end="2009-06-08")
        >>> round(deal.driver_gain) == round(deal.building_gain)
        True
    """
    episode = Episodes(resolve(scenario, **changes).model_copy(update={"episode": "all"})).draw(seed)
    fleet_kwh, days = _fleet_kwh(episode), episode.clock.days
    if not fleet_kwh:
        raise InputError("no car plugs in on the scenario's dates; give a site a `fleet` with sessions")
    yearly, spread = 1.0 if days in (365, 366) else 365 / days, annuity(interest, contract_years)
    solved = cache(lambda size: solve_episode(_resized(episode, size)))
    asked = asking_per_kwh * fleet_kwh
    if capacity_kwh == "best":
        size = _best_size(lambda size: yearly * solved(size).cost + asked * size, spread * fixed_fee)
    else:
        size = 1.0 if capacity_kwh == "all" else capacity_kwh / fleet_kwh
    without, connected = solved(0.0), solved(size)
    gain = yearly * (without.cost - connected.cost) - spread * fixed_fee * (size > 0)
    driver_gain = asked * size + driver_share * max(gain - asked * size, 0.0)
    payment = driver_gain / (size * fleet_kwh) if size else 0.0
    return Benefit(
        capacity_kwh=size * fleet_kwh,
        cost_without=yearly * without.cost,
        cost_with=yearly * connected.cost,
        wear=yearly * _car_wear(connected),
        energy_payments=0.0 - yearly * connected.costs["car_energy"],
        gain=gain,
        building_gain=gain - driver_gain,
        driver_gain=driver_gain,
        payment_per_kwh=payment,
        upfront_per_kwh=payment / spread,
        uncertainty=yearly * max(solution.cost - solution.bound for solution in (without, connected)),
    )
