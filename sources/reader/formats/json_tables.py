"""From JSON to a table: a list of records, or parallel arrays, wherever they stand in it."""

import json
from collections.abc import Iterator
from typing import Any

import pandas as pd

from ....core.errors import BadInput
from ..cells import Cells
from ..limits import check_shape
from .header import unique_names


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
    found = max(_tables(content, {}), key=lambda table: len(table[0]), default=None)
    if found is None:
        raise BadInput(
            f"{name}: There is no list of records, and no arrays of times and values, in "
            f"{json.dumps(content)[:150]}. Check what was downloaded."
        )
    table, around = found
    check_shape(name, *table.shape)
    table = table.set_axis(unique_names(list(map(str, table.columns))), axis=1)
    table.index = pd.RangeIndex(1, len(table) + 1)
    offset, ends = around.get("utc_offset_seconds"), None
    offset = None if offset is None else round(float(offset))
    if around.get("frequency") == "hourly" and "period" in table:  # the EIA's envelope
        offset, ends = 0, True
    return Cells(name, table, "record", offset=offset, ends=ends)


def _tables(node: Any, around: dict[str, Any]) -> Iterator[tuple[pd.DataFrame, dict[str, Any]]]:
    """Each table, with the keys of the objects around it."""
    if isinstance(node, list) and node and all(isinstance(item, dict) for item in node):
        yield pd.DataFrame(node), around
    elif isinstance(node, dict):
        arrays = {key: value for key, value in node.items() if _is_column(value)}
        if len(arrays) > 1 and len(set(map(len, arrays.values()))) == 1:
            yield pd.DataFrame(arrays), around | node
        for child in node.values():
            yield from _tables(child, around | node)


def _is_column(node: Any) -> bool:
    return isinstance(node, list) and not any(isinstance(item, dict | list) for item in node)
