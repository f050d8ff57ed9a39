"""The episodes of several sites as one set, for a task that no single scenario holds."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import replace
from typing import Any

from tariffgym.episodes.episode import Episode
from tariffgym.episodes.template import Template
from tariffgym.params import check_choice
from tariffgym.scenarios.scenario import Scenario
from tariffgym.simulation.episodes import SPLITS, Episodes, Located, Window


class SiteEpisodes(Episodes):
    """Sites with the same meters and kinds of device, each a scenario on measured data that is built on first use.

    "train" and "test" are the earlier and the later dates of the training sites, and "all" is both. "unseen" is the
    later dates of the `unseen` sites.
    """

    splits = (*SPLITS, "unseen")
    seeded = False

    def __init__(self, scenarios: Mapping[str, Callable[[], Scenario]], unseen: Collection[str]) -> None:
        self._scenarios = dict(scenarios)
        self._unseen = set(unseen)
        self._built: dict[str, Episodes] = {}
        self._orders: dict[str, list[Located]] = {}

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__

    def _site(self, name: str) -> Episodes:
        if name not in self._built:
            self._built[name] = Episodes(self._scenarios[name]())
            self._built[name].site = name
        return self._built[name]

    @property
    def scenario(self) -> Scenario:  # type: ignore[override]
        """That of the first site."""
        return self._site(next(iter(self._scenarios))).scenario

    @property
    def split_by_date(self) -> bool:
        return True

    def sites(self, split: str) -> dict[str, Episodes]:
        check_choice("split", split, self.splits)
        return {name: self._site(name) for name in self._scenarios if (name in self._unseen) == (split == "unseen")}

    def _order(self, split: str) -> list[Located]:
        """Every episode of a split, so that neighbours are of different sites and of different dates."""
        if split not in self._orders:
            own_split = "test" if split == "unseen" else split
            turns = []
            for place, (name, site) in enumerate(self.sites(split).items()):
                count = len(site.windows[own_split])
                for turn in range(count):
                    turns.append((turn, place, Located(name, site, (turn + place) % count, own_split)))
            self._orders[split] = [located for *_, located in sorted(turns, key=lambda turn: turn[:2])]
        return self._orders[split]

    def locate(self, seed: int, split: str) -> Located:
        order = self._order(split)
        return order[seed % len(order)]

    def any_template(self, split: str) -> Template:
        first = self.locate(0, split)
        return first.episodes.any_template(first.split)

    def window(self, seed: int, split: str, start: Any = None) -> Window:
        located = self.locate(seed, split)
        return located.episodes.window(located.seed, located.split, start)

    def seeds(self, split: str, count: int, first: int = 0) -> range:
        return range(first, first + min(count, len(self._order(split))))

    def draw(self, seed: int, split: str = "all", start: Any = None) -> Episode:
        located = self.locate(seed, split)
        episode = located.episodes.draw(located.seed, located.split, start)
        return replace(episode, seed=seed, split=split, site=located.site)
