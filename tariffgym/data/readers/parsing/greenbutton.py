"""Green Button (ESPI) usage feeds: which of their readings are electricity, as a table."""

from collections import defaultdict
from dataclasses import dataclass, replace
from datetime import tzinfo
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pyarrow as pa

from tariffgym.data.readers.grid import check_span
from tariffgym.data.readers.parsing.greenbutton_feed import Resource, number, read_resources
from tariffgym.data.readers.parsing.greenbutton_links import Source, find_sources
from tariffgym.data.readers.parsing.greenbutton_steps import commonest, on_steps, overlaps, own_step, to_minutes
from tariffgym.data.readers.parsing.table import Table, check_size, unique_names
from tariffgym.data.readers.report import Report, count, quote
from tariffgym.data.readers.zones import COMMON_ZONES, HOUR, fixed_zone, standard_offset

# The codes of the schema's UnitSymbolKind, FlowDirectionKind, AccumulationKind, ServiceKind and CommodityKind.
_UNITS = {"72": "Wh", "38": "W", "": ""}
_OTHER_UNITS = {"61": "VA", "63": "VAr", "71": "VAh", "73": "VArh", "29": "volts", "5": "amperes", "169": "therms"}
_DIRECTIONS = {"1": "delivered", "4": "net", "19": "received"}
_RUNNING_TOTALS = ("1", "2", "3", "9", "13", "14")
_SERVICES = {"1": "gas", "2": "water", "4": "heat", "5": "refuse", "6": "waste water"}
_ELECTRIC_COMMODITIES = ("0", "1", "2", "26")  # 0 leaves it open
_COMMODITIES = {
    "7": "gas",
    "8": "propane gas",
    "9": "water",
    "10": "steam",
    "11": "waste water",
    "12": "heat",
    "13": "cooling",
    "14": "water",
}
_SHORTEST_DAY = 23 * HOUR
_LONGEST_TIME = 1e11
_NO_TYPE = Resource("ReadingType", {}, np.empty((0, 3)))


@dataclass
class _Channel:
    """Readings of electricity: a row of start, duration and value for each, in the order of time."""

    readings: np.ndarray
    direction: str
    unit: str
    is_running_total: bool
    usage_point: Resource | None

    @property
    def name(self) -> str:
        return f"{self.direction} ({self.unit})" if self.unit else self.direction

    @property
    def is_daily_or_longer(self) -> bool:
        return commonest(to_minutes(self.readings[:, 1])) >= _SHORTEST_DAY


def read_green_button(content: bytes, report: Report) -> Table:
    """A column for each electricity channel, named "delivered", "received" or "net".

    Running totals are read only from a feed that has nothing else. Each is stamped with the end of its reading.
    """
    resources = read_resources(content, report)
    report.row_word = "reading"
    sources = _electric(find_sources(resources, report), report)
    channels = [channel for source in sources if (channel := _channel(source, report))]
    if not channels:
        raise report.error("has readings, but none with a <value>; download it again")
    channels = _joined(_finest(channels, report), report)

    step = None
    if channels[0].is_running_total:
        check_size(sum(len(channel.readings) for channel in channels), len(channels), report)
        series = [_at_instants(channel.readings, report) for channel in channels]
    else:
        step = int(np.gcd.reduce([own_step(channel.readings) for channel in channels]))
        every = np.concatenate([channel.readings for channel in channels])
        check_size(int(every[:, 1].sum() // step), len(channels), report)
        origin = commonest((to_minutes(every[:, 0]) if step >= 60 else every[:, 0]) % step)
        series = [on_steps(channel.readings, step, origin, channel.unit == "W", report) for channel in channels]

    frame = pd.concat(series, axis=1).sort_index()
    starts = frame.index.to_numpy(np.int64)
    names = unique_names(["start", *(channel.name for channel in channels)])
    columns = [pa.array(starts, pa.timestamp("s", "UTC")), *(pa.array(values) for values in frame.to_numpy().T)]
    local_time = next((each.fields for each in reversed(resources) if each.name == "LocalTimeParameters"), {})
    return Table(
        {name: pa.chunked_array([column]) for name, column in zip(names, columns, strict=True)},
        np.arange(1, len(starts) + 1),
        report,
        zone=_zone(local_time, int(starts[0])),
        step=step,
        running_totals=frozenset(names[1:] if channels[0].is_running_total else ()),
    )


def _other_measure(source: Source) -> str | None:
    """What the readings measure, unless it is electric energy or power."""
    kind = source.reading_type or _NO_TYPE
    commodity = kind.code("commodity", "0")
    service = source.usage_point.code("kind", "0") if source.usage_point else "0"
    unit = kind.code("uom")
    if commodity not in _ELECTRIC_COMMODITIES:
        return _COMMODITIES.get(commodity, f"<commodity> {quote(commodity)}")
    if service != "0":
        return _SERVICES.get(service, f"service <kind> {quote(service)}")
    if unit not in _UNITS:
        return _OTHER_UNITS.get(unit, f"<uom> {quote(unit)}")
    if _UNITS[unit] == "W" and kind.code("accumulationBehaviour") in _RUNNING_TOTALS:
        return "accumulated peak demand"
    return None


def _electric(sources: list[Source], report: Report) -> list[Source]:
    if not sources:
        raise report.error("is XML with no Green Button interval readings; download the usage data, or export CSV")
    measures = [_other_measure(source) for source in sources]
    others = " and ".join(dict.fromkeys(filter(None, measures)))
    if all(measures):
        raise report.error(f"has readings of {others}, not of electricity in Wh or W; download the electricity usage")
    if others:
        report.note(f"left out the readings of {others}")
    return [source for source, measure in zip(sources, measures, strict=True) if measure is None]


def _timed(block: Resource, length: float, report: Report) -> np.ndarray:
    """A block's readings. Those without a time follow each other from its start, and last the type's `length`."""
    readings = block.readings.copy()
    readings[np.isnan(readings[:, 1]), 1] = length
    if np.isnan(readings[:, 0]).all():
        readings[:, 0] = number(block.fields, "start", report) + np.r_[0, np.cumsum(readings[:-1, 1])]
    return readings


def _channel(source: Source, report: Report) -> _Channel | None:
    kind = source.reading_type or _NO_TYPE
    is_running_total = kind.code("accumulationBehaviour") in _RUNNING_TOTALS
    length = number(kind.fields, "intervalLength", report, 0 if is_running_total else np.nan)
    power = number(kind.fields, "powerOfTenMultiplier", report, 0)
    if not abs(power) <= 12:
        raise report.error(f"<powerOfTenMultiplier> cannot be {power:g}; correct it")
    if abs(length) > _LONGEST_TIME:
        raise report.error(f"<intervalLength> cannot be {length:g}; correct it")

    with np.errstate(over="ignore", invalid="ignore"):
        readings = np.concatenate([_timed(block, length, report) for block in source.blocks])
    is_timed = (np.abs(readings[:, :2]) <= _LONGEST_TIME).all(axis=1) & (readings[:, 1] >= 0)
    if (bad := ~is_timed | (np.abs(readings[:, 2]) > 1e30)).any():
        raise report.error("has no usable start, duration or value; correct it", bad.argmax() + 1)
    check_span(readings[:, 0].astype(np.int64), np.arange(1, len(readings) + 1), report)
    if (is_empty := np.isnan(readings[:, 2])).any():
        report.warn(f"left out {count(int(is_empty.sum()), 'reading')} with no value")
    if is_empty.all():
        return None
    readings = _distinct(np.c_[readings[:, :2].round(), readings[:, 2] * 10.0**power][~is_empty], report)

    direction = _DIRECTIONS.get(kind.code("flowDirection", "1"), "usage")
    if is_running_total and direction != "net" and _often_falls(readings[:, 2]):
        report.warn("the readings are labelled as running totals but often fall, so were read as each interval's use")
        is_running_total = False
    if not is_running_total and not readings[:, 1].any():
        if not length >= 1:
            raise report.error("has readings that all last 0 seconds, and no <intervalLength>; export CSV instead")
        readings[:, 1] = round(length)
    return _Channel(readings, direction, _UNITS[kind.code("uom")], is_running_total, source.usage_point)


def _distinct(readings: np.ndarray, report: Report) -> np.ndarray:
    distinct = np.unique(readings, axis=0)
    if len(distinct) < len(readings):
        report.warn(f"left out {count(len(readings) - len(distinct), 'repeated reading')}")
    return distinct


def _often_falls(values: np.ndarray) -> bool:
    """Whether there are far more falls than resets of a meter explain."""
    changes = np.diff(values)
    return bool((changes < 0).sum() > max(2, np.count_nonzero(changes) / 5))


def _finest(channels: list[_Channel], report: Report) -> list[_Channel]:
    """Leave out the running totals, and the sums of days or months, that a feed gives beside its intervals."""
    intervals = [channel for channel in channels if not channel.is_running_total]
    if not intervals:
        return channels
    if len(intervals) < len(channels):
        report.note("left out the running totals, since there are interval readings too")
    detailed = {(each.usage_point, each.direction) for each in intervals if not each.is_daily_or_longer}
    kept = []
    for channel in intervals:
        if channel.is_daily_or_longer and (channel.usage_point, channel.direction) in detailed:
            report.warn(f"left out the readings of {channel.name} by day or month, since there are shorter ones")
        else:
            kept.append(channel)
    return kept


def _joined(channels: list[_Channel], report: Report) -> list[_Channel]:
    """Some feeds begin a new meter reading for each bill or time of use. Those that do not overlap are one series."""
    alike: dict[tuple[Resource | None, str], list[_Channel]] = defaultdict(list)
    for channel in channels:
        alike[channel.usage_point, channel.name].append(channel)
    result = []
    for parts in alike.values():
        readings = np.concatenate([part.readings for part in parts])
        distinct = np.unique(readings, axis=0)
        if len(parts) == 1 or overlaps(distinct).any() or not np.diff(distinct[:, 0]).all():
            result += parts
        else:
            result.append(replace(parts[0], readings=_distinct(readings, report)))
    return result


def _at_instants(readings: np.ndarray, report: Report) -> pd.Series:
    """What a register showed at the end of each reading."""
    ends = (readings[:, 0] + readings[:, 1]).astype(np.int64)
    if len(ends) > 1 and np.median(np.diff(ends)) >= 59:
        ends = to_minutes(ends)
    totals = pd.Series(readings[:, 2], ends)
    if totals.index.has_duplicates:
        when = f"{pd.Timestamp(totals.index[totals.index.duplicated()][0], unit='s'):%Y-%m-%d %H:%M} UTC"
        raise report.error(f"has two running totals for {when}; keep one of them")
    report.note("the readings are running totals, each taken to hold at the end of its time period")
    return totals


def _zone(local_time: dict[str, str], when: int) -> tzinfo | None:
    try:
        offset = int(local_time["tzOffset"])
        if int(local_time.get("dstOffset", 0)) == 0 or local_time.get("dstStartRule", "").upper() == "FFFFFFFF":
            return fixed_zone(offset)
    except KeyError, ValueError, OverflowError:
        return None
    return next((zone for zone in map(ZoneInfo, COMMON_ZONES) if standard_offset(zone, when) == offset), None)
