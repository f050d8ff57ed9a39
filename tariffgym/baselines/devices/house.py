"""Houses."""

import numpy as np

from tariffgym.baselines.horizon import Horizon


def formulate(horizon: Horizon) -> None:
    program, houses = horizon.program, horizon.state.houses
    if not len(houses):
        return
    each, key = houses[:, None], horizon.grid(houses)
    heating, cooling = (program.variables(name, key, 0, each[f"{name}_kw"] > 0) for name in ("heating", "cooling"))
    program.exclusive("house", key, heating, cooling)
    for columns, sign, kw in ((heating, 1, each["heating_kw"]), (cooling, -1, each["cooling_kw"])):
        horizon.flow(each["meter"], horizon.steps, columns, kw, 1)
        horizon.act(each["action"], horizon.steps, columns, sign)

    nodes = {node: program.variables(node, key, -np.inf, np.inf) for node in ("air", "wall")}
    for node, temperature in nodes.items():
        given = horizon.series[houses[f"{node}_push"]].copy()
        given[:, 0] += houses[f"{node}_air"] * houses["air"] + houses[f"{node}_wall"] * houses["wall"]
        warms = heating, -each[f"{node}_gain"] * each["heating_kw"] * each["heating_cop"]
        cools = cooling, each[f"{node}_gain"] * each["cooling_kw"] * each["cooling_cop"]
        rows = program.rows(node, key, given, given, (temperature, 1), warms, cools)
        for other, columns in nodes.items():
            program.put(rows[:, 1:], columns[:, :-1], -each[f"{node}_{other}"])

    band = program.rows("comfort", key, each["low_c"], each["high_c"], (nodes["air"], 1))
    felt = each["comfort_price"] * horizon.series[houses["occupancy"]].clip(0)
    for name, sign, width in (("cold", 1, each["low_c"] - each["min_c"]), ("hot", -1, each["max_c"] - each["high_c"])):
        for far, most, price in (("", width, felt), ("too ", np.inf, felt + each["limit_price"])):
            kelvin = program.variables(far + name, key, 0, most)
            program.put(band, kelvin, sign)
            program.pay(kelvin, horizon.dt * price)
    horizon.stored["houses"] = np.arange(len(houses)), horizon.steps, nodes["wall"]
