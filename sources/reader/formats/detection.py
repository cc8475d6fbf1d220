"""From bytes to tables. The content says which format it is; the name does not matter."""

import io
import re
from dataclasses import replace

import pandas as pd
import pyarrow.parquet as pq

from ....core.errors import BadInput
from ..cells import Cells
from ..limits import check_shape, check_size
from .delimited import read_delimited
from .header import unique_names
from .json_tables import read_json
from .market_documents import read_market_document
from .packing import Document, unpacked
from .text import ASSUMED_ENCODING, SET_ENCODING, decode, detect_encoding
from .workbooks import read_workbook

_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


def read_tables(
    document: Document, sheet: str | None = None, encoding: str | None = None
) -> list[Cells]:
    """Return the table in a file, or one for each data file in an archive.

    `sheet` is for workbooks. `encoding` is for text, and is detected if it is not given.
    """
    try:
        return [_table(member, sheet, encoding) for member in unpacked(document)]
    except (BadInput, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # damage fails in any way, and in Rust as no Exception
        raise BadInput(
            f"{document.name}: The file is damaged or cut short ({str(error)[:150]!r}). Download "
            "or save it again, as CSV, xlsx or Parquet."
        ) from None


def _table(document: Document, sheet: str | None, encoding: str | None) -> Cells:
    name, data = document
    if data.startswith(_WORKBOOKS):
        return read_workbook(document, sheet)
    if sheet is not None:
        raise BadInput(f"{name}: This is not a workbook, so it has no sheets. Remove `sheet`.")
    if data.startswith(b"PAR1"):
        return _parquet(document)
    chosen = encoding or detect_encoding(name, data)
    cells = _text_table(name, decode(name, data, chosen))
    if not encoding and chosen == ASSUMED_ENCODING:
        hint = f" The file is read as Windows-1252. If its letters look wrong, {SET_ENCODING}."
        cells.findings.doubts.append(f"{name}:{hint}")
        return replace(cells, encoding_hint=hint)
    return cells


def _text_table(name: str, text: str) -> Cells:
    if re.match(r"\s*(```|//|/\*)", text):
        raise BadInput(f"{name}, line 1: {text[:20]!r} is no data. Remove every such line.")
    if re.match(r"\s*<", text):
        return read_market_document(name, re.sub(r"^\s*<\?xml.*?\?>", "", text).encode())
    if re.match(r'\s*(\{\s*["}]|\[\s*[\[{\]])', text):
        return read_json(name, text)
    return read_delimited(name, text)


def _parquet(document: Document) -> Cells:
    about = pq.read_metadata(io.BytesIO(document.data))
    check_shape(document.name, about.num_rows, about.num_columns)
    groups = map(about.row_group, range(about.num_row_groups))
    check_size(document.name, sum(group.total_byte_size for group in groups))
    table = pd.read_parquet(io.BytesIO(document.data))
    has_keys = isinstance(table.index, pd.DatetimeIndex) or any(table.index.names)
    table = table.reset_index(drop=not has_keys)
    table = table.set_axis(unique_names(list(map(str, table.columns))), axis=1)
    return Cells(document.name, table.set_axis(range(1, len(table) + 1)), "row")
