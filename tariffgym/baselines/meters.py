"""The tree of meters: each one's balance, its connection limits and its bill."""

import numpy as np

from tariffgym.baselines.charges import Billing
from tariffgym.baselines.horizon import Horizon
from tariffgym.baselines.program import keys


def formulate(horizon: Horizon, later_peaks: dict[int, np.ndarray]) -> None:
    program, meters = horizon.program, horizon.state.meters
    lowest, highest = horizon.fixed_kw + horizon.reach_kw
    for index, parent in enumerate(meters["parent"]):
        if parent >= 0:
            lowest[parent] += lowest[index]
            highest[parent] += highest[index]
    limited = (highest.max(axis=1) > meters["import_limit"]) | (-lowest.min(axis=1) > meters["export_limit"])
    only_fee = (
        (meters["parent"] >= 0)
        & (meters["buy"] + meters["fixed"] == 0)
        & (meters["first_block"] == meters["end_block"])
    )
    # A meter that can cost nothing needs no columns: its power goes straight to the one above.
    kept = np.flatnonzero(limited | ((meters["billed"] > 0) & ~(only_fee & (lowest.min(axis=1) >= 0))))
    host = np.full(len(meters), -1)
    host[kept] = np.arange(len(kept))
    for index in reversed(range(len(meters))):
        host[index] = host[index] if host[index] >= 0 else host[meters["parent"][index]]

    key = keys(kept[:, None], horizon.steps)
    imports = program.variables("import", key, 0, highest[kept].clip(0))
    exports = program.variables("export", key, 0, (-lowest[kept]).clip(0))
    fixed_kw = np.zeros(key.shape)
    np.add.at(fixed_kw, host, horizon.fixed_kw)
    balance = program.rows("balance", key, fixed_kw, fixed_kw, (imports, 1), (exports, -1))
    for meter, offset, columns, kw in horizon.flows:
        program.put(balance[host[meter], offset], columns, -kw)
    inner = meters["parent"][kept] >= 0
    for columns, sign in ((imports, -1), (exports, 1)):
        program.put(balance[host[meters["parent"][kept[inner]]]], columns[inner], sign)

    buy, sell = (horizon.series[meters[price][kept]] for price in ("buy", "sell"))
    program.exclusive("meter", key, imports, exports, now=sell > buy * (1 - meters["net_metering"][kept, None]))
    for place, index in enumerate(kept.tolist()):
        meter = meters[index]
        horizon.metered[index] = imports[place], exports[place]
        if meter["billed"]:
            Billing(horizon, index, lowest[index], highest[index], later_peaks).formulate()
        for side, columns in (("import", imports[place]), ("export", exports[place])):
            if limited[index] and meter[f"{side}_limit"] < np.inf:
                beyond = program.variables(f"beyond {side}", key[place])
                program.rows(f"{side} limit", key[place], -np.inf, meter[f"{side}_limit"], (columns, 1), (beyond, -1))
                program.pay(beyond, horizon.dt * meter["limit_price"])
