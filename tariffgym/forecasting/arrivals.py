"""Cars yet to come. A coming day is taken to be like one of the recent days of its kind, car for car."""

import numpy as np

from tariffgym.control.journal import Journal
from tariffgym.core.state.snapshot import Snapshot
from tariffgym.devices.charging_log import seat
from tariffgym.devices.storage import Stay, Storage, within_taper
from tariffgym.forecasting.days import Day, days_before, days_until, today

NO_STAYS = np.zeros(0, Stay.dtype())


def moved(stays: np.ndarray, steps: int) -> np.ndarray:
    stays = stays.copy()
    stays["start"] += steps
    stays["end"] += steps
    return stays


def needed_kwh(stays: np.ndarray) -> np.ndarray:
    return (stays["promised_kwh"] - stays["energy_kwh"]).clip(0)


def stays_on(journal: Journal, day: Day) -> np.ndarray:
    """Those that began on a day that has passed, with steps counted from its midnight."""

    def find() -> np.ndarray:
        stays = journal.stays(day.stop - 1)
        # A car that is there as the episode begins came on the day before.
        return moved(stays[(stays["start"] >= day.first) & (stays["start"] != 0)], -day.first)

    return journal.memo(("stays", day), find)


def like_days(journal: Journal, t: int, is_off: int, days: int, paths: int) -> list[np.ndarray]:
    """The stays of `paths` of the last `days` days of that kind, spread evenly from the quietest to the busiest."""

    def find() -> list[np.ndarray]:
        recent = days_before(journal, t, days)
        # Days before the first car may be days before the log begins.
        while recent and not len(stays_on(journal, recent[-1])):
            recent.pop()
        alike = [stays_on(journal, day) for day in recent if day.is_off == is_off] or [NO_STAYS]
        alike.sort(key=lambda stays: needed_kwh(stays).sum())
        return [alike[int((path + 0.5) / paths * len(alike))] for path in range(paths)]

    return journal.memo(("like days", today(journal, t), is_off, days, paths), find)


def expected_stays(journal: Journal, t: int, stop: int, days: int, paths: int) -> list[np.ndarray]:
    """By path, stays that begin after `t` and before `stop`. They are not yet on chargers that are free."""
    coming = days_until(journal, t, stop)

    def find() -> list[np.ndarray]:
        by_day = [
            [moved(stays, day.first) for stays in like_days(journal, t, day.is_off, days, paths)] for day in coming
        ]
        return [np.concatenate(path, dtype=NO_STAYS.dtype) for path in zip(*by_day, strict=True)]

    whole_days = journal.memo(("expected stays", coming[0], coming[-1], days, paths), find)
    return [stays[slice(*np.searchsorted(stays["start"], (t + 1, stop)))] for stays in whole_days]


def seated(now: Snapshot, stays: np.ndarray) -> np.ndarray:
    """Those of the stays that find a free charger at their site, with promises that can be kept within the episode."""
    stores = now.of(Storage)
    stays = stays[np.argsort(stays["start"], kind="stable")]
    stays["end"] = np.minimum(stays["end"], now.steps)
    site = stores["meter_index"][stays["unit"]]
    places = np.full(len(stays), -1)
    for meter in np.unique(site).tolist():
        chargers = np.flatnonzero(stores["is_car"] & (stores["meter_index"] == meter))
        own = site == meter
        taken = seat(stays["start"][own], stays["end"][own], stores["present_until"][chargers])
        places[own] = np.where(taken >= 0, chargers[taken], -1)
    stays["unit"] = places
    stays = stays[places >= 0]
    gain_kwh = stays["charge_kw"] * stores["charge_efficiency"][stays["unit"]] * now.dt
    leak_kwh = stays["high_kwh"] * (1 - stores["retention"][stays["unit"]])
    reachable_kwh = stays["energy_kwh"] + (gain_kwh - leak_kwh) * (stays["end"] - stays["start"])
    stays["promised_kwh"] = np.minimum(stays["promised_kwh"], reachable_kwh)
    stays["promised_kwh"] = within_taper(stays, stores, now.dt)
    return stays
