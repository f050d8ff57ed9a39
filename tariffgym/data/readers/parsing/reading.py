"""From a file to series on a regular grid: the order of the work."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date, tzinfo

import numpy as np

from tariffgym.data.readers.clock import NO_TIME
from tariffgym.data.readers.grid import Grid
from tariffgym.data.readers.parsing import registers, stacked
from tariffgym.data.readers.parsing.column_units import settle_unit
from tariffgym.data.readers.parsing.columns import choose
from tariffgym.data.readers.parsing.daily_rows import unfold_days
from tariffgym.data.readers.parsing.formats import load_tables
from tariffgym.data.readers.parsing.intervals import Columns, Rules, join, on_grids
from tariffgym.data.readers.parsing.last_look import last_look
from tariffgym.data.readers.parsing.numbers import parse_numbers
from tariffgym.data.readers.parsing.parts import Part, sections, time_axes
from tariffgym.data.readers.parsing.table import release_memory
from tariffgym.data.readers.parsing.time_columns import find_time_columns
from tariffgym.data.readers.parsing.timeline import read_clock, to_utc
from tariffgym.data.readers.report import Report
from tariffgym.data.readers.units import Unit


@dataclass
class Options:
    """The arguments of `read_series`, checked. Lengths of time are in seconds."""

    column: str | Sequence[str] | None
    every_column: bool
    where: Mapping[str, object]
    unit: Unit | None
    zone: tzinfo | None
    start: str | date | None
    step: int | None
    stamps: str | None
    dayfirst: bool | None
    decimal: str | None
    encoding: str | None
    sheet: str | None
    max_gap: int
    running_total: bool | None
    summer_time: bool | None


def read_file(path: str | os.PathLike[str], options: Options, report: Report) -> tuple[Grid, dict[str, Unit], int]:
    """The series, the unit that each was written in, and how many rows they came from."""
    found, unread = _chosen_columns(path, options, report)
    release_memory()  # the text of a large file outweighs everything that follows
    rules = Rules(options.max_gap, options.running_total, stamps_given=options.stamps is not None)
    rows = sum(len(columns.lines) for columns in found)
    grid, units = join([piece for columns in found for piece in on_grids(columns, rules, report)], report)
    order = [name for columns in found for name in columns.units]
    if order != list(units):
        grid.values = grid.values[:, [list(units).index(name) for name in order]]
        units = {name: units[name] for name in order}
    last_look(grid, units, rows, unread, report)
    return grid, units, rows


def _chosen_columns(path: str | os.PathLike[str], options: Options, report: Report) -> tuple[list[Columns], int]:
    """The wanted columns of each part of the file, and how many other columns it has."""
    tables = [part for table in load_tables(path, report, options.encoding, options.sheet) for part in sections(table)]
    tables = stacked.keep_where(tables, options.where)
    parts = [Part(axis, find_time_columns(axis)) for table in tables for axis in time_axes(unfold_days(table))]
    chosen = choose(parts, options.column, options.unit, options.every_column)
    names = [[name for name, holder in chosen.items() if holder is part] for part in parts]
    unread = sum(len(part.table.columns) for part in parts) - len(chosen)
    return [_read_part(part, own, options) for part, own in zip(parts, names, strict=True) if own], unread


def _read_part(part: Part, names: list[str], options: Options) -> Columns:
    table, clock = read_clock(
        part.table, part.times, names, options.start, options.step, options.stamps, options.dayfirst, options.zone
    )
    used = part.times.used | set(names)
    if labels := stacked.label_columns(table, used):
        first = parse_numbers(table, names[0], options.decimal, strict=False)
        kept = stacked.one_series(table, clock, first, labels, clock.zone or options.zone or table.zone)
        table = table.keep(kept)
        clock = clock.keep(kept)
    values = np.column_stack([parse_numbers(table, name, options.decimal) for name in names])
    if labels and np.isnan(values).any():
        values[np.isnan(values) & stacked.says_no_use(table, labels)[:, None]] = 0
    units = {name: settle_unit(table, name, options.unit) for name in names}

    utc, zone, ending = to_utc(clock, np.fmax.reduce(np.abs(values), axis=1), table, options.zone, options.summer_time)
    real = slice(None) if (utc != NO_TIME).all() else utc != NO_TIME
    return Columns(
        units=units,
        utc=utc[real],
        values=values[real],
        lines=table.lines[real],
        zone=zone,
        ending=ending,
        step=options.step or table.step,
        marked_totals=table.running_totals,
        registers=[register[real] for register in registers.neighbours(table, used)],
    )
