"""Saying in words where an agent did worse than `uncontrolled`, and what it did not steer."""

from typing import Any

import numpy as np

from tariffgym.formatting import shown

_NAMED_SHARE = 0.1
"""A part of the cost is named if it rose by at least this share of the largest rise."""
_LEAST_LOSS = 1e-6
"""A loss below this share of the cost is rounding."""


def rounding_of(reference: dict[str, Any]) -> float:
    """A saving no larger than this is none. Results stored without the figure take a share of the cost."""
    return reference.get("rounding", 1e-6 * abs(reference["uncontrolled"]) + 1e-9)


def _money(amount: float) -> str:
    return shown(amount) if amount >= 0.01 else f"{amount:.2g}"


def _loss(pairs: list[tuple[dict[str, Any], dict[str, Any]]]) -> str | None:
    """The mean loss in some episodes, and the parts that rose. Results stored without the parts name none."""
    loss = np.mean([played["cost"] - against["uncontrolled"] for against, played in pairs])
    noise = np.mean([max(rounding_of(against), _LEAST_LOSS * abs(against["uncontrolled"])) for against, _ in pairs])
    if loss <= noise:
        return None
    words = f"{_money(loss)} more an episode than uncontrolled"
    if not all("uncontrolled_costs" in against for against, _ in pairs):
        return words
    rises: dict[str, float] = {}
    for against, played in pairs:
        for part, amount in played["costs"].items():
            rises[part] = rises.get(part, 0.0) + (amount - against["uncontrolled_costs"][part]) / len(pairs)
    named = [
        part
        for part in sorted(rises, key=lambda part: -rises[part])
        if rises[part] >= _NAMED_SHARE * max(rises.values())
    ]
    return f"{words} ({', '.join(f'{part} +{_money(rises[part])}' for part in named)})"


def lost_to_uncontrolled(references: list[dict[str, Any]], outcomes: list[dict[str, Any]]) -> str | None:
    """By how much an agent lost over its episodes, and on which parts. In a task, each site is judged by itself."""
    by_site: dict[str, list[tuple[dict[str, Any], dict[str, Any]]]] = {}
    for against, played in zip(references, outcomes, strict=True):
        by_site.setdefault(against.get("site", ""), []).append((against, played))
    losses = [loss + f" at {site}" * bool(site) for site, pairs in by_site.items() if (loss := _loss(pairs))]
    return f"cost {'; '.join(losses)}" if losses else None


def left_uncontrolled(outcomes: list[dict[str, Any]]) -> str | None:
    """What an agent's notes say under that key, each wording once."""
    said = (played["notes"].get("left_uncontrolled") for played in outcomes)
    return "; ".join(dict.fromkeys(str(words) for words in said if words)) or None


def harm_notes(agent: str, summary: dict[str, Any]) -> list[str]:
    """The sentences for a reader. Results that were stored without these keys have none."""
    notes = []
    if lost := summary.get("lost_to_uncontrolled"):
        notes.append(f"{agent} {lost}")
    if left := summary.get("left_uncontrolled"):
        notes.append(f"{agent} left uncontrolled: {left}")
    return notes
