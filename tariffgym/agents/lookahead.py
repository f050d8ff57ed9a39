"""What MPC adds to the optimum's formulation because its horizon is short and its forecasts are wrong."""

import numpy as np

from tariffgym.baselines.devices.storage import stays_within
from tariffgym.baselines.horizon import Horizon
from tariffgym.model.devices.storage import STAY
from tariffgym.model.devices.tank import KWH_PER_LITRE_KELVIN
from tariffgym.model.records import State
from tariffgym.model.tariffs.blocks import PEAK, TOP_DAYS

_POOL_ABOVE = 24
"""With more cars than this in the horizon, those that come and go together are planned as one."""
_SUMMED = ("capacity", "energy", "low", "high", "need", "charge_kw", "discharge_kw")
_COMMIT_HOURS = 2.0
# These were chosen on training episodes of the presets.
_TIE_BREAK, _INSURANCE = 2e-4, 5e-4
"""For a kWh and an hour: shares of the energy price, and of the demand price."""
_CAUTION, _STEEP_CAUTION, _TANK_MARGIN_K = 0.2, 0.3, 0.6


def pooled(state: State, stop: int) -> State | None:
    """The state with each pool of cars on its first member's charger, or None if there are few cars."""
    t = int(state.head["t"])
    stays = stays_within(state, t, stop)
    stays = stays[state.stores["car"][stays["store"]] > 0]
    if len(stays) <= _POOL_ABOVE:
        return None
    hour = -(-(stays["start"] - t) * 24 // state.head["per_day"])
    label = (
        (state.stores["meter"][stays["store"]].astype(np.int64) << 44) + (hour.astype(np.int64) << 24) + stays["end"]
    )
    _, first, pool = np.unique(label, return_index=True, return_inverse=True)
    pools = np.zeros(len(first), STAY)
    pools["store"], pools["end"] = stays["store"][first], stays["end"][first]
    pools["start"] = np.bincount(pool, stays["start"]) // np.bincount(pool)
    for name in _SUMMED:
        pools[name] = np.bincount(pool, stays[name])
    stores, here = state.stores.copy(), pools[pools["start"] == t]
    stores["end"][stores["car"] > 0] = 0
    for name in ("end", *_SUMMED):
        stores[name][here["store"]] = here[name]
    return state._replace(stores=stores, stays=pools[pools["start"] > t])


def until_empty(state: State, stop: int) -> int:
    """Where only cars can be controlled, nothing links a plan to the time after the last of them has left."""
    t = int(state.head["t"])
    if any(len(kind) for kind in (state.sources, state.tanks, state.houses, state.appliances)):
        return stop
    stays = stays_within(state, t, stop)
    stays = stays[np.argsort(stays["start"], kind="stable")]
    reach = np.maximum.accumulate(stays["end"])
    return int(min(reach[np.argmax(np.r_[stays["start"][1:] >= reach[:-1], True])], stop))


def caution(state: State) -> float:
    """Under a peak charge, too low a forecast hurts more than too high a one; the more so where its price steepens."""
    prices = state.blocks["prices"]
    steepens = (state.blocks["kind"] == PEAK) & (prices.max(axis=1) > prices[:, 0])
    if (steepens | (state.blocks["kind"] == TOP_DAYS)).any():
        return _STEEP_CAUTION
    return _CAUTION * bool((state.blocks["kind"] == PEAK).any())


def with_warmer_tanks(state: State) -> State:
    tanks = state.tanks.copy()
    tanks["min_c"] += _TANK_MARGIN_K
    return state._replace(tanks=tanks)


def stored_value(state: State, start: int, stop: int) -> np.ndarray:
    """What a kWh left in each store at `stop` is worth: a little less than the purchases that it can replace."""
    stores = state.stores
    roots = state.meters[state.meters["root"][stores["meter"]]]
    price = state.series[roots["buy"], start:stop].mean(axis=1) * (1 + roots["tax"])
    return (
        (stores["car"] == 0)
        * (stores["end"] > stop)
        * ((0.95 * price - stores["wear_out"]) * stores["efficiency"]).clip(0)
    )


def _insurance(state: State, t: int) -> np.ndarray:
    """What holding a kWh for an hour is worth in each store, against a peak that was not forecast."""
    stores, blocks, meters = state.stores, state.blocks, state.meters
    running = blocks[(blocks["kind"] == PEAK) & (blocks["start"] <= t) & (blocks["stop"] > t)]
    per_kw = np.bincount(running["meter"], running["prices"][:, 0], len(meters))
    two_way = (stores["discharge_kw"] > 0) & (stores["end"] > t)
    two_way[state.stays["store"][state.stays["discharge_kw"] > 0]] = True
    root = meters["root"][stores["meter"]]
    return _TIE_BREAK * (meters["peaked"] * meters["price_scale"])[root] + _INSURANCE * per_kw[root] * two_way


def add_preferences(horizon: Horizon) -> None:
    """Value the energy left at the horizon, and break ties in favour of what is safe if the forecast is wrong."""
    program, state, dt = horizon.program, horizon.state, horizon.dt
    if "stores" in horizon.stored:
        store, step, energy = horizon.stored["stores"]
        last = step == horizon.stop - 1
        program.pay(energy[last], -stored_value(state, horizon.start, horizon.stop)[store[last]])
        program.pay(energy, -dt * _insurance(state, horizon.start)[store])
    if "tanks" in horizon.stored and horizon.stop < state.head["steps"]:
        # A tank left cold takes days to cost what reheating it would, so the horizon alone would let it cool.
        tanks, (number, _, heated) = state.tanks, horizon.stored["tanks"]
        lacking = program.variables("left cold", number)
        program.rows("left cold", number, tanks["min_c"], np.inf, (heated[:, -1], 1), (lacking, 1))
        program.pay(lacking, tanks["litres"] * KWH_PER_LITRE_KELVIN * 1.5 * horizon.price_after(tanks["meter"]).clip(0))
    for index, columns in horizon.metered.items():
        meter = state.meters[index]
        # With no peak charge, use the grid late: a surplus or a shortage that is only forecast may never come.
        if meter["parent"] < 0 and not meter["peaked"]:
            program.pay(np.array(columns), _TIE_BREAK * dt * dt * meter["price_scale"] * (horizon.stop - horizon.steps))


def tie(horizons: list[Horizon]) -> None:
    """Make several futures share the present: its decisions, and the grid level under each peak charge for some hours.

    With the first step alone shared, every future would count on knowing itself a step later, and so would put off
    raising the level until the stores were empty.
    """
    first, program, state = horizons[0], horizons[0].program, horizons[0].state
    program.scope, now = "", first.present()[1]
    for number, other in enumerate(horizons[1:]):
        program.rows(f"same present {number}", np.arange(len(now)), 0, 0, (now, 1), (other.present()[1], -1))
    for block in first.peaks if len(horizons) > 1 else ():
        meter, record = int(state.blocks["meter"][block]), state.blocks[block]
        soon = first.steps[: max(round(_COMMIT_HOURS / first.dt), 1)]
        soon = soon[(soon >= record["start"]) & (soon < record["stop"]) & (state.series[record["mask"], soon] > 0)]
        level = program.variables("level", block)
        for number, horizon in enumerate(horizons):
            imports = horizon.metered[meter][0][soon - first.start]
            program.rows(f"under level {block} {number}", soon, -np.inf, 0, (imports, 1), (level, -1))
            program.rows(f"level paid {block}", number, -np.inf, 0, (level, 1), (horizon.peaks[block], -1))
