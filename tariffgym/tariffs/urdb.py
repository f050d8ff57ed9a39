"""Records of the OpenEI Utility Rate Database, as the fields of a `Tariff`."""

import os
import re
import warnings
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Literal

import numpy as np
from pydantic import ValidationError

from tariffgym.errors import DataWarning, InputError
from tariffgym.params import explain
from tariffgym.tariffs.energy import Energy
from tariffgym.tariffs.tariff import TARIFF_SOURCES, Tariff
from tariffgym.tariffs.urdb_record import Fields, load_record
from tariffgym.tariffs.urdb_tiers import energy_tiers, limits_of, prices_of

# These cannot change the bill of one meter.
_DESCRIPTIVE = """label uri revisions approved is_default isdefault utility eiaid name startdate enddate effectivedate
latest_update supersedes supercedes sector servicetype description source sourceparent sourcereference country
voltagecategory phasewiring demandunits _id fixedchargeeaaddl"""
_NOTES = re.compile(r".*(comments|labels)")
_WHO_MAY_TAKE_IT = re.compile(
    r"peakkw.*|(demand|energy|service|voltage)(min|max|minimum|maximum|hist|history)|(min|max)(demand|energy|voltage)"
)
_MONEY = re.compile(r"[$%¢]|\b(cents?|per|fee|discount|credit|rider|surcharge|adjustment)\b", re.I)
_BILLED = """energyratestructure energyweekdayschedule energyweekendschedule demandratestructure demandweekdayschedule
demandweekendschedule demandrateunit flatdemandstructure flatdemandmonths flatdemandunit coincidentratestructure
coincidentrateschedule coincidentrateunit demandwindow demandratchetpercentage lookbackpercent lookbackrange
lookbackmonths fixedchargefirstmeter fixedchargeunits fixedmonthlycharge mincharge minchargeunits minmonthlycharge
annualmincharge fueladjustmentsmonthly dgrules usenetmetering"""
_PERIODS = {"$/day": "day", "$/month": "month", "$/year": "year"}


def _times(record: Fields, structure: str, schedules: dict[str, str]) -> Iterator[tuple[list[Fields], Fields]]:
    """Each period's tiers, with the times at which it holds. `schedules` maps kinds of day to 12 × 24 tables."""
    periods = record.get(structure, [])
    tables = {days: np.array(record[key], dtype=float) for days, key in schedules.items() if periods}
    for days, table in tables.items():
        if table.shape != (12, 24) or not np.isin(table, range(len(periods))).all():
            raise ValueError(f"{schedules[days]} must be 12 × 24 periods of {structure}, counted from 0")
    for period, tiers in enumerate(periods):
        months = defaultdict(list)
        for days, table in tables.items():
            for month, row in enumerate(table == period, start=1):
                edges = np.flatnonzero(np.diff(row, prepend=False, append=False)).reshape(-1, 2)
                if len(edges):
                    months[days, tuple(f"{first:02}:00-{last:02}:00" for first, last in edges)].append(month)
        times = [{"months": listed, "days": days, "hours": hours} for (days, hours), listed in months.items()]
        if times:
            yield tiers, times[0] | {"also": times[1:]}


def _energy(record: Fields, net_metering: bool, unsupported: list[str]) -> Iterator[Fields]:
    schedules = {"weekdays": "energyweekdayschedule", "weekends": "energyweekendschedule"}
    for tiers, times in _times(record, "energyratestructure", schedules):
        priced = energy_tiers(tiers, unsupported)
        yield {"kind": "energy", "tiers_on": "total", **priced, **times}
        if Energy(**priced).follows_peak:
            for key in ("demandwindow", "demandratchetpercentage", "lookbackpercent"):
                if np.any(record.get(key, 0)):
                    unsupported.append(f"{key} in energy tiers per kW (they follow the month's highest step)")
        sell = [tier.get("sell") or 0 for tier in tiers]
        if any(sell) and (net_metering or len(set(sell)) > 1):
            unsupported.append("sell (a price for the surplus under net metering, or one that differs by tier)")
        if sell[0] and not net_metering:
            yield {"kind": "export", "price": sell[0], **times}
    for month, price in enumerate(record.get("fueladjustmentsmonthly", ()), start=1):
        if price:
            yield {"kind": "energy", "name": "fuel adjustment", "price": price, "months": month}


def _demand(record: Fields, unsupported: list[str]) -> Iterator[Fields]:
    def charge(name: str, tiers: list[Fields], unit_key: str) -> Fields:
        stated = str(record.get(unit_key) or tiers[0].get("unit") or "kW")
        unit = " ".join(stated.lower().split())
        if unit not in ("kw", "kva", "kw daily", "kva daily") and any(prices_of(tiers)):
            raise ValueError(f"{unit_key} {stated!r} is not supported; restate the prices per kW or kVA")
        if unit.startswith("kva") and any(prices_of(tiers)):
            unsupported.append(f"{unit_key} (kVA is billed as kW)")
        return {
            "kind": "demand",
            "name": name,
            "per_hours": 24 if unit.endswith("daily") else None,
            "interval": f"{record['demandwindow']}min" if record.get("demandwindow") else None,
            "price": prices_of(tiers),
            "up_to_kw": limits_of(tiers),
        }

    flat = record.get("flatdemandstructure", [])
    ratchets = record.get("demandratchetpercentage", [0] * 12)
    lookback: Fields = {}
    if record.get("lookbackpercent"):
        ratchets = [record["lookbackpercent"]] * 12
        counted = [month for month, counts in enumerate(record.get("lookbackmonths", ()), start=1) if counts]
        lookback = {"ratchet_months": counted} if counted else {"ratchet_periods": record.get("lookbackrange") or 11}
    if any(ratchets) and not flat:
        unsupported.append("a demand ratchet with no flat demand charge to apply it to")
    if len(flat) == 1:
        record = {"flatdemandmonths": [0] * 12} | record
    if flat and (len(record["flatdemandmonths"]) != 12 or len(ratchets) != 12):
        raise ValueError("flatdemandmonths and demandratchetpercentage must have 12 values")
    if flat and not np.isin(np.array(record["flatdemandmonths"], dtype=float), range(len(flat))).all():
        raise ValueError("flatdemandmonths must be periods of flatdemandstructure, counted from 0")
    months = defaultdict(list)
    for month in range(12 if flat else 0):
        months[int(record["flatdemandmonths"][month]), ratchets[month]].append(month + 1)
    for (period, ratchet), listed in months.items():
        yield charge("demand", flat[period], "flatdemandunit") | {"months": listed, "ratchet": ratchet} | lookback
    schedules = {"weekdays": "demandweekdayschedule", "weekends": "demandweekendschedule"}
    for tiers, times in _times(record, "demandratestructure", schedules):
        yield charge("time-of-use demand", tiers, "demandrateunit") | times
    for tiers, times in _times(record, "coincidentratestructure", {"all": "coincidentrateschedule"}):
        yield charge("coincident demand", tiers, "coincidentrateunit") | times


def _sums(record: Fields) -> Iterator[Fields]:
    def period(key: str) -> str:
        if record.get(key, "$/month") not in _PERIODS:
            raise ValueError(f"{key} {record[key]!r} is not supported, only {', '.join(_PERIODS)}")
        return _PERIODS[record.get(key, "$/month")]

    if record.get("fixedchargefirstmeter"):
        yield {"kind": "fixed", "price": record["fixedchargefirstmeter"], "period": period("fixedchargeunits")}
    elif record.get("fixedmonthlycharge"):
        yield {"kind": "fixed", "price": record["fixedmonthlycharge"]}
    minimums = {"month": record.get("minmonthlycharge"), "year": record.get("annualmincharge")}
    if record.get("mincharge"):
        daily = period("minchargeunits") == "day"
        price = float(record["mincharge"]) * (365 / 12 if daily else 1)
        minimums["month" if daily else period("minchargeunits")] = price
    yield from ({"kind": "minimum", "price": price, "period": per} for per, price in minimums.items() if price)


def _only_names_periods(record: Fields, key: str) -> bool:
    """Whether a field of free attributes, which can also hold riders and discounts, only says which period is which."""
    attributes = record[key]
    if not key.endswith("attrs") or not isinstance(attributes, list):
        return False
    numbers = [str(period) for period in range(len(record.get(key.replace("attrs", "ratestructure"), [])) + 1)]
    for attribute in attributes:
        if not isinstance(attribute, dict):
            return False
        pairs = [(attribute["key"], attribute.get("val"))] if "key" in attribute else attribute.items()
        if any(str(value).strip() not in numbers or _MONEY.search(str(name)) for name, value in pairs):
            return False
    return True


def _could_change_the_bill(record: Fields, key: str) -> bool:
    is_inert = key in _DESCRIPTIVE.split() or _NOTES.fullmatch(key) or _WHO_MAY_TAKE_IT.fullmatch(key)
    return bool(record[key]) and not is_inert and not _only_names_periods(record, key)


def urdb_fields(path: Path, metering: str | None) -> Fields:
    """Translate a record. What it holds that could change a bill and is not billed is warned of, and listed."""
    record = load_record(path)
    unsupported = [key for key in record if key not in _BILLED.split() and _could_change_the_bill(record, key)]
    rule = record.get("dgrules", "Net Metering" if record.get("usenetmetering") else "Net Billing Instantaneous")
    if metering is None and rule not in ("Net Metering", "Net Billing Instantaneous", "Net Billing Hourly"):
        unsupported.append(f"dgrules {rule!r} (exports are netted step by step)")
    metering = metering or ("net_metering" if rule == "Net Metering" else "net_billing")
    try:
        charges = [
            *_energy(record, metering == "net_metering", unsupported),
            *(charge for charge in _demand(record, unsupported) if any(charge["price"])),
            *_sums(record),
        ]
    except KeyError as error:
        raise InputError(f"{path}: the rate lacks the field {error}; add it, or download the rate again") from error
    except ValidationError as error:
        raise InputError(f"{path}: {explain(error)}") from error
    except (ValueError, TypeError, IndexError, AttributeError, OverflowError) as error:
        raise InputError(f"{path}: the rate cannot be read: {error}") from error
    not_billed = list(dict.fromkeys(unsupported))
    if not_billed:
        warnings.warn(f"{path}: not billed: {'; '.join(not_billed)}", DataWarning, stacklevel=3)
    name = ", ".join(str(record[key]) for key in ("utility", "name") if key in record) or None
    fields = {"name": name, "source": record.get("uri"), "currency": "USD", "not_billed": not_billed}
    if rule == "Net Billing Hourly" and metering != "net_metering":
        fields["netting"] = "1h"
    return fields | {"charges": charges, "metering": metering}


def read_urdb(path: str | os.PathLike[str], metering: Literal["net_billing", "net_metering"] | None = None) -> Tariff:
    """Read a record of the OpenEI Utility Rate Database, as its API, its site or its bulk download has it.

    A field that affects the bill and cannot be billed from real power gives a `DataWarning` and is listed in the
    tariff's `not_billed`.

    Args:
        path: A JSON file with one rate.
        metering: The rule for exports, in place of the record's own.

    Example:
        >>> import tariffgym as tg
        >>> tariff = tg.read_urdb("pge-b19.json")  # doctest: +SKIP
        >>> tariff.bill(tg.read_series("meter.csv"))  # doctest: +SKIP
    """
    try:
        return Tariff(**urdb_fields(Path(path), metering))
    except ValidationError as error:
        raise InputError(f"{path}: {explain(error)}") from error


def _from_key(options: Fields, own: Fields, folder: Path) -> Fields:
    return urdb_fields(folder / str(options.pop("urdb")), own.get("metering")) | options


TARIFF_SOURCES["urdb"] = _from_key
