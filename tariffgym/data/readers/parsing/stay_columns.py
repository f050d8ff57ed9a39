"""Which columns of a table describe a charging stay."""

import re
from dataclasses import dataclass

import numpy as np

from tariffgym.data.readers.parsing import words
from tariffgym.data.readers.parsing.columns import find_column
from tariffgym.data.readers.parsing.numbers import is_numeric
from tariffgym.data.readers.parsing.stamps import stamp_kind
from tariffgym.data.readers.parsing.table import Table
from tariffgym.data.readers.parsing.time_columns import about_zone
from tariffgym.data.readers.report import quote, quote_all
from tariffgym.data.readers.units import find_unit

BATTERY = ("capacity_kwh", "soc_arrival", "soc_required")
LIMITS = ("charger_kw", "discharge_kw")

# Patterns on a name's words, best first: the car is there from plugging in, not from when the current starts.
_NAMES = {
    "arrival": (
        r"\b(?:arriv|ankunft|llegada)|\b(?:connect|plug ?(?:ged )?in\b)",
        r"(?:\b|transaction|session)(?:start|begin|debut|inicio|inizio)|beginn\b|\b(?:created|from|von)\b",
    ),
    "departure": (
        r"\b(?:depart|abfahrt|salida|leave)|\b(?:disconnect|unplug|plug ?(?:ged )?out\b)",
        r"(?:\b|transaction|session)(?:end|stop|finish)|ende\b|\b(?:fin|fine|to|until|bis)\b",
    ),
}
_LENGTH = r"duration|dauer\b|\b(?:duree|duracion|durata|duur|varighet|elapsed|length|dwell)"
_SPENT = (
    r"\b(?:total|park|charg|connect|plug|session|stay)\w* ?(?:time|hours|minutes)|\btime (?:connected|plugged)"
    r"|\b(?:lade|stand)zeit"
)
_CHARGING = r"charg|\blade"
_NOT_A_STAY = r"\b(?:idle|request|estimat|max|overstay|cost|fee|price|avg|average)"
_ENERGY = r"\b(?:energ|consum|verbrauch|lademenge)"
_NOT_DELIVERED = r"request|capacit|batter|meter|price|cost|fee|saving|\bmax|\bper\b"


@dataclass
class StayColumns:
    times: dict[str, list[str]]  # the arrival's, and any departure's: one column, or a date and a time
    duration: str | None  # in place of a departure
    numbers: dict[str, str]  # the result's name for each, and the table's
    format: str

    @property
    def chosen(self) -> dict[str, list[str]]:
        others = {"duration": self.duration, "energy": self.numbers.get("energy_kwh")}
        return self.times | {role: [name] for role, name in others.items() if name}


def find_stay_columns(
    table: Table,
    arrival: str | None = None,
    departure: str | None = None,
    energy: str | None = None,
    duration: str | None = None,
) -> StayColumns:
    plain = {"".join(words.words(name)): name for name in table.columns}
    # A unit may follow one of our names in brackets.
    plain = {"".join(words.words(re.sub(r"[(\[].*", "", name))): name for name in table.columns} | plain
    numbers = {key: plain[flat] for key in (*BATTERY, *LIMITS) if (flat := key.replace("_", "")) in plain}
    own = all(key in numbers for key in BATTERY)
    if energy is not None:
        numbers["energy_kwh"], own = _named(table, energy, "energy"), False
    elif "energykwh" in plain:
        numbers["energy_kwh"] = plain["energykwh"]
    elif not own:
        numbers["energy_kwh"] = _energy(table, [key for key in BATTERY if key not in numbers])
    if not own:
        numbers = {key: name for key, name in numbers.items() if key not in BATTERY}
    stays = np.ones(len(table.lines), bool) if own else ~table.blank(numbers["energy_kwh"])
    times, duration = _ends(table, stays, arrival, departure, duration)
    return StayColumns(
        times, duration, numbers, "tariffgym" if own else "acn-data" if "kwhdelivered" in plain else "log"
    )


def zone_column(table: Table, role: str) -> str | None:
    """The column that gives the zone of each arrival, or of each departure."""
    names = [name for name in table.columns if about_zone(name) or _says(name, r"utc offset")]
    return min(names, key=lambda name: not _says(name, "|".join(_NAMES[role])), default=None)


def _says(name: str, pattern: str) -> bool:
    return re.search(pattern, " ".join(words.words(name))) is not None


def _named(table: Table, wanted: str, argument: str) -> str:
    return find_column(table.report, list(table.columns), wanted, argument, list(table.columns))


def _ends(
    table: Table, stays: np.ndarray, arrival: str | None, departure: str | None, duration: str | None
) -> tuple[dict[str, list[str]], str | None]:
    """The columns of times, and that of durations if it stands for the departures."""
    if departure is not None and duration is not None:
        raise table.report.error("departure= and duration= say the same; give only one")
    times = {"arrival": _time(table, "arrival", arrival, stays)}
    lengths = [name for name in table.columns if name not in times["arrival"] and _is_duration(table, name)]
    if departure is not None and _named(table, departure, "departure") in lengths:
        duration = departure
    if duration is not None:
        duration = _named(table, duration, "duration")
    elif found := _time(table, "departure", departure, stays):
        times["departure"] = found
    else:
        lengths = [name for name in lengths if not _says(name, _NOT_A_STAY)]
        lengths = [name for name in lengths if not _says(name, _CHARGING)] or lengths
        if len(lengths) == 1:
            duration = lengths[0]
            tell = table.report.warn if _says(duration, _CHARGING) else table.report.note
            tell(f"no column gives the departures, so each car was taken to leave after its {quote(duration)}")
        else:
            times["departure"] = []
    for role in [role for role, names in times.items() if not names]:
        raise table.report.error(
            f"has no column of {role} times that can be read (such as 2024-01-31 13:00); give "
            f"{role}={' or duration=' * (role == 'departure')} one of {quote_all(list(table.columns))}"
        )
    if times["arrival"] == times.get("departure"):
        raise table.report.error(
            f"arrival and departure are both {quote(times['arrival'][0])}; give arrival= and departure="
        )
    return times, duration


def _is_duration(table: Table, name: str) -> bool:
    spent = _says(name, _SPENT) and not _says(name, "|".join((*_NAMES["departure"], _NAMES["arrival"][1])))
    return (spent or _says(name, _LENGTH)) and not stamp_kind(table, name).startswith("date")


def _time(table: Table, role: str, wanted: str | None, stays: np.ndarray) -> list[str]:
    """The columns of a time, if there are any. `stays` marks the rows that have an energy."""

    def kind(name: str) -> str:
        return stamp_kind(table, name, timely=True)

    def has_time(name: str) -> bool:
        return any(re.search(r"[ T](?!0?0:00)\d\d?:\d\d", cell) for cell in table.sample(name))

    if wanted is not None:
        groups = [[_named(table, wanted, role)]]
    else:
        timed = [name for name in table.columns if not _says(name, _LENGTH)]
        groups = [[name for name in timed if _says(name, pattern) and kind(name)] for pattern in _NAMES[role]]
        if any(has_time(name) for name in groups[1]):  # beside a full start, a "connection time" is a duration
            groups[0] = [name for name in groups[0] if kind(name) != "time" or not _says(name, _SPENT)]
        # Rows of detail, such as a stay's quarter hours, have their times in columns of their own.
        filled = [[name for name in group if 2 * (stays & table.blank(name)).sum() <= stays.sum()] for group in groups]
        groups = [[name for name in table.columns if words.words(name) == [role]], *filled, *groups]
    for group in filter(None, groups):
        dated = [name for name in group if kind(name) != "time"]
        if len(dated) > 1:
            dated = [name for name in dated if kind(name) == "datetime"] or dated
        if len(dated) > 1:
            raise table.report.error(f"several columns may be the {role}; give {role}= one of {quote_all(dated)}")
        if dated:
            # A date's time of day has a name like it, or stands next to it. Spreadsheets give dates the time 00:00.
            names = list(table.columns)
            beside = [name for name in (*group, *names[names.index(dated[0]) + 1 :][:1]) if kind(name) == "time"]
            beside = [name for name in beside if name in group or words.mentions(name, words.CLOCK)]
            if kind(dated[0]) == "date" and not beside:
                raise table.report.error(f"column {quote(dated[0])} has no time of day; add it, or give {role}=")
            return dated if has_time(dated[0]) or not beside else [dated[0], beside[0]]
        if len(days := [name for name in table.columns if stamp_kind(table, name).startswith("date")]) == 1:
            return [days[0], group[0]]
    return []


def _energy(table: Table, lacking: list[str]) -> str:
    spelt = {name: " ".join(words.words(name)) for name in table.columns}
    names = [name for name in spelt if is_numeric(table, name) and not re.search(_NOT_DELIVERED, spelt[name])]
    stated = [name for name in names if (unit := find_unit(name)) and unit.per_interval and unit.quantity == "power"]
    found = stated or [name for name in names if re.search(_ENERGY, spelt[name])]
    if len(found) > 1:
        raise table.report.error(f"several columns may be the energy; give energy= one of {quote_all(found)}")
    if not found:
        raise table.report.error(
            f"has no column of energy, and lacks {', '.join(lacking)}; add those, or give energy= one of "
            f"{quote_all(list(table.columns))}"
        )
    return found[0]
