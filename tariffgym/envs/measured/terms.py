"""The tariffs and the device sizes of the tasks. All are assumed. Each side's sites take their side's in turn."""

from dataclasses import dataclass
from typing import Any

Fields = dict[str, Any]


@dataclass(frozen=True)
class Sides[T]:
    """What training sites get, and what only unseen sites get."""

    training: tuple[T, ...]
    unseen: tuple[T, ...]

    def pick(self, unseen: bool, place: int) -> T:
        choices = self.unseen if unseen else self.training
        return choices[place % len(choices)]


def energy(price: Any, **when: Any) -> Fields:
    return {"kind": "energy", "price": price, **when}


def demand(price: Any, **more: Any) -> Fields:
    return {"kind": "demand", "price": price, **more}


def on_weekdays(hours: str) -> Fields:
    return {"days": ["weekdays"], "hours": [hours]}


def time_of_use(price: float, on_peak: float, hours: str) -> list[Fields]:
    """A price at all hours, and what is added to it in a window of working days."""
    return [energy(price), energy(on_peak, name="on-peak energy", **on_weekdays(hours))]


def battery(power_kw: float, hours: float, **more: Any) -> Fields:
    return {"capacity_kwh": round(hours * power_kw, 1), "charge_kw": round(power_kw, 1), **more}


DEMAND_KINDS = Sides(("monthly", "on-peak", "ratchet", "daily"), ("evening", "three windows", "contract"))


def demand_charges(kind: str, usual_peak_kw: float) -> list[Fields]:
    """The charges of one of `DEMAND_KINDS`."""
    contract_kw = round(0.6 * usual_peak_kw, 1)
    return {
        "monthly": [energy(0.15), demand(18.0)],
        "on-peak": [
            *time_of_use(0.13, 0.05, "12:00-18:00"),
            demand(14.0),
            demand(16.0, name="on-peak demand", **on_weekdays("12:00-18:00")),
        ],
        "ratchet": [*time_of_use(0.12, 0.03, "08:00-20:00"), demand(20.0, ratchet=0.7)],
        "daily": [energy(0.14), demand(6.0), demand(0.9, name="daily demand", period="day")],
        "evening": [
            *time_of_use(0.12, 0.07, "16:00-21:00"),
            demand(21.0),
            demand(19.0, name="on-peak demand", **on_weekdays("16:00-21:00")),
        ],
        "three windows": [
            *time_of_use(0.11, 0.04, "13:00-17:00"),
            demand(12.0),
            demand(6.0, name="daytime demand", **on_weekdays("08:00-22:00")),
            demand(13.0, name="on-peak demand", **on_weekdays("13:00-17:00")),
        ],
        "contract": [
            energy(0.16),
            demand([12.0, 26.0], up_to_kw=[round(1.25 * contract_kw, 1)], contract_kw=contract_kw),
        ],
    }[kind]


SHAVING_BATTERIES = Sides(((0.15, 2.0), (0.3, 1.5), (0.22, 3.0)), ((0.25, 2.0), (0.18, 2.5)))
"""The power as a share of the usual monthly peak, and the hours for which it lasts."""

TRADING_BATTERIES = Sides(((1.0, 2.0), (0.6, 4.0), (2.0, 1.5)), ((1.5, 2.5), (0.8, 3.0), (1.2, 1.0)))
"""The power as a multiple of the mean load, and the hours."""
TRADING_FEES = Sides(((0.03, 0.015), (0.06, 0.01)), ((0.045, 0.02),))
"""What is added to the market price of a kWh that is bought, and the wear of one that is discharged."""
# The days by which day-ahead prices are moved onto the load's dates. No training date has a test date's prices.
BUILDING_PRICE_SHIFTS = Sides((1092, 0), (364, 728))
"""The prices of 2019 and 2022 in training, and of 2021 and 2020 at unseen sites."""
HOME_PRICE_SHIFTS = Sides((0,), (-2184,))
"""Those of 2016–17 in training, and of 2022–23 at unseen sites."""

HOME_BATTERIES = Sides(((0.3, 2.0), (0.5, 2.7)), ((0.4, 2.3), (0.65, 3.0)))
"""The capacity as a share of a mean day's load, and the hours."""
HOME_TARIFFS = Sides(
    ({"00:00-06:00": 0.12, "06:00-16:00": 0.26, "16:00-21:00": 0.48, "21:00-24:00": 0.26},),
    ({"23:00-07:00": 0.15, "07:00-17:00": 0.25, "17:00-20:00": 0.52, "20:00-23:00": 0.30},),
)
"""The price of a kWh by hours. With a cheap night, what to buy depends on the next day's sun."""

WORKPLACE_TERMS = Sides(((0.11, 0.07, "12:00-18:00", 17.0),), ((0.10, 0.09, "14:00-19:00", 22.0),))
"""The arguments of `time_of_use`, and the demand charge."""
WORKPLACE_LIMITS = Sides((1.5, 1.7), (1.6,))
"""The connection limit, as a multiple of the office's usual monthly peak."""
CHARGER_KW = Sides((7.2,), (11.0,))

CAPACITY_STEPS = Sides(
    (((2, 5, 10, 15, 20, 25, 50, 75, 100), (83, 147, 252, 371, 490, 610, 1200, 1800, 2400)),),
    (((4, 8, 12, 17, 23, 30, 45, 70, 100), (130, 240, 350, 500, 680, 880, 1320, 2050, 2900)),),
)
"""Where each step ends in kW, and its monthly price in NOK."""

CONTRACT_SHARES = Sides((0.8, 0.9), (0.85,))
"""A group's contracted power, as a share of its usual monthly peak."""
SHARED_BATTERIES = Sides(((0.12, 2.0), (0.2, 1.5)), ((0.16, 2.5),))
"""As `SHAVING_BATTERIES`, for each member."""
