"""Tables as CSV that is safe to open in a spreadsheet."""

import os
from typing import Any

import pandas as pd

from tariffgym.files import write_text


def _as_text(value: Any) -> Any:
    """A spreadsheet runs a cell that begins like a formula; a leading apostrophe keeps it text."""
    formula = isinstance(value, str) and (value.lstrip().startswith(("=", "+", "-", "@")) or value[:1] in ("\t", "\r"))
    return f"'{value}" if formula else value


def write_csv(table: pd.DataFrame, path: str | os.PathLike[str]) -> None:
    words = {name: table[name].map(_as_text) for name in table.select_dtypes(["object", "string"])}
    write_text(path, table.assign(**words).rename(columns=_as_text).to_csv(index=False))
