"""Telling file formats apart by their content."""

import os
import re

import numpy as np
import pyarrow as pa

from tariffgym.data.readers import limits
from tariffgym.data.readers.parsing.delimited import read_delimited
from tariffgym.data.readers.parsing.greenbutton import read_green_button
from tariffgym.data.readers.parsing.records import read_records
from tariffgym.data.readers.parsing.table import Table, check_size, typed_column, unique_names
from tariffgym.data.readers.parsing.workbook import read_workbook
from tariffgym.data.readers.report import Report, quote
from tariffgym.data.readers.text import read_bytes, to_utf8
from tariffgym.data.readers.zones import get_zone

_CHOICES = {
    "stamps": ("start", "end"),
    "dayfirst": (True, False),
    "decimal": (".", ","),
    "running_total": (True, False),
    "summer_time": (True, False),
}


def check_choices(report: Report, **arguments: object) -> None:
    for name, value in arguments.items():
        if name in _CHOICES and value is not None and value not in _CHOICES[name]:
            raise report.error(f"{name}={value!r} is not known; use {' or '.join(map(repr, _CHOICES[name]))}")


def load_tables(
    path: str | os.PathLike[str], report: Report, encoding: str | None, sheet: str | None, times: int = 1
) -> list[Table]:
    """One table, or one for each channel of a format that keeps them apart. A row should have so many `times`."""
    content = read_bytes(path)
    if content.startswith(b"PK\x03\x04"):
        return read_workbook(content, sheet, report)
    if sheet is not None:
        raise report.error("is not a workbook, so has no sheets; leave out sheet=")
    if content.startswith(b"PAR1"):
        return [_read_parquet(content, report)]
    if declared := re.match(rb"\s*<\?xml[^>]{0,80}encoding=[\"']((?!utf-?16)[\w-]+)", content, re.I):
        encoding = encoding or declared[1].decode()
    content = to_utf8(content, encoding, report)
    if re.match(rb"\s*<(?:!doctype html|html|table)", content, re.I):
        raise report.error("is a web page, not data; download it again, or open it in a spreadsheet and save it as CSV")
    if re.match(rb"\s*<(?:[?!]|[\w:]+\s+xmlns|(?:\w+:)?(?:feed|entry)\b)", content):
        return [read_green_button(content, report)]
    if re.match(rb"\s*(?:\{|\[\s*[{\]])", content):
        return [read_records(content, report, times)]
    return read_delimited(content, report)


def _read_parquet(content: bytes, report: Report) -> Table:
    import pyarrow.parquet as pq

    report.row_word = "row"
    try:
        meta = pq.read_metadata(pa.BufferReader(content))
        check_size(meta.num_rows, meta.num_columns, report)
        # Text is read as a dictionary first, since a long string repeated in every row packs to nothing.
        unpacked = sum(meta.row_group(group).total_byte_size for group in range(meta.num_row_groups))
        if unpacked <= limits.MAX_FILE_BYTES:
            flat = [field.name for field in meta.schema.to_arrow_schema() if not pa.types.is_nested(field.type)]
            stored = pq.ParquetFile(pa.BufferReader(content), read_dictionary=flat).read(flat, use_threads=False)
            unpacked = sum(_text_bytes(chunk) for column in stored.columns for chunk in column.chunks)
        if unpacked > limits.MAX_FILE_BYTES:
            raise report.error(f"unpacks to more than the limit of {limits.MAX_FILE_BYTES / 2**20:,.0f} MiB; split it")
    except (pa.ArrowException, OSError) as error:
        raise report.error(f"is not a readable Parquet file ({quote(error)}); write it again") from error
    names = unique_names([re.sub(r"__index_level_\d+__", "index", name) for name in stored.column_names])
    columns = dict(zip(names, map(typed_column, stored.columns), strict=True))
    zone = next((column.type.tz for column in columns.values() if getattr(column.type, "tz", None)), None)
    zone = get_zone("UTC" + zone if zone and zone[0] in "+-" else zone)
    return Table(columns, np.arange(1, stored.num_rows + 1), report, zone=zone)


def _text_bytes(chunk: pa.Array) -> int:
    import pyarrow.compute as pc

    if not pa.types.is_dictionary(chunk.type):
        return 0
    return int(pc.sum(pc.binary_length(chunk.dictionary).take(chunk.indices)).as_py() or 0)
