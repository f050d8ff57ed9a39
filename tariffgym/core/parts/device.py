"""What a device is, and how it gets its name in scenario files."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache
from typing import Any, ClassVar, Literal, get_type_hints

import numpy as np

from tariffgym.core.linear.plan import Plan
from tariffgym.core.parts.component import Component, hook
from tariffgym.core.parts.setup import SiteSetup
from tariffgym.core.state import records
from tariffgym.core.state.accounts import BILL_ACCOUNTS, CARRY_OVER, MAX_DEVICE_ACCOUNTS
from tariffgym.core.state.levers import Lever
from tariffgym.core.state.now import Now
from tariffgym.errors import InputError
from tariffgym.plugins import Registry

SITE_KEYS = ("tariff", "connection", "load", "occupancy", "inverter_kw", "carbon")


@dataclass(frozen=True)
class Level:
    """A field of a device's state that traces, plots and reports show.

    Args:
        field: Its name. A trace has the column `SITE/DEVICE/field`.
        label: The title of its plot, with the unit.
        factor: What turns the field into the label's unit.
        units: A regular expression for the names of the device's units, if they do not begin with its own name.

    Example:
        >>> Level("fill", "hydrogen, % full", factor=100).field
        'fill'
    """

    field: str
    label: str
    factor: float = 1.0
    units: str | None = None


TurnKind = Literal["levers", "uncontrolled", "steering"]


@dataclass(frozen=True)
class Turn:
    order: int
    together: bool
    kind: TurnKind
    only_if: str | None


def turn(
    order: int, *, together: bool = False, uncontrolled: bool = False, only_if: str | None = None
) -> Callable[[Callable[..., Any]], Any]:
    """Make a function `(unit, now, action) -> action` one of a device's turns in the dispatcher.

    Under `control="meter"`, its unit's action starts at 0. The turns of all devices are taken in order, and each may
    revise its unit's action in the light of the levers and of what the meters would draw so far.

    Args:
        order: When it is taken. Built-in devices meet their needs at 10, start jobs at 20, run engines at 30, move
            electricity in and out of stores at 40, store heat at 50, and meet connection limits from 70 on.
            MPC takes those last turns too, after `track`.
        together: The function is `(units, now, actions)` instead, for all units behind a top meter. It writes
            `actions[unit.action_index]`, and tells the meters of each change with `now.add_power`.
        uncontrolled: It is taken after every device's `uncontrolled` instead, and only where a meter has a connection
            limit. It is for what equipment does by itself to keep to one, and reads no lever.
        only_if: A field of the state, for a turn that keeps to a limit which few units have. It is left out unless some
            unit's field is set. Under MPC it is taken too, before `track` if its order is below 40, and else after.

    Example:
        >>> class Pump(Device):
        ...     @turn(50)
        ...     def use_spare_power(pump, now, action):
        ...         return action + max(now.spare_kw(pump.heat_below), 0.0) / pump.power_kw
    """

    def mark(function: Callable[..., Any]) -> Any:
        plain: Any = getattr(function, "__func__", function)
        plain.turn = Turn(order, together, "uncontrolled" if uncontrolled else "levers", only_if)
        return staticmethod(plain)

    return mark


def steering(order: int, *, together: bool = False) -> Callable[[Callable[..., Any]], Any]:
    """Like `turn`, for a built-in device under rules that `steer`. Its action then starts at `uncontrolled`.

    A device that has such turns takes them in place of its others, but for those with `only_if`.
    """

    def mark(function: Callable[..., Any]) -> Any:
        method = turn(order, together=together)(function)
        method.__func__.turn = replace(method.__func__.turn, kind="steering")
        return method

    return mark


class Device(Component):
    """Something behind a site's meter that draws or gives power. Subclass it, and register the subclass.

    The subclass declares its keys in a scenario file with `parameter`, sets the attributes below, and fills in
    `setup`, `step`, `uncontrolled`, `observe` and `constrain`. The other methods are optional. A device adds one or
    more *units* to a site, and each unit has a state and actions of its own.

    Methods that take `now` are compiled by Numba, along with the functions that they call. Write them with numbers,
    tuples, `math` and NumPy. Power is in kW, and positive when it is drawn from the meter.

    Attributes:
        State: The device's subclass of `State`.
        actions: A name for each action of a unit. With one, methods get and give a number from -1 to 1; with
            several, they get an array and give a tuple.
        observations: A name for each number that `observe` returns.
        accounts: A name for each cost that `step` returns, such as "fuel", "wear" or one of your own.
        levels: The fields of the state that traces and plots show.
        summary: A name for each number that `summarise` returns. If it is given, then under `control="meter"` those
            numbers are observed in place of each unit's own.
        Visit: The device's subclass of `Visit`, if its units come and go.
        constrains_together: Call `constrain` once for all units, with a column of values in each field of the state
            and a row for each unit in every expression. That builds a large program faster.
        order: Actions and observations are sorted by the first number, then by site, then by the second number.
        named: A site may have several, each under a name, as in `[sites.home.appliances.washer]`.
        uses_inverter: It keeps to the site's `inverter_kw`, as the built-in PV and battery do.

    Example:
        A load that can be turned down, at a price for each kWh that goes unserved:

        >>> from tariffgym.extend import NonNegative, State, clip, parameter
        >>> class LampState(State):
        ...     rated_kw: float
        ...     price: float
        >>> class Lamps(Device):
        ...     rated_kw: NonNegative = parameter(5.0, "kW", "The power at full light.")
        ...     price: NonNegative = parameter(0.2, "money/kWh", "The cost of dimming.")
        ...     State = LampState
        ...     accounts = ("dimming",)
        ...
        ...     def setup(self, site):
        ...         site.add(LampState(rated_kw=self.rated_kw, price=self.price), flexible_kw=self.rated_kw)
        ...
        ...     @staticmethod
        ...     def step(lamps, now, action):
        ...         dimmed_kw = clip(action, 0.0, 1.0) * lamps.rated_kw
        ...         return lamps.rated_kw - dimmed_kw, lamps.price * dimmed_kw * now.dt
        ...
        ...     @staticmethod
        ...     def uncontrolled(lamps, now):
        ...         return 0.0
        ...
        ...     @staticmethod
        ...     def constrain(lamps, plan):
        ...         dimmed = plan.variable("dimmed", 0, 1)
        ...         plan.act(dimmed)
        ...         plan.draw(lamps.rated_kw * (1 - dimmed))
        ...         plan.pay(lamps.price * lamps.rated_kw * dimmed * plan.dt)
        >>> Lamps.check_definition()
    """

    actions: ClassVar[tuple[str, ...]] = ("action",)
    observations: ClassVar[tuple[str, ...]] = ()
    accounts: ClassVar[tuple[str, ...]] = ()
    levels: ClassVar[tuple[Level, ...]] = ()
    summary: ClassVar[tuple[str, ...] | None] = None
    Visit: ClassVar[Any] = None
    constrains_together: ClassVar[bool] = False
    order: ClassVar[tuple[int, int]] = (100, 0)
    named: ClassVar[bool] = False
    _listed: ClassVar[bool] = False
    """A site may have one, or a list. Those of a list are numbered from 1, as in `battery1` and `battery2`."""
    uses_inverter: ClassVar[bool] = False
    _described: ClassVar[tuple[str, ...]] = ()
    _described_together: ClassVar[tuple[str, ...]] = ()

    _MODEL_ATTRIBUTES: ClassVar[tuple[str, ...]] = (
        "State",
        "Visit",
        "actions",
        "observations",
        "accounts",
        "summary",
        "constrains_together",
    )

    def setup(self, site: SiteSetup) -> None:
        """It turns the parameters into states, and adds a unit for each with `site.add`.

        It runs once for each window of dates, in ordinary Python.
        """
        raise NotImplementedError

    @staticmethod
    @hook
    def step(unit: Any, now: Now, action: Any, /) -> Any:
        """It carries out an action for one step, updates the state, and returns the power in kW.

        With `accounts`, return the power and then the step's cost in each, as a tuple. Any action may come, so clip
        it to what is safe. Put a price on a need that may go unmet, so that no episode is impossible.
        """

    @staticmethod
    @hook
    def uncontrolled(unit: Any, now: Now, /) -> Any:
        """It returns the action that ordinary equipment takes by itself, as a thermostat does.

        Scores are measured from this, so it must be what a real site would do, and no worse.
        """

    @staticmethod
    @hook
    def observe(unit: Any, now: Now, /) -> Any:
        """It returns a number from -1 to 1 for each name in `observations`, from the present and the past alone."""

    @staticmethod
    @hook
    def constrain(unit: Any, plan: Plan, /) -> None:
        """It states what `step` can do as linear constraints, from the unit's present state on.

        The optimum, the bound and MPC all come from this. It runs in ordinary Python.
        """

    @staticmethod
    @hook
    def revise(unit: Any, now: Now, /) -> Any:
        """It corrects the unit's step once all devices have stepped, and returns the change in what `step` returned.

        It is for power that depends on the rest of the site, and is called for units whose `revises` is set.
        `now.meter.power_kw` is the site's power so far, of which `unit.drawn_kw` is the unit's.
        """

    @staticmethod
    @hook
    def constrain_revised(unit: Any, plan: Plan, /) -> None:
        """It states what `revise` holds to, for one unit. All devices are in the plan by then; see `plan.site_kw`."""

    @staticmethod
    @hook
    def begin(unit: Any, now: Now, /) -> None:
        """It updates the state with what becomes known as a step begins, before the step is observed."""

    @staticmethod
    @hook
    def arrive(unit: Any, visit: Any, /) -> None:
        """It copies what a visit brings into the unit's state. The unit is then present until the visit ends."""

    @staticmethod
    @hook
    def steady(unit: Any, now: Now, /) -> Any:
        """It returns the action of the `steady` agent, if that is not the one of `uncontrolled`."""

    @staticmethod
    @hook
    def power_at(unit: Any, now: Now, action: Any, /) -> Any:
        """It returns the power in kW that an action would draw. Without it, `step` is tried on a copy of the unit."""

    @staticmethod
    @hook
    def summarise(units: Any, now: Now, /) -> Any:
        """It returns a number from -1 to 1 for each name in `summary`, for all the units behind a top meter."""

    @staticmethod
    @hook
    def track(units: Any, now: Now, actions: Any, /) -> None:
        """It corrects MPC's actions so that the top meter draws its `planned_kw`, as a turn for units together."""

    @staticmethod
    @hook
    def owed_kwh(unit: Any, now: Now, /) -> Any:
        """It returns the electricity that would bring the unit back to how it began, after the episode's last step.

        It is negative if the unit holds more. It is priced so that neither pays. State the same with `plan.owe`.
        """

    @staticmethod
    @hook
    def stored_kwh(unit: Any, now: Now, /) -> Any:
        """It returns the electricity that it would take to replace what the unit holds.

        Training and PSO use it, so that emptying a store does not look like a saving. It is no part of any cost.
        """

    @staticmethod
    @hook
    def stock_weights(units: np.ndarray, series: np.ndarray, /) -> Any:
        """It returns a factor on each unit's `stored_kwh` for training, which may depend on the whole episode."""
        return 1.0

    @staticmethod
    @hook
    def _give_way_first(units: Any, now: Now, actions: Any, /) -> None:
        """It cuts the actions of all units behind a top meter back to the connection limits, before other devices do.

        A device with neither this nor the next has its actions searched for the nearest that keep the limits.
        """

    @staticmethod
    @hook
    def _give_way_last(units: Any, now: Now, actions: Any, /) -> None:
        """The same, after other devices have."""

    @staticmethod
    @hook
    def _note_taken(units: Any, now: Now, actions: Any, /) -> None:
        """After a step, it writes the actions that the units behind a top meter took, once they were clipped."""

    @staticmethod
    @hook
    def _describe(unit: Any, now: Now, /) -> Any:
        """Under rules that observe terms, it takes the place of `observe`, with the names in `_described`."""

    @staticmethod
    @hook
    def _describe_together(units: Any, now: Now, /) -> Any:
        """Likewise for `summarise`, with the names in `_described_together`."""

    @staticmethod
    def _leaning(unit: Any, now: Now, /) -> float:
        """Where a higher and a lower action draw the same power, 1 if a controller means the higher, and else -1."""
        return 1.0

    @property
    def generates(self) -> bool:
        """Whether it makes electricity, from which a battery without grid charging can be refilled."""
        return False

    @property
    def unit_count(self) -> int:
        """How many units `setup` adds, if that can be large: it lets too large a scenario be refused at once."""
        return 0

    @classmethod
    def check_name(cls, name: str) -> None:
        """Raise a `ValueError` if one of several `named` devices may not be called so."""

    @classmethod
    @cache
    def turns(cls, kind: TurnKind = "levers") -> list[str]:
        """The names of its turns of a kind. With none for levers, it keeps its own actions."""
        names = dict.fromkeys(name for base in reversed(cls.__mro__) for name in vars(base))
        functions = {name: getattr(inspect.getattr_static(cls, name), "__func__", None) for name in names}
        turns = {name: getattr(function, "turn", None) for name, function in functions.items()}
        return [name for name, turn in turns.items() if turn and turn.kind == kind]

    @classmethod
    def check_definition(cls) -> None:
        cls._check_state(records.State)
        for attribute in ("actions", "observations", "accounts", "summary"):
            names = getattr(cls, attribute) or ()
            if not isinstance(names, tuple) or not all(isinstance(name, str) and "/" not in name for name in names):
                raise InputError(f'{cls.__name__}.{attribute} must be a tuple of names with no "/", like ("fuel",)')
        if len(cls.accounts) > MAX_DEVICE_ACCOUNTS or set(cls.accounts) & {*BILL_ACCOUNTS, CARRY_OVER}:
            raise InputError(
                f"{cls.__name__} may have up to {MAX_DEVICE_ACCOUNTS} accounts, and none of the bill's own "
                f"({', '.join(BILL_ACCOUNTS)}) or {CARRY_OVER}"
            )
        if cls.setup is Device.setup:
            raise InputError(f"{cls.__name__} has no method 'setup'; add `def setup(self, site)`, and call site.add")
        needed: dict[str, Any] = {"uncontrolled": cls.actions, "observe": cls.observations, "summarise": cls.summary}
        needed |= {"step": True, "constrain": True, "arrive": cls.Visit, "constrain_revised": cls.defines("revise")}
        cls._check_methods(Device, [name for name, reason in needed.items() if reason])
        if cls.defines("observe") and not cls.observations:
            raise InputError(f'{cls.__name__}.observe needs a name for each number: `observations = ("fill", ...)`')
        fields = get_type_hints(cls.State)
        for level in cls.levels:
            if fields.get(getattr(level, "field", "")) not in (float, int, bool):
                raise InputError(f"{cls.__name__}.levels must hold a Level for a number in the state, not {level!r}")
        if not cls.turns() and {Lever, Lever | None} & set(fields.values()):
            raise InputError(f"{cls.__name__} has a lever in its state but no method under @turn(...) that reads it")


DEVICES = Registry("device", Device)


def register_device[D: Device](name: str, *, replace: bool = False) -> Callable[[type[D]], type[D]]:
    """Give a subclass of `Device` its key in a site's table. Use it as a decorator.

    Args:
        name: The key, as in `[sites.home.heat_pump]`. It also names the device's actions and observations.
        replace: Take the place of an earlier plug-in with this name, as when a notebook's cell runs again.

    Raises:
        InputError: If the name is taken, or the class lacks something that every device needs.

    Example:
        >>> @register_device("heat_pump")  # doctest: +SKIP
        ... class HeatPump(Device): ...
    """
    if name in SITE_KEYS:
        raise InputError(f"{name!r} is a key of every site; choose another name for the device")
    return DEVICES.decorator(name, replace)
