"""A tariff: charges, and the rules that hold for all of them."""

import warnings
from collections.abc import Callable
from datetime import date
from itertools import pairwise
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd
from pydantic import ValidationInfo, field_validator, model_validator

from tariffgym.core.inputs.profiles import parts_of
from tariffgym.core.inputs.when import Holidays, check_holidays
from tariffgym.core.metering.metered import Metered
from tariffgym.core.parts.charge import AnyCharge, Charge
from tariffgym.data.billing_cycle import MOST_DAYS_BETWEEN_READS, BillingCycle
from tariffgym.data.clock import Clock
from tariffgym.data.generators.generator import Generator
from tariffgym.data.readers.series import regular_series, resample
from tariffgym.errors import DataWarning
from tariffgym.params import Duration, NonNegative, Params, Zone, minutes_in, parameter
from tariffgym.tariffs import billing
from tariffgym.tariffs.net_metering import CarriedCredit
from tariffgym.tariffs.surplus_payout import SurplusPayout

Fields = dict[str, Any]
TARIFF_SOURCES: dict[str, Callable[[Fields, Fields, Path], Fields]] = {}
"""By key, where else a tariff can come from. Each turns the keys that are not a tariff's into a tariff's fields,
given the keys that are and the folder of the scenario. `presets` and `urdb` fill it."""


class Tariff(Params):
    """An electricity tariff: charges that add up. The same tariff bills a series, pays the reward and enters the bound.

    Its arguments are the keys of a tariff's table in a scenario file; docs/tariffs.md lists them with their units.
    Give `charges`, or `preset` or `urdb`, to which any `charges` are then added.

    Example:
        >>> tariff = Tariff(charges=[{"kind": "energy", "price": 0.12}, {"kind": "demand", "price": 18.0}])
        >>> june = pd.date_range("2024-06-01", "2024-07-01", freq="h", tz="UTC", inclusive="left")
        >>> tariff.bill(pd.Series(100.0, june)).round(2).to_dict("records")
        [{'energy': 8640.0, 'demand': 1800.0, 'total': 10440.0}]
    """

    charges: tuple[AnyCharge, ...] = parameter((), "", "They add up. With `preset` or `urdb`, they come on top.")
    metering: Literal["net_billing", "net_metering"] = parameter(
        "net_billing",
        "",
        'Under `"net_billing"`, each step\'s export earns the export charges, or nothing. For `"net_metering"`, see '
        "below.",
    )
    tax: NonNegative = parameter(0.0, "share", "The tax on the sum of all charges that are `taxed`.")
    netting: Duration | None = parameter(
        None, "", 'An interval such as `"1h"`, within which imports and exports cancel.'
    )
    true_up_month: int = parameter(12, "", "The month at whose end the credit of net metering lapses.", ge=1, le=12)
    true_up_price: NonNegative = parameter(0.0, "money/kWh", "What is then paid for each kWh that is left over.")
    billing_day: int | tuple[date, ...] = parameter(
        1, "", "The day of the month on which billing periods begin, or a list of the dates on which the meter is read."
    )
    holidays: Holidays = parameter(None, "", "As in a scenario, whose own are the default.")
    timezone: Zone | None = parameter(None, "", "The clock that it follows. By default the scenario's, or the series'.")
    name: str | None = parameter(None, "", "A label.")
    source: str | None = parameter(None, "", "Where its figures come from.")
    currency: str | None = parameter(None, "", "A label.")
    not_billed: tuple[str, ...] = parameter((), "", "What its source holds that could change a bill and is left out.")

    _holidays = field_validator("holidays")(check_holidays)

    @field_validator("billing_day", mode="wrap")
    @classmethod
    def _day_or_reads(cls, given: Any, validate: Callable[[Any], Any]) -> int | tuple[date, ...]:
        expected = 'give a day of the month from 1 to 31, or a list of read dates such as ["2024-05-12", "2024-06-11"]'
        try:
            reads = validate(given)
        except ValueError:
            raise ValueError(expected) from None
        if isinstance(given, bool) or not reads or (isinstance(reads, int) and not 1 <= reads <= 31):
            raise ValueError(expected)
        for earlier, later in pairwise(() if isinstance(reads, int) else reads):
            if later <= earlier:
                raise ValueError(f"read dates must rise, but {later} follows {earlier}")
            if (later - earlier).days > MOST_DAYS_BETWEEN_READS:
                raise ValueError(f"the reads of {earlier} and {later} are more than a year apart")
        return reads

    @model_validator(mode="before")
    @classmethod
    def _expand(cls, data: Any, info: ValidationInfo) -> Any:
        key = next((key for key in TARIFF_SOURCES if key in data), None) if isinstance(data, dict) else None
        if key is None:
            return data
        own = {key: value for key, value in data.items() if key in cls.model_fields}
        options = {key: value for key, value in data.items() if key not in own}
        fields = TARIFF_SOURCES[key](options, own, Path((info.context or {}).get("folder", ".")))
        return fields | own | {"charges": [*fields["charges"], *own.get("charges", ())]}

    @model_validator(mode="after")
    def _one_export_rule(self) -> Tariff:
        for charge in self.charges:
            charge.check_metering(self.metering == "net_metering")
            if self.metering == "net_metering" and charge.account == "energy" and not charge.taxed:
                raise ValueError('metering = "net_metering" banks all energy charges, so none can have taxed = false')
        if self.netting and self.metering == "net_metering":
            raise ValueError('metering = "net_metering" nets whole months, which contradicts netting; leave out either')
        if self.netting and 1440 % minutes_in(self.netting):
            raise ValueError(f"netting must divide a day, which {self.netting} does not")
        return self

    @model_validator(mode="after")
    def _true_up_has_credit(self) -> Tariff:
        for key in ("true_up_month", "true_up_price"):
            if self.metering != "net_metering" and getattr(self, key) != Tariff.model_fields[key].default:
                raise ValueError(
                    f'{key} settles the credit of metering = "net_metering", but metering is "{self.metering}"'
                )
        return self

    def _with_credit(self) -> tuple[Charge, ...]:
        """The charges, and after them the credit that net metering carries and what it pays out."""
        if self.metering != "net_metering":
            return self.charges
        credit = CarriedCredit(name="carried credit", true_up_month=self.true_up_month)
        if not self.true_up_price:
            return (*self.charges, credit)
        payout = SurplusPayout(name="surplus payout", true_up_month=self.true_up_month, price=self.true_up_price)
        return (*self.charges, credit, payout)

    @property
    def _cycle(self) -> BillingCycle:
        return BillingCycle(self.billing_day)

    def _clock(self, clock: Clock) -> Clock:
        """The same steps on the tariff's own clock, with its billing months."""
        local = clock.in_zone(self.timezone) if self.timezone and clock.rules.tariff_clock else clock
        return local.on_cycle(self._cycle)

    def _metered(self, clock: Clock, power_kw: np.ndarray, **more: Any) -> Metered:
        return Metered(
            self._clock(clock), power_kw, self.holidays, self.metering == "net_metering", netting=self.netting, **more
        )

    def _warn_if_coarse(self, minutes: float, what: str, advice: str) -> None:
        for charge in self.charges:
            if charge.longest_reading and minutes > charge.longest_reading:
                message = (
                    f"{what} of {minutes:g} minutes are too coarse for the charge {charge.name or charge.kind!r}, "
                    f"which needs {charge.longest_reading}. Each is billed as flat, which can hide peaks; {advice}"
                )
                warnings.warn(message, DataWarning, stacklevel=3)
                return

    def _warn_if_minimum_is_unclear(self) -> None:
        """A bill spreads a year's demand charge evenly over its months, while an episode pays it as the peak rises."""
        periods = {(charge.kind, getattr(charge, "period", None)) for charge in self.charges}
        if {("demand", "year"), ("minimum", "month")} <= periods:
            message = (
                "a monthly minimum over a yearly demand charge has no single meaning, so where the minimum binds, the "
                'rewards, the bill and the optimum may differ; give the minimum period = "year"'
            )
            warnings.warn(message, DataWarning, stacklevel=3)

    def _columns(self, metered: Metered) -> dict[str, np.ndarray]:
        return billing.columns(self._with_credit(), self.tax, metered)

    def bill(self, power_kw: pd.Series, apparent_kva: pd.Series | None = None) -> pd.DataFrame:
        """The bill for metered power: a row for each month, a column for each charge, and "total".

        A month that is only partly covered pays its demand and fixed charges pro rata. With a `billing_day`, a row
        is a billing period, and its label is the period's first day.

        Args:
            power_kw: The mean power of each interval in kW, with imports positive. Stamps mark the start of each
                interval. Hours and months follow the tariff's `timezone`, or else the stamps' own clock.
            apparent_kva: The apparent power in kVA. It counts where a demand charge has a `kva_share`.
        """
        clock, values = billing.metered_clock(power_kw)
        kva = None
        if apparent_kva is not None:
            kva = np.nan_to_num(resample(regular_series(apparent_kva, str(clock.index.tz)), clock.index, clock.step))
        for caveat in dict.fromkeys(part.caveat for _, part in parts_of(self, Generator) if part.caveat):
            warnings.warn(caveat, DataWarning, stacklevel=2)
        self._warn_if_coarse(clock.minutes, "readings", "use finer data if you have it")
        tariff = self if billing.states_its_zone(power_kw) else self.model_copy(update={"timezone": None})
        metered = tariff._metered(clock, values, apparent_kva=kva)
        return billing.as_table(self._columns(metered), metered)
