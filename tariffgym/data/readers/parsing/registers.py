"""A meter's running total: knowing one, and turning it into the use in each interval."""

import numpy as np

from tariffgym.data.readers.clock import clock_slips
from tariffgym.data.readers.grid import round_step
from tariffgym.data.readers.parsing import words
from tariffgym.data.readers.parsing.numbers import is_numeric, parse_numbers
from tariffgym.data.readers.parsing.table import Table
from tariffgym.data.readers.report import Report, count, quote
from tariffgym.data.readers.zones import DAY, HOUR

_MOST_NEIGHBOURS = 12
_JUMP = 200
"""A rise this many times as fast as nearly all others is another meter's reading, not use."""


def never_falls(readings: np.ndarray) -> bool:
    """For readings in order of time, with no NaN."""
    return len(readings) > 1 and readings[-1] > 0 and not (np.diff(readings) < 0).any()


def climbs(readings: np.ndarray) -> bool:
    """Whether readings can only be a running total. Use falls about as often as it rises; a total only at a reset."""
    changes = np.diff(readings)
    rises = changes[changes > 0]
    if not len(rises) or readings.min() < 0:
        return False
    if np.ptp(rises) < 1e-6 * rises[0] and readings.max() < 1000:  # an even ramp is somebody's test
        return False
    falls = int(np.count_nonzero(changes < 0))
    if np.median(readings[readings > 0]) / 100 > np.median(rises) and len(readings) > 5:
        enough = len(rises) >= 5 or (len(readings) >= 24 and rises.max() < readings.max() / 100)
        return enough and len(rises) >= 6 * falls and _are_resets(readings)
    return len(rises) >= max(20, 6 * falls) and _are_resets(readings)


def _are_resets(readings: np.ndarray) -> bool:
    """Whether the falls are deep, but for a rare one."""
    shallow = (readings[1:] < readings[:-1]) & (readings[1:] > readings[:-1] / 2)
    return bool(50 * shallow.sum() <= (readings[1:] > readings[:-1]).sum())


def neighbours(table: Table, used: set[str]) -> list[np.ndarray]:
    """The file's other columns that may be running totals, judged by a sample, as numbers."""
    found = []
    for name in [name for name in table.columns if name not in used and is_numeric(table, name)][:_MOST_NEIGHBOURS]:
        mark = "," if any("," in cell[-4:] for cell in table.sample(name)) else "."
        sample = parse_numbers(table.sampled(name), name, mark, strict=False)
        uneven = len(np.unique(np.diff(sample).round(6))) > 1  # unlike a count of rows
        rising = any(climbs(readings) or (uneven and never_falls(readings)) for readings in (sample, sample[::-1]))
        if rising or words.names_register(name):
            found.append(parse_numbers(table, name, mark, strict=False))
    return found


def use_since_last(use: np.ndarray, register: np.ndarray) -> np.ndarray | None:
    """If `use` is how far the register moved since the row before: the use, with 0 where it stood still."""
    moved = np.diff(register, prepend=np.nan)
    both = (use > 0) & ~np.isnan(moved)
    ahead = np.append(moved[1:], np.nan)
    fits, fits_ahead = (np.isclose(use[both], rise[both], rtol=0.01, atol=0.0015).sum() for rise in (moved, ahead))
    if fits < max(3, 0.9 * both.sum()) or fits <= fits_ahead:
        return None
    return np.where(np.isnan(use) & (moved == 0), 0, use)


def differences(
    name: str, utc: np.ndarray, readings: np.ndarray, lines: np.ndarray, max_gap: int, report: Report
) -> tuple[np.ndarray, np.ndarray, np.ndarray, int]:
    """From readings in order of time: even intervals' starts, the use in each, their lines, and their length.

    The use between two readings is spread evenly, unless they are over `max_gap` apart or the meter was reset.
    """
    if len(utc) < 2:
        raise report.error(f"column {quote(name)} is a running total, and one reading shows no use")
    step = round_step(utc)
    if step > 7 * DAY:
        raise report.error(f"its readings are {step / DAY:.0f} days apart; interval data (hourly, say) is needed")
    two_way = not _are_resets(readings)  # a net register runs backwards on export
    sound = ~_glitches(readings) | two_way
    _tell(report, name, "dips or leaps and comes back", "such readings were left out", lines[~sound])
    utc, readings, lines = utc[sound], readings[sound], lines[sound]
    gaps = np.diff(utc)
    use = np.diff(readings) if two_way else _rises(name, readings, gaps, lines, report)
    unknown = np.isnan(use) | (gaps > max_gap + 1.1 * step)
    if spread := np.count_nonzero(~unknown & (gaps > 1.5 * step)):
        report.warn(f"spread the use evenly over {count(spread, 'gap')} between readings")

    if clock_slips(gaps, step) is not None:  # local days are whole hours, but not all equally many
        step = int(np.gcd(step, HOUR))
    grain = min(step, 900)  # every zone is a whole number of quarter hours from UTC
    first = int(utc[0]) if not (gaps % step).any() else -((step // 10 - int(utc[0])) // grain) * grain
    report.check_steps(int(utc[-1] - first) // step)
    edges = np.arange(first, utc[-1] + step // 10 + 1, step)

    def in_each_step(amounts: np.ndarray) -> np.ndarray:
        return np.diff(np.interp(edges, utc, np.concatenate([[0], np.cumsum(amounts)])))

    use = np.round(in_each_step(np.nan_to_num(use)), 9)
    use[in_each_step(gaps * unknown) > step / 10] = np.nan
    return edges[:-1], use, lines[np.searchsorted(utc, edges[:-1]).clip(0, len(utc) - 1)], step


def _glitches(readings: np.ndarray) -> np.ndarray:
    """Zeros after which the total goes on where it was, and single readings out of line with both neighbours."""
    places = np.arange(len(readings))
    counted = readings != 0
    before = np.maximum.accumulate(np.where(counted, places, 0))
    after = np.minimum.accumulate(np.where(counted, places, len(readings) - 1)[::-1])[::-1]
    wrong = ~counted & (readings[before] > 0) & (readings[after] >= readings[before])
    earlier, now, later = readings[:-2], readings[1:-1], readings[2:]
    dips = (now < earlier) & (later >= earlier)
    leaps = (now > later) & (later >= earlier) & (earlier > 0)
    wrong[1:-1] |= dips | (leaps & ~np.append(dips[1:], False))
    return wrong


def _rises(name: str, readings: np.ndarray, gaps: np.ndarray, lines: np.ndarray, report: Report) -> np.ndarray:
    """From each reading to the next. A roll-over is counted through; across a reset the use is unknown."""
    rises = np.diff(readings)
    rates = (rises / gaps)[rises > 0]
    brisk = gaps * (np.quantile(rates, 0.9, method="lower") if len(rates) else 0)
    dial = 10 ** np.ceil(np.log10(np.maximum(readings[:-1], 1)))
    rolled = (rises < -0.9 * dial) & (rises + dial <= 10 * brisk) & (dial > 100 * brisk)
    rises = np.where(rolled, rises + dial, rises)
    reset = (rises < 0) | ((rises > _JUMP * brisk) & (rises > readings[:-1] / 100))
    _tell(report, name, "rolls over", "the use was counted through", lines[1:][rolled])
    _tell(report, name, "is reset, or its meter changed,", "the use across that is unknown", lines[1:][reset])
    return np.where(reset, np.nan, rises)


def _tell(report: Report, name: str, event: str, result: str, lines: np.ndarray) -> None:
    if len(lines):
        more = f" and {count(len(lines) - 1, 'more time')}" * (len(lines) > 1)
        report.warn(f"{quote(name)} {event} on {report.row_word} {lines[0]}{more}, and {result}")
