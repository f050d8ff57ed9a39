"""Tuning the generalist on one site's training dates, with a check that this clearly does good."""

import hashlib
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from tariffgym.agents.generalist.descent import Schedule, any_days, descend
from tariffgym.agents.generalist.gradient import possible_saving
from tariffgym.agents.generalist.network import Network, load_network, save_network
from tariffgym.agents.generalist.problem import Safeguards, Sample, cut, cuts
from tariffgym.agents.generalist.reading import samples
from tariffgym.agents.generalist.rollout import play
from tariffgym.control.journal import DaysBefore
from tariffgym.control.past import Past
from tariffgym.control.stretch import Stretch
from tariffgym.errors import InputError
from tariffgym.files import cache_folder

_SCHEDULE = Schedule(updates=150, batch=16, rate=3e-4, softness=(0.01, 0.002))
_MOST_DAYS = 30
"""Of an episode that is learned from."""


def _whole(dates: Stretch, safeguards: Safeguards) -> list[Sample]:
    """Nothing is known of the days before the training dates, so their own first whole weeks stand in."""
    steps = min(dates.frame.clock.days // 7, 4) * 7 * dates.frame.clock.per_day
    return samples(dates, DaysBefore(dates, range(steps)) if steps else None, safeguards)


@dataclass(frozen=True)
class Tuning:
    """Learns from the first part of the training dates, and is tried on episodes of the rest.

    Args:
        schedule: Of the gradient descent.
        varied_by: The factor by which sizes and demand prices are varied, so that it cannot learn the dates by heart.
        held_out_share: Of the training dates, the last part.
        least_gain: On those, as a share of the possible saving.
        least_wins: The share of the held-out episodes in which it must do better.
    """

    schedule: Schedule = _SCHEDULE
    varied_by: float = 1.3
    held_out_share: float = 0.25
    least_gain: float = 0.01
    least_wins: float = 0.7

    def _split(self, whole: Sample, days: int) -> tuple[Sample, list[Sample]]:
        """The part to learn from, and held-out episodes that begin on every third day."""
        per_day = round(24 / whole.problem.dt)
        all_days = len(whole.problem.steps) // per_day
        first = per_day * min(round((1 - self.held_out_share) * all_days), all_days - min(days, all_days // 2))
        rest = cut(whole, first, len(whole.problem.steps))
        spans = cuts(rest, days)[::3] if all_days > 1 else []
        return cut(whole, 0, first), [cut(whole, first + start, first + stop) for start, stop in spans]

    def _descend(self, network: Network, stretches: list[Sample], days: int) -> Network:
        return descend(network, any_days(stretches, [days], self.varied_by), self.schedule, np.random.default_rng(0))

    def _gains_clearly(self, tuned: Network, network: Network, held_out: list[Sample]) -> bool:
        gains = np.array([play(each, network).cost - play(each, tuned).cost for each in held_out])
        is_large = gains.sum() > self.least_gain * sum(map(possible_saving, held_out))
        return bool(is_large and (gains > 0).mean() >= self.least_wins)

    def _cache_file(self, network: Network, stretches: list[Sample], days: int) -> Path:
        """Named after all that tuning depends on: the samples, the first weights, the settings and the code."""
        content = hashlib.sha256(repr((days, self)).encode())
        for source in sorted(Path(__file__).parent.glob("*.py")):
            content.update(source.read_bytes())
        for value in (*network, *(value for each in stretches for value in (*each.problem, *each.stays, each.floors))):
            array = np.asarray(value)
            # Field by field, as the padding between a record's fields holds anything.
            for column in [array[name] for name in array.dtype.names or ()] or [array]:
                content.update(column.tobytes())
        return cache_folder() / f"generalist-{content.hexdigest()}.npz"

    def tuned(self, network: Network, past: Past, safeguards: Safeguards) -> tuple[Network, str]:
        """The network to use, and a few words on why. If tuning clearly helps, it is done again on all the dates."""
        days = min(past._frame.clock.days, _MOST_DAYS)
        stretches = [sample for dates in past._stretches for sample in _whole(dates, safeguards)]
        parts = [self._split(whole, days) for whole in stretches]
        learned = [first for first, _ in parts if cuts(first, days)]
        held_out = [episode for _, episodes in parts for episode in episodes]
        if not learned or not held_out:
            return network, "untuned: too few training dates"
        path = self._cache_file(network, stretches, days)
        try:
            best = load_network(path)
        except InputError:
            helps = self._gains_clearly(self._descend(network, learned, days), network, held_out)
            best = self._descend(network, stretches, days) if helps else network
            # Without a writable cache, it is tuned again next time.
            with suppress(InputError):
                save_network(best, path, {"run": "tuned"})
        return best, "untuned: no gain in validation" if np.array_equal(best.last, network.last) else "tuned"
