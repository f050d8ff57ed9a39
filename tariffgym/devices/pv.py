"""Solar panels. A positive action is the share of their output that is curtailed."""

import numpy as np

from tariffgym.core.inputs.profiles import Profile
from tariffgym.core.linear.plan import Plan
from tariffgym.core.parts.device import Device, register_device, turn
from tariffgym.core.parts.setup import SiteSetup
from tariffgym.core.state.now import Now, clip, squash
from tariffgym.core.state.records import Series, State
from tariffgym.params import Params, Positive, parameter


def is_mirrored(site: SiteSetup) -> bool:
    """Whether what faces south by default should face north there."""
    return site.weather.latitude < 0 and site.clock.rules.faces_equator


class Facing(Params):
    """A plane in the sun."""

    tilt: float = parameter(35.0, "°", "The angle from the horizontal.", ge=0, le=90)
    azimuth: float = parameter(
        180.0, "°", "The direction that it faces, clockwise from north. The default faces the equator.", ge=0, le=360
    )

    def plane(self, site: SiteSetup) -> tuple[float, float]:
        """Its tilt and its azimuth at a site."""
        turned = is_mirrored(site) and "azimuth" not in self.model_fields_set
        return self.tilt, 0.0 if turned else self.azimuth


class PanelState(State):
    kwp: float
    kw_per_kwp: Series


def available_kw(panels: PanelState, now: Now) -> float:
    return panels.kwp * max(now.value(panels.kw_per_kwp), 0.0)


def feed_inverter(panels: PanelState, now: Now, action: float) -> float:
    """The power at an action, before any limit of an inverter. The site's battery needs to know it."""
    now.meter.through_inverter_kw = -available_kw(panels, now) * (1 - max(action, 0.0))
    return now.meter.through_inverter_kw


@register_device("pv")
class Photovoltaic(Device, Facing):
    """Gives `kwp` times a yield per kWp, and can be curtailed."""

    kwp: Positive = parameter(1.0, "kW", "The rated power of the panels.")
    output: Profile | None = parameter(
        None, "kW/kWp", "A series of the yield. By default, pvlib's PVWatts on the scenario's weather."
    )

    State = PanelState
    observations = ("available",)
    summary = ()  # It is part of the net load, which is observed already.
    constrains_together = True
    order = (20, 0)
    uses_inverter = True

    @property
    def generates(self) -> bool:
        return True

    def setup(self, site: SiteSetup) -> None:
        if self.output is None:
            kw_per_kwp = site.weather_series("pv", site.weather.pv_yield(*self.plane(site)))
        else:
            kw_per_kwp = site.series("pv", self.output)
        site.add(PanelState(kwp=self.kwp, kw_per_kwp=kw_per_kwp, revises=site.inverter_kw < np.inf))
        site.add_generation(kw_per_kwp, self.kwp)

    @staticmethod
    def step(panels: PanelState, now: Now, action: float) -> float:
        return feed_inverter(panels, now, action)

    @staticmethod
    def revise(panels: PanelState, now: Now) -> float:
        """What the inverter cannot pass, and the battery has not taken, is lost."""
        return max(-now.meter.through_inverter_kw - now.meter.inverter_kw, 0.0)

    @staticmethod
    def uncontrolled(panels: PanelState, now: Now) -> float:
        return 0.0

    @staticmethod
    def observe(panels: PanelState, now: Now) -> float:
        return squash(available_kw(panels, now) / now.root.span_kw)

    @staticmethod
    def power_at(panels: PanelState, now: Now, action: float) -> float:
        return feed_inverter(panels, now, action)

    @turn(10, uncontrolled=True)
    def limit_export(panels: PanelState, now: Now, action: float) -> float:
        """An inverter curtails to the export limit."""
        most_kw = available_kw(panels, now)
        return clip(-now.headroom_kw(-1.0) / most_kw, 0.0, 1.0) if most_kw > 0 else action

    @turn(80)
    def curtail(panels: PanelState, now: Now, action: float) -> float:
        """Curtail what exceeds an export limit, and what would be exported at a negative price."""
        most_kw = available_kw(panels, now)
        unwanted_kw = -now.headroom_kw(-1.0)
        if now.export_price < 0:
            paid_to_import = now.price < 0 and not now.root.peaked
            unwanted_kw = max(unwanted_kw, most_kw if paid_to_import else -now.root.power_kw)
        return min(action + unwanted_kw / most_kw, 1.0) if unwanted_kw > 0 and most_kw > 0 else action

    @staticmethod
    def constrain(panels: PanelState, plan: Plan) -> None:
        most_kw = panels.kwp * plan.series(panels.kw_per_kwp).clip(0)
        curtailed = plan.variable("curtailed", 0, most_kw > 0)
        power_kw = most_kw * (curtailed - 1)
        plan.draw(power_kw)
        plan.act(curtailed)
        for row in np.flatnonzero(panels.revises):
            plan.pass_inverter(power_kw[row], np.ravel(panels.meter_index)[row])

    @staticmethod
    def constrain_revised(panels: PanelState, plan: Plan) -> None:
        """Curtailing meets the inverter's limit, towards which `constrain` has counted its power."""
