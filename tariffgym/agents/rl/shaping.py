"""Training rewards. They may use hindsight, as they reach the learner and never the policy's observations."""

import numpy as np

from tariffgym.model.devices.tank import KWH_PER_LITRE_KELVIN
from tariffgym.model.records import State, copied
from tariffgym.model.tariffs.blocks import PEAK, TOP_DAYS, charge_at

_SHAVED_SPANS, _STORES_SHAVED_SPANS, _SHAVED_SHARE = 1.6, 1.1, 0.6
"""About the most that a policy takes off the load's peak. Too little, and raising the peak would look free."""


def plans_only_stores(state: State) -> bool:
    """PV and shedding may be there too, as the dispatcher runs those by itself."""
    return not any(map(len, (state.heats, state.tanks, state.houses, state.appliances)))


def with_stock_valued(state: State) -> State:
    """Count stored charge and heat, and runs that are due, at the episode's typical price.

    Otherwise emptying a tank looks like a saving until the critic has learned better, and the policy gets there first.
    """
    if state.head["only_cars"]:
        return state
    series, meters, head = state.series, state.meters, state.head.copy()
    roots = meters[meters["root"]]
    net = series[roots["net"]]
    exported = (-net).clip(0).sum(axis=1) / np.maximum(np.abs(net).sum(axis=1), 1e-9) * (1 - roots["net_metering"])
    buy, sell = (series[roots[row]].mean(axis=1) for row in ("buy", "sell"))
    price = (buy + exported * (sell - buy)) * (1 + roots["tax"])

    stores, tanks, houses, machines = (
        each.copy() for each in (state.stores, state.tanks, state.houses, state.appliances)
    )
    stores["worth"] = price[stores["meter"]] * (stores["car"] == 0)
    tanks["worth"] = price[tanks["meter"]] * tanks["litres"] * KWH_PER_LITRE_KELVIN
    # Warm walls are worth their heating in a cold episode, and cost their cooling in a hot one.
    warmth = ((series[houses["outdoor"]].mean(axis=1) - houses["low_c"]) / 10 + 0.5).clip(-1, 1)
    per_kwh = -warmth / np.where(warmth < 0, houses["heating_cop"], houses["cooling_cop"])
    houses["worth"] = price[houses["meter"]] * houses["wall_kwh_per_k"] * per_kwh
    machines["worth"] = price[machines["meter"]] * machines["mean_kw"] * machines["length"] * head["dt"]
    head["shaped"] = any(each["worth"].any() for each in (stores, tanks, houses, machines))
    return state._replace(head=head, stores=stores, tanks=tanks, houses=houses, appliances=machines)


def with_peaks_sunk(state: State) -> State:
    """Reward peak charges only above a level that the episode's load makes all but certain.

    That shifts the return by a constant. But a peak that a later one overtakes then costs nothing, and one that counts
    is paid for right after the actions that caused it, which is what makes a month learnable.
    """
    series, blocks = state.series, state.blocks.copy()
    spans = _STORES_SHAVED_SPANS if plans_only_stores(state) else _SHAVED_SPANS
    for root in state.meters[state.meters["parent"] < 0]:
        for block in blocks[root["first_block"] : root["end_block"]]:
            span = slice(block["start"], block["stop"])
            if block["kind"] in (PEAK, TOP_DAYS) and (counted := series[block["mask"], span] > 0).any():
                load = series[root["net"], span][counted]
                shaved = min(spans * root["span_kw"], _SHAVED_SHARE * (load.max() - load.mean()))
                block["sunk"] = charge_at(block, load.max() - shaved)
    return state._replace(blocks=blocks)


def without_cars_and_peaks(state: State) -> State:
    stores, blocks = copied(state.stores), state.blocks.copy()
    stores["next_start"] = -1
    blocks["prices"][np.isin(blocks["kind"], (PEAK, TOP_DAYS))] = 0
    return state._replace(stores=stores, blocks=blocks, stays=state.stays[:0])
