"""Which units the generalist steers. It leaves uncontrolled whatever it has no model of."""

import numpy as np

from tariffgym.control.journal import DaysBefore
from tariffgym.control.stretch import Stretch, meters_behind
from tariffgym.core.state.snapshot import ZERO
from tariffgym.devices.pv import Photovoltaic
from tariffgym.devices.storage import Storage
from tariffgym.episodes.frame import NamedUnit
from tariffgym.tariffs.capacity_steps import CapacitySteps
from tariffgym.tariffs.energy import Energy
from tariffgym.tariffs.minimum import Minimum
from tariffgym.tariffs.net_metering import CarriedCredit
from tariffgym.tariffs.overrun import Overrun
from tariffgym.tariffs.peak import PeakCharge
from tariffgym.tariffs.surplus_payout import SurplusPayout

_KNOWN_CHARGES = (PeakCharge, CapacitySteps, Overrun, Minimum, CarriedCredit, SurplusPayout, Energy.model())


def units_behind(dates: Stretch, meter: int) -> list[NamedUnit]:
    behind = meters_behind(dates.snapshot, meter)
    return [unit for unit in dates.frame.units if behind[dates.snapshot.of(unit.model)["meter_index"][unit.place]]]


def _can_reach_limit(dates: Stretch, before: DaysBefore | None, meter: int) -> bool:
    """Whether the highest load so far and all that the stores can draw would pass a meter's import limit."""
    name = f"{dates.frame.meter_names[meter]}/net_kw"
    load_kw = np.r_[before.stretch.values(name, before.span) if before else [], dates.values(name, slice(1)), 0]
    sizes = [unit.sizes for unit in units_behind(dates, meter) if unit.model is Storage]
    stores_kw = sum(each.get("charger_kw", each.get("charge_kw", np.inf)) for each in sizes)
    record = dates.snapshot.meters[meter]
    return record["import_limits"] != ZERO or np.nanmax(load_kw) + stores_kw > record["import_limit_kw"]


def _why_not_behind(dates: Stretch, before: DaysBefore | None, meter: int) -> str | None:
    snapshot = dates.snapshot
    record = snapshot.meters[meter]
    charges = [model for model, periods in snapshot.charges.items() if meter in periods["meter_index"]]
    if record["parent"] < 0:
        return "a charge of an unknown kind" if set(charges) - set(_KNOWN_CHARGES) else None
    if charges or snapshot.series[record["billed_buy"], 0]:
        return "a member's own tariff"
    is_limited = record["import_limit_kw"] < np.inf
    return "a member's own import limit" if is_limited and _can_reach_limit(dates, before, meter) else None


def left_alone(dates: Stretch, before: DaysBefore | None) -> dict[str, str]:
    """By name, the units that are not steered, each with the thing that the generalist has no model of."""
    reasons = {unit.name: unit.kind for unit in dates.frame.units if unit.model not in (Storage, Photovoltaic)}
    for meter in range(len(dates.snapshot.meters)):
        if reason := _why_not_behind(dates, before, meter):
            reasons |= {unit.name: reason for unit in units_behind(dates, meter) if unit.model is Storage}
    return reasons
