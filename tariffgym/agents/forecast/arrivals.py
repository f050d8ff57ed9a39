"""Cars yet to come, taken from whole days that have been seen before."""

import numpy as np
import pandas as pd

from tariffgym.model.devices.fleet import Arrivals, SessionsData, seat
from tariffgym.model.devices.storage import STAY
from tariffgym.model.episode import Episode
from tariffgym.model.records import DAY_OFF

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
        stays, clock = episode.state.stays, episode.clock
        firsts = np.unique(clock.midnight)
        for first, end in zip(firsts, np.r_[firsts[1:], clock.steps], strict=True):
            if end <= before:
                that_day = stays[(stays["start"] >= max(first, 1)) & (stays["start"] < end)]
                days[int(episode.state.series[DAY_OFF, first])].append(_moved(that_day, -first))
    return days


def by_energy(days: Days) -> Days:
    working, off = (sorted(kind, key=lambda day: (day["need"] - day["energy"]).clip(0).sum()) for kind in days)
    return working, off


def expected_stays(episode: Episode, days: Days, quantile: float, t: int, stop: int) -> np.ndarray:
    """Stays that begin after `t` and before `stop`, if each day is the one at `quantile` of its kind in `days`."""
    found = [np.zeros(0, STAY)]
    for first in np.unique(episode.clock.midnight[t:stop]):
        if kind := days[int(episode.state.series[DAY_OFF, first])]:
            found.append(_moved(kind[min(int(quantile * len(kind)), len(kind) - 1)], first))
    stays = np.concatenate(found, dtype=STAY)
    stays["end"] = np.minimum(stays["end"], episode.steps)
    return stays[(stays["start"] > t) & (stays["start"] < stop)]


def of_fleet(stays: np.ndarray, cars: Arrivals) -> np.ndarray:
    return (stays["store"] >= cars.first_store) & (stays["store"] < cars.first_store + cars.fleet.chargers)


def seated(episode: Episode, stays: np.ndarray, stores: np.ndarray) -> np.ndarray:
    """The stays on chargers that the cars now present leave free, in the order that the simulator needs."""
    stays = stays[np.argsort(stays["start"], kind="stable")]
    places = np.full(len(stays), -1)
    for cars in episode.template.layout.arrivals:
        mine = of_fleet(stays, cars)
        charger = seat(
            stays["start"][mine], stays["end"][mine], stores["end"][cars.first_store :][: cars.fleet.chargers]
        )
        places[mine] = np.where(charger >= 0, cars.first_store + charger, -1)
    stays["store"] = places
    stays = stays[places >= 0]
    # The episode's end may have cut a stay short of its promise.
    gain = stays["charge_kw"] * stores["efficiency"][stays["store"]] * episode.clock.dt
    leak = stays["high"] * (1 - stores["keep"][stays["store"]])
    stays["need"] = np.minimum(stays["need"], stays["energy"] + (gain - leak) * (stays["end"] - stays["start"]))
    return stays[np.argsort(stays["store"], kind="stable")]


def as_table(episode: Episode, stays: np.ndarray) -> pd.DataFrame:
    """In the columns of `read_sessions`."""
    clock = episode.clock
    arrival, departure = (
        clock.index[0] + pd.to_timedelta(stays[end] * clock.minutes, "min") for end in ("start", "end")
    )
    charge = {"soc_arrival": stays["energy"] / stays["capacity"], "soc_required": stays["need"] / stays["capacity"]}
    table = pd.DataFrame({"arrival": arrival, "departure": departure, "capacity_kwh": stays["capacity"], **charge})
    return table.sort_values("arrival", ignore_index=True)


def from_table(episode: Episode, cars: Arrivals, table: pd.DataFrame) -> np.ndarray:
    if table.empty:
        return np.zeros(0, STAY)
    fleet = cars.fleet.model_copy(update={"sessions": SessionsData(data=table), "chargers": len(table)})
    stays, _ = Arrivals(fleet, cars.site, 0).stays(episode.template.draw(()), remember=False)
    stays["store"] = cars.first_store
    return stays
