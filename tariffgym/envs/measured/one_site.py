"""One site of a measured task, as `site=` picks it."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from tariffgym.episodes.episode import Episode
from tariffgym.errors import InputError
from tariffgym.scenarios.scenario import Scenario
from tariffgym.simulation.episodes import SPLITS, Episodes, Located, Window


class OneSite(Episodes):
    """A scenario's episodes. If `site` is among the task's `unseen` sites, its test dates are the split "unseen"."""

    splits = (*SPLITS, "unseen")

    def __init__(self, scenario: Scenario, site: str, unseen: Sequence[str]) -> None:
        super().__init__(scenario)
        self._site, self._unseen = site, unseen
        self.windows["unseen"] = self.windows["test"]

    def _own(self, split: str) -> str:
        if split == "unseen" and self._site not in self._unseen:
            raise InputError(
                f'{self._site} is a training site, so it has no split "unseen"; use "test" for its later dates, or '
                f"one of the unseen sites: {', '.join(self._unseen)}"
            )
        return "test" if split == "unseen" else split

    def locate(self, seed: int, split: str) -> Located:
        return super().locate(seed, self._own(split))

    def window(self, seed: int, split: str, start: Any = None) -> Window:
        return super().window(seed, self._own(split), start)

    def draw(self, seed: int, split: str = "all", start: Any = None) -> Episode:
        return replace(super().draw(seed, self._own(split), start), split=split)
