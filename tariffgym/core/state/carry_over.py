"""The price of what units lack, or have to spare, as an episode ends.

What is lacking costs a little more than buying it at any hour of the last day would have, or where batteries may end
lower, than selling it would have earned. What is spare earns a little less than it could have been had for at any hour
of the episode. So neither emptying a store nor filling it pays.

The prices are worked out twice, for the step and for the constraints, and the promise tests hold the two together.
"""

import numpy as np

from tariffgym.core.state.now import Now
from tariffgym.core.state.snapshot import Snapshot

_MARGIN = 0.01


def carry_over_cost(now: Now, owed_kwh: float) -> float:
    """In the last step, for a unit behind `now.meter`. It is compiled."""
    dearest = 0.0
    cheapest = np.inf
    for step in range(now.steps if owed_kwh != 0 else 0):
        buy = 0.0
        sell = 0.0
        surplus_is_free = False
        index = now.meter_index
        while index >= 0:
            meter = now.meters[index]
            buy += (1 + meter.tax) * now.value_at(meter.buy, step)
            sell += (1 + meter.tax) * now.value_at(meter.sell, step)
            surplus_is_free = surplus_is_free or meter.export_limit_kw < np.inf
            index = meter.parent
        if step >= now.steps - now.per_day:
            dearest = max(dearest, buy, sell * now.meter.owes_at_export_price)
        if now.value_at(now.root.net, step) < 0:
            buy = min(buy, 0.0 if surplus_is_free else sell)
        cheapest = min(cheapest, buy)
    if owed_kwh >= 0:
        return (1 + _MARGIN) * (dearest + now.meter.most_added) * owed_kwh
    return (1 - _MARGIN) * max(cheapest + now.meter.least_added, 0.0) * owed_kwh


def carry_over_prices(snapshot: Snapshot, meter_index: int) -> tuple[float, float]:
    """For a plan that ends the episode: the price of a kWh that is lacking behind a meter, and of one to spare."""
    series = snapshot.series[:, : snapshot.steps]
    path = [meter_index]
    while (parent := snapshot.meters["parent"][path[-1]]) >= 0:
        path.append(parent)
    meters = snapshot.meters[path]
    buy = (1 + meters["tax"]) @ series[meters["buy"]]
    # Under net metering `sell` is 0 too: a surplus may be banked and never spent.
    sell = (1 + meters["tax"]) @ series[meters["sell"]]
    surplus_price = sell * np.isinf(meters["export_limit_kw"]).all()
    cheapest = np.where(series[meters["net"][-1]] < 0, np.minimum(buy, surplus_price), buy).min()
    dearest = np.maximum(buy, sell * meters["owes_at_export_price"][0])[-snapshot.per_day :].max(initial=0)
    lacking = (1 + _MARGIN) * (dearest + meters["most_added"][0])
    return lacking, (1 - _MARGIN) * max(cheapest + meters["least_added"][0], 0.0)
