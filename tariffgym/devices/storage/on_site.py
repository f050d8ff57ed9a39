"""A battery whose power depends on the rest of its site: no grid charging, no export, or an inverter shared with PV.

It takes only what the site would export, and what the inverter would clip; or gives only what the site would import.
"""

import numpy as np

from tariffgym.core.linear.expression import Expression
from tariffgym.core.linear.plan import Plan
from tariffgym.core.state.now import Now
from tariffgym.devices.storage.physics import StoreState


def range_on_site(store: StoreState, now: Now, own_kw: float) -> tuple[float, float]:
    """The least and the most power that the site allows, if `own_kw` of its meter's power is the battery's."""
    meter = now.meter
    rest_kw = meter.power_kw - own_kw
    sun_kw = -meter.through_inverter_kw
    least_kw = min(sun_kw - meter.inverter_kw, 0.0)
    most_kw = meter.inverter_kw + sun_kw
    if not store.exports:
        least_kw = max(least_kw, -max(rest_kw, 0.0))
    if not store.charges_from_grid:
        most_kw = min(most_kw, max(-rest_kw, sun_kw - meter.inverter_kw, 0.0))
    return least_kw, most_kw


def constrain_on_site(store: StoreState, plan: Plan, charge_kw: Expression, discharge_kw: Expression) -> None:
    sun_kw = -plan.through_inverter_kw()
    plan.pass_inverter(charge_kw - discharge_kw)
    if store.exports and store.charges_from_grid:
        return
    imports_kw, exports_kw = plan.site_kw()
    # A store that charges does not discharge, so the site's range without it limits it. That keeps relaxations tight.
    most_import_kw, most_export_kw = (plan.range_of(each)[1] for each in (imports_kw, exports_kw))
    if not store.exports:
        served_kw = plan.variable("served", 0, (most_import_kw - plan.range_of(charge_kw)[1]).clip(0))
        plan.require(discharge_kw == served_kw)
        plan.exclusive(served_kw, exports_kw)
    if store.charges_from_grid:
        return
    surplus_kw = plan.variable("surplus", 0, (most_export_kw - plan.range_of(discharge_kw)[1]).clip(0))
    plan.exclusive(surplus_kw, imports_kw)
    inverter_kw = plan.horizon.snapshot.meters["inverter_kw"][store.meter_index]
    if inverter_kw == np.inf:
        plan.require(charge_kw == surplus_kw)
        return
    clipped_kw = plan.variable("clipped", 0, (plan.range_of(sun_kw)[1] - inverter_kw).clip(0))
    unused_kw = plan.variable("unused inverter", 0, 2 * inverter_kw)
    plan.require(unused_kw == inverter_kw - sun_kw + charge_kw - discharge_kw)
    plan.exclusive(clipped_kw, unused_kw)
    plan.require(charge_kw == surplus_kw + clipped_kw)
    plan.require(charge_kw <= np.maximum(plan.range_of(surplus_kw)[1], plan.range_of(clipped_kw)[1]))
