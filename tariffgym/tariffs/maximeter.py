"""The Spanish maximeter (Torrent-Fontbona and López, eq. 2)."""

from typing import Any

import numpy as np

from tariffgym.core.metering.metered import Metered
from tariffgym.core.parts.charge import register_charge
from tariffgym.core.parts.setup import MeterSetup
from tariffgym.params import Fraction, NonNegative, parameter
from tariffgym.tariffs.peak import PeakCharge, PeakPeriod


def maximeter_kw(peak_kw: Any, contract_kw: Any, under: float, over: float, penalty: float) -> Any:
    """The power that a maximeter bills."""
    return np.maximum(peak_kw, under * contract_kw) + penalty * np.maximum(peak_kw - over * contract_kw, 0)


@register_charge("maximeter")
class Maximeter(PeakCharge):
    """With a month's peak m and the contract c, it bills max(m, `under`·c) + `penalty`·max(m − `over`·c, 0) kW."""

    price: NonNegative = parameter(..., "money/kW", "The price of a billed kW for a month.")
    contract_kw: NonNegative = parameter(..., "kW", "The contracted power.")
    under: Fraction = parameter(0.85, "share", "The part of the contract that is billed at least.")
    over: float = parameter(1.05, "", "The multiple of the contract above which the penalty begins.", ge=1)
    penalty: NonNegative = parameter(2.0, "", "How many more times each kW above that is billed.")

    def setup(self, meter: MeterSetup) -> None:
        metering = self.metering(meter)
        for first, end, share in self.metered_months(meter):
            month = PeakPeriod(
                start=first,
                stop=end,
                metering=meter.known_series(metering),
                floor_kw=self.under * self.contract_kw,
                tiers=2,
                edges=np.array([0, self.over * self.contract_kw]),
                prices=share * self.price * np.array([1, 1 + self.penalty]),
            )
            self.add_period(meter, month, metering)

    def bill(self, metered: Metered) -> np.ndarray:
        def cost(peaks: np.ndarray, share: float) -> float:
            return share * self.price * maximeter_kw(peaks.max(), self.contract_kw, self.under, self.over, self.penalty)

        return self.bill_by_month(metered, cost)
