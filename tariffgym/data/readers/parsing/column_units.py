"""The unit of a column: where a file may state it, and what is assumed if it does not."""

import re
from pathlib import PurePath

import pyarrow.compute as pc

from tariffgym.data.readers.parsing import words
from tariffgym.data.readers.parsing.numbers import SUFFIX, is_numeric, parse_numbers
from tariffgym.data.readers.parsing.table import Table, is_text
from tariffgym.data.readers.report import Report, quote
from tariffgym.data.readers.units import (
    OTHER_WEATHER_UNIT,
    PRICE_WORD,
    Unit,
    UnitlessPriceError,
    find_unit,
    too_dear,
    whole_unit,
)
from tariffgym.data.readers.zones import HOUR

OTHER_MEASURE = re.compile(r"°|%|\b[km]?var?h?\b|\btemp(?:erature?)?\b", re.I)


def own_units(table: Table, name: str) -> list[Unit]:
    """The unit in a column's name, or those in its cells or in the column of units that follows it."""
    if unit := find_unit(name):
        return [unit]
    if is_text(table.columns[name]) and any(cell[-1].isalpha() for cell in table.sample(name)):
        suffixes = pc.struct_field(pc.extract_regex(table.columns[name], rf"\d\PL?(?P<unit>{SUFFIX})$"), "unit")
        return _distinct(pc.unique(suffixes).drop_null().to_pylist())
    names = list(table.columns)
    return next((_listed(table, other) for other in names[names.index(name) + 1 :][:1]), [])


def _listed(table: Table, name: str) -> list[Unit]:
    sample = table.sample(name)
    if not sample or not whole_unit(sample[0]) or not (words.mentions(name, words.UNIT) or len(sample[0]) > 1):
        return []
    return _distinct(pc.unique(table.columns[name]).to_pylist())


def _distinct(texts: list[str]) -> list[Unit]:
    return list(dict.fromkeys(filter(None, map(whole_unit, texts))))


def _in_labels(table: Table) -> list[Unit]:
    """Units at the end of every label of a column, as in "Active Import (kWh)"."""
    ends = [[re.search(r"[(\[]([^()\[\]]+)[)\]]$", cell) for cell in table.sample(name)] for name in table.columns]
    return _distinct([end[1] for column in ends if all(column) for end in column if end])


def stated_unit(table: Table, name: str, quietly: bool) -> Unit | None:
    """The unit that the file gives a column, wherever it does so. `quietly` ignores what is a mere hint."""
    own = own_units(table, name)
    if not own and OTHER_MEASURE.search(name):
        return None
    in_columns = [_listed(table, other) for other in table.columns if words.mentions(other, words.UNIT)]
    in_columns.append(_in_labels(table))
    for units in [own] if own else in_columns:
        if len(units) > 1:
            raise table.report.error(
                f"column {quote(name)} mixes {units[0].text} and {units[1].text}; choose the rows of one with where=, "
                "or convert the others"
            )
    if own:
        return own[0]
    cells = [cell for row in table.preamble for cell in row]
    listed: list[Unit | None] = [unit for units in in_columns for unit in units]
    listed += [whole_unit(cell) for cell in cells if len(cell) > 1 or cell == "W"]
    listed += [find_unit(cell) for cell in cells if words.mentions(cell, words.UNIT)]
    if len(found := set(filter(None, listed))) == 1:
        return found.pop()
    if not quietly and not found and len(found := set(filter(None, map(find_unit, cells)))) == 1:
        unit = found.pop()
        table.report.warn(f"took the unit, {unit.text}, from the text above the header (unit= settles this)")
        return unit
    return None


def _names_price(text: str) -> bool:
    return PRICE_WORD.search(text.replace("_", " ")) is not None or words.mentions(text, words.WHOLESALE_PRICE)


def _labelled_wholesale(table: Table) -> bool:
    samples = [table.sample(name) for name in table.columns if not is_numeric(table, name)]
    return any(sample and all(words.mentions(cell, words.WHOLESALE_PRICE) for cell in sample) for sample in samples)


def _seems_price(table: Table, name: str) -> bool:
    """By its name or its cells. Unless it is named as a load, the file's title, name and other columns count too."""
    if _names_price(name) or any(re.search("[$€£¥]", cell) for cell in table.sample(name)):
        return True
    if words.mentions(name, words.IMPORT | words.EXPORT | words.LOAD):
        return False
    titles = [" ".join(cells) for cells in table.preamble[:2]]
    other_prices = sum(_names_price(other) for other in table.columns if is_numeric(table, other))
    return other_prices > 1 or any(map(_names_price, [*titles, PurePath(table.report.source).stem]))


def _seems_per_kwh(table: Table, name: str) -> bool:
    """A small part of a wholesale price, such as that for losses, shows its unit by the prices beside it."""
    prices = [other for other in table.columns if other == name or (_names_price(other) and not find_unit(other))]
    prices = [other for other in prices if is_numeric(table, other)]
    if any(words.mentions(other, words.WHOLESALE_PRICE) for other in prices):
        return False
    marks = {other: "," if any(re.search(r",\d+$", cell) for cell in table.sample(other)) else "." for other in prices}
    return not any(too_dear(parse_numbers(table, other, mark, strict=False)) for other, mark in marks.items())


def settle_unit(table: Table, name: str, given: Unit | None) -> Unit | None:
    """The unit to read a column in, or None if nothing says. A price of unknown size is refused."""
    report = table.report
    stated = stated_unit(table, name, quietly=given is not None)
    if given:
        if stated and given != stated:
            report.warn(f"unit={given.text!r} was used, although the file says {stated.text}")
        elif given.quantity == "weather" and (other := OTHER_WEATHER_UNIT.search(name)):
            report.warn(f"the values were read as {given.text}, although the file says {other[0]}")
        return given
    # Some markets head their prices "MW".
    wholesale = (stated is None or stated.text.upper() == name.upper() == "MW") and _labelled_wholesale(table)
    if not wholesale and (stated or not _seems_price(table, name)):
        return stated
    if wholesale or not _seems_per_kwh(table, name):
        problem = f"column {quote(name)} seems to hold prices, and does not say whether per MWh, per kWh or in cents"
        raise UnitlessPriceError(f"{report.source}: {problem}; give unit=, such as 'EUR/MWh', 'ct/kWh' or 'per kWh'")
    report.warn("no unit is stated, so the values were read as prices per kWh (unit= settles this)")
    return Unit("per kWh", "price")


def assumed_unit(name: str, step: int, is_running_total: bool, report: Report) -> Unit:
    """Hour by hour, kW and kWh are the same numbers. At any other step, the unit must be known."""
    if step != HOUR:
        raise report.error(
            f"does not state the unit of column {quote(name)}; give unit=, such as 'kW', 'kWh' or 'EUR/MWh'"
        )
    unit = Unit("kWh" if is_running_total else "kW", "power", per_interval=is_running_total)
    report.warn(f"no unit is stated, so the hourly values were read as {unit.text} (unit= settles this)")
    return unit
