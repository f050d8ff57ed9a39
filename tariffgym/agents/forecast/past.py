"""The days before an episode, which an operator has seen."""

from contextlib import suppress
from datetime import timedelta

from tariffgym.core.inputs.profiles import GapError
from tariffgym.episodes.episode import Episode
from tariffgym.episodes.template import Template

PAST_DAYS = 28
_STREAM = 7
"""Generated data gets its past from a seed that no episode has."""


def days_before(episode: Episode) -> Episode | None:
    """As much of the `PAST_DAYS` before an episode as the data has without a gap."""
    start = episode.template.start
    for days in (PAST_DAYS, 14, 7, 1):
        with suppress(GapError):
            template = Template(episode.template.scenario, start - timedelta(days=days), start)
            return Episode.draw(template, (_STREAM, start.toordinal()))
    return None
