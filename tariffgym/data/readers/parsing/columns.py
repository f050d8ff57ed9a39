"""Which columns hold the data."""

from collections.abc import Sequence
from difflib import get_close_matches

from tariffgym.data.readers.parsing import words
from tariffgym.data.readers.parsing.column_units import OTHER_MEASURE, own_units
from tariffgym.data.readers.parsing.numbers import is_numeric
from tariffgym.data.readers.parsing.parts import Part
from tariffgym.data.readers.parsing.table import Table
from tariffgym.data.readers.report import Report, quote, quote_all
from tariffgym.data.readers.units import Unit


def find_column(report: Report, names: list[str], wanted: str, argument: str, offer: list[str]) -> str:
    """The column with that name, whatever its case and accents; or else the one whose name starts so."""
    wanted = str(wanted)
    found = words.matching(wanted, names)
    found = [name for name in found if name in offer] or found
    if len(found) == 1:
        return found[0]
    if found:
        raise report.error(f"{argument}={wanted!r} fits several columns; choose from {quote_all(found)}")
    near = get_close_matches(wanted, offer, 1)
    hint = f" (did you mean {quote(near[0])}?)" if near else ""
    raise report.error(f"has no column {quote(wanted)}{hint}; give {argument}= one of {quote_all(offer)}")


def choose(parts: list[Part], wanted: str | Sequence[str] | None, unit: Unit | None, every: bool) -> dict[str, Part]:
    """The data column, the `wanted` ones or `every` one, with the part that holds it."""
    report = parts[0].table.report
    holder = {name: part for part in parts for name in part.table.columns}
    numeric = [name for name, part in holder.items() if name not in part.times.used and is_numeric(part.table, name)]
    numeric = [name for name in numeric if name not in report.where]
    units = {name: next(iter(own_units(holder[name].table, name)), None) for name in numeric}
    data = [name for name in numeric if units[name] or not _is_aside(holder[name].table, name)]
    if wanted is not None:
        listed = wanted if isinstance(wanted, list | tuple) else [wanted]
        names = [find_column(report, list(holder), str(one), "column", numeric or list(holder)) for one in listed]
        if not names or len(set(names)) < len(names):
            raise report.error(f"column={wanted!r} must name each column once; choose from {quote_all(numeric)}")
        if empty := [name for name in names if not holder[name].table.sample(name)]:
            raise report.error(f"column {quote(empty[0])} holds no values; give column= one of {quote_all(numeric)}")
    elif not numeric:
        raise report.error(f"has no column of numbers among {quote_all(list(holder))}")
    else:
        names = _by_unit(data or numeric, units, unit, every)
        names = names if every else _finest(names, holder)
    if (not every and wanted is None and len(names) > 1) or len(
        {own.quantity for name in names if (own := units.get(name))}
    ) > 1:
        mend = "unit= to choose one kind among" if every else "column= one of"
        raise report.error(f"has several columns of numbers; give {mend} {quote_all(names)}")
    if left := [name for name in numeric if name not in names]:
        unsure = every and any(name in data and units[name] is None for name in left)
        report.leave_out(f"columns not read: {quote_all(left)}", warn=unsure, prefix="")
    direction = holder[names[0]].table.direction
    if direction and (alike := [name for name in left if holder[name].table.direction == direction]):
        report.warn(f"left out {quote_all(alike)}, with more {direction}; column={names + alike} adds them up")
    return {name: holder[name] for name in names}


def _by_unit(names: list[str], units: dict[str, Unit | None], given: Unit | None, every: bool) -> list[str]:
    """A column that states a unit is data. Its unitless neighbours are too only if the caller gave them a unit."""
    fitting = [name for name in names if (own := units[name]) and (given is None or own.quantity == given.quantity)]
    if every and given is not None:
        return [name for name in names if name in fitting or units[name] is None] or names
    return fitting or [name for name in names if units[name] is None] or names


def _finest(names: list[str], holder: dict[str, Part]) -> list[str]:
    """Without daily totals, meter readings and nearly empty columns, if that leaves any."""
    if len(names) == 1:
        return names
    filled = {name: int((~holder[name].table.blank(name)).sum()) for name in names}
    names = [name for name in names if 20 * filled[name] > max(filled.values())]
    return [name for name in names if not words.names_register(name)] or names


def _is_aside(table: Table, name: str) -> bool:
    """Whether a column of numbers is an identifier, a row count or a measure of something else."""
    sample = table.sample(name)
    if all(cell.lstrip("'").isdecimal() for cell in sample):
        counts_rows = (
            len(sample) > 1
            and sample[0] in ("0", "1")
            and int(sample[-1].lstrip("'")[:18]) - int(sample[0]) == len(table.lines) - 1
        )
        if words.mentions(name, words.IDENTIFIER) or (counts_rows and name in ("column 1", "#")):
            return True
        if len(set(sample)) == 1 and len(sample[0]) > 7:
            return True
    if len(set(sample)) == 1 and words.mentions(name, words.IDENTIFIER):  # a spreadsheet has formatted it
        return True
    return OTHER_MEASURE.search(name.replace("_", " ")) is not None
