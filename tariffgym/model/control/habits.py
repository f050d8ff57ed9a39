"""What happens with no energy management: cars charge on arrival, batteries idle, thermostats and habits run."""

import numpy as np

from tariffgym.model.control.stores import store_action
from tariffgym.model.devices.heat import wanted_kw
from tariffgym.model.devices.house import action_to, drift_c
from tariffgym.model.devices.sources import CHP
from tariffgym.model.devices.storage import power_to, store_at
from tariffgym.model.devices.tank import heat_to
from tariffgym.model.records import Record, State, clip, compiled


@compiled
def follow_heat(source: Record, heat: Record, series: np.ndarray, t: int, most: float) -> float:
    """The share of a CHP unit's power, up to `most`, whose heat is wanted."""
    share = clip(wanted_kw(heat, series, t) / (source.kw * source.heat_ratio), 0.0, most) if source.heat_ratio else 0.0
    share = 1.0 * (share >= 0.5) if source.on_off else share
    heat.recovered += share * source.kw * source.heat_ratio
    return share


@compiled
def follow_habits(state: State, steady: bool, actions: np.ndarray) -> None:
    """With `steady`, each car charges at the one power that ends at its promise, or full if that pays."""
    series, meters, t, dt = state.series, state.meters, state.head.t, state.head.dt
    for index in range(state.stores.size):
        store = store_at(state.stores, index)
        actions[store.action] = store.car * (store.end > t)
        if steady and store.car and store.end > t:
            root = meters[meters[store.meter].root]
            fills = store.value_in - store.wear_in >= series[root.mean_price][t] * (1 + root.tax)
            rise = max((store.high if fills else store.need) - store.energy, 0.0) / (store.end - t)
            actions[store.action] = store_action(store, power_to(store, store.energy + rise, dt))
    for source in state.sources:
        heat_led = source.kind == CHP
        actions[source.action] = follow_heat(source, state.heats[source.heat], series, t, 1.0) if heat_led else 0.0
    for heat in state.heats:
        heat.recovered = 0.0
    for tank in state.tanks:
        tank.heating = tank.heating or tank.temperature <= tank.min_c
        actions[tank.action] = tank.heating
        tank.heating = tank.heating and heat_to(tank, tank.max_c) > tank.kw
    for house in state.houses:
        # The thermostat's dead band is the middle half of the comfort band.
        quarter = (house.high_c - house.low_c) / 4
        target_c = clip(drift_c(house, series, t), house.low_c + quarter, house.high_c - quarter)
        actions[house.action] = action_to(house, series, t, target_c)
    for appliance in state.appliances:
        actions[appliance.action] = series[appliance.habit][t]
