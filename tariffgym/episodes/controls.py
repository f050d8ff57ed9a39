"""The row of inputs that the dispatcher reads: which entry is which lever, and which of them are an action.

The action of `control="meter"` comes first. It is its levers, and then the actions of units that have no turn in the
dispatcher. Under rules that `steer`, those levers are `Steering` ones, but for those that plug-ins declare. The grid
levels then follow, for the planners `rule` and `pso` alone. Last come the levers that planners have for single units.
"""

from dataclasses import dataclass

from tariffgym.core.parts.layout import Unit
from tariffgym.core.state.levers import DISCHARGE_ABOVE, SHAVE, Lever, Steering


@dataclass(frozen=True)
class PlacedLever:
    """A lever of the top meter at place `root`."""

    root: int
    lever: Lever


@dataclass(frozen=True)
class Controls:
    """Planners set the entries in `planned`, which hold `levers` at `places`, and then those up to `width`."""

    names: list[str]  # of the action
    levers: list[PlacedLever]
    places: list[int]
    planned: range
    width: int


def action_names(unit: Unit) -> list[str]:
    actions = unit.device.actions
    return [unit.name] if len(actions) == 1 else [f"{unit.name}/{action}" for action in actions]


def _keeps_own_actions(unit: Unit) -> bool:
    return bool(unit.device.actions) and not unit.device.turns()


def _levers_of(unit: Unit) -> dict[str, Lever]:
    return {field: value for field, value in vars(unit.state).items() if isinstance(value, Lever)}


def _shared_levers(units: list[Unit], roots: list[int], steer: bool) -> list[PlacedLever]:
    """Those of the action under rules that `steer`, or else the planners'. `roots` has each meter's top meter."""
    found: dict[int, dict[str, Lever]] = {root: {} for root in roots}
    steered = set()
    for unit in units:
        root = roots[unit.state.meter_index]
        wants_steering = steer and bool(unit.device.turns("steering"))
        for lever in _levers_of(unit).values():
            if not lever.for_planners and isinstance(lever, Steering) == wants_steering:
                found[root][lever.name] = lever
        if found[root] or _keeps_own_actions(unit):
            steered.add(root)
    # A top meter with nothing to steer still has one lever, so that no action space is empty.
    for root in found.keys() - steered:
        found[root] = {"": SHAVE if steer else DISCHARGE_ABOVE}
    return [
        PlacedLever(root, lever)
        for root, levers in found.items()
        for lever in sorted(levers.values(), key=lambda lever: (lever.order, lever.name))
    ]


def _key(root: int, lever: Lever) -> tuple[int, bool, str]:
    """Levers with the same name are one lever, but a plug-in's is never a `Steering` one."""
    return root, isinstance(lever, Steering), lever.name


def place_controls(units: list[Unit], roots: list[int], meter_names: list[str], steer: bool) -> Controls:
    """Put its place among the inputs in each unit's `input_index`, and in each field that holds a lever."""
    levers = _shared_levers(units, roots, steer=False)
    acted = sorted(_shared_levers(units, roots, steer), key=lambda each: not isinstance(each.lever, Steering))
    places = {_key(each.root, each.lever): place for place, each in enumerate(acted)}
    names = [f"{meter_names[each.root]}/{each.lever.name}" for each in acted]
    for unit in filter(_keeps_own_actions, units):
        unit.state.input_index = len(names)
        names += action_names(unit)

    width = len(names)
    for each in levers:
        if _key(each.root, each.lever) not in places:
            places[_key(each.root, each.lever)] = width
            width += 1
    planned = range(sum(isinstance(each.lever, Steering) for each in acted), width)
    for unit in units:
        for field, lever in _levers_of(unit).items():
            if lever.for_planners:
                setattr(unit.state, field, width)
                width += 1
            else:
                setattr(unit.state, field, places.get(_key(roots[unit.state.meter_index], lever)))
        for field in [field for field, value in vars(unit.state).items() if value is None]:
            setattr(unit.state, field, -1)
    return Controls(names, levers, [places[_key(each.root, each.lever)] for each in levers], planned, width)
