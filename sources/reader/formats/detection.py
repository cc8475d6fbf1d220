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
from .packing import Document, may_be_notes, unpacked
from .text import ASSUMED_ENCODING, SET_ENCODING, decode, detect_encoding
from .workbooks import read_workbook

_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
# JSON inside a script: callback({…}), which is called JSONP, or var data = {…}.
_SCRIPT = r"\s*(/\*\*/\s*)?([\w$.]+\s*\(|(var|let|const) [\w$]+ ?=)(?=\s*(\{|\[\s*[\[{]))"
_EXPORT, _UNPACK = "Export the table as CSV.", "Unpack it, or pack it with zip or gzip."
_OTHER_FORMATS = {
    b"SQLite format 3\0": ("a SQLite database", f"Set database_env and query. Or: {_EXPORT}"),
    b"%PDF-": ("a PDF document", _EXPORT),
    (b"\x89HDF", b"CDF\x01", b"CDF\x02"): ("HDF5 or NetCDF", _EXPORT),
    (b"ARROW1", b"\x80\x04\x95", b"\x80\x05\x95"): ("Feather or a pickle", _EXPORT),
    (b"7z\xbc\xaf", b"Rar!\x1a"): ("a 7z or RAR archive", _UNPACK),
    (b"BZh91AY", b"\xfd7zXZ", b"\x28\xb5\x2f\xfd"): ("packed by bzip2, xz or zstd", _UNPACK),
}


def read_tables(
    document: Document, sheet: str | None = None, encoding: str | None = None
) -> list[Cells]:
    """Return the table in a file, or one for each data file in an archive.

    `sheet` is for workbooks and JSON. `encoding` is for text, and is detected if it is not given.
    """
    try:
        if len(members := unpacked(document)) == 1:
            return [_table(members[0], sheet, encoding)]
        return _archive_tables(document.name, members, sheet, encoding)
    except (BadInput, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # damage fails in any way, and in Rust as no Exception
        raise BadInput(
            f"{document.name}: The file is damaged or cut short ({str(error)[:150]!r}). Download "
            "or save it again, as CSV, xlsx or Parquet."
        ) from None


def _archive_tables(
    archive: str, members: list[Document], sheet: str | None, encoding: str | None
) -> list[Cells]:
    """The tables in an archive, with those first that have the columns of the longest."""
    tables, errors = [], {}
    for member in members:
        try:
            tables.append(replace(_table(member, sheet, encoding), archive=archive))
        except BadInput as error:
            errors[member.name] = error
    longest = max(tables, key=lambda cells: len(cells.table), default=None)
    largest = max(members, key=lambda member: len(member.data))
    for name, error in errors.items():
        is_most = name == largest.name and not name.lower().endswith(".txt")
        if longest is None or is_most or not may_be_notes(name, longest.name):
            raise error
        longest.findings.facts.append(f"{name}: It is left out, as it is not a table.")
    columns = set(longest.columns if longest else ())
    return sorted(tables, key=lambda cells: 2 * len(columns & set(cells.columns)) < len(columns))


def _table(document: Document, sheet: str | None, encoding: str | None) -> Cells:
    name, data = document
    for start, (kind, remedy) in _OTHER_FORMATS.items():
        if data.startswith(start):
            raise BadInput(f"{name}: This is {kind}, which is not read as a file. {remedy}")
    if data.startswith(_WORKBOOKS):
        return read_workbook(document, sheet)
    if data.startswith(b"PAR1"):
        _refuse_sheet(name, sheet)
        return _parquet(document)
    chosen = encoding or detect_encoding(name, data)
    cells = _text_table(name, decode(name, data, chosen), sheet)
    if not encoding and chosen == ASSUMED_ENCODING:
        return cells.assuming(
            f"The file is read as Windows-1252. If its letters look wrong, {SET_ENCODING}."
        )
    return cells


def _text_table(name: str, text: str, sheet: str | None) -> Cells:
    if call := re.match(_SCRIPT, text):
        text = text[call.end() :].rstrip().removesuffix(";").removesuffix(")")
    if call or re.match(r'\s*(\{\s*["}]|\[\s*[\[{\]])', text):
        return read_json(name, text, sheet)
    if re.match(r"\s*(```|/\*|(//.*\n\s*)+[\[{])", text):
        raise BadInput(f"{name}, line 1: {text[:20]!r} is no data. Remove every such line.")
    _refuse_sheet(name, sheet)
    if re.match(r"\s*<", text):
        return read_market_document(name, re.sub(r"^\s*<\?xml.*?\?>", "", text).encode())
    return read_delimited(name, text)


def _refuse_sheet(name: str, sheet: str | None) -> None:
    if sheet is not None:
        raise BadInput(f"{name}: This is not a workbook, so it has no sheets. Remove `sheet`.")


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
