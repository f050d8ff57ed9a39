"""The bill as a function of each contracted power. It is linear between kinks, so its least value is at one of them."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from tariffgym.core.metering.metered import Metered
from tariffgym.data.clock import CalendarPeriod, Clock
from tariffgym.errors import InputError
from tariffgym.tariffs.demand import Demand
from tariffgym.tariffs.maximeter import Maximeter
from tariffgym.tariffs.minimum import Minimum
from tariffgym.tariffs.overrun import Overrun
from tariffgym.tariffs.seasons import months_in_season
from tariffgym.tariffs.tariff import Tariff

Contracted = Demand | Maximeter | Overrun


def contract_names(tariff: Tariff) -> dict[int, str]:
    """The contract of each charge that has one, by the charge's place in the tariff."""
    names = {
        place: charge.contract_name or charge.name or f"{charge.kind} {place + 1}"
        for place, charge in enumerate(tariff.charges)
        if isinstance(charge, Contracted) and (charge.contract_name or "contract_kw" in charge.model_fields_set)
    }
    if not names:
        raise InputError(
            f"{tariff.name or 'the tariff'} has no contracted power; that takes a maximeter, an overrun charge, or a "
            "demand charge with contract_kw"
        )
    return names


def with_contracts(tariff: Tariff, contract_kw: Mapping[str, float]) -> Tariff:
    charges = list(tariff.charges)
    for place, name in contract_names(tariff).items():
        charges[place] = charges[place].model_copy(update={"contract_kw": float(contract_kw[name])})
    return tariff.model_copy(update={"charges": tuple(charges)})


class _OneCharge:
    """One charge at many contracts."""

    def __init__(self, metered: Metered, charge: Any) -> None:
        self.metered = metered
        self.charge = charge

    def costs(self, contract_kw: float) -> np.ndarray:
        return self.charge.model_copy(update={"contract_kw": contract_kw}).bill(self.metered)

    def kinks(self) -> list[float]:
        charge = self.charge
        found = []
        clock = self.metered.clock
        period: CalendarPeriod = getattr(charge, "period", "month")
        for first, end, share in months_in_season(charge, clock) if period == "month" else clock.periods(period):
            days = charge.daily_peaks(self.metered, first, end)
            if getattr(charge, "ratchet", 0):
                found.append(
                    charge.ratchet * charge.daily_peaks(self.metered, first, end, any_month=True).max(initial=0)
                )
            if not len(days):
                continue
            if isinstance(charge, Maximeter):
                found += [days.max() / factor for factor in (charge.under, charge.over) if factor]
            elif isinstance(charge, Demand):
                found += [days.max(), charge.ratchet * charge.prior_peak_kw, *charge.up_to_kw]
                found += [charge.prior_peak_kw] * (charge.mean_of_months > 1)
            else:
                # Between two daily peaks, the sum of the overruns can cross the month's cap.
                levels = np.unique(np.r_[0, days])
                over = (days - levels[:, None]).clip(0)
                lead = charge.price * over.sum(axis=1) - share * charge.cap * over.max(axis=1)
                at = np.flatnonzero(lead[:-1] * lead[1:] < 0)
                crossings = levels[at] - lead[at] * np.diff(levels)[at] / np.diff(lead)[at]
                found += list(np.r_[levels, crossings] / charge.above)
        return found


def _cheapest(kw: np.ndarray, costs: np.ndarray) -> float:
    """The lowest kink that costs least; no contract at all only if that is cheaper than any other."""
    totals = costs.sum(axis=1)
    least = kw[totals <= totals.min() + 1e-12 * abs(totals).max()]
    return float(least[1] if len(least) > 1 and least[0] == 0 else least[0])


def _under_minimums(
    curves: list[tuple[np.ndarray, np.ndarray]], tariff: Tariff, metered: Metered, rest: np.ndarray
) -> list[float]:
    """A minimum charge ties months and contracts together, which takes a small mixed-integer program."""
    import cvxpy as cp

    minimums = [charge for charge in tariff.charges if isinstance(charge, Minimum)]
    months: Any = cp.Constant(rest)
    constraints, contracts = [], []
    for kw, costs in curves:
        # The segments between kinks fill in order.
        filled, full = cp.Variable(len(kw), bounds=[0, 1]), cp.Variable(len(kw), boolean=True)
        constraints += [full <= filled, filled[0] == 1, *([filled[1:] <= full[:-1]] if len(kw) > 1 else ())]
        months = months + filled @ np.diff(costs, axis=0, prepend=0)
        contracts.append(filled @ np.diff(kw, prepend=0))
    shares = np.array([share for _, _, share in metered.months])
    for minimum in (charge for charge in minimums if charge.period == "month"):
        months = cp.maximum(months, minimum.price * shares)
    years = []
    for first, end, share in metered.clock.periods("year"):
        year = cp.sum(months[np.unique(metered.month_of[first:end])])
        floors = [share * charge.price for charge in minimums if charge.period == "year"]
        years.append(cp.maximum(year, max(floors)) if floors else year)
    cp.Problem(cp.Minimize(sum(years)), constraints).solve(solver=cp.HIGHS, mip_rel_gap=1e-9)
    return [max(float(contract.value), 0.0) for contract in contracts]


def _before_tax(tariff: Tariff, clock: Clock, power_kw: np.ndarray, *dropped: type) -> np.ndarray:
    """Each month's bill. A payout for surplus is left out, as neither a contract nor a minimum changes it."""
    charges = tuple(charge for charge in tariff.charges if not isinstance(charge, dropped))
    untaxed = tariff.model_copy(update={"charges": charges, "tax": 0.0, "true_up_price": 0.0})
    return np.sum(list(untaxed._columns(untaxed._metered(clock, power_kw)).values()), axis=0)


def minimise(tariff: Tariff, clock: Clock, power_kw: np.ndarray) -> dict[str, float]:
    """The contracts under which this power costs least."""
    names = contract_names(tariff)
    metered = tariff._metered(clock, power_kw)
    curves = {}
    for name in dict.fromkeys(names.values()):
        parts = [_OneCharge(metered, tariff.charges[place]) for place in names if names[place] == name]
        kw = np.unique([0.0, *(kink for part in parts for kink in part.kinks())])
        curves[name] = kw, np.array([np.sum([part.costs(kink) for part in parts], axis=0) for kink in kw])
    best = {name: _cheapest(*curve) for name, curve in curves.items()}
    if not any(isinstance(charge, Minimum) for charge in tariff.charges):
        return best
    chosen = with_contracts(tariff, best)
    months = _before_tax(chosen, clock, power_kw, Minimum)
    if np.allclose(months, _before_tax(chosen, clock, power_kw), rtol=1e-12):
        return best
    rest = months - sum(costs[np.searchsorted(kw, best[name])] for name, (kw, costs) in curves.items())
    return dict(zip(curves, _under_minimums(list(curves.values()), tariff, metered, rest), strict=True))
