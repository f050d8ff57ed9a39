"""How long `tariffgym size` takes for three batteries on a year at 15 minutes, with its default options.

It needs the measured data of a steel works. Nothing is taken from the cache of
results, but Numba's cache is used, so a first run also pays for compiling. With --ratchet, the demand charge looks back
at earlier months, and the year is played in one piece.
"""

import argparse
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

SCENARIO = """
format = 1
timezone = "Asia/Seoul"
currency = "EUR"
start = 2018-01-02
end = 2019-01-01
step = "15min"

[tariffs.grid]
charges = [
    {{ kind = "energy", price = 0.13 }},
    {{ kind = "energy", price = 0.05, name = "on-peak energy", days = ["weekdays"], hours = ["12:00-18:00"] }},
    {{ kind = "demand", price = 18.0{ratchet} }},
]

[sites.works]
tariff = "grid"
load = {{ measured = "steel/works" }}
"""
FLAGS = "--battery 50,100,200 --cost 300 --cost-per-kw 200 --capacity-loss 0.02 --years 15 --no-cache"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--ratchet", action="store_true")
    ratchet = ", ratchet = 0.7" if parser.parse_args().ratchet else ""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "works.toml")
        path.write_text(SCENARIO.format(ratchet=ratchet))
        began = time.perf_counter()
        subprocess.run([sys.executable, "-m", "tariffgym", "size", str(path), *FLAGS.split()], check=True)
    used = resource.getrusage(resource.RUSAGE_CHILDREN)
    print(
        f"{time.perf_counter() - began:.0f} s on the clock, and {used.ru_utime + used.ru_stime:.0f} s of processor time"
    )


if __name__ == "__main__":
    main()
