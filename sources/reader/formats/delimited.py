"""From text with separators to rows of cells, titles and footers included."""

import csv
import io
import re
from contextlib import suppress
from dataclasses import replace
from itertools import zip_longest

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv

from ....core.errors import BadInput
from ..cells import COMMENT, TEXT, Cells
from ..limits import check_shape
from .header import apply_header

_EDGE = 500  # lines at each end, where titles and footers make rows ragged
_SEPARATORS = "\t;|,"


def read_delimited(name: str, text: str) -> Cells:
    """Read text whose cells are separated by commas, semicolons, tabs or bars."""
    text = text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text
    text = text.rstrip("\x1a\x00").replace("\ufeff", "")
    separator = _separator(name, text)
    table = _read_with_arrow(name, text, separator)
    if table is None:
        table = pad_rows(name, _rows(name, text, separator, 1))
    cells = apply_header(Cells(name, table, not_comma_separated=separator != ","))
    return replace(cells, truncated=_breaks_off(text, separator))


def pad_rows(name: str, rows: dict[int, list[str]]) -> pd.DataFrame:
    """Make a table of rows, given by line number, filling short ones with empty cells."""
    width = max(map(len, rows.values()), default=0)
    check_shape(name, len(rows), width)
    columns = dict(enumerate(map(list, zip_longest(*rows.values(), fillvalue=""))))
    return pd.DataFrame(columns, index=list(rows), dtype=TEXT)


def _separator(name: str, text: str) -> str:
    lines = text[:500_000].split("\n", _EDGE)[:_EDGE]
    lines = [re.sub(r'"[^"]*"', "", line) for line in lines if line.strip()]
    lines = [line for line in lines if not line.startswith(COMMENT)] or lines
    shares = {separator: sum(separator in line for line in lines) for separator in _SEPARATORS}
    # Decimal commas can be in every line too, so a comma has to win clearly.
    best = max(_SEPARATORS, key=lambda s: shares[s] * (0.6 if s == "," else 1))
    if not shares[best]:
        raise BadInput(
            f"{name}, line 1: Found {text[:60]!r}, which is not a table. Save it with a column of "
            "times and one of values, set apart by commas, semicolons or tabs; or set encoding."
        )
    return best


def _rows(name: str, text: str, separator: str, first_line: int) -> dict[int, list[str]]:
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    rows, line = {}, first_line
    for row in reader:
        swallowed = (part for cell in row if "\n" in cell for part in cell.split("\n")[1:])
        if first_line + reader.line_num - line > 1 and any(
            separator in part and re.search(r"\d[-/.:]\d", part) for part in swallowed
        ):
            raise BadInput(f'{name}, line {line}: A quote (") is not closed. Close or remove it.')
        rows[line], line = row, first_line + reader.line_num
    return rows


def _read_with_arrow(name: str, text: str, separator: str) -> pd.DataFrame | None:
    """Arrow reads the middle of a long file, provided that it has a whole row on each line."""
    start, end = 0, len(text)
    for _ in range(_EDGE):
        start, end = text.find("\n", start) + 1, text.rfind("\n", 0, end)
        if not 0 < start < end:
            return None
    head, body = _rows(name, text[:start], separator, 1), text[start : end + 1].encode()
    width, lines = len(head[max(head)]), body.count(b"\n")
    check_shape(name, lines, width)
    places = [str(place) for place in range(width)]
    if text.count('"', 0, start) % 2 or f'{separator} "' in text[:start]:
        return None
    with suppress(pa.ArrowException):
        middle = pyarrow.csv.read_csv(
            pa.BufferReader(body),
            pyarrow.csv.ReadOptions(column_names=places, use_threads=False),
            pyarrow.csv.ParseOptions(delimiter=separator, ignore_empty_lines=False),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(places, pa.large_string())),
        )
        if width and len(middle) == lines and body.count(b'"') % 2 == 0:
            tail = _rows(name, text[end + 1 :], separator, _EDGE + lines + 1)
            edges = pad_rows(name, head | tail)
            check_shape(name, lines, edges.shape[1])
            blank = pa.repeat(pa.scalar("", pa.large_string()), lines)
            columns = {
                i: pd.array(middle[i] if i < width else blank, TEXT) for i in range(edges.shape[1])
            }
            rows = pd.DataFrame(columns, index=np.arange(lines) + _EDGE + 1)
            return pd.concat([edges.iloc[: len(head)], rows, edges.iloc[len(head) :]])
    return None


def _breaks_off(text: str, separator: str) -> bool:
    """Whether the last line is the beginning of a row like the one before it."""
    before, last = ["", *text[-200_000:].rsplit("\n", 2)][-2:]
    alike = last[:2] == before[:2] != "" and any(map(str.isdigit, last))
    return alike and (last.count(separator) < before.count(separator) or last.count('"') % 2 == 1)
