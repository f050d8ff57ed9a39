"""The presets of homes on the terms of Albachrony's thesis, and the weeks on which community_studies.py runs them.

The thesis's households keep their habits, mostly in the evening, until they are optimised. Then their appliances must
run by day. No one window says both, so each study has two scenarios that differ in their appliances' hours alone.
"""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from tariffgym.devices.appliance import PROGRAMMES
from tariffgym.envs.catalogue import preset_fields
from tariffgym.episodes.episode import Episode
from tariffgym.params import minute_of_day
from tariffgym.scenarios.scenario import parse_scenario
from tariffgym.simulation import modes
from tariffgym.simulation.episodes import Episodes
from tariffgym.simulation.simulator import roll_out

Fields = dict[str, Any]


def keep_within(site: Fields, window: str) -> None:
    for appliance in site.get("appliances", {}).values():
        appliance.update(window=window, habit=None)


def start_at(site: Fields, **starts: str) -> None:
    """Give each named appliance a window that holds one start."""
    for name, start in starts.items():
        end = minute_of_day(start) + sum(minutes for minutes, _ in PROGRAMMES[name])
        site["appliances"][name].update(window=f"{start}-{end // 60:02}:{end % 60:02}", habit=None)


def community_fields(scheme: str, *, optimised: bool) -> Fields:
    """Section 5.2. Every prosumer of the five pairs has the PV and the battery of Table V.1."""
    fields = preset_fields("community", scheme=scheme)
    for site in fields["sites"].values():
        if optimised:
            keep_within(site, "06:00-17:00")
        if scheme == "bilateral" and "pv" in site:
            site["pv"] = {"kwp": 8}
            site["battery"] = {"capacity_kwh": 5, "charge_kw": 5}
    return fields


def pair_fields(pool: str) -> Fields:
    """Section 3.8: one pair with 8 kWp, daily runs, and neither water heaters nor a battery."""
    fields = preset_fields("community", scheme="bilateral")
    prosumer, consumer = fields["pools"][pool]["members"]
    fields["pools"] = {pool: fields["pools"][pool]}
    fields["sites"] = {name: fields["sites"][name] for name in (prosumer, consumer)}
    fields["sites"][prosumer]["pv"] = {"kwp": 8}
    fields["sites"][prosumer].pop("battery", None)
    for site in fields["sites"].values():
        del site["water_heater"]
        for appliance in site["appliances"].values():
            appliance["days"] = ["all"]
    return fields


def uncontrolled(episode: Episode) -> np.ndarray:
    return roll_out(episode.snapshot, modes.UNCONTROLLED)[1]


def spread_weeks(fields: Fields, weeks: int) -> list[Episode]:
    """Evenly spread weeks of the year. Scenarios with the same homes get the same loads."""
    episodes = Episodes(parse_scenario(fields, "the study"))
    windows = episodes.windows["all"]
    starts = [windows[int((number + 0.5) * len(windows) / weeks)][0] for number in range(weeks)]
    return [episodes.draw(0, start=start) for start in starts]


def scaled_to_a_year(weeks: Iterable[dict[str, float]]) -> pd.Series:
    return pd.DataFrame(weeks).mean() * 365 / 7


def print_head(*titles: str, labels: int = 1) -> None:
    """The head of a Markdown table whose first `labels` columns hold words."""
    print()
    print_row(*titles)
    print("|" + "---|" * labels + "--:|" * (len(titles) - labels))


def print_row(*cells: str) -> None:
    print(f"| {' | '.join(cells)} |", flush=True)
