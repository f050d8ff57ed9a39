"""The price of exported energy."""

import numpy as np

from tariffgym.core.metering.metered import Metered
from tariffgym.core.parts.charge import register_charge
from tariffgym.core.parts.setup import MeterSetup
from tariffgym.tariffs.per_kwh import PerKwh


@register_charge("export")
class Export(PerKwh):
    """Earned for each kWh exported. A negative price is a fee."""

    account = "export"

    def check_metering(self, net_metering: bool) -> None:
        if net_metering:
            raise ValueError("net metering credits exports at the energy price; remove the export charge")

    def setup(self, meter: MeterSetup) -> None:
        meter.add_export_price(self.price, self.shares(meter.clock, meter.holidays), self.unpublished_from(meter.clock))

    def bill(self, metered: Metered) -> np.ndarray:
        kwh = -metered.exported_kwh * self.shares(metered.clock, metered.holidays)
        return metered.monthly(kwh * metered.series(self.price))
