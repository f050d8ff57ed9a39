"""How MPC stays within the capacity step that it aims for, where a single bad hour costs a whole step."""

import numpy as np

from tariffgym.baselines.horizon import Horizon
from tariffgym.baselines.program import keys
from tariffgym.model.records import State
from tariffgym.model.tariffs.blocks import TOP_DAYS

_WALL, _REFILL_HOURS, _RESERVE_HOURS = 50.0, 4, 2.0
# A load's chance of passing the limit is taken to fall by e for each quarter of its mean that it is forecast below it.
_SURPRISE, _CHANCE_AT_LIMIT = 0.25, 0.1


def walled(state: State, aims: dict[int, np.ndarray], unsure: bool) -> State:
    """Make each capacity step a steep wall at the step aimed for, which keeps the program an LP.

    `aims` also enter as later days at their limit, so that no earlier low day can pay for a high one now.
    """
    stepped, t = np.flatnonzero(state.blocks["kind"] == TOP_DAYS).tolist(), state.head["t"]
    if not stepped:
        return state
    stores, blocks = state.stores.copy(), state.blocks.copy()
    for index in stepped:
        block = blocks[index]
        block["pieces"], block["edges"][:2] = 2, (aims.get(index, [np.inf])[0], np.inf)
        block["prices"][:2] = 0, _WALL * block["prices"].max()
    # Refilling a battery at the episode's last moment would leave no room for error.
    early = stores["end"] - unsure * _REFILL_HOURS * state.head["per_day"] // 24
    ahead, late = (stores["car"] == 0) & (early > t), (stores["car"] == 0) & (early <= t)
    stores["end"][ahead] = early[ahead]
    stores["low"][late] = np.minimum(stores["need"], stores["energy"] * stores["keep"])[late]
    return state._replace(stores=stores, blocks=blocks)


def add_reserve(horizon: Horizon, state: State, aims: dict[int, np.ndarray]) -> None:
    """Charge a battery's lack of a reserve at the expected price of breaking the step. `state` has the real prices."""
    if "stores" not in horizon.stored:
        return
    program, (store, step, energy) = horizon.program, horizon.stored["stores"]
    roots = state.meters["root"][state.stores["meter"]]
    for index, limits in aims.items():
        block, meter = state.blocks[index], state.blocks["meter"][index]
        batteries = (roots == meter) & (state.stores["car"] == 0)
        mine = batteries[store] & (step + 1 >= block["start"]) & (step + 1 < min(block["stop"], horizon.stop))
        if block["kind"] != TOP_DAYS or not mine.any():
            continue
        load = horizon.series[state.meters["net"][meter]]
        typical_kw, piece = (
            max(np.abs(load).mean(), 1e-6),
            np.searchsorted(block["edges"][: block["pieces"]], limits[0]),
        )
        steps, row = np.unique(step[mine], return_inverse=True)
        room_kw = (limits[0] - load[steps + 1 - horizon.start]).clip(0)
        chance = _CHANCE_AT_LIMIT * horizon.dt * np.exp(-room_kw / (_SURPRISE * typical_kw))
        reserve, key = _RESERVE_HOURS * typical_kw, keys(index, steps)
        lacking = program.variables("reserve", key)
        rows = program.rows("reserve", key, reserve + state.stores["low"][batteries].sum(), np.inf, (lacking, 1))
        program.put(rows[row], energy[mine], 1)
        program.pay(lacking, chance * (block["prices"][piece + 1] - block["prices"][piece]) / reserve)
