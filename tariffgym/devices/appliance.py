"""A run of phases that cannot be interrupted, due once within a window on days when someone is at home.

A positive action starts a waiting run. A run that is still waiting at its last possible start begins by itself. The
model is Albachrony's (section 3.8.1).
"""

import warnings
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator, model_validator

from tariffgym.core.inputs.when import Days, on_days
from tariffgym.core.linear.plan import Plan
from tariffgym.core.linear.program import keys
from tariffgym.core.parts.device import SITE_KEYS, Device, register_device, steering, turn
from tariffgym.core.parts.setup import SiteSetup
from tariffgym.core.state.levers import START_BELOW, Lever, Steering, along
from tariffgym.core.state.now import Now, squash
from tariffgym.core.state.records import Series, State
from tariffgym.core.state.snapshot import MIDNIGHT
from tariffgym.errors import DataWarning
from tariffgym.params import Hours, NonNegative, Params, TimeOfDay, minute_of_day, minute_span, parameter, suggestion

# (minutes, kW). Peak and length are Albachrony's (section 3.8.1); the phases between them are a stand-in.
PROGRAMMES = {
    "washer": [(8, 0.15), (22, 2.3), (60, 0.15), (28, 0.2), (15, 0.5)],
    "dishwasher": [(15, 0.1), (18, 2.11), (62, 0.1), (15, 2.11), (45, 0.03)],
}
START = Lever("start", for_planners=True)
APPLIANCES = Steering("appliances", 60)
OFF = -1
_OTHER_DEVICES = ("fleet", "battery", "pv", "shedding", "heat", "water_heater", "house", "appliances")


class Phase(Params):
    minutes: int = parameter(..., "min", "How long the phase lasts.", gt=0)
    kw: NonNegative = parameter(..., "kW", "Its power.")


def _named_programme(value: Any) -> Any:
    if isinstance(value, str) and value not in PROGRAMMES:
        raise ValueError(f"unknown programme {value!r}; {suggestion(value, PROGRAMMES)}")
    return [{"minutes": minutes, "kw": kw} for minutes, kw in PROGRAMMES[value]] if isinstance(value, str) else value


class ApplianceState(State):
    run_kw: Series  # the power in each step of a run, counted from the run's start
    run_steps: int
    mean_kw: float
    slack: Series  # the steps left to the last possible start within a window, and -1 outside
    habit: Series  # 1 where people start it of their own accord
    occupancy: Series
    waiting: bool = False
    progress: int = OFF  # the step of its run that comes next
    start_below: Lever = START_BELOW
    start: Lever = START
    appliances: Lever = APPLIANCES


def progress_now(machine: ApplianceState, now: Now, action: float) -> int:
    starts = machine.waiting and (action > 0 or now.value(machine.slack) == 0)
    return 0 if starts else machine.progress


def run_power(machine: ApplianceState, now: Now, progress: int) -> float:
    return 0.0 if progress == OFF else now.value_at(machine.run_kw, progress)


def share_left(machine: ApplianceState) -> float:
    return 0.0 if machine.progress == OFF else 1 - machine.progress / machine.run_steps


def observed_slack(machine: ApplianceState, now: Now) -> float:
    return squash(now.value(machine.slack) * now.dt / 4)


@register_device("appliances")
class Appliance(Device):
    """It is due on each of its days if someone is at home at midnight or as its window opens."""

    phases: Annotated[tuple[Phase, ...], BeforeValidator(_named_programme)] = parameter(
        ..., "", '`"washer"`, `"dishwasher"`, or a list of tables as below.', min_length=1
    )
    window: Hours = parameter("06:00-17:00", "", "The hours within which the whole run must lie.")
    days: Days = parameter(("all",), "", "The days on which it is due, written as a charge's are.")
    habit: TimeOfDay | None = parameter(None, "", "When people start it themselves. By default, as the window opens.")

    State = ApplianceState
    observations = ("waiting", "slack", "running")
    summary = ("waiting", "slack")
    constrains_together = True
    order = (50, 0)
    named = True

    @model_validator(mode="after")
    def _fits(self) -> Appliance:
        first, last = minute_span(self.window)
        minutes = sum(phase.minutes for phase in self.phases)
        if minutes > min(last - first, 20 * 60):
            raise ValueError(f"a run of {minutes} minutes does not fit the window {self.window} (nor may it pass 20 h)")
        if self.habit and (minute_of_day(self.habit) - first) % 1440 + minutes > last - first:
            raise ValueError(f"a run of {minutes} minutes begun at {self.habit} does not fit the window {self.window}")
        return self

    @classmethod
    def check_name(cls, name: str) -> None:
        """Plots and multi-agent environments tell devices apart by their names."""
        if (
            "/" in name
            or name in (*SITE_KEYS, *_OTHER_DEVICES)
            or name.rstrip("0123456789") in ("charger", "chp", "meter")
        ):
            raise ValueError(f"an appliance cannot be called {name!r}; choose another name")

    def _starts(self, site: SiteSetup, minutes: int, run_steps: int) -> list[tuple[int, int, int]]:
        """The first, the last and the usual step at which each run can start."""
        clock = site.clock
        first, last = minute_span(self.window)
        days = np.unique(clock.day[on_days(clock, self.days, site.holidays)])
        opens = clock.step_at(days, first)
        latest = np.maximum(clock.step_at(days, last - minutes + 1) - 1, opens)
        # A run ends within the episode, and before the next one's window opens.
        latest = np.minimum(latest, np.r_[opens[1:], clock.steps][: len(opens)] - run_steps)
        usual = clock.step_at(days, first + (minute_of_day(self.habit) - first) % 1440) if self.habit else opens
        starts = [start for start in zip(opens, latest, usual, strict=True) if start[0] <= start[1]]
        if len(starts) == len(days) or not clock.rules.wraps_overnight:
            return starts

        # The last evening cannot hold its run, so the first morning takes the part of the window after midnight.
        wrapped = min(int(clock.step_at(0, last - 1440 - minutes + 1)) - 1, opens[0] - run_steps)
        if len(starts) == len(days) - 1 and latest[-1] < opens[-1] and wrapped >= 0:
            return [(0, wrapped, 0), *starts]
        message = (
            f"an episode cannot hold every run of {minutes} minutes in the window {self.window} at {site.name!r}, so "
            "one is left out; widen the window, or use a shorter step or longer episodes"
        )
        warnings.warn(message, DataWarning, stacklevel=2)
        return starts

    def setup(self, site: SiteSetup) -> None:
        clock = site.clock
        by_minute = np.repeat([phase.kw for phase in self.phases], [phase.minutes for phase in self.phases])
        run_kw = np.pad(by_minute, (0, -len(by_minute) % clock.minutes)).reshape(-1, clock.minutes).mean(axis=1)
        slack = np.full(clock.steps, -1)
        habit = np.zeros(clock.steps)
        for opens, latest, usual in self._starts(site, len(by_minute), len(run_kw)):
            slack[opens : latest + 1] = np.arange(latest - opens, -1, -1)
            habit[min(usual, latest)] = 1
        machine = ApplianceState(
            run_kw=site.known_series(np.pad(run_kw, (0, clock.steps))[: clock.steps]),
            run_steps=len(run_kw),
            mean_kw=run_kw.mean(),
            slack=site.known_series(slack),
            habit=site.known_series(habit),
            occupancy=site.occupancy,
        )
        site.add(machine, flexible_kw=run_kw.mean() / 2)

    @staticmethod
    def begin(machine: ApplianceState, now: Now) -> None:
        if now.value(machine.slack) >= 0 and (now.t == 0 or now.value_at(machine.slack, now.t - 1) <= 0):
            machine.waiting = max(now.value(machine.occupancy), now.value_at(machine.occupancy, now.midnight)) > 0.5

    @staticmethod
    def step(machine: ApplianceState, now: Now, action: float) -> float:
        progress = progress_now(machine, now, action)
        if progress != OFF:
            machine.waiting = False
            machine.progress = progress + 1 if progress + 1 < machine.run_steps else OFF
        return run_power(machine, now, progress)

    @staticmethod
    def uncontrolled(machine: ApplianceState, now: Now) -> float:
        return now.value(machine.habit)

    @staticmethod
    def observe(machine: ApplianceState, now: Now) -> tuple[float, float, float]:
        if machine.waiting:
            return 1.0, observed_slack(machine, now), share_left(machine)
        return 0.0, 0.0, share_left(machine)

    @staticmethod
    def summarise(machines: Any, now: Now) -> tuple[float, float]:
        waiting_kw = 0.0
        least_slack = 1.0
        for machine in machines:
            if machine.waiting:
                waiting_kw += machine.mean_kw
                least_slack = min(least_slack, observed_slack(machine, now))
        return squash(4 * waiting_kw / now.root.span_kw), least_slack

    @staticmethod
    def stored_kwh(machine: ApplianceState, now: Now) -> float:
        """Energy that is still to be used is a debt."""
        return -machine.mean_kw * machine.run_steps * now.dt * (machine.waiting + share_left(machine))

    @staticmethod
    def power_at(machine: ApplianceState, now: Now, action: float) -> float:
        return run_power(machine, now, progress_now(machine, now, action))

    @turn(20)
    def start_if_it_fits(machine: ApplianceState, now: Now, action: float) -> float:
        if not machine.waiting or now.value(machine.slack) <= 0:
            return action
        if now.is_set(machine.start):
            return 1.0 if now.lever(machine.start) > 0 else action
        return 1.0 if machine.mean_kw <= now.spare_kw(machine.start_below) else action

    @steering(20)
    def steer(machine: ApplianceState, now: Now, action: float) -> float:
        """From waiting, by the habit, to starting if the sun that is over covers its mean power, and at once."""
        surplus_kw = run_power(machine, now, progress_now(machine, now, action)) - now.root.power_kw
        sunny = 1.0 if machine.mean_kw <= surplus_kw else 0.0
        return 1.0 if along(now.lever(machine.appliances), 0.0, 0.0, action, sunny, 1.0) > 0.5 else 0.0

    @staticmethod
    def constrain(units: ApplianceState, plan: Plan) -> None:
        """A binary for each possible start of each run. Windows differ in length, so it uses the program's arrays."""
        horizon = plan.horizon
        program = plan.program
        series = horizon.snapshot.series
        machines = horizon.snapshot.of(Appliance)
        profiles = series[machines["run_kw"], : machines["run_steps"].max()]
        for index in np.flatnonzero(machines["progress"] != OFF):
            rest_kw = profiles[index, machines["progress"][index] :][: len(plan.steps)]
            horizon.fixed_kw[machines["meter_index"][index], : len(rest_kw)] += rest_kw

        slack = plan.series(units.slack)
        opens = (slack >= 0) & (np.pad(slack, ((0, 0), (1, 0)))[:, :-1] <= 0)
        home_at_midnight = series[units.occupancy, horizon.series[MIDNIGHT].astype(int)]
        due = np.maximum(plan.series(units.occupancy), home_at_midnight) > 0.5
        due[:, 0] = machines["waiting"]
        window = np.cumsum(opens).reshape(opens.shape) - 1
        machine, offset = np.nonzero((slack >= 0) & np.r_[due[opens], False][window])
        if not len(machine):
            return
        _, first, run = np.unique(window[machine, offset], return_index=True, return_inverse=True)
        step = horizon.start + offset
        meter = machines["meter_index"][machine]
        start = program.variables("start", keys(machine, step), 0, 1, integer=True)
        horizon.act(machines["action_index"][machine], step, start, 1)

        # A window that outlasts the plan may be left for later; energy used after the plan is priced at its mean.
        latest = (step + slack[machine, offset])[first].astype(int)
        run_key = keys(machine[first], latest)
        later_price = plan.dt * horizon.price_after(meter)
        put_off = program.variables("put off", run_key, 0, latest >= horizon.stop)
        program.put(program.rows("once", run_key, 1, 1, (put_off, 1))[run], start, 1)
        program.pay(put_off, (later_price * profiles[machine].sum(axis=1))[first])
        running = step[:, None] + np.arange(profiles.shape[1])
        program.pay(start, later_price * (profiles[machine] * (running >= horizon.stop)).sum(axis=1))

        option, phase = np.nonzero((running < horizon.stop) & (profiles[machine] > 0))
        # Only one start of a run is taken, so a machine's reach is its largest phase, not the sum over its starts.
        horizon.flow(meter[option], running[option, phase], start[option], profiles[machine[option], phase], 0)
        np.add.at(horizon.reach_kw[1], machines["meter_index"], profiles.max(axis=1, keepdims=True))
