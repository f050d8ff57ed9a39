"""What the scripts that fill the manual's tables share."""

import json
import os
import subprocess
import sys
import time
from pathlib import Path
from typing import Any

from tariffgym.files import write_text

BEGIN, END = "<!-- tables -->\n", "<!-- end of tables -->\n"


def tariffgym(*arguments: Any) -> dict[str, Any]:
    """Each process keeps to one core, so that times do not depend on --jobs."""
    command = [sys.executable, "-m", "tariffgym", *map(str, arguments), "--json"]
    threads = dict.fromkeys(("NUMBA_NUM_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")
    sys.stderr.write(f"{time.strftime('%H:%M')} {' '.join(command[2:])}\n")  # one write, as threads share the stream
    done = subprocess.run(command, stdout=subprocess.PIPE, text=True, env=os.environ | threads, check=False)
    if done.returncode:
        sys.exit(f"tariffgym {arguments[0]} {arguments[1]} failed; the same command goes on from here")
    return json.loads(done.stdout)


def table(header: list[str], rows: list[list[str]]) -> str:
    lines = [header, ["---", *["--:"] * (len(header) - 1)], *rows]
    return "".join(f"| {' | '.join(line)} |\n" for line in lines)


def around_tables(page: Path) -> tuple[str, str]:
    before, _, rest = (page.read_text(encoding="utf-8") if page.is_file() else "").partition(BEGIN)
    if END not in rest:
        sys.exit(f"{page} needs the lines {BEGIN.strip()} and {END.strip()}, between which the tables go")
    return before + BEGIN, rest[rest.index(END) :]


def write_tables(page: Path, parts: list[str]) -> None:
    before, after = around_tables(page)
    write_text(page, "\n".join([before, *parts, after]))
