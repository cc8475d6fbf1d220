"""From JSON to a table: records, rows or parallel arrays, however deep they stand in it."""

import json
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from ....core.errors import BadInput
from ..cells import Cells
from ..limits import check_shape
from ..times.dates import looks_like_date
from .header import unique_names

_INSIDE = "\x1f"  # joins the keys of a path, which may have dots of their own


def read_json(name: str, text: str) -> Cells:
    """Read the longest table in JSON text, or in text with one JSON record on each line."""
    try:
        return json_cells(name, json.loads(text))
    except json.JSONDecodeError as error:
        if error.msg == "Extra data" and error.lineno > 1:  # a record on each line
            return read_json(name, f"[{','.join(filter(str.strip, text.splitlines()))}]")
        raise BadInput(
            f"{name}, line {error.lineno}: This is not valid JSON ({error.msg}). Download it again."
        ) from None


def json_cells(name: str, content: Any) -> Cells:
    """Return the longest table in parsed JSON, with the UTC offset that is stated around it."""
    tables = list(_tables(content, {}))
    named = [one for one in tables if not isinstance(one[0].columns, pd.RangeIndex)]
    found = max(named or tables, key=lambda table: len(table[0]), default=None)
    if found is None:
        raise BadInput(
            f"{name}: There is no list of records, and no arrays of times and values, in "
            f"{json.dumps(content)[:150]}. Check what was downloaded."
        )
    table, around = found
    table = _flattened(name, table) if named else table.rename(columns=lambda _: "")
    check_shape(name, *table.shape)
    table = table.set_axis(unique_names(_short_names(list(map(str, table.columns)))), axis=1)
    table.index = pd.RangeIndex(1, len(table) + 1)
    offset, ends = around.get("utc_offset_seconds"), None
    offset = None if offset is None else round(float(offset))
    if around.get("frequency") == "hourly" and "period" in table:  # the EIA's envelope
        offset, ends = 0, True
    cells = Cells(name, table, "record", offset=offset, ends=ends)
    if sum(len(other) == len(table) > 1 for other, _ in named or tables) > 1:
        cells.findings.doubts.append(f"{name}: Of several tables of one length, the first is read.")
    return cells


def _tables(node: Any, around: dict[str, Any]) -> Iterator[tuple[pd.DataFrame, dict[str, Any]]]:
    """Each table, with the keys of the objects around it."""
    if _is_records(node):
        yield pd.DataFrame(node), around
        if len(node) == 1:
            yield from _tables(node[0], around)
    elif isinstance(node, list) and node and all(map(_is_column, node)):
        yield pd.DataFrame(node), around
    elif isinstance(node, dict) and len(node) > 1 and all(map(looks_like_date, node)):
        yield pd.DataFrame({"time": list(node), "value": list(node.values())}), around
    elif isinstance(node, dict):
        arrays = {key: value for key, value in node.items() if _is_column(value)}
        if len(arrays) > 1 and len(set(map(len, arrays.values()))) == 1:
            yield pd.DataFrame(arrays), around | node
        for child in node.values():
            yield from _tables(child, around | node)


def _flattened(name: str, table: pd.DataFrame) -> pd.DataFrame:
    """Give each key of an inner object a column, and each record of an inner list a row."""
    check_shape(name, *table.shape)
    for key in table.columns[table.dtypes == np.dtype(object)]:
        cells = table[key]
        records = cells.map(lambda cell: len(cell) if _is_records(cell) else 0).sum()
        if records >= 2 * len(table):
            check_shape(name, records, table.shape[1])
            return _flattened(name, table.explode(key, ignore_index=True))
        if any(isinstance(cell, dict) and cell for cell in cells):
            inner = pd.DataFrame([cell if isinstance(cell, dict) else {} for cell in cells])
            inner = inner.add_prefix(f"{key}{_INSIDE}")
            return _flattened(name, table.drop(columns=key).join(inner))
    return table


def _short_names(paths: list[str]) -> list[str]:
    """Each column's own key, or its path with dots if another column has that key too."""
    keys = [path.rpartition(_INSIDE)[2] for path in paths]
    return [
        key if keys.count(key) == 1 else path.replace(_INSIDE, ".")
        for key, path in zip(keys, paths, strict=True)
    ]


def _is_records(node: Any) -> bool:
    return isinstance(node, list) and bool(node) and all(isinstance(item, dict) for item in node)


def _is_column(node: Any) -> bool:
    return isinstance(node, list) and not any(isinstance(item, dict | list) for item in node)
