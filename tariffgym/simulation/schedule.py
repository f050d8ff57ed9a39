"""Which methods of which devices and charges a simulator calls, and in what order. This is also the dispatcher.

The dispatcher turns levers into an action for every device. It starts each unit from an action of 0, or from its
uncontrolled one, and puts the power that this would draw on the meters. Then the devices take their turns, in which
they revise their actions.
docs/environments.md states the rules that the built-in devices follow in theirs.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from enum import Enum, auto
from itertools import groupby
from typing import Any

from tariffgym.core.parts.device import Turn, TurnKind
from tariffgym.core.state.accounts import CARRY_OVER
from tariffgym.core.state.snapshot import Snapshot
from tariffgym.simulation import modes

_TRACK_ORDER = 40
_LIMITS_ORDER = 70


class Purpose(Enum):
    """What is done with a method's result."""

    ARRIVE = auto()  # Let in the visits that begin.
    BEGIN = auto()  # Nothing: it only updates the state.
    PAID_LEVEL = auto()  # Lower the meter's `paid_kw` to it.
    ACT = auto()  # Take it as the unit's action.
    SEEK = auto()  # Where the inputs name a power for the unit, search for the action that draws it.
    COMMIT = auto()  # Add the unit's own input to its action, and put the power of that on the meters.
    TURN = auto()  # Take it as the unit's action, and put the change of power on the meters.
    TOGETHER = auto()  # Nothing: the method has written the actions of all units behind a top meter.
    GIVE_WAY = auto()  # Where a limit is passed, search for the nearest action that keeps it, or comes closest.
    STEP = auto()  # Put the power on the unit's meter, and book the costs.
    REVISE = auto()  # Add it to the unit's power and costs.
    CARRY = auto()  # In the last step, book its price as carry-over.
    SETTLE = auto()  # Book what the charge has grown by.
    VALUE = auto()  # Add it, at the unit's `stock_price`, to the worth of what is in store.
    OBSERVE = auto()  # Write it into the observation.
    SUMMARISE = auto()  # The same, for all units behind a top meter.
    TERMS = auto()  # The same, for each billing period that is running.


@dataclass(frozen=True)
class Call:
    """A method, for a run of a model's records: `count` from `first` on, or all."""

    purpose: Purpose
    model: Any
    method: str
    first: int = 0
    count: int | None = None
    root: int = 0
    """The top meter of units that are taken together."""
    seen_at: int = 0
    """Where in the observation its results begin."""

    @property
    def accounts(self) -> tuple[str, ...]:
        """Those that its costs are booked in."""
        match self.purpose:
            case Purpose.STEP | Purpose.REVISE:
                return self.model.accounts
            case Purpose.CARRY:
                return (CARRY_OVER,)
            case Purpose.SETTLE:
                return (self.model.account,)
        return ()


def _each(purpose: Purpose, records: Any, method: str) -> list[Call]:
    return [Call(purpose, model, method) for model in records if model.defines(method)]


def arrivals(snapshot: Snapshot) -> list[Call]:
    return _each(Purpose.ARRIVE, snapshot.visits, "arrive")


def beginning(snapshot: Snapshot) -> list[Call]:
    return _each(Purpose.BEGIN, snapshot.devices, "begin") + _each(Purpose.PAID_LEVEL, snapshot.charges, "paid_level")


def stepping(snapshot: Snapshot) -> list[Call]:
    owing = _each(Purpose.CARRY, snapshot.devices, "owed_kwh") if CARRY_OVER in snapshot.accounts else []
    revising = [model for model, units in snapshot.devices.items() if units["revises"].any()]
    return _each(Purpose.STEP, snapshot.devices, "step") + _each(Purpose.REVISE, revising, "revise") + owing


def settling(snapshot: Snapshot) -> list[Call]:
    return _each(Purpose.SETTLE, snapshot.charges, "step")


def valuing(snapshot: Snapshot) -> list[Call]:
    return _each(Purpose.VALUE, snapshot.devices, "stored_kwh")


def by_root(snapshot: Snapshot, model: Any) -> Iterator[tuple[int, int, int]]:
    """The top meter, the first and the count of a model's units behind each top meter that has some."""
    first = 0
    for root, members in groupby(snapshot.meters["root"][snapshot.of(model)["meter_index"]].tolist()):
        count = len(list(members))
        yield root, first, count
        first += count


def _together(snapshot: Snapshot, model: Any, method: str) -> list[Call]:
    return [
        Call(Purpose.TOGETHER, model, method, first, count, root) for root, first, count in by_root(snapshot, model)
    ]


def _turn_of(call: Call) -> Turn:
    return getattr(call.model, call.method).turn


def _turn_names(model: Any, kind: TurnKind) -> list[str]:
    """A device with no steering turns, such as a plug-in, takes its ordinary ones in their place."""
    if kind != "steering":
        return model.turns(kind)
    steering = model.turns(kind)
    return steering + [name for name in model.turns() if not steering or getattr(model, name).turn.only_if]


def _turns(snapshot: Snapshot, kind: TurnKind = "levers") -> list[Call]:
    """In their order; and where that is equal, in the order of the units' actions."""
    queue = []
    for model, units in snapshot.devices.items():
        for method in _turn_names(model, kind):
            turn = getattr(model, method).turn
            if turn.only_if and not units[turn.only_if].any():
                continue
            if turn.together:
                calls = _together(snapshot, model, method)
            else:
                calls = [Call(Purpose.TURN, model, method, index, 1) for index in range(len(units))]
            queue += [(turn.order, units["action_index"][call.first], call) for call in calls]
    in_order = [call for *_, call in sorted(queue, key=lambda entry: entry[:2])]
    return joined(in_order, Purpose.TURN)


def joined(calls: list[Call], purpose: Purpose) -> list[Call]:
    """The calls, with those of one purpose that follow each other on neighbouring units made into one."""
    result: list[Call] = []
    for call in calls:
        last = result[-1] if result else None
        follows = last and (last.model, last.method, last.first + (last.count or 0)) == (
            call.model,
            call.method,
            call.first,
        )
        if last and follows and call.purpose == last.purpose == purpose:
            count = (last.count or 0) + (call.count or 0)
            result[-1] = Call(purpose, last.model, last.method, last.first, count, seen_at=last.seen_at)
        else:
            result.append(call)
    return result


def limiting(snapshot: Snapshot) -> list[Call]:
    """The calls that cut device actions back to the connection limits, whatever mode they came from."""
    if not snapshot.head["enforces_limits"]:
        return []
    acting = [model for model in snapshot.devices if model.actions]
    first, last = (
        [call for model in acting if model.defines(method) for call in _together(snapshot, model, method)]
        for method in ("_give_way_first", "_give_way_last")
    )
    others = [model for model in acting if model not in {call.model for call in first + last}]
    commits = [Call(Purpose.COMMIT, model, "power_at") for model in acting]
    return commits + first + [Call(Purpose.GIVE_WAY, model, "power_at") for model in others] + last


def taking(snapshot: Snapshot) -> list[Call]:
    """The calls that put, in place of the actions, those that the devices' steps came to."""
    noting = [model for model in snapshot.devices if model.defines("_note_taken")]
    return [call for model in noting for call in _together(snapshot, model, "_note_taken")]


def controlling(snapshot: Snapshot, mode: int) -> list[Call]:
    """The calls that turn a row of inputs into device actions."""
    acting = [model for model in snapshot.devices if model.actions]
    commits = [Call(Purpose.COMMIT, model, "power_at") for model in acting]
    safeguards = commits + _turns(snapshot, "uncontrolled") if snapshot.head["keeps_limits"] else []
    match mode:
        case modes.UNCONTROLLED:
            return _each(Purpose.ACT, acting, "uncontrolled") + safeguards
        case modes.STEADY:
            methods = ["steady" if model.defines("steady") else "uncontrolled" for model in acting]
            return [Call(Purpose.ACT, *pair) for pair in zip(acting, methods, strict=True)] + safeguards
        case modes.POWERS:
            # The safeguards are for the units that were left out, so the others are told again afterwards.
            seeks = [Call(Purpose.SEEK, model, "power_at") for model in acting]
            habits = _each(Purpose.ACT, acting, "uncontrolled")
            return habits + seeks + safeguards + (seeks if safeguards else [])
        case modes.LEVERS if snapshot.head["steers"]:
            from_habit = [model for model in acting if model.turns("steering") or not model.turns()]
            return _each(Purpose.ACT, from_habit, "uncontrolled") + commits + _turns(snapshot, "steering")
        case modes.LEVERS:
            return commits + _turns(snapshot)
        case modes.PLANNED:
            undispatched = [model for model in acting if not model.turns()]
            return _each(Purpose.ACT, undispatched, "uncontrolled") + commits + _turns(snapshot)
        case modes.TRACK:
            tracking = [model for model in acting if model.defines("track")]
            tracks = [call for model in tracking for call in _together(snapshot, model, "track")]
            turns = _turns(snapshot)
            limits = [call for call in turns if _turn_of(call).only_if or _turn_of(call).order >= _LIMITS_ORDER]
            before = [call for call in limits if _turn_of(call).order < _TRACK_ORDER]
            return commits + before + tracks + limits[len(before) :]
    return []
