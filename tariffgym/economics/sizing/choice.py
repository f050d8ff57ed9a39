"""Which online agent runs the site, if the user names none: the best in a short trial."""

import math
import warnings
from collections.abc import Iterable
from contextlib import suppress
from itertools import islice
from typing import Literal, NamedTuple

from tariffgym.data.generators.draw import GapError
from tariffgym.economics.sizing.equipment import Equipment
from tariffgym.economics.sizing.year import Year
from tariffgym.evaluation.grid import Block, Grid, Runner
from tariffgym.evaluation.harm import rounding_of
from tariffgym.evaluation.scores import Row, summarise
from tariffgym.scenarios.scenario import Scenario
from tariffgym.simulation.episodes import Episodes

CANDIDATES = ("mpc", "generalist", "rule")
"""Of those that cost the same, the first is taken."""
WEAK_SCORE = 0.6
_TRIAL_MONTHS = 3
_HELD_OUT_MONTHS = 6
_UNTUNED_SEEDS = 1200
"""Agents are tuned on the first training seeds, and on none from here on."""


class Trial(NamedTuple):
    """The months on which the candidates are tried."""

    on: Literal["earlier dates", "other seeds", "scored dates"]
    episodes: Episodes
    split: str
    seeds: list[int]


def _without_gaps(episodes: Episodes, split: str, first_seed: int = 0) -> list[int]:
    """The seeds of a few months that are spread over a split."""

    def playable() -> Iterable[int]:
        for seed in range(first_seed, first_seed + len(episodes.windows[split])):
            with suppress(GapError):
                episodes.draw(seed, split)
                yield seed

    return list(islice(playable(), _TRIAL_MONTHS))


def _on_earlier_dates(monthly: Scenario, year: Year) -> Trial | None:
    """The later months are played, and the agents learn from those before them. With gaps, more months are opened."""
    earlier = monthly.model_copy(update={"end": year.start, "test_from": monthly.start})
    months = Episodes(earlier).windows["all"]
    for held_out in (min(math.ceil(len(months) / 2), _HELD_OUT_MONTHS), len(months)):
        episodes = Episodes(earlier.model_copy(update={"test_from": months[-held_out][0]}))
        if seeds := _without_gaps(episodes, "test"):
            return Trial("earlier dates", episodes, "test", seeds)
    return None


def trial_for(scenario: Scenario, year: Year) -> Trial:
    """The scored episodes serve only if there are no others."""
    monthly = scenario.model_copy(update={"episode": "month", "test_from": year.start if year.by_date else None})
    if scenario.start < year.start and (trial := _on_earlier_dates(monthly, year)):
        return trial
    episodes = Episodes(monthly)
    if year.by_date:
        return Trial("scored dates", episodes, "test", _without_gaps(episodes, "test") or [0])
    return Trial("other seeds", episodes, "train", _without_gaps(episodes, "train", _UNTUNED_SEEDS))


def choose_agent(equipment: Equipment, size: float, year: Year, runner: Runner) -> Row:
    """The "choice" of the results. An agent that fails has no score, and is chosen only if all do."""
    trial = trial_for(equipment.scenario_with(size), year)
    agents = {name: name for name in CANDIDATES}
    block = Block({}, trial.episodes, trial.split, trial.seeds, agents, breaks_ties=False)
    with warnings.catch_warnings():
        # What the winner has to say, it says again in the scored year.
        warnings.simplefilter("ignore")
        entries = [entry for entry in Grid([block], runner).entries if "error" not in entry]
    summaries = {
        name: summarise(entries, [entry["agents"][name] for entry in entries])
        for name in CANDIDATES
        if entries and not any("error" in entry["agents"][name] for entry in entries)
    }
    agent = CANDIDATES[0]
    if summaries:
        as_good = min(summary["cost"] for summary in summaries.values()) + max(map(rounding_of, entries))
        agent = next(name for name, summary in summaries.items() if summary["cost"] <= as_good)
    scores = {name: summaries[name]["score"] if name in summaries else None for name in CANDIDATES}
    score = scores[agent]
    windows = sorted(trial.episodes.window(seed, trial.split) for seed in trial.seeds)
    return {
        "agent": agent,
        "on": trial.on,
        "dates": [[start.isoformat(), end.isoformat()] for start, end in windows],
        "size": size,
        "scores": scores,
        "weak": score is not None and score < WEAK_SCORE,
    }


def choice_notes(choice: Row) -> list[str]:
    agent = choice["agent"]
    notes = []
    if choice["on"] == "scored dates":
        notes.append(
            f"{agent} was chosen on some of the scored dates, as there are no earlier ones to play; that can flatter "
            "it a little"
        )
    if choice["weak"]:
        notes.append(
            f"{agent} is weak at this site: it was the best agent in the trial, but won only "
            f"{choice['scores'][agent]:z.0%} of what control can save. A better controller could make a size pay that "
            "does not here; the optimum's figures are the limit"
        )
    return notes
