"""A run of phases that cannot be interrupted, due once within a window on days when someone is at home.

A positive action starts a waiting run. A run that is still waiting at its last possible start begins by itself.
"""

from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from tariffgym.model.layout import Layout, Place
from tariffgym.model.records import MIDNIGHT, Record, compiled, device
from tariffgym.model.tariffs.charges import Days, on_days
from tariffgym.params import Hours, NonNegative, Params, TimeOfDay, minute_of_day, minute_span, suggestion

APPLIANCE = device("profile slack habit occupancy length waiting phase", "mean_kw")
"""The row `slack` counts down to the last possible start within a window, and is -1 outside. `phase` is -1 when off."""
SEEN = ("waiting", "slack", "running")

# (minutes, kW). Peak and length are Albachrony's (section 3.8.1); the phases between them are a stand-in.
PROGRAMMES = {
    "washer": [(8, 0.15), (22, 2.3), (60, 0.15), (28, 0.2), (15, 0.5)],
    "dishwasher": [(15, 0.1), (18, 2.11), (62, 0.1), (15, 2.11), (45, 0.03)],
}


class Phase(Params):
    minutes: int = Field(gt=0)
    kw: NonNegative


def _named_programme(value: Any) -> Any:
    if isinstance(value, str) and value not in PROGRAMMES:
        raise ValueError(f"unknown programme {value!r}; {suggestion(value, PROGRAMMES)}")
    return [{"minutes": minutes, "kw": kw} for minutes, kw in PROGRAMMES[value]] if isinstance(value, str) else value


class Appliance(Params):
    """`habit` is when people start it of their own accord: by default, as the window opens."""

    phases: Annotated[tuple[Phase, ...], Field(min_length=1), BeforeValidator(_named_programme)]
    window: Hours = "06:00-17:00"
    days: Days = ("all",)
    habit: TimeOfDay | None = None

    @model_validator(mode="after")
    def _fits(self) -> "Appliance":
        (first, last), minutes = minute_span(self.window), sum(phase.minutes for phase in self.phases)
        if minutes > min(last - first, 20 * 60):
            raise ValueError(f"a run of {minutes} minutes does not fit the window {self.window} (nor may it pass 20 h)")
        if self.habit and (minute_of_day(self.habit) - first) % 1440 + minutes > last - first:
            raise ValueError(f"a run of {minutes} minutes begun at {self.habit} does not fit the window {self.window}")
        return self

    def describe(self, layout: Layout, place: Place, name: str) -> None:
        clock = layout.clock
        by_minute = np.repeat([phase.kw for phase in self.phases], [phase.minutes for phase in self.phases])
        run = np.pad(by_minute, (0, -len(by_minute) % clock.minutes)).reshape(-1, clock.minutes).mean(axis=1)
        first, last = minute_span(self.window)
        days = np.unique(clock.day[on_days(clock, self.days, layout.holidays)])
        opens = clock.step_at(days, first)
        latest = np.maximum(clock.step_at(days, last - len(by_minute) + 1) - 1, opens)
        # A run ends within the episode, and before the next one's window opens.
        latest = np.minimum(latest, np.r_[opens[1:], clock.steps][: len(opens)] - len(run))
        usual = clock.step_at(days, first + (minute_of_day(self.habit) - first) % 1440) if self.habit else opens
        slack, habit = np.full(clock.steps, -1), np.zeros(clock.steps)
        for begin, end, start in zip(opens, latest, usual, strict=True):
            if begin <= end:
                slack[begin : end + 1] = np.arange(end - begin, -1, -1)
                habit[min(start, end)] = 1
        layout.flexible_kw[place.meter] += run.mean() / 2
        layout.add(
            "appliances",
            f"{place.name}/{name}",
            meter=place.meter,
            occupancy=place.occupancy,
            profile=layout.fixed_row(np.pad(run, (0, clock.steps))[: clock.steps]),
            slack=layout.fixed_row(slack),
            habit=layout.fixed_row(habit),
            length=len(run),
            phase=-1,
            mean_kw=run.mean(),
        )


@compiled
def open_window(appliance: Record, series: np.ndarray, t: int) -> None:
    """A run is due if someone was at home as the day began, or is as the window opens."""
    if series[appliance.slack][t] >= 0 and (t == 0 or series[appliance.slack][t - 1] <= 0):
        home = max(series[appliance.occupancy][t], series[appliance.occupancy][int(series[MIDNIGHT][t])])
        appliance.waiting = home > 0.5


@compiled
def phase_now(appliance: Record, series: np.ndarray, t: int, action: float) -> int:
    starts = appliance.waiting and (action > 0 or series[appliance.slack][t] == 0)
    return 0 if starts else appliance.phase


@compiled
def appliance_power(appliance: Record, series: np.ndarray, t: int, action: float) -> float:
    phase = phase_now(appliance, series, t, action)
    return series[appliance.profile][phase] if phase >= 0 else 0.0


@compiled
def step_appliance(head: Record, appliance: Record, meter: Record, series: np.ndarray, action: float) -> None:
    phase = phase_now(appliance, series, head.t, action)
    appliance.power, appliance.level = appliance_power(appliance, series, head.t, action), np.nan
    meter.power += appliance.power
    if phase >= 0:
        appliance.waiting, appliance.phase = 0, phase + 1 if phase + 1 < appliance.length else -1
