"""Water heaters."""

import numpy as np

from tariffgym.baselines.horizon import Horizon
from tariffgym.model.devices.tank import KWH_PER_LITRE_KELVIN


def formulate(horizon: Horizon) -> None:
    program, tanks = horizon.program, horizon.state.tanks
    if not len(tanks):
        return
    each, key = tanks[:, None], horizon.grid(tanks)
    litres = horizon.series[tanks["draw"]].clip(0) * horizon.dt
    replaced = np.minimum(litres / each["litres"], 1)
    share = program.variables("tank share", key, 0, 1, each["on_off"])
    heated = program.variables("heated", key, -np.inf, each["max_c"])

    # `heated` is the temperature before a step's draw, so the last step's draw enters this step's row.
    before = np.hstack([each["temperature"], (replaced * each["inlet_c"])[:, :-1]])
    given = each["room_c"] + each["keep"] * (before - each["room_c"])
    rows = program.rows("tank", key, given, given, (heated, 1), (share, -each["gain"] * each["kw"]))
    program.put(rows[:, 1:], heated[:, :-1], -each["keep"] * (1 - replaced[:, :-1]))

    litres[:, -1] += tanks["litres"] * (horizon.stop == horizon.state.head["steps"])
    tank, _ = drawn = np.nonzero(litres)
    lacking = program.variables("lacking", key[drawn])
    program.rows("cold", key[drawn], tanks["min_c"][tank], np.inf, (heated[drawn], 1), (lacking, 1))
    program.pay(lacking, tanks["cold_price"][tank] * litres[drawn] * KWH_PER_LITRE_KELVIN)
    horizon.flow(each["meter"], horizon.steps, share, each["kw"], 1)
    horizon.act(each["action"], horizon.steps, share, 1)
    horizon.stored["tanks"] = np.arange(len(tanks)), horizon.steps, heated
