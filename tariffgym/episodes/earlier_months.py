"""What the months before an episode leave behind."""

from dataclasses import dataclass, field

import numpy as np

from tariffgym.data.clock import Clock


@dataclass(frozen=True)
class EarlierMonths:
    """Whole billing months up to the one in which an episode begins, with every device uncontrolled."""

    clock: Clock
    power_kw: dict[str, np.ndarray]
    """By meter."""
    prices: dict[int, np.ndarray] = field(default_factory=dict)
    """The values of each series of prices, by the `id` of its profile."""
