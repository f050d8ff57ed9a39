"""What equipment costs, and what a yearly saving is then worth."""

from typing import Annotated

from pydantic import Field

from tariffgym.economics.finance import Rate, Years, annuity
from tariffgym.params import Fraction, NonNegative, Params

_LONGEST_PAYBACK_YEARS = 1000


class Terms(Params):
    """`cost` is for each unit of size, and `upkeep` a share of the outlay each year. Money keeps today's value.

    `cost_per_kw` is for a battery's power. Each year loses `capacity_loss` of the capacity of the year before, and as
    much of its saving.
    """

    cost: NonNegative
    fixed_cost: NonNegative
    upkeep: Fraction
    years: Years
    discount_rate: Rate
    cost_per_kw: NonNegative = 0.0
    capacity_loss: Annotated[float, Field(ge=0, lt=1)] = 0.0

    def outlay(self, size: float, power_kw: float) -> float:
        return self.fixed_cost + self.cost * size + self.cost_per_kw * power_kw

    def _saving_in(self, year: int, first_saving: float) -> float:
        """The first year is 1."""
        return first_saving * (1 - self.capacity_loss) ** (year - 1)

    def _payback_years(self, outlay: float, saving: float) -> float | None:
        """When the savings, less upkeep, add up to the outlay. None if they never do."""
        upkeep = self.upkeep * outlay
        if not self.capacity_loss:
            return outlay / (saving - upkeep) if saving > upkeep else None
        owed = outlay
        for year in range(1, _LONGEST_PAYBACK_YEARS + 1):
            net_saving = self._saving_in(year, saving) - upkeep
            if net_saving <= 0:
                break
            if net_saving >= owed:
                return year - 1 + owed / net_saving
            owed -= net_saving
        return None

    def worth(self, size: float, power_kw: float, saving: float) -> dict[str, float | None]:
        """The outlay is paid at once, and each year's saving, less the upkeep, at its end. `saving` is the first's."""
        outlay = self.outlay(size, power_kw)
        present_savings = sum(
            self._saving_in(year, saving) / (1 + self.discount_rate) ** year for year in range(1, self.years + 1)
        )
        with_upkeep = 1 + self.upkeep / annuity(self.discount_rate, self.years)
        break_even_cost = (present_savings / with_upkeep - self.outlay(0, power_kw)) / size
        return {
            "saving": saving,
            "npv": present_savings - with_upkeep * outlay,
            "payback_years": self._payback_years(outlay, saving),
            "break_even_cost": break_even_cost if break_even_cost > 0 else None,
        }
