"""What one agent did in one episode, and the score of many such outcomes against their bounds."""

import time
from typing import Any

import numpy as np

from tariffgym.baselines.optimum import Solution, solve_episode
from tariffgym.core.state.accounts import BILL_ACCOUNTS
from tariffgym.episodes.episode import Episode
from tariffgym.evaluation.harm import left_uncontrolled, lost_to_uncontrolled, rounding_of
from tariffgym.evaluation.measures import measures
from tariffgym.evaluation.players import Play, Player
from tariffgym.optimisation.certificate import OPTIMAL, in_words, share_of_saving
from tariffgym.simulation import modes
from tariffgym.simulation.simulator import compile_seconds, roll_out
from tariffgym.simulation.trace import trace

Row = dict[str, Any]
"""Plain data, as it is stored in JSON."""
_RESAMPLES = 2000


def reference(episode: Episode, *, breaks_ties: bool = True) -> Row:
    """What every agent is measured against. `bound` is None if the solver found none in time.

    Whoever shows none of the optimum's measures can save time with `breaks_ties=False`.
    """
    return reference_of(solve_episode(episode, warn=False, breaks_ties=breaks_ties))


def reference_of(best: Solution) -> Row:
    """The same from an episode that is solved already."""
    episode = best._episode
    left_alone, _ = roll_out(episode.snapshot, modes.UNCONTROLLED)
    return {
        "bound": best.bound if np.isfinite(best.bound) else None,
        "uncontrolled": float(left_alone.cost[0]),
        "uncontrolled_costs": left_alone.costs_of(),
        "rounding": best._rounding,
        "optimum": {
            "cost": best.cost,
            "status": best.status,
            "reason": best.reason,
            "gap_of_saving": best.gap_of_saving,
            "costs": best.costs,
            "measures": measures(episode, best.schedule),
        },
        "impossible_stays": len(episode.shortfalls_kwh),
        "shortfall_kwh": float(episode.shortfalls_kwh.sum()),
    }


def gap_of_saving(references: list[Row]) -> float:
    """How far the optima's costs lie above their bounds, as a share of the saving at stake in all the episodes."""
    return share_of_saving(
        sum(row["optimum"]["cost"] for row in references),
        sum(-np.inf if row["bound"] is None else row["bound"] for row in references),
        sum(row["uncontrolled"] for row in references),
        sum(map(rounding_of, references)),
    )


def loose_bound(references: list[Row]) -> str | None:
    """In which episodes the bound is loose, how loose, and why. None if every optimum is certified."""
    loose = [row for row in references if row["optimum"]["status"] != OPTIMAL]
    if not loose:
        return None
    # Results that were stored without a reason have no other status than the time limit.
    reasons = dict.fromkeys(row["optimum"].get("reason") or "the solver reached its time limit" for row in loose)
    where = f"{len(loose)} of {len(references)} episode(s)"
    if seeds := [str(row["seed"]) for row in loose if "seed" in row]:
        where += f" (seed {', '.join(seeds)})"
    if any(row["bound"] is None for row in loose):
        return f"the bound is loose or missing in {where}, so there is no score: {'; '.join(reasons)}"
    gap = gap_of_saving(references)
    return (
        f"the bound is loose in {where}, by up to {in_words(gap)} in all, so the best schedule found scores "
        f"{1 - gap:.3f} and not 1: {'; '.join(reasons)}"
    )


def outcome(player: Player, episode: Episode, *, keeps_power: bool = False) -> tuple[Play, Row]:
    """The cost comes from replaying the agent's actions, never from the agent.

    With `keeps_power`, "grid_kw" has the power in each step of every meter that has a tariff.
    """
    began = time.perf_counter() - compile_seconds()
    play = player(episode)
    seconds = time.perf_counter() - compile_seconds() - began  # Compiling is not the agent's time.
    table = trace(episode, play.inputs, play.mode)
    row: Row = {
        "cost": float(table["cost"].sum()),
        "costs": {part: float(table[f"cost/{part}"].sum()) for part in episode.snapshot.accounts},
        "measures": measures(episode, table),
        "seconds": seconds,
        "decisions": play.decisions,
        "notes": play.notes,
    }
    if keeps_power:
        billed = [name for name, meter in episode.template.scenario.meters.items() if meter.tariff]
        row["grid_kw"] = {name: table[f"{name}/grid_kw"].tolist() for name in billed}
    return play, row


def _mean_of(tables: list[Row]) -> Row:
    keys = dict.fromkeys(key for table in tables for key in table)
    known = {key: [table[key] for table in tables if table.get(key) is not None] for key in keys}
    return {key: float(np.mean(values)) if values else None for key, values in known.items()}


def resampled_means(scores: list[float], rng: np.random.Generator) -> np.ndarray:
    return rng.choice(scores, (_RESAMPLES, len(scores))).mean(axis=1)


def _over_sites(sites: np.ndarray, won: np.ndarray, possible: np.ndarray, noise: np.ndarray) -> Row:
    """Sites count alike, whatever their size, and it is they that are resampled."""
    scores = {}
    for site in dict.fromkeys(sites.tolist()):
        own = sites == site
        if possible[own].sum() > noise[own].sum():
            scores[site] = float(won[own].sum() / possible[own].sum())
    if not scores or not np.isfinite(possible).all():
        return {"score": None, "interval": None, "sites": {}, "worst_site": None}
    worst = min(scores, key=scores.__getitem__)
    means = resampled_means(list(scores.values()), np.random.default_rng(0))
    return {
        "score": float(np.mean(list(scores.values()))),
        "interval": np.percentile(means, [2.5, 97.5]).tolist() if len(scores) > 1 else None,
        "sites": scores,
        "worst_site": {"site": worst, "score": scores[worst]},
    }


def summarise(references: list[Row], outcomes: list[Row]) -> Row:
    """Money is the mean over episodes. The interval is a 95% bootstrap over them; a single episode has none.

    In a task of several sites, the score is the mean of the sites' scores, and the interval is over those.
    """
    cost = np.array([row["cost"] for row in outcomes])
    bound, uncontrolled = (np.array([row[key] for row in references], dtype=float) for key in ("bound", "uncontrolled"))
    won, possible, regret = uncontrolled - cost, uncontrolled - bound, cost - bound
    costs, best = (
        _mean_of([row["costs"] for row in rows]) for rows in (outcomes, [row["optimum"] for row in references])
    )
    bill = np.mean([abs(sum(row["optimum"]["costs"][part] for part in BILL_ACCOUNTS)) for row in references])

    # With nothing to save, a share of the saving means nothing.
    noise = np.array([rounding_of(row) for row in references])
    score = None
    interval = None
    if possible.sum() > noise.sum():
        score = float(won.sum() / possible.sum())
        picks = np.random.default_rng(0).integers(len(cost), size=(_RESAMPLES, len(cost)))
        picks = picks[possible[picks].sum(axis=1) > noise[picks].sum(axis=1)]
        if len(cost) > 1:
            interval = np.percentile(won[picks].sum(axis=1) / possible[picks].sum(axis=1), [2.5, 97.5]).tolist()
    sites = np.array([row.get("site", "") for row in references])
    by_site = _over_sites(sites, won, possible, noise) if sites[0] else {}
    bounded = bool(np.isfinite(regret).all())
    return {
        "cost": float(cost.mean()),
        "regret": float(regret.mean()) if bounded else None,
        "score": score,
        "interval": interval,
        "gap": float(regret.mean() / bill) if bounded and bill > 0 else None,
        "loose_bound": loose_bound(references),
        "lost_to_uncontrolled": lost_to_uncontrolled(references, outcomes),
        "left_uncontrolled": left_uncontrolled(outcomes),
        "episodes": len(cost),
        "seconds_per_decision": sum(row["seconds"] for row in outcomes)
        / max(sum(row["decisions"] for row in outcomes), 1),
        "failed_solves": sum(row["notes"].get("failed_solves", 0) for row in outcomes),
        "costs": costs,
        "regret_by_part": {part: costs[part] - best[part] for part in costs},
        "measures": _mean_of([row["measures"] for row in outcomes]),
    } | by_site
