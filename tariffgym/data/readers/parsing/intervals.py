"""What each value of a column stands for: an interval of the rows' step, a longer one, or a running total."""

from dataclasses import dataclass, replace
from datetime import tzinfo

import numpy as np
import pandas as pd

from tariffgym.data.readers.clock import usual_step
from tariffgym.data.readers.grid import Grid, in_order, make_grid, round_step, step_text
from tariffgym.data.readers.parsing import registers, words
from tariffgym.data.readers.parsing.column_units import assumed_unit
from tariffgym.data.readers.report import Report, quote
from tariffgym.data.readers.units import Unit
from tariffgym.data.readers.zones import DAY

Piece = tuple[Grid, dict[str, Unit]]


@dataclass
class Columns:
    """Columns of numbers on one time axis, in the order of the file."""

    units: dict[str, Unit | None]  # by name; None where nothing says
    utc: np.ndarray
    values: np.ndarray
    lines: np.ndarray
    zone: tzinfo
    ending: bool  # whether a stamp marks the end of its interval
    step: int | None
    marked_totals: frozenset[str]  # the columns that the format calls running totals
    registers: list[np.ndarray]  # other columns of the file that may be running totals

    def only(self, names: list[str]) -> Columns:
        if len(names) == len(self.units):
            return self
        values = self.values[:, [name in names for name in self.units]]
        return replace(self, units={name: self.units[name] for name in names}, values=values)

    def rows(self, rows: np.ndarray) -> Columns:
        kept = [register[rows] for register in self.registers]
        return replace(self, utc=self.utc[rows], values=self.values[rows], lines=self.lines[rows], registers=kept)


@dataclass
class Rules:
    max_gap: int
    running_total: bool | None
    stamps_given: bool


def on_grids(columns: Columns, rules: Rules, report: Report) -> list[Piece]:
    """Ordinary columns share a grid. Each other column gets its own."""
    if not len(columns.utc) or np.isnan(columns.values).all():
        raise report.error("holds no values")
    totals = _running_totals(columns, rules, report)
    pieces = []
    ordinary = []
    for name in columns.units:
        alone = columns.only([name])
        if name in totals:
            pieces.append(_grid(_differences(alone, rules, report), rules, report, were_totals=True))
        elif special := _beside_register(alone, rules, report) or _at_longer_step(alone, report):
            pieces.append(_grid(special, rules, report))
        else:
            ordinary.append(name)
    return [_grid(columns.only(ordinary), rules, report), *pieces] if ordinary else pieces


def _running_totals(columns: Columns, rules: Rules, report: Report) -> list[str]:
    """One register that climbs shows that those beside it, which stand still, are registers too."""
    amounts = [name for name, unit in columns.units.items() if unit is None or unit.per_interval]
    if rules.running_total and len(amounts) < len(columns.units):
        raise report.error("running_total=True needs a unit of energy; give unit=, such as 'kWh'")
    if rules.running_total is not None or not amounts:
        return amounts if rules.running_total else []
    order = np.argsort(columns.utc, kind="stable")

    def known(values: np.ndarray) -> np.ndarray:
        return values[order][~np.isnan(values[order])]

    own = {name: known(values) for name, values in zip(columns.units, columns.values.T, strict=True) if name in amounts}
    climbing = [name for name in own if name in columns.marked_totals or registers.climbs(own[name])]
    among_registers = bool(climbing) or any(registers.climbs(known(register)) for register in columns.registers)
    totals = []
    for name, readings in own.items():
        still = registers.never_falls(readings)
        sizeable = still and among_registers and readings[0] > 10 * np.diff(readings).max()
        if name in climbing or (still and words.names_register(name)) or (sizeable and not _is_use(columns, name)):
            totals.append(name)
        elif still and len(readings) >= 24 and readings[0] > 0 and np.median(np.diff(readings)) > 0:
            report.warn(f"column {quote(name)} never falls; if it is a running total, give running_total=True")
    return totals


def _is_use(columns: Columns, name: str) -> bool:
    """Whether a steady column is the rise of a register beside it."""
    steady = np.nanmedian(columns.only([name]).values)
    return any(np.isclose(np.abs(np.diff(register)), steady).mean() > 0.5 for register in columns.registers)


def _differences(column: Columns, rules: Rules, report: Report) -> Columns:
    (name,) = column.units
    column = column.rows(~np.isnan(column.values[:, 0]))
    utc, values, lines = in_order(column.utc, column.values, column.lines, column.zone, report)
    text = f"column {quote(name)} is a running total, so its differences were taken"
    if rules.running_total or name in column.marked_totals:
        report.note(text)
    else:
        report.warn(f"{text} (running_total= settles this)")
    starts, use, lines, step = registers.differences(name, utc, values[:, 0], lines, rules.max_gap, report)
    return replace(column, utc=starts, values=use[:, None], lines=lines, ending=False, step=step)


def _beside_register(column: Columns, rules: Rules, report: Report) -> Columns | None:
    """The use since the last reading is stamped at its end, and may be left empty where there was none."""
    if not column.registers or (rules.stamps_given and not column.ending):
        return None
    column = column.rows(np.argsort(column.utc, kind="stable"))
    for register in column.registers:
        if (use := registers.use_since_last(column.values[:, 0], register)) is not None:
            report.note("each value is the use since the reading before, as the running total beside it shows")
            column = replace(column, values=use[:, None], ending=True)
            return column.rows(np.arange(int(np.isnan(use[0])), len(use)))
    return None


def _at_longer_step(column: Columns, report: Report) -> Columns | None:
    """An hourly column beside one of quarter hours fills every fourth row."""
    filled = ~np.isnan(column.values[:, 0])
    if column.step or not 3 <= filled.sum() <= len(filled) / 2 + 1:
        return None
    times = np.unique(column.utc[filled])
    step = usual_step(times)
    if step <= usual_step(np.sort(column.utc)) or DAY % step or (np.diff(times) % step).any():
        return None
    report.note(f"column {quote(next(iter(column.units)))} has a value every {step_text(step)}, which is its step")
    return column.rows(filled)


def _grid(columns: Columns, rules: Rules, report: Report, *, were_totals: bool = False) -> Piece:
    units = {
        name: unit or assumed_unit(name, columns.step or round_step(np.sort(columns.utc)), were_totals, report)
        for name, unit in columns.units.items()
    }
    grid = make_grid(
        columns.utc,
        columns.values / [unit.divisor for unit in units.values()],
        columns.lines,
        columns.zone,
        report,
        max_gap=rules.max_gap,
        step=columns.step,
        ending=columns.ending,
        per_interval=[unit.per_interval for unit in units.values()],
    )
    return grid, units


def join(pieces: list[Piece], report: Report) -> Piece:
    """All pieces on one grid, whose step divides each of theirs."""
    if len(pieces) == 1:
        return pieces[0]
    grids = [grid for grid, _ in pieces]
    first = min(grid.index[0] for grid in grids)
    delays = [int((grid.index[0] - first).total_seconds()) for grid in grids]
    step = int(np.gcd.reduce([*delays, *(grid.step for grid in grids)]))
    size = max(delay + grid.step * len(grid.index) for delay, grid in zip(delays, grids, strict=True)) // step
    units = {name: unit for _, own in pieces for name, unit in own.items()}
    report.check_steps(size, len(units))
    if any(grid.step != step for grid in grids):
        report.warn(f"the columns have different steps, and all were split into steps of {step_text(step)}")
    blocks = []
    for delay, grid in zip(delays, grids, strict=True):
        split = np.repeat(grid.values, grid.step // step, axis=0)
        blocks.append(
            np.pad(split, ((delay // step, size - delay // step - len(split)), (0, 0)), constant_values=np.nan)
        )
    values = np.hstack(blocks)
    index = pd.date_range(first, periods=size, freq=step_text(step))
    return Grid(index, values, step, sum(grid.filled for grid in grids), int(np.isnan(values).sum())), units
