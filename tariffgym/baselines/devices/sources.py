"""PV, shed load and CHP units, and the heat balance that the units feed."""

import numpy as np

from tariffgym.baselines.horizon import Horizon
from tariffgym.baselines.program import keys
from tariffgym.model.devices.sources import CHP, PV


def formulate(horizon: Horizon) -> None:
    program, sources = horizon.program, horizon.state.sources
    if not len(sources) and not len(horizon.state.heats):
        return
    each = sources[:, None]
    available = each["kw"] * horizon.series[sources["row"]].clip(0)
    share = program.variables("share", horizon.grid(sources), 0, available > 0, each["on_off"])
    solar = sources["kind"] == PV
    np.subtract.at(horizon.fixed_kw, sources["meter"][solar], available[solar])
    horizon.flow(each["meter"], horizon.steps, share, np.where(solar[:, None], available, -available), 1)
    horizon.act(each["action"], horizon.steps, share, 1)
    program.pay(share, horizon.dt * available * (each["price"] + each["upkeep"]))

    for index, heat in enumerate(horizon.state.heats):
        count = heat["boilers"]
        wanted = horizon.series[heat["demand"]] - heat["solar_kw"] * horizon.series[heat["sun"]]
        # Unmet heat is one more boiler: the dearest, and without a limit.
        key = keys(np.arange(count + 1)[:, None], horizon.steps)
        fired = program.variables(f"boilers {index}", key, 0, np.r_[heat["kw"][:count], np.inf][:, None])
        program.pay(fired, horizon.dt * np.r_[heat["price"][:count], heat["unmet_price"]][:, None])
        units = (sources["kind"] == CHP) & (sources["heat"] == index)
        recovered = share[units], available[units] * each["heat_ratio"][units]
        program.rows(f"heat {index}", horizon.steps, wanted, np.inf, (fired, 1), recovered)
