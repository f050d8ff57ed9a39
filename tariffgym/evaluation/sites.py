"""One agent at the several sites of a task. Fitting changes a user's object, so it plays one site after another."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator

from tariffgym.evaluation.players import Agent, Player, prepared_by_site
from tariffgym.simulation.episodes import Episodes


def site_by_site(
    new_agent: Callable[[], Agent], episodes: Episodes, split: str, seeds: Iterable[int]
) -> Iterator[tuple[int, Player]]:
    """Each seed with its player, a site's seeds together. `new_agent` is called once for each site."""
    by_site = defaultdict(list)
    for seed in seeds:
        by_site[episodes.locate(seed, split).site].append(seed)
    for own in by_site.values():
        player = prepared_by_site(new_agent(), episodes, split)
        yield from ((seed, player) for seed in own)
