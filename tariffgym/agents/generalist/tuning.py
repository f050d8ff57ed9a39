"""Tuning the generalist on one scenario's training dates, with a check that this does any good."""

import hashlib
from contextlib import suppress
from datetime import timedelta
from pathlib import Path
from typing import NamedTuple

import numpy as np

from tariffgym.agents.generalist.descent import Schedule, descend
from tariffgym.agents.generalist.gradient import cost_of
from tariffgym.agents.generalist.network import Network, load_network, save_network
from tariffgym.agents.generalist.problem import Problem, any_days, cut, varied
from tariffgym.agents.generalist.reading import Reader
from tariffgym.agents.generalist.rollout import play
from tariffgym.core.inputs.profiles import GapError
from tariffgym.episodes.episode import Episode
from tariffgym.episodes.template import Template
from tariffgym.errors import InputError
from tariffgym.files import cache_folder
from tariffgym.simulation.episodes import Episodes

SCHEDULE = Schedule(updates=150, batch=16, rate=3e-4, softness=(0.01, 0.002))
_VARIED_BY = 1.3
_MOST_DAYS = 730
_MOST_EPISODES = 32
_HELD_OUT = 0.25
_STREAM = 6


class _Parts(NamedTuple):
    whole: list[Problem]
    learned: list[Problem]
    held_out: list[Problem]


def _problems(episode: Episode, levers: np.ndarray | None) -> list[Problem]:
    reader = Reader(episode, levers)
    return [reader.problem(root) for root in reader.roots()]


def _one_stretch(episodes: Episodes, levers: np.ndarray | None, days: int) -> _Parts:
    """The training dates as one stretch, whose last quarter is held out as episodes that begin every third day."""
    end = episodes.windows["train"][-1][1]
    start = max(episodes.windows["train"][0][0], end - timedelta(days=_MOST_DAYS))
    whole = _problems(Episode.draw(Template(episodes.scenario, start, end), (_STREAM,)), levers)
    per_day = round(24 / whole[0].dt)
    all_days = whole[0].steps // per_day
    first = min(round((1 - _HELD_OUT) * all_days), all_days - min(days, all_days // 2))
    days = min(days, all_days - first)
    firsts = range(first, all_days - days + 1, 3) if first < all_days else ()
    return _Parts(
        whole,
        [cut(problem, 0, first * per_day) for problem in whole],
        [cut(problem, day * per_day, days * per_day) for problem in whole for day in firsts],
    )


def _parts(episodes: Episodes, levers: np.ndarray | None, days: int) -> _Parts:
    """Generated data, and measured data with gaps, are taken an episode at a time, and every fourth is held out."""
    if episodes.windows["train"] and not episodes.seeded:
        with suppress(GapError):
            return _one_stretch(episodes, levers, days)
    each = [_problems(episode, levers) for episode in episodes.training(_MOST_EPISODES)]
    learned = [problem for number, own in enumerate(each) if number % 4 != 1 for problem in own]
    held_out = [problem for own in each[1::4] for problem in own]
    return _Parts(learned + held_out, learned, held_out)


def _descend(network: Network, stretches: list[Problem], days: int) -> Network:
    def draw(rng: np.random.Generator) -> Problem:
        return varied(rng, any_days(rng, stretches[rng.integers(len(stretches))], days), _VARIED_BY)

    return descend(network, draw, SCHEDULE, np.random.default_rng(0))


def _cost(network: Network, problems: list[Problem]) -> float:
    return sum(cost_of(problem, play(problem, network)) for problem in problems)


def _cache_file(network: Network, parts: _Parts, days: int) -> Path:
    """Named after all that tuning depends on: the problems, the first weights, and the code."""
    content = hashlib.sha256(repr((days, SCHEDULE)).encode())
    for source in sorted(Path(__file__).parent.glob("*.py")):
        content.update(source.read_bytes())
    for value in (*network, *(value for problem in parts.whole for value in problem)):
        array = np.asarray(value)
        # Field by field, as the padding between a record's fields holds anything.
        for column in [array[name] for name in array.dtype.names or ()] or [array]:
            content.update(column.tobytes())
    return cache_folder() / f"generalist-{content.hexdigest()}.npz"


def _best(network: Network, parts: _Parts, days: int) -> Network:
    """If tuning helps on held-out dates, it is done again on all dates."""
    if _cost(_descend(network, parts.learned, days), parts.held_out) >= _cost(network, parts.held_out):
        return network
    return _descend(network, parts.whole, days)


def tuned(network: Network, episodes: Episodes, levers: np.ndarray | None) -> tuple[Network, str]:
    """The network to use, and a few words on why."""
    days = {"day": 1, "week": 7}.get(episodes.scenario.episode, 30)
    parts = _parts(episodes, levers, days)
    if not parts.held_out:
        return network, "untuned: too few training dates"
    path = _cache_file(network, parts, days)
    try:
        best = load_network(path)
    except InputError:
        best = _best(network, parts, days)
        # Without a writable cache, it is tuned again next time.
        with suppress(InputError):
            save_network(best, path, {"run": "tuned"})
    return best, "untuned: no gain in validation" if np.array_equal(best.last, network.last) else "tuned"
