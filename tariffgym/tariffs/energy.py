"""The price of imported energy, with or without tiers.

The first tier's price is a plain price per kWh. Each month with tiers adds what the later ones cost on top of that.
"""

from typing import Any, Literal

import numpy as np
from pydantic import model_validator

from tariffgym.core.linear.bill_plan import BillPlan
from tariffgym.core.linear.expression import Expression
from tariffgym.core.metering.metered import Metered
from tariffgym.core.parts.charge import register_charge
from tariffgym.core.parts.setup import MeterSetup
from tariffgym.core.state.now import Now
from tariffgym.core.state.records import Period, Series, floats
from tariffgym.data.clock import Clock
from tariffgym.data.generators.constant import Constant
from tariffgym.params import NonNegative, parameter
from tariffgym.tariffs.observed import tier_terms
from tariffgym.tariffs.peak_tiers import constrain_peak_tiers
from tariffgym.tariffs.per_kwh import PerKwh
from tariffgym.tariffs.seasons import months_in_season
from tariffgym.tariffs.tiers import MAX_TIERS, Limits, billed_in_tiers, check_tiers, cost_in_tiers, planned_tiers

Per = Literal["month", "day", "kw", "kw_day"]


class TieredMonth(Period):
    applies: Series
    on_total: bool  # whether all the meter's energy fills the tiers, or only the charge's own
    tiers: int
    edges: np.ndarray = floats(MAX_TIERS)  # the kWh at which each tier begins
    prices: np.ndarray = floats(MAX_TIERS)  # less the first tier's
    own_kwh: float = 0.0
    counted_kwh: float = 0.0  # what fills the tiers
    # If the edges follow the peak, each is the smaller of these two. A `kwh_per_kw` of 0 does not count.
    follows_peak: bool = False
    fixed_kwh: np.ndarray = floats(MAX_TIERS)
    kwh_per_kw: np.ndarray = floats(MAX_TIERS)
    peak_kw: float = 0.0


def _lists_tiers(fields: dict[str, Any]) -> bool:
    """Whether a list under "price" has a price for each tier, and not the terms of a sum."""
    prices = fields["price"]
    has_limits = fields.get("up_to_kwh") or fields.get("caps_kwh_per_kw")
    is_sum = len(prices) > 1 and not has_limits and not all(np.isscalar(price) for price in prices)
    return bool(prices) and not is_sum


def _filled_tiers(plan: BillPlan, counts: Any, so_far_kwh: float, edges: np.ndarray, prices: np.ndarray) -> Expression:
    """The kWh in each tier at the plan's end, if the energy of the steps that count is added to `so_far_kwh`."""
    low, high = (so_far_kwh + (counts * kwh).sum() for kwh in plan.metered_range_kwh)
    tiers = planned_tiers(plan, "tiers", edges, prices, low, high)
    plan.require(tiers.sum() == so_far_kwh + (counts * plan.metered_kwh).sum())
    return tiers


def _constrain_shared_tiers(months: np.ndarray, plan: BillPlan) -> None:
    """Tiers of the month's total, shared pro rata by time-of-use periods: a ratio, which no linear program can hold.

    Each charge pays its own price at the expected tier. What other tiers add is taken at its least over the charges.
    That is exact if all step alike, and otherwise a lower bound whose gap is reported.
    """
    curves = [(month["edges"][: month["tiers"]], month["prices"][: month["tiers"]]) for month in months]
    edges = np.unique(np.concatenate([own for own, _ in curves]))
    prices = np.array([own_prices[np.searchsorted(own, edges, "right") - 1] for own, own_prices in curves])
    so_far_kwh = months["counted_kwh"][0]
    expected_kwh = so_far_kwh + plan.dt * (plan.lowest_kw + plan.highest_kw).clip(0).sum() / 2
    usual = prices[:, np.searchsorted(edges, max(expected_kwh, 0), "right") - 1]
    applies = plan.horizon.snapshot.series[months["applies"]]
    added = np.unique(applies[:, months["start"][0] : months["stop"][0]], axis=1).T @ (prices - usual[:, None])
    least = added.min(axis=0)
    if not np.allclose(added, least, atol=0):
        plan.relax("tiers on the month's total that step differently by time of use have no exact linear form")
    plan.pay(least * _filled_tiers(plan, 1.0, so_far_kwh, edges, least))
    plan.pay(usual @ applies[:, plan.steps] * plan.metered_kwh)
    plan.pay(-plan.net_metering * plan.dt * (added - least).max() * plan.exports)
    plan.pay(usual @ months["own_kwh"])


@register_charge("energy")
class Energy(PerKwh):
    """Paid for each kWh imported. `price` may also be a list of numbers, one for each tier."""

    up_to_kwh: Limits = parameter((), "kWh", "Where each tier but the last ends.")
    tier_prices: tuple[float, ...] = parameter((), "money/kWh", "The later tiers' prices, if `price` is not a list.")
    tiers_per: Per | tuple[Per, ...] = parameter(
        "month",
        "",
        'Limits are multiplied by the month\'s days with `"day"`, by its peak in kW with `"kw"`, and by both with '
        '`"kw_day"`. A list has one for each limit.',
    )
    caps_kwh_per_kw: tuple[NonNegative, ...] = parameter(
        (), "kWh/kW", "For each limit in kWh, the most that it can be for each kW of the month's peak, or 0 for no cap."
    )
    tiers_on: Literal["own", "total"] = parameter(
        "own", "", "Tiers fill with the energy of the charge's own hours, or with the meter's `\"total\"`."
    )

    State = TieredMonth
    account = "energy"

    @model_validator(mode="before")
    @classmethod
    def _split_tiers(cls, data: Any) -> Any:
        if isinstance(data, dict) and isinstance(data.get("price"), list | tuple) and _lists_tiers(data):
            return {**data, "price": data["price"][0], "tier_prices": data["price"][1:]}
        return data

    @model_validator(mode="after")
    def _tiers(self) -> Energy:
        # Limits in different units need not rise.
        limits = self.up_to_kwh if isinstance(self.tiers_per, str) else tuple(range(len(self.up_to_kwh)))
        check_tiers(limits, len(self.tier_prices) + 1, "up_to_kwh")
        if self.up_to_kwh and (not isinstance(self.price, Constant) or len(self.up_to_kwh) >= MAX_TIERS):
            raise ValueError(f"tiers take up to {MAX_TIERS} numbers as prices; put a series in a charge of its own")
        if not isinstance(self.tiers_per, str) and len(self.tiers_per) != len(self.up_to_kwh):
            raise ValueError("a list in tiers_per needs an entry for each of up_to_kwh")
        if self.caps_kwh_per_kw and len(self.caps_kwh_per_kw) != len(self.up_to_kwh):
            raise ValueError("caps_kwh_per_kw needs an entry for each of up_to_kwh; write 0 for a limit without a cap")
        if any(cap and per in ("kw", "kw_day") for cap, per in zip(self._caps, self._units, strict=True)):
            raise ValueError("a limit that is already per kW takes no cap; write 0 for it in caps_kwh_per_kw")
        return self

    @property
    def _units(self) -> tuple[Per, ...]:
        return (self.tiers_per,) * len(self.up_to_kwh) if isinstance(self.tiers_per, str) else self.tiers_per

    @property
    def _caps(self) -> tuple[float, ...]:
        return self.caps_kwh_per_kw or (0.0,) * len(self.up_to_kwh)

    @property
    def follows_peak(self) -> bool:
        """Whether any limit depends on the month's peak."""
        return any(self._caps) or any(per in ("kw", "kw_day") for per in self._units)

    @property
    def least_surcharge(self) -> float:
        return min(self.surcharges) if self.follows_peak else 0.0

    @property
    def longest_reading(self) -> int | None:
        return 60 if self.follows_peak else super().longest_reading

    def _limit_parts(self, days: int) -> tuple[np.ndarray, np.ndarray]:
        """Each limit's kWh (infinite if it has none) and kWh per kW (0 if it has none) in a month of that many days."""
        limits = np.multiply(self.up_to_kwh, np.where(np.isin(self._units, ("day", "kw_day")), days, 1))
        is_per_kw = np.isin(self._units, ("kw", "kw_day"))
        return np.where(is_per_kw, np.inf, limits), np.where(is_per_kw, limits, self._caps)

    def monthly_limits_kwh(self, days: int, peak_kw: float = 0.0) -> np.ndarray:
        """Where each tier ends in a month of that length and peak. One that the tier before has overtaken is empty."""
        fixed_kwh, kwh_per_kw = self._limit_parts(days)
        return np.maximum.accumulate(np.minimum(fixed_kwh, np.where(kwh_per_kw > 0, kwh_per_kw * peak_kw, np.inf)))

    @property
    def surcharges(self) -> list[float]:
        """Each tier's price less the first's."""
        first = self.price.value if isinstance(self.price, Constant) else 0.0
        return [0.0, *(price - first for price in self.tier_prices)]

    def _tiered_months(self, clock: Clock) -> list[tuple[int, int, float]]:
        """The first step and the end of each month that has tiers, and the share of the limits that it gets."""
        if not self.up_to_kwh:
            return []
        return months_in_season(self, clock) if self.tiers_on == "own" else clock.periods("month")

    def setup(self, meter: MeterSetup) -> None:
        clock = meter.clock
        applies = self.shares(clock, meter.holidays)
        meter.add_import_price(self.price, applies, self.unpublished_from(clock))
        for first, end, share in self._tiered_months(clock):
            if applies[first:end].any():
                days = clock.days_in_month(first)
                fixed_kwh, kwh_per_kw = self._limit_parts(days)
                month = TieredMonth(
                    start=first,
                    stop=end,
                    applies=meter.known_series(applies),
                    on_total=self.tiers_on == "total",
                    tiers=len(self.surcharges),
                    edges=share * np.r_[0, self.monthly_limits_kwh(days)],
                    prices=np.array(self.surcharges),
                    follows_peak=self.follows_peak,
                    fixed_kwh=share * np.r_[0, fixed_kwh],
                    kwh_per_kw=share * np.r_[0, kwh_per_kw],
                )
                meter.add(month)

    def bill(self, metered: Metered) -> np.ndarray:
        own_kwh = metered.kwh * self.shares(metered.clock, metered.holidays)
        cost = metered.monthly(own_kwh * metered.series(self.price))
        for month, (first, end, share) in enumerate(self._tiered_months(metered.clock)):
            volume = (own_kwh if self.tiers_on == "own" else metered.kwh)[first:end].sum()
            peak_kw = metered.power_kw[first:end].max(initial=0)
            limits_kwh = share * self.monthly_limits_kwh(metered.clock.days_in_month(first), peak_kw)
            if volume > 0:
                surcharge = billed_in_tiers(volume, limits_kwh, self.surcharges)
                cost[month] += surcharge * own_kwh[first:end].sum() / volume
        return cost

    @property
    def _has_periods(self) -> bool:
        return bool(self.up_to_kwh)

    @staticmethod
    def _terms(month: TieredMonth, now: Now) -> tuple[float, ...]:
        return tier_terms(month, now)

    @staticmethod
    def step(month: TieredMonth, now: Now, power_kw: float) -> float:
        kwh = now.metered_kwh(power_kw)
        month.own_kwh += now.value(month.applies) * kwh
        month.counted_kwh += kwh if month.on_total else now.value(month.applies) * kwh
        if month.follows_peak and power_kw > month.peak_kw:
            month.peak_kw = power_kw
            for tier in range(1, month.tiers):
                edge_kwh = month.fixed_kwh[tier]
                if month.kwh_per_kw[tier] > 0:
                    edge_kwh = min(edge_kwh, month.kwh_per_kw[tier] * power_kw)
                month.edges[tier] = max(edge_kwh, month.edges[tier - 1])
        if month.counted_kwh <= 0:
            return 0.0
        return cost_in_tiers(month, month.counted_kwh) * month.own_kwh / month.counted_kwh

    @staticmethod
    def constrain(month: TieredMonth, plan: BillPlan) -> None:
        if month.on_total:
            # All such charges of a meter and a month are planned at once, with the first of them.
            others = plan.periods
            shared = (
                others["on_total"] & (others["meter_index"] == month.meter_index) & (others["start"] == month.start)
            )
            shared &= others["follows_peak"] == month.follows_peak
            if np.argmax(shared) == plan.index:
                constrain = constrain_peak_tiers if month.follows_peak else _constrain_shared_tiers
                constrain(others[shared], plan)
        elif month.follows_peak:
            constrain_peak_tiers(plan.periods[[plan.index]], plan)
        else:
            edges = month.edges[: month.tiers]
            prices = month.prices[: month.tiers]
            plan.pay(prices * _filled_tiers(plan, plan.series(month.applies), month.counted_kwh, edges, prices))
