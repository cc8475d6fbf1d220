"""From JSON to a table: records, rows or parallel arrays, however deep they stand in it."""

import json
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ....core.errors import BadInput, suggest
from ..cells import Cells, folded, words
from ..limits import check_shape
from ..times.dates import looks_like_date
from .header import TIME_WORDS, unique_names

_INSIDE = "\x1f"  # joins the keys of a path, which may have dots of their own


class _Table(NamedTuple):
    rows: pd.DataFrame
    path: str
    around: dict[str, Any]
    """The keys of the objects that it stands in."""


def read_json(name: str, text: str, sheet: str | None = None) -> Cells:
    """Read a table in JSON text, or in text with one JSON record on each line."""
    try:
        return json_cells(name, json.loads(text), sheet)
    except json.JSONDecodeError as error:
        if error.msg == "Extra data" and error.lineno > 1:  # a record on each line
            return read_json(name, f"[{','.join(filter(str.strip, text.splitlines()))}]", sheet)
        raise BadInput(
            f"{name}, line {error.lineno}: This is not valid JSON ({error.msg}). Download it again."
        ) from None


def json_cells(name: str, content: Any, sheet: str | None = None) -> Cells:
    """Return the table under the key `sheet` in parsed JSON, or else the longest with times."""
    if not (tables := [one for one in _tables(content, "", {}) if len(one.rows.columns)]):
        raise BadInput(
            f"{name}: There is no list of records, and no arrays of times and values, in "
            f"{json.dumps(content)[:150]}. Check what was downloaded."
        )
    tables = [one for one in tables if _has_times(name, one.rows)] or tables
    tables.sort(key=lambda one: (isinstance(one.rows.columns, pd.RangeIndex), -len(one.rows)))
    keys = _short_names([one.path for one in tables])
    places = [i for i, key in enumerate(keys) if sheet is None or folded(key) == folded(sheet)]
    if not places:
        remedy = suggest(str(sheet), keys) if any(keys) else "Remove `sheet`."
        raise BadInput(f"{name}: There is no table under the key {sheet!r}. {remedy}")
    table, path, around = tables[places[0]]
    others = [
        keys[i]
        for i in places[1:]
        if 2 * len(tables[i].rows) >= len(table) and not tables[i].path.startswith(path + _INSIDE)
    ]
    table = _flattened(name, table)
    check_shape(name, *table.shape)
    names = _short_names([key if isinstance(key, str) else "" for key in table.columns])
    table = table.set_axis(unique_names(names), axis=1).set_axis(range(1, len(table) + 1))
    offset, ends = around.get("utc_offset_seconds"), None
    offset = None if offset is None else round(float(offset))
    if around.get("frequency") == "hourly" and "period" in table:  # the EIA's envelope
        offset, ends = 0, True
    cells = Cells(name, table, "record", offset=offset, ends=ends)
    if others:
        return cells.assuming(
            f"Only the table under the key {keys[0]!r} is read. For another, such as "
            f"{others[0]!r}, set `sheet` to its key."
        )
    return cells


def _tables(node: Any, path: str, around: dict[str, Any]) -> Iterator[_Table]:
    if _is_records(node):
        yield _Table(pd.DataFrame(node), path, around)
        if len(node) == 1:
            yield from _tables(node[0], path, around)
    elif isinstance(node, list) and node and all(map(_is_column, node)):
        yield _Table(_named_rows(node, around), path, around)
    elif isinstance(node, dict) and _is_keyed_by_time(node):
        yield _Table(pd.DataFrame({"time": list(node), "value": list(node.values())}), path, around)
    elif isinstance(node, dict) and node and all(map(_is_keyed_by_time, node.values())):
        yield _Table(pd.DataFrame(node).reset_index(names="time"), path, around)
    elif isinstance(node, dict):
        arrays = {key: value for key, value in node.items() if _is_column(value)}
        if len(arrays) == 1 and len(times := next(iter(arrays.values()))) > 1:
            arrays = {key: value for key, value in _arrays(node, "") if len(value) == len(times)}
        if len(arrays) > 1 and len(set(map(len, arrays.values()))) == 1:
            yield _Table(pd.DataFrame(arrays), path, around | node)
        for key, child in node.items():
            yield from _tables(child, f"{path}{_INSIDE}{key}", around | node)


def _named_rows(rows: list[list], around: dict[str, Any]) -> pd.DataFrame:
    """A table of rows, with the names of its columns and its index if they stand beside it."""
    table, names, index = pd.DataFrame(rows), around.get("columns"), around.get("index")
    if isinstance(names, list) and len(names) == table.shape[1] and _is_column(names):
        table = table.set_axis(unique_names(list(map(str, names))), axis=1)
    is_timed = isinstance(index, list) and len(index) == len(rows) and _is_time(str(index[0]))
    return table.assign(index=index) if is_timed else table


def _arrays(node: Any, path: str) -> Iterator[tuple[str, list]]:
    """Each array at any depth, with its path. In a list of objects, their first text names each."""
    if _is_column(node):
        yield path, node
    elif isinstance(node, dict):
        for key, child in node.items():
            yield from _arrays(child, f"{path}{_INSIDE}{key}")
    elif _is_records(node):
        for place, record in enumerate(node, start=1):
            label = next((cell for cell in record.values() if isinstance(cell, str)), place)
            yield from _arrays(record, f"{_INSIDE}{label}" if len(node) > 1 else path)


def _has_times(name: str, table: pd.DataFrame) -> bool:
    first = _flattened(name, table.head(1)).head(1)
    named = any(words(str(key)) & TIME_WORDS for key in first.columns)
    return named or any(_is_time(str(cell)) for cell in first.to_numpy(object).ravel())


def _is_time(cell: str) -> bool:
    return looks_like_date(cell) or bool(re.fullmatch(r"[12]\d{7,12}(\.\d+)?", cell))


def _is_keyed_by_time(node: Any) -> bool:
    return isinstance(node, dict) and len(node) > 1 and all(map(_is_time, node))


def _flattened(name: str, table: pd.DataFrame) -> pd.DataFrame:
    """Give each key of an inner object a column, and each record of an inner list a row."""
    check_shape(name, *table.shape)
    for key in table.columns[table.dtypes == np.dtype(object)]:
        cells = table[key]
        records = sum(len(cell) for cell in cells if _is_records(cell))
        if records >= 2 * len(table):
            check_shape(name, records, table.shape[1])
            return _flattened(name, table.explode(key, ignore_index=True))
        if any(isinstance(cell, dict) and cell for cell in cells):
            inner = pd.DataFrame([cell if isinstance(cell, dict) else {} for cell in cells])
            inner = inner.add_prefix(f"{key}{_INSIDE}")
            return _flattened(name, table.drop(columns=key).join(inner))
    return table


def _short_names(paths: list[str]) -> list[str]:
    """Each path's last key, or all its keys with dots if another path ends in that key too."""
    keys = [path.rpartition(_INSIDE)[2] for path in paths]
    return [
        key if keys.count(key) == 1 else path.replace(_INSIDE, ".").lstrip(".")
        for key, path in zip(keys, paths, strict=True)
    ]


def _is_records(node: Any) -> bool:
    return isinstance(node, list) and bool(node) and all(isinstance(item, dict) for item in node)


def _is_column(node: Any) -> bool:
    return isinstance(node, list) and not any(isinstance(item, dict | list) for item in node)
