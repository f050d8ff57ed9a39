"""A stationary battery. Its physics is in storage/."""

import numpy as np
from pydantic import model_validator

from tariffgym.core.parts.device import Level, register_device
from tariffgym.core.parts.setup import SiteSetup
from tariffgym.devices.storage import Storage, StoreState
from tariffgym.params import Fraction, NonNegative, Positive, parameter


@register_device("battery")
class Battery(Storage):
    """A store that is always there. What it lacks of its initial charge as an episode ends is carry-over."""

    capacity_kwh: Positive = parameter(..., "kWh", "Its size.")
    charge_kw: Positive = parameter(..., "kW", "The most that it draws.")
    discharge_kw: NonNegative | None = parameter(None, "kW", "The most that it gives. By default `charge_kw`.")
    soc_initial: Fraction = parameter(0.5, "share", "Its charge as an episode begins. It may lie above `soc_max`.")
    grid_charging: bool = parameter(True, "", "With `false`, it charges only from what the site's generation has over.")
    export: bool = parameter(True, "", "With `false`, it discharges only into what the site would import.")

    levels = (Level("soc", "batteries, % charged", factor=100),)
    order = (10, 1)
    uses_inverter = True
    _listed = True

    @model_validator(mode="after")
    def _starts_in_band(self) -> Battery:
        if self.soc_initial < self.soc_min:
            raise ValueError(f"soc_initial is {self.soc_initial:g}, which is below soc_min; raise it, or lower soc_min")
        if self.soc_initial > self.soc_max and "soc_initial" not in self.model_fields_set:
            raise ValueError(f"soc_initial is {self.soc_initial:g} by default, which is above soc_max; give its value")
        return self

    def setup(self, site: SiteSetup) -> None:
        sure_kw = min(self.charge_kw, site.inverter_kw)
        self.check_leak(self.soc_max * self.capacity_kwh, sure_kw, site.clock.dt, site._device_path)
        soc_promised = min(self.soc_initial, self.soc_max)
        # Without the grid, charge that it began with is spent only if it can be made up, or else is paid for.
        can_make_up = self.grid_charging or (site.generates and site.clock.rules.counts_carry_over)
        battery = StoreState(
            present_until=site.clock.steps,
            capacity_kwh=self.capacity_kwh,
            soc=self.soc_initial,
            energy_kwh=self.soc_initial * self.capacity_kwh,
            promised_kwh=soc_promised * self.capacity_kwh,
            low_kwh=(self.soc_min if can_make_up else soc_promised) * self.capacity_kwh,
            high_kwh=max(self.soc_max, self.soc_initial) * self.capacity_kwh,
            ceiling_kwh=self.soc_max * self.capacity_kwh if self.soc_initial > self.soc_max else np.inf,
            charge_kw=self.charge_kw,
            discharge_kw=self.charge_kw if self.discharge_kw is None else self.discharge_kw,
            charge_efficiency=self.efficiency_in,
            discharge_efficiency=self.efficiency_out,
            retention=self.retention(site.clock.dt),
            may_end_lower=site.clock.rules.free_end and site.clock.rules.counts_carry_over,
            stops_at_promise=site.clock.rules.stops_at_promise,
            charges_from_grid=self.grid_charging,
            exports=self.export,
            revises=site.inverter_kw < np.inf or not (self.grid_charging and self.export),
            refill_kw=site.inverter_kw,
            wear_out=self.wear_per_kwh / self.efficiency_out,
        )
        site.add(battery, flexible_kw=min(self.charge_kw, self.capacity_kwh / 2))
