"""From the clock times of a series to UTC, through clock changes or the lack of them."""

from datetime import UTC, tzinfo
from zoneinfo import ZoneInfo

import numpy as np

from tariffgym.data.readers.report import Report, count
from tariffgym.data.readers.zones import COMMON_ZONES, DAY, HOUR, Changes, fixed_zone, show, standard_offset

NO_TIME = np.iinfo(np.int64).min

NO_ZONE = "the stamps have no time zone and were read as UTC (give timezone= for local time)"


def usual_step(times: np.ndarray) -> int:
    """The commonest distance between sorted times (the shortest, in a tie), or 0 if they are all the same."""
    steps, counts = np.unique(np.diff(times), return_counts=True)
    steps, counts = steps[steps > 0], counts[steps > 0]
    return int(steps[counts.argmax()]) if len(steps) else 0


def clock_slips(gaps: np.ndarray, step: int) -> np.ndarray | None:
    """By how much each gap misses whole steps, if they are long steps on a clock that changes, such as local days."""
    if step < 3 * HOUR:
        return None
    slips = (gaps + step // 2) % step - step // 2
    return slips if not (slips % HOUR).any() and np.ptp(np.cumsum(np.append(0, slips))) == HOUR else None


def localise(
    wall: np.ndarray,
    sizes: np.ndarray,
    zone: tzinfo | None,
    ending: bool,
    report: Report,
    summer_time: bool | None = None,
    mend: str = "give summer_time=True, or else False",
) -> tuple[np.ndarray, tzinfo]:
    """UTC for clock times in file order (NO_TIME where the clock skipped them), and the zone they are in.

    `sizes` has a value of each row: NaN if it has none, and 0 only if all are. `mend` is what the user can do about
    a local clock that was taken for standard time.
    """
    ordered, has_value = np.sort(wall), ~np.isnan(sizes)
    step = usual_step(ordered)
    valued = ordered if has_value.all() else np.sort(wall[has_value])
    # The interval that ends as the clock changes may be stamped in the old time or in the new.
    shifts = (0, step) if ending else (0,)
    if zone is None:
        common = (Changes.of(ZoneInfo(name), ordered) for name in COMMON_ZONES)
        if summer_time:
            raise report.error("summer_time=True needs the clock's zone; give timezone=, such as 'Europe/Paris'")
        if any(_fit(ordered, valued, changes, step, shift) > 0 for changes in common for shift in shifts):
            raise needs_zone(report)
        report.warn(NO_ZONE)
        return wall, UTC

    changes, zeros = Changes.of(zone, ordered), np.sort(wall[sizes == 0])
    fits = {shift: _fit(ordered, valued, changes, step, shift, zeros) for shift in shifts}
    shift = max(shifts, key=lambda shift: (fits[shift], shift if fits[shift] < 0 else -shift))
    if (fits[shift] < 0) if summer_time is None else not summer_time:
        offset = standard_offset(zone, int(ordered[len(ordered) // 2]))
        standard = f"standard time, {fixed_zone(offset)}"
        if summer_time is None:
            report.warn(
                f"the stamps ignore the clock changes of {zone}, so were read as its {standard} (if they are on "
                f"the local clock, with 24 hours for every day, {mend})"
            )
        elif fits[shift] > 0:
            report.warn(f"summer_time=False was used, although the stamps follow the clock changes of {zone}")
        else:
            report.note(f"the stamps were read as {standard}")
        return wall - offset, zone
    if step > HOUR:  # no such row lies wholly in an hour that is skipped or repeated
        return changes.to_utc(wall), zone
    return _follow(wall - shift, has_value, changes, shift, report), zone


def needs_zone(report: Report) -> Exception:
    return report.error(
        "the stamps skip or repeat an hour when clocks change, so they are local time; "
        "give timezone=, such as 'Europe/Paris' or 'America/New_York'"
    )


def _fit(
    ordered: np.ndarray, valued: np.ndarray, changes: Changes, step: int, shift: int, zeros: np.ndarray | None = None
) -> int:
    """Positive if the stamps follow these clock changes, negative if they run through them, 0 if they meet none."""

    def between(times: np.ndarray, low: int, high: int) -> np.ndarray:
        return times[np.searchsorted(times, low + shift) : np.searchsorted(times, high + shift)]

    def is_filler(low: int, high: int) -> bool:
        """Whether the values of these times are 0, and no others are for a day around."""
        near = valued[:0] if zeros is None else between(zeros, low - DAY, high + DAY)
        return np.array_equal(near, between(valued, low, high)) and valued[0] < near[0] <= near[-1] < valued[-1]

    score = 0
    for low, high, skipped in changes.windows():
        if step > HOUR:  # such steps stay even only on a clock that never changes, but a date is a local day
            score -= int(step < DAY and ordered[0] < high and low <= ordered[-1])
            continue
        inside = between(ordered, low, high)
        sides = between(ordered, low - step, low), between(ordered, high, high + step)
        if skipped and len(between(valued, low, high)):
            score += 4 if is_filler(low, high) else -3
        elif skipped and len(sides[0]) and len(sides[1]):
            score += 1 if len(inside) else 4  # an empty row is weak evidence: padded files have one too
        elif not skipped and _repeats(inside) > max(map(_repeats, sides)):
            score += 4
        elif not skipped and len(inside) and len(sides[0]) and len(sides[1]):
            score -= 2
    return score


def _repeats(ordered: np.ndarray) -> int:
    return int(np.unique(ordered, return_counts=True)[1].max(initial=0))


def _follow(wall: np.ndarray, has_value: np.ndarray, changes: Changes, shift: int, report: Report) -> np.ndarray:
    utc = changes.to_utc(wall) + shift
    newest_first = np.count_nonzero(wall[1:] < wall[:-1]) > np.count_nonzero(wall[1:] > wall[:-1])
    for low, high, skipped in changes.windows():
        rows = np.flatnonzero((wall >= low) & (wall < high))
        if skipped:
            utc[rows] = NO_TIME
            if lost := int(has_value[rows].sum()):
                report.warn(f"left out {count(lost, 'row')} in the hour that the clock skipped at {show(low)}")
        elif len(rows):
            rows = rows[::-1] if newest_first else rows
            utc[rows[_second_passing(wall[rows])]] += high - low
    return utc


def _second_passing(wall: np.ndarray) -> np.ndarray:
    """Which rows of a repeated hour, oldest first, come after the clock went back."""
    _, first, group, sizes = np.unique(wall, return_index=True, return_inverse=True, return_counts=True)
    went_back = np.cumsum(np.diff(wall, prepend=wall[0]) < 0) > 0
    return np.where(sizes[group] > 1, np.arange(len(wall)) != first[group], went_back)
