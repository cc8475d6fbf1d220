"""From bytes to tables. The content says which format it is; the name does not matter."""

import io
import re

import pandas as pd
import pyarrow.parquet as pq

from ....core.errors import BadInput
from ..cells import Cells
from ..limits import check_shape, check_size
from .delimited import read_delimited
from .header import named
from .json_tables import read_json
from .market_documents import read_market_document
from .packing import Document, unpacked
from .text import decode
from .workbooks import read_workbook

_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


def read_tables(document: Document, sheet: str | None = None) -> list[Cells]:
    try:
        return [_table(member, sheet) for member in unpacked(document)]
    except (BadInput, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # damage fails in any way, and in Rust as no Exception
        raise BadInput(
            f"{document.name}: The file is damaged or cut short ({str(error)[:150]!r}). Download "
            "or save it again, as CSV, xlsx or Parquet."
        ) from None


def _table(document: Document, sheet: str | None) -> Cells:
    name, data = document
    if data.startswith(_WORKBOOKS):
        return read_workbook(document, sheet)
    if sheet is not None:
        raise BadInput(f"{name}: This is no workbook, so it has no sheets. Remove `sheet`.")
    if data.startswith(b"PAR1"):
        return _parquet(document)
    text = decode(data)
    if re.match(r"\s*(```|//|/\*)", text):
        raise BadInput(
            f"{name}, line 1: {text[:20]!r} is no data. Remove that line, and any like it."
        )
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
    table = table.set_axis(named(list(map(str, table.columns))), axis=1)
    return Cells(document.name, table.set_axis(range(1, len(table) + 1)), "row")
