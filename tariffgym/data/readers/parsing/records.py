"""JSON lists of records, such as ACN-Data's, and pandas frames."""

import json
import re
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from tariffgym.data.readers.parsing.stamps import read_stamps, stamp_kind
from tariffgym.data.readers.parsing.table import Table, check_size, typed_column, unique_names
from tariffgym.data.readers.report import Report, quote, quote_all
from tariffgym.data.readers.zones import DAY
from tariffgym.typed import plain

_CLOSERS = {ord("["): b"]", ord("{"): b"}"}
_MOST_LISTS = 50


def read_records(content: bytes, report: Report, times: int) -> Table:
    """A list of objects: bare, one to a line, or anywhere within other objects and lists.

    The data is the outermost list whose records have as many `times` as are needed. Around it may be months, and
    within it details.
    """
    lists: dict[tuple[str, ...], list[dict[str, Any]]] = defaultdict(list)
    try:
        _collect(_document(content, report), (), lists)
    except json.JSONDecodeError as error:
        raise report.error(f"is not valid JSON ({error.msg}); correct it, or download it again", error.lineno) from None
    except RecursionError, ValueError:
        raise report.error("is JSON that is nested too deeply, or has a number that is too long") from None
    if not lists:
        raise report.error("is JSON that holds no list of records; export the data as CSV")
    report.row_word = "record"
    places = sorted(lists, key=len)[:_MOST_LISTS]
    samples = {place: lists[place][:: len(lists[place]) // 100 + 1] for place in places}
    ranks = {place: (min(times, _times_in(samples[place], report)), -len(place), "_items" in place) for place in places}
    best = [place for place in places if ranks[place] == max(ranks.values())]
    names = [".".join(place) for place in best]
    if len(best) > 1:
        raise report.error(f"is JSON with several lists of records, {quote_all(names)}; give each a file")
    if len(best[0]) > 1:
        report.note(f"the records are those under {quote(names[0])}")
    return _table(lists[best[0]], report)


def _document(content: bytes, report: Report) -> Any:
    try:
        return json.loads(content)
    except json.JSONDecodeError as error:
        if error.msg == "Extra data" and content.partition(b"\n")[0].rstrip().endswith(b"}"):
            return json.loads(b"[" + b",\n".join(line for line in content.splitlines() if line.strip()) + b"]")
        # ACN-Data's web download stops after its last record.
        content, unclosed = content.rstrip(b", \t\n"), []
        for mark in re.sub(rb'"(?:[^"\\]++|\\.)*+"?|[^][{}"]+', b"", content):
            if mark in _CLOSERS:
                unclosed.append(_CLOSERS[mark])
            elif unclosed:
                unclosed.pop()
        if not content.endswith(b"}") or unclosed[-1:] != [b"]"]:
            raise
        report.warn("the list of records is never closed, and was read up to its last; check that none is missing")
        return json.loads(content + b"".join(reversed(unclosed)))


def _collect(value: Any, place: tuple[str, ...], lists: dict[tuple[str, ...], list[dict[str, Any]]]) -> None:
    """Gather the records of all lists by the keys that lead to them. Keys such as "2024-05" count as one."""
    if isinstance(value, list) and value and all(isinstance(record, dict) for record in value):
        lists[place] += map(_flat, value)
    for key, inner in value.items() if isinstance(value, dict) else ((None, inner) for inner in value):
        if isinstance(inner, dict | list):
            _collect(inner, place if key is None else (*place, re.sub(r"\d+", "*", key)), lists)


def _flat(record: dict[str, Any], prefix: str = "") -> dict[str, Any]:
    """The fields of objects within a record become its own, with names like "energy.kwh"."""
    fields: dict[str, Any] = {}
    for key, value in record.items():
        fields |= _flat(value, f"{prefix}{key}.") if isinstance(value, dict) else {prefix + key: value}
    return fields


def _times_in(records: list[dict[str, Any]], report: Report) -> int:
    """How many fields have times of day, or the durations that go with them. The bounds of whole days do not count."""
    table = _table(records, report)
    stamped = [name for name in table.columns if stamp_kind(table, name, timely=True) in ("datetime", "time")]
    seconds = [read_stamps(table, name, None).seconds for name in stamped]
    found = sum(bool(((times > 0) & (times < DAY - 60)).any()) for times in seconds)
    return found and found + sum("duration" in name.lower() for name in table.columns)


def _table(records: list[dict[str, Any]], report: Report) -> Table:
    keys = list(dict.fromkeys(key for record in records for key in record))
    check_size(len(records), len(keys), report)
    columns = [_column([record.get(key) for record in records]) for key in keys]
    return Table(dict(zip(unique_names(keys), columns, strict=True)), np.arange(1, len(records) + 1), report)


def frame_table(frame: pd.DataFrame, report: Report) -> Table:
    """A frame's rows are numbered by position, from 0."""
    if any(name is not None and name not in frame.columns for name in frame.index.names):
        frame = frame.reset_index()
    check_size(len(frame), len(frame.columns), report)
    columns = [
        _column(column.astype(object).where(column.notna(), None).tolist())
        if column.dtype.kind not in "Mf"
        else typed_column(pa.chunked_array([pa.array(column)]))
        for _, column in frame.items()
    ]
    names = unique_names([str(name) for name in frame.columns])
    return Table(dict(zip(names, columns, strict=True)), np.arange(len(frame)), report)


def _column(values: Sequence[Any]) -> pa.ChunkedArray:
    if all(value is None or isinstance(value, float) for value in values):
        return pa.chunked_array([pa.array(values, pa.float64())])
    texts = ["" if value is None or isinstance(value, list | dict) else plain(str(value)).strip() for value in values]
    return pa.chunked_array([pa.array([text.encode(errors="replace") for text in texts], pa.string())])
