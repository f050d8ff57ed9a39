"""A discrete action space, for DQN and tabular methods."""

from collections.abc import Mapping, Sequence
from math import log10, prod
from numbers import Integral
from typing import Any

import gymnasium as gym
import numpy as np

from tariffgym.envs.env import unwrap
from tariffgym.errors import InputError
from tariffgym.params import check_choice

MAX_ACTIONS = 100_000
Values = int | Sequence[float] | np.ndarray


def _axis(name: str, values: Any) -> np.ndarray:
    if isinstance(values, Integral) and 2 <= int(values) <= MAX_ACTIONS:
        return np.linspace(-1, 1, int(values), dtype=np.float32)
    try:
        axis = np.array(values, np.float32)
    except TypeError, ValueError:
        axis = np.zeros(0, np.float32)
    if axis.ndim != 1 or not len(axis) or not (np.abs(axis) <= 1).all():
        raise InputError(
            f"the values for {name} are a count from 2 to {MAX_ACTIONS:,} or a list of numbers from -1 to 1, "
            f"not {values!r}"
        )
    return axis


class DiscreteActions(gym.ActionWrapper[np.ndarray, Any, np.ndarray], gym.utils.RecordConstructorArgs):
    """One discrete action for each point of a grid over the environment's levers or devices.

    The last entry varies fastest, and `action(number)` gives the point that a number stands for.

    Args:
        env: An environment from `gym.make("tariffgym/...")`. The grid may have up to 100,000 points.
        values: How many evenly spaced values from -1 to 1 each entry of the action takes, or a list of the values, or
            a dict of either by action name. Entries that the dict leaves out stay at 0.

    Example:
        >>> import gymnasium as gym
        >>> import tariffgym as tg
        >>> env = tg.DiscreteActions(gym.make("tariffgym/CampusV2B-v2", control="meter"), values=3)
        >>> int(env.action_space.n), env.action(1).tolist()
        (27, [-1.0, -1.0, 0.0])
    """

    def __init__(self, env: gym.Env, values: Values | Mapping[str, Values] = 5) -> None:
        names = unwrap(env).action_names
        if env.action_space.shape != (len(names),):
            raise InputError(f"DiscreteActions needs the environment's own Box of actions, not {env.action_space}")
        gym.utils.RecordConstructorArgs.__init__(self, values=values)
        gym.ActionWrapper.__init__(self, env)
        by_name = values if isinstance(values, Mapping) else dict.fromkeys(names, values)
        for name in by_name:
            check_choice("action", name, names)
        self._axes = [_axis(name, by_name.get(name, [0.0])) for name in names]
        self._count = prod(map(len, self._axes))
        if self._count > MAX_ACTIONS:
            raise InputError(
                f"a grid over {len(by_name)} entries has about 10^{log10(self._count):.0f} actions, and the limit is "
                f'{MAX_ACTIONS:,}; use control="meter", fewer values, or a dict that names only some of the entries'
            )
        self.action_space = gym.spaces.Discrete(self._count)

    def action(self, action: Any) -> np.ndarray:
        number = np.asarray(action)
        if number.size != 1 or number.dtype.kind not in "iu" or not 0 <= number.item() < self._count:
            raise InputError(f"a discrete action is a whole number from 0 to {self._count - 1}, not {action!r}")
        rest, point = number.item(), np.empty(len(self._axes), np.float32)
        for entry in reversed(range(len(point))):
            rest, place = divmod(rest, len(self._axes[entry]))
            point[entry] = self._axes[entry][place]
        return point
