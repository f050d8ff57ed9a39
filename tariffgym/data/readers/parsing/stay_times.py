"""When each car of a log came and left, in seconds since 1970."""

import re
from datetime import UTC, tzinfo

import numpy as np

from tariffgym.data.readers import limits
from tariffgym.data.readers.clock import NO_TIME, NO_ZONE
from tariffgym.data.readers.parsing.durations import read_durations
from tariffgym.data.readers.parsing.stamps import NONE, Stamps, read_stamps, short_years, to_days
from tariffgym.data.readers.parsing.stay_columns import StayColumns, zone_column
from tariffgym.data.readers.parsing.stay_dates import find_swaps, without_placeholders
from tariffgym.data.readers.parsing.stay_ledger import Ledger
from tariffgym.data.readers.parsing.time_columns import file_zone
from tariffgym.data.readers.report import quote
from tariffgym.data.readers.zones import (
    DAY,
    Changes,
    abbreviation_offset,
    fixed_zone,
    matching_zone,
    standard_offset,
    stated_zone,
)

_EARLIEST, _LATEST = (np.datetime64(str(y), "s").astype(np.int64) for y in (limits.FIRST_YEAR, limits.LAST_YEAR + 1))


def read_times(
    ledger: Ledger, columns: StayColumns, zone: tzinfo | None, dayfirst: bool | None, decimal: str | None
) -> tuple[np.ndarray, np.ndarray, tzinfo]:
    """Arrivals and departures in UTC, and the zone to show them in."""
    table, roles = ledger.table, columns.times
    dates = {names[0]: read_stamps(table, names[0], zone) for names in roles.values()}
    days = _days(ledger, dates, dayfirst)
    walls, offsets = [], []
    for role, names in roles.items():
        time, day = dates[names[0]] if len(names) == 1 else read_stamps(table, names[1], zone), days[names[0]]
        wall = np.where(day == NO_TIME, 0, day) * DAY + np.maximum(time.seconds, 0)
        unread = (day == NO_TIME) | (wall < _EARLIEST) | (wall >= _LATEST) | ((time.seconds == NONE) & (len(names) > 1))
        ledger.refuse(unread, names, f"the {role} is missing or is not a real time", "write it like 2024-01-31 13:00")
        walls.append(wall)
        offsets.append(time.offsets)
    home = table.zone or file_zone(table)
    if len(dates) < len(roles):  # one date and two times of day
        overnight = walls[1] < walls[0]
        walls[1] = walls[1] + overnight * DAY
        ledger.changes.append((overnight, "a departure earlier in the day than the arrival is on the next day"))
        if not (home or zone):
            offsets[1] = np.where(offsets[1] == NONE, offsets[0], offsets[1])

    utc: list[np.ndarray] = []
    for (role, names), wall, offset in zip(roles.items(), walls, offsets, strict=True):
        naive = (offset == NONE) & ledger.kept
        times = wall - np.where(offset == NONE, 0, offset)
        stated = stated_zone(" ".join(names))
        for rows, source in [(naive, stated)] if stated else _zones(ledger, role, naive, wall, home or zone):
            if rows.any() and source is None:
                table.report.warn(NO_ZONE)
            elif rows.any() and source is not None:
                times = np.where(rows, _from_clock(ledger, wall, rows, source, utc[0] if utc else None), times)
        utc.append(times)
    if columns.duration:
        lengths = read_durations(table, columns.duration, decimal)
        known = np.abs(lengths) < _LATEST - utc[0]
        ledger.refuse(~known, [columns.duration], "the duration is missing or cannot be read", "write it like 1:30:00")
        utc.append(utc[0] + np.where(known, lengths, 0).round().astype(np.int64))
    ledger.refuse(
        utc[1] <= utc[0], roles.get("departure") or [str(columns.duration)], "the departure is not after the arrival"
    )
    shown, kept = zone or home or stated_zone(" ".join(roles["arrival"])), ledger.kept
    return utc[0], utc[1], shown or (matching_zone(utc[0][kept], (walls[0] - utc[0])[kept]) if kept.any() else UTC)


def _days(ledger: Ledger, dates: dict[str, Stamps], dayfirst: bool | None) -> dict[str, np.ndarray]:
    table = ledger.table
    days = without_placeholders(np.array(to_days(table, {name: s.dates for name, s in dates.items()}, dayfirst)))
    # A spreadsheet's 1/2/24 is a way of writing; 0024 is a fault.
    padded = [table.matches(name, r"\b00\d\d\b") & short_years(stamps.dates) for name, stamps in dates.items()]
    ledger.changes.append((np.logical_or.reduce(padded), "years written like 0014 were read as 2014"))
    if ledger.doubts:
        rows, mended = find_swaps(days[[0, -1]])
        if mended is None or ledger.own.any():
            ledger.tell("check", rows, "day and month seem swapped, and may be in other dates with a day up to 12")
        else:
            days = mended
            ledger.changes.append((rows, "day and month were swapped on days up to 12, and were put back"))
    return dict(zip(dates, days, strict=True))


def _zones(
    ledger: Ledger, role: str, rows: np.ndarray, wall: np.ndarray, usual: tzinfo | None
) -> list[tuple[np.ndarray, tzinfo | None]]:
    """The `rows` in groups, each with the zone that a column gives it, or else the `usual` one."""
    table, name = ledger.table, zone_column(ledger.table, role)
    if name is None or not rows.any():
        return [(rows, usual)]
    labelled = rows & ~table.blank(name)
    cells = table.columns[name].to_numpy().astype(str)
    labels, groups = np.unique(cells[labelled]).tolist(), [(rows & ~labelled, usual)]
    if len(labels) > 500:
        raise table.report.error(f"column {quote(name)} has {len(labels):,} values, so holds no time zones; rename it")
    for label in labels:
        zone = stated_zone(re.sub(r"^(?=[+-]\d\d?:\d\d$|[+-]\d{4}$|[+-]\d\d?$)", "UTC", label))
        offset = abbreviation_offset(label.upper(), usual)
        # Some logs say EST or CET all year, and mean the local clock.
        if offset is not None and (len(labels) > 1 or zone is None):
            all_year = len(labels) == 1 and usual and standard_offset(usual, int(wall[rows][0])) == offset
            zone = usual if all_year else fixed_zone(offset)
        if zone is None:
            table.report.warn(f"column {quote(name)} has zones that are not known, so timezone= stands for them")
        groups.append((labelled & (cells == label), zone or usual))
    return groups


def _from_clock(
    ledger: Ledger, wall: np.ndarray, rows: np.ndarray, zone: tzinfo, after: np.ndarray | None
) -> np.ndarray:
    changes = Changes.of(zone, wall[rows])
    utc, lost, twice = changes.to_utc(wall), np.zeros_like(rows), np.zeros_like(rows)
    for low, high, skipped in changes.windows():
        inside = rows & (wall >= low) & (wall < high)
        (lost if skipped else twice)[inside] = True
        if not skipped and after is not None:
            utc[inside & (utc <= after)] += high - low
    ledger.changes.append((lost, "a time that the clock skipped was moved forward with it"))
    ledger.changes.append((twice, "a time that the clock repeated was read as the earliest that fits"))
    return utc
