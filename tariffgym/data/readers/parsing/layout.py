"""Finding the header and the data among the rows of a text file or a sheet."""

from collections import Counter
from collections.abc import Callable, Iterator
from itertools import chain, islice, pairwise, zip_longest
from statistics import median_low

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tariffgym.data.readers.parsing import words
from tariffgym.data.readers.parsing.dates import classify
from tariffgym.data.readers.parsing.numbers import is_number
from tariffgym.data.readers.parsing.table import MISSING, Table, check_size, unique_names
from tariffgym.data.readers.report import Report, count
from tariffgym.data.readers.units import whole_unit
from tariffgym.typed import plain

Row = tuple[int, list[str]]  # the line's number and its cells

HEAD_ROWS = 250
_CHUNK_CELLS = 16_384


def kind(cell: str) -> str:
    """Whether a trimmed cell is a "date", a "time", a "number", "text" or empty ("")."""
    cell = plain(cell).strip()
    if cell.lower() in MISSING:
        return ""
    found = classify(cell) if any(map(str.isdigit, cell[:20])) else ""
    return found[:4] or ("number" if is_number(cell) else "text")


def build_table(rows: Iterator[Row], report: Report, separator: str = "") -> Table:
    head = [(line, [cell.strip() for cell in cells]) for line, cells in islice(_filled(rows), HEAD_ROWS)]
    if not head:
        raise report.error("is empty")
    check_size(0, max(_width(cells) for _, cells in head), report)
    top, body, names = find_header([cells for _, cells in head], report)
    if top:
        report.note(f"skipped {count(top, report.row_word)} above the header")
    overflows = _overflow_test([cells for _, cells in head[top:]], len(names), separator, report)
    columns, lines, overflow = _gather(chain(head[body:], rows), len(names), report, overflows)
    preamble = [cells for _, cells in head[:top]]
    table = Table(dict(zip(unique_names(names), columns, strict=True)), lines, report, preamble, separator, overflow)
    filled = overflow.copy()
    for column in columns:
        filled |= pc.not_equal(column, "").to_numpy()
    return table.keep(filled)


def _filled(rows: Iterator[Row]) -> Iterator[Row]:
    return (row for row in rows if "".join(row[1]).strip())


def _width(cells: list[str]) -> int:
    return max((position + 1 for position, cell in enumerate(cells) if cell), default=0)


def find_header(rows: list[list[str]], report: Report) -> tuple[int, int, list[str]]:
    """Where the header starts, where the data starts, and the columns' names."""
    kinds = [[kind(cell) for cell in cells[:60]] for cells in rows]
    data, key = _data_rows(kinds, report)
    dated = kinds[data[0]][key] == "date"
    used = Counter(position for n in data for position, found in enumerate(kinds[n]) if found in ("number", "date"))
    wanted = {position for position, times in used.items() if 2 * times >= len(data) and position != key} or {key}

    def labels(n: int) -> bool:
        """Whether a row names the data columns, and holds no data."""
        return any(_at(kinds[n], position) == "text" for position in wanted) and not {"date", "number"} & set(kinds[n])

    def names_time(n: int) -> bool:
        return dated and _at(kinds[n], key) == "text" and words.mentions(rows[n][key], words.TIME)

    # Lines of a preamble can look like data, but then the real header is still to come.
    first = data[0]
    for count_before, (before, after) in enumerate(pairwise(data[:9]), 1):
        alike = first > 0 and labels(first - 1) and kinds[first] == kinds[after]
        headers = [n for n in range(before + 1, after) if labels(n) and rows[n] not in rows[:n]]
        brief = count_before <= 2 and rows[first - 1] not in rows[after:]  # a header that comes again is a section's
        if any(not alike or (names_time(n) and brief) for n in headers):
            first = after

    above = [n for n in range(first) if any(_at(rows[n], position) for position in wanted)]
    # Meters are often named by numbers, and the columns of a day by times.
    named = [n for n in above if labels(n) or (names_time(n) and n == above[-1])]
    if not named and dated and above[-1:] == [first - 1] and not any(map(str.isdigit, _at(rows[first - 1], key))):
        named = [first - 1]
    if not named:
        first -= dated and above[-1:] == [first - 1]  # a damaged first row is to be refused, not skipped
        return first, first, [""] * max(_width(rows[n]) for n in data)
    header = named[-1]
    names = rows[header]
    if named[-2:-1] == [header - 1] and _is_unit_row(names, rows[header - 1]):
        pairs = zip_longest(rows[header - 1], names, fillvalue="")
        names = [f"{name} ({unit.strip('()[]')})" if unit.lower() not in MISSING else name for name, unit in pairs]
        return header - 1, header + 1, names
    return header, header + 1, names[: max(_width(names), *(min(_width(rows[n]), len(names)) for n in data))]


def _data_rows(kinds: list[list[str]], report: Report) -> tuple[list[int], int]:
    """The rows of the commonest shape, and the position of their first date, or else of their first number."""
    shapes = {n: shape for n, row in enumerate(kinds) if (shape := _shape(row))}
    if not shapes:
        raise report.error("has no rows of dates or numbers; is this the right file?")
    # Dated readings are the data even where a long preamble or footer of numbers outnumbers them.
    readings = [shape for n, shape in shapes.items() if {"date", "number"} <= set(kinds[n])]
    tally = Counter(readings if len(readings) > 2 or 8 * len(readings) > len(shapes) else shapes.values())
    usual = max(reversed(tally), key=lambda shape: tally[shape])
    return [n for n, shape in shapes.items() if shape == usual], usual[1]


def _shape(kinds: list[str]) -> tuple[str, int] | None:
    """A row's first date, or else its first number."""
    return next(((found, kinds.index(found)) for found in ("date", "number") if found in kinds), None)


def _at(cells: list[str], position: int) -> str:
    return cells[position] if position < len(cells) else ""


def _is_unit_row(cells: list[str], above: list[str]) -> bool:
    """Whether a row gives the units of the names above it, rather than being the header under a title."""
    units = [position for position, cell in enumerate(cells) if whole_unit(cell) or cell[:1] in tuple("[($€£%°")]
    named = any(words.mentions(cell, words.TIME) for cell in cells)
    return (
        bool(units)
        and all(_at(above, position) for position in units)
        and (not named or cells[0] == above[0] or 0 in units)
    )


def _overflow_test(head: list[list[str]], width: int, separator: str, report: Report) -> Callable[[list[str]], bool]:
    """Whether a row's cells beyond the header's may be there because a number was cut at its comma.

    Others are remarks. A cut makes a row longer than the rest, and pushes out what the last column holds.
    """
    usual = min(len(head[0]), median_low(map(len, head)))
    ends_in_numbers = 2 * sum(is_number(_at(cells, width - 1)) for cells in head) > len(head)

    def overflows(cells: list[str]) -> bool:
        if not "".join(cells[width:]).strip():
            return False
        cells = [cell.strip() for cell in cells]
        cut = any(left.lstrip("-").isdecimal() and right.isdecimal() for left, right in pairwise(cells))
        pushed_out = any(kind(cell) not in ("", "text") for cell in cells[width:])
        if len(cells) > usual and (pushed_out or (cut and separator == "," and not ends_in_numbers)):
            return True
        report.note("left out remarks beyond the last column")
        return False

    return overflows


def _gather(
    rows: Iterator[Row], width: int, report: Report, overflows: Callable[[list[str]], bool]
) -> tuple[list[pa.ChunkedArray], np.ndarray, np.ndarray]:
    """Move rows into Arrow a few at a time: as Python strings they would take ten times the memory."""
    chunks: list[list[pa.Array]] = [[] for _ in range(width)]
    lines, overflow, total = [np.empty(0, np.int32)], [np.empty(0, bool)], 0
    while batch := list(islice(rows, max(256, _CHUNK_CELLS // width))):
        total += len(batch)
        check_size(total, width, report)
        numbers, records = zip(*batch, strict=True)
        extra = np.zeros(len(records), bool)
        if set(map(len, records)) != {width}:
            extra = np.array([overflows(cells) for cells in records])
            records = tuple(cells[:width] + [""] * (width - len(cells)) for cells in records)
        for column, cells in zip(chunks, zip(*records, strict=True), strict=True):
            texts = cells if "".join(cells).isascii() else list(map(plain, cells))
            column.append(pc.utf8_trim_whitespace(pa.array(texts, pa.string())))
        lines.append(np.array(numbers, np.int32))
        overflow.append(extra)
    return [pa.chunked_array(column, pa.string()) for column in chunks], np.concatenate(lines), np.concatenate(overflow)
