"""Levers: the few numbers by which `control="meter"` steers all the devices behind a top meter."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Lever:
    """An entry of the action under `control="meter"`, from -1 to 1. The units behind a top meter share it.

    A device declares a lever by putting it in a field of its state, and reads it in a `turn` with `now.lever`, or as
    a grid level with `now.level_kw`. Levers with the same name are one lever.

    Args:
        name: What `action_names` calls it, after the meter's name.
        order: A meter's levers are sorted by this, and then by name.
        for_planners: Each unit has such a lever to itself, and it is no part of an environment's action. Only the
            `rule` and `pso` agents set it, to say when a waiting job starts.

    Example:
        >>> Lever("electrolyse_below").name
        'electrolyse_below'
    """

    name: str
    order: int = 100
    for_planners: bool = False


class Steering(Lever):
    """A built-in lever from `-v2` on. At 0 it leaves its devices uncontrolled; see `along`."""


DEAD_BAND, PLATEAU_FROM, PLATEAU_TO = 0.15, 0.35, 0.65


def along(position: float, least: float, lower: float, habit: float, higher: float, most: float) -> float:
    """What a `Steering` lever asks for. It is compiled.

    The result goes through the five values from -1 to 1, and rests at the middle three. Those are choices that are
    often exactly right, such as storing just the sun that is over, so a noisy policy must be able to hit them.
    """
    near, far = (higher, most) if position > 0 else (lower, least)
    if abs(position) > PLATEAU_TO:
        return near + (far - near) * (abs(position) - PLATEAU_TO) / (1 - PLATEAU_TO)
    return habit + (near - habit) * min(max(abs(position) - DEAD_BAND, 0.0) / (PLATEAU_FROM - DEAD_BAND), 1.0)


SHAVE = Steering("shave", 30)
"""How low stores hold the grid power while a peak is charged."""

CHARGE_BELOW = Lever("charge_below", 10)
"""The grid level up to which electricity is stored."""
DISCHARGE_ABOVE = Lever("discharge_above", 20)
"""The grid level above which stores and local plant give power."""
HEAT_BELOW = Lever("heat_below", 40)
"""The grid level up to which heat is stored."""
START_BELOW = Lever("start_below", 50)
"""The grid level under which a waiting job must fit to start."""

GRID_LEVELS = (CHARGE_BELOW, DISCHARGE_ABOVE, HEAT_BELOW, START_BELOW)
