"""What `env.render()` shows: the last 24 hours at the top meters, and each store's and room's level now."""

from collections import defaultdict
from typing import Any

import numpy as np

from tariffgym.envs.moment import Moment
from tariffgym.episodes.episode import Episode
from tariffgym.simulation.simulator import Simulator, started

_BARS, _SPARK_WIDTH = "▁▂▃▄▅▆▇█", 48


def as_text(moment: Moment) -> str:
    lines = [moment.headline]
    if len(moment.grid_kw):
        now = f"grid {moment.grid_kw[-1]:z,.1f} kW, load {moment.load_kw[-1]:z,.1f} kW"
        lines.append(f"{now}, peak so far {moment.peak_kw:z,.1f} kW")
        pieces = np.array_split(moment.grid_kw, min(len(moment.grid_kw), _SPARK_WIDTH))
        highs = np.array([piece.max() for piece in pieces])
        heights = np.rint((len(_BARS) - 1) * (highs - highs.min()) / (np.ptp(highs) or 1)).astype(int)
        lines.append(f"last 24 h {''.join(_BARS[height] for height in heights)}")
    for label, levels in moment.levels.items():
        known = levels[~np.isnan(levels)]
        spread = f", mean {known.mean():.1f} ({known.min():.1f} to {known.max():.1f})" if len(known) else ""
        lines.append(f"{label}: {len(known)} of {len(levels)}{spread}")
    return "\n".join(lines) + "\n"


class Screen:
    """Follows one episode in a simulator of its own, so that the environment's step need not record anything."""

    def __init__(self, episode: Episode, mode: int) -> None:
        self.episode, self._mode = episode, mode
        self._simulator, self._t = Simulator([started(episode.snapshot)]), 0
        self._grid_kw, self._load_kw = np.zeros((2, episode.steps))
        self._painter: Any = None

    def __getstate__(self) -> dict[str, Any]:
        """A canvas can be neither copied nor pickled."""
        return {**self.__dict__, "_painter": None}

    def moment(self, inputs: np.ndarray, now: int) -> Moment:
        """After `now` steps of `inputs`. Only the steps since the last call are run."""
        episode = self.episode
        meters = self._simulator.meters[0]
        clock = episode.clock
        for t in range(self._t, now):
            self._simulator.step_one(self._mode, inputs)
            self._grid_kw[t] = meters["power_kw"][meters["parent"] < 0].sum()
            self._load_kw[t] = episode.snapshot.series[meters["load"], t].sum()
        self._t = now

        levels = defaultdict(list)
        for unit in sorted(episode.template.units, key=lambda unit: unit.device.order):
            record = self._simulator.of(unit.device.model())[0, unit.index]
            present = record["present_until"] >= min(now + 1, episode.steps)
            for level in unit.device.levels:
                levels[level.label].append(level.factor * record[level.field] if present else np.nan)
        cost = f"{self._simulator.cost[0]:z,.2f} {episode.template.scenario.currency}".rstrip()
        day = slice(max(now - clock.per_day, 0), now)
        return Moment(
            f"{clock.index[0] + now * clock.step:%Y-%m-%d %H:%M}  step {now} of {episode.steps}  cost so far {cost}",
            clock.dt,
            self._grid_kw[day],
            self._load_kw[day],
            float(self._grid_kw[:now].max()) if now else np.nan,
            {label: np.array(values) for label, values in levels.items()},
        )

    def show(self, render_mode: str, inputs: np.ndarray, now: int) -> str | np.ndarray:
        moment = self.moment(inputs, now)
        if render_mode == "ansi":
            return as_text(moment)
        if self._painter is None:
            from tariffgym.envs.painter import Painter

            self._painter = Painter(moment)
        return self._painter.paint(moment)
