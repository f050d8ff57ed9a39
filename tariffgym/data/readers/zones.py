"""Time zones: their names, and their clock changes as plain arrays. Times are whole seconds since 1970."""

import re
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from difflib import get_close_matches
from zoneinfo import ZoneInfo, available_timezones

import numpy as np

from tariffgym.errors import InputError
from tariffgym.typed import plain

HOUR, DAY = 3600, 86400
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)

# One zone for each widespread pair of offset and daylight-saving rule.
COMMON_ZONES = (
    *("Europe/Paris", "Europe/London", "Europe/Helsinki", "America/New_York", "America/Chicago", "America/Denver"),
    *("America/Los_Angeles", "America/Halifax", "America/Anchorage", "America/Santiago", "Australia/Sydney"),
    *("Australia/Adelaide", "Pacific/Auckland"),
)
ABBREVIATIONS = {
    **{"Z": 0, "UTC": 0, "UT": 0, "GMT": 0, "WET": 0, "WEST": 1, "BST": 1, "CET": 1, "CEST": 2, "MEZ": 1, "MESZ": 2},
    **{"EET": 2, "EEST": 3, "EST": -5, "EDT": -4, "CST": -6, "CDT": -5, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7},
    **{"AKST": -9, "AKDT": -8, "HST": -10, "AEST": 10, "AEDT": 11, "AWST": 8, "NZST": 12, "NZDT": 13, "JST": 9},
}
_IN_HEADERS = {"CET": "Europe/Paris", "CEST": "Europe/Paris", "MEZ": "Europe/Berlin", "MESZ": "Europe/Berlin"}
_IN_HEADERS |= {"EET": "Europe/Helsinki", "WET": "Europe/Lisbon", "BST": "Europe/London"}
_FIXED = r"(?:UTC|GMT) ?(?:([+-])(\d\d?)(?::?(\d\d))?)?"


def get_zone(name: str | tzinfo | None) -> tzinfo | None:
    """The `timezone` argument: an IANA name, "UTC+01:00", or a tzinfo."""
    if name is None or isinstance(name, tzinfo):
        return name
    text = plain(str(name)).strip()
    if (match := re.fullmatch(_FIXED, text, re.I)) and int(match[2] or 0) < 15:
        return _fixed(match)
    try:
        return ZoneInfo(text)
    except KeyError, ValueError, OSError:
        known = {key.lower(): key for key in available_timezones()}
        near = [key for key in known if key.endswith("/" + text.lower())] or get_close_matches(text.lower(), known, 1)
        mend = f"did you mean {known[near[0]]!r}?" if near else "use an IANA name such as 'Europe/Paris'"
        raise InputError(f"timezone={name!r} is not known; {mend}") from None


def _fixed(match: re.Match[str]) -> tzinfo:
    return fixed_zone((-1 if match[1] == "-" else 1) * (int(match[2] or 0) * HOUR + int(match[3] or 0) * 60))


def fixed_zone(offset: int) -> tzinfo:
    return timezone(timedelta(seconds=offset)) if offset else UTC


def stated_zone(label: str) -> tzinfo | None:
    """The zone that a header names, as in "MTU (CET/CEST)", "time_utc" or "Start (Europe/Oslo)"."""
    if match := re.search(r"(?:Africa|America|Asia|Atlantic|Australia|Europe|Pacific|US|Etc)/[\w/+-]+", label):
        try:
            return ZoneInfo(match[0])
        except KeyError, ValueError, OSError:
            return None
    label = re.sub(r"(?<=[a-z])(?=UTC|GMT|CET)", " ", label).upper()
    for word in re.findall(r"[A-Z]+", label):
        if word in _IN_HEADERS:
            return ZoneInfo(_IN_HEADERS[word])
    match = re.search(rf"(?<![A-Z]){_FIXED}(?![A-Z])", label)
    return _fixed(match) if match and int(match[2] or 0) < 15 else None


def abbreviation_offset(name: str, zone: tzinfo | None) -> int | None:
    """Seconds ahead of UTC. The user's zone has the first say, since CST is both Chicago and Shanghai."""
    for month in (1, 7) if zone else ():
        moment = (_EPOCH.replace(year=2020, month=month)).astimezone(zone)
        if moment.tzname() == name:
            return int((moment.utcoffset() or timedelta()).total_seconds())
    return ABBREVIATIONS[name] * HOUR if name in ABBREVIATIONS else None


def offset_at(zone: tzinfo, utc: int) -> int:
    return int(((_EPOCH + timedelta(seconds=utc)).astimezone(zone).utcoffset() or timedelta()).total_seconds())


def standard_offset(zone: tzinfo, utc: int) -> int:
    """The winter offset around a moment."""
    return min(offset_at(zone, utc + days * DAY) for days in (-120, 0, 120))


@dataclass(frozen=True)
class Changes:
    """A zone's clock changes over a span: at `at[i]` (UTC) the offset goes from `offsets[i]` to `offsets[i + 1]`."""

    at: np.ndarray
    offsets: np.ndarray

    @classmethod
    def of(cls, zone: tzinfo, times: np.ndarray) -> Changes:
        at, offsets = [], [offset_at(zone, int(times.min()) - 2 * DAY)]
        for high in range(int(times.min()) + 5 * DAY, int(times.max()) + 9 * DAY, 7 * DAY):
            if (new := offset_at(zone, high)) != offsets[-1]:
                low = high - 7 * DAY
                while high - low > 1:
                    middle = (low + high) // 2
                    low, high = (low, middle) if offset_at(zone, middle) == new else (middle, high)
                at.append(high)
                offsets.append(new)
        return cls(np.array(at, np.int64), np.array(offsets, np.int64))

    def offset(self, utc: np.ndarray) -> np.ndarray:
        return self.offsets[np.searchsorted(self.at, utc, side="right")]

    def to_utc(self, wall: np.ndarray) -> np.ndarray:
        """Clock times to UTC. A repeated time is its first passing; a skipped one moves forward with the clock."""
        settled = self.at + np.maximum(self.offsets[:-1], self.offsets[1:])
        return wall - self.offsets[np.searchsorted(settled, wall, side="right")]

    def windows(self) -> list[tuple[int, int, bool]]:
        """The clock times [low, high) that each change skips (True) or repeats (False)."""
        return [
            (int(at + min(old, new)), int(at + max(old, new)), bool(new > old))
            for at, old, new in zip(self.at, self.offsets[:-1], self.offsets[1:], strict=True)
        ]


def matching_zone(utc: np.ndarray, offsets: np.ndarray) -> tzinfo:
    """A zone whose clock shows what stamps with these offsets show, or else UTC."""
    if offsets.min() == offsets.max():
        return fixed_zone(int(offsets[0]))
    every = max(1, len(utc) // 20_000)
    for name in COMMON_ZONES:
        # A stamp that ends its interval may carry the old offset at the very moment of a change.
        changes, times, shown = Changes.of(ZoneInfo(name), utc), utc[::every], offsets[::every]
        if ((changes.offset(times) == shown) | (changes.offset(times - 1) == shown)).all():
            return ZoneInfo(name)
    return UTC


def show(time: int) -> str:
    """A clock time for a message."""
    return str(np.datetime64(int(time), "s")).replace("T", " ").removesuffix(":00")
