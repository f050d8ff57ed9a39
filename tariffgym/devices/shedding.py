"""Load that can go unserved at a price. A positive action is the share of it that is shed."""

from typing import Any

from tariffgym.core.linear.plan import Plan
from tariffgym.core.parts.device import Device, register_device, turn
from tariffgym.core.parts.setup import SiteSetup
from tariffgym.core.state.levers import DISCHARGE_ABOVE, Lever
from tariffgym.core.state.limits import relief_kw
from tariffgym.core.state.now import Now, clip, squash
from tariffgym.core.state.records import Series, State
from tariffgym.params import NonNegative, parameter


class SheddingState(State):
    load_kw: Series
    share: float
    price: float
    # Its turn does not read this lever, but -v0 and -v1 environments with shedding have it in their actions.
    discharge_above: Lever | None


def sheddable_kw(shedding: SheddingState, now: Now) -> float:
    return shedding.share * max(now.value(shedding.load_kw), 0.0)


def is_cheaper_than_passing(shedding: SheddingState, now: Now) -> bool:
    return now.price + max(now.root.limit_price, now.meter.limit_price) > shedding.price


@register_device("shedding")
class Shedding(Device):
    """Leaves part of the site's load unserved."""

    price: NonNegative = parameter(..., "money/kWh", "The cost of energy that goes unserved.")
    share: float = parameter(1.0, "share", "How much of the load may be shed.", gt=0, le=1)

    State = SheddingState
    observations = ("available",)
    summary = ()  # It follows the load, which is observed already.
    accounts = ("shed",)
    constrains_together = True
    order = (20, 1)

    def setup(self, site: SiteSetup) -> None:
        lever = None if site.clock.rules.steers else DISCHARGE_ABOVE
        site.add(SheddingState(load_kw=site.load, share=self.share, price=self.price, discharge_above=lever))

    @staticmethod
    def step(shedding: SheddingState, now: Now, action: float) -> tuple[float, float]:
        shed_kw = sheddable_kw(shedding, now) * max(action, 0.0)
        return -shed_kw, shedding.price * shed_kw * now.dt

    @staticmethod
    def uncontrolled(shedding: SheddingState, now: Now) -> float:
        return 0.0

    @staticmethod
    def observe(shedding: SheddingState, now: Now) -> float:
        return squash(sheddable_kw(shedding, now) / now.root.span_kw)

    @turn(70, uncontrolled=True)
    def limit_import(shedding: SheddingState, now: Now, action: float) -> float:
        """A relay drops load at the import limit, unless passing the limit is cheaper."""
        most_kw = sheddable_kw(shedding, now)
        if most_kw <= 0 or not is_cheaper_than_passing(shedding, now):
            return action
        return clip(-now.headroom_kw(1.0) / most_kw, 0.0, 1.0)

    @staticmethod
    def _give_way_last(units: Any, now: Now, actions: Any) -> None:
        """Load is shed last, and only where that is cheaper than passing the import limit."""
        for shedding in units:
            there = now.at(shedding.meter_index)
            most_kw = sheddable_kw(shedding, there)
            if most_kw > 0 and is_cheaper_than_passing(shedding, there):
                shed_kw = most_kw * max(actions[shedding.action_index], 0.0)
                more_kw = min(relief_kw(there, 1.0), most_kw - shed_kw)
                actions[shedding.action_index] = (shed_kw + more_kw) / most_kw
                there.add_power(-more_kw)

    @turn(80)
    def shed(shedding: SheddingState, now: Now, action: float) -> float:
        """Shed where that is cheaper than buying, or than passing an import limit."""
        most_kw = sheddable_kw(shedding, now)
        unwanted_kw = -now.headroom_kw(1.0)
        if now.price > shedding.price:
            unwanted_kw = max(unwanted_kw, now.root.power_kw)
        elif not is_cheaper_than_passing(shedding, now):
            return action
        return min(action + unwanted_kw / most_kw, 1.0) if unwanted_kw > 0 and most_kw > 0 else action

    @staticmethod
    def constrain(shedding: SheddingState, plan: Plan) -> None:
        most_kw = shedding.share * plan.series(shedding.load_kw).clip(0)
        shed = plan.variable("shed", 0, most_kw > 0)
        plan.draw(-most_kw * shed)
        plan.act(shed)
        plan.pay(shedding.price * most_kw * plan.dt * shed)
