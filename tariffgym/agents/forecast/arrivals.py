"""Cars yet to come, taken from whole days that have been seen before."""

import numpy as np
import pandas as pd

from tariffgym.core.parts.layout import Visitors
from tariffgym.core.state.snapshot import DAY_OFF
from tariffgym.devices.charging_log import SessionsData, seat
from tariffgym.devices.storage import Stay, Storage, within_taper
from tariffgym.episodes.episode import Episode

STAY = Stay.dtype()
Days = tuple[list[np.ndarray], list[np.ndarray]]
"""The stays of working days and of days off, with times counted from their midnight."""


def _moved(stays: np.ndarray, steps: int) -> np.ndarray:
    moved = stays.copy()
    moved["start"] += steps
    moved["end"] += steps
    return moved


def past_days(episodes: list[Episode], before: float = np.inf) -> Days:
    """Every whole day of the episodes that ends by step `before`."""
    days: Days = ([], [])
    for episode in episodes:
        stays = episode.snapshot.visits_of(Storage)
        clock = episode.clock
        firsts = np.unique(clock.midnight)
        for first, end in zip(firsts, np.r_[firsts[1:], clock.steps], strict=True):
            if end <= before:
                that_day = stays[(stays["start"] >= max(first, 1)) & (stays["start"] < end)]
                days[int(episode.snapshot.series[DAY_OFF, first])].append(_moved(that_day, -first))
    return days


def by_energy(days: Days) -> Days:
    working, off = (
        sorted(kind, key=lambda day: (day["promised_kwh"] - day["energy_kwh"]).clip(0).sum()) for kind in days
    )
    return working, off


def expected_stays(episode: Episode, days: Days, quantile: float, t: int, stop: int) -> np.ndarray:
    """Stays that begin after `t` and before `stop`, if each day is the one at `quantile` of its kind in `days`."""
    found = [np.zeros(0, STAY)]
    for first in np.unique(episode.clock.midnight[t:stop]):
        if kind := days[int(episode.snapshot.series[DAY_OFF, first])]:
            found.append(_moved(kind[min(int(quantile * len(kind)), len(kind) - 1)], first))
    stays = np.concatenate(found, dtype=STAY)
    stays["end"] = np.minimum(stays["end"], episode.steps)
    return stays[(stays["start"] > t) & (stays["start"] < stop)]


def fleets(episode: Episode) -> list[Visitors]:
    return [visitors for visitors in episode.template.layout.visitors if visitors.device.model() is Storage]


def seated(episode: Episode, stays: np.ndarray, stores: np.ndarray) -> np.ndarray:
    """The stays on chargers that the cars now present leave free."""
    stays = stays[np.argsort(stays["start"], kind="stable")]
    places = np.full(len(stays), -1)
    for cars in fleets(episode):
        mine = cars.own(stays)
        free_from = stores["present_until"][cars.first_unit :][: len(cars.units)]
        charger = seat(stays["start"][mine], stays["end"][mine], free_from)
        places[mine] = np.where(charger >= 0, cars.first_unit + charger, -1)
    stays["unit"] = places
    stays = stays[places >= 0]
    # The episode's end may have cut a stay short of its promise.
    gain_kwh = stays["charge_kw"] * stores["efficiency"][stays["unit"]] * episode.clock.dt
    leak_kwh = stays["high_kwh"] * (1 - stores["retention"][stays["unit"]])
    reachable_kwh = stays["energy_kwh"] + (gain_kwh - leak_kwh) * (stays["end"] - stays["start"])
    stays["promised_kwh"] = np.minimum(stays["promised_kwh"], reachable_kwh)
    stays["promised_kwh"] = within_taper(stays, stores, episode.clock.dt)
    return stays


def as_table(episode: Episode, stays: np.ndarray) -> pd.DataFrame:
    """In the columns of `read_sessions`."""
    clock = episode.clock
    arrival, departure = (
        clock.index[0] + pd.to_timedelta(stays[end] * clock.minutes, "min") for end in ("start", "end")
    )
    charge = {
        "soc_arrival": stays["energy_kwh"] / stays["capacity_kwh"],
        "soc_required": stays["promised_kwh"] / stays["capacity_kwh"],
    }
    table = pd.DataFrame({"arrival": arrival, "departure": departure, "capacity_kwh": stays["capacity_kwh"], **charge})
    return table.sort_values("arrival", ignore_index=True)


def from_table(episode: Episode, cars: Visitors, table: pd.DataFrame) -> np.ndarray:
    if table.empty:
        return np.zeros(0, STAY)
    fleet = cars.device
    sessions = SessionsData(data=table).sessions(episode.clock, len(table), fleet.efficiency, fleet.soc_max)
    stays, _ = fleet.stays(sessions, episode.clock.dt, cars.site)
    stays["unit"] = cars.first_unit
    return stays
