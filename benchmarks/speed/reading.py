"""How the time and memory of `read_series` grow with a file's length.

    python benchmarks/speed/reading.py [--years 1 10]

Each file holds 1-minute readings on a local clock, and is read in a process of its own so that peak memory is that
of one read. Times are also given as ratios within the run, which hold from machine to machine better than seconds do.
Memory is measured on Linux and macOS only.
"""

import argparse
import multiprocessing
import resource
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd

from tariffgym.data.readers.series import read_series

ZONE = "Europe/Paris"
# The header, the spelling of a date, the separator and the decimal mark.
STYLES = {
    "ISO, commas": ("time,Load (kW)", "%Y-%m-%d", ",", "."),
    "European, semicolons": ("Datum;Verbrauch (kWh)", "%d.%m.%Y", ";", ","),
}


def write_file(path: Path, style: str, years: int) -> None:
    header, date_format, separator, decimal = STYLES[style]
    random = np.random.default_rng(0)
    with path.open("w", encoding="utf-8") as file:
        file.write(header + "\n")
        for day in pd.date_range("2010-01-01", f"{2010 + years}-01-01", inclusive="left"):
            ends = [(day + pd.Timedelta(days=days)).tz_localize(ZONE) for days in (0, 1)]
            minutes = pd.date_range(*ends, freq="min", inclusive="left")
            date = day.strftime(date_format)
            for hour, minute, value in zip(
                minutes.hour, minutes.minute, random.gamma(2, 20, len(minutes)), strict=True
            ):
                file.write(f"{date} {hour:02}:{minute:02}:00{separator}{f'{value:.3f}'.replace('.', decimal)}\n")


def measure(path: Path) -> tuple[int, float, float]:
    """Rows, CPU seconds and the process's peak memory in MB."""
    began = time.process_time()
    rows = len(read_series(path, timezone=ZONE))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return rows, time.process_time() - began, peak / 1e6


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--years", type=int, nargs="+", default=[1, 10])
    lengths = parser.parse_args().years
    print("| File | Years | Rows | MB on disk | CPU s | Time per row, against the first | Peak MB |")
    print("|---|---|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "load.csv"
        for style in STYLES:
            per_row = []
            for years in lengths:
                write_file(path, style, years)
                with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
                    rows, seconds, peak = pool.submit(measure, path).result()
                per_row.append(seconds / rows)
                cells = [style, years, f"{rows:,}", f"{path.stat().st_size / 1e6:.0f}", f"{seconds:.1f}"]
                cells += [f"{per_row[-1] / per_row[0]:.2f}", f"{peak:.0f}"]
                print("| " + " | ".join(map(str, cells)) + " |", flush=True)


if __name__ == "__main__":
    main()
