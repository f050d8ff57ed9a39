"""How careful MPC is, and trying that on a site's own past."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

_STANDARD_ERRORS = 2.0
"""Other margins are taken only if they gain this many standard errors, as few episodes decide a peak."""


@dataclass(frozen=True)
class Margins:
    """The defaults were chosen on the training dates of the measured suite.

    Attributes:
        hours_ahead: How far the follower's futures reach.
        level_errors: Levels are tried on this share of each sampled error, as later steps can correct them.
        reserve_errors: The reserve is for errors this many times as large: it costs little to keep, and much to lack.
        reserve_share: The share of the futures for which the reserve is enough.
        drift_hours: It plans anew once the stores are off the plan by what they typically move in this time.
        tank_margin_k: How much hotter than needed a tank of water is planned to be, in kelvin.
    """

    hours_ahead: float = 14.0
    level_errors: float = 0.4
    reserve_errors: float = 2.0
    reserve_share: float = 0.95
    drift_hours: float = 0.25
    tank_margin_k: float = 0.6


def best_margins(margins: Margins, costs_under: Callable[[Margins], np.ndarray]) -> Margins:
    """Those given, unless warier levels or a smaller reserve are clearly cheaper on the same episodes."""
    own = costs_under(margins)
    others = [
        replace(margins, level_errors=2 * margins.level_errors),
        replace(margins, reserve_errors=margins.reserve_errors / 2),
    ]
    best, most = margins, 0.0
    for other in others if len(own) > 1 else ():
        gains = own - costs_under(other)
        if (sure := gains.mean() - _STANDARD_ERRORS * gains.std(ddof=1) / np.sqrt(len(gains))) > most:
            best, most = other, sure
    return best
