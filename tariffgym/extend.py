"""All that the author of a device, a charge or a generator needs. docs/extending.md shows how it fits together."""

import tariffgym.devices
import tariffgym.tariffs  # noqa: F401 (the built-ins take their names before any plug-in can)
from tariffgym.core.inputs.profiles import Profile
from tariffgym.core.linear.bill_plan import BillPlan
from tariffgym.core.linear.expression import Expression
from tariffgym.core.linear.plan import Plan
from tariffgym.core.metering.metered import Metered
from tariffgym.core.parts.charge import Charge, TimedCharge, register_charge
from tariffgym.core.parts.device import Device, Level, register_device, turn
from tariffgym.core.parts.setup import MeterSetup, SiteSetup
from tariffgym.core.state.levers import CHARGE_BELOW, DISCHARGE_ABOVE, HEAT_BELOW, START_BELOW, Lever
from tariffgym.core.state.now import Now, clip, past_rounding, squash
from tariffgym.core.state.records import Period, Series, State, Visit, floats
from tariffgym.data.clock import Clock
from tariffgym.data.generators.draw import Draw, Sample, wander
from tariffgym.data.generators.generator import ChargingSessions, Generator, SessionGenerator, register_generator
from tariffgym.params import Efficiency, Fraction, NonNegative, Params, Positive, parameter

__all__ = [  # noqa: RUF022
    # Parameters
    "Params",
    "parameter",
    "Efficiency",
    "Fraction",
    "NonNegative",
    "Positive",
    "Profile",
    # What runs in the simulator
    "Now",
    "Series",
    "clip",
    "floats",
    "past_rounding",
    "squash",
    # Devices
    "Device",
    "register_device",
    "State",
    "Visit",
    "SiteSetup",
    "Plan",
    "Expression",
    "Level",
    "Lever",
    "turn",
    "CHARGE_BELOW",
    "DISCHARGE_ABOVE",
    "HEAT_BELOW",
    "START_BELOW",
    # Charges
    "Charge",
    "TimedCharge",
    "register_charge",
    "Period",
    "MeterSetup",
    "Metered",
    "BillPlan",
    # Generators
    "Generator",
    "SessionGenerator",
    "register_generator",
    "Draw",
    "Sample",
    "ChargingSessions",
    "Clock",
    "wander",
]
