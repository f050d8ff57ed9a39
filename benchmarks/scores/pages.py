"""What the scripts that fill the manual's tables share."""

import sys
from pathlib import Path

from tariffgym.files import write_text

ROOT = Path(__file__).resolve().parents[2]


def table(header: list[str], rows: list[list[str]]) -> str:
    lines = [header, ["---", *["--:"] * (len(header) - 1)], *rows]
    return "".join(f"| {' | '.join(line)} |\n" for line in lines)


def write_tables(page: Path, name: str, parts: list[str]) -> None:
    """Replace what stands between the page's two comments with that name."""
    begin, end = f"<!-- table of {name} -->\n", f"<!-- end of {name} -->\n"
    before, _, rest = page.read_text(encoding="utf-8").partition(begin)
    if end not in rest:
        sys.exit(f"{page} needs the lines {begin.strip()} and {end.strip()}, between which the table goes")
    write_text(page, "\n".join([before + begin, *parts, rest[rest.index(end) :]]))
