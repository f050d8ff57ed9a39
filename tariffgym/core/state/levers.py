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


CHARGE_BELOW = Lever("charge_below", 10)
"""The grid level up to which electricity is stored."""
DISCHARGE_ABOVE = Lever("discharge_above", 20)
"""The grid level above which stores and local plant give power."""
HEAT_BELOW = Lever("heat_below", 40)
"""The grid level up to which heat is stored."""
START_BELOW = Lever("start_below", 50)
"""The grid level under which a waiting job must fit to start."""

GRID_LEVELS = (CHARGE_BELOW, DISCHARGE_ABOVE, HEAT_BELOW, START_BELOW)
