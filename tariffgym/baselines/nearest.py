"""The action under `control="meter"` that comes nearest to a given step. It is found by trial, and knows no lever."""

from itertools import permutations

import numpy as np

from tariffgym.core.state.snapshot import Snapshot
from tariffgym.episodes.episode import Episode
from tariffgym.simulation import modes
from tariffgym.simulation.simulator import Simulator

_GRID = np.linspace(-1, 1, 33, dtype=np.float32)
_BETWEEN = np.linspace(0, 1, 13)[1:-1]
"""Where a refinement looks within each of three stretches."""
_REFINEMENTS = 4
_SWEEPS = 4
_SETTLED = 0.01
_RESOLUTION = 2e-5
"""Powers count as equal within this share of what the devices can move."""

_TOP, _KINDS, _UNITS = range(3)
"""The columns of a miss: at the top meters, in the total of each kind of device behind each, and at the units."""
_METERS_FIRST = [_TOP, _KINDS, _UNITS]
_DEVICES_FIRST = [_KINDS, _UNITS, _TOP]


def _least(misses: np.ndarray) -> np.ndarray:
    """Which rows are the least, by the first column and then by the next."""
    return (misses == misses[np.lexsort(misses.T[::-1])[0]]).all(axis=1)


def _first_run(tied: np.ndarray) -> tuple[int, int]:
    """The first and the last place of the first run of true values."""
    first = int(tied.argmax())
    return first, first + int(np.append(tied[first:], False).argmin()) - 1


class LeverSearch:
    """Tries actions on copies of one episode's states."""

    def __init__(self, episode: Episode) -> None:
        snapshot, frame = episode.snapshot, episode.frame
        self._width = len(frame.controls.names)
        self._roots = snapshot.roots
        self._resolution_kw = _RESOLUTION * (float(snapshot.meters["span_kw"][self._roots].sum()) or 1.0)
        self._trials = Simulator([snapshot], copies=len(_GRID) + 1)
        self._trials.end_runs_unbegun()

        kind_of = {(unit.model, unit.place): unit.kind for unit in frame.units}
        self._models = list(snapshot.devices)
        groups = [
            (kind_of.get((model, place)), snapshot.meters["root"][meter])
            for model in self._models
            for place, meter in enumerate(snapshot.of(model)["meter_index"])
        ]
        self._in_group = np.array([[own == group for group in dict.fromkeys(groups)] for own in groups], float)
        meters = [name.rpartition("/")[0] for name in frame.controls.names]
        self._pairs = [(a, b) for a, b in permutations(range(self._width), 2) if meters[a] == meters[b]]

    def nearest(self, now: Snapshot, wanted: Simulator) -> np.ndarray:
        """`wanted` has just taken the step that begins at `now`, and has not begun the next."""
        self._trials.load(0, now)
        self._rewind = self._trials.rewinder()
        self._present = np.concatenate([now.of(model)["present_until"] > now.t for model in self._models])
        self._wanted_kw = self._powers(wanted)

        zeros = np.zeros(self._width, np.float32)
        # Were the top meters matched first, one device would make up for another, and no single move could undo that.
        action = self._descend(self._descend(zeros, _DEVICES_FIRST), _METERS_FIRST)
        if self._miss(action)[[_TOP, _KINDS]].any():
            starts = [zeros, *self._best_pair_move(action)]
            found = np.array([action, *(self._descend(start, _METERS_FIRST) for start in starts)])
            action = found[_least(self._misses(found)).argmax()]
        return self._centred(action)

    def _centred(self, action: np.ndarray) -> np.ndarray:
        """Place each entry again, as the range in which it ties may have changed when others moved."""
        for _ in range(_SWEEPS):
            before = action.copy()
            for entry in np.flatnonzero(action):
                action[entry] = self._best_position(action, int(entry), _METERS_FIRST)
            if np.abs(action - before).max() < _SETTLED:
                break
        return action

    def _powers(self, simulator: Simulator) -> tuple[np.ndarray, np.ndarray]:
        """By copy, those of the top meters and those of the units in the last step."""
        units_kw = np.concatenate([simulator.of(model)["drawn_kw"] for model in self._models], axis=1)
        return simulator.meters["power_kw"][:, self._roots], np.where(self._present, units_kw, 0.0)

    def _misses(self, actions: np.ndarray) -> np.ndarray:
        """A row for each action, in whole multiples of the resolution."""
        trials = self._trials
        inputs = np.zeros((trials.size, 1, self._width))
        inputs[: len(actions), 0] = actions
        self._rewind()
        trials.run(modes.LEVERS, inputs)
        top_kw, units_kw = (got - wanted for got, wanted in zip(self._powers(trials), self._wanted_kw, strict=True))
        misses_kw = [np.abs(kw).sum(axis=1) for kw in (top_kw, units_kw @ self._in_group, units_kw)]
        return np.floor(np.array(misses_kw).T[: len(actions)] / self._resolution_kw)

    def _miss(self, action: np.ndarray) -> np.ndarray:
        return self._misses(action[None])[0]

    def _misses_along(self, action: np.ndarray, entry: int, positions: np.ndarray) -> np.ndarray:
        actions = np.tile(action, (len(positions), 1))
        actions[:, entry] = positions
        return self._misses(actions)

    def _descend(self, start: np.ndarray, order: list[int]) -> np.ndarray:
        """Move one entry after another, until the match is exact or a sweep brings it no nearer."""
        action, miss = start.copy(), self._miss(start)
        for _ in range(_SWEEPS):
            before = miss
            for entry in range(self._width):
                if not miss.any():
                    return action
                held, action[entry] = action[entry], self._best_position(action, entry, order)
                if action[entry] != held:
                    miss = self._miss(action)
            if (miss == before).all():
                break
        return action

    def _best_position(self, action: np.ndarray, entry: int, order: list[int]) -> np.float32:
        """Of equally good positions, 0 if that is one, and otherwise the middle of their range."""
        positions = np.union1d(_GRID, action[entry])
        misses = self._misses_along(action, entry, positions)[:, order]
        if (misses == misses[0]).all():
            return np.float32(0)
        for _ in range(_REFINEMENTS):
            # Something better may lie just beyond either end of the range, or between two positions that tie.
            first, last = _first_run(_least(misses))
            ends = positions[np.clip([first - 1, first, last, last + 1], 0, len(positions) - 1)]
            finer = (ends[:-1, None] + np.diff(ends)[:, None] * _BETWEEN).astype(np.float32).ravel()
            positions, kept = np.unique(np.append(positions, finer), return_index=True)
            misses = np.concatenate([misses, self._misses_along(action, entry, finer)[:, order]])[kept]
        tied = _least(misses)
        if tied[positions == 0].any():
            return np.float32(0)
        first, last = _first_run(tied)
        return positions[np.abs(positions - (positions[first] + positions[last]) / 2).argmin()]

    def _best_pair_move(self, action: np.ndarray) -> list[np.ndarray]:
        """The best action with one lever at an end and another anywhere, if that is better.

        One lever may have an effect only once another has made way for it.
        """
        best, least = [], tuple(self._miss(action))
        for pinned, moved in self._pairs:
            for end in (-1, 1):
                trial = action.copy()
                trial[pinned] = end
                misses = self._misses_along(trial, moved, _GRID)
                place = _least(misses).argmax()
                if tuple(misses[place]) < least:
                    trial[moved] = _GRID[place]
                    best, least = [trial], tuple(misses[place])
        return best
