"""Cars that come and go every working day."""

from typing import Annotated, Any, Literal, NamedTuple

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from tariffgym.data.generators.draw import Draw
from tariffgym.data.generators.generator import ChargingSessions, SessionGenerator, register_generator
from tariffgym.params import Fraction, NonNegative, OneOrMore, Params, Positive, minute_of_day, parameter, suggestion

MAX_CHARGERS = 50_000


class Car(Params):
    """A model of car."""

    capacity_kwh: Positive = parameter(..., "kWh", "The size of its battery.")
    charger_kw: Positive | None = parameter(None, "kW", "The most that it draws. By default the charger's limit.")
    discharge_kw: NonNegative | None = parameter(None, "kW", "The most that it gives. By default `charger_kw`.")
    share: Positive = parameter(1.0, "", "Its weight in a mixed fleet.")


# Tanguy et al., Table 1.
CARS = {
    "prius": {"capacity_kwh": 4.4, "charger_kw": 3.6},
    "volt": {"capacity_kwh": 16.5, "charger_kw": 3.84},
    "leaf": {"capacity_kwh": 24.0, "charger_kw": 60.0},
}


def _named_car(value: Any) -> Any:
    if isinstance(value, str) and value.lower() not in CARS:
        raise ValueError(f"unknown vehicle {value!r}; {suggestion(value, CARS)}")
    return CARS[value.lower()] if isinstance(value, str) else value


def _minutes(text: str) -> tuple[int, int]:
    first, _, last = text.partition("-")
    return minute_of_day(first), minute_of_day(last or first)


class _Roster(NamedTuple):
    """What no seed changes: by day, the step of each minute at which a car may come or go; then what each stay has."""

    starts: np.ndarray
    ends: np.ndarray
    summer: np.ndarray
    charger: np.ndarray
    capacity_kwh: np.ndarray
    charge_kw: np.ndarray
    discharge_kw: np.ndarray


Cars = Annotated[
    tuple[Annotated[Car, BeforeValidator(_named_car)], ...],
    Field(min_length=1),
    BeforeValidator(lambda value: (value,) if isinstance(value, str | dict | Car) else value),
]


@register_generator("commuters")
class Commuters(SessionGenerator):
    """One stay for each car and day.

    The defaults are those of Tanguy et al. (section 5): uniform times, a triangular arrival charge s, and a required
    charge of max(s, min(0.8, 1.1 − s)).
    """

    vehicles: int | None = parameter(None, "", "How many cars. By default one for each charger.", ge=0, le=MAX_CHARGERS)
    vehicle: Cars = parameter("leaf", "", '`"prius"`, `"volt"`, `"leaf"` or a table as below, or a list of those.')
    days: Literal["weekdays", "all"] = parameter("weekdays", "", 'The days on which they come; or `"all"`.')
    arrival: str = parameter("07:30-09:30", "", "A time, or a range in which all minutes are equally likely.")
    departure: str = parameter("15:30-17:30", "", "Likewise. If it is earlier than the arrival, it is on the next day.")
    soc_arrival: Annotated[tuple[Fraction, ...], OneOrMore] = parameter(
        (0.2, 0.5, 0.8), "share", "The charge on arrival: one value, or the lowest, likeliest and highest."
    )
    soc_required: Fraction | None = parameter(None, "share", "The charge that is promised. By default Tanguy et al.'s.")
    summer_soc_arrival: Fraction | None = parameter(None, "share", "The charge on arrival from April to September.")
    summer_soc_required: Fraction | None = parameter(None, "share", "The charge promised from April to September.")

    @model_validator(mode="after")
    def _consistent(self) -> Commuters:
        (first_in, last_in), (first_out, last_out) = _minutes(self.arrival), _minutes(self.departure)
        if first_in > last_in or first_out > last_out or not (last_in < first_out or last_out < first_in):
            raise ValueError("arrival and departure must be ranges that do not overlap, like '07:30-09:30'")
        if len(self.soc_arrival) not in (1, 3) or list(self.soc_arrival) != sorted(self.soc_arrival):
            raise ValueError("soc_arrival is one fraction, or the lowest, likeliest and highest")
        return self

    @property
    def typical_kwh(self) -> float:
        return float(np.mean([car.capacity_kwh for car in self.vehicle]))

    def check_chargers(self, chargers: int) -> None:
        if (self.vehicles or 0) > chargers:
            raise ValueError(f"{self.vehicles} vehicles need as many chargers, not {chargers}")

    def _roster(self, draw: Draw, count: int) -> _Roster:
        clock = draw.clock
        noons = clock.step_at(np.arange(clock.days), 720)
        days = np.flatnonzero(~draw.day_off[noons] | (self.days == "all"))
        (first_in, last_in), (first_out, last_out) = _minutes(self.arrival), _minutes(self.departure)
        comes = days[:, None] * 1440 + np.arange(first_in, last_in + 1)
        goes = (days[:, None] + (last_out < first_in)) * 1440 + np.arange(first_out, last_out + 1)
        # A car is there for whole steps only.
        starts, ends = (clock.step_at(0, wall).astype(np.int32) for wall in (comes, goes - goes % clock.minutes))
        shares = np.cumsum([car.share for car in self.vehicle])
        model = np.searchsorted(shares / shares[-1], (np.arange(count) + 0.5) / max(count, 1))
        sizes = np.array([(car.capacity_kwh, car.charger_kw, car.discharge_kw) for car in self.vehicle], dtype=float)
        sizes[:, 2] = np.where(np.isnan(sizes[:, 2]), sizes[:, 1], sizes[:, 2])
        month, charger = clock.month[noons[days]], np.repeat(np.arange(count, dtype=np.int32), len(days))
        # With one model of car, a reset need not read the same three numbers from memory for every stay.
        by_stay = sizes.T if len(sizes) == 1 else np.repeat(sizes[model].T, len(days), axis=1)
        return _Roster(starts, ends, (month >= 4) & (month <= 9), charger, *np.broadcast_to(by_stay, (3, len(charger))))

    def sessions(self, draw: Draw, site: str, chargers: int) -> ChargingSessions:
        count = chargers if self.vehicles is None else self.vehicles
        roster = draw.clock.memo((self, count, draw.holidays), lambda: self._roster(draw, count))
        shape = (count, len(roster.summer))
        days = np.arange(len(roster.summer))
        rng = draw.rng(f"{site} cars")
        start = roster.starts[days, rng.integers(roster.starts.shape[1], size=shape)].ravel()
        end = roster.ends[days, rng.integers(roster.ends.shape[1], size=shape)].ravel()

        if self.soc_arrival[0] < self.soc_arrival[-1]:
            lowest, likeliest, highest = self.soc_arrival
            soc = rng.triangular(lowest, likeliest, highest, shape)
        else:
            soc = np.full(shape, self.soc_arrival[0])
        if self.summer_soc_arrival is not None:
            soc[:, roster.summer] = self.summer_soc_arrival
        if self.soc_required is None:
            required = np.maximum(soc, np.minimum(0.8, 1.1 - soc))
        else:
            required = np.full(shape, self.soc_required)
        if self.summer_soc_required is not None:
            required[:, roster.summer] = self.summer_soc_required
        powers = roster.charge_kw, roster.discharge_kw
        return ChargingSessions(roster.charger, start, end, roster.capacity_kwh, soc.ravel(), required.ravel(), *powers)
